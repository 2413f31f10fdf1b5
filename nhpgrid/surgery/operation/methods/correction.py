"""Correcting a plan for how the head really sits in the frame."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import MM_PER_UNIT, fit_rigid, transform_points, turn_degrees
from nhpgrid.core.transform import Space, Transform
from nhpgrid.core.vectors import UP, Floats, degrees_between, lengths, unit
from nhpgrid.core.warning_log import warn
from nhpgrid.sites.methods.positions import Positions
from nhpgrid.subject.methods.frame import FrameKind
from nhpgrid.surgery.arm.methods.rig import DRIVES

TOUCH_ERROR_MM = 0.3
"""Along each axis: how well one spot can be found both in the scan and on the bone."""

_ERROR_WARNING_MM, _ERROR_LIMIT_MM = 0.5, 2.0
"""A touch that the fit misses by the first should be repeated. By the second, it is a wrong one."""
_LEAST_SPREAD = 0.06
"""The points' width over their length. Nearer to a line, they leave the turn about it unknown."""
_LONG_LEVER = 4
"""How many times an error may grow from the touches to a site before that is worth a warning."""

_MOST_TURN_DEGREES = {True: 15.0, False: 25.0}
_MOST_SHIFT = {True: 0.11, False: 0.2}
"""In lengths of the brain, for a stereotaxic plan and for one levelled by its shape. Ear bars
hold the ear canals within 8 mm in a macaque, and eye bars the pitch within 15 degrees."""
_USUAL_LENGTH_MM = 73.0
"""From TF to FP in a macaque, for a table that has no landmarks."""
_USUAL_MIDDLE = np.array([0, 0.19, 0.19])
"""In those lengths: half-way from TF to FP, from ear-bar zero, in the toolbox's animal and NMT."""
_SUSPICIOUS = 0.4
"""Of the limits. Beyond it, a reading with another sign that fits far better is the true one."""
_FAR_BETTER = 0.3

READING_SIGNS = "Readings must be positive to the animal's right, towards its nose, and upwards."


@dataclass(frozen=True, eq=False)
class Correction:
    to_rig: Transform
    errors: dict[str, float]
    """mm, at each touched point after the fit."""
    shift: float
    """mm, at the middle of the touched points."""
    source: str
    """Where the touches came from, in words."""
    points: Floats | None
    """The touched points in the plan's frame; None in a plan that did not record them."""

    @property
    def worst(self) -> str:
        return max(self.errors, key=self.errors.__getitem__)

    def describe(self) -> str:
        return (
            f"The settings are corrected with {len(self.errors)} touched points ({self.source}). "
            f"The correction is a turn of {self.to_rig.turn_degrees:.1f} degrees and a shift of "
            f"{self.shift:.2f} mm. After it, the mean error at the touched points is "
            f"{np.mean(list(self.errors.values())):.2f} mm, and the largest is "
            f"{self.errors[self.worst]:.2f} mm, at {self.worst}."
        )

    def errors_at(self, sites: Floats) -> Floats:
        """What the touches leave at (n, 3) sites of the plan, in mm; NaN if that is unknown."""
        if self.points is None:
            return np.full(len(sites), np.nan)
        misses = np.array(list(self.errors.values()))
        seen = np.sqrt((misses**2).sum() / (3 * len(misses) - 6))
        return errors_left(self.points, sites, max(float(seen), TOUCH_ERROR_MM))


def errors_left(touched: Floats, sites: Floats, touch_error: float = TOUCH_ERROR_MM) -> Floats:
    """The rms error at each site of a rigid fit to these points."""
    middle = touched.mean(axis=0)
    axes = np.linalg.svd(touched - middle)[2]

    def squared_from_axes(points: Floats) -> Floats:
        along = ((points - middle) @ axes.T) ** 2
        return np.asarray(along.sum(axis=1, keepdims=True) - along)

    levers = squared_from_axes(sites) / squared_from_axes(touched).mean(axis=0)
    return np.asarray(touch_error * np.sqrt((3 + levers.sum(axis=1)) / len(touched)))


