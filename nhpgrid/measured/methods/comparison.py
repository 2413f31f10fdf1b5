"""How far measured electrodes are from their plan."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import affine_from, fit_rigid, transform_points, turn_degrees
from nhpgrid.core.vectors import Floats, Ints, dots, lengths
from nhpgrid.core.warning_log import listing, warn
from nhpgrid.montages.montage import Montage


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
            f"Mean error {errors.mean():.2f} mm, RMS {np.sqrt(np.mean(errors**2)):.2f} mm; worst "
            f"{errors.max():.2f} mm, at {self.names[int(errors.argmax())]}."
        )

    def summary(self) -> list[str]:
        lines = [f"{len(self.names)} electrodes, paired by {self.paired_by}.", self.overall()]
        if np.isfinite(self.along).all():
            lines.append(
                f"Along the normal {np.abs(self.along).mean():.2f} mm on average (signed, "
                "outwards: "
                f"{self.along.mean():+.2f}); across it {self.across.mean():.2f} mm."
            )
        if self.fit is not None:
            middle = self.measured.mean(axis=0)
            shift = lengths(transform_points(np.linalg.inv(self.fit), middle) - middle)
            lines.append(
                f"After a rigid fit that turned the measured points {turn_degrees(self.fit):.1f} "
                f"degrees and moved them {shift:.2f} mm."
            )
        return lines


def compare_points(
    plan: Montage, normals: Floats, measured: Montage, fit: bool, by_position: bool
) -> Deviations:
    rows = {name.lower(): index for index, name in enumerate(measured.names)}
    shared = [(i, rows[n.lower()]) for i, n in enumerate(plan.names) if n.lower() in rows]
    most = min(len(plan.names), len(measured.names))
    by_name = measured.labelled and not by_position and len(shared) >= most / 2
    if fit and (len(shared) if by_name else most) < 3:
        raise NhpgridError("A rigid fit needs three or more electrodes.", "Leave out --fit.")
    if by_name:
        ours, theirs = np.array(shared).T
    else:
        ours, theirs = (_fit_unnamed if fit else _assign)(plan.points, measured.points)
    planned, points, matrix = plan.points[ours], measured.points[theirs], None
    if fit:
        matrix = fit_rigid(points, planned)
    _warn_if_mirrored(planned, points, fit)
    for montage, used, what in (
        (plan, ours, "Not measured"),
        (measured, theirs, "Not in the plan"),
    ):
        if left := [montage.names[i] for i in np.setdiff1d(np.arange(len(montage.names)), used)]:
            warn(f"{what}: {listing(left)}.")
    result = Deviations(
        tuple(plan.names[i] for i in ours),
        tuple(measured.names[i] for i in theirs),
        planned,
        points if matrix is None else transform_points(matrix, points),
        normals[ours],
        "name" if by_name else "best assignment",
        matrix,
    )
    if len(planned) > 3 and np.median(result.errors) > 0.25 * np.std(planned, axis=0).sum():
        warn(
            "The errors are too large for misplacement. Check the names, --axes and --units; if "
            "the points are in another frame, give --fit."
        )
    return result


def _assign(planned: Floats, points: Floats) -> tuple[Ints, Ints]:
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    ours, theirs = linear_sum_assignment(cdist(planned, points, "sqeuclidean"))
    return ours, theirs


def _fit_unnamed(planned: Floats, points: Floats) -> tuple[Ints, Ints]:
    """Assign and fit by turns, from the points as they lie and from their principal axes."""
    ours, theirs = (
        np.linalg.svd(p - p.mean(axis=0), full_matrices=False)[2] for p in (planned, points)
    )
    turns = [
        ours[order].T @ np.diag(signs) @ theirs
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
    close = [(turn_degrees(m), pairs) for rms, m, pairs in tried if rms < 1.25 * least + 1e-6]
    if np.ptp([turn for turn, _ in close]) > 20:
        warn("Several pairings fit about equally well; the one that turns least is used.")
    return min(close, key=lambda each: each[0])[1]


def _rms(first: Floats, second: Floats) -> float:
    return float(np.sqrt(np.mean(lengths(first - second) ** 2)))


def _warn_if_mirrored(planned: Floats, points: Floats, fit: bool) -> None:
    def miss(candidate: Floats) -> float:
        matrix = fit_rigid(candidate, planned) if fit else np.eye(4)
        return _rms(transform_points(matrix, candidate), planned)

    if miss(points * [-1, 1, 1]) < 0.5 * miss(points) - 0.01:
        warn("The measured points fit far better mirrored: left and right seem to be swapped.")
