"""Tables whose header names their columns."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import MM_PER_UNIT
from nhpgrid.core.vectors import Floats
from nhpgrid.io.rows import Row, is_missing, is_number, read_rows
from nhpgrid.io.tsv import unguard_cell
from nhpgrid.montages.layout import first_repeat

XYZ = ("x", "y", "z")
NORMALS = ("normalx", "normaly", "normalz")

_NAME_COLUMNS = ("name", "label", "labels", "site", "electrode", "channel", "chname", "sensor")
_ALIASES = {"nx": "normalx", "ny": "normaly", "nz": "normalz"}
_UNIT = re.compile(r"[\s_(\[]+(mm|cm|um|m|deg|degrees|°)[)\]]?$")
_LINES_ABOVE_HEADER = 30


@dataclass(frozen=True)
class Table:
    header: Row
    columns: dict[str, int]
    """By name, in lower case and with no unit, space or underscore."""
    rows: list[Row]
    units: str | None
    """Of lengths, if the header says."""

    @property
    def labelled(self) -> bool:
        return _name_column(self.columns) is not None

    def has(self, *columns: str) -> bool:
        return all(column in self.columns for column in columns)

    def mm_per_unit(self, *columns: str) -> float:
        """By these columns' own titles, or else by those of x, y and z."""
        titles = _titles(self.header)
        found = {m[1] for c in columns if (m := _UNIT.search(titles[self.columns[c]]))} & set(
            MM_PER_UNIT
        )
        if len(found) > 1:
            raise self.header.error("Its columns are in different units.", "Use one unit for all.")
        return MM_PER_UNIT[found.pop() if found else self.units or "mm"]

    def texts(self, column: str) -> list[str]:
        return [row.cells[self.columns[column]] for row in self.rows]

    def numbers(self, *columns: str) -> Floats:
        """(rows, columns); NaN where a value is missing."""
        values = [[r.number(r.cells[self.columns[c]], c) for c in columns] for r in self.rows]
        return np.array(values, float).reshape(len(self.rows), len(columns))

    def complete_numbers(self, *columns: str) -> Floats:
        values = self.numbers(*columns)
        for row, column in np.argwhere(np.isnan(values))[:1]:
            raise self.rows[row].error(f"{columns[column]} is missing.", "Fill it in.")
        return values

    def names(self) -> list[str]:
        """The rows' labels, or their numbers if they have none."""
        column = _name_column(self.columns)
        labels = self.texts(column) if column else [""] * len(self.rows)
        return [unguard_cell(label) or str(n) for n, label in enumerate(labels, 1)]

    def distinct_names(self) -> list[str]:
        names = self.names()
        if (index := first_repeat(names)) is not None:
            raise self.rows[index].error(f"The name '{names[index]}' is repeated.", "Rename one.")
        return names


def read_table(path: Path, needs: list[tuple[str, ...]], described: str) -> Table:
    """`needs` lists the sets of columns that will do; `described` says so in words."""
    if (table := find_table(read_rows(path), needs)) is None:
        raise NhpgridError(
            "It has no header that we know.", f"Give it the columns {described}.", path
        )
    return table


def find_table(rows: list[Row], needs: list[tuple[str, ...]]) -> Table | None:
    """The table under the first row that names one of the sets of columns."""
    for index, header in enumerate(rows[:_LINES_ABOVE_HEADER]):
        titles = _titles(header)
        keys = [column_key(title) for title in titles]
        if not any(set(need) <= set(keys) for need in needs):
            continue
        if repeated := [k for need in [*needs, _NAME_COLUMNS] for k in need if keys.count(k) > 1]:
            raise header.error(f"The column '{repeated[0]}' is there twice.", "Keep one of them.")
        columns = {key: position for position, key in enumerate(keys)}
        body = [
            _aligned(r, columns, len(keys)) for r in rows[index + 1 :] if r.cells != header.cells
        ]
        if not body:
            raise header.error("The table has no rows.", "Check that the whole file was saved.")
        return Table(header, columns, body, _length_unit(header, titles))
    return None


def _titles(header: Row) -> list[str]:
    titles: list[str] = []
    for cell in header.cells:
        if header.spaced and titles and re.fullmatch(r"[(\[].*[)\]]", cell):
            titles[-1] += f" {cell.lower()}"
        else:
            titles.append(cell.lower())
    while titles and not titles[-1]:
        titles.pop()
    return [re.sub("[\u00b5\u03bc]m", "um", title) for title in titles]


def column_key(title: str) -> str:
    key = re.sub(r"[\s_.-]", "", _UNIT.sub("", title))
    return _ALIASES.get(key, key)


def _length_unit(header: Row, titles: list[str]) -> str | None:
    found = [_UNIT.search(title) for title in titles if column_key(title)[-1:] in XYZ]
    units = {match[1] for match in found if match} & {"um", "mm", "cm", "m"}
    if len(units) > 1:
        raise header.error("Its columns are in different units.", "Use one unit for all.")
    return units.pop() if units else None


def _name_column(columns: dict[str, int]) -> str | None:
    return next((column for column in _NAME_COLUMNS if column in columns), None)


def _aligned(row: Row, columns: dict[str, int], width: int) -> Row:
    cells = list(row.cells)
    while len(cells) > width and not cells[-1]:
        cells.pop()
    extra = len(cells) - width
    if extra > 0 and row.spaced and (column := _name_column(columns)):
        at = columns[column]
        words = cells[at : at + extra + 1]
        if can_be_one_label(words):
            cells[at : at + extra + 1] = [" ".join(words)]
    elif extra > 0 and len(row.filled) == width:  # doubled separators
        cells = row.filled
    short_of_numbers = any(map(is_number, cells[2:])) if row.spaced else len(cells) == 1
    if len(cells) > width or (len(cells) < width and short_of_numbers):
        raise row.error(
            f"The row has {len(cells)} values, but the header names {width} columns.",
            "Give one value a column, n/a for none; with commas between values, write decimals "
            "with a point.",
        )
    return Row(row.path, row.line, cells + [""] * (width - len(cells)), row.spaced)


def can_be_one_label(words: list[str]) -> bool:
    """`EEG 001` can; `C3 -0.7` is a label and a stray value."""
    strays = (is_missing(word) or (is_number(word) and not word.isdigit()) for word in words)
    return len(words) == 1 or not (any(strays) or all(map(is_number, words)))
