"""How far measured electrodes are from their plan."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import affine_from, fit_rigid, transform_points, turn_degrees
from nhpgrid.core.vectors import Floats, Ints, dots, lengths
from nhpgrid.core.warning_log import listing, warn
from nhpgrid.montages.montage import Montage

# These limits decide warnings, and are all guesses.
_LARGEST_ERROR = 0.25
"""The median error, over the sum of the sites' standard deviations in x, y and z."""
_MIRRORED_RATIO = 0.5
"""A mirror image whose rms is under this share of the points' own is no chance."""
_AS_GOOD = 1.25
"""Another pairing within this factor of the best rms is a rival."""


@dataclass(frozen=True, eq=False)
class Deviations:
    """One row a pair, in the plan's frame and in mm."""

    names: tuple[str, ...]
    measured_names: tuple[str, ...]
    planned: Floats
    measured: Floats
    normals: Floats
    """NaN where the plan has none."""
    paired_by: str
    fit: Floats | None

    @property
    def errors(self) -> Floats:
        return lengths(self.measured - self.planned)

    @property
    def along(self) -> Floats:
        """Positive outwards."""
        return dots(self.measured - self.planned, self.normals)

    @property
    def across(self) -> Floats:
        return lengths(np.cross(self.measured - self.planned, self.normals))

    def overall(self) -> str:
        errors = self.errors
        return (
            f"The mean error is {errors.mean():.2f} mm, and the root mean square (RMS) is "
            f"{np.sqrt(np.mean(errors**2)):.2f} mm. The worst is {errors.max():.2f} mm, at "
            f"electrode {self.names[int(errors.argmax())]}."
        )

    def summary(self) -> list[str]:
        lines = [f"{len(self.names)} electrodes were paired by {self.paired_by}.", self.overall()]
        if np.isfinite(self.along).all():
            lines.append(
                "Along the normal (in or out of the skull), the mean error is "
                f"{np.abs(self.along).mean():.2f} mm, or {self.along.mean():+z.2f} mm with its "
                f"sign (outwards is positive). Across the normal, it is {self.across.mean():.2f} "
                "mm."
            )
        if self.fit is not None:
            middle = self.measured.mean(axis=0)
            shift = lengths(transform_points(np.linalg.inv(self.fit), middle) - middle)
            lines.append(
                "These errors are after a rigid fit, which turned the measured points by "
                f"{turn_degrees(self.fit):.1f} degrees and moved them by {shift:.2f} mm."
            )
        return lines


def compare_points(
    plan: Montage, normals: Floats, measured: Montage, fit: bool, by_position: bool
) -> Deviations:
    """Pair measured electrodes with planned ones: by name if half of the names agree.

    `normals` (n, 3) are the plan's. With `fit`, the measured points are moved rigidly onto it.
    """
    rows = {name.lower(): index for index, name in enumerate(measured.names)}
    shared = [(i, rows[n.lower()]) for i, n in enumerate(plan.names) if n.lower() in rows]
    most = min(len(plan.names), len(measured.names))
    by_name = measured.labelled and not by_position and len(shared) >= most / 2
    if fit and (len(shared) if by_name else most) < 3:
        raise NhpgridError("A rigid fit needs three or more electrodes.", "Leave out --fit.")
    if by_name:
        in_plan, in_measured = np.array(shared).T
    else:
        in_plan, in_measured = (_fit_unnamed if fit else _assign)(plan.points, measured.points)
    planned, points, matrix = plan.points[in_plan], measured.points[in_measured], None
    if fit:
        matrix = fit_rigid(points, planned)
    _warn_if_mirrored(planned, points, fit)
    for montage, used, what in (
        (plan, in_plan, "These planned electrodes were not measured"),
        (measured, in_measured, "These measured electrodes are not in the plan"),
    ):
        if left := [montage.names[i] for i in np.setdiff1d(np.arange(len(montage.names)), used)]:
            warn(f"{what}: {listing(left)}.")
    result = Deviations(
        tuple(plan.names[i] for i in in_plan),
        tuple(measured.names[i] for i in in_measured),
        planned,
        points if matrix is None else transform_points(matrix, points),
        normals[in_plan],
        "name" if by_name else "position (the best assignment)",
        matrix,
    )
    spread = np.std(planned, axis=0).sum()
    if len(planned) > 3 and np.median(result.errors) > _LARGEST_ERROR * spread:
        warn(
            "The errors are too large to come from misplaced electrodes. Check the names, --axes "
            "and --units. If the points are in another frame, add --fit."
        )
    return result


def _assign(planned: Floats, points: Floats) -> tuple[Ints, Ints]:
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    in_plan, in_measured = linear_sum_assignment(cdist(planned, points, "sqeuclidean"))
    return in_plan, in_measured


def _fit_unnamed(planned: Floats, points: Floats) -> tuple[Ints, Ints]:
    """Assign and fit by turns, from the points as they are and from their principal axes."""
    plan_axes, point_axes = (
        np.linalg.svd(p - p.mean(axis=0), full_matrices=False)[2] for p in (planned, points)
    )
    turns = [
        plan_axes[order].T @ np.diag(signs) @ point_axes
        for order in ([0, 1, 2], [1, 0, 2])
        for signs in product((1, -1), repeat=3)
    ]
    proper = [np.eye(3), *(turn for turn in turns if np.linalg.det(turn) > 0)]
    starts = [affine_from(t, planned.mean(axis=0) - t @ points.mean(axis=0)) for t in proper]
    tried = []
    for matrix in [np.eye(4), *starts]:
        for _ in range(12):
            pairs = _assign(planned, transform_points(matrix, points))
            matrix = fit_rigid(points[pairs[1]], planned[pairs[0]])
        tried.append(
            (_rms(transform_points(matrix, points[pairs[1]]), planned[pairs[0]]), matrix, pairs)
        )
    least = min(rms for rms, _, _ in tried)
    close = [(turn_degrees(m), pairs) for rms, m, pairs in tried if rms < _AS_GOOD * least + 1e-6]
    chosen = min(close, key=lambda each: each[0])[1]
    if not all(np.array_equal(pairs, chosen) for _, pairs in close):
        warn(
            "Several ways to pair the electrodes fit about equally well. nhpgrid used the one "
            "that turns the points least."
        )
    return chosen


def _rms(first: Floats, second: Floats) -> float:
    return float(np.sqrt(np.mean(lengths(first - second) ** 2)))


def _warn_if_mirrored(planned: Floats, points: Floats, fit: bool) -> None:
    def miss(candidate: Floats) -> float:
        matrix = fit_rigid(candidate, planned) if fit else np.eye(4)
        return _rms(transform_points(matrix, candidate), planned)

    if miss(points * [-1, 1, 1]) < _MIRRORED_RATIO * miss(points) - 0.01:
        warn(
            "The measured points fit much better when they are mirrored, so left and right seem "
            "to be swapped. Check the file's axes (--axes)."
        )
