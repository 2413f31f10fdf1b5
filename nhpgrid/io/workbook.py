"""The one table in an Excel workbook, as lines of text."""

from pathlib import Path
from typing import Any

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.limits import MAX_ROWS, MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS, check_limit
from nhpgrid.core.warning_log import listing, warn
from nhpgrid.io.files import require_file
from nhpgrid.io.libraries import read_by_library

WORKBOOK_ENDINGS = (".xlsx", ".xlsm", ".xls", ".ods")

_COPY_IT = "Copy the table into a new workbook."


def workbook_text(path: Path) -> str:
    """Tabs separate the cells, and a line's number is that of its row."""
    if path.suffix.lower() in (".xls", ".ods"):
        raise NhpgridError(
            "nhpgrid does not read .xls or .ods workbooks.",
            "Save the workbook as .xlsx or as CSV.",
            path,
        )
    from openpyxl import load_workbook

    require_file(path)
    with read_by_library(path, "an Excel workbook"), path.open("rb") as stream:
        _check_expansion(path)
        book = load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        sheets = {s.title: _cells(s, path) for s in book.worksheets if s.sheet_state == "visible"}
    tables = [title for title, rows in sheets.items() if any(map(_has_numbers, rows))]
    if len(tables) != 1:
        found = f"tables on several sheets: {listing(tables)}" if tables else "no table of numbers"
        raise NhpgridError(
            f"This workbook has {found}.",
            "Save the sheet that has your table in a workbook of its own.",
            path,
        )
    if others := [title for title, rows in sheets.items() if any(rows) and title != tables[0]]:
        warn(
            f"{path.name}: The sheet '{tables[0]}' was read. These sheets were not used: "
            f"{listing(others)}."
        )
    rows = sheets[tables[0]]
    margin = min(next(i for i, cell in enumerate(row) if cell) for row in rows if any(row))
    width = max(map(len, rows))
    check_limit(width * len(rows), MAX_WORKBOOK_CELLS, "cells", path, _COPY_IT)
    return "\n".join("\t".join((row + [""] * (width - len(row)))[margin:]) for row in rows)


def _check_expansion(path: Path) -> None:
    """Python's zip reader never gives more of a member than the size that is listed for it."""
    from zipfile import ZipFile

    with ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        check_limit(size, MAX_WORKBOOK_BYTES, "bytes when unpacked", path, _COPY_IT)
        for member in archive.infolist():
            if b"<!ENTITY" in archive.read(member).replace(b"\0", b""):
                raise NhpgridError(
                    "This workbook declares XML entities. For safety, nhpgrid does not read these.",
                    _COPY_IT,
                    path,
                )


def _cells(sheet: Any, path: Path) -> list[list[str]]:
    sheet.reset_dimensions()  # some programs state a wrong size
    rows: list[list[str]] = []
    count = 0
    for values in sheet.iter_rows(values_only=True):
        count += len(values)
        check_limit(count, MAX_WORKBOOK_CELLS, "cells", path, _COPY_IT)
        check_limit(len(rows), MAX_ROWS, "rows", path, _COPY_IT)
        cells = ["" if value is None else " ".join(str(value).split()) for value in values]
        rows.append(cells if any(cells) else [])
    return rows


def _has_numbers(cells: list[str]) -> bool:
    return sum(cell.lstrip("-+\u2212.")[:1].isdigit() for cell in cells) >= 2
