"""Recognising the table of positions as drilled, which `operate` writes."""

from pathlib import Path

from nhpgrid.io.rows import table_text
from nhpgrid.io.table import NORMALS, XYZ, Table, table_in

OWN_COLUMNS = (*XYZ, *NORMALS, "outcome", "plan")


def drilled_table(path: Path) -> Table | None:
    if path.suffix.lower() not in (".tsv", ".csv", ".txt", ".xlsx") or not path.is_file():
        return None
    return table_in(table_text(path), path, [OWN_COLUMNS])
