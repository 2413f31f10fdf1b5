"""The parts of the sheet that come before any site: the scales, the bench and the probes."""

import numpy as np

from nhpgrid.core.warning_log import listing
from nhpgrid.io.files import short_id
from nhpgrid.io.tsv import fixed
from nhpgrid.surgery.arm.methods.rig import DRIVES, MOVES, Arm
from nhpgrid.surgery.operation.methods.probes import FAR_FROM_A_PROBE_MM
from nhpgrid.surgery.operation.methods.set_ups import ROOM_MM, Dialled
from nhpgrid.surgery.operation.planning import plan_probing
from nhpgrid.surgery.operation.settings import Surgery
from nhpgrid.surgery.operation.sheet.parts import (
    SET_UP,
    Part,
    Row,
    numbered,
    printed,
    titled,
)
from nhpgrid.surgery.operation.touch_files import probe_readings


def preparation(surgery: Surgery, then: str) -> list[Part]:
    """`then` is the step after probing, which names the command to run."""
    correction = surgery.correction
    used = set(correction.errors) if correction and not correction.doubt else set()
    left = [each for each in surgery.probes if each.name not in used]
    probing = None
    if left and (surgery.correction is None or surgery.is_doubted):
        probing = plan_probing(
            surgery.positions, surgery.rig, surgery.approaches.surroundings.head, left
        )
    parts = [_scales(surgery), _bench(surgery, probing), probing and _probes(probing, then)]
    return [part for part in parts if part]


def _scales(surgery: Surgery) -> Part:
    def goes(arm: Arm, name: str) -> str:
        scale = arm.scales[name]
        fixed_angle = scale.travel[0] == scale.travel[1]
        return "does not move" if fixed_angle else "goes UP" if scale.direction > 0 else "goes DOWN"

    rows = [
        Row(
            {"Scale": name, "Do this": move}
            | {f"{arm.side.title()} arm: the number": goes(arm, name) for arm in surgery.rig.arms}
        )
        for name, move in MOVES.items()
    ]
    steps = [
        "Do this before the animal is in the frame. A new or changed rig also needs a dry run on "
        "a practice skull before its first surgery: see 'Dry run on the bench' in the manual.",
        "Make each move, and tick its row only if the number on the scale changes as printed. If "
        "one does not, STOP: correct `directions` in the rig, and print this sheet again.",
    ]
    if surgery.correction:
        steps.append("If you have done this with the earlier sheet, go on to the next page.")
    return Part("Check which way each scale counts", steps, rows, "scales", "signs")


def stays_clamped(surgery: Surgery, dialled: Dialled) -> bool:
    """Whether nothing is changed on the arm between this set-up's zero and its use."""
    rig = surgery.rig
    same_zero = rig.counted_from != "head" and np.array_equal(rig.reference, rig.touch_origin)
    upright = dialled.set_up.pose == surgery.approaches.poses.upright
    return upright and surgery.method != "aim" and (same_zero or not surgery.probes)


def _bench(surgery: Surgery, probing: Surgery | None) -> Part | None:
    on_the_bench = [
        each
        for each in surgery.set_ups
        if surgery.approaches.needs_bench and each.set_up.zero is None
    ]
    on_the_bench.sort(key=lambda each: stays_clamped(surgery, each))
    stays = [stays_clamped(surgery, each) for each in on_the_bench]
    rows = [_bench_row(str(each.number), surgery, each) for each in on_the_bench]
    if probing and probing.set_ups and probing.approaches.needs_bench:
        if any(stays):
            last = on_the_bench[-1]
            rows[-1] = _bench_row(f"{last.number} and probes", surgery, last, probing.set_ups[0])
        else:
            rows.append(_bench_row("probes", probing, probing.set_ups[0]))
    if not rows:
        return None
    steps = [
        "Fill in this table BEFORE the animal is in the frame, because the zero point will then be "
        "inside the head. Ear-bar zero is where the tips of the two ear bars meet, in the middle "
        "of the frame. For each row:",
        *numbered(
            "Mount the holder, and set the index, the swivel and the tilt.",
            "Put the tip on the point under 'Zero on'. Clamp the holder with as much of its rod "
            "below the clamp as possible, but so that DV can still move up and down by 'DV room'.",
            "Write down what ML, AP and DV read. These are the zeros of this set-up. Have a second "
            "person read the scales, and compare the numbers.",
            "Mark the holder's rod at the clamp, or fit a stop collar. In surgery, the holder must "
            "be clamped at exactly the same height, and turned the same way." * (not all(stays)),
            "After the last row, leave the holder clamped and the angles as they are. Lift the "
            "tip, and slide the arm along its rail, away from the ear bars.",
        ),
    ]
    # The same on two sheets only if one table of zeros serves both.
    coded = rows[: len(on_the_bench)] or rows
    zeroed = [[row.cells[title] for title in (*SET_UP, "Zero on")] for row in coded]
    code = short_id([surgery.positions.plan_id, zeroed])[:4]
    if surgery.correction:
        steps = [
            "The zeros were written down before the animal was in the frame. Copy them from the "
            f"earlier sheet, but only if its table 'On the bench' also has the code {code}. Take "
            "them from the row that has the same angles. If the codes differ, STOP: the plan, the "
            "rig or the options are not those of the earlier sheet."
        ]
    if len(on_the_bench) > 1 and surgery.method == "mark" and not surgery.correction:
        steps.append(
            "We recommend that you print this sheet with --zero-on-marks instead. You then need "
            "only the upright row, and no marks on the holder."
        )
    return Part("On the bench", [*steps, f"Code of these set-ups: {code}."], rows, "bench")


