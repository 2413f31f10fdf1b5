"""Recognising the table of positions as drilled, which `operate` writes."""

from pathlib import Path

from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.rows import table_text
from nhpgrid.io.table import NORMALS, XYZ, Table, table_in

OWN_COLUMNS = (*XYZ, *NORMALS, "outcome", "plan")


def drilled_table(path: Path) -> Table | None:
    if path.suffix.lower() not in (".tsv", ".csv", ".txt", ".xlsx") or not path.is_file():
        return None
    return table_in(table_text(path), path, [OWN_COLUMNS])


def drilled_electrodes(table: Table) -> Stored:
    """Without the screws."""
    kinds = table.texts("kind") if table.has("kind") else [""] * len(table.rows)
    rows, names = [row for row, kind in enumerate(kinds) if kind != "screw"], table.names()
    lines, points = [table.rows[row].line for row in rows], table.numbers(*XYZ)[rows]
    return Stored([names[row] for row in rows], points, lines, "RAS", "mm", units_certain=True)
