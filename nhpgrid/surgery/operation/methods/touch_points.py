"""Bumps that may be found by eye, for labs that touch known points and do not probe."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.vectors import Floats, dots, lengths
from nhpgrid.surgery.operation.methods.probes import Spots

_SHARPNESS_FLOOR = 0.05
"""In mm. Added to a point's sharpness, so that on smooth bone the farthest point wins."""
_VISIBLE_MM = 0.2
"""A guess: a bump that is lower than this cannot be seen."""


@dataclass(frozen=True, eq=False)
class TouchPoint:
    name: str
    point: Floats
    where: str
    """In words."""


def suggest_touch_points(spots: Spots) -> tuple[TouchPoint, ...]:
    """The sharpest bump in each quarter of the exposed bone, and the farther out the better."""
    if not len(points := spots.points):
        return ()
    # A corner counts for more than a ridge.
    falls = dots(points - spots.landings[1:], spots.normals[0])
    across = (falls[:2] + falls[2:]) / 2
    sharpness = (across.mean(axis=0) + across.min(axis=0)) / 2
    sharpness = np.maximum(sharpness - np.median(sharpness), 0)
    offsets, length = (points - points.mean(axis=0)) * [1, 1, 0], np.ptp(points[:, 1])
    scores = (sharpness + _SHARPNESS_FLOOR) * lengths(offsets) ** 2
    found: list[TouchPoint] = []
    for ahead, side in ((1, -1), (1, 1), (-1, -1), (-1, 1)):
        own = (ahead * offsets[:, 1] > 0) & (side * offsets[:, 0] >= 0)
        for each in found:
            own &= lengths(points - each.point) > length / 4
        if own.any():
            best = int(np.where(own, scores, -np.inf).argmax())
            kind = "a bump or a ridge" if sharpness[best] > _VISIBLE_MM else "smooth bone"
            where = f"{'front' if ahead > 0 else 'back'}, {'left' if side < 0 else 'right'}: {kind}"
            found.append(
                TouchPoint(f"touch-{'ABCD'[len(found)]}", points[best].round(2) + 0.0, where)
            )
    return tuple(found) if len(found) >= 3 else ()
