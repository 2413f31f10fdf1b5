"""What the surgery sheet says, for its page and its PDF alike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.figure import Figure

from nhpgrid.core.warning_log import listing
from nhpgrid.io.tsv import MISSING, fixed
from nhpgrid.pages.render import render
from nhpgrid.pages.style import inline, picture, styled, svg_file
from nhpgrid.sites.methods.flags import reasons_once
from nhpgrid.sites.methods.positions import Positions
from nhpgrid.sites.position_files import FROM_THE_PLAN
from nhpgrid.surgery.arm_drawings import signs_figure
from nhpgrid.surgery.methods.reach import LIFT
from nhpgrid.surgery.methods.readings import Setting
from nhpgrid.surgery.methods.rig import RIGHT_ANGLE, Rig
from nhpgrid.surgery.methods.solver import solve_settings
from nhpgrid.surgery.methods.touch_points import TouchPoint
from nhpgrid.surgery.settings import Surgery
from nhpgrid.surgery.site_pictures import about_touch_points, draw_sites, touch_figure

_SINUS_HALF_WIDTH_MM = 2.0
"""The sagittal sinus of a macaque, with room for its lying a little off the midline."""
_USUAL_HOLE_RADIUS_MM = 1.5

_SET_UP = {"Arm": "arm", "Holder": "holder", "Index": "index", "Swivel°": "swivel", "Tilt°": "tilt"}
_DRIVES = {"ML": "ml", "AP": "ap", "DV": "dv"}
_DONE = "What was done"


@dataclass(frozen=True)
class SheetRow:
    cells: dict[str, str]
    """By the title of the column. An empty cell is there to be written in."""
    new_set_up: bool = False
    flagged: bool = False


@dataclass(frozen=True)
class SheetTable:
    title: str
    steps: list[str]
    rows: list[SheetRow]


@dataclass(frozen=True, eq=False)
class Sheet:
    surgery: Surgery
    subject: str
    plan_id: str | None
    facts: list[str]
    warnings: list[str]
    bench: SheetTable | None
    touches: SheetTable | None
    touch_points: tuple[TouchPoint, ...]
    work: list[SheetTable]


def compose_sheet(
    surgery: Surgery, subject: str, warnings: list[str], touch_points: tuple[TouchPoint, ...]
) -> Sheet:
    positions = surgery.positions
    origin = (
        f"These settings come from plan {positions.plan_id}. Check that its report has this number."
        if positions.plan_id
        else "These settings come from a table that is tied to no plan."
    )
    reasons = [
        f"{names[0] if len(names) == 1 else 'Every site is doubtful'}: {' '.join(own.values())}"
        for names, own in reasons_once({each.name: each.flags for each in surgery.settings})
    ]
    unsaid = [w for w in warnings if not any(w.removeprefix(FROM_THE_PLAN) in r for r in reasons)]
    to_touch = touch_points if surgery.correction is None and surgery.around.outside else ()
    return Sheet(
        surgery,
        subject,
        positions.plan_id,
        [origin, *surgery.summary(), *_reversed_scales(surgery.rig)],
        unsaid + reasons,
        _bench_table(surgery) if surgery.needs_bench else None,
        _touch_table(to_touch, positions) if to_touch else None,
        to_touch,
        [_mark_table(surgery), _drill_table(surgery)]
        if surgery.method == "mark"
        else [_aim_table(surgery)],
    )


def _reversed_scales(rig: Rig) -> list[str]:
    facts = []
    for arm in rig.arms:
        scales = dict(zip(_DRIVES, arm.drives, strict=True))
        scales |= {
            f"{name} ({i})": s[i]
            for name, s in (("swivel", arm.swivel), ("tilt", arm.tilt))
            for i in s
        }
        if against := [name for name, scale in scales.items() if scale.direction < 0]:
            facts.append(
                f"On the {arm.side} arm, {', '.join(against)} count against the drawing; the "
                "numbers allow for it."
            )
        if not rig.absolute and (
            zeros := [f"{n} {s.zero:g}" for n, s in zip(_DRIVES, arm.drives, strict=True) if s.zero]
        ):
            facts.append(
                f"On the {arm.side} arm, the numbers take the reference to read "
                f"{', '.join(zeros)}. "
                "Subtract that before you add them to a reading of your own."
            )
    return facts


def _set_ups(surgery: Surgery) -> dict[tuple[object, ...], int]:
    """The number of each, in working order."""
    distinct = dict.fromkeys(each.set_up for each in surgery.settings if each.arm)
    return {set_up: number for number, set_up in enumerate(distinct, 1)}


def _titled(cells: dict[str, str], titles: dict[str, str]) -> dict[str, str]:
    return {title: cells[key] for title, key in titles.items()}


def _bench_table(surgery: Surgery) -> SheetTable:
    rows = []
    for set_up, number in _set_ups(surgery).items():
        own = [each for each in surgery.settings if each.set_up == set_up]
        scale = next(arm for arm in surgery.rig.arms if arm.side == own[0].arm).drives[2]
        rises = scale.value(np.array([each.dv for each in own]))
        room = (
            f"{max(rises.max() + LIFT, 0):.0f} up, "
            f"{max(surgery.around.depth - rises.min(), 0):.0f} down"
        )
        cells = {"Set-up": str(number), **_titled(surgery.cells(own[0]), _SET_UP), "DV room": room}
        blanks = dict.fromkeys(("Clamp mark", "ML reads", "AP reads", "DV reads"), "")
        rows.append(
            SheetRow(cells | {"Sites": listing([each.name for each in own], 6)} | blanks, True)
        )
    steps = [
        f"Fill this page in before the animal is mounted, as {surgery.reference_name} is inside "
        "the head. Ear-bar zero is where the tips of the two ear bars meet in the middle of the "
        "frame.",
        "For each line, mount the holder and set the angles. Clamp the holder as far out as "
        "leaves the DV drive the room that is given, in mm, with the tip on that point.",
        "Put the tip on the point, and write down the three scales. Mark the holder's rod at its "
        "clamp, or fit a stop collar: it must be clamped and turned in exactly the same way on "
        "the day.",
    ]
    return SheetTable("On the bench", steps, rows)


def _touch_table(points: tuple[TouchPoint, ...], positions: Positions) -> SheetTable:
    rows = [
        SheetRow(
            {"Point": each.name, "Where": each.where}
            | {axis: fixed(value, 2) for axis, value in zip("xyz", each.point, strict=True)}
            | dict.fromkeys(("ML reads", "AP reads", "DV reads"), "")
        )
        for each in points
    ]
    return SheetTable("Points to touch", [about_touch_points(points, positions.points)], rows)


def _over_sinus(surgery: Surgery) -> set[str]:
    positions, hole = surgery.positions, surgery.around.hole
    reach = _SINUS_HALF_WIDTH_MM + (hole.radius if hole else _USUAL_HOLE_RADIUS_MM)
    points = positions.points if positions.frame.upright else surgery.in_rig.points
    return {
        name for name, point in zip(positions.names, points, strict=True) if abs(point[0]) < reach
    }


def _site_rows(
    surgery: Surgery, settings: Sequence[Setting], middle: Callable[[Setting], dict[str, str]]
) -> list[SheetRow]:
    positions, sinus = surgery.positions, _over_sinus(surgery)
    thickness = dict(zip(positions.names, positions.thickness, strict=True))
    rows: list[SheetRow] = []
    for before, each in zip([None, *settings], settings, strict=False):
        remarks = [*(each.flags or ["ok"]), *["SINUS"] * (each.name in sinus)]
        remarks += [f"pivot {each.heights[0]:g}-{each.heights[1]:g}"] if each.heights else []
        last = {"Bone": fixed(thickness[each.name], 1), "Flags": ", ".join(remarks), _DONE: ""}
        is_new = before is None or before.set_up != each.set_up
        rows.append(SheetRow({"Site": each.name} | middle(each) | last, is_new, bool(each.flags)))
    return rows


def _dialled(surgery: Surgery) -> Callable[[Setting], dict[str, str]]:
    numbers, correction, positions = _set_ups(surgery), surgery.correction, surgery.positions
    left = (
        dict(zip(positions.names, correction.errors_at(positions.points), strict=True))
        if correction
        else {}
    )

    def cells(each: Setting) -> dict[str, str]:
        own = {"Set-up": str(numbers.get(each.set_up, MISSING))} | _titled(
            surgery.cells(each), _SET_UP | _DRIVES
        )
        return own | ({"Touch ±": fixed(left[each.name], 1)} if left else {})

    return cells


def _how_to_dial(surgery: Surgery) -> str:
    if surgery.rig.absolute:
        return "With the tool clear of the head, set each scale to the printed number."
    if surgery.needs_bench:
        return (
            "With the tool clear of the head, set the angles. "
            "Add the printed ML, AP and DV to the bench readings of that set-up, and dial the "
            "sums."
        )
    return (
        f"At each new set-up, set the angles, touch {surgery.reference_name}, and count "
        f"ML, AP and DV from there."
    )


_LAST_DRIVE = (
    "Move last the drive that points along the tool: DV for the straight holder, "
    "ML for the right-angle one."
)
_KEY = (
    "Lengths are mm. SINUS: over the sagittal sinus, which the scan does not show; do not go "
    "deeper "
    "than planned. Pivot: the heights of the pivot at which the row can be dialled."
)


def _aim_table(surgery: Surgery) -> SheetTable:
    dialled = _dialled(surgery)

    def cells(each: Setting) -> dict[str, str]:
        own = surgery.cells(each)
        drive = "ML" if each.holder == RIGHT_ANGLE else "DV"
        at_depth = MISSING if each.at_depth is None else f"{drive} {own['at_depth']}"
        return dialled(each) | {"Full depth": at_depth, "Off°": own["angle_error"]}

    steps = [
        f"{_how_to_dial(surgery)} {_LAST_DRIVE}",
        "The tip is then on the bone. Full depth is that drive's number at the bottom of the "
        "hole. If the tip meets the bone sooner or later, count the depth from where it does.",
        f"Off is the tool's angle to the normal. {_KEY}",
    ]
    return SheetTable("Aim and drill", steps, _site_rows(surgery, surgery.settings, cells))


def _mark_table(surgery: Surgery) -> SheetTable:
    dialled = _dialled(surgery)

    def cells(each: Setting) -> dict[str, str]:
        return dialled(each) | _titled(
            surgery.cells(each), {"Slant°": "angle_error", "Slant ±": "mark_error"}
        )

    steps = [
        f"Use a sharp pointer, not the drill. {_how_to_dial(surgery)} {_LAST_DRIVE}",
        "Stop where the tip meets the bone, and mark that spot. Slant is the pointer's angle to "
        "the normal, and Slant ± the error that this adds to the mark.",
        _KEY,
    ]
    return SheetTable("Mark the sites", steps, _site_rows(surgery, surgery.settings, cells))


def _drill_table(surgery: Surgery) -> SheetTable:
    own = {each.name: each.flags for each in surgery.settings}
    aimed = solve_settings(
        replace(surgery.rig, max_angle_error=0), surgery.in_rig, surgery.around, by_eye=True
    )
    by_hand = [
        Setting(each.name, own[each.name])
        for each in aimed
        if each.arm is None or "unreachable" in each.flags
    ]
    by_arm = [
        replace(each, flags=own[each.name])
        for each in aimed
        if each.arm and "unreachable" not in each.flags
    ]

    def cells(each: Setting) -> dict[str, str]:
        found = surgery.cells(each)
        angles = (
            _titled(found, _SET_UP)
            if each.arm
            else dict.fromkeys(_SET_UP, "-") | {"Arm": "by hand"}
        )
        return _titled(found, {"Lean°": "drill_lean", "Heading°": "drill_heading"}) | angles

    hole = surgery.around.hole
    steps = [
        "Drill on each mark at right angles to the bone"
        + (f", {hole.depth:g} mm deep, with a depth stop." if hole else "."),
        "Lean is the drill's angle from upright. Heading is where its top leans, seen from "
        "above: 0 to the nose, 90 to the right, 180 to the back and 270 to the left.",
        "To drill with the arm, set its angles as given and bring the tip onto the mark by eye.",
    ]
    return SheetTable("Drill on the marks", steps, _site_rows(surgery, by_arm + by_hand, cells))


@styled()
def sheet_page(sheet: Sheet) -> str:
    sites = Figure((4.6, 4.6))
    draw_sites(picture(sites), sheet.surgery)
    figures = {"map": sites, "signs": signs_figure()}
    if sheet.touch_points and sheet.surgery.around.outside:
        figures["touches"] = touch_figure(sheet.surgery.around.outside, sheet.touch_points)
    return render(
        "sheet", sheet=sheet, figures={n: inline(svg_file(f), n) for n, f in figures.items()}
    )
