"""The parts of the sheet that lead to the holes: marking or aiming, checking, and drilling."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nhpgrid.io.tsv import MISSING, fixed
from nhpgrid.sites.methods.sinus import ABOUT_THE_SINUS
from nhpgrid.surgery.arm.methods.readings import Setting
from nhpgrid.surgery.operation.methods.aiming import aiming_poses, choose_aims
from nhpgrid.surgery.operation.methods.calipers import (
    DRILLED_LAST,
    TOLERANCE_MM,
    Distance,
    checking_distances,
)
from nhpgrid.surgery.operation.methods.errors import check_error
from nhpgrid.surgery.operation.methods.set_ups import Dialled, dial
from nhpgrid.surgery.operation.settings import Surgery
from nhpgrid.surgery.operation.sheet.parts import (
    DONE,
    SET_UP,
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
from nhpgrid.surgery.operation.sheet.preparation import arrival, stays_clamped

_DRIVES = {"ML": "ml", "AP": "ap", "DV": "dv"}
_CHECK_MM = (1.0, 2.0)
"""The least and the most by which a set-up may miss the mark that it is checked on."""
_UNLIKELY = 2.5
"""Times an expected error. A sound set-up exceeds this about once in a hundred times."""
CHANGING_ANGLES = (
    "Before you change an angle, an arm or a holder, go to the travel height. Then slide the arm "
    "along its rail until it is clear of the animal, and watch the tip as you do. nhpgrid does not "
    "check that move, or the change itself."
)
_ABOUT_THE_ERROR = (
    "'Error' is how far the hole is expected to be from its site, in mm (root mean square)."
)
SUMS = (
    "Add each printed number, with its sign, to the zero of its drive. Set the drive to that sum. "
    "If you can set your scales to 0 at the zero point, there are no sums."
)
ABOUT_THE_LEAN = (
    "'Lean' is the angle between the drill and the vertical. 'Heading' is the direction in "
    "which the top of the drill leans, seen from above: 0 is towards the nose, 90 to the "
    "animal's right, 180 towards the back and 270 to its left."
)
_NO_TRAVEL = "These positions have no skull, so there is no travel height. Lift the tool by eye."


def marking(surgery: Surgery) -> list[Part]:
    steps = [
        "Use a sharp pointer, not the drill. Do not drill until the marks have been checked.",
        *about_the_numbers(surgery),
        CHANGING_ANGLES,
        _ABOUT_THE_ERROR,
    ]
    parts = [Part("Mark the sites", steps), *pointer_parts(surgery)]
    return [part for part in (*parts, by_calipers(surgery), *_drilling(surgery)) if part]


def pointer_parts(surgery: Surgery) -> list[Part]:
    """Each set-up of the pointer, and then the check of its marks."""
    parts = [*(set_up_part(surgery, each) for each in surgery.set_ups), _checks(surgery)]
    return [part for part in parts if part]


def about_the_numbers(surgery: Surgery) -> list[str]:
    unmeasured = (
        "These numbers are for a head that sits exactly as planned. If you probe the skull, do "
        "NOT use them: use the numbers that nhpgrid gives afterwards."
    )
    sums = "Set each scale to the printed number." if surgery.rig.absolute else SUMS
    stop = (
        "STOP: some sites are flagged `doubtful`, so their numbers may be wrong. Read the reason, "
        "fix it, and print this again. Do not mark or drill those sites from this page."
    )
    return [*[stop] * surgery.is_doubted, *[unmeasured] * (surgery.correction is None), sums]


def set_up_part(surgery: Surgery, dialled: Dialled) -> Part:
    first = dialled.settings[0]
    cells, feed = printed(surgery, first), along_the_tool(first)
    dialled_drives = [name for name in _DRIVES if name != feed]
    travel = (
        f"TRAVEL HEIGHT: {feed} {cells['travel']}. Set {feed} to this before EVERY move of "
        f"{' or '.join(dialled_drives)}.{arrival(dialled)}"
    )
    steps = numbered(
        _how_to_zero(surgery, dialled),
        _NO_TRAVEL if first.travel is None else travel,
        _how_to_check(surgery, dialled) if dialled.check else "",
        f"For each row, set {' and '.join(dialled_drives)}. Then move {feed} slowly until the tip "
        f"meets the bone, and mark that spot. If {feed} is then more than "
        f"{_allowed_contact(dialled.settings)} from its number, do not mark: check the row again.",
    )

    def row(setting: Setting, is_check: bool) -> Row:
        own = {"Site": f"CHECK on {setting.name}" if is_check else setting.name}
        own |= titled(printed(surgery, setting), _DRIVES)
        own |= {f"{name} set": "" for name in dialled_drives if not surgery.rig.absolute}
        if is_check:
            return Row(own | {"Error": "-", "Flags": "do not mark", DONE: ""})
        last = {"Error": fixed(setting.error, 1), "Flags": ", ".join(setting.flags) or "ok"}
        return Row(own | last | {DONE: ""}, flagged=bool(setting.flags))

    rows = [row(each, each is dialled.check) for each in (dialled.check, *dialled.settings) if each]
    title = (
        f"Set-up {dialled.number}: {first.arm} arm, {first.holder} holder, index "
        f"{first.index}, swivel {cells['swivel']}, tilt {cells['tilt']}"
    )
    return Part(title, steps, rows, new_page=False)


def _allowed_contact(settings: Sequence[Setting]) -> str:
    """How far from its number the tip may meet the bone."""
    worst = max((each.error or 0 for each in settings), default=0)
    return f"{max(_UNLIKELY * worst, _CHECK_MM[1]):.0f} mm"


def _how_to_zero(surgery: Surgery, dialled: Dialled) -> str:
    zero_on, angles = dialled.settings[0].zero_on, "Set the angles in the title."
    blanks = "ML ________  AP ________  DV ________"
    if surgery.rig.absolute:
        return f"{angles} Use the tool and the clamping that were calibrated."
    if zero_on is None and surgery.tries.needs_bench:
        stays = stays_clamped(surgery, dialled)
        start = "Leave the arm as it was" if stays else f"{angles} Clamp the holder as it was"
        return (
            f"{start} on the bench. Copy the zeros of set-up {dialled.number} from there: {blanks}"
        )
    low, high = dialled.route.dv_range
    point = surgery.reference_name if zero_on is None else f"the mark of site {zero_on}"
    return (
        f"{angles} By eye, put the tip on {point}. Clamp the holder as long as possible, but so "
        f"that DV can still move {max(high, 0):.0f} mm up and {abs(min(low, 0)):.0f} mm down from "
        f"there. Write down the zeros: {blanks}"
    )


def _how_to_check(surgery: Surgery, dialled: Dialled) -> str:
    assert dialled.check
    allowed = np.clip(_UNLIKELY * check_error(surgery.tries, dialled.set_up), *_CHECK_MM)
    other_way = (
        " If it still fails, a zero from the bench is wrong. Run the command again with "
        "--zero-on-marks, keep the marks of set-up 1, and go on from the new sheet."
    )
    return (
        f"Dial the row CHECK first. The tip must meet the bone within {round(2 * allowed) / 2:g} "
        f"mm of the mark of site {dialled.check.name}. If it does not, STOP. Check the arm, the "
        "angles, the zeros and both marks, and start this set-up again."
        + other_way
        * (surgery.tries.needs_bench and dialled.set_up.zero is None)
    )


def _distance_rows(surgery: Surgery, distances: list[Distance]) -> list[Row]:
    names = surgery.positions.names
    return [
        Row(
            {"From": names[each.first], "To": names[each.second], "Planned": fixed(each.mm, 1)}
            | {"At least": fixed(each.mm - TOLERANCE_MM, 1)}
            | {"At most": fixed(each.mm + TOLERANCE_MM, 1), "Measured": ""}
        )
        for each in distances
    ]


def _checks(surgery: Surgery) -> Part | None:
    distances = checking_distances(surgery.tries, [each.set_up for each in surgery.set_ups])
    return caliper_checks(surgery, distances)


def caliper_checks(surgery: Surgery, distances: list[Distance]) -> Part | None:
    if not distances:
        return None
    steps = [
        "Measure each distance with calipers, in a straight line between the middles of the two "
        "sites. Measure them all: together they show a wrong number in the tables above.",
        "If a distance is outside its limits, do NOT drill either site. Dial both rows again, and "
        "correct the mark that is wrong.",
    ]
    if surgery.method == "aim":
        steps[0] = (
            "Before you drill a site, measure each row that has it under 'To'. Use calipers, in a "
            "straight line from the middle of the earlier site to the place where the tip met the "
            "bone."
        )
    return Part("Check with calipers", steps, _distance_rows(surgery, distances), "checks")


def by_calipers(surgery: Surgery) -> Part | None:
    names, rows = surgery.positions.names, []
    errors = {each.name: each.error for each in surgery.others}
    for name, found in surgery.located.items():
        cells = {"Site": name}
        for title, arc in zip(
            ("First", "Second", "Check"), (*found.arcs, found.check), strict=True
        ):
            cells[f"{title} mark"] = names[arc.first] if arc else "-"
            cells[f"{title} mm"] = fixed(arc.mm, 1) if arc else "-"
        rows.append(Row(cells | {"Nearer to": found.side, "Error": fixed(errors.get(name), 1)}))
    steps = [
        "The arm cannot reach these sites. Place them only after the other marks were checked.",
        *numbered(
            "Open the calipers to 'First mm'. With one tip on the first mark, draw a short arc on "
            "the bone. Do the same from the second mark.",
            "The two arcs cross in two places. Mark the crossing that is nearer to the side of "
            "the animal's head that 'Nearer to' gives.",
            f"Measure from the check mark. If that is more than {TOLERANCE_MM:g} mm from 'Check "
            "mm', do NOT drill: start again.",
        ),
    ]
    return Part("Place these sites with calipers", steps, rows, "located") if rows else None


def _last_cells(surgery: Surgery, setting: Setting, sinus: list[str]) -> dict[str, str]:
    thickness = surgery.positions.thickness[surgery.positions.names.index(setting.name)]
    remarks = [*(setting.flags or ["ok"]), *["SINUS"] * (setting.name in sinus)]
    return {"Bone": fixed(thickness, 1), "Flags": ", ".join(remarks), DONE: ""}


def key(rows: list[Row]) -> list[str]:
    meaning = (
        "'Bone' is the thickness of the bone in mm. Do not drill a site that has a flag, unless "
        "you have read its reason on the first page and accept it."
    )
    return [meaning, *[ABOUT_THE_SINUS] * any("SINUS" in row.cells["Flags"] for row in rows)]


def _drilling(surgery: Surgery) -> list[Part]:
    """One part for each drill and depth."""
    marking = surgery.tries
    poses = aiming_poses(replace(surgery.rig, max_angle_error=0), marking.in_rig)
    tries = replace(marking, poses=poses, drills=True, reference=None)
    own = {each.name: each for each in surgery.settings}
    # Angles that the scales can be set to are given only if their hole gains no flag.
    by_arm = {
        each.name: each
        for set_up in dial(tries, choose_aims(tries))[0]
        for each in set_up.settings
        if set(each.flags) <= set(own[each.name].flags) - {"unreachable"}
    }
    sinus, rows = over_the_sinus(surgery.positions, surgery.tries.in_rig.points), []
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
        more = [] if parts else steps + key(rows)
        parts.append(Part(title, [first, *more], listed, new_page=not parts))
    return parts


def aiming(surgery: Surgery) -> list[Part]:
    sinus, rows = over_the_sinus(surgery.positions, surgery.tries.in_rig.points), []
    dialled = {each.name: (own.number, own) for own in surgery.set_ups for each in own.settings}
    for setting in surgery.settings:
        cells, feed = printed(surgery, setting), along_the_tool(setting)
        number, own = dialled.get(setting.name, (MISSING, None))
        by_eye = "*" * bool(own and setting.travel is not None and not own.route.anywhere)
        row = {"Site": setting.name, "Set-up": str(number)} | titled(cells, SET_UP)
        row["Travel"] = MISSING if setting.travel is None else f"{feed} {cells['travel']}{by_eye}"
        row |= titled(cells, _DRIVES)
        row["Full depth"] = MISSING if setting.at_depth is None else f"{feed} {cells['at_depth']}"
        row |= titled(cells, {"Off°": "angle_error", "Error": "error"})
        if len(by_drill(surgery)) > 1:
            size = surgery.positions.holes.size(surgery.positions.names.index(setting.name))
            row["Drill"] = f"{size.diameter:g}"
        is_new = own is None or setting is own.settings[0]
        rows.append(Row(row | _last_cells(surgery, setting, sinus), is_new, bool(setting.flags)))
    zeros = (
        "Use the zeros of the same set-up in the table 'On the bench'."
        if surgery.tries.needs_bench
        else f"By eye, put the tip on {surgery.reference_name}, and write down the zeros."
    )
    steps = [
        about_the_drill(surgery),
        *about_the_numbers(surgery),
        *numbered(
            f"{CHANGING_ANGLES} Set the angles. {zeros * (not surgery.rig.absolute)}".strip(),
            "Set the drive under 'Travel' to that number before EVERY move of the other two. With "
            "a *, it is safe only close to the site: bring the tool there by eye."
            if surgery.tries.around.outside
            else _NO_TRAVEL,
            "Set the other two drives. With the drill stopped, move the drive under 'Travel' "
            "slowly until the tip meets the bone. Mark that spot, and lift the tool again. If the "
            f"tip met the bone more than {_allowed_contact(surgery.settings)} from its number, do "
            "NOT drill: check the row and the zeros, also those of the probes.",
            "Measure the distances to this site in the table 'Check with calipers'. The first "
            f"{DRILLED_LAST} rows have no earlier sites to check them, so only mark them now. "
            "Drill them last, and only if the tip lands on its mark again.",
            "Drill. 'Full depth' is the number at which to stop. If the tip meets the bone earlier "
            "or later than printed, count the depth from where it meets the bone.",
        ),
        "'Off' is the angle between the tool and the line at right angles to the bone. "
        + _ABOUT_THE_ERROR,
    ]
    parts = [Part("Aim and drill", steps + key(rows), rows), _checks(surgery)]
    return [part for part in parts if part]
