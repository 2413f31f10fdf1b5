"""The sagittal sinus, which runs under the midline and which no CT shows."""

import numpy as np

from nhpgrid.core.vectors import Floats

_HALF_WIDTH_MM = 2.0
"""A guess for a macaque, with room for the sinus to be a little off the midline."""
ABOUT_THE_SINUS = (
    "SINUS: the site is over the sagittal sinus, which the scan does not show. Do not drill deeper "
    "than planned there."
)


def gap_to_the_sinus(points: Floats, radii: Floats | float) -> Floats:
    """mm, for holes at (..., 3) points in a frame whose midline is at x = 0. Negative over it."""
    return np.asarray(np.abs(points[..., 0]) - _HALF_WIDTH_MM - radii)
