"""The steps in which the arm is set, zeroed and dialled."""

from dataclasses import replace

import numpy as np

from nhpgrid.core.vectors import Floats
from nhpgrid.surgery.arm.methods.kinematics import arm_axes
from nhpgrid.surgery.arm.methods.rig import DRIVES, MOVES, RIGHT_ANGLE
from nhpgrid.surgery.operation.leading import steps
from nhpgrid.surgery.operation.leading.evidence import Evidence
from nhpgrid.surgery.operation.leading.fit import Model
from nhpgrid.surgery.operation.leading.situation import Situation
from nhpgrid.surgery.operation.leading.steps import DONE, SKIPPED, ArmAngles, Step, Tour
from nhpgrid.surgery.operation.leading.theatre import Theatre, triple
from nhpgrid.surgery.operation.methods.marking import drill_direction
from nhpgrid.surgery.operation.methods.probes import FAR_FROM_A_PROBE_MM

_FAR_FROM_A_SITE_MM = 4.0
"""A tip that has gone this far past the expected bone has missed its site. A guess."""
_PLAINLY_ASIDE_MM = 6.0
"""From the midline. A guess: the eye can then tell which side the tip is on."""
_SLIGHT_DEGREES = 5
_HEADINGS = (
    "front", "front right", "right", "back right", "back", "back left", "left", "front left",
)  # fmt: skip


