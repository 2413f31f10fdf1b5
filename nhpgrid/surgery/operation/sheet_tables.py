"""The tables of the surgery sheet, each with its instructions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nhpgrid.core.warning_log import listing
from nhpgrid.io.tsv import MISSING, fixed
from nhpgrid.surgery.arm.methods.reach import LIFT
from nhpgrid.surgery.arm.methods.readings import Setting
from nhpgrid.surgery.arm.methods.rig import RIGHT_ANGLE
from nhpgrid.surgery.operation.methods.aiming import solve_settings
from nhpgrid.surgery.operation.methods.correction import READING_SIGNS
from nhpgrid.surgery.operation.methods.touch_points import TouchPoint
from nhpgrid.surgery.operation.settings import Surgery
from nhpgrid.surgery.operation.site_pictures import about_touch_points

_SINUS_HALF_WIDTH_MM = 2.0
"""The sagittal sinus of a macaque, with room for it to be a little off the midline."""
_USUAL_HOLE_RADIUS_MM = 1.5

_SET_UP = {"Arm": "arm", "Holder": "holder", "Index": "index", "Swivel°": "swivel", "Tilt°": "tilt"}
_DRIVES = {"ML": "ml", "AP": "ap", "DV": "dv"}
_DONE = "What was done"
_TOUCH_ERROR = "Touch ±"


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


def _set_ups(surgery: Surgery) -> dict[tuple[object, ...], int]:
    """The number of each, in working order."""
    distinct = dict.fromkeys(each.set_up for each in surgery.settings if each.arm)
    return {set_up: number for number, set_up in enumerate(distinct, 1)}


def _titled(cells: dict[str, str], titles: dict[str, str]) -> dict[str, str]:
    return {title: cells[key] for title, key in titles.items()}


def bench_table(surgery: Surgery) -> SheetTable:
    rows = []
    for set_up, number in _set_ups(surgery).items():
        own = [each for each in surgery.settings if each.set_up == set_up]
        scale = next(arm for arm in surgery.rig.arms if arm.side == own[0].arm).drives[2]
        rises = scale.value(np.array([each.dv for each in own]))
        room = (
            f"{max(rises.max() + LIFT, 0):.0f} up, "
            f"{max(surgery.in_rig.holes.depths.max() - rises.min(), 0):.0f} down"
        )
        cells = {"Set-up": str(number), **_titled(surgery.cells(own[0]), _SET_UP), "DV room": room}
        blanks = dict.fromkeys(("Clamp mark", "ML reads", "AP reads", "DV reads"), "")
        rows.append(
            SheetRow(cells | {"Sites": listing([each.name for each in own], 6)} | blanks, True)
        )
    steps = [
        f"Fill in this table before the animal is in the frame, because {surgery.reference_name} "
        "will then be inside the head. Ear-bar zero is the point where the tips of the two ear "
        "bars meet in the middle of the frame. Do these steps for each row:",
        "1. Mount the holder on the arm, and set the index, the swivel and the tilt.",
        "2. Clamp the holder with as much of its rod below the clamp as possible. With the tip "
        f"on {surgery.reference_name}, the DV drive must still be able to move up and down by the "
        "distances under 'DV room' (in mm).",
        f"3. Put the tip on {surgery.reference_name}, and write down the readings of ML, AP and "
        "DV.",
        "4. Mark the holder's rod at the clamp, or fit a stop collar. During surgery, the holder "
        "must be clamped at exactly the same height and turned in exactly the same direction.",
    ]
    return SheetTable("On the bench", steps, rows)


def touch_table(surgery: Surgery, points: tuple[TouchPoint, ...]) -> SheetTable:
    rows = [
        SheetRow(
            {"Point": each.name, "Where": each.where}
            | {axis: fixed(value, 2) for axis, value in zip("xyz", each.point, strict=True)}
            | dict.fromkeys(("ML reads", "AP reads", "DV reads"), "")
        )
        for each in points
    ]
    steps = [about_touch_points(points, surgery.positions.points), READING_SIGNS]
    if surgery.rig.touch_origin.any():
        origin = ", ".join(fixed(value, 2) for value in surgery.rig.touch_origin)
        steps.append(
            "This rig has a `touch_origin`, so do NOT zero the arm on ear-bar zero. Zero it on "
            f"the point ({origin}) instead."
        )
    return SheetTable("Points to touch", steps, rows)


def _over_sinus(surgery: Surgery) -> set[str]:
    positions, holes = surgery.positions, surgery.in_rig.holes
    reach = _SINUS_HALF_WIDTH_MM + (holes.radii.max() or _USUAL_HOLE_RADIUS_MM)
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
        return own | ({_TOUCH_ERROR: fixed(left[each.name], 1)} if left else {})

    return cells


def _how_to_dial(surgery: Surgery) -> list[str]:
    """The first two steps of both methods."""
    angles = "1. With the tool away from the head, set the index, the swivel and the tilt."
    if surgery.rig.absolute:
        drives = "2. Set ML, AP and DV to the printed numbers."
    elif surgery.needs_bench:
        drives = (
            "2. Add the printed ML, AP and DV to the readings of the same set-up in the table "
            "'On the bench'. Set the drives to these sums."
        )
    else:
        angles += f" At each new set-up, touch {surgery.reference_name} with the tip."
        drives = "2. Move ML, AP and DV by the printed numbers, counted from that point."
    last = (
        "Move the drive that points along the tool last: DV with the straight holder, ML with "
        "the right-angle holder."
    )
    return [angles, f"{drives} {last}"]


def _work_table(title: str, steps: list[str], rows: list[SheetRow]) -> SheetTable:
    """With a key to those of the last columns and remarks that its rows have."""
    remarks = " ".join(row.cells["Flags"] for row in rows)
    key = "Lengths are in mm. 'Bone' is the thickness of the bone at the site."
    if any(_TOUCH_ERROR in row.cells for row in rows):
        key += (
            f" '{_TOUCH_ERROR}' is the error that remains after the correction with touched points."
        )
    sinus = (
        "SINUS means that the site is over the sagittal sinus, which the scan does not show. Do "
        "not drill deeper than planned there."
    )
    return SheetTable(title, [*steps, key, *[sinus] * ("SINUS" in remarks)], rows)


def aim_table(surgery: Surgery) -> SheetTable:
    dialled = _dialled(surgery)

    def cells(each: Setting) -> dict[str, str]:
        own = surgery.cells(each)
        drive = "ML" if each.holder == RIGHT_ANGLE else "DV"
        at_depth = MISSING if each.at_depth is None else f"{drive} {own['at_depth']}"
        return dialled(each) | {"Full depth": at_depth, "Off°": own["angle_error"]}

    steps = [
        *_how_to_dial(surgery),
        "3. The tip is now on the bone. Drill until that last drive reaches the number under "
        "'Full depth', which is counted in the same way as ML and DV. If the tip meets the bone "
        "earlier or later than expected, count the depth from where it meets the bone.",
        "'Off' is the angle between the tool and the normal (the line at right angles to the "
        "bone).",
    ]
    return _work_table("Aim and drill", steps, _site_rows(surgery, surgery.settings, cells))


def mark_table(surgery: Surgery) -> SheetTable:
    dialled = _dialled(surgery)

    def cells(each: Setting) -> dict[str, str]:
        return dialled(each) | _titled(
            surgery.cells(each), {"Slant°": "angle_error", "Slant ±": "mark_error"}
        )

    steps = [
        "Use a sharp pointer, not the drill.",
        *_how_to_dial(surgery),
        "3. Stop when the tip meets the bone, and mark that spot.",
        "'Slant' is the angle between the pointer and the normal (the line at right angles to "
        "the bone). 'Slant ±' is the error that this angle adds to the mark.",
    ]
    return _work_table("Mark the sites", steps, _site_rows(surgery, surgery.settings, cells))


def drill_table(surgery: Surgery) -> SheetTable:
    own = {each.name: each.flags for each in surgery.settings}
    aimed = solve_settings(
        replace(surgery.rig, max_angle_error=0), surgery.in_rig, surgery.around, by_eye=True
    )
    # An angle that the scales can be set to must not add a flag.
    reached = {
        each.name
        for each in aimed
        if each.arm and set(each.flags) <= set(own[each.name]) - {"unreachable"}
    }
    by_arm = [replace(each, flags=own[each.name]) for each in aimed if each.name in reached]
    by_hand = [Setting(each.name, own[each.name]) for each in aimed if each.name not in reached]

    def cells(each: Setting) -> dict[str, str]:
        found = surgery.cells(each)
        angles = (
            _titled(found, _SET_UP)
            if each.arm
            else dict.fromkeys(_SET_UP, "-") | {"Arm": "by hand"}
        )
        return _titled(found, {"Lean°": "drill_lean", "Heading°": "drill_heading"}) | angles

    hole = surgery.positions.sizes[0] if surgery.positions.sizes else None
    steps = [
        "Drill on each mark at right angles to the bone"
        + (f". Drill {hole.depth:g} mm deep, and use a depth stop." if hole else "."),
        "'Lean' is the angle between the drill and the vertical. 'Heading' is the direction in "
        "which the top of the drill leans, seen from above: 0 is towards the nose, 90 to the "
        "animal's right, 180 towards the back and 270 to its left.",
        "To drill with the arm, set the angles in the table, and then move the tip onto the mark "
        "by eye. Where the table says 'by hand', the arm cannot reach the site at the correct "
        "angle.",
    ]
    return _work_table("Drill on the marks", steps, _site_rows(surgery, by_arm + by_hand, cells))
