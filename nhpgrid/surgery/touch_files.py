"""Readings taken on the frame: points touched on the animal, and touches that calibrate an arm."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError, did_you_mean
from nhpgrid.core.matrices import MM_PER_UNIT
from nhpgrid.core.vectors import Floats
from nhpgrid.io.table import XYZ, Table, read_table
from nhpgrid.io.tsv import MISSING, fixed, tsv_text
from nhpgrid.sites.methods.positions import Positions
from nhpgrid.surgery.methods.rig import HOLDERS, STRAIGHT
from nhpgrid.surgery.methods.touch_points import TouchPoint

_DRIVES = ("ml", "ap", "dv")


def _columns(prefix: str) -> tuple[str, ...]:
    return tuple(prefix + axis for axis in XYZ)


_MEASURED = [_DRIVES, _columns("touched"), _columns("measured"), XYZ]
_KNOWN = [_columns("plan"), _columns("known"), XYZ]


def read_touched(path: Path, positions: Positions) -> tuple[list[str], Floats, Floats]:
    """Names, where the points are in the positions' coordinates, and where they were found."""
    table = read_table(path, _MEASURED, "name, ml, ap and dv, and x, y and z for unnamed points")
    names, scale = table.distinct_names(), MM_PER_UNIT[table.units or "mm"]
    if table.has("tilt") and np.any(table.complete_numbers("tilt")):
        raise table.header.error("These readings are from a tilted arm.", "Touch with it upright.")
    measured = next(columns for columns in _MEASURED if table.has(*columns))
    known = np.full((len(names), 3), np.nan)
    if given := [columns for columns in _KNOWN if table.has(*columns) and columns != measured]:
        known = scale * table.numbers(*given[0])
    if table.has(*_columns("scan")):
        if positions.scan_to_frame is None:
            raise table.header.error("scan_x needs the plan's plan.json.", "Use x, y and z.")
        in_scan = positions.scan_to_frame.points(scale * table.numbers(*_columns("scan")))
        known = np.where(np.isnan(known), in_scan, known)
    named = positions.landmarks | dict(zip(positions.names, positions.points, strict=True))
    for index in np.flatnonzero(np.isnan(known).any(axis=1)):
        point = named.get(names[index], named.get(names[index].lower()))
        if point is None or np.isnan(point).any():
            raise table.rows[index].error(
                f"'{names[index]}' is no site or landmark of the plan.",
                "Give its planned x, y and z beside ml, ap and dv. "
                f"{did_you_mean(names[index], named)}",
            )
        known[index] = point
    return names, known, table.mm_per_unit(*measured) * table.complete_numbers(*measured)


@dataclass(frozen=True, eq=False)
class Readings:
    """One row a touch, as read off the scales."""

    arms: list[str]
    indexes: list[str]
    angles: Floats
    """Swivel and tilt."""
    drives: Floats
    points: Floats
    lines: list[int]
    holders: list[str]


def read_readings(path: Path, arm: str | None, point: Floats) -> Readings:
    """`arm` and `point` serve where the table has no such columns."""
    table = read_table(
        path, [("swivel", "tilt", *_DRIVES)], "arm, index, swivel, tilt, ml, ap and dv"
    )
    if not table.has("arm") and arm is None:
        raise NhpgridError("It does not say which arm.", "Add a column `arm`, or give --arm.", path)
    if not table.has("index"):
        raise table.header.error("It has no column `index`.", "Add it, with LR or FB in each row.")
    count = len(table.rows)
    return Readings(
        _choices(table, "arm", ("left", "right")) if table.has("arm") else [str(arm)] * count,
        _choices(table, "index", ("LR", "FB")),
        table.complete_numbers("swivel", "tilt"),
        table.mm_per_unit(*_DRIVES) * table.complete_numbers(*_DRIVES),
        table.mm_per_unit(*XYZ) * table.complete_numbers(*XYZ)
        if table.has(*XYZ)
        else np.tile(point, (count, 1)),
        [row.line for row in table.rows],
        _choices(table, "holder", HOLDERS) if table.has("holder") else [STRAIGHT] * count,
    )


def _choices(table: Table, column: str, allowed: tuple[str, str]) -> list[str]:
    spelt = {word.lower(): word for word in allowed}
    for row, text in zip(table.rows, table.texts(column), strict=True):
        if text.lower() not in spelt:
            raise row.error(f"{column} is '{text:.40}'.", f"It should be {' or '.join(allowed)}.")
    return [spelt[text.lower()] for text in table.texts(column)]


def touch_points_text(points: Sequence[TouchPoint]) -> str:
    """A table that becomes one of touched points once its readings are filled in."""
    rows = [
        [each.name, *(fixed(v, 2) for v in each.point), *[MISSING] * 3, each.where]
        for each in points
    ]
    return tsv_text(("name", *XYZ, *_DRIVES, "where"), rows)
