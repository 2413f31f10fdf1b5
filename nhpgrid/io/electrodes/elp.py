"""The two formats called .elp: BESA's angles and Polhemus's digitised points."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import Floats
from nhpgrid.io.electrodes.conventions import BESA, directions_of
from nhpgrid.io.electrodes.fiducials import fiducial_key
from nhpgrid.io.electrodes.records import read_records, without_preamble
from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.rows import Row, is_number, split_rows
from nhpgrid.io.text import read_text

_TYPES = {"EEG", "SCP", "REF", "COM", "EOG", "ECG", "EMG", "POL", "PGR", "ICR", "MEG", "FID"}


def read_elp(path: Path) -> Stored:
    text = read_text(path)
    if re.search(r"^[ \t]*%[NF][\s,;]", text, re.MULTILINE):
        return _read_polhemus(path, text)
    return _read_besa(path, split_rows(text, path))


def _read_besa(path: Path, rows: list[Row]) -> Stored:
    rows = without_preamble(rows, 2)
    typed = [row.filled[0].upper() in _TYPES and len(row.filled) > 3 for row in rows]
    bare = [replace(row, cells=row.filled[skip:]) for row, skip in zip(rows, typed, strict=True)]
    with_radius = all(len(r.cells) > 3 and all(map(is_number, r.cells[-3:])) for r in bare[:3])
    # `EEG 001 -46 0` has three numbers too, but a radius is never zero or less.
    with_radius &= not any(re.match(r"-|0+([.,]0*)?$", row.cells[-1]) for row in bare)
    records = read_records(path, bare, "theta phi radius" if with_radius else "theta phi", "first")
    points = directions_of(path, records.names, records.numbers[:, :2], BESA)
    marked = np.array([row.filled[0].upper() == "FID" for row in rows])
    keys = {fiducial_key(records.names[i]): points[i] for i in np.flatnonzero(marked)}
    kept = np.flatnonzero(~marked)
    return Stored(
        [records.names[i] for i in kept],
        points[kept],
        [records.lines[i] for i in kept],
        angular=True,
        fiducials={key: point for key, point in keys.items() if key},
    )


def _read_polhemus(path: Path, text: str) -> Stored:
    fiducials: list[Floats] = []
    names, points, lines = [], [], []
    name, announced, in_sensor = None, None, False
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line.strip(",;") or line.startswith(("//", "#")):
            continue
        if line.startswith("%F"):
            fiducials.append(_point(path, number, line[2:]))
        elif line.startswith("%S"):
            in_sensor = True
        elif line.startswith("%N"):
            name = line[2:].strip(" \t,;")
        elif name is not None and (in_sensor or fiducials):
            names.append(name)
            points.append(_point(path, number, line))
            lines.append(number)
            name = None
        elif name is not None and (counts := re.fullmatch(r"\d+[\s,;]+(\d{1,6})[,;]*", line)):
            name, announced = None, int(counts[1])
    if announced not in (None, len(names)):
        raise NhpgridError(
            f"This file says that it has {announced} sensors, but {len(names)} follow.",
            "Check that the file is complete, or export it again.",
            path,
        )
    marked = dict(zip(("nz", "lpa", "rpa"), fiducials, strict=True)) if len(fiducials) == 3 else {}
    return Stored(names, np.reshape(points, (-1, 3)), lines, "ALS", units="m", fiducials=marked)


def _point(path: Path, line: int, text: str) -> Floats:
    cells = [cell for row in split_rows(text, path) for cell in row.filled]
    row = Row(path, line, cells, True)
    if len(cells) != 3:
        raise row.wrong_length("Write each row as: x y z.")
    return np.array([row.number(cell, axis) for cell, axis in zip(cells, "xyz", strict=True)])
