"""How a stud looks in a CT. A stud is a small piece of metal that stands in the skull.

The model is a cylinder in the bone, a cylinder of its own width above the bone, and a ball for
the solder. An electrode has one width. A screw's shaft is narrower than its head, and goes deeper.
The scanner's blur and its clipping are part of the model, so neither makes a stud seem larger.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nhpgrid.core.vectors import Floats


class Shape(NamedTuple):
    """Lengths are in radii of the planned electrode, from the foot; values in bone's contrast."""

    x: float
    y: float
    lean_x: float
    lean_y: float
    depth: float
    height: float
    lower_radius: float
    upper_radius: float
    log_density: float
    drop_x: float
    drop_y: float
    drop_z: float
    drop_radius: float
    drop_log_density: float
    blur_of_voxel: float
    """The blur's sigma has a part in proportion to the voxel, and a part that is not."""
    blur: float
    bone: float
    outside: float


@dataclass(frozen=True, eq=False)
class Patch:
    """The voxels around a foot, in its own axes and in radii."""

    points: Floats
    values: Floats
    thickness: float
    rise: Floats
    """Of each voxel above the outer table."""
    sample: Floats
    """(3, 3): the second moments of the scanner's sample."""
    ceiling: float


def blur_along(patch: Patch, shape: Shape, way: Floats) -> Floats:
    """The blur's sigma along (3, ...) directions of any length."""
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = patch.sample.tolist()
    x, y, z = way
    of_sample = x * (xx * x + 2 * xy * y + 2 * xz * z) + y * (yy * y + 2 * yz * z) + zz * z * z
    of_sample = (of_sample + 1e-9) / (x * x + y * y + z * z + 1e-9)
    return np.asarray(np.sqrt(shape.blur_of_voxel**2 * of_sample + shape.blur**2))


def model_values(patch: Patch, shapes: Floats) -> Floats:
    """(k, parameters) to (k, voxels). In single precision, as nearly all the time goes here."""
    s, points = Shape(*shapes.astype(np.float32).T[:, :, None]), patch.points.T[:, None]
    zero = np.zeros_like(s.x)
    axis = np.array([s.lean_x, s.lean_y, zero + 1]) / np.sqrt(1 + s.lean_x**2 + s.lean_y**2)
    offsets = points - np.array([s.x, s.y, zero])
    along, along_blur = (offsets * axis).sum(axis=0), blur_along(patch, s, axis)
    across = offsets - along * axis
    across_blur = blur_along(patch, s, across)
    # Blur draws a curved edge inwards, as if each voxel were this far from the axis.
    seeming = np.sqrt((across**2).sum(axis=0) + across_blur**2)
    floor, neck, top = (_edge(along - at, along_blur) for at in (-s.depth, 0, s.height))
    lower, upper = (_edge(r - seeming, across_blur) for r in (s.lower_radius, s.upper_radius))
    neck = np.minimum(neck, floor)
    body = lower * (floor - neck) + upper * np.maximum(neck - top, 0)
    to_drop = points - np.array([s.drop_x, s.drop_y, s.drop_z])
    drop_blur = blur_along(patch, s, to_drop)
    drop = _edge(s.drop_radius - np.sqrt((to_drop**2).sum(axis=0) + 2 * drop_blur**2), drop_blur)
    outside = _edge(patch.rise, along_blur)
    bone = _edge(patch.rise + patch.thickness, along_blur) - outside
    metal = np.exp(s.log_density) * body + np.exp(s.drop_log_density) * drop
    return np.minimum((s.outside * outside + s.bone * bone) * (1 - body) + metal, patch.ceiling)


def _edge(inside: Floats, sigma: Floats) -> Floats:
    """A blurred step from 0 to 1: the normal distribution to 0.001, at a tenth of its cost."""
    x = inside / sigma
    return np.asarray(0.5 + 0.5 * np.tanh(x * (0.7979 + 0.0357 * x * x)))
