"""The muscle and skin over the skull, and how much of the bone a surgery may lay bare."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.vectors import Bools, Floats, along_lines
from nhpgrid.sites.methods.outer_table import once_a_skull
from nhpgrid.subject.methods.tissues import BYTES_TO_BONE, SOFT_BYTE, Brain, Skull

USUAL_MARGIN_MM = 8
"""How far beyond its sites a surgery exposes the bone, unless the spec says otherwise."""
CORNERS = 1.5
"""Times that distance: the opening is round, so the corners of its box are not exposed."""
_HEIGHTS_MM = np.arange(0, 30, 0.25)
"""The temporal muscle of a large male is about half as deep as the last."""
_HEIGHTS_AT_ONCE = 12
"""Most lines leave the skin early, so each is followed only until it does."""
_LEAST_AIR = 0.2
"""As a share of bone's contrast. Air is 0.3 to 1 below soft tissue in a CT, and fat about 0.1. A
guess."""


@once_a_skull
def _skin_level(skull: Skull, _: Brain) -> float | None:
    """Half-way from soft tissue to air, as a `bone_share`; None if the scan shows no such step."""
    if skull.density is None:
        return None
    air = (np.percentile(skull.density.values[::4, ::4, ::4], 2) - SOFT_BYTE) / BYTES_TO_BONE
    return float(air / 2) if air < -_LEAST_AIR else None


def shows_cover(bone: tuple[Skull, Brain] | None) -> bool:
    return bone is not None and (bone[0].t1 is not None or _skin_level(*bone) is not None)


def cover(bone: tuple[Skull, Brain] | None, points: Floats, normals: Floats) -> Floats:
    """(n,) mm from (n, 3) points of the outer table out to the air, along their normals.

    NaN with no CT or T1, and where the scan ends before the skin does.
    """
    if bone and bone[0].t1 and len(points):
        return bone[0].beneath(bone[0].t1.cover, points, normals)
    if bone is None or (level := _skin_level(*bone)) is None or not len(points):
        return np.full(len(points), np.nan)
    depths, live = np.full(len(points), np.nan), np.flatnonzero(np.isfinite(points[:, 0]))
    for start in range(0, len(_HEIGHTS_MM) - 1, _HEIGHTS_AT_ONCE):
        heights = _HEIGHTS_MM[start : start + _HEIGHTS_AT_ONCE + 1]
        above = bone[0].bone_share(along_lines(points[live], normals[live], heights))
        beyond = ~(above[:, 1:] > level)
        ended = beyond.any(axis=1)
        last, rows = beyond[ended].argmax(axis=1), np.flatnonzero(ended)
        inside, outside = above[rows, last], above[rows, last + 1]
        share = (inside - level) / np.maximum(inside - outside, 1e-9)
        depths[live[ended]] = (heights[last] + _HEIGHTS_MM[1] * share).clip(0)
        if not len(live := live[~ended]):
            break
    return depths


@dataclass(frozen=True)
class Exposure:
    """In mm."""

    margin: float = USUAL_MARGIN_MM
    max_cover: float | None = None

    def is_shallow(
        self, bone: tuple[Skull, Brain] | None, points: Floats, normals: Floats
    ) -> Bools:
        """Whether the cover at each of (n, 3) points may be lifted."""
        if self.max_cover is None or not shows_cover(bone):
            return np.ones(len(points), bool)
        return np.asarray(cover(bone, points, normals) <= self.max_cover)

    def is_near(self, points: Floats, electrodes: Floats) -> Bools:
        """Within the box around the electrodes. Lower down, muscle is attached."""
        low, high = electrodes.min(axis=0) - self.margin, electrodes.max(axis=0) + self.margin
        low[2] += self.margin / 2
        return np.asarray(((points > low) & (points < high)).all(axis=1))
