"""What the surgery sheet says, for its page and its PDF alike."""

from dataclasses import dataclass

from nhpgrid.core.warning_log import listing
from nhpgrid.sites.methods.flags import by_flag
from nhpgrid.sites.position_files import FROM_THE_PLAN
from nhpgrid.surgery.arm.methods.rig import DRIVES, Rig
from nhpgrid.surgery.operation.methods.touch_points import TouchPoint
from nhpgrid.surgery.operation.settings import Surgery
from nhpgrid.surgery.operation.sheet_tables import (
    SheetTable,
    aim_table,
    bench_table,
    drill_table,
    mark_table,
    touch_table,
)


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
        f"These settings come from plan {positions.plan_id}. Check that the plan's report has the "
        "same ID."
        if positions.plan_id
        else "These settings come from a table that does not belong to a plan."
    )
    reasons = [
        f"{'Site' if len(names) == 1 else 'Sites'} {listing(names, 40)} ({word}): {why}"
        for word, sites in by_flag({each.name: each.flags for each in surgery.settings}).items()
        for why in dict.fromkeys(sites.values())
        for names in [[name for name, own in sites.items() if own == why]]
    ]
    unsaid = [w for w in warnings if not any(w.removeprefix(FROM_THE_PLAN) in r for r in reasons)]
    to_touch = touch_points if surgery.correction is None and surgery.around.outside else ()
    return Sheet(
        surgery,
        subject,
        positions.plan_id,
        [origin, *surgery.summary(), *_about_scales(surgery.rig)],
        unsaid + reasons,
        bench_table(surgery) if surgery.needs_bench else None,
        touch_table(surgery, to_touch) if to_touch else None,
        to_touch,
        [mark_table(surgery), drill_table(surgery)]
        if surgery.method == "mark"
        else [aim_table(surgery)],
    )


def _about_scales(rig: Rig) -> list[str]:
    facts = []
    for arm in rig.arms:
        drives = {name.upper(): scale for name, scale in zip(DRIVES, arm.drives, strict=True)}
        scales = drives | {
            f"{name} ({index})": scale
            for name, by_index in (("swivel", arm.swivel), ("tilt", arm.tilt))
            for index, scale in by_index.items()
        }
        if against := [name for name, scale in scales.items() if scale.direction < 0]:
            facts.append(
                f"On the {arm.side} arm, these scales count in the opposite direction to the "
                f"drawing: {', '.join(against)}. The printed numbers are already corrected for "
                "this."
            )
        zeros = [f"{name} {scale.zero:g}" for name, scale in drives.items() if scale.zero]
        if zeros and not rig.absolute:
            facts.append(
                f"On the {arm.side} arm, the printed numbers assume that the scales read "
                f"{', '.join(zeros)} at the reference point. If you add the printed numbers to "
                "your own readings, first subtract these values from them."
            )
    return facts
