"""Measured electrodes onto a template scalp, in the two steps of the sLORETA manual."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import affine_from, transform_points
from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.core.warning_log import listing, warn
from nhpgrid.measured.methods.spline import SplineScalp

LANDMARKS = ("Nz", "Iz", "RPA", "LPA", "Cz")
MNI_LANDMARKS = np.array(
    [
        [1.60, 80.00, -41.42],
        [-1.68, -120.55, -21.49],
        [76.59, -28.17, -52.31],
        [-76.62, -27.39, -53.53],
        [0.23, -11.28, 99.81],
    ]
)
"""On sLORETA's MNI152 scalp, from its manual, in the order of LANDMARKS."""

# All of these limits are guesses. The 13 real caps of tests/measured are within those that refuse.
_MOVE_WARNING, _MOVE_LIMIT = 0.1, 0.25
"""Of the template's radius: the electrodes' mean distance from its scalp."""
_RESIDUAL_WARNING = 0.12
"""Of that radius: how far a landmark may be from the template's, after the fit."""
_FLAT = 0.05
"""The landmarks' least spread over their greatest. Under this, they are in one plane."""
_SCALES = (0.7, 1.45)
"""The template's size over the head's: wide enough for a child, but not for another unit."""


@dataclass(frozen=True, eq=False)
class Template:
    name: str
    scalp: SplineScalp
    landmarks: Floats | None


@dataclass(frozen=True, eq=False)
class Registered:
    names: tuple[str, ...]
    partial: Floats
    """After the affine."""
    final: Floats
    """On the scalp."""
    residuals: dict[str, float]
    """mm at each landmark; empty if there were none."""

    @property
    def errors(self) -> Floats:
        """How far the second step moved each electrode."""
        return lengths(self.final - self.partial)


def register_points(
    names: tuple[str, ...], points: Floats, landmarks: Floats | None, template: Template
) -> Registered:
    """Fit the landmarks to the template's, and then move each electrode onto its scalp.

    `points` are (n, 3) mm. `landmarks` are (5, 3) in the order of LANDMARKS, or None if the points
    are in the template's coordinates already.
    """
    partial, residuals, radius = points, {}, template.scalp.radius
    if landmarks is not None:
        if template.landmarks is None:
            raise NhpgridError(
                f"The template {template.name} does not have all five landmarks.",
                "Use a template that has Nz, Iz, Cz, LPA and RPA. T9 and T10 are accepted for LPA "
                "and RPA.",
            )
        matrix = _fit_affine(landmarks, template.landmarks)
        partial = transform_points(matrix, points)
        misses = lengths(transform_points(matrix, landmarks) - template.landmarks)
        residuals = dict(zip(LANDMARKS, misses.tolist(), strict=True))
        if misses.max() > _RESIDUAL_WARNING * radius:
            warn(
                f"The landmarks fit the template poorly: they are up to {misses.max():.0f} mm "
                "away. Check each of them."
            )
    result = Registered(names, partial, template.scalp.project(partial), residuals)
    far = f"The electrodes are {result.errors.mean():.0f} mm from the template's scalp on average."
    if result.errors.mean() > _MOVE_LIMIT * radius:
        raise NhpgridError(
            far,
            "The electrodes and the landmarks must be in the same units and coordinates (see "
            "--units)."
            if residuals
            else "Without landmarks, the electrodes must already be in the template's coordinates "
            "and units. Give --landmarks.",
        )
    if result.errors.mean() > _MOVE_WARNING * radius:
        warn(f"{far} Check the landmarks, and look at the Registration.html page.")
    if guessed := [names[i] for i in np.flatnonzero(template.scalp.beyond_knots(partial))]:
        warn(
            f"The template does not reach down to {listing(guessed)}, so the scalp there is only "
            "an estimate (it is extrapolated)."
        )
    return result


def _fit_affine(measured: Floats, template: Floats) -> Floats:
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
    if not _SCALES[0] < scale < _SCALES[1]:
        warn(
            f"To fit the template, the head was scaled by a factor of {scale:.3g}. Check the "
            "units (--units), and check that the template is of the same species."
        )
    return affine_from(linear, template.mean(axis=0) - linear @ measured.mean(axis=0))
