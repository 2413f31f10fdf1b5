"""Tables with no known header: what each column is, from what it holds."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import warn
from nhpgrid.io.electrodes.conventions import directions_of
from nhpgrid.io.electrodes.not_electrodes import is_type, of_electrodes
from nhpgrid.io.electrodes.records import read_records, without_preamble
from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.electrodes.xyz import numbers_then_labels
from nhpgrid.io.label_column import are_labels, is_text, label_column
from nhpgrid.io.rows import Row, is_number, read_rows
from nhpgrid.io.table import XYZ, column_key
from nhpgrid.io.tsv import unguard_cell

_FEWEST_TO_COUNT, _COUNT_GAPS = 4, 1.25
"""Guesses: so many whole numbers are channel numbers, if the largest is at most this many times
their count. They may skip a few channels that are not in the file."""
_FEWEST_FOR_A_PATTERN = 8
"""A guess: fewer coordinates may be all the same, or may rise in steps of one, by chance."""
_OTHER_UNIT = re.compile(r"[(\[]in[)\]]|inch|pixel|voxel|\bpx\b")


def read_untitled(path: Path, rows: list[Row]) -> Stored:
    """Labels and coordinates, or angles, from rows that may have a title that is not known."""
    body = without_preamble(rows, 3) or without_preamble(rows, 2)
    above = rows[: len(rows) - len(body)]
    for row in above:
        titles = {column_key(cell.lower()) for cell in row.cells}
        if len(missing := [axis for axis in XYZ if axis not in titles]) == 1:
            raise row.error(
                f"The header has no column {missing[0]}.", "Give the table the columns x, y and z."
            )
    counted = bool(above) and all(map(is_number, above[-1].filled))
    if counted or (stored := by_content(path, body)) is None:
        stored = _by_position(path, rows, body)
    if above and not counted and not stored.angular:
        _check_titles(above[-1], body[0])
    return stored


def _check_titles(header: Row, first: Row) -> None:
    titles = " ".join(header.filled).lower()
    order = tuple(re.findall("(?<![a-z])[xyz](?![a-z])", titles))
    if (sorted(order) == list(XYZ) and order != XYZ) or (order and _OTHER_UNIT.search(titles)):
        raise header.error(
            "nhpgrid does not know these titles of columns, or does not know their unit.",
            "Name the columns x, y and z, and give them in mm, cm or m.",
        )
    if len(header.filled) >= max(len(first.filled) - 1, 3):
        warn(
            f"{header.path.name}, line {header.line}: This line may be the titles of the columns, "
            "but nhpgrid does not know them. It read the coordinates as x, y and z, in that "
            "order. If that is wrong, name the columns x, y and z."
        )


def _by_position(path: Path, rows: list[Row], body: list[Row]) -> Stored:
    """`label x y z` or `[index] x y z [label]`. Labels may hold spaces."""
    if body and all(is_number(row.filled[0]) for row in body[:50]):
        records = numbers_then_labels(path, rows)
    else:
        records = read_records(path, rows, "x y z", "first")
    return _from_numbers(path, records.names, records.numbers, records.lines, records.labelled)


def read_xyz(path: Path) -> Stored:
    records = numbers_then_labels(path, read_rows(path))
    return _from_numbers(path, records.names, records.numbers, records.lines, records.labelled)


def by_content(path: Path, body: list[Row]) -> Stored | None:
    """For even rows with a column of labels anywhere in them."""
    if len(body) < 2 or len({len(row.filled) for row in body}) > 1:
        return None
    columns = [list(cells) for cells in zip(*(row.filled for row in body), strict=True)]
    texts = {f"column {i + 1}": cells for i, cells in enumerate(columns) if is_text(cells)}
    label = label_column({title: cells for title, cells in texts.items() if are_labels(cells)})
    others = {title: cells for title, cells in texts.items() if title != label}
    types = next((cells for cells in others.values() if all(map(is_type, cells))), None)
    # Between spaces, two words side by side may be one label.
    at = [i for i, cells in enumerate(columns) if is_text(cells)]
    two_words = body[0].spaced and 1 in np.diff(at) and len(set(types or ())) < 2
    numeric = [i for i in range(len(columns)) if i not in at]
    if label is None or two_words or len(numeric) < 2:
        return None
    numbers = np.array([[r.number(r.filled[i], f"Value {i + 1}") for i in numeric] for r in body])
    if len(numeric) > 3:
        whole = [i for i, values in enumerate(numbers.T) if np.all(values == values.round())]
        counts = [
            i
            for i in whole
            if np.all(np.diff(numbers[:, i]) == 1) or _are_channel_numbers(numbers[:, i])
        ]
        if len(numeric) > 4 or not whole:
            raise _too_many(path, body[0].line, len(numeric))
        if len(counts) != 1:
            return None
        numbers = np.delete(numbers, counts, axis=1)
    for title, cells in others.items():
        warn(
            f"{path.name}: The text in {title} ('{cells[0]:.20}' and so on) was not used for the "
            "labels."
        )
    names = [unguard_cell(name) for name in texts[label]]
    stored = _from_numbers(path, names, numbers, [row.line for row in body], True)
    return of_electrodes(stored, types, path) if types else stored


def _from_numbers(
    path: Path, names: list[str], numbers: Floats, lines: list[int], labelled: bool
) -> Stored:
    if numbers.shape[1] == 3 and _are_channel_numbers(numbers[:, 0]):
        numbers = numbers[:, 1:]
    if numbers.shape[1] > 3 and np.any(numbers[:, 0] % 1 > 0):
        raise _too_many(path, lines[0], numbers.shape[1])
    numbers = numbers[:, -3:]
    if numbers.shape[1] == 3 and _ends_in_a_radius(numbers):
        with suppress(NhpgridError):  # else they are flat, which is said of any format
            directions = directions_of(path, names, numbers[:, :2], None)
            return Stored(names, directions, lines, angular=True)
    if numbers.shape[1] == 2:
        return Stored(names, directions_of(path, names, numbers, None), lines, angular=True)
    return Stored(names, numbers, lines, labelled=labelled)


def _too_many(path: Path, line: int, count: int) -> NhpgridError:
    return NhpgridError(
        f"The rows have {count} numeric values, and the file does not say which of them are the "
        "coordinates.",
        "Add a header that names the columns x, y and z. If commas separate the values, write "
        "decimals with a point.",
        path,
        line,
    )


def _ends_in_a_radius(numbers: Floats) -> bool:
    return len(numbers) >= _FEWEST_FOR_A_PATTERN and np.ptp(numbers[:, 2]) == 0


def _are_channel_numbers(values: Floats) -> bool:
    """In any order."""
    if len(values) >= _FEWEST_FOR_A_PATTERN and np.all(np.diff(np.sort(values)) == 1):
        return True
    return bool(
        len(set(values.tolist())) == len(values) >= _FEWEST_TO_COUNT
        and np.all(values == values.round())
        and values.min() >= 0
        and values.max() <= _COUNT_GAPS * len(values)
    )
