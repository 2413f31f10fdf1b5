"""Atlas labels, one a vertex, and tables of their names."""

import struct
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.limits import check_limit
from nhpgrid.core.vectors import Ints
from nhpgrid.io.files import require_file
from nhpgrid.io.gifti import load_gifti
from nhpgrid.io.libraries import read_by_library
from nhpgrid.io.rows import is_number, read_rows
from nhpgrid.io.text import read_text

_MOST_REGIONS, _LONGEST_NAME, _MOST_ANNOT_BYTES = 100_000, 10_000, 100_000_000
"""Guesses, far above those of any atlas. They keep a damaged .annot file from filling memory."""


def read_vertex_labels(path: Path) -> tuple[Ints, dict[int, str]]:
    """The labels, and the names that the file itself gives them."""
    suffix = path.suffix.lower()
    if suffix not in (".annot", ".gii"):
        return _from_text(path), {}
    with read_by_library(path, "a file of labels"):
        values, names = _from_annot(path) if suffix == ".annot" else _from_gifti(path)
        if values.ndim != 1 or not np.array_equal(values, values.astype(np.int32)):
            raise ValueError("it does not have one whole number for each vertex")
    return values.astype(int), names


def _from_annot(path: Path) -> tuple[Ints, dict[int, str]]:
    from nibabel.freesurfer import read_annot

    check_limit(
        require_file(path), _MOST_ANNOT_BYTES, "bytes", path, "Check that this file is an atlas."
    )
    content = path.read_bytes()
    (count,) = struct.unpack_from(">i", content)
    # The colour table's counts say how much the library will allocate.
    _, version, entries, name_length = struct.unpack_from(">4i", content, 4 + 8 * max(count, 0))
    long_name = version < 0 and name_length > _LONGEST_NAME
    if count < 0 or max(version, entries) > _MOST_REGIONS or long_name:
        raise ValueError("the counts in its header are impossible")
    values, _, names = read_annot(path)
    return values, {i: bytes(name).decode("utf-8", "replace") for i, name in enumerate(names)}


def _from_gifti(path: Path) -> tuple[Ints, dict[int, str]]:
    image = load_gifti(path)
    names = {int(e.key): str(e.label) for e in image.labeltable.labels if getattr(e, "label", "")}
    return np.squeeze(image.darrays[0].data), names


def _from_text(path: Path) -> Ints:
    values: list[int] = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        cell = line.strip(' \t,;"')
        if not cell or cell.startswith(("#", "%", "//")) or (not values and cell[0].isalpha()):
            continue
        try:
            value = float(cell.removesuffix(",0"))
        except ValueError:
            value = np.nan
        if not (value.is_integer() and abs(value) < 2**31):
            raise NhpgridError(
                f"'{cell:.40}' is not a label.", "Give one whole number on each line.", path, number
            )
        values.append(int(value))
    return np.array(values, int)


def read_label_names(path: Path) -> dict[int, str]:
    """Rows of a number and a name, in either order; later columns and a header are ignored."""
    names: dict[int, str] = {}
    for row in read_rows(path):
        cells = row.filled
        if len(cells) > 1 and not is_number(cells[0]) and is_number(cells[1]):
            cells = [cells[1], cells[0]]
        if len(cells) < 2 or not is_number(cells[0]):
            if names:
                raise row.error(
                    "This row does not have both a number and a name.",
                    "Write the number and then the name, for example: 246 V1.",
                )
            continue
        words = cells[1:] if row.spaced else cells[1:2]
        while len(words) > 3 and all(map(is_number, words[-3:])):  # FreeSurfer's colours
            words = words[: -4 if len(words) > 4 and is_number(words[-4]) else -3]
        names[int(row.number(cells[0], "The label"))] = " ".join(words)
    if not names:
        raise NhpgridError(
            "This file has no names of labels.", "Give a number and a name in each row.", path
        )
    return names
