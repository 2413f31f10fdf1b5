"""EEGLAB's .loc, .sph and .ced, and the .csd of the CSD toolbox, which works with EEGLAB."""

from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import axes_to_ras
from nhpgrid.core.vectors import Floats, degrees_between
from nhpgrid.core.warning_log import listing, warn
from nhpgrid.io.electrodes.angles import (
    EEGLAB_COLUMNS,
    eeglab_columns,
    from_polar,
    to_azimuth,
    to_polar,
)
from nhpgrid.io.electrodes.conventions import CSD, POLAR, SPHERICAL, directions_of
from nhpgrid.io.electrodes.fiducials import fiducial_labels
from nhpgrid.io.electrodes.records import plain_labels, read_records, record_text
from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.rows import Row, is_number, read_rows
from nhpgrid.io.table import XYZ, find_table
from nhpgrid.io.tsv import fixed, tsv_text
from nhpgrid.montages.montage import Montage

_CED_COLUMNS = ("Number", "labels", *EEGLAB_COLUMNS, "type")
_SAME_PLACE_DEGREES = 3
"""A guess: a .ced file's angles and its X, Y and Z differ by less than this when only rounded."""


def read_loc(path: Path) -> Stored:
    records = read_records(path, read_rows(path), "index theta radius", "last")
    radius = records.numbers[:, 2]
    _check_range(path, records.lines, radius, "radius", 1.0)  # the point opposite the vertex
    names = [name.rstrip(".") or name for name in records.names]
    return Stored(
        names,
        directions_of(path, names, records.numbers[:, 1:], POLAR),
        records.lines,
        angular=True,
    )


def read_sph(path: Path) -> Stored:
    records = read_records(path, read_rows(path), "index azimuth elevation", "last")
    elevation = records.numbers[:, 2]
    _check_range(path, records.lines, elevation, "elevation", 90.01)  # the pole, with its rounding
    directions = directions_of(path, records.names, records.numbers[:, 1:], SPHERICAL)
    return Stored(records.names, directions, records.lines, angular=True)


def read_csd(path: Path) -> Stored:
    records = read_records(path, read_rows(path), "theta phi radius x y z off_sphere", "first")
    directions = directions_of(path, records.names, records.numbers[:, :2], CSD)
    return Stored(records.names, directions, records.lines, angular=True)


def _check_range(path: Path, lines: list[int], values: Floats, what: str, most: float) -> None:
    for index in np.flatnonzero(np.abs(values) > most)[:1]:
        raise NhpgridError(
            f"The {what} is {values[index]:g}, but it must be between -{most:.0f} and {most:.0f}.",
            "Check the value. Also check that the ending of the file's name matches its format.",
            path,
            lines[index],
        )


def read_ced(path: Path) -> Stored:
    rows = read_rows(path)
    table = find_table(rows, [("labels", *XYZ)])
    if table is None:  # EEGLAB's writelocs puts a count in place of the header
        body = [row for row in rows if len(row.filled) > 1 and is_number(row.cells[0])]
        width = 10 + any(len(r.filled) > 10 and not is_number(r.filled[-1]) for r in body)
        table = find_table([Row(path, 1, list(_CED_COLUMNS[:width]), False), *body], [XYZ])
        assert table is not None
    names, points = table.names(), table.numbers(*XYZ)
    lines = [row.line for row in table.rows]
    angles = np.full_like(points, np.nan)
    if table.has("theta", "radius"):
        angles = from_polar(*table.numbers("theta", "radius").T)
    if np.isnan(points).all():
        if table.has("theta", "radius"):
            angles = directions_of(path, names, table.numbers("theta", "radius"), POLAR)
        return Stored(names, angles, lines, angular=True)
    apart = degrees_between(angles, points @ axes_to_ras("ALS").T) > _SAME_PLACE_DEGREES
    if differing := [name for name, differs in zip(names, apart, strict=True) if differs]:
        warn(
            f"{path.name}: X, Y and Z do not agree with the angles for {listing(differing)}. "
            "nhpgrid used X, Y and Z."
        )
    return Stored(names, points, lines, axes="ALS")


def loc_text(montage: Montage) -> str:
    return _angle_rows(montage, *to_polar(montage.points))


def sph_text(montage: Montage) -> str:
    return _angle_rows(montage, *to_azimuth(montage.points))


def _angle_rows(montage: Montage, first: Floats, second: Floats) -> str:
    rows = enumerate(zip(first, second, plain_labels(montage.names), strict=True), 1)
    return record_text([str(n), fixed(a, 6), fixed(b, 8), name] for n, (a, b, name) in rows)


def ced_text(montage: Montage) -> str:
    names = [*montage.names, *fiducial_labels(montage)]
    points = np.vstack([montage.points, *montage.fiducials.values()])
    numbers = eeglab_columns(points)
    rows = [
        [str(n), name, *(fixed(v, 6) for v in row), "EEG" if n <= len(montage.names) else "FID"]
        for n, (name, row) in enumerate(zip(names, numbers, strict=True), 1)
    ]
    return tsv_text(_CED_COLUMNS, rows)
