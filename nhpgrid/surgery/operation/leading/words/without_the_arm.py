"""The steps that need no dialling: the start, calipers, drilling, a stop and the end."""

import numpy as np

from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.core.warning_log import listing
from nhpgrid.sites.methods.holes import drills
from nhpgrid.sites.methods.sinus import ABOUT_THE_SINUS, gap_to_the_sinus
from nhpgrid.surgery.operation.leading import steps
from nhpgrid.surgery.operation.leading.holes import MOST_MOVE_MM
from nhpgrid.surgery.operation.leading.situation import Situation
from nhpgrid.surgery.operation.leading.steps import DONE, SKIPPED, ArmAngles, Step
from nhpgrid.surgery.operation.leading.theatre import Theatre, triple
from nhpgrid.surgery.operation.leading.words.with_the_arm import called, lean_in_words
from nhpgrid.surgery.operation.methods.calipers import Located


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


def measure(now: Situation, first: str, second: str) -> Step:
    places = [now.evidence.step(now.evidence.marks[name]).place for name in (first, second)]
    return Step(
        "measure", f"{first} to {second}", f"Measure from {first} to {second}",
        "Lift the tip out of the way, and do not change the angles. " * now.has_the_arm
        + "With calipers, measure the straight distance between the middles of the two marks.",
        _as_it_stays(now), asks=("distance",), between=(first, second),
        place=triple(np.mean(np.array(places), 0)),
    )  # fmt: skip


def leave_out(now: Situation, number: int) -> Step:
    wrong = now.evidence.step(number)
    if wrong.kind in ("mark", "arcs"):
        title = f"Wipe off mark {wrong.name}"
        text = "Later readings show that it is off. Wipe it off, so that it can be made again."
    else:
        title = f"One reading is left out: {called(now, wrong.name)}"
        text = (
            "It does not agree with the others, and they agree without it. There may be tissue on "
            "the bone there. You need not do anything."
        )
    setup = _as_it_stays(now)
    return Step("leave_out", wrong.name, title, text, setup, place=wrong.place, replaces=number)


def _as_it_stays(now: Situation) -> ArmAngles | None:
    return now.evidence.mounting.setup if now.has_the_arm else None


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
    if name in now.evidence.refused:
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
    left = [name for name in now.theatre.rows if name not in now.evidence.marks]
    worst = max((now.errors[name] for name in now.evidence.marks), default=0)
    return Step(
        "check", "marks", "All marks are checked",
        "Take the arm away. Check the drill and its depth stop again. The next steps show one hole "
        "at a time.",
        alert=f"These sites have no mark, and are not drilled: {listing(left, 40)}." * bool(left),
        facts=(
            ("Marks", str(len(now.evidence.marks))), ("Largest error", f"{worst:.1f} mm"),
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
    if (before := now.evidence.since(-1, "drill")) and before[-1].step.facts[:2] != sizes:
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
            ("Lean", lean_in_words(to_rig.directions(hole.normal))),
            ("Thinnest bone", bone), ("Error", f"{now.errors[name]:.1f} mm"),
        ),
    )  # fmt: skip


def stop(now: Situation, cause: str) -> Step:
    unmarked = not now.evidence.since(-1, "mark")
    return Step(
        "stop", "readings", "STOP: the readings do not agree",
        "Do not drill. Find the cause and fix it. Then probe the skull again, and the marks that "
        "are in doubt are made again."
        + f" If you change the arm or an angle, choose '{steps.ZERO_AGAIN}'." * unmarked,
        choices=(steps.PROBE_AGAIN, *[steps.ZERO_AGAIN] * unmarked, steps.END), alert=cause,
    )  # fmt: skip


def done(now: Situation) -> Step:
    drilled = [name for name, each in now.evidence.outcomes.items() if each.choice == DONE]
    moved = [name for name in drilled if name in now.evidence.refused]
    left = [name for name in now.theatre.positions.names if name not in drilled]
    return Step(
        "done", "surgery", "The surgery is finished",
        "Print the record for the lab's notebook, and keep the log with the plan.", choices=(),
        facts=(
            ("Holes", str(len(drilled))), ("Moved sites", listing(moved, 40) or "none"),
            ("Sites not drilled", listing(left, 40) or "none"),
        ),
    )  # fmt: skip
