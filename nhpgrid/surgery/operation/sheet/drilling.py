"""The two ways to the holes: marking and then drilling, or aiming the drill."""

from dataclasses import replace

from nhpgrid.io.tsv import MISSING, fixed
from nhpgrid.sites.methods.sinus import ABOUT_THE_SINUS
from nhpgrid.surgery.arm.methods.readings import Setting
from nhpgrid.surgery.operation.methods.aiming import aiming_poses, choose_aims
from nhpgrid.surgery.operation.methods.calipers import (
    DRILLED_LAST,
)
from nhpgrid.surgery.operation.methods.set_ups import dial
from nhpgrid.surgery.operation.settings import Surgery
from nhpgrid.surgery.operation.sheet.calipers import (
    by_calipers,
    caliper_checks,
    checking_all_marks,
    dial_twice,
)
from nhpgrid.surgery.operation.sheet.parts import (
    SET_UP,
    WHAT_WAS_DONE,
    Part,
    Row,
    about_the_drill,
    along_the_tool,
    by_drill,
    numbered,
    over_the_sinus,
    printed,
    titled,
)
from nhpgrid.surgery.operation.sheet.work import (
    ABOUT_THE_ERROR,
    CHANGING_ANGLES,
    DRIVE_TITLES,
    NO_TRAVEL,
    about_the_numbers,
    allowed_contact,
    pointer_parts,
)

ABOUT_THE_LEAN = (
    "'Lean' is the angle between the drill and the vertical. 'Heading' is the direction in "
    "which the top of the drill leans, seen from above: 0 is towards the nose, 90 to the "
    "animal's right, 180 towards the back and 270 to its left."
)


def marking(surgery: Surgery) -> list[Part]:
    steps = [
        "Use a sharp pointer, not the drill. Do not drill until the marks have been checked.",
        *about_the_numbers(surgery),
        CHANGING_ANGLES,
        ABOUT_THE_ERROR,
    ]
    parts = [Part("Mark the sites", steps), *pointer_parts(surgery)]
    return [part for part in (*parts, by_calipers(surgery), *_drilling(surgery)) if part]


def _drilling(surgery: Surgery) -> list[Part]:
    """One part for each drill and depth."""
    marked = surgery.approaches
    poses = aiming_poses(replace(surgery.rig, max_angle_error=0), marked.in_rig)
    approaches = replace(marked, poses=poses, drills=True, reference=None)
    own = {each.name: each for each in surgery.settings}
    # Angles that the scales can be set to are given only if their hole gains no flag.
    by_arm = {
        each.name: each
        for set_up in dial(approaches, choose_aims(approaches))[0]
        for each in set_up.settings
        if set(each.flags) <= set(own[each.name].flags) - {"unreachable"}
    }
    sinus, rows = over_the_sinus(surgery.positions, surgery.approaches.in_rig.points), []
    for name in dict.fromkeys([*by_arm, *own]):
        angles = dict.fromkeys(SET_UP, "-") | {"Arm": "by hand"}
        if name in by_arm:
            angles = titled(surgery.cells(by_arm[name]), SET_UP)
        leaning = titled(
            surgery.cells(own[name]), {"Lean°": "drill_lean", "Heading°": "drill_heading"}
        )
        cells = {"Site": name} | leaning | angles | _last_cells(surgery, own[name], sinus)
        rows.append(Row(cells, flagged=bool(own[name].flags)))
    steps = [
        ABOUT_THE_LEAN,
        "To drill with the arm, set its angles away from the animal, and bring the tip onto the "
        "mark by eye. Where the table says 'by hand', the arm has no safe angle for that site.",
    ]
    groups, parts = by_drill(surgery), list[Part]()
    for number, (drill, names) in enumerate(groups, 1):
        listed = [row for row in rows if row.cells["Site"] in names]
        title = "Drill on the marks" + f": size {number} of {len(groups)}" * (len(groups) > 1)
        first = f"{drill} Drill on each mark, at right angles to the bone."
        more = [] if parts else steps + about_the_columns(rows)
        parts.append(Part(title, [first, *more], listed, new_page=not parts))
    return parts


