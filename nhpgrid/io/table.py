"""Tables whose header names their columns."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import MM_PER_UNIT
from nhpgrid.core.vectors import Floats
from nhpgrid.io.label_column import LABEL_TITLES, are_labels, is_text, label_column
from nhpgrid.io.rows import Row, is_missing, is_number, split_rows, table_text, uncommented
from nhpgrid.io.tsv import unguard_cell
from nhpgrid.montages.layout import first_repeat
from nhpgrid.montages.ten_five import standard_label

XYZ = ("x", "y", "z")
NORMALS = ("normalx", "normaly", "normalz")

_ALIASES = {"nx": "normalx", "ny": "normaly", "nz": "normalz"}
_UNIT = re.compile(r"[\s_(\[/]+(?:in )?(mm|cm|um|m|deg|degrees|°|rad|radians)[)\]]?$")
_UNIT_WORDS = {"milli": "mm", "centi": "cm", "micro": "um", "": "m"}
_PLACE = "(?:loc|location|pos|position|coord|coords|coordinate|axis|mni|ras|world)"
_DRESSED_AXIS = re.compile(f"{_PLACE}?([xyz]){_PLACE}?")
_LINES_ABOVE_HEADER = 30
"""A guess: no one puts more lines of titles above a table, apart from comments."""


@dataclass(frozen=True)
class Table:
    header: Row
    columns: dict[str, int]
    """By name, in lower case and with no unit, space or underscore."""
    rows: list[Row]
    units: str | None
    """Of lengths, if the header says."""

    @cached_property
    def label_column(self) -> str | None:
        return label_column({column: self.texts(column) for column in self.columns})

    @property
    def labelled(self) -> bool:
        return self.label_column is not None

    def other_text_columns(self) -> list[str]:
        return [c for c in self.columns if c != self.label_column and is_text(self.texts(c))]

    def has(self, *columns: str) -> bool:
        return all(column in self.columns for column in columns)

    def mm_per_unit(self, *columns: str) -> float:
        return MM_PER_UNIT[self.units_of(*columns) or "mm"]

    def units_of(self, *columns: str) -> str | None:
        """By these columns' own titles, or else by those of x, y and z."""
        titles = [title for title in _titles(self.header) if column_key(title) in columns]
        found = {m[1] for title in titles if (m := _UNIT.search(title))} & set(MM_PER_UNIT)
        return _one_unit(self.header, found) or self.units

    def texts(self, column: str) -> list[str]:
        return [row.cells[self.columns[column]] for row in self.rows]

    def numbers(self, *columns: str) -> Floats:
        """(rows, columns); NaN where a value is missing."""
        values = [[r.number(r.cells[self.columns[c]], c) for c in columns] for r in self.rows]
        return np.array(values, float).reshape(len(self.rows), len(columns))

    def complete_numbers(self, *columns: str) -> Floats:
        values = self.numbers(*columns)
        for row, column in np.argwhere(np.isnan(values))[:1]:
            raise self.rows[row].error(
                f"This row has no value for {columns[column]}.", "Fill in the value."
            )
        return values

    def names(self) -> list[str]:
        """The rows' labels, or their numbers if they have none."""
        column = self.label_column
        labels = self.texts(column) if column else [""] * len(self.rows)
        return [unguard_cell(label) or str(n) for n, label in enumerate(labels, 1)]

    def distinct_names(self) -> list[str]:
        names = self.names()
        if (index := first_repeat(names)) is not None:
            raise self.rows[index].error(
                f"The name '{names[index]}' is repeated.", "Give each row its own name."
            )
        return names


def read_table(path: Path, needs: list[tuple[str, ...]], described: str) -> Table:
    """`needs` lists the sets of columns that are accepted; `described` says so in words."""
    if (table := table_in(table_text(path), path, needs)) is None:
        raise NhpgridError(
            "The table has no header that nhpgrid knows.",
            f"Give the table the columns {described}.",
            path,
        )
    return table


def table_in(text: str, path: Path, needs: list[tuple[str, ...]]) -> Table | None:
    """As `find_table`, but the header may also be written as a comment."""
    if table := find_table(split_rows(text, path), needs):
        return table
    for other in uncommented(text):
        # A comment that names the columns but does not fit the rows is only a comment.
        with suppress(NhpgridError):
            if table := find_table(split_rows(other, path), needs):
                return table
    return None


def find_table(rows: list[Row], needs: list[tuple[str, ...]]) -> Table | None:
    """The table under the first row that names one of the sets of columns."""
    for index, header in enumerate(rows[:_LINES_ABOVE_HEADER]):
        titles = _titles(header)
        keys = [column_key(title) for title in titles]
        if not any(set(need) <= set(keys) for need in needs):
            continue
        if repeated := [k for need in [*needs, LABEL_TITLES] for k in need if keys.count(k) > 1]:
            raise header.error(
                f"The table has the column '{repeated[0]}' twice.", "Keep only one of them."
            )
        body = [row for row in rows[index + 1 :] if row.cells != header.cells]
        if len(body) > 1 and (units := _units_below(header, body[0])):
            header, body = units, body[1:]
            titles = _titles(header)
        columns = {key: position for position, key in enumerate(_with_untitled(keys, body))}
        label = _spaced_label(columns, body)
        # `locate` ends its rows with sentences, and not every editor puts them in quotes.
        ends_in_text = "status" in columns and keys[-1] == "why"
        body = [_aligned(row, label, len(columns), ends_in_text) for row in body]
        if not body:
            raise header.error("The table has no rows.", "Check that the whole file was saved.")
        return Table(header, columns, body, _length_unit(header, titles))
    return None


