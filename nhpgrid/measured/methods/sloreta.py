"""Measured electrodes onto a template scalp, in the two steps of the sLORETA manual."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import transform_points
from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.core.warning_log import listing, warn
from nhpgrid.measured.methods.affine import LANDMARKS, fit_affine
from nhpgrid.measured.methods.spline import SplineScalp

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

# In units of the template's radius.
_MOVE_WARNING, _MOVE_LIMIT = 0.1, 0.25
_RESIDUAL_WARNING = 0.12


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
    partial, residuals, radius = points, {}, template.scalp.radius
    if landmarks is not None:
        if template.landmarks is None:
            raise NhpgridError(
                f"The template {template.name} does not have all five landmarks.",
                "Use a template that has Nz, Iz, Cz, LPA and RPA. T9 and T10 are accepted for LPA "
                "and RPA.",
            )
        matrix = fit_affine(landmarks, template.landmarks)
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
