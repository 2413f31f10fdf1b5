"""The gap between a zone and a hole: a flat-ended cylinder, from its floor up its approach."""

from itertools import product

import numpy as np

from nhpgrid.core.vectors import Floats, dots, lengths, tangents
from nhpgrid.sites.methods.outer_table import ring_pattern
from nhpgrid.sites.methods.sites import Hole
from nhpgrid.sites.methods.zones.shapes import Solid, ZoneShape

_AXIS_SAMPLES = 101
"""Points along the drill's way past a zone: 2% of its radius apart, so little is missed."""
_AXIS_ROUNDS = 4
"""Each looks around the nearest point so far, with steps a quarter as long."""
_START_HEIGHTS = (0.0, 0.5, 1.0, 2.0, 4.0)
"""In radii above the floor. Higher up, what is beneath the floor hides nothing from the axis."""
_FLOOR_ROUNDS = 14
_SHRINK = 0.65
"""Of the step, in each round: it ends at a thousandth of the radius, yet can cross the floor."""
_TOUCHING_MM = 0.005
"""The search only comes close to a surface that crosses the hole, so this near counts as in it."""

_RADII, _TURNS = ring_pattern(np.array([0.5, 1.0]), 6)
_STARTS = np.array(
    [
        (radius * np.cos(turn), radius * np.sin(turn), height)
        for radius, turn in zip(_RADII, _TURNS, strict=True)
        for height in _START_HEIGHTS
    ]
)
_NEIGHBOURS = np.array(list(product((-1.0, 0.0, 1.0), repeat=3)))


def hole_gaps(shape: ZoneShape, sites: Floats, normals: Floats, hole: Hole) -> Floats:
    """(n,) mm from each hole and its approach to the zone; negative where they meet."""
    floors = sites - hole.depth * normals
    nearest, height = _nearest_on_axis(shape, floors, normals)
    gaps = np.minimum(nearest, shape.distance(floors)) - hole.radius
    # That is exact beside the axis. Beneath the floor, it is the gap to a hole with a round end.
    rows = (height < hole.radius) & (gaps > -hole.radius)
    if rows.any():
        flat = _nearest_by_the_floor(shape, floors[rows], normals[rows], hole.radius)
        higher, _ = _nearest_on_axis(
            shape, floors[rows] + (flat + hole.radius)[:, None] * normals[rows], normals[rows]
        )
        flat = np.minimum(flat, np.where(higher < flat + hole.radius, higher - hole.radius, np.inf))
        gaps[rows] = np.where(flat < _TOUCHING_MM, gaps[rows] - _TOUCHING_MM, flat)
    return np.asarray(gaps)


def _distance(shape: ZoneShape, points: Floats) -> Floats:
    """A mesh's sign is slow and is not needed: a way out from inside it crosses its surface."""
    return (shape.surface.scene if isinstance(shape, Solid) else shape).distance(points)


def _nearest_on_axis(shape: ZoneShape, starts: Floats, normals: Floats) -> tuple[Floats, Floats]:
    """The least distance from each half line, and how far along the line that is."""
    vertices, rows = shape.surface.vertices, np.arange(len(starts))
    middle = vertices.mean(axis=0)
    offsets = float(lengths(vertices - middle).max()) * np.linspace(-1, 1, _AXIS_SAMPLES)
    height = dots(middle - starts, normals)
    for _ in range(_AXIS_ROUNDS + 1):
        heights = np.maximum(height[:, None] + offsets, 0)
        distances = _distance(shape, starts[:, None] + heights[..., None] * normals[:, None])
        best = distances.argmin(axis=1)
        height, offsets = heights[rows, best], (offsets[1] - offsets[0]) * np.linspace(-1, 1, 9)
    return distances[rows, best], height


def _nearest_by_the_floor(
    shape: ZoneShape, floors: Floats, normals: Floats, radius: float
) -> Floats:
    """A search of the solid hole, in its own axes and in units of its radius."""
    axes, rows = radius * np.stack([*tangents(normals), normals], axis=1), np.arange(len(floors))
    tried, step = np.tile(_STARTS, (len(floors), 1, 1)), 0.4
    for _ in range(_FLOOR_ROUNDS + 1):
        distances = _distance(shape, floors[:, None] + tried @ axes)
        tried = tried[rows, distances.argmin(axis=1), None] + step * _NEIGHBOURS
        tried[..., :2] /= np.maximum(lengths(tried[..., :2]), 1)[..., None]
        tried[..., 2] = np.maximum(tried[..., 2], 0)
        step *= _SHRINK
    return np.asarray(distances.min(axis=1))
