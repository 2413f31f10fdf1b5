"""Rows that are not on the head: electrodes on the limbs, and a spreadsheet's totals."""

import re

import numpy as np

from nhpgrid.core.sphere import fit_sphere
from nhpgrid.core.vectors import Bools, Floats, lengths

_SUMMARY = re.compile(
    r"(grand )?totals?|sum|mean|average|median|centroid|st?d|stdev", re.IGNORECASE
)
_FEWEST_POINTS = 5
_SUSPECT_SPREADS = 2.3
"""In median distances from the middle of the points. A whole cap stays within about two."""
_OFF_THE_HEAD_RADII = 2.0
"""Electrodes on the face and neck are within twice the radius of the cap's sphere."""
_OFF_A_PATCH_SPREADS = 5.0
"""A strip or patch says less about the head's size, so more room is left."""


def is_summary(label: str) -> bool:
    return _SUMMARY.fullmatch(label.rstrip(":.")) is not None


def far_points(points: Floats) -> Bools:
    """Judged by medians and in no unit, so that the far points cannot hide themselves."""
    if len(points) < _FEWEST_POINTS:
        return np.zeros(len(points), bool)
    apart = lengths(points - np.median(points, axis=0))
    spread = float(np.median(apart))
    suspect = apart > _SUSPECT_SPREADS * spread
    if cap := fit_sphere(points[~suspect]):
        return suspect & (lengths(points - cap.centre) > _OFF_THE_HEAD_RADII * cap.radius)
    reach = max(spread, float(np.median(lengths(points))))
    return np.asarray((apart > _OFF_A_PATCH_SPREADS * reach) & (reach > 0))