def fit_correction(
    names: Sequence[str], known: Floats, touched: Floats, positions: Positions, source: str
) -> Correction:
    """`known` is in the positions' frame, and `touched` from ear-bar zero."""
    if len(names) < 3:
        raise NhpgridError(
            f"The table has too few touched points ({len(names)}).",
            "Touch three or more points that are far apart.",
        )
    spread = np.linalg.svd(known - known.mean(axis=0), compute_uv=False)
    if spread[1] <= _LEAST_SPREAD * spread[0]:
        raise NhpgridError(
            "The touched points are almost on one line, so they do not show how the head is "
            "turned around that line.",
            "Add a point that is far from that line.",
        )
    matrix, errors = _fit(known, touched)
    worst = int(errors.argmax())
    misfit = (
        f"The touched point {names[worst]} does not agree with the others: the best fit misses it "
        f"by {errors[worst]:.1f} mm."
    )
    _refuse_impossible(known, touched, positions, misfit)
    if errors[worst] > _ERROR_WARNING_MM:
        warn(f"{misfit} Touch it again if you can.")
    lever = np.nanmax(lengths(positions.points - known.mean(axis=0))) / spread[1]
    if lever > _LONG_LEVER:
        warn(
            "The touched points are close together. An error in one of them becomes up to "
            f"{lever:.0f} times larger at the farthest site."
        )
    shift = float(lengths(touched.mean(axis=0) - known.mean(axis=0)))
    by_name = dict(zip(names, errors.tolist(), strict=True))
    return Correction(Transform(Space.PLAN, Space.RIG, matrix), by_name, shift, source, known)


def _refuse_impossible(known: Floats, touched: Floats, positions: Positions, misfit: str) -> None:
    """Three points fit their mirror image exactly, so a good fit does not rule out a mistake."""

    def oddness(readings: Floats) -> float:
        matrix, errors = _fit(known, readings)
        return max(*_strain(matrix, positions), errors.max() / _ERROR_LIMIT_MM)

    if (own := oddness(touched)) <= _SUSPICIOUS:
        return
    least, mistake = min((oddness(readings), words) for words, readings in _mistakes(touched))
    explained = least <= 1 and least < _FAR_BETTER * own and positions.frame.upright
    if own <= 1 and not explained:
        return
    matrix, errors = _fit(known, touched)
    if errors.max() > _ERROR_LIMIT_MM:
        cause, fix = misfit, "Touch the points again, and check their names, sides and signs."
    else:
        away = lengths(_misplacement(matrix, positions))
        cause = (
            f"These touches would mean that the head is turned by {turn_degrees(matrix):.0f} "
            f"degrees and is {away:.0f} mm from its place between the ear bars."
        )
        fix = (
            f"Check the names, sides and signs of the points. {READING_SIGNS} If the arm was not "
            "zeroed on ear-bar zero, give the point where it was zeroed with --touch-origin, or "
            "as `touch_origin` in the rig."
        )
    raise NhpgridError(cause, mistake if explained else fix)


def _mistakes(touched: Floats) -> Iterator[tuple[str, Floats]]:
    """Each common mistake in words, with the readings as they would be without it."""
    for count in (1, 2, 3):
        for axes in combinations(range(3), count):
            flipped = touched * np.where(np.isin(range(3), axes), -1, 1)
            which = " and ".join(DRIVES[axis].upper() for axis in axes)
            sides = "Left and right are probably swapped. " if axes == (0,) else ""
            words = f"{sides}The readings fit if the sign of {which} is reversed. {READING_SIGNS}"
            yield words, flipped
    words = "The readings fit if ML and AP are exchanged. Check the titles of the columns."
    yield words, touched[:, [1, 0, 2]]
    for name, mm in MM_PER_UNIT.items():
        yield (
            f"The readings fit if their unit is {name}. Write the unit in the title of each "
            f"column, for example `ml ({name})`.",
            touched * mm,
        )


def _strain(matrix: Floats, positions: Positions) -> tuple[float, float]:
    """The turn and the shift, as shares of the most that a head in ear bars can have."""
    if not positions.frame.upright:
        crown = matrix[:3, :3] @ unit(np.nanmean(positions.normals, axis=0))
        return float(degrees_between(crown, UP)) / 90, 0.0
    stereotaxic = positions.frame.stereotaxic
    shift = float(lengths(_misplacement(matrix, positions))) / _brain_length(positions)
    return turn_degrees(matrix) / _MOST_TURN_DEGREES[stereotaxic], shift / _MOST_SHIFT[stereotaxic]


def _brain_length(positions: Positions) -> float:
    marks = positions.landmarks
    return (
        float(lengths(marks["fp"] - marks["tf"]))
        if "tf" in marks and "fp" in marks
        else _USUAL_LENGTH_MM
    )


def _misplacement(matrix: Floats, positions: Positions) -> Floats:
    marks = positions.landmarks
    if positions.frame.stereotaxic or positions.frame is FrameKind.TEMPLATE or "lpa" in marks:
        return matrix[:3, 3]
    middle = (marks["tf"] + marks["fp"]) / 2 if "tf" in marks and "fp" in marks else np.zeros(3)
    return np.asarray(transform_points(matrix, middle) - _USUAL_MIDDLE * _brain_length(positions))


def _fit(known: Floats, touched: Floats) -> tuple[Floats, Floats]:
    matrix = fit_rigid(known, touched)
    return matrix, lengths(transform_points(matrix, known) - touched)
