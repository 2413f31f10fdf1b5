"""Which marks a slip could have misplaced unnoticed, and the reading that would best show that.

The contact with the bone shows a slip only where the bone slopes. A caliper distance shows it along
one direction, for two marks at once. Touching a mark again shows everything, for three numbers.
Readings are asked for until they rule out every slip that would make a wrong hole.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from nhpgrid.core.vectors import Floats, dots, lengths, unit
from nhpgrid.surgery.arm.methods import kinematics
from nhpgrid.surgery.arm.methods.rig import DRIVES
from nhpgrid.surgery.operation.leading.fit import CALIPER_ERROR_MM, READING_ERROR_MM, Fit
from nhpgrid.surgery.operation.leading.steps import ArmAngles
from nhpgrid.surgery.operation.leading.suspects import Verdict
from nhpgrid.surgery.operation.leading.theatre import Theatre
from nhpgrid.surgery.operation.methods.errors import WRONG_HOLE_MM

_HARMLESS_MM = 2.2
"""With a mark's usual error added (benchmarks/rehearsal.py), a smaller slip stays within that."""
_RULED_OUT = 9.0
"""A slip of `WRONG_HOLE_MM` is ruled out when it would add this much to the squared misfit. A true
slip passes that at most once in 700 times, however weak each single reading is (Wald's test)."""
_SLIP_RULED_OUT = 4.0
"""The same for a slip of the head. It is asked of the worst moment and direction, which a true
slip seldom has, and even that passes only once in 40 times."""
_BAD_LUCK = 0.5
"""Deviations by which the next reading is taken to lean towards the slip. A guess."""
_LIKELY_SEEN = 5.0
"""Deviations. It is the sheet's rule for a slip that no further reading tests (2 mm at 3.3), scaled
to 3 mm."""
_SLIPS_MM = np.outer((-1, 1), np.r_[1.5:6:0.5, 6:70]).ravel()
_FELT_MM = 2.5
"""A slip that changes the contact with the bone by more needs no other check: it is over ten times
the error of a probe."""
_ABOVE_MM = 100.0
_OF_A_MARK = 0.3
"""What ruling out a slip of the head counts for. Most distances between marks do that anyway."""
_WORTH_ASKING = 0.005
"""Of one mark's check, for each typed number. A guess."""

Check = tuple[str, ...]
"""Two sites to measure between, or one whose mark is touched again."""


@dataclass(frozen=True, eq=False)
class _Doubt:
    """The slips that could have misplaced one mark, and that nothing has shown yet."""

    moves: Floats
    """(k, 3)"""
    lacking: Floats
    """(k,): the squared deviations that further readings must show."""


