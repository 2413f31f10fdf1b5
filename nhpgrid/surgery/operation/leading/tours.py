"""The next set-up of the arm, checked for the head as it really sits."""

from collections.abc import Sequence
from dataclasses import replace

from nhpgrid.core.vectors import degrees_between
from nhpgrid.surgery.operation.leading.situation import MOST_ATTEMPTS, Situation
from nhpgrid.surgery.operation.leading.steps import Step
from nhpgrid.surgery.operation.leading.theatre import tour_of
from nhpgrid.surgery.operation.leading.words import with_the_arm, without_the_arm
from nhpgrid.surgery.operation.methods.marking import on_two_marks
from nhpgrid.surgery.operation.methods.probes import MOST_SLANT
from nhpgrid.surgery.operation.methods.set_ups import SetUp, back_to_front

OFF_MM, _FAR_OFF_MM = 1.0, 1.6
"""A mark that is this far from its site is made again: while the arm is still set for it, and even
if the arm must be set again. Guesses: smaller offsets are within the noise of the readings."""


def needs_a_mark(now: Situation, name: str, most_offset: float) -> bool:
    evidence = now.evidence
    if (
        name in evidence.outcomes
        or name in evidence.refused
        or evidence.attempts[name] >= MOST_ATTEMPTS
    ):
        return False
    return name not in evidence.marks or now.offsets[name] > most_offset


def first_marks(now: Situation) -> Step:
    """The upright set-up goes on from the probes, with the zero that it has."""
    theatre, upright = now.theatre, now.theatre.set_ups[0]
    approaches = theatre.approaches(now.fit.model.to_rig)
    if not (rows := approaches.on_one_route(upright.pose, upright.rows)):
        return without_the_arm.stop(
            now, "With the head as it sits, the upright pointer reaches no site."
        )
    return with_the_arm.found(now, tour_of(approaches, SetUp(upright.pose, tuple(rows)))[0])


def next_set_up(now: Situation) -> Step | None:
    """The planned ones first. Any of them may take a site that its own set-up could not."""
    theatre, names = now.theatre, now.theatre.positions.names
    used = [each.step.setup for each in now.evidence.since_the_stop("set_up")]
    visits = {each: used.count(theatre.setup(each.pose)) for each in theatre.set_ups}
    waiting = {
        each: [row for row in each.rows if needs_a_mark(now, names[row], _FAR_OFF_MM)]
        for each in visits
    }
    strays = [row for each, rows in waiting.items() for row in rows if visits[each]]
    normals = now.fit.model.to_rig.directions(theatre.holes.normals)
    for each in sorted(visits, key=lambda each: (visits[each], not waiting[each])):
        slants = degrees_between(theatre.poses.tool[each.pose], normals)
        rows = [*waiting[each], *(row for row in strays if slants[row] <= MOST_SLANT)]
        is_wanted = (rows and visits[each] < MOST_ATTEMPTS) or not (each.rows or visits[each])
        planned = [names[row] for row in each.marks]
        rows, marks = list(dict.fromkeys(rows)), list(now.evidence.marks)
        if is_wanted and (step := _serving_most(now, each.pose, rows, planned, marks)):
            return step
    return None


def marks_to_zero_on(now: Situation) -> set[str]:
    """Those that the set-ups which are still to come will touch."""
    theatre, used = now.theatre, [each.step.setup for each in now.evidence.since_the_stop("set_up")]
    coming = [each for each in theatre.set_ups if theatre.setup(each.pose) not in used]
    return {theatre.positions.names[row] for each in coming for row in each.marks}


def set_up_again(now: Situation) -> Step | None:
    """On two other marks if it can be, as the fault may be in one of the first two."""
    theatre, evidence, mounting = now.theatre, now.evidence, now.evidence.mounting
    rows = [theatre.rows[name] for name in mounting.tour.places]
    earlier = [name for name, spot in evidence.marks.items() if spot < evidence.current]
    others = [name for name in earlier if name not in mounting.tour.marks]
    return _serving_most(now, theatre.pose(mounting.setup), rows, others, earlier)


def _serving_most(
    now: Situation, pose: int, rows: list[int], preferred: list[str], marks: list[str]
) -> Step | None:
    step = _zeroed_on_marks(now, pose, rows, [name for name in preferred if name in marks])
    serves_all = step and step.tour and len(step.tour.places) == len(rows)
    return step if serves_all else _zeroed_on_marks(now, pose, rows, marks)


def _zeroed_on_marks(
    now: Situation, pose: int, rows: list[int], marks: Sequence[str]
) -> Step | None:
    theatre = now.theatre
    approaches = theatre.approaches(now.fit.model.to_rig)
    usable = [theatre.rows[name] for name in marks if theatre.rows[name] not in rows]
    if (found := on_two_marks(approaches, pose, rows, usable)) is None:
        return None
    found = replace(found, rows=back_to_front(approaches, found.rows))
    number = len(now.evidence.since(-1, "set_up")) + 1
    return with_the_arm.set_up(
        theatre, str(number), theatre.setup(pose), *tour_of(approaches, found)
    )