def _bench_row(label: str, surgery: Surgery, *served: Dialled) -> Row:
    ends = np.array([each.route.dv_range for each in served])
    spare = 0 if surgery.correction else ROOM_MM
    room = f"{max(ends.max() + spare, 0):.0f} up, {abs(min(ends.min(), 0)):.0f} down"
    cells = {"Set-up": label, **titled(surgery.cells(served[0].settings[0]), SET_UP)}
    cells |= {"Zero on": surgery.reference_name.removeprefix("the reference "), "DV room": room}
    return Row(cells | dict.fromkeys(("ML zero", "AP zero", "DV zero"), ""), True)


def _probes(probing: Surgery, then: str) -> Part:
    if not probing.set_ups:
        cause = "The upright pointer cannot reach the probes of this plan with this rig."
        return Part("Find the head", [f"{cause} Touch known points instead."], kind="touches")
    settings, arm = probing.set_ups[0].settings, probing.rig.arms[0]
    typed = probe_readings(probing.probes, probing.positions, probing.rig)
    reversed_ = [
        name for name, scale in zip(DRIVES, arm.drives, strict=True) if scale.direction < 0
    ]
    rows = []
    for setting in settings:
        place, cells = (
            probing.approaches.in_rig.names.index(setting.name),
            printed(probing, setting),
        )
        own = {"Probe": setting.name, "Use": "spare" if probing.probes[place].spare else "always"}
        own |= titled(cells, {"ML": "ml", "AP": "ap", "DV about": "dv"})
        own |= dict.fromkeys(("ML set", "AP set", "DV reads", "dv to type"), "")
        own |= {
            f"{n} to type": fixed(typed[place, DRIVES.index(n)], 1) for n in reversed_ if n != "dv"
        }
        rows.append(Row(own))
    first, zero = printed(probing, settings[0]), probing.reference_name
    difference = (
        "the DV zero minus 'DV reads'" if "dv" in reversed_ else "'DV reads' minus the DV zero"
    )
    start = (
        "Use the zeros of the row for the probes in the table 'On the bench'."
        if probing.approaches.needs_bench
        else f"Put the tip on {zero}, and write down the zeros: ML ______  AP ______  DV ______"
    )
    steps = numbered(
        f"Use a sharp pointer in the straight holder of the {arm.side} arm, with index "
        f"{first['index']}, swivel {first['swivel']} and tilt {first['tilt']}. {start} Add each "
        "printed number to the zero of its drive.",
        f"TRAVEL HEIGHT: DV {first['travel']}. Set DV to this before EVERY move of ML or AP."
        + arrival(probing.set_ups[0]),
        "For each probe, set ML and AP. Lower DV slowly until the tip just meets clean bone, and "
        f"write down DV. If it has met no bone {FAR_FROM_A_PROBE_MM:g} mm below 'DV about', or if "
        "tissue is in the way, leave this probe out. Use the spares only if nhpgrid asks for them.",
        f"'dv to type' is {difference}. Copy probes.tsv from the result folder, add a column dv, "
        "and type these numbers into it.",
        then,
    )
    if missed := [each.name for each in probing.others]:
        steps.append(
            f"With this rig, the pointer cannot safely reach {listing(missed)}. If an implant is "
            "too tall for the DV drive, zero the arm on a higher point: see `touch_origin` in the "
            "manual."
        )
    return Part("Find the head", steps, rows, "touches", "probes")


def arrival(set_up: Dialled) -> str:
    """A warning for a travel height that holds only between the rows of its set-up."""
    return (
        " This height is safe only between the rows of this table. Bring the tip above the first "
        "row by eye, well clear of the head and its implants."
    ) * (not set_up.route.anywhere)