@dataclass(frozen=True, eq=False)
class MarkChecks:
    """What is still in doubt about the marks, when all readings so far agree."""

    verdict: Verdict

    @property
    def fit(self) -> Fit:
        return self.verdict.fit

    @cached_property
    def doubts(self) -> dict[str, _Doubt]:
        evidence = self.fit.model.evidence
        found = {
            name: _doubt(self.fit, spot)
            for name, spot in evidence.marks.items()
            if name not in evidence.outcomes
        }
        return {name: own for name, own in found.items() if len(own.moves)}

    @cached_property
    def resting_on_one_reading(self) -> list[str]:
        """The marks that a hidden slip in a probe, a zero or an angle could have made wrong."""
        fit, evidence = self.fit, self.fit.model.evidence
        rows = [n >= 0 and evidence.step(n).kind in ("probe", "zero", "set_up") for n in fit.owners]
        hidden = fit.pulls[rows] * (_LIKELY_SEEN / np.sqrt(fit.redundancy[rows]))[:, None]
        moved = lengths(hidden[:, fit.model.spot_columns(list(evidence.marks.values()))]).max(
            axis=0
        )
        return [name for name, mm in zip(evidence.marks, moved, strict=True) if mm > WRONG_HOLE_MM]

    def best(self, touchable: list[str], head_may_slip: bool, later: set[str]) -> Check | None:
        """The reading that rules out most for each typed number; None if none is worth asking.

        `touchable` are the marks that the arm can go to as it is. Marks in `later` will be
        touched from another set-up, which checks them at no cost.
        """
        model = self.fit.model
        marks, rows, evidence = model.evidence.marks, model.theatre.rows, model.evidence
        measured = {
            frozenset(span.spots) for span in evidence.spans if span.number not in span.spots
        }
        recent = [name for name in marks if head_may_slip and marks[name] > evidence.current]
        doubts = {name: own for name, own in self.doubts.items() if name not in later}
        newest = list(dict.fromkeys([*doubts, *recent]))
        pairs = [
            (other, name)
            for name in newest
            for other in marks
            if model.theatre.can_span[rows[name], rows[other]]
            and (other not in newest or marks[other] < marks[name])
            and frozenset((marks[name], marks[other])) not in measured
        ]
        if not (newest and (pairs or touchable)):
            return None
        gains = self._against_dial_slips(doubts, pairs, touchable)
        if recent:
            gains += _OF_A_MARK * self._against_head_slips(pairs, touchable)
        gains[len(pairs) :] /= len(DRIVES)
        options: list[Check] = [*pairs, *((name,) for name in touchable)]
        return options[int(gains.round(6).argmax())] if gains.max() > _WORTH_ASKING else None

    def _candidates(
        self, pairs: list[tuple[str, str]], touchable: list[str]
    ) -> tuple[Floats, Floats]:
        """How each reading would depend on the unknowns, three for each touch; and its variance."""
        fit, model, marks = self.fit, self.fit.model, self.fit.model.evidence.marks
        slopes = model.span_slopes([(marks[a], marks[b]) for a, b in pairs])[1]
        if spots := [marks[name] for name in touchable]:
            own = model.slopes(model.evidence.current, model.spots(spots), spots)
            slopes = np.vstack([slopes, *own])
        errors = np.repeat([CALIPER_ERROR_MM, READING_ERROR_MM], [len(pairs), 3 * len(spots)])
        return slopes, errors**2 + dots(slopes @ fit.spread, slopes)

    def _against_dial_slips(
        self, doubts: dict[str, _Doubt], pairs: list[tuple[str, str]], touchable: list[str]
    ) -> Floats:
        model, marks = self.fit.model, self.fit.model.evidence.marks
        variances, gains = self._candidates(pairs, [])[1], np.zeros(len(pairs) + len(touchable))
        for name, doubt in doubts.items():
            if name in touchable:
                gains[len(pairs) + touchable.index(name)] += 1
            if own := [place for place, pair in enumerate(pairs) if name in pair]:
                others = [marks[other] for place in own for other in pairs[place] if other != name]
                ways = model.spots([marks[name]]) - model.spots(others)
                changes = lengths(ways[:, None] + doubt.moves) - lengths(ways)[:, None]
                gains[own] += _progress(changes**2 / variances[own, None], doubt.lacking)
        return gains

    def _against_head_slips(self, pairs: list[tuple[str, str]], touchable: list[str]) -> Floats:
        """Slips since this set-up's first mark. An earlier one was looked for before."""
        model, slips = self.fit.model, self.verdict.slips
        evidence, spots = model.evidence, list(model.evidence.marks.values())
        first_mark = min(spot for spot in spots if spot > evidence.current)
        recent = sum(number >= first_mark for number in evidence.touches)
        places = np.eye(len(self.fit.spread))[model.spot_columns(spots).ravel()]
        misled = slips.changes(places)[:recent].reshape(recent, len(spots), 3, -1)
        sizes = WRONG_HOLE_MM / np.linalg.norm(misled, axis=2).max(axis=1).clip(1e-6)
        shown, pulls = slips.visibility[:recent] * sizes, slips.pulls[:recent] * sizes
        lacking = _SLIP_RULED_OUT - shown**2 + 2 * np.abs(pulls)
        if not (hidden := lacking > 0).any():
            return np.zeros(len(pairs) + len(touchable))
        slopes, variances = self._candidates(pairs, touchable)
        surprises = slips.changes(slopes)[:recent]
        if touched := [evidence.marks[name] for name in touchable]:
            moves = slips.moves(model.to_rig.points(model.spots(touched)))
            surprises[:, len(pairs) :] -= np.vstack(model.arm(evidence.current)[1][0] @ moves)
        shown = ((surprises * sizes[:, None]) ** 2 / variances[:, None]).swapaxes(0, 1)[:, hidden]
        by_touch = shown[len(pairs) :].reshape(len(touched), 3, shown.shape[1]).sum(axis=1)
        return _progress(np.vstack([shown[: len(pairs)], by_touch]), lacking[hidden])


