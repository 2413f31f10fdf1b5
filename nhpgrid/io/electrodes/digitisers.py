"""Text from digitisers and navigators: Polhemus, MNE's .hpts, Neuroscan, SimNIBS, Brainsight."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.warning_log import warn
from nhpgrid.io.electrodes.evidence import axes_in_words
from nhpgrid.io.electrodes.fiducials import fiducial_key
from nhpgrid.io.electrodes.not_electrodes import of_electrodes
from nhpgrid.io.electrodes.records import without_preamble
from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.rows import Row, is_number, read_rows, split_rows
from nhpgrid.io.table import XYZ, Table, find_table

_CARDINALS = {"1": "LPA", "2": "Nasion", "3": "RPA"}
_NEUROSCAN_MARKS = {"78": "Nasion", "76": "LPA", "82": "RPA"}
_NEUROSCAN_TYPES = {"69": "eeg", "88": "ref", "67": "centroid", "32": "headshape"}
_SIMNIBS_TYPES = {"electrode", "referenceelectrode", "fiducial"}
_BRAINSIGHT_HEADER = re.compile(r"(?im)^\"?#\s*([a-z ]+?) Name\b.*Loc\. X")
_BRAINSIGHT_AXES = {"nifti": "RAS", "mni": "RAS", "brainsight": "LPS", "dicom": "LPS"}
_BRAINSIGHT_PARTS = ("electrode", "sample", "target")


class _Point(NamedTuple):
    row: Row
    name: str
    kind: str
    xyz: list[str]


def _gathered(path: Path, points: list[_Point]) -> Stored:
    numbers = [
        [point.row.number(cell, axis) for cell, axis in zip(point.xyz, XYZ, strict=True)]
        for point in points
    ]
    names, lines = [point.name for point in points], [point.row.line for point in points]
    stored = Stored(names, np.reshape(numbers, (-1, 3)), lines)
    return of_electrodes(stored, [point.kind for point in points], path)


def _cells(row: Row, least: int, most: int, shape: str) -> list[str]:
    if not least <= len(row.filled) <= most:
        raise row.wrong_length(f"Write each row as: {shape}.")
    return row.filled


def read_hpts(path: Path) -> Stored:
    points = []
    for row in without_preamble(read_rows(path), 3):
        kind, name, *place = _cells(row, 5, 5, "type label x y z")
        if kind.lower() not in ("cardinal", "eeg", "hpi", "extra"):
            raise row.error(
                f"The type '{kind:.40}' is not known.",
                "Change the type to cardinal, eeg, hpi or extra.",
            )
        name = _CARDINALS.get(name, name) if kind.lower() == "cardinal" else name
        points.append(_Point(row, name, kind, place))
    return _gathered(path, points)


def read_pos(path: Path) -> Stored:
    rows = read_rows(path)
    if any({"q1", "q6"} <= {cell.lower() for cell in row.cells} for row in rows[:5]):
        raise NhpgridError(
            "This file records head motion during an MEG recording. It has no electrodes.",
            "Give the digitiser's file, or the .fif file of the recording.",
            path,
        )
    body = without_preamble(rows, 3)
    labelled = any(len(row.filled) == 5 for row in body)
    no_electrodes = bool(rows) and rows[0].filled == ["0"]
    points: list[_Point] = []
    marks: dict[str, list[_Point]] = {}
    for row in body:
        cells = _cells(row, 4, 5, "[number] label x y z")
        name, kind = cells[-4], "eeg"
        if len(cells) == 4 and (key := "nz" if name.upper() == "NA" else fiducial_key(name)):
            marks.setdefault(key, []).append(_Point(row, name, kind, cells[-3:]))
            continue
        if re.match("(?i)c?hpi", name):
            kind = "hpi"
        elif len(cells) == 4 and is_number(name) and (labelled or no_electrodes):
            kind = "headshape"
        points.append(_Point(row, name, kind, cells[-3:]))
    stored = _gathered(path, points)
    if stored.names and all(map(is_number, stored.names)) and not labelled:
        warn(
            f"{path.name}: The points have numbers but no labels, so they may describe the shape "
            "of the head and not electrodes. Check that this is the right file."
        )
    # Brainstorm has each fiducial touched several times.
    fiducials = {key: _gathered(path, each).points.mean(axis=0) for key, each in marks.items()}
    return replace(stored, units="cm", fiducials=fiducials)


def is_neuroscan(rows: list[Row]) -> bool:
    """Its second column is a letter's code, such as 69 for the E of electrode."""
    codes = [row.filled[-4] for row in rows if len(row.filled) >= 5]
    known = sum(code in _NEUROSCAN_MARKS | _NEUROSCAN_TYPES for code in codes)
    return "69" in codes and known > max(len(rows) / 2, 1)


