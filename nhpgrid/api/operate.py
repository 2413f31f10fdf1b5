"""`operate`."""

from pathlib import Path

from nhpgrid.api.common import working_on
from nhpgrid.core.errors import File, NhpgridError
from nhpgrid.io.files import positions_file, short_id
from nhpgrid.project.spec_changes import doubted_if_outdated
from nhpgrid.project.stored_head import stored_head, stored_probes
from nhpgrid.project.stored_plan import read_whole_implant
from nhpgrid.surgery.arm.rigs import as_relative, build_rig
from nhpgrid.surgery.operation.log import Heading, Log
from nhpgrid.surgery.operation.session import Operation
from nhpgrid.surgery.operation.theatre_plan import prepare


def operate(
    plan: File, *, rig: File | None = None, log: File | None = None, practice: bool = False
) -> Operation:
    """Lead the surgery of a plan step by step, and go on from its log if that exists.

    Parameters
    ----------
    plan : path
      A plan's result folder.
    rig : path or str, optional
      A rig file, or the name of a preset. By default, the plan's rig.
    log : path, optional
      The file that keeps every answer. By default, operation.jsonl in the plan's folder, or
      practice.jsonl with `practice`.
    practice : bool
      Whether the operation also gives what the scales would read, to learn with no frame.

    Returns
    -------
    Operation
      Its `step` says what to do now, and its `answer` takes the readings and goes on.
    """
    with working_on(plan) as warnings:
        stored = read_whole_implant(table := positions_file(Path(plan)))
        if not (stored.belongs and stored.record):
            raise NhpgridError(
                "`operate` needs the result folder of a plan, with the plan's own plan.json in it.",
                "Give the path of that folder.",
            )
        choice, plan_id = stored.choose_rig(rig), stored.record.plan_id
        stored = doubted_if_outdated(stored, table.parent, unused="guide")
        sites = stored.positions
        heading = Heading(
            sites.subject or "", plan_id, short_id([sites.names, sites.points.tolist()]),
            choice.stated, choice.source, practice,
        )  # fmt: skip
        usual = table.with_name("practice.jsonl" if practice else "operation.jsonl")
        opened = Log(usual if log is None else Path(log), heading)
        arms = build_rig(as_relative(choice.settings), choice.source)
        head = stored_head(stored, table.parent)
        theatre = prepare(sites, head, arms, stored_probes(stored, head, arms))
        return Operation(theatre, opened, warnings)
