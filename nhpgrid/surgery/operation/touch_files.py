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
from nhpgrid.surgery.arm.methods.rig import DRIVES, HOLDERS, INDEXES, STRAIGHT
from nhpgrid.surgery.operation.methods.touch_points import TouchPoint


def _columns(prefix: str) -> tuple[str, ...]:
    return tuple(prefix + axis for axis in XYZ)


_MEASURED = [DRIVES, _columns("touched"), _columns("measured"), XYZ]
_KNOWN = [_columns("plan"), _columns("known"), XYZ]


def read_touched(path: Path, positions: Positions) -> tuple[list[str], Floats, Floats]:
    """Names, where the points are in the positions' coordinates, and where they were found."""
    table = read_table(
        path,
        _MEASURED,
        "name, ml, ap and dv (and x, y and z for points that the plan does not name)",
    )
    names, scale = table.distinct_names(), MM_PER_UNIT[table.units or "mm"]
    # Only with both angles at zero do the three drives move along x, y and z.
    for angle in ("tilt", "swivel"):
        if table.has(angle) and np.any(table.complete_numbers(angle)):
            raise table.header.error(
                f"The column `{angle}` is not 0 in every row, so the readings are not along the "
                "frame's axes.",
                "Touch the points with the arm upright and its ML drive straight across the "
                "frame. If you did, and your scale does not read 0 there, delete this column.",
            )
    measured = next(columns for columns in _MEASURED if table.has(*columns))
    known = np.full((len(names), 3), np.nan)
    if given := [columns for columns in _KNOWN if table.has(*columns) and columns != measured]:
        known = scale * table.numbers(*given[0])
    if table.has(*_columns("scan")):
        if positions.scan_to_frame is None:
            raise table.header.error(
                "The columns scan_x, scan_y and scan_z can be used only if the plan's plan.json "
                "is in the same folder as the positions.",
                "Give the points in the plan's frame instead, in columns x, y and z.",
            )
        in_scan = positions.scan_to_frame.points(scale * table.numbers(*_columns("scan")))
        known = np.where(np.isnan(known), in_scan, known)
    named = positions.landmarks | dict(zip(positions.names, positions.points, strict=True))
    for index in np.flatnonzero(np.isnan(known).any(axis=1)):
        point = named.get(names[index], named.get(names[index].lower()))
        if point is None or np.isnan(point).any():
            raise table.rows[index].error(
                f"'{names[index]}' is not a site or a landmark of the plan.",
                "Add its planned position in columns x, y and z, or correct the name. "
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
    """`arm` and `point` are used if the table has no columns for them."""
    table = read_table(
        path, [("swivel", "tilt", *DRIVES)], "arm, index, swivel, tilt, ml, ap and dv"
    )
    if not table.has("arm") and arm is None:
        raise NhpgridError(
            "The table does not say which arm made the touches.",
            "Add a column `arm` with left or right in each row, or use --arm.",
            path,
        )
    if not table.has("index"):
        raise table.header.error(
            "The table has no column `index`.", "Add that column, with LR or FB in each row."
        )
    count = len(table.rows)
    return Readings(
        _choices(table, "arm", ("left", "right")) if table.has("arm") else [str(arm)] * count,
        _choices(table, "index", INDEXES),
        table.complete_numbers("swivel", "tilt"),
        table.mm_per_unit(*DRIVES) * table.complete_numbers(*DRIVES),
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
            raise row.error(
                f"The column `{column}` has the value '{text:.40}', which is not allowed.",
                f"Write {' or '.join(allowed)}.",
            )
    return [spelt[text.lower()] for text in table.texts(column)]


def touch_points_text(points: Sequence[TouchPoint]) -> str:
    """A table that becomes one of touched points once its readings are filled in."""
    rows = [
        [each.name, *(fixed(v, 2) for v in each.point), *[MISSING] * 3, each.where]
        for each in points
    ]
    return tsv_text(("name", *XYZ, *DRIVES, "where"), rows)