def _progress(shown: Floats, lacking: Floats) -> Floats:
    """(n, k) squared deviations to (n,): 1 for a reading that leaves no slip hidden."""
    shares = np.minimum((shown - 2 * _BAD_LUCK * np.sqrt(shown)).clip(shown / 4) / lacking, 1)
    return np.asarray(0.6 * shares.mean(axis=1) + 0.4 * (shares == 1).all(axis=1))


def _doubt(fit: Fit, spot: int) -> _Doubt:
    """Try each slip on the readings that this mark has a part in."""
    model, evidence = fit.model, fit.model.evidence
    step, (place,) = evidence.step(spot), model.spots([spot])
    rows, changes = list[int](), list[Floats]()
    if step.setup:
        signs = tuple(model.signs(evidence.touches[spot].mounting))
        moves, felt = _dial_slips(
            model.theatre, step.setup, step.name, (*step.dial.values(),), signs
        )
        rows.append(fit.first_rows[spot] + DRIVES.index(step.asks[0]))
        changes.append(felt / READING_ERROR_MM)
    else:
        centres = [span.spots[0] for span in evidence.spans if span.number == spot]
        moves = _arc_slips(model.theatre, place, model.spots(centres))
    for number, touch in evidence.touches.items() if len(moves) else ():
        if touch.spot == spot != number:
            rows += range(fit.first_rows[number], fit.first_rows[number] + 3)
            before, after = (model.readings(touch.mounting, place + m) for m in (0, moves))
            changes += list((after - before).T / READING_ERROR_MM)
    for span in evidence.spans:
        if spot in span.spots and span.number not in span.spots:
            way = place - model.spots([other for other in span.spots if other != spot])
            rows.append(fit.first_rows[span.number])
            changes.append((lengths(way + moves) - lengths(way)) / CALIPER_ERROR_MM)
    effects = np.reshape(changes, (len(rows), len(moves))).T
    shown = dots(effects @ (np.eye(len(rows)) - fit.pulls[rows] @ fit.slopes[rows].T), effects)
    shown -= 2 * effects @ fit.misfits[rows]
    lacking = _RULED_OUT * np.minimum(lengths(moves) / WRONG_HOLE_MM, 1) ** 2 - shown
    return _Doubt(moves[lacking > 0], lacking[lacking > 0])


@lru_cache(maxsize=512)
def _dial_slips(
    theatre: Theatre,
    setup: ArmAngles,
    name: str,
    dial: tuple[float, float],
    signs: tuple[float, ...],
) -> tuple[Floats, Floats]:
    """After a wrong number on either drive, or the two exchanged: (k, 3) moves of the mark, and
    (k,) changes of the third drive's reading. Slips that are harmless or plain are left out."""
    axes = kinematics.arm_axes(setup.index, *theatre.true_angles(setup))
    going_in = theatre.going_in(setup)
    dialled = kinematics.tip_move(axes, np.diag(signs))[going_in == 0]
    tool, site = -kinematics.tip_move(axes, going_in), theatre.holes.points[theatre.rows[name]]
    exchanged = (dial[1] - dial[0]) * (dialled[0] - dialled[1])
    tips = np.vstack([*(np.outer(_SLIPS_MM, way) for way in dialled), exchanged])
    drops = theatre.skull.scene.cast(site + tips + _ABOVE_MM * tool, -tool).distance - _ABOVE_MM
    hidden = np.abs(drops) < _FELT_MM
    moves, drops = tips[hidden] - drops[hidden, None] * tool, drops[hidden]
    harmful = lengths(moves) > _HARMLESS_MM
    return moves[harmful], drops[harmful] * (going_in @ signs)


def _arc_slips(theatre: Theatre, place: Floats, centres: Floats) -> Floats:
    """(k, 3): with one arc wrong, or the wrong crossing taken, the mark is on the other arc."""
    assert theatre.head.brain
    moves = [np.zeros((0, 3))]
    for centre in centres:
        onwards = np.cross(axis := unit(centre - theatre.head.brain.centre), place - centre)
        turns = (_SLIPS_MM / lengths(onwards))[np.abs(_SLIPS_MM) < np.pi * lengths(onwards), None]
        moves.append(np.sin(turns) * onwards + (1 - np.cos(turns)) * np.cross(axis, onwards))
    return np.vstack(moves)[lengths(np.vstack(moves)) > _HARMLESS_MM]
