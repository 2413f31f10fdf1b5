"""The rest of an operation on paper, in case the computer fails."""

from dataclasses import replace

import numpy as np

from nhpgrid.core.warning_log import listing
from nhpgrid.io.files import short_id
from nhpgrid.io.tsv import fixed, flag_words
from nhpgrid.surgery.arm.methods.rig import DRIVES, Rig
from nhpgrid.surgery.operation.leading.situation import Situation
from nhpgrid.surgery.operation.leading.steps import DONE, Step
from nhpgrid.surgery.operation.leading.words import with_the_arm
from nhpgrid.surgery.operation.methods.approaches import Approaches
from nhpgrid.surgery.operation.methods.calipers import (
    Checking,
    checking_distances,
    locate_by_calipers,
)
from nhpgrid.surgery.operation.methods.marking import drill_direction, on_two_marks
from nhpgrid.surgery.operation.methods.set_ups import SetUp, back_to_front, dialled
from nhpgrid.surgery.operation.planning import before_the_head_is_found, plan_surgery
from nhpgrid.surgery.operation.settings import Surgery
from nhpgrid.surgery.operation.sheet import calipers, drilling, work
from nhpgrid.surgery.operation.sheet.contents import Sheet, compose_sheet
from nhpgrid.surgery.operation.sheet.page import sheet_page
from nhpgrid.surgery.operation.sheet.parts import (
    WHAT_WAS_DONE,
    Part,
    Row,
    about_the_drill,
    over_the_sinus,
)

_PAPER_IS_WEAKER = (
    "Use these pages only if the computer has failed. On paper, the readings do not correct each "
    "other, and a hole is checked over its error only if its row says so."
)


def remaining_page(now: Situation, step: Step, warnings: list[str]) -> str:
    theatre, rig = now.theatre, _as_its_scales_count(now)
    positions, probes = theatre.positions, list(theatre.probes.values())
    if now.is_fitted:
        sheet = _from_the_fit(now, rig, warnings)
    else:
        surgery = before_the_head_is_found(positions, rig, theatre.head, probes)
        if positions.frame.stereotaxic:
            surgery = plan_surgery(positions, rig, None, theatre.head, "mark", probes)
        sheet = compose_sheet(surgery, positions.subject or "", warnings)
    parts = [_so_far(now, step), *(sheet.parts if _is_trusted(now, step) else ())]
    code = short_id([[part.steps, [row.cells for row in part.rows]] for part in parts])
    stage = f"the rest of a surgery, from '{step.title}'"
    return sheet_page(replace(sheet, parts=parts, id=code, stage=stage))


def _is_trusted(now: Situation, step: Step) -> bool:
    return step.kind != "stop" and (now.verdict.agrees if now.is_fitted else not now.evidence.stops)


def _as_its_scales_count(now: Situation) -> Rig:
    arms = []
    for arm in now.theatre.rig.arms:
        ml, ap, dv = (
            replace(scale, direction=-scale.direction)
            if (arm.side, drive) in now.evidence.reversed
            else scale
            for drive, scale in enumerate(arm.drives)
        )
        arms.append(replace(arm, drives=(ml, ap, dv)))
    return replace(now.theatre.rig, arms=tuple(arms))


def _so_far(now: Situation, step: Step) -> Part:
    evidence = now.evidence
    steps = [_PAPER_IS_WEAKER, f"The next step on the screen was '{step.title}'. {step.alert}"]
    if not _is_trusted(now, step):
        steps.append(
            "STOP: the readings do not agree at the moment, so these pages give no numbers. Go on "
            "with the steps on the screen, and print again. Any other computer can go on from a "
            "copy of the result folder and the log."
        )
    drilled = [name for name, each in evidence.outcomes.items() if each.choice == DONE]
    skipped = [name for name in evidence.outcomes if name not in drilled]
    for label, names in (
        ("Marked", list(evidence.marks)),
        ("Drilled", drilled),
        ("Skipped", skipped),
    ):
        steps += [f"{label}: {listing(names, len(names))}."] * bool(names)
    rows = []
    if evidence.mountings and not now.is_fitted and (zero := evidence.mounting.zero) is not None:
        steps.append("The upright arm is zeroed already. Leave it as it is, and use these zeros.")
        taken = [("Zero", zero)]
        taken += [(evidence.step(n).name, each.readings) for n, each in evidence.touches.items()]
        rows = [
            Row(
                {"Read at": name}
                | dict(zip(("ML", "AP", "DV"), (fixed(v, 1) for v in own), strict=True))
            )
            for name, own in taken
        ]
    return Part("Where the surgery stands", steps, rows, "so-far", new_page=False)


