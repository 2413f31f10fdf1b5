"""What the answers so far establish: the readings that are still believed, and the work done."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from nhpgrid.core.vectors import Floats
from nhpgrid.surgery.arm.methods.rig import DRIVES
from nhpgrid.surgery.operation.leading.steps import (
    AGAIN,
    DONE,
    END,
    MOVED,
    REVERSALS,
    SKIPPED,
    USE_CALIPERS,
    ZERO_AGAIN,
    Answer,
    ArmAngles,
    Step,
    Tour,
)

_SAME_ZERO_MM = 0.8
"""On each scale: nearly four deviations of the difference between two careful zeros."""


@dataclass(frozen=True, eq=False)
class Mounting:
    """The arm from one setting of its angles to the next."""

    setup: ArmAngles
    tour: Tour
    seating: int
    """Counts the stops before it, after each of which the head may sit differently."""
    confirmed: bool
    """Whether its angles were checked a second time, so that any error is the scale's own."""
    probing: bool
    origin: Floats | None = None
    """For probing: roughly where it is zeroed, in the plan's frame."""
    zeros: tuple[Floats, ...] = ()
    found: bool = False

    @property
    def zero(self) -> Floats | None:
        """(3,): the readings at `origin`, once two of them agree."""
        for earlier in self.zeros[:-1]:
            if np.abs(earlier - self.zeros[-1]).max() <= _SAME_ZERO_MM:
                return np.asarray((earlier + self.zeros[-1]) / 2)
        return None


@dataclass(frozen=True, eq=False)
class Touch:
    """What ML, AP and DV read with the tip on a spot."""

    mounting: int
    spot: int
    readings: Floats


@dataclass(frozen=True, eq=False)
class Span:
    """A caliper distance between two spots."""

    number: int
    spots: tuple[int, int]
    mm: float


@dataclass(eq=False)
class Evidence:
    """Mountings, spots and touches are known by the number of the answer that made them."""

    answers: Sequence[Answer]
    mountings: dict[int, Mounting] = field(default_factory=dict)
    touches: dict[int, Touch] = field(default_factory=dict)
    spans: list[Span] = field(default_factory=list)
    marks: dict[str, int] = field(default_factory=dict)
    """By site, the spot that is its mark now."""
    reversed: set[tuple[str, int]] = field(default_factory=set)
    """The arms' sides and drives that count the other way than the rig says."""
    attempts: Counter[str] = field(default_factory=Counter)
    refused: dict[str, list[Step]] = field(default_factory=dict)
    """By site, the `drill` steps of places that it had to leave."""
    outcomes: dict[str, Answer] = field(default_factory=dict)
    stops: list[int] = field(default_factory=list)
    calipers: bool | None = None
    """Whether sites that the arm cannot reach are placed with calipers; None before the offer."""
    ended: bool = False

    @property
    def current(self) -> int:
        return max(self.mountings)

    @property
    def mounting(self) -> Mounting:
        return self.mountings[self.current]

    def step(self, number: int) -> Step:
        return self.answers[number].step

    def since(self, number: int, *kinds: str) -> list[Answer]:
        return [each for each in self.answers[number + 1 :] if each.step.kind in kinds]

    def since_the_stop(self, *kinds: str) -> list[Answer]:
        return self.since(max(self.stops, default=-1), *kinds)

    def without(self, number: int) -> "Evidence":
        fewer = replace(self, touches=dict(self.touches), marks=dict(self.marks))
        fewer.strike(number)
        return fewer

    def strike(self, number: int) -> None:
        """A mark goes with its distances. Its spot stays if another set-up was zeroed on it."""
        self.touches.pop(number, None)
        self.spans = [s for s in self.spans if number != s.number and number not in s.spots]
        self.marks = {name: spot for name, spot in self.marks.items() if spot != number}

    def strike_from(self, first: int, end: int) -> None:
        for number in range(first, end):
            self.strike(number)


