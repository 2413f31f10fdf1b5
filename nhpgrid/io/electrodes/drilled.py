"""The table of positions as drilled, which `operate` writes, and a spreadsheet may save again."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import did_you_mean
from nhpgrid.core.warning_log import warn
from nhpgrid.io.electrodes.implanted import TABLE_ENDINGS, check_decimal_points
from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.rows import table_text
from nhpgrid.io.table import NORMALS, XYZ, Table, table_in

_WORDS = {"outcome": ("done", "moved", "skipped"), "kind": ("electrode", "screw")}


def drilled_table(path: Path) -> Table | None:
    """The checked table, if the file is one that still has its normals and its plan's ID."""
    table = _table_with(path, [(*XYZ, *NORMALS, "outcome", "plan")])
    return table and _checked(table)


def drilled_plans(path: Path) -> set[str] | None:
    """The IDs of the plans that the table names. None if it did not come from `operate`."""
    table = _table_with(path, [(*XYZ, "outcome"), (*XYZ, "fromsite")])
    if not (table and came_from_operate(table)):
        return None
    return set(_checked(table).texts("plan")) if table.has("plan") else set()


def came_from_operate(table: Table) -> bool:
    """Also after columns were deleted."""
    own = sum(map(table.has, ("outcome", "plan", "kind", "leastthickness")))
    return table.has(*XYZ) and (table.has("fromsite") or (table.has("outcome") and own > 1))


def drilled_electrodes(table: Table) -> Stored:
    """Without the screws."""
    table = _checked(table)
    if not table.has("kind"):
        warn(
            f"{table.header.path.name} has no column `kind`, so any screws in it are taken for "
            "electrodes. Put the column back, or delete the rows of the screws."
        )
    kinds = table.texts("kind") if table.has("kind") else [""] * len(table.rows)
    rows, names = [row for row, kind in enumerate(kinds) if kind != "screw"], table.names()
    lines, points = [table.rows[row].line for row in rows], table.numbers(*XYZ)[rows]
    units = table.units or "mm"
    return Stored([names[row] for row in rows], points, lines, "RAS", units, units_certain=True)


def _table_with(path: Path, needs: list[tuple[str, ...]]) -> Table | None:
    is_table = path.suffix.lower() in TABLE_ENDINGS and path.is_file()
    return table_in(table_text(path), path, needs) if is_table else None


def _checked(table: Table) -> Table:
    """With its words and the plan's ID in the letter case in which they were written."""
    points, rows = table.numbers(*XYZ), []
    check_decimal_points(points * table.mm_per_unit(*XYZ), table.header.path)
    for row, name, point in zip(table.rows, table.names(), points, strict=True):
        cells = {column: row.cells[at] for column, at in table.columns.items()}
        for column in filter(table.has, _WORDS):
            if (word := cells[column].lower()) not in _WORDS[column]:
                raise row.error(
                    f"The {column} of '{name}' is '{cells[column]:.40}', which is not known.",
                    did_you_mean(word, _WORDS[column]),
                )
            cells[column] = word
        if cells.get("outcome") == "skipped" and np.isfinite(point).any():
            raise row.error(
                f"'{name}' has a position, but its outcome is `skipped`.",
                "Change the outcome to `done` to use the position, or write n/a for x, y and z.",
            )
        if "plan" in cells:
            cells["plan"] = cells["plan"].upper()
        rows.append(replace(row, cells=list(cells.values())))
    return replace(table, rows=rows)
