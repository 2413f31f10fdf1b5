"""Correcting a plan for how the head really sits in the frame."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import fit_rigid, transform_points, turn_degrees
from nhpgrid.core.transform import Space, Transform
from nhpgrid.core.vectors import UP, Floats, lengths, unit
from nhpgrid.core.warning_log import warn

_ERROR_WARNING_MM, _ERROR_LIMIT_MM = 0.5, 2.0
_TURN_LIMIT_DEGREES = 45
_LEAST_SPREAD = 0.06


@dataclass(frozen=True, eq=False)
class Correction:
    to_rig: Transform
    errors: dict[str, float]
    """mm, at each touched point after the fit."""
    shift: float
    """mm, at the middle of the touched points."""
    source: str
    """Where the touches came from, in words."""

    @property
    def turn(self) -> float:
        return self.to_rig.turn_degrees

    @property
    def worst(self) -> str:
        return max(self.errors, key=self.errors.__getitem__)

    def describe(self) -> str:
        return (
            f"Corrected by {len(self.errors)} touched points ({self.source}): a turn of "
            f"{self.turn:.1f} degrees and "
            f"a shift of {self.shift:.2f} mm. Mean error {np.mean(list(self.errors.values())):.2f} "
            f"mm; worst {self.errors[self.worst]:.2f} mm, at {self.worst}."
        )


def fit_correction(
    names: Sequence[str],
    known: Floats,
    touched: Floats,
    sites: Floats,
    normals: Floats,
    upright: bool,
    source: str,
) -> Correction:
    """`upright` says that the positions' axes are roughly the frame's already."""
    if len(names) < 3:
        raise NhpgridError(f"It has {len(names)} points.", "Touch three or more, far apart.")
    offsets = known - known.mean(axis=0)
    spread = np.linalg.svd(offsets, compute_uv=False)
    if spread[1] <= _LEAST_SPREAD * spread[0]:
        raise NhpgridError(
            "The points lie nearly on one line, so the turn about that line is unknown.",
            "Add a point well to one side of the others.",
        )
    matrix, errors = _fit(known, touched)
    mirrored = _fit(known * [-1, 1, 1], touched)[1]
    # Three points fit a mirror image exactly, by turning the head over.
    crown = unit(np.nanmean(normals, axis=0))
    turned_over = (
        turn_degrees(matrix) > _TURN_LIMIT_DEGREES if upright else (matrix[:3, :3] @ crown) @ UP < 0
    )
    if turned_over or (errors.max() > _ERROR_WARNING_MM and mirrored.max() < 0.4 * errors.max()):
        raise NhpgridError(
            "The touches fit only a head that is mirrored or turned far over.",
            "Left and right are probably swapped, or a reading has the wrong sign: x is positive "
            "to the animal's right, y to the nose, z up.",
        )
    shift = float(lengths(touched.mean(axis=0) - known.mean(axis=0)))
    correction = Correction(
        Transform(Space.PLAN, Space.RIG, matrix),
        dict(zip(names, errors.tolist(), strict=True)),
        shift,
        source,
    )
    misfit = f"The touch of {correction.worst} is {errors.max():.1f} mm from where the fit puts it."
    if errors.max() > _ERROR_LIMIT_MM:
        raise NhpgridError(
            misfit, "Touch the points again, and check their names, sides and signs."
        )
    if errors.max() > _ERROR_WARNING_MM:
        warn(f"{misfit} Touch it again if you can.")
    lever = np.nanmax(lengths(sites - known.mean(axis=0))) / spread[1]
    if lever > 4:
        warn(
            f"The touched points are close together: an error in one grows up to {lever:.0f} times "
            "at the farthest site."
        )
    return correction


def _fit(known: Floats, touched: Floats) -> tuple[Floats, Floats]:
    matrix = fit_rigid(known, touched)
    return matrix, lengths(transform_points(matrix, known) - touched)
