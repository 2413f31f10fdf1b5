"""`keep_out`: the gap between a zone and a hole, which is a flat-ended cylinder with no top."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from nhpgrid.core.vectors import Floats, dots, lengths, tangents
from nhpgrid.sites.methods.check.findings import Finding
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.holes import Holes
from nhpgrid.sites.methods.outer_table import ring_pattern
from nhpgrid.sites.methods.zones.shapes import Solid, Zone, ZoneShape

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

_SAME_GAP_MM = 0.05
"""A zone that is this little nearer to the approach than to the hole is said to be by the hole."""

_RADII, _TURNS = ring_pattern(np.array([0.5, 1.0]), 6)
_STARTS = np.array(
    [
        (radius * np.cos(turn), radius * np.sin(turn), height)
        for radius, turn in zip(_RADII, _TURNS, strict=True)
        for height in _START_HEIGHTS
    ]
)
_NEIGHBOURS = np.array(list(product((-1.0, 0.0, 1.0), repeat=3)))


def zone_findings(head: Head, holes: Holes) -> Iterator[Finding]:
    for zone in head.zones:
        yield _zone_finding(zone, holes, hole_gaps(zone.shape, holes))


def _zone_finding(zone: Zone, holes: Holes, gaps: Floats) -> Finding:
    def reason(row: int) -> str:
        size, gap = holes.size(row), gaps[row]
        axis = holes.points[row] - np.linspace(0, size.depth, 9)[:, None] * holes.axes[row]
        seated = zone.shape.distance(axis).min() - size.radius <= max(gap, 0) + _SAME_GAP_MM
        what = "The hole" if seated else "The drill's way to the hole"
        where = f"is only {gap:.1f} mm from" if gap >= 0 else "runs into"
        needed = f" The gap must be at least {zone.clearance:g} mm." if zone.clearance else ""
        return f"{what} {where} '{zone.name}', which is a keep-out zone.{needed}"

    return Finding("keep_out", gaps - zone.clearance, reason)


def hole_gaps(shape: ZoneShape, holes: Holes) -> Floats:
    """(n,) mm from each hole and its approach to the zone; negative where they meet."""
    floors = holes.points - holes.depths[:, None] * holes.axes
    nearest, height = _nearest_on_axis(shape, floors, holes.axes)
    gaps = np.minimum(nearest, shape.distance(floors)) - holes.radii
    # That is exact beside the axis. Beneath the floor, it is the gap to a hole with a round end.
    rows = (height < holes.radii) & (gaps > -holes.radii)
    if rows.any():
        floors, axes, radii = floors[rows], holes.axes[rows], holes.radii[rows]
        flat = _nearest_by_the_floor(shape, floors, axes, radii)
        higher, _ = _nearest_on_axis(shape, floors + (flat + radii)[:, None] * axes, axes)
        flat = np.minimum(flat, np.where(higher < flat + radii, higher - radii, np.inf))
        gaps[rows] = np.where(flat < _TOUCHING_MM, gaps[rows] - _TOUCHING_MM, flat)
    return np.asarray(gaps)


def _distance(shape: ZoneShape, points: Floats) -> Floats:
    """A mesh's sign is slow and is not needed: a way out from inside it crosses its surface."""
    return (shape.surface.scene if isinstance(shape, Solid) else shape).distance(points)


def _nearest_on_axis(shape: ZoneShape, starts: Floats, axes: Floats) -> tuple[Floats, Floats]:
    """The least distance from each half line, and how far along the line that is."""
    vertices, rows = shape.surface.vertices, np.arange(len(starts))
    middle = vertices.mean(axis=0)
    offsets = float(lengths(vertices - middle).max()) * np.linspace(-1, 1, _AXIS_SAMPLES)
    height = dots(middle - starts, axes)
    for _ in range(_AXIS_ROUNDS + 1):
        heights = np.maximum(height[:, None] + offsets, 0)
        distances = _distance(shape, starts[:, None] + heights[..., None] * axes[:, None])
        best = distances.argmin(axis=1)
        height, offsets = heights[rows, best], (offsets[1] - offsets[0]) * np.linspace(-1, 1, 9)
    return distances[rows, best], height


def _nearest_by_the_floor(shape: ZoneShape, floors: Floats, axes: Floats, radii: Floats) -> Floats:
    """A search of the solid hole, in its own axes and in units of its radius."""
    bases = radii[:, None, None] * np.stack([*tangents(axes), axes], axis=1)
    rows = np.arange(len(floors))
    tried, step = np.tile(_STARTS, (len(floors), 1, 1)), 0.4
    for _ in range(_FLOOR_ROUNDS + 1):
        distances = _distance(shape, floors[:, None] + tried @ bases)
        tried = tried[rows, distances.argmin(axis=1), None] + step * _NEIGHBOURS
        tried[..., :2] /= np.maximum(lengths(tried[..., :2]), 1)[..., None]
        tried[..., 2] = np.maximum(tried[..., 2], 0)
        step *= _SHRINK
    return np.asarray(distances.min(axis=1))
