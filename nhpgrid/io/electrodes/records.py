"""Rows with no header: some numbers and a label, in an order that the format fixes."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import warn
from nhpgrid.io.rows import Row, is_missing, is_number
from nhpgrid.io.table import can_be_one_label
from nhpgrid.io.tsv import unguard_cell


@dataclass(frozen=True, eq=False)
class Records:
    names: list[str]
    numbers: Floats
    lines: list[int]
    labelled: bool


def read_records(
    path: Path, rows: list[Row], fields: str, label: Literal["first", "last"]
) -> Records:
    """`fields` names a row's numbers, such as "index theta radius"."""
    columns = fields.split()
    rows = without_preamble(rows, len(columns))
    if not rows:
        raise NhpgridError(
            "This file has no electrodes.", f"Write each row as: {_shape(fields, label)}.", path
        )
    parsed = [_record(row, columns, label) for row in rows]
    _check_numbered_rows(rows, [name for name, _ in parsed])
    names = [name or str(number) for number, (name, _) in enumerate(parsed, 1)]
    stems = {name.split()[0] for name in names if " " in name}
    for row, name in zip(rows, names, strict=True):
        if label == "first" and row.spaced and name in stems and row.filled[1].isdigit():
            raise row.error(
                f"It is unclear whether the label is '{name}' or '{name} {row.filled[1]}'.",
                "Add the missing number, or put the label in quotes.",
            )
    numbers = np.array([values for _, values in parsed])
    return Records(names, numbers, [row.line for row in rows], any(name for name, _ in parsed))


def _check_numbered_rows(rows: list[Row], labels: list[str]) -> None:
    """Where labels are numbers, a row that has lost a value would take its label for one."""
    bare = [row for row, label in zip(rows, labels, strict=True) if not label]
    numbered = [row for row, label in zip(rows, labels, strict=True) if is_number(label)]
    if bare and numbered:
        odd, usual = sorted((bare, numbered), key=len)
        raise odd[0].wrong_length(
            f"Line {usual[0].line} has {len(usual[0].filled)}, so it is unclear which number is "
            "the label. Give every row the same number of values."
        )


def without_preamble(rows: list[Row], numbers: int) -> list[Row]:
    """Drops any title, header and count line. A damaged first row stays, to be reported."""
    for index, row in enumerate(rows):
        if looks_like_data(row, numbers):
            above = rows[index - 1].filled if index else []
            damaged = len(above) == len(row.filled) and sum(map(is_number, above)) >= 2
            return rows[index - damaged :]
    return []


def looks_like_data(row: Row, numbers: int) -> bool:
    cells = row.filled
    found = sum(is_number(cell) or is_missing(cell) for cell in cells)
    words = len(cells) - found
    return found >= numbers or (found == numbers - 1 and found > 1 and 1 <= words <= 2)


def _shape(fields: str, label: str) -> str:
    return f"label {fields}" if label == "first" else f"{fields} label"


def _record(row: Row, columns: list[str], label: str) -> tuple[str, list[float]]:
    cells, count = row.filled, len(columns)
    indexed = columns[0] == "index"
    if len(cells) == 1 + indexed and len(row.cells) > count and not is_number(cells[-1]):
        return cells[-1], [math.nan] * count  # a label beside empty cells: no position
    split = len(cells) - count if label == "first" else count
    words, values = (cells[:split], cells[split:])[:: 1 if label == "first" else -1]
    short = len(cells) < count + (label == "first" and not is_number(cells[0]))
    one_label = row.spaced and can_be_one_label(words, before_numbers=label == "first")
    if short or (len(words) > 1 and not one_label):
        raise row.wrong_length(
            f"Write each row as: {_shape(' '.join(columns), label)}. If commas separate the "
            "values, write decimals with a point.",
        )
    numbers = [row.number(value, column) for value, column in zip(values, columns, strict=True)]
    return _label(" ".join(words)), numbers


def _label(text: str) -> str:
    # MATLAB saves numeric labels as 1.0000000e+00.
    if re.fullmatch(r"\d\.\d{4,}e\+0?0\d", text) and float(text).is_integer():
        return str(int(float(text)))
    return unguard_cell(text)


def record_text(rows: Iterable[Sequence[str]], separator: str = "\t") -> str:
    return "".join(separator.join(row) + "\n" for row in rows)


def plain_labels(names: Sequence[str]) -> list[str]:
    """For formats that spaces divide; quoted only where a reader would otherwise go wrong."""
    if spaced := [name for name in names if " " in name]:
        warn(
            f"Labels such as '{spaced[0]}' contain a space. EEGLAB and MNE read such labels "
            "wrongly in this format, so rename them if you use those programs."
        )
    risky = re.compile(r'^(#|%|//|sep=)|["]|\s(#|%|//)')
    return ['"' + n.replace('"', '""') + '"' if risky.search(n) else n for n in names]
