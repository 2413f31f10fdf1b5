"""Each kind of step, with its words and its numbers."""

from dataclasses import replace

import numpy as np

from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.core.warning_log import listing
from nhpgrid.sites.methods.holes import drills
from nhpgrid.sites.methods.sinus import ABOUT_THE_SINUS, gap_to_the_sinus
from nhpgrid.surgery.arm.methods.kinematics import arm_axes
from nhpgrid.surgery.arm.methods.rig import DRIVES, MOVES, RIGHT_ANGLE, STRAIGHT
from nhpgrid.surgery.operation.leading import steps
from nhpgrid.surgery.operation.leading.fit import Model
from nhpgrid.surgery.operation.leading.holes import MOST_MOVE_MM
from nhpgrid.surgery.operation.leading.situation import Situation
from nhpgrid.surgery.operation.leading.steps import DONE, SKIPPED, Setup, Step, Tour
from nhpgrid.surgery.operation.leading.theatre import Theatre, triple
from nhpgrid.surgery.operation.methods.calipers import Located
from nhpgrid.surgery.operation.methods.marking import drill_direction

FAR_FROM_A_PROBE_MM, _FAR_FROM_A_SITE_MM = 8.0, 4.0
"""A tip that has gone this far past the expected bone has missed its place."""
_PLAINLY_ASIDE_MM = 6.0
"""From the midline: the eye can then tell which side the tip is on."""
_SLIGHT_DEGREES = 5
_HEADINGS = (
    "front",
    "front right",
    "right",
    "back right",
    "back",
    "back left",
    "left",
    "front left",
)


def about_the_drills(theatre: Theatre) -> str:
    return "; ".join(f"{wide:g} mm wide, {deep:g} mm deep" for wide, deep in drills(theatre.holes))


def check_the_plan(theatre: Theatre) -> Step:
    positions = theatre.positions
    flagged = [name for name, own in zip(positions.names, positions.flags, strict=True) if own]
    alerts = [own["doubtful"] for own in positions.flags if "doubtful" in own][:1]
    alerts += [f"The plan has flagged these sites: {listing(flagged, 20)}."] * bool(flagged)
    if theatre.unreachable:
        alerts.append(
            f"The arm cannot reach these sites: {listing(list(theatre.unreachable), 20)}. Those "
            "that are near other marks can be placed with calipers."
        )
    setups = [theatre.setup(each.pose) for each in theatre.set_ups]
    holders = " and ".join(dict.fromkeys(each.holder for each in setups))
    return Step(
        "check", "plan", "Check the animal, the plan and the drill",
        "Go on only if this is the right animal, and its report shows the same plan. Check the "
        "drill and its depth stop. You also need a sharp pointer, a pen and calipers. Do the "
        "steps up to the zero BEFORE the animal is in the frame.",
        alert=" ".join(alerts),
        facts=(
            ("Animal", positions.subject or ""), ("Plan", positions.plan_id or ""),
            ("Holes", f"{len(theatre.rows)}: {about_the_drills(theatre)}"),
            ("Rig", f"{theatre.rig.name}, {len(setups)} set-ups"), ("Holders", holders),
        ),
    )  # fmt: skip


def check_the_scales(now: Situation, side: str) -> Step:
    arm = next(arm for arm in now.theatre.rig.arms if arm.side == side)
    facts = []
    for place, (name, scale) in enumerate(arm.scales.items()):
        counts_up = (scale.direction > 0) != ((side, place) in now.known.reversed)
        if scale.travel[0] != scale.travel[1]:
            facts.append((MOVES[name], f"{name} goes {'UP' if counts_up else 'DOWN'}"))
    return Step(
        "scales", side, f"Check which way each scale of the {side} arm counts",
        "Make each move, clear of the animal, and watch the number. Left and right are the "
        "animal's. If ML, AP or DV goes the other way, say so here. If an angle does, stop and "
        "correct its direction in the rig file.",
        choices=(DONE, *steps.REVERSALS), facts=tuple(facts),
    )  # fmt: skip