def gather(answers: Sequence[Answer]) -> Evidence:
    """Go through the answers in order. A later one may strike out earlier ones."""
    evidence = Evidence(answers)
    for number, answer in enumerate(answers):
        step = answer.step
        if step.replaces is not None:
            evidence.strike(step.replaces)
        if step.kind in ("zero", "probe", "mark", "measure", "arcs"):
            _add_reading(evidence, number, answer)
        elif step.kind == "set_up":
            _mount(evidence, number, step)
        elif step.kind == "found" and step.tour:
            evidence.mountings[evidence.current] = replace(
                evidence.mounting, tour=step.tour, found=True
            )
        elif step.kind == "scales" and answer.choice in REVERSALS:
            evidence.reversed ^= {(step.name, REVERSALS.index(answer.choice))}
            evidence.strike_from(0, number)
        elif step.kind == "stop":
            _stop(evidence, number, answer)
        elif step.kind == "offer":
            evidence.calipers = answer.choice == USE_CALIPERS
        elif step.kind == "drill" and answer.choice == MOVED:
            evidence.refused.setdefault(step.name, []).append(step)
            del evidence.marks[step.name], evidence.attempts[step.name]
        elif step.kind == "drill":
            evidence.outcomes[step.name] = answer
    return evidence


def _add_reading(evidence: Evidence, number: int, answer: Answer) -> None:
    step, mounting = answer.step, evidence.mounting
    evidence.attempts[step.name] += step.kind in ("mark", "arcs")
    if answer.choice == SKIPPED:
        evidence.outcomes[step.name] = answer
    if answer.choice != DONE:
        return
    if step.between:
        first, second = (evidence.marks[name] for name in step.between)
        evidence.spans.append(Span(number, (first, second), answer.readings["distance"]))
    elif step.kind == "arcs":
        evidence.spans += [
            Span(number, (evidence.marks[n], number), mm) for n, mm in step.arcs.items()
        ]
    else:
        readings = np.array([(step.dial | answer.readings)[drive] for drive in DRIVES])
        if mounting.probing and mounting.zero is None:
            zeros = (*mounting.zeros, readings)
            evidence.mountings[evidence.current] = replace(
                mounting, origin=np.array(step.place), zeros=zeros
            )
        else:
            spot = evidence.marks[step.name] if step.kind == "zero" else number
            evidence.touches[number] = Touch(evidence.current, spot, readings)
    if step.kind in ("mark", "arcs"):
        evidence.marks[step.name] = number


def _mount(evidence: Evidence, number: int, step: Step) -> None:
    assert step.setup and step.tour
    if step.name == AGAIN:
        evidence.strike_from(evidence.current, number)
    confirmed = step.name == AGAIN or bool(evidence.stops)
    mounting = Mounting(step.setup, step.tour, len(evidence.stops), confirmed, not step.tour.marks)
    if evidence.stops and mounting.probing and keeps_its_zero(evidence):
        mounting = replace(mounting, origin=evidence.mounting.origin, zeros=evidence.mounting.zeros)
    evidence.mountings[number] = mounting


def keeps_its_zero(evidence: Evidence) -> bool:
    """After a stop: with no mark on the skull yet, there is nothing else to zero on."""
    last = evidence.stops[-1]
    marked = any(each.step.kind == "mark" for each in evidence.answers[:last])
    return not marked and evidence.answers[last].choice != ZERO_AGAIN


def _stop(evidence: Evidence, number: int, answer: Answer) -> None:
    """The marks of finished set-ups were checked, so they stay, unless that led to a stop again."""
    evidence.ended = answer.choice == END
    # Once a hole is drilled, all marks were checked, and only a moved site can be wrong.
    drilling = [n for n in range(number) if evidence.step(n).kind == "drill"]
    first = drilling[-1] if drilling else 0 if len(evidence.stops) % 2 else evidence.current
    evidence.strike_from(first, number)
    evidence.stops.append(number)
    evidence.attempts.clear()
    evidence.calipers = None
