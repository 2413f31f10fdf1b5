"""Points to touch on the day: within an upright arm's reach, far apart, and easy to find."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import UP, Bools, Floats, lengths, spokes_round
from nhpgrid.surgery.arm.methods.rig import Rig

_SAMPLES = 60
"""Along each side of the view from above: about 1.5 mm apart on a macaque."""
POINTER_SLOPE = np.cos(np.radians(50))
"""On a steeper slope, an upright pointer slides, and its height is ill defined."""
_NEIGHBOURS = 8

# In lengths of the brain.
_FEATURE_RADIUS = 0.05
"""3.7 mm in a macaque: a bump of about this size can be seen, and its top found."""
NEAR_THE_BRAIN = 0.17
"""Bone that is farther from the brain is the face or the neck, which surgery does not expose."""
_CLEAR_OF_ZONES_MM = 6.0
"""Room for the holder."""
_SHARPNESS_FLOOR = 0.05
"""In mm. Added to a point's sharpness, so that on smooth bone the farthest point wins."""
_MIDLINE = 0.04
"""A point nearer to x = 0 than this is on the midline."""


@dataclass(frozen=True, eq=False)
class TouchPoint:
    name: str
    point: Floats
    where: str
    """In words."""


def suggest_touch_points(
    skull: Surface, brain: Surface, zones: Sequence[Surface], rig: Rig
) -> tuple[TouchPoint, ...]:
    """The sharpest bump in each quarter of the vault, and the farther out the better."""
    low, high = brain.bounds
    length, middle = high[1] - low[1], (low + high) / 2
    x, y = (
        np.linspace(low[axis] - 0.1 * length, high[axis] + 0.1 * length, _SAMPLES + 1)
        for axis in (0, 1)
    )
    above = np.stack(np.broadcast_arrays(x[:, None], y, skull.bounds[1][2] + 1), -1).reshape(-1, 3)
    hits = skull.scene.cast(above, -UP)
    usable = np.isfinite(hits.distance) & (np.abs(hits.normal[:, 2]) > POINTER_SLOPE)
    points = above[usable] - hits.distance[usable, None] * UP
    normals = hits.normal[usable] * np.sign(hits.normal[usable, 2:])
    kept = (brain.scene.distance(points) < NEAR_THE_BRAIN * length) & in_upright_reach(points, rig)
    for zone in zones:
        kept &= (zone.scene.distance(points) > _CLEAR_OF_ZONES_MM) & ~zone.scene.blocked(points, UP)
    points, normals = points[kept], normals[kept]
    sharpness = _sharpness(skull, points, normals, _FEATURE_RADIUS * length)
    scores = (sharpness + _SHARPNESS_FLOOR) * lengths((points - middle) * [1, 1, 0]) ** 2
    found: list[TouchPoint] = []
    for ahead, side in ((1, -1), (1, 1), (-1, -1), (-1, 1)):
        own = (ahead * (points[:, 1] - middle[1]) > 0) & (side * points[:, 0] >= 0)
        for each in found:
            own &= lengths(points - each.point) > length / 4
        if own.any():
            best = int(np.where(own, scores, -np.inf).argmax())
            where = _describe(points[best], ahead, sharpness[best], length)
            found.append(
                TouchPoint(f"touch-{'ABCD'[len(found)]}", points[best].round(2) + 0.0, where)
            )
    return tuple(found) if len(found) >= 3 else ()


def in_upright_reach(points: Floats, rig: Rig) -> Bools:
    """All with one arm, as two arms do not share a zero."""
    reached = []
    for arm in rig.arms:
        across, size = arm.inwards * (points[:, 0] - arm.size.pivot[0]), arm.size
        along = points[:, 1] - size.pivot[1]
        reached.append(
            (across >= size.ml_reach[0])
            & (across <= size.ml_reach[1])
            & (along >= size.ap_reach[0])
            & (along <= size.ap_reach[1])
        )
    return max(reached, key=np.count_nonzero)


def _sharpness(skull: Surface, points: Floats, normals: Floats, radius: float) -> Floats:
    """How far the bone falls away around each point. A corner counts for more than a ridge."""
    ring = points[:, None] + radius * spokes_round(normals, _NEIGHBOURS)
    up = normals[:, None]
    fall = np.minimum(skull.scene.cast(ring + radius * up, -up).distance - radius, radius)
    across = (fall[:, : _NEIGHBOURS // 2] + fall[:, _NEIGHBOURS // 2 :]) / 2
    sharpness = (across.mean(axis=1) + across.min(axis=1)) / 2
    return np.asarray(np.maximum(sharpness - (np.median(sharpness) if len(points) else 0), 0))


def _describe(point: Floats, ahead: int, sharpness: float, length: float) -> str:
    side = (
        "on the midline"
        if abs(point[0]) < _MIDLINE * length
        else "left"
        if point[0] < 0
        else "right"
    )
    kind = (
        "the top of a bump or a ridge"
        if sharpness > 4 * _SHARPNESS_FLOOR
        else "smooth bone, hard to find"
    )
    return f"{'front' if ahead > 0 else 'back'}, {side}: {kind}"