def read_neuroscan(path: Path, rows: list[Row]) -> Stored:
    points = []
    for row in without_preamble(rows, 3):
        *words, code, x, y, z = _cells(row, 4, 7, "label type x y z")
        if code not in _NEUROSCAN_MARKS | _NEUROSCAN_TYPES:
            raise row.error(
                f"The type '{code:.40}' is not one of Neuroscan's codes.",
                "Write each electrode's row as: label 69 x y z.",
            )
        name = _NEUROSCAN_MARKS.get(code, " ".join(words) or str(row.line))
        points.append(_Point(row, name, _NEUROSCAN_TYPES.get(code, "fiducial"), [x, y, z]))
    return _gathered(path, points)


def is_simnibs(rows: list[Row]) -> bool:
    typed = [r for r in rows if len(r.filled) > 4 and r.filled[0].lower() in _SIMNIBS_TYPES]
    # With numbers for labels, the row could also be: type, label, x, y, z.
    ends = [row.filled[-1] for row in typed]
    counted = all(map(str.isdigit, ends)) and not all(r.filled[1].isdigit() for r in typed)
    ordered = [r for r in typed if not r.spaced and (counted or not is_number(r.filled[-1]))]
    return sum(is_number(row.filled[1]) for row in ordered) > len(rows) / 2


def read_simnibs(path: Path, rows: list[Row]) -> Stored:
    points = []
    for row in without_preamble(rows, 3):
        cells = _cells(row, 5, 12, "type, x, y, z, label")
        # Three more numbers before the label give a direction.
        directed = len(cells) > 7 and all(map(is_number, cells[4:7]))
        if not directed:
            _cells(row, 5, 5, "type, x, y, z, label")
        points.append(_Point(row, cells[7 if directed else 4], cells[0], cells[1:4]))
    return _gathered(path, points)


def is_brainsight(text: str) -> bool:
    return _BRAINSIGHT_HEADER.search(text) is not None


def read_brainsight(path: Path, text: str) -> Stored:
    """An export holds several tables, each under a header that starts with #."""
    starts = list(_BRAINSIGHT_HEADER.finditer(text))
    tables: dict[str, Table] = {}
    wanted = (*_BRAINSIGHT_PARTS, "planned landmark")
    for start, end in zip(starts, [*(each.start() for each in starts[1:]), len(text)], strict=True):
        if (part := start[1].lower()) in wanted and part not in tables:
            # Blank lines in place of the other tables keep the line numbers.
            own = "\n" * text.count("\n", 0, start.start()) + "name" + text[start.end(1) + 5 : end]
            own = re.split(r"\n#[^\n]*\t", own)[0].replace("(null)", "n/a")
            rows = split_rows(own, path)
            if len(rows) > 1 and (table := find_table(rows, [XYZ])):
                tables[part] = table
    found = [part for part in wanted if part in tables]
    if not found:
        raise NhpgridError(
            "This Brainsight file has no electrodes, samples or targets.",
            "Export one of these from Brainsight.",
            path,
        )
    if unused := [f"{part}s" for part in found[1:] if part in _BRAINSIGHT_PARTS]:
        warn(f"{path.name}: The {found[0]}s were read. The {' and '.join(unused)} were not used.")
    elif found[0] != "electrode":
        warn(f"{path.name} has no table of electrodes, so its {found[0]}s were read instead.")
    fiducials = {}
    if found[0] in _BRAINSIGHT_PARTS and (marks := tables.get("planned landmark")):
        places = zip(map(fiducial_key, marks.names()), marks.numbers(*XYZ), strict=True)
        fiducials = {key: point for key, point in places if key}
    table = tables[found[0]]
    head = text[: starts[0].start()]
    system = re.search(r"(?i)Coordinate system:\s*(\w+)", head)
    axes = _BRAINSIGHT_AXES.get(system[1].lower() if system else "")
    if axes != "RAS":
        axes = axes_in_words(head) or axes
    lines = [row.line for row in table.rows]
    return Stored(table.names(), table.numbers(*XYZ), lines, axes, "mm", fiducials=fiducials)
