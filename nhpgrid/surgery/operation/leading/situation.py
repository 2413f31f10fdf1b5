"""Where a surgery stands after some answers: the fit, each mark, its error and its flags."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from nhpgrid.core.vectors import Floats, dots, lengths
from nhpgrid.sites.methods.flags import ABOUT_THE_SCAN, Flags, with_more
from nhpgrid.surgery.operation.leading.checks import MarkChecks
from nhpgrid.surgery.operation.leading.evidence import Evidence, gather
from nhpgrid.surgery.operation.leading.fit import Fit, Model, Values, first_values, fit_evidence
from nhpgrid.surgery.operation.leading.holes import CheckedHole, checked_hole
from nhpgrid.surgery.operation.leading.steps import Answer
from nhpgrid.surgery.operation.leading.suspects import Verdict
from nhpgrid.surgery.operation.leading.theatre import Theatre, triple
from nhpgrid.surgery.operation.methods.errors import WRONG_HOLE_MM
from nhpgrid.surgery.operation.methods.head_pose import point_motions
from nhpgrid.surgery.operation.methods.seat import SEAT_SPREAD

MOST_ATTEMPTS = 3
"""To mark one site. A guess: if its mark is wrong so often, the bone is not as the scan has it."""
_NEARLY_ALWAYS = 1.8
"""Times a root mean square distance along the bone: what 19 marks in 20 are within. It is a little
over the 1.73 of a round normal spread."""
_OF_AN_OFFSET = 1.3
"""The same for a known offset, when the two are added as squares. A guess: benchmarks/rehearsal.py
counts the holes that are within their stated error."""
_CHANGE_THE_FIT = ("set_up", "zero", "probe", "mark", "measure", "leave_out", "arcs", "stop")


@dataclass(frozen=True, eq=False)
class Situation:
    theatre: Theatre
    answers: tuple[Answer, ...] = ()
    start: Values = field(default_factory=dict)
    """The last fit in which all agreed. A wrong number cannot lead the next fit astray from it."""

    def after(self, answer: Answer) -> "Situation":
        start = self.start
        if answer.step.kind in ("scales", "stop"):
            start = {key: value for key, value in start.items() if self._survives(key)}
        elif answer.step.kind in _CHANGE_THE_FIT and self.is_fitted and self.verdict.agrees:
            start = self.fit.model.values
        return Situation(self.theatre, (*self.answers, answer), start)

    def _survives(self, key: tuple[str, int]) -> bool:
        """What was fitted since the arm was last set may have been bent by the fault."""
        return not self.evidence.mountings or key[0] == "turn" or key[1] < self.evidence.current

    @cached_property
    def evidence(self) -> Evidence:
        return gather(self.answers)

    @cached_property
    def is_fitted(self) -> bool:
        """Whether the head was found since the last stop."""
        return bool(self.evidence.since_the_stop("found"))

    @cached_property
    def fit(self) -> Fit:
        return fit_evidence(self.theatre, self.evidence, self.start)

    @cached_property
    def as_seated(self) -> Model:
        """For a head that is where the ear bars should hold it."""
        return Model(self.theatre, self.evidence, first_values(self.theatre, self.evidence, {}))

    @cached_property
    def verdict(self) -> Verdict:
        return Verdict(self.fit)

    @cached_property
    def checks(self) -> MarkChecks:
        return MarkChecks(self.verdict)

    @cached_property
    def marks_are_checked(self) -> bool:
        """The very first step is a `check` too, but of the plan."""
        return bool(self.evidence.since_the_stop("check")[not self.evidence.stops :])

    @cached_property
    def has_the_arm(self) -> bool:
        """False once the work with the arm is over."""
        return not (self.marks_are_checked or self.evidence.since_the_stop("offer"))

    @cached_property
    def is_zeroed(self) -> bool:
        """Whether the arm can be dialled as it is set."""
        touched = {each.step.name for each in self.evidence.since(self.evidence.current, "zero")}
        return self.has_the_arm and touched >= set(self.evidence.mounting.tour.marks)

    @cached_property
    def touchable(self) -> list[str]:
        """The marks that the arm can go to as it is set."""
        tour = self.evidence.mounting.tour
        return [
            n for n in (*tour.marks, *tour.places) if n in self.evidence.marks and self.has_the_arm
        ]

    @cached_property
    def places(self) -> dict[str, Floats]:
        """Where each mark is thought to be, in the plan's frame."""
        marks = self.evidence.marks
        return {name: self.fit.model.values["spot", spot] for name, spot in marks.items()}

    @cached_property
    def offsets(self) -> dict[str, float]:
        """mm along the bone, from each mark to where it should be."""
        offsets = {}
        for name, spot in self.evidence.marks.items():
            off = self.places[name] - np.array(self.evidence.step(spot).place)
            normal = self.fit.normals[spot]
            offsets[name] = float(lengths(off - (off @ normal) * normal))
        return offsets

    @cached_property
    def scatter(self) -> dict[str, float]:
        """mm within which each mark is of its entry in `places`, 19 times in 20."""
        marks = self.evidence.marks
        own = _NEARLY_ALWAYS * self.fit.scatter(list(marks.values())) if marks else np.zeros(0)
        return dict(zip(marks, map(float, own), strict=True))

    @cached_property
    def errors(self) -> dict[str, float]:
        """mm within which each site's mark is, or will be, 19 times in 20."""
        rows = self.theatre.rows
        points = self.theatre.holes.points[list(rows.values())]
        slopes, spread = point_motions(self.theatre.seat.to_rig.points(points)), SEAT_SPREAD
        if self.is_fitted:
            upright = max(n for n, each in self.evidence.mountings.items() if each.probing)
            slopes, spread = self.fit.model.slopes(upright, points), self.fit.spread
        unmarked = _NEARLY_ALWAYS * np.sqrt(dots(slopes @ spread, slopes).sum(axis=1))
        errors = dict(zip(rows, unmarked.tolist(), strict=True)) | {
            name: float(np.hypot(_OF_AN_OFFSET * self.offsets[name], scatter))
            for name, scatter in self.scatter.items()
        }
        of_the_scan = _NEARLY_ALWAYS * self.theatre.head.fit_error
        return {name: float(np.hypot(own, of_the_scan)) for name, own in errors.items()}

    def hole(self, name: str) -> CheckedHole:
        """On its mark, checked wherever that mark may really be."""
        theatre, place = self.theatre, self.places[name]
        near = 2 * theatre.holes.diameters.max()
        others = tuple(
            (other, triple(at))
            for other, at in self.places.items()
            if other != name and lengths(at - place) < near
        )
        return checked_hole(theatre, name, triple(place), round(self.scatter[name], 2), others)

    def flags(self, name: str) -> Flags:
        """The plan's flags for a site, and those that the surgery has added so far."""
        evidence, positions = self.evidence, self.theatre.positions
        own = positions.flags[positions.names.index(name)]
        if (outcome := evidence.outcomes.get(name)) and outcome.step.kind == "drill":
            return outcome.step.flags
        if name in evidence.refused:  # the plan's other flags were about the place that it left
            own = {word: why for word, why in own.items() if word in (*ABOUT_THE_SCAN, "edited")}
        if name not in evidence.marks:
            return with_more(own, self._why_unmarked(name))
        if not self.marks_are_checked:
            return own
        when = f"The mark is known to {self.scatter[name]:.1f} mm. Within that distance: "
        return with_more(with_more(own, self.hole(name).flags, when), self._doubt(name))

    def _why_unmarked(self, name: str) -> Flags:
        theatre, evidence = self.theatre, self.evidence
        if name not in theatre.rows:
            return {"no_site": "This electrode has no position."}
        if evidence.attempts[name] >= MOST_ATTEMPTS:
            why = "No mark of this site agreed with the others. The bone may differ from the scan."
            return {"doubtful": why}
        if name in evidence.outcomes or name in evidence.refused:
            return {}
        if name in theatre.unreachable:
            return {"unreachable": theatre.unreachable[name]}
        why = "With the head as it sits, no set-up that was chosen can reach this site."
        return {"unreachable": why} if self.marks_are_checked else {}

    def _doubt(self, name: str) -> Flags:
        if self.errors[name] > WRONG_HOLE_MM:
            why = f"The mark may be {self.errors[name]:.1f} mm from its site."
        elif name in self.checks.doubts or name in self.checks.resting_on_one_reading:
            why = (
                "The readings cannot check each other well enough here. One wrong number could "
                f"have moved this mark by {WRONG_HOLE_MM:g} mm, and not have been noticed."
            )
        else:
            return {}
        return {"doubtful": why}
