"""The order of a surgery. Each stage gives its next step, or None when it is finished."""

from dataclasses import replace

import numpy as np

from nhpgrid.core.vectors import Floats
from nhpgrid.sites.methods.check.screws import HEAD_WIDTH
from nhpgrid.sites.methods.flags import NOT_ABOUT_THE_PLACE
from nhpgrid.surgery.operation.leading.evidence import keeps_its_zero
from nhpgrid.surgery.operation.leading.holes import nearest_safe_place
from nhpgrid.surgery.operation.leading.repairs import again, repair
from nhpgrid.surgery.operation.leading.situation import MOST_ATTEMPTS, Situation
from nhpgrid.surgery.operation.leading.steps import DONE, EAR_BAR_ZERO, Step
from nhpgrid.surgery.operation.leading.suspects import likely_cause
from nhpgrid.surgery.operation.leading.theatre import triple
from nhpgrid.surgery.operation.leading.tours import (
    OFF_MM,
    first_marks,
    marks_to_zero_on,
    needs_a_mark,
    next_set_up,
)
from nhpgrid.surgery.operation.leading.words import with_the_arm, without_the_arm
from nhpgrid.surgery.operation.methods.calipers import locate_by_calipers
from nhpgrid.surgery.operation.methods.head_pose import Network
from nhpgrid.surgery.operation.methods.probes import (
    FAR_FROM_A_PROBE_MM,
    MOST_SLIP_MM,
    USUAL_PROBES,
    next_probes,
)

_LEAST_PROBES = 8
"""Six fix the head, so fewer than this cannot check each other at all."""
_MOST_FAR_PROBES = 3
"""A guess: if so many meet the bone far from where it should be, they are not at fault."""
_LEAST_MOVE_MM = 1.0
"""For a hole that is moved because of a flag. A guess: a smaller move cannot be marked."""
_OF_THE_ARCS_MM = 0.4
"""What two arcs add to the distance within which a mark is known. A guess."""


def next_step(now: Situation) -> Step:
    stages = (_prepare, _zero, _probe, _mark, _check, _by_calipers, _drill)
    for stage in () if now.evidence.ended else stages:
        if step := stage(now):
            return step
    return without_the_arm.done(now)


def _prepare(now: Situation) -> Step | None:
    theatre, evidence = now.theatre, now.evidence
    if not now.answers:
        return without_the_arm.check_the_plan(theatre)
    checked = [each.step.name for each in evidence.since_the_stop("scales") if each.choice == DONE]
    for setup in (setups := [theatre.setup(each.pose) for each in theatre.set_ups]):
        if setup.arm not in checked:
            return with_the_arm.check_the_scales(now, setup.arm)
    if evidence.since_the_stop("set_up"):
        return None
    clamping = None if evidence.stops and keeps_its_zero(evidence) else theatre.dv_range
    return with_the_arm.set_up(theatre, "upright", setups[0], theatre.probing, clamping)


def _zero(now: Situation) -> Step | None:
    evidence, mounting = now.evidence, now.evidence.mounting
    if mounting.probing:
        return (
            None if mounting.zero is not None else with_the_arm.zero_for_probing(now, *_origin(now))
        )
    touched = [each.step.name for each in evidence.since(evidence.current, "zero")]
    waiting = [name for name in mounting.tour.marks if name not in touched]
    return with_the_arm.touch_a_mark(now, waiting[0]) if waiting else None


def _origin(now: Situation) -> tuple[str, Floats]:
    """After a stop, ear-bar zero is inside the head. Any place near the top does as well."""
    theatre, origin = now.theatre, now.theatre.rig.touch_origin
    if not now.evidence.stops:
        name = f"the touch origin ({', '.join(f'{value:g}' for value in origin)})"
        return name if origin.any() else EAR_BAR_ZERO, theatre.seat.to_rig.inverse.points(origin)
    marked = {
        each.step.name: each.step.place
        for each in now.evidence.since(-1, "mark")
        if each.choice == DONE
    }
    kept = {name: place for name, place in marked.items() if name in now.evidence.marks}
    places = kept or marked or {name: triple(each.point) for name, each in theatre.probes.items()}
    points = {name: np.array(place) for name, place in places.items()}
    # On the midline, a mark is where it should be even if left and right were exchanged.
    return min(points.items(), key=lambda each: 2 * abs(each[1][0]) - each[1][2])