def set_up(
    theatre: Theatre, name: str, setup: Setup, tour: Tour, dv_range: tuple[float, float] | None
) -> Step:
    """With no `dv_range`, the holder stays as it is clamped."""
    swivel, tilt = theatre.true_angles(setup)
    looks = ""
    if abs(swivel) > _SLIGHT_DEGREES:
        looks += f"Seen from above, the arm is then turned {_turned(swivel)}. "
    if abs(tilt) > _SLIGHT_DEGREES:
        looks += f"Its top leans {_lean(arm_axes(setup.index, swivel, tilt)[2])} of the animal. "
    text = (
        "Lift the tip, and slide the arm clear of the animal. Watch the tip: this move is not "
        f"checked. Mount the pointer, and set the angles. {looks}"
    )
    if dv_range:
        first = f"mark {tour.marks[0]}" if tour.marks else "the zero point"
        text += (
            f"Clamp the holder so that, from {first}, DV can move {max(dv_range[1], 0):.0f} mm "
            f"up and {abs(min(dv_range[0], 0)):.0f} mm down. Leave as much of its rod below the "
            "clamp as you can."
        )
    else:
        text = (
            "Check that the arm is this one, with these angles. Do not change the holder. If you "
            f"must change anything, go back and choose '{steps.ZERO_AGAIN}'."
        )
    purpose = "" if tour.places else "This set-up makes no marks. It checks the way that ML counts."
    title = "Set the arm upright" if not tour.marks else "Set the angles"
    return Step("set_up", name, title, text, setup, alert=purpose, tour=tour)


def _turned(swivel: float) -> str:
    return "clockwise" if swivel % 360 < 180 else "anticlockwise"


def _lean(axis: Floats) -> str:
    lean, heading = drill_direction(axis)
    towards = _HEADINGS[round(heading / 45) % len(_HEADINGS)]
    return f"{lean:.0f}° to the {towards}" if round(lean) else "upright"


def zero_for_probing(now: Situation, name: str, place: Floats) -> Step:
    mounting = now.known.mounting
    if name == steps.EAR_BAR_ZERO:
        where = "the point where the tips of the two ear bars meet, in the middle of the frame"
    elif name in now.theatre.probes:
        where = "the bone at the place that the picture shows. Within 3 mm is good enough"
    else:
        where = f"mark {name}" if name in now.theatre.rows else name
    text, alert = f"Put the tip on {where}. Read all three scales.", ""
    if mounting.zeros:
        text = f"Move the tip away, and put it on {where}. Let a second person read the scales."
    if len(mounting.zeros) > 1:
        alert = "The readings of the zero differ. Make it once more."
    title = f"{'Check the zero' if mounting.zeros else 'Zero'} on {_called(now, name)}"
    return Step(
        "zero", name, title, text, mounting.setup, asks=DRIVES, alert=alert, place=triple(place)
    )


def _called(now: Situation, name: str) -> str:
    return f"mark {name}" if name in now.theatre.rows else name


def touch_a_mark(now: Situation, name: str) -> Step:
    mounting = now.known.mounting
    first = not now.known.since(now.known.current, "zero", "mark")
    travel = None if first else _travel(now.fit.model)
    lift = "" if first else f"Set {_feed(now).upper()} to the travel height first. "
    return Step(
        "zero", name, f"{'Zero' if first else 'Check'} on mark {name}",
        f"{lift}By eye, put the tip on the middle of mark {name}. Read all three scales.",
        mounting.setup, asks=DRIVES, travel=travel,
        place=now.known.step(now.known.marks[name]).place,
    )  # fmt: skip


def _feed(now: Situation) -> str:
    return "ml" if now.known.mounting.setup.holder == RIGHT_ANGLE else "dv"


def _settable(model: Model, readings: Floats) -> dict[str, float]:
    scales = model.theatre.arm(model.known.mounting.setup).drives
    return {
        drive: round(round(float(reading) / scale.step) * scale.step, 6) + 0.0
        for drive, scale, reading in zip(DRIVES, scales, readings, strict=True)
    }


def _travel(model: Model) -> float:
    mounting = model.known.mounting
    lifted = model.readings(model.known.current, np.array(mounting.tour.lifted))
    return round(float(lifted[2 if mounting.setup.holder == STRAIGHT else 0]), 1) + 0.0


def _contact(now: Situation, model: Model, place: Floats, beyond: float) -> tuple[Step, str]:
    """The numbers for bringing the tip to a place, and the sentences that say how."""
    number, mounting, feed = now.known.current, now.known.mounting, _feed(now)
    dial = _settable(model, model.readings(number, place))
    del dial[feed]
    last = model.readings(number, place - beyond * model.tool(number))[DRIVES.index(feed)]
    text = (
        f"Set {feed.upper()} to the travel height. Set {' and '.join(dial).upper()}. Then move "
        f"{feed.upper()} slowly until the tip just meets the bone, but not beyond {last:.0f}."
    ).replace(" AND ", " and ")
    if not mounting.tour.anywhere:
        text += " The travel height clears only the places of this set-up, so watch the tip."
    step = Step(
        "probe", "", "", "", mounting.setup, dial, (feed,), travel=_travel(model),
        place=triple(place),
    )  # fmt: skip
    return step, text