def aiming(surgery: Surgery) -> list[Part]:
    sinus, rows = over_the_sinus(surgery.positions, surgery.approaches.in_rig.points), []
    dialled = {each.name: (own.number, own) for own in surgery.set_ups for each in own.settings}
    for setting in surgery.settings:
        cells, feed = printed(surgery, setting), along_the_tool(setting)
        number, own = dialled.get(setting.name, (MISSING, None))
        by_eye = "*" * bool(own and setting.travel is not None and not own.route.anywhere)
        row = {"Site": setting.name, "Set-up": str(number)} | titled(cells, SET_UP)
        row["Travel"] = MISSING if setting.travel is None else f"{feed} {cells['travel']}{by_eye}"
        row |= titled(cells, DRIVE_TITLES)
        row["Full depth"] = MISSING if setting.at_depth is None else f"{feed} {cells['at_depth']}"
        row |= titled(cells, {"Off°": "angle_error", "Error": "error"})
        if len(by_drill(surgery)) > 1:
            size = surgery.positions.holes.size(surgery.positions.names.index(setting.name))
            row["Drill"] = f"{size.diameter:g}"
        is_new = own is None or setting is own.settings[0]
        rows.append(Row(row | _last_cells(surgery, setting, sinus), is_new, bool(setting.flags)))
    zeros = (
        "Use the zeros of the same set-up in the table 'On the bench'."
        if surgery.approaches.needs_bench
        else f"By eye, put the tip on {surgery.reference_name}, and write down the zeros."
    )
    checking = checking_all_marks(surgery)
    steps = [
        about_the_drill(surgery),
        *about_the_numbers(surgery),
        *numbered(
            f"{CHANGING_ANGLES} Set the angles. {zeros * (not surgery.rig.absolute)}".strip(),
            "Set the drive under 'Travel' to that number before EVERY move of the other two. With "
            "a *, it is safe only close to the site: bring the tool there by eye."
            if surgery.approaches.surroundings.outside
            else NO_TRAVEL,
            "Set the other two drives. With the drill stopped, move the drive under 'Travel' "
            "slowly until the tip meets the bone. Mark that spot, and lift the tool again. If the "
            f"tip met the bone more than {allowed_contact(surgery.settings)} from its number, do "
            "NOT drill: check the row and the zeros, also those of the probes.",
            "Measure the distances to this site in the table 'Check with calipers'. The first "
            f"{DRILLED_LAST} rows have no earlier sites to check them, so only mark them now. "
            "Drill them last, and only if the tip lands on its mark again.",
            "Drill. 'Full depth' is the number at which to stop. If the tip meets the bone earlier "
            "or later than printed, count the depth from where it meets the bone.",
        ),
        *dial_twice(surgery, checking.unchecked),
        "'Off' is the angle between the tool and the line at right angles to the bone. "
        + ABOUT_THE_ERROR,
    ]
    parts = [
        Part("Aim and drill", steps + about_the_columns(rows), rows),
        caliper_checks(surgery, checking) if checking.distances else None,
    ]
    return [part for part in parts if part]


def _last_cells(surgery: Surgery, setting: Setting, sinus: list[str]) -> dict[str, str]:
    thickness = surgery.positions.thickness[surgery.positions.names.index(setting.name)]
    remarks = [*(setting.flags or ["ok"]), *["SINUS"] * (setting.name in sinus)]
    return {"Bone": fixed(thickness, 1), "Flags": ", ".join(remarks), WHAT_WAS_DONE: ""}


def about_the_columns(rows: list[Row]) -> list[str]:
    meaning = (
        "'Bone' is the thickness of the bone in mm. Do not drill a site that has a flag, unless "
        "you have read its reason on the first page and accept it."
    )
    return [meaning, *[ABOUT_THE_SINUS] * any("SINUS" in row.cells["Flags"] for row in rows)]
