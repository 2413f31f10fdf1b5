"""The first step of sLORETA's registration: 12 parameters from five landmarks."""

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import affine_from
from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import warn

LANDMARKS = ("Nz", "Iz", "RPA", "LPA", "Cz")

_FLAT = 0.05


def fit_affine(measured: Floats, template: Floats) -> Floats:
    """The least-squares 4 x 4 from (5, 3) measured landmarks to the template's."""
    offsets = measured - measured.mean(axis=0)
    spread = np.linalg.svd(offsets, compute_uv=False)
    if spread[2] <= _FLAT * spread[0]:
        raise NhpgridError(
            "The five landmarks are coplanar (they are all in one plane), so they do not give the "
            "height of the head.",
            "Check Cz, which must be on top of the head.",
        )
    linear = np.linalg.lstsq(offsets, template - template.mean(axis=0))[0].T
    if np.linalg.det(linear) < 0:
        raise NhpgridError(
            "The landmarks fit the template only if the head is mirrored.",
            "LPA and RPA are probably swapped, so check them. If they are correct, the file's "
            "axes are left-handed: give --axes.",
        )
    scale = float(np.linalg.det(linear) ** (1 / 3))
    if not 0.7 < scale < 1.45:
        warn(
            f"To fit the template, the head was scaled by a factor of {scale:.3g}. Check the "
            "units (--units), and check that the template is of the same species."
        )
    return affine_from(linear, template.mean(axis=0) - linear @ measured.mean(axis=0))