def _probe(now: Situation) -> Step | None:
    theatre, evidence = now.theatre, now.evidence
    if now.is_fitted:
        return None
    touches = {n: each for n, each in evidence.touches.items() if each.mounting == evidence.current}
    far = [number for number in touches if _is_far(now, number)]
    if far and far[-1] == len(now.answers) - 1 and evidence.step(far[-1]).replaces is None:
        return again(now, far[-1], "That is far from where the bone should be. Do the step again.")
    tried = {each.step.name for each in evidence.since(evidence.current, "probe")}
    unused = [probe for name, probe in theatre.probes.items() if name not in tried]
    if len(far) >= _MOST_FAR_PROBES or (len(touches) < _LEAST_PROBES and not unused):
        return without_the_arm.stop(now, likely_cause(theatre, evidence, None))
    if unused and len(touches) < (_LEAST_PROBES if unused[0].spare else USUAL_PROBES):
        return with_the_arm.probe(now, unused[0].name)
    if not now.verdict.agrees:
        return repair(now)
    fit, to_rig = now.fit, now.fit.model.to_rig
    normals = to_rig.directions(np.array([fit.normals[number] for number in touches]))
    points = to_rig.points(fit.model.spots(list(touches)))
    network = Network(points, normals, theatre.seat.turn_degrees)
    sites = to_rig.points(theatre.holes.points[list(theatre.rows.values())])
    if unused and network.slips_at(sites).max() > MOST_SLIP_MM:
        return with_the_arm.probe(now, next_probes(network, unused, to_rig, sites)[0].name)
    return first_marks(now)


def _is_far(now: Situation, number: int) -> bool:
    evidence = now.evidence
    expected = now.as_seated.readings(evidence.current, np.array(evidence.step(number).place))
    return bool(abs(evidence.touches[number].readings[2] - expected[2]) > FAR_FROM_A_PROBE_MM)


def _mark(now: Situation) -> Step | None:
    if not now.verdict.agrees:
        return repair(now)
    places = now.evidence.mounting.tour.places if now.has_the_arm else ()
    waiting = [name for name in places if needs_a_mark(now, name, OFF_MM)]
    if not waiting:
        return None
    # A site where no bone was met is tried again at once, and the marks that are off come last.
    name = min(waiting, key=lambda name: name in now.evidence.marks)
    step = with_the_arm.mark(now, name)
    if name in now.evidence.marks:
        off = (
            f"Later readings show that this mark is {now.offsets[name]:.1f} mm off. Make it again."
        )
        return replace(step, alert=f"{off} {step.alert}")
    return step


def _check(now: Situation) -> Step | None:
    """Before the arm is changed, as a wrong mark is then quick to make again."""
    if now.has_the_arm and (step := _next_check(now, marks_to_zero_on(now)) or next_set_up(now)):
        return step
    return _next_check(now, set())


def _next_check(now: Situation, later: set[str]) -> Step | None:
    if not (check := now.checks.best(now.touchable, now.has_the_arm, later)):
        return None
    return (
        without_the_arm.measure(now, *check)
        if len(check) == 2
        else with_the_arm.touch_a_mark(now, check[0])
    )


def _by_calipers(now: Situation) -> Step | None:
    evidence = now.evidence
    waiting = [
        name
        for name in now.theatre.rows
        if name not in (*evidence.marks, *evidence.outcomes)
        and evidence.attempts[name] < MOST_ATTEMPTS
    ]
    for name in waiting:
        if name in evidence.refused:
            return _moved(now, name) or without_the_arm.nowhere_to_move(name)
    if evidence.calipers is False or now.marks_are_checked:
        return None
    rows, holes = now.theatre.rows, now.theatre.holes
    # The highest first: they are nearest to the marks, and lower ones can be placed from them.
    for name in sorted(waiting, key=lambda name: -holes.normals[rows[name], 2]):
        if step := _arcs(now, name, holes.points[rows[name]], holes.normals[rows[name]]):
            return step if evidence.calipers else without_the_arm.offer_calipers(waiting)
    return None


def _arcs(now: Situation, name: str, place: Floats, normal: Floats) -> Step | None:
    theatre, rows = now.theatre, now.theatre.rows
    points, normals = theatre.holes.points.copy(), theatre.holes.normals.copy()
    marks = [rows[other] for other in now.places]
    points[marks] = np.reshape(list(now.places.values()), (-1, 3))
    points[rows[name]], normals[rows[name]] = place, normal
    holes = replace(theatre.holes, points=points, normals=normals)
    located = locate_by_calipers(theatre.approaches(now.fit.model.to_rig, holes), rows[name], marks)
    return without_the_arm.arcs(now, name, place, located) if located else None


def _moved(now: Situation, name: str) -> Step | None:
    holes, rows = now.theatre.holes, now.theatre.rows
    size, error = holes.size(rows[name]), max(now.scatter.values(), default=0) + _OF_THE_ARCS_MM
    # With no flag, the surgeon sees something in the way, so the new hole must clear it.
    avoid = [
        (
            np.array(left.place),
            _LEAST_MOVE_MM if set(left.flags) - {*NOT_ABOUT_THE_PLACE} else size.diameter,
        )
        for left in now.evidence.refused[name]
    ]
    radii = holes.radii * np.where(holes.screws, HEAD_WIDTH, 1)
    avoid += [
        (place, radii[rows[name]] + radii[rows[other]] + error)
        for other, place in now.places.items()
    ]
    found = nearest_safe_place(now.theatre, name, error, avoid)
    return _arcs(now, name, *found) if found else None


def _drill(now: Situation) -> Step | None:
    if not now.marks_are_checked:
        return without_the_arm.marks_are_checked(now)
    names, evidence = now.theatre.in_drilling_order, now.evidence
    waiting = [name for name in names if name in evidence.marks and name not in evidence.outcomes]
    return without_the_arm.drill(now, waiting[0]) if waiting else None
