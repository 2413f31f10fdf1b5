"""The positions as drilled, which `operate` writes, with the plan that they belong to."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.warning_log import gather_warnings, listing, warn
from nhpgrid.io.electrodes.drilled import drilled_table
from nhpgrid.io.table import Table
from nhpgrid.project.stored_plan import StoredPlan, read_whole_implant
from nhpgrid.sites.position_files import read_position_table


def plan_as_drilled(path: Path, table: Table) -> StoredPlan:
    """The plan beside the table, with each site where its hole is. One with no hole has NaN."""
    stored, planned = None, path.with_name("positions.txt")
    if planned.is_file():
        stored = read_whole_implant(planned)
    if stored is None or {stored.positions.plan_id} != set(table.texts("plan")):
        raise NhpgridError(
            f"These holes were drilled from plan {table.texts('plan')[0]}, and that plan is not in "
            "the same folder.",
            "Copy this table into the result folder of that plan.",
            path,
        )
    drilled, sites = read_position_table(path)[0], stored.positions
    if unknown := [name for name in drilled.names if name not in sites.names]:
        raise NhpgridError(
            f"The plan has no site called {listing(unknown)}.", "Use the plan's own names.", path
        )
    points, normals = np.full((2, len(sites.names), 3), np.nan)
    rows = [sites.names.index(name) for name in drilled.names]
    points[rows], normals[rows] = drilled.points, drilled.normals
    return replace(stored, positions=replace(sites, points=points, normals=normals))


def warn_of_moved_sites(folder: Path, plan_id: str | None) -> None:
    """For a command that was given the plan, when the surgery did not keep to it."""
    for path in sorted(folder.glob("*-drilled.tsv")):
        table = None
        with gather_warnings(), suppress(NhpgridError):  # the user did not ask for this file
            table = drilled_table(path)
        if table and plan_id in table.texts("plan") and "moved" in table.texts("outcome"):
            warn(
                f"Some sites were moved in surgery. To look for them where they were drilled, give "
                f"{path.name} instead of the plan's folder."
            )