def check_the_scales(now: Situation, side: str) -> Step:
    arm = next(arm for arm in now.theatre.rig.arms if arm.side == side)
    facts = []
    for place, (name, scale) in enumerate(arm.scales.items()):
        counts_up = (scale.direction > 0) != ((side, place) in now.evidence.reversed)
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
    theatre: Theatre, name: str, setup: ArmAngles, tour: Tour, dv_range: tuple[float, float] | None
) -> Step:
    """With no `dv_range`, the holder stays as it is clamped."""
    swivel, tilt = theatre.true_angles(setup)
    looks = ""
    if abs(swivel) > _SLIGHT_DEGREES:
        looks += f"Seen from above, the arm is then turned {_turned(swivel)}. "
    if abs(tilt) > _SLIGHT_DEGREES:
        looks += (
            f"Its top leans {lean_in_words(arm_axes(setup.index, swivel, tilt)[2])} of the animal. "
        )
    if dv_range:
        first = f"mark {tour.marks[0]}" if tour.marks else "the zero point"
        text = (
            "Lift the tip, and slide the arm clear of the animal. Watch the tip: this move is not "
            f"checked. Mount the pointer, and set the angles. {looks}"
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


def lean_in_words(axis: Floats) -> str:
    lean, heading = drill_direction(axis)
    towards = _HEADINGS[round(heading / 45) % len(_HEADINGS)]
    return f"{lean:.0f}° to the {towards}" if round(lean) else "upright"


def zero_for_probing(now: Situation, name: str, place: Floats) -> Step:
    mounting = now.evidence.mounting
    if name == steps.EAR_BAR_ZERO:
        where = "the point where the tips of the two ear bars meet, in the middle of the frame"
    elif name in now.theatre.probes:
        where = "the bone at the place that the picture shows. Within 3 mm is good enough"
    else:
        where = called(now, name)
    text, alert = f"Put the tip on {where}. Read all three scales.", ""
    if mounting.zeros:
        text = f"Move the tip away, and put it on {where}. Let a second person read the scales."
    if len(mounting.zeros) > 1:
        alert = "The readings of the zero differ. Make it once more."
    title = f"{'Check the zero' if mounting.zeros else 'Zero'} on {called(now, name)}"
    return Step(
        "zero", name, title, text, mounting.setup, asks=DRIVES, alert=alert, place=triple(place)
    )


def called(now: Situation, name: str) -> str:
    return f"mark {name}" if name in now.theatre.rows else name


def touch_a_mark(now: Situation, name: str) -> Step:
    mounting = now.evidence.mounting
    first = not now.evidence.since(now.evidence.current, "zero", "mark")
    travel = None if first else _travel(now.fit.model)
    lift = "" if first else f"Set {_feed(now.evidence).upper()} to the travel height first. "
    return Step(
        "zero", name, f"{'Zero' if first else 'Check'} on mark {name}",
        f"{lift}By eye, put the tip on the middle of mark {name}. Read all three scales.",
        mounting.setup, asks=DRIVES, travel=travel,
        place=now.evidence.step(now.evidence.marks[name]).place,
    )  # fmt: skip


def _feed(evidence: Evidence) -> str:
    """The drive along the tool."""
    return "ml" if evidence.mounting.setup.holder == RIGHT_ANGLE else "dv"


def _settable(model: Model, readings: Floats) -> dict[str, float]:
    scales = model.theatre.arm(model.evidence.mounting.setup).drives
    return {
        drive: round(round(float(reading) / scale.step) * scale.step, 6) + 0.0
        for drive, scale, reading in zip(DRIVES, scales, readings, strict=True)
    }


def _travel(model: Model) -> float:
    mounting = model.evidence.mounting
    lifted = model.readings(model.evidence.current, np.array(mounting.tour.lifted))
    return round(float(lifted[DRIVES.index(_feed(model.evidence))]), 1) + 0.0


def _contact(now: Situation, model: Model, place: Floats, beyond: float) -> tuple[Step, str]:
    """The numbers for bringing the tip to a place, and the sentences that say how."""
    number, mounting, feed = now.evidence.current, now.evidence.mounting, _feed(now.evidence)
    dial = _settable(model, model.readings(number, place))
    del dial[feed]
    dialled = " and ".join(map(str.upper, dial))
    last = model.readings(number, place - beyond * model.tool(number))[DRIVES.index(feed)]
    text = (
        f"Set {feed.upper()} to the travel height. Set {dialled}. Then move "
        f"{feed.upper()} slowly until the tip just meets the bone, but not beyond {last:.0f}."
    )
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
    if not now.evidence.since(now.evidence.current, "probe"):
        alert = "Put the animal in the frame, and expose the skull. Do not change the arm. "
        alert *= not now.evidence.stops
    if abs(aside := now.theatre.seat.to_rig.points(place)[0]) > _PLAINLY_ASIDE_MM:
        text += f" Look: the tip must be on the animal's {'RIGHT' if aside > 0 else 'LEFT'} side."
    title = name.replace("-", " ").capitalize()
    choices = (DONE, steps.NO_BONE)
    return replace(step, name=name, title=title, text=text, alert=alert.strip(), choices=choices)


def found(now: Situation, tour: Tour) -> Step:
    model = now.fit.model
    return Step(
        "found", "head", "The head is found",
        "The probes agree with each other. Leave the arm as it is: it now makes the first marks. "
        "Do not drill until all marks are checked.",
        now.evidence.mounting.setup, tour=tour,
        facts=(
            ("Turned by", f"{model.to_rig.turn_degrees:.1f}°"),
            ("Shifted by", f"{now.theatre.seat.shift_of(model.to_rig):.1f} mm"),
        ),
    )  # fmt: skip


def in_the_way(now: Situation, name: str) -> str:
    """A warning, if the arm as it is set would hit what this site is flagged for."""
    theatre = now.theatre
    hits = theatre.approaches(now.fit.model.to_rig).flagged_collision(
        theatre.pose(now.evidence.mounting.setup), theatre.rows[name]
    )
    return "".join(
        f"Site {name} is flagged {word}, and {hit}. Skip this site, unless you see that the way "
        "is free."
        for word, hit in hits.items()
    )


def mark(now: Situation, name: str) -> Step:
    place = now.theatre.holes.points[now.theatre.rows[name]]
    step, text = _contact(now, now.fit.model, place, _FAR_FROM_A_SITE_MM)
    alert = in_the_way(now, name)
    if any(each.step.name == name for each in now.evidence.since(-1, "mark")):
        alert += " If the tip does not land on the old mark of this site, wipe the old mark off."
    return replace(
        step, kind="mark", name=name, title=f"Mark site {name}", alert=alert.strip(),
        text=f"{text} Mark that spot, and write the site's name beside it.",
        choices=(DONE, steps.NO_BONE, SKIPPED),
    )  # fmt: skip