def probe(now: Situation, name: str) -> Step:
    place = now.theatre.probes[name].point
    step, text = _contact(now, now.as_seated, place, FAR_FROM_A_PROBE_MM)
    alert = ""
    if not now.known.since(now.known.current, "probe"):
        alert = "Put the animal in the frame, and expose the skull. Do not change the arm. "
        alert *= not now.known.stops
    if abs(aside := now.theatre.seat.to_rig.points(place)[0]) > _PLAINLY_ASIDE_MM:
        text += f" Look: the tip must be on the animal's {'RIGHT' if aside > 0 else 'LEFT'} side."
    title = name.replace("-", " ").capitalize()
    choices = (DONE, steps.NO_BONE)
    return replace(step, name=name, title=title, text=text, alert=alert.strip(), choices=choices)


def found(now: Situation, tour: Tour) -> Step:
    model = now.fit.model
    ear_bar_zero = now.theatre.seat.to_rig.inverse.points(np.zeros(3))
    return Step(
        "found", "head", "The head is found",
        "The probes agree with each other. Leave the arm as it is: it now makes the first marks. "
        "Do not drill until all marks are checked.",
        now.known.mounting.setup, tour=tour,
        facts=(
            ("Turned by", f"{model.to_rig.turn_degrees:.1f}°"),
            ("Shifted by", f"{lengths(model.to_rig.points(ear_bar_zero)):.1f} mm"),
        ),
    )  # fmt: skip


def mark(now: Situation, name: str) -> Step:
    place = now.theatre.holes.points[now.theatre.rows[name]]
    step, text = _contact(now, now.fit.model, place, _FAR_FROM_A_SITE_MM)
    alert = ""
    if any(each.step.name == name for each in now.known.since(-1, "mark")):
        alert = "If the tip does not land on the old mark of this site, wipe the old mark off."
    return replace(
        step, kind="mark", name=name, title=f"Mark site {name}", alert=alert,
        text=f"{text} Mark that spot, and write the site's name beside it.",
        choices=(DONE, steps.NO_BONE, SKIPPED),
    )  # fmt: skip


def measure(now: Situation, first: str, second: str) -> Step:
    places = [now.known.step(now.known.marks[name]).place for name in (first, second)]
    return Step(
        "measure", f"{first} to {second}", f"Measure from {first} to {second}",
        "Lift the tip out of the way, and do not change the angles. " * now.has_the_arm
        + "With calipers, measure the straight distance between the middles of the two marks.",
        _as_it_stays(now), asks=("distance",), between=(first, second),
        place=triple(np.mean(np.array(places), 0)),
    )  # fmt: skip


def leave_out(now: Situation, number: int) -> Step:
    wrong = now.known.step(number)
    if wrong.kind in ("mark", "arcs"):
        title = f"Wipe off mark {wrong.name}"
        text = "Later readings show that it is off. Wipe it off, so that it can be made again."
    else:
        title = f"One reading is left out: {_called(now, wrong.name)}"
        text = (
            "It does not agree with the others, and they agree without it. There may be tissue on "
            "the bone there. You need not do anything."
        )
    setup = _as_it_stays(now)
    return Step("leave_out", wrong.name, title, text, setup, place=wrong.place, replaces=number)


def _as_it_stays(now: Situation) -> Setup | None:
    return now.known.mounting.setup if now.has_the_arm else None


def offer_calipers(names: list[str]) -> Step:
    return Step(
        "offer", "calipers", "Place the other sites with calipers?",
        f"The arm cannot reach these sites: {listing(names, 40)}. Each can be placed where two "
        "arcs from other marks cross. That is a little less exact, and it is checked too.",
        choices=(steps.LEAVE_THEM_OUT, steps.USE_CALIPERS),
    )  # fmt: skip


