"""Shapes as signed distances (mm, negative inside) on a grid."""

from functools import reduce

import numpy as np

from nhpgrid.core.vectors import Floats, lengths

Triple = tuple[float, float, float]


def ellipsoid(points: Floats, centre: Triple, radii: Triple) -> Floats:
    """Close to the true distance near the surface."""
    scaled = (points - np.array(centre, points.dtype)) / np.array(radii, points.dtype)
    level = lengths(scaled)
    slope = lengths(scaled / np.array(radii, points.dtype))
    return np.where(level > 0.01, (level - 1) * level / np.maximum(slope, 1e-9), -min(radii))


def blend(fillet: float, *shapes: Floats) -> Floats:
    """Their union, with the creases between them rounded."""
    return -fillet * reduce(np.logaddexp, [-shape / fillet for shape in shapes])


def bump(points: Floats, centre: Triple, radii: Triple) -> Floats:
    """1 at the centre, falling to nothing beyond the radii."""
    return np.exp(-(lengths((points - np.array(centre)) / np.array(radii)) ** 2))


def inside_share(distance: Floats, voxel: float) -> Floats:
    return np.clip(0.5 - distance / (1.5 * voxel), 0, 1)