def _from_the_fit(now: Situation, rig: Rig, warnings: list[str]) -> Sheet:
    theatre, evidence, names = now.theatre, now.evidence, now.theatre.positions.names
    approaches = theatre.approaches(now.fit.model.to_rig)
    approaches = replace(approaches, poses=replace(approaches.poses, rig=rig))
    waiting = [name for name in theatre.rows if name not in (*evidence.marks, *evidence.outcomes)]
    here = [name for name in evidence.mounting.tour.places if name in waiting and now.is_zeroed]
    marks = [
        theatre.rows[name] for name in (*evidence.marks, *here) if name not in evidence.refused
    ]
    set_ups = []
    for each in theatre.set_ups if now.has_the_arm else ():
        rows = [row for row in each.rows if names[row] in waiting and row not in marks]
        if rows and (found := on_two_marks(approaches, each.pose, rows, marks)):
            set_ups.append(replace(found, rows=back_to_front(approaches, found.rows)))
            marks += found.rows
    later = [dialled(approaches, number, each, {}) for number, each in enumerate(set_ups, 1)]
    later = [
        replace(each, settings=[replace(s, error=now.errors[s.name]) for s in each.settings])
        for each in later
    ]
    surgery = Surgery(theatre.positions, None, (), "mark", approaches, later, [], {})
    # A site that had to move is not marked at the place that it left.
    unreached = [n for n in waiting if theatre.rows[n] not in marks and n not in evidence.refused]
    located = {
        n: arcs
        for n in unreached
        if (arcs := locate_by_calipers(approaches, theatre.rows[n], marks))
    }
    by_calipers = replace(surgery, located=located)
    parts = [
        _as_it_is_set(now, here),
        Part("Later set-ups", [work.SUMS, work.CHANGING_ANGLES]) if later else None,
        *(work.set_up_part(surgery, each) for each in later),
        None if now.marks_are_checked else _distances(now, surgery, approaches, marks),
        calipers.by_calipers(by_calipers),
        _holes(now, surgery, [*evidence.marks, *(names[row] for row in marks), *located]),
    ]
    positions = theatre.positions
    facts = [about_the_drill(surgery), f"These settings come from plan {positions.plan_id}."]
    reasons = [f"Site {n} ({w}): {why}" for n in names for w, why in now.flags(n).items()]
    return Sheet(
        surgery, positions.subject or "", positions.plan_id, "", "", facts, warnings + reasons,
        [part for part in parts if part],
    )  # fmt: skip


def _as_it_is_set(now: Situation, names: list[str]) -> Part | None:
    if not names:
        return None
    steps, setup = [with_the_arm.mark(now, name) for name in names], now.evidence.mounting.setup
    rows, feed = [], steps[0].asks[0].upper()
    for step in steps:
        about = now.fit.model.readings(now.evidence.current, np.array(step.place))
        cells = {"Site": step.name} | {f"Set {d.upper()}": f"{v:g}" for d, v in step.dial.items()}
        cells[f"{feed} about"] = fixed(about[DRIVES.index(step.asks[0])], 1)
        rows.append(Row(cells | {WHAT_WAS_DONE: ""}))
    return Part(
        f"Go on as the arm is: {setup.arm} arm, {setup.holder} holder, index {setup.index}, "
        f"swivel {setup.swivel:g}, tilt {setup.tilt:g}",
        [
            "These are the very numbers to set on the scales. There are no sums in this table.",
            f"TRAVEL HEIGHT: {feed} {steps[0].travel:g}. Set {feed} to this before EVERY move.",
            f"For each row, set both drives. Move {feed} slowly until the tip meets the bone, and "
            f"mark that spot. If {feed} is then more than 2 mm from its number, check the row.",
            *filter(None, (with_the_arm.in_the_way(now, name) for name in names)),
        ],
        rows,
        new_page=False,
    )


def _distances(
    now: Situation, surgery: Surgery, approaches: Approaches, marks: list[int]
) -> Part | None:
    """Those of the sheet, for all marks that the screen has not finished checking."""
    evidence, names = now.evidence, now.theatre.positions.names
    set_ups = [
        SetUp(each.pose, tuple(row for row in each.rows if row in marks), each.zero)
        for each in now.theatre.set_ups
    ]
    checked = {name for name, spot in evidence.marks.items() if spot < evidence.current}
    checked -= set(now.checks.doubts)
    every = checking_distances(approaches, set_ups)
    left = Checking(
        [d for d in every.distances if not {names[d.first], names[d.second]} <= checked],
        [row for row in every.unchecked if names[row] not in checked],
    )
    return calipers.caliper_checks(surgery, left)


def _holes(now: Situation, surgery: Surgery, names: list[str]) -> Part | None:
    theatre, rows = now.theatre, []
    sinus = over_the_sinus(theatre.positions, surgery.approaches.in_rig.points)
    for name in (
        n for n in theatre.in_drilling_order if n in names and n not in now.evidence.outcomes
    ):
        row, flags = theatre.rows[name], now.flags(name)
        size, checked = (
            theatre.holes.size(row),
            now.marks_are_checked and name in now.evidence.marks,
        )
        lean, heading = drill_direction(surgery.approaches.in_rig.normals[row])
        bone = now.hole(name).least_thickness if checked else theatre.positions.thickness[row]
        cells = {"Site": name, "Drill": f"{size.diameter:g}", "Depth": f"{size.depth:g}"}
        cells |= {"Lean°": fixed(lean, 0), "Heading°": fixed(heading, 0), "Bone": fixed(bone, 1)}
        cells["Checked over its error"] = "yes" if checked else "no"
        cells["Flags"] = flag_words(flags) + ", SINUS" * (name in sinus)
        rows.append(Row(cells | {WHAT_WAS_DONE: ""}, flagged=bool(flags)))
    steps = ["Drill on each mark, at right angles to the bone.", drilling.ABOUT_THE_LEAN]
    return (
        Part("Drill on the marks", steps + drilling.about_the_columns(rows), rows) if rows else None
    )