def arcs(now: Situation, name: str, place: Floats, located: Located) -> Step:
    names = now.theatre.positions.names
    radii = {names[arc.first]: round(arc.mm, 1) for arc in located.arcs}
    alert = ""
    if name in now.known.refused:
        moved = lengths(place - now.theatre.holes.points[now.theatre.rows[name]])
        alert = f"The nearest safe place is {moved:.1f} mm from the site. Wipe the old mark off."
    return Step(
        "arcs", name, f"Place site {name} with calipers",
        "Open the calipers to each distance. With one tip in the middle of that mark or hole, draw "
        "a short arc on the bone. The arcs cross in two places. Mark the crossing that is nearer "
        f"to the {located.side} of the animal's head, as in the picture.",
        choices=(DONE, SKIPPED), alert=alert, place=triple(place), arcs=radii,
        facts=tuple((f"From {other}", f"{mm:.1f} mm") for other, mm in radii.items()),
    )  # fmt: skip


def nowhere_to_move(name: str) -> Step:
    return Step(
        "arcs", name, f"Site {name} cannot be moved",
        f"Within {MOST_MOVE_MM:g} mm, there is no safe place that calipers can find. Skip this "
        "site, or go back.",
        choices=(SKIPPED,),
    )  # fmt: skip


def marks_are_checked(now: Situation) -> Step:
    left = [name for name in now.theatre.rows if name not in now.known.marks]
    worst = max((now.errors[name] for name in now.known.marks), default=0)
    return Step(
        "check", "marks", "All marks are checked",
        "Take the arm away. Check the drill and its depth stop again. The next steps show one hole "
        "at a time.",
        alert=f"These sites have no mark, and are not drilled: {listing(left, 40)}." * bool(left),
        facts=(
            ("Marks", str(len(now.known.marks))), ("Largest error", f"{worst:.1f} mm"),
            ("Holes", about_the_drills(now.theatre)),
        ),
    )  # fmt: skip


def drill(now: Situation, name: str) -> Step:
    hole, flags = now.hole(name), now.flags(name)
    size, to_rig = now.theatre.holes.size(now.theatre.rows[name]), now.fit.model.to_rig
    alerts = ["This hole is flagged. Drill it only if you accept the reason."] * bool(flags)
    if gap_to_the_sinus(now.theatre.seat.to_rig.points(hole.point), size.radius) < 0:
        alerts.append(ABOUT_THE_SINUS)
    sizes = (("Drill", f"{size.diameter:g} mm"), ("Depth", f"{size.depth:g} mm"))
    if (before := now.known.since(-1, "drill")) and before[-1].step.facts[:2] != sizes:
        alerts.insert(0, "CHANGE the drill or its depth stop: this hole has another size.")
    kind = "screw" if name in now.theatre.positions.screws else "site"
    bone = f"{hole.least_thickness:.1f} mm" if np.isfinite(hole.least_thickness) else "unknown"
    return Step(
        "drill", name, f"Drill {kind} {name}",
        "Drill on the mark, at a right angle to the bone, with the depth stop. If the site must "
        "move, say so, and you get the nearest safe place.",
        choices=(DONE, SKIPPED, steps.MOVED), alert=" ".join(alerts), flags=flags,
        place=triple(hole.point),
        facts=(
            *sizes,
            ("Lean", _lean(to_rig.directions(hole.normal))),
            ("Thinnest bone", bone), ("Error", f"{now.errors[name]:.1f} mm"),
        ),
    )  # fmt: skip


def stop(now: Situation, cause: str) -> Step:
    unmarked = not now.known.since(-1, "mark")
    return Step(
        "stop", "readings", "STOP: the readings do not agree",
        "Do not drill. Find the cause and fix it. Then probe the skull again, and the marks that "
        "are in doubt are made again."
        + f" If you change the arm or an angle, choose '{steps.ZERO_AGAIN}'." * unmarked,
        choices=(steps.PROBE_AGAIN, *[steps.ZERO_AGAIN] * unmarked, steps.END), alert=cause,
    )  # fmt: skip


def done(now: Situation) -> Step:
    drilled = [name for name, each in now.known.outcomes.items() if each.choice == DONE]
    moved = [name for name in drilled if name in now.known.refused]
    left = [name for name in now.theatre.positions.names if name not in drilled]
    return Step(
        "done", "surgery", "The surgery is finished",
        "Print the record for the lab's notebook, and keep the log with the plan.", choices=(),
        facts=(
            ("Holes", str(len(drilled))), ("Moved sites", listing(moved, 40) or "none"),
            ("Sites not drilled", listing(left, 40) or "none"),
        ),
    )  # fmt: skip
