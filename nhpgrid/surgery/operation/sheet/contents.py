"""What the surgery sheet says, for its page and its PDF alike."""

from dataclasses import dataclass

from nhpgrid.core.warning_log import listing
from nhpgrid.io.files import short_id
from nhpgrid.sites.methods.flags import by_flag
from nhpgrid.sites.position_files import FROM_THE_PLAN
from nhpgrid.surgery.operation.settings import Surgery
from nhpgrid.surgery.operation.sheet.drilling import aiming, marking
from nhpgrid.surgery.operation.sheet.parts import Part, about_the_drill
from nhpgrid.surgery.operation.sheet.preparation import preparation

_AFTER_PROBING = (
    "Run the same `nhpgrid stereotax` command again, and add --touched with your table. Read its "
    "warnings, print the new sheet, and go on from there. Keep the table 'On the bench'."
)


@dataclass(frozen=True, eq=False)
class Sheet:
    surgery: Surgery
    subject: str
    plan_id: str | None
    id: str
    """It changes with the plan, the rig, the touches, and any number on the sheet."""
    stage: str
    facts: list[str]
    warnings: list[str]
    parts: list[Part]


def compose_sheet(surgery: Surgery, subject: str, warnings: list[str]) -> Sheet:
    plan_id, correction = surgery.positions.plan_id, surgery.correction
    origin = (
        f"These settings come from plan {plan_id}. Check that the plan's report has the same ID."
        if plan_id
        else "These settings come from a table that does not belong to a plan."
    )
    reasons = [
        f"{'Site' if len(names) == 1 else 'Sites'} {listing(names, 40)} ({word}): {why}"
        for word, sites in by_flag({each.name: each.flags for each in surgery.settings}).items()
        for why in dict.fromkeys(sites.values())
        for names in [[name for name, own in sites.items() if own == why]]
    ]
    unsaid = [w for w in warnings if not any(w.removeprefix(FROM_THE_PLAN) in r for r in reasons)]
    parts = preparation(surgery, _AFTER_PROBING)
    if surgery.settings:
        parts += marking(surgery) if surgery.method == "mark" else aiming(surgery)
    facts = [about_the_drill(surgery), origin, *surgery.summary()]
    made_from = [facts, [[part.steps, [row.cells for row in part.rows]] for part in parts]]
    stage = f"corrected with {correction.source}" if correction else "before the head is found"
    return Sheet(
        surgery, subject, plan_id, short_id(made_from), stage, facts, unsaid + reasons, parts
    )
