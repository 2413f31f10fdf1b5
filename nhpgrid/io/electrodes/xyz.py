"""Rows of x, y, z and a label: .sfp of EGI and BESA, sLORETA's .sxyz, and five kinds of .xyz."""

from collections import Counter
from pathlib import Path

from nhpgrid.io.electrodes.records import (
    Records,
    looks_like_data,
    plain_labels,
    read_records,
    record_text,
    without_preamble,
)
from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.rows import Row, is_number, read_rows
from nhpgrid.io.tsv import fixed
from nhpgrid.montages.montage import Montage

_SFP_FIDUCIALS = {"nz": "FidNz", "lpa": "FidT9", "rpa": "FidT10"}


def read_sfp(path: Path) -> Stored:
    rows = [row for row in read_rows(path) if row.cells[0].lower() != "headshape"]
    records = read_records(path, rows, "x y z", "first")
    return Stored(records.names, records.numbers, records.lines, labelled=records.labelled)


def sfp_text(montage: Montage) -> str:
    names = [*(_SFP_FIDUCIALS[key] for key in montage.fiducials), *plain_labels(montage.names)]
    rows = zip(names, [*montage.fiducials.values(), *montage.points], strict=True)
    return record_text([name, *(fixed(v, 8) for v in point)] for name, point in rows)


def read_sxyz(path: Path) -> Stored:
    records = numbers_then_labels(path, read_rows(path))
    points = records.numbers[:, -3:]
    return Stored(records.names, points, records.lines, "RAS", "mm", labelled=records.labelled)


def numbers_then_labels(path: Path, rows: list[Row]) -> Records:
    """Rows of `[index] x y z [label]` or `number x y z`, perhaps under a count."""
    body = without_preamble(rows, 3)
    above = rows[: len(rows) - len(body)]
    if above and _is_count(above[-1]):
        body = _counted(above[-1], body)
    if _is_indexed(body):
        return read_records(path, body, "index x y z", "last")
    return read_records(path, body, "x y z", "first" if _starts_with_labels(body) else "last")


def _is_count(row: Row) -> bool:
    cells = row.filled
    return len(cells) <= 2 and all(map(is_number, cells)) and cells[0].isdecimal()


def _counted(count_row: Row, body: list[Row]) -> list[Row]:
    count = int(count_row.filled[0])
    # Cartool lets prose follow the rows.
    more = len(body) > count and all(map(is_number, body[count].filled[:3]))
    if len(body) < count or more:
        found = sum(looks_like_data(row, 3) for row in body)
        raise count_row.error(
            f"This file says that it has {count} electrodes, but {found} follow.",
            "Check that the file is complete, and correct the count.",
        )
    return body[:count]


def _is_indexed(rows: list[Row]) -> bool:
    leading = Counter(_leading_numbers(row) for row in rows)
    if not rows or leading[3] > len(rows) / 2:
        return False
    if sum(len(row.filled) > 4 for row in rows) > len(rows) / 2:
        return True
    # Four numbers a row: an index comes first, a numeric label last.
    firsts = [r.number(r.filled[0], "index") for r in rows if is_number(r.filled[0])]
    from_zero = firsts == list(range(len(rows))) and _starts_with_labels(rows)
    return from_zero or firsts == list(range(1, len(rows) + 1))


def _starts_with_labels(rows: list[Row]) -> bool:
    """Four numbers a row, of which only the first is always whole: channel numbers with gaps."""
    full = [row for row in rows if len(row.filled) == _leading_numbers(row) == 4]
    values = [[row.number(cell, "A value") for cell in row.filled] for row in full]
    whole = [all(value.is_integer() for value in column) for column in zip(*values, strict=True)]
    return len(full) > max(len(rows) / 2, 1) and whole == [True, False, False, False]


def _leading_numbers(row: Row) -> int:
    return [*map(is_number, row.filled), False].index(False)


def xyz_text(montage: Montage) -> str:
    """RAS with tabs, which EEGLAB and MNE both read rightly."""
    rows = enumerate(zip(montage.points, plain_labels(montage.names), strict=True), 1)
    return record_text([str(n), *(fixed(v, 8) for v in point), name] for n, (point, name) in rows)


def sxyz_text(montage: Montage) -> str:
    rows = zip(montage.points, plain_labels(montage.names), strict=True)
    body = record_text(([*(fixed(v, 4) for v in point), name] for point, name in rows), " ")
    return f"{len(montage.names)}\n{body}"
