"""The parts of the sheet in which the pointer marks the bone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nhpgrid.io.tsv import fixed
from nhpgrid.surgery.arm.methods.readings import Setting
from nhpgrid.surgery.operation.methods.errors import check_error
from nhpgrid.surgery.operation.methods.set_ups import Dialled
from nhpgrid.surgery.operation.settings import Surgery
from nhpgrid.surgery.operation.sheet.calipers import caliper_checks, checking_all_marks, dial_twice
from nhpgrid.surgery.operation.sheet.parts import (
    WHAT_WAS_DONE,
    Part,
    Row,
    along_the_tool,
    numbered,
    printed,
    titled,
)
from nhpgrid.surgery.operation.sheet.preparation import arrival, stays_clamped

DRIVE_TITLES = {"ML": "ml", "AP": "ap", "DV": "dv"}
_CHECK_MM = (1.0, 2.0)
"""The least and the most by which a set-up may miss the mark that it is checked on. Guesses:
benchmarks/sheet.py counts the false alarms and the missed slips."""
_UNLIKELY = 2.5
"""Times an expected error. A sound set-up exceeds this about once in a hundred times."""
CHANGING_ANGLES = (
    "Before you change an angle, an arm or a holder, go to the travel height. Then slide the arm "
    "along its rail until it is clear of the animal, and watch the tip as you do. nhpgrid does not "
    "check that move, or the change itself."
)
ABOUT_THE_ERROR = (
    "'Error' is how far the hole is expected to be from its site, in mm (root mean square)."
)
SUMS = (
    "Add each printed number, with its sign, to the zero of its drive. Set the drive to that sum. "
    "If you can set your scales to 0 at the zero point, there are no sums."
)
NO_TRAVEL = "These positions have no skull, so there is no travel height. Lift the tool by eye."


def pointer_parts(surgery: Surgery) -> list[Part]:
    """Each set-up of the pointer, and then the check of its marks."""
    checking, parts = checking_all_marks(surgery), list[Part]()
    for each in surgery.set_ups:
        part = set_up_part(surgery, each)
        twice = dial_twice(surgery, [row for row in each.set_up.rows if row in checking.unchecked])
        parts.append(replace(part, steps=part.steps + twice))
    checks = caliper_checks(surgery, checking) if checking.distances else None
    return [*parts, checks] if checks else parts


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
    dialled_drives = [name for name in DRIVE_TITLES if name != feed]
    travel = (
        f"TRAVEL HEIGHT: {feed} {cells['travel']}. Set {feed} to this before EVERY move of "
        f"{' or '.join(dialled_drives)}.{arrival(dialled)}"
    )
    steps = numbered(
        _how_to_zero(surgery, dialled),
        NO_TRAVEL if first.travel is None else travel,
        _how_to_check(surgery, dialled) if dialled.check else "",
        f"For each row, set {' and '.join(dialled_drives)}. Then move {feed} slowly until the tip "
        f"meets the bone, and mark that spot. If {feed} is then more than "
        f"{allowed_contact(dialled.settings)} from its number, do not mark: check the row again.",
    )

    def row(setting: Setting, is_check: bool) -> Row:
        own = {"Site": f"CHECK on {setting.name}" if is_check else setting.name}
        own |= titled(printed(surgery, setting), DRIVE_TITLES)
        own |= {f"{name} set": "" for name in dialled_drives if not surgery.rig.absolute}
        if is_check:
            return Row(own | {"Error": "-", "Flags": "do not mark", WHAT_WAS_DONE: ""})
        last = {"Error": fixed(setting.error, 1), "Flags": ", ".join(setting.flags) or "ok"}
        return Row(own | last | {WHAT_WAS_DONE: ""}, flagged=bool(setting.flags))

    rows = [row(each, each is dialled.check) for each in (dialled.check, *dialled.settings) if each]
    title = (
        f"Set-up {dialled.number}: {first.arm} arm, {first.holder} holder, index "
        f"{first.index}, swivel {cells['swivel']}, tilt {cells['tilt']}"
    )
    return Part(title, steps, rows, new_page=False)


def allowed_contact(settings: Sequence[Setting]) -> str:
    """How far from its number the tip may meet the bone."""
    worst = max((each.error or 0 for each in settings), default=0)
    return f"{max(_UNLIKELY * worst, _CHECK_MM[1]):.0f} mm"


def _how_to_zero(surgery: Surgery, dialled: Dialled) -> str:
    zero_on, angles = dialled.settings[0].zero_on, "Set the angles in the title."
    blanks = "ML ________  AP ________  DV ________"
    if surgery.rig.absolute:
        return f"{angles} Use the tool and the clamping that were calibrated."
    if zero_on is None and surgery.approaches.needs_bench:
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
    allowed = np.clip(_UNLIKELY * check_error(surgery.approaches, dialled.set_up), *_CHECK_MM)
    from_the_bench = surgery.approaches.needs_bench and dialled.set_up.zero is None
    other_way = (
        " If it still fails, a zero from the bench is wrong. Run the command again with "
        "--zero-on-marks, keep the marks of set-up 1, and go on from the new sheet."
    )
    return (
        f"Dial the row CHECK first. The tip must meet the bone within {round(2 * allowed) / 2:g} "
        f"mm of the mark of site {dialled.check.name}. If it does not, STOP. Check the arm, the "
        "angles, the zeros and both marks, and start this set-up again."
    ) + other_way * from_the_bench