def _units_below(header: Row, row: Row) -> Row | None:
    """The header with its units, if they are in a row of their own."""
    if len(row.filled) < 2 or not all(_UNIT.fullmatch(f" {cell.lower()}") for cell in row.filled):
        return None
    if len(row.cells) != len(header.cells):
        return None
    cells = [f"{a} {b}".strip() for a, b in zip(header.cells, row.cells, strict=True)]
    return Row(header.path, header.line, cells, False)


def _titles(header: Row) -> list[str]:
    titles: list[str] = []
    for cell in header.cells:
        if header.spaced and titles and re.fullmatch(r"[(\[].*[)\]]", cell):
            titles[-1] += f" {cell.lower()}"
        else:
            titles.append(cell.lower())
    while titles and not titles[-1]:
        titles.pop()
    titles = [re.sub(r"^([xyz])(mm|cm)$", r"\1 \2", title) for title in titles]
    spelt = re.compile(r"(milli|centi|micro|)met(?:er|re)s?\b")
    titles = [spelt.sub(lambda word: _UNIT_WORDS[word[1]], title) for title in titles]
    return [re.sub("[\u00b5\u03bc]m", "um", title) for title in titles]


def column_key(title: str) -> str:
    key = re.sub(r"[\s_.-]", "", _UNIT.sub("", title))
    return axis[1] if (axis := _DRESSED_AXIS.fullmatch(key)) else _ALIASES.get(key, key)


def _length_unit(header: Row, titles: list[str]) -> str | None:
    found = [_UNIT.search(title) for title in titles if column_key(title)[-1:] in XYZ]
    units = {match[1] for match in found if match} & {"um", "mm", "cm", "m"}
    return _one_unit(header, units)


def _one_unit(header: Row, units: set[str]) -> str | None:
    if len(units) > 1:
        raise header.error(
            "The columns are in different units.", "Use the same unit for all the coordinates."
        )
    return units.pop() if units else None


def _with_untitled(keys: list[str], body: list[Row]) -> list[str]:
    """R leaves the first column with no title at all, and people the last."""
    # Between spaces, one more value may be the second word of a label.
    split_label = bool(body) and body[0].spaced and bool(set(keys) & set(LABEL_TITLES))
    if body and all(len(row.filled) == len(keys) + 1 for row in body):
        firsts = [row.filled[0] for row in body]
        if (
            len(body) > 1
            and firsts == [str(n) for n in range(1, len(body) + 1)]
            and (are_labels([row.filled[1] for row in body]))
        ):
            keys = ["", *keys]
        elif not split_label and are_labels([row.filled[-1] for row in body]):
            keys = [*keys, ""]
        elif are_labels(firsts) and not set(keys) & set(LABEL_TITLES):
            keys = ["", *keys]
    # A title that is empty or repeated must not hide another column.
    return [
        key if key and key not in keys[:index] else f"column {index + 1}"
        for index, key in enumerate(keys)
    ]


def _spaced_label(columns: dict[str, int], body: list[Row]) -> int | None:
    """The column in which a label may have been split at its spaces."""
    if titled := [title for title in LABEL_TITLES if title in columns]:
        return columns[titled[0]]
    first = body[0].cells if body else []
    return next((i for i, cell in enumerate(first) if not is_number(cell)), None)


def _aligned(row: Row, at: int | None, width: int, ends_in_text: bool) -> Row:
    cells = list(row.cells)
    while len(cells) > width and not cells[-1]:
        cells.pop()
    extra = len(cells) - width
    if extra > 0 and row.spaced and at is not None:
        words = cells[at : at + extra + 1]
        if can_be_one_label(words, before_numbers=at < width - 1):
            cells[at : at + extra + 1] = [" ".join(words)]
    elif extra > 0 and len(row.filled) == width:  # doubled separators
        cells = row.filled
    if ends_in_text and len(cells) > width:
        cells[width - 1 :] = [" ".join(cells[width - 1 :])]
    short_of_numbers = any(map(is_number, cells[2:])) if row.spaced else len(cells) == 1
    if len(cells) > width or (len(cells) < width and short_of_numbers):
        raise row.error(
            f"The row has {len(cells)} value{'' if len(cells) == 1 else 's'}, but the header "
            f"names {width} columns.",
            "Give one value for each column, and write n/a where there is none. If commas "
            "separate the values, write decimals with a point.",
        )
    return Row(row.path, row.line, cells + [""] * (width - len(cells)), row.spaced)


def can_be_one_label(words: list[str], before_numbers: bool) -> bool:
    """`EEG 001` can. `C3 -0.7` is a label and a stray value, and so is `Fz 0` before numbers."""
    if before_numbers and len(words) > 1 and is_number(words[-1]) and _is_whole_label(words[0]):
        return False
    strays = (is_missing(word) or (is_number(word) and not word.isdigit()) for word in words)
    return len(words) == 1 or not (any(strays) or all(map(is_number, words)))


def _is_whole_label(word: str) -> bool:
    return standard_label(word) is not None or word[-1:].isdigit()
