"""The table of touches that calibrates an arm."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import Floats
from nhpgrid.io.table import XYZ, Table, read_table
from nhpgrid.surgery.arm.methods.rig import DRIVES, HOLDERS, INDEXES, STRAIGHT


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
