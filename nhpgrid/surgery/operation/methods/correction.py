"""Correcting a plan for how the head really sits, and judging whether to trust the touches."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import MM_PER_UNIT
from nhpgrid.core.surface import Surface
from nhpgrid.core.transform import Transform
from nhpgrid.core.vectors import UP, Floats, degrees_between, lengths, unit
from nhpgrid.core.warning_log import warn
from nhpgrid.sites.methods.positions import Positions
from nhpgrid.subject.methods.frame import FrameKind
from nhpgrid.surgery.arm.methods.rig import DRIVES
from nhpgrid.surgery.operation.methods.head_pose import SUSPECT, Network, PoseFit, Touches, fit_pose
from nhpgrid.surgery.operation.methods.probes import MOST_SLIP_MM
from nhpgrid.surgery.operation.methods.seat import SEAT_ERROR_MM, Seat, seat_of

_MOST_MISS_MM = 2.0
"""A table in which the fit misses a touch by more is refused, unless one row explains that. A
guess: about seven times the error of a touch."""
_TOLD_APART = 9.0
"""A touch is named as wrong if leaving it out gains this much more, in squared deviations, than
leaving out any other. It is then 90 times as likely to be the one."""
_LEAST_SPREAD = 0.06
"""The points' width over their length. Nearer to a line, they leave the turn about it unknown. A
guess."""
_LOOSE_SEAT = 3.0
"""Times the usual turn, for a head that the probes show to be turned unusually. A guess."""
_OTHER_TURNS = np.radians(10) * np.vstack([np.eye(3), -np.eye(3)])
"""Where other fits are started. On a round head, probes may also fit a wrong turn, and a search
that starts at the seat stops there. Two thirds of the most that ear bars allow."""
_SUSPICIOUS = 0.4
"""Of the limits. Beyond it, a reading with another sign that fits far better is the true one. A
guess."""
_FAR_BETTER = 0.3
"""Of the oddness: what such a reading may leave. A guess."""
_LEAST_TOUCHES = 3
"""Fewer cannot fix a pose. Three do, but they cannot check each other well."""

READING_SIGNS = "Readings must be positive to the animal's right, towards its nose, and upwards."
DISAGREEMENT = (
    "The touched points do not agree with each other, and they cannot show which one is wrong."
)
_TOUCH_AGAIN = "Touch the points again, and check their names, sides and signs."
_TWO_POSES = (
    "The probes fit two positions of the head, so these numbers may be wrong. The head may be "
    "turned far in the ear bars. If it is, set it straight and touch all probes again. If it is "
    "not, check your readings, and touch the spare probes or some known points too."
)


@dataclass(frozen=True, eq=False)
class Correction:
    """How the head really sits, as its touches show."""

    to_rig: Transform
    errors: dict[str, float]
    """mm, at each touch that was used."""
    shift: float
    """mm, at the middle of the touches."""
    source: str
    """Where the touches came from, in words."""
    network: Network | None
    """None in a plan that did not record its touches."""
    doubt: str | None = None
    """Why no site can be trusted."""

    def describe(self) -> str:
        return (
            f"The settings are corrected with {len(self.errors)} touched points ({self.source}). "
            f"The correction is a turn of {self.to_rig.turn_degrees:.1f} degrees and a shift of "
            f"{self.shift:.2f} mm. After it, the mean error at the touched points is "
            f"{np.mean(list(self.errors.values())):.2f} mm, and the largest is "
            f"{max(self.errors.values()):.2f} mm."
        )

    def about_the_zero(self, frame: FrameKind) -> str | None:
        """A wrong zero shifts every touch alike, so only the ear bars can show it."""
        offsets = np.abs(self.to_rig.matrix[:3, 3])
        limit = SUSPECT * SEAT_ERROR_MM * (1 if frame.stereotaxic else np.sqrt(2))
        if not (frame.stereotaxic or frame is FrameKind.TEMPLATE) or offsets.max() <= limit:
            return None
        return (
            f"The touched points put the head {offsets.max():.1f} mm from its place in the ear "
            f"bars, along {DRIVES[offsets.argmax()].upper()}. The zero of that drive may be wrong. "
            "Check its zero reading and your sums, and check that the ear bars are in the canals."
        )


def fit_correction(
    touches: Touches, positions: Positions, skull: Surface | None, source: str
) -> Correction:
    """Fit the head to its touches. One that is plainly wrong is left out, with a warning.

    `skull` is in the plan's frame, and `source` names the table of touches.
    """
    seat = seat_of(positions)
    _require_enough(touches, seat)

    def fitted(own: Touches) -> PoseFit:
        fit = fit_pose(own, skull, seat, _fix_the_pose(own))
        if seat.turn_degrees and fit.strain > SUSPECT**2:
            looser = fit_pose(own, skull, _loosened(seat), False)
            # A slip also strains the seat, and a looser one must not swallow it.
            return looser if looser.agrees and (fit.agrees or looser.cost < SUSPECT**2) else fit
        return fit

    fit = fitted(touches)
    if not fit.agrees:
        fit = _without_the_wrong_one(touches, fitted, positions, seat) or fit
    _refuse_impossible(fit, fitted, positions)
    middle = fit.touches.found.mean(axis=0)
    return Correction(
        fit.to_rig,
        dict(zip(fit.touches.names, fit.misses.tolist(), strict=True)),
        float(lengths(middle - fit.to_rig.inverse.points(middle))),
        source,
        fit.network,
        _doubt(fit, skull, seat, positions.points[positions.holes.placed]),
    )


def _loosened(seat: Seat) -> Seat:
    assert seat.turn_degrees
    return replace(seat, turn_degrees=_LOOSE_SEAT * seat.turn_degrees)


def _doubt(fit: PoseFit, skull: Surface | None, seat: Seat, sites: Floats) -> str | None:
    """If the touches disagree, or if a pose that puts the (n, 3) sites elsewhere fits better."""
    if not fit.agrees:
        return f"{DISAGREEMENT} {_TOUCH_AGAIN}"
    for turn in () if _fix_the_pose(fit.touches) else _OTHER_TURNS:
        other = fit_pose(fit.touches, skull, _loosened(seat), False, turn)
        apart = lengths(other.to_rig.points(sites) - fit.to_rig.points(sites)).max(initial=0)
        if other.cost < fit.cost and apart > MOST_SLIP_MM:
            return _TWO_POSES
    return None


def _fix_the_pose(touches: Touches) -> bool:
    """Whether the known points do so by themselves."""
    if len(known := touches.known[~touches.probes]) < _LEAST_TOUCHES:
        return False
    spread = np.linalg.svd(known - known.mean(axis=0), compute_uv=False)
    return bool(spread[1] > _LEAST_SPREAD * spread[0])


def _can_be_fitted(touches: Touches, seat: Seat) -> bool:
    return _fix_the_pose(touches) or bool(touches.probes.any() and seat.turn_degrees)


def _require_enough(touches: Touches, seat: Seat) -> None:
    if len(touches.names) < _LEAST_TOUCHES:
        raise NhpgridError(
            f"The table has too few touched points ({len(touches.names)}).",
            "Touch all of the plan's probes, or four or more known points that are far apart.",
        )
    if not _can_be_fitted(touches, seat):
        raise NhpgridError(
            "The touched points are almost on one line, so they do not show how the head is "
            "turned around that line.",
            "Add a point that is far from that line.",
        )


def _without_the_wrong_one(
    touches: Touches, fitted: Callable[[Touches], PoseFit], positions: Positions, seat: Seat
) -> PoseFit | None:
    """None unless one touch, and no other, explains why they disagree."""
    others = {name: touches.without(row) for row, name in enumerate(touches.names)}
    if not all(_can_be_fitted(own, seat) for own in others.values()):
        return None
    fits = {name: fitted(own) for name, own in others.items()}
    name, runner_up = sorted(fits, key=lambda name: fits[name].cost)[:2]
    best = fits[name]
    if not best.agrees or _oddness(best, positions) > 1:
        return None
    if fits[runner_up].cost - best.cost < _TOLD_APART:
        return None
    warn(
        f"The touched point {name} does not agree with the others, so it was left out. Check its "
        "numbers, and touch it again if you can."
    )
    return best


def _refuse_impossible(
    fit: PoseFit, fitted: Callable[[Touches], PoseFit], positions: Positions
) -> None:
    """Three points fit their mirror image exactly, so a good fit does not rule out a mistake."""
    if (own := _oddness(fit, positions)) <= _SUSPICIOUS:
        return
    least, mistake = min(
        (_oddness(fitted(replace(fit.touches, found=readings)), positions), words)
        for words, readings in _mistakes(fit.touches.found)
    )
    explained = least <= 1 and least < _FAR_BETTER * own and positions.frame.upright
    if own <= 1 and not explained:
        return
    if fit.misses.max() > _MOST_MISS_MM:
        cause = f"{DISAGREEMENT} The best fit misses one by {fit.misses.max():.1f} mm."
        fix = _TOUCH_AGAIN
    else:
        cause = (
            f"These touches would mean that the head is turned by {fit.to_rig.turn_degrees:.0f} "
            f"degrees and is {seat_of(positions).shift_of(fit.to_rig):.0f} mm from its place "
            "between the ear bars."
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


def _oddness(fit: PoseFit, positions: Positions) -> float:
    """The greatest of the miss, the turn and the shift, as a share of the most that is possible."""
    miss = float(np.nan_to_num(fit.misses.max(), nan=np.inf)) / _MOST_MISS_MM
    if not positions.frame.upright:
        crown = fit.to_rig.directions(unit(np.nanmean(positions.normals, axis=0)))
        return max(float(degrees_between(crown, UP)) / 90, miss)
    return max(seat_of(positions).oddness(fit.to_rig), miss)
