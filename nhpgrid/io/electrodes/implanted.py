"""The table of implanted electrodes that `locate` writes, and the record that is beside it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError, did_you_mean
from nhpgrid.core.transform import Space, Transform
from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import listing, warn
from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.rows import Row, table_text
from nhpgrid.io.table import XYZ, Table, table_in
from nhpgrid.io.text import read_json
from nhpgrid.montages.layout import Electrode, Layout
from nhpgrid.montages.montage import Montage, Status

RECORD = "implanted.json"
FORMAT_VERSION = 1

_OWN_COLUMNS = ("boneleft", "boneuncertainty", "depthuncertainty")
TABLE_ENDINGS = ("", ".tsv", ".csv", ".txt", ".tab", ".dat", ".sfp", ".xyz", ".xlsx", ".xlsm")
_WIDEST_IMPLANT_MM = 1000.0
"""A guess. A spreadsheet that takes the point for a thousands mark makes 27.154 into 27154."""
_RIGID_TO_WITHIN = 0.01
"""A guess: how far the determinant of a turn may be from 1 after its numbers were rounded."""
_HOW_TO_ACCEPT = (
    "Look at their pictures in comparison.html. To use a position, change its status to `manual`."
)


@dataclass(frozen=True, eq=False)
class ImplantRecord:
    frame: str
    scan_to_frame: Transform
    file_hashes: dict[str, str]


def is_implanted_table(path: Path) -> bool:
    if path.suffix.lower() not in TABLE_ENDINGS or not path.is_file():
        return False
    headers: list[tuple[str, ...]] = [(*XYZ, column) for column in ("status", *_OWN_COLUMNS)]
    table = table_in(table_text(path), path, headers)
    return table is not None and came_from_locate(table)


def came_from_locate(table: Table) -> bool:
    """Also after columns were deleted. Other programs' statuses, such as `good`, do not count."""
    if not table.has(*XYZ):
        return False
    if any(map(table.has, _OWN_COLUMNS)) or table.has("status", "why"):
        return True
    path = table.header.path
    if path.stem == Path(RECORD).stem and path.with_name(RECORD).is_file():
        return True
    words = [word.lower() for word in table.texts("status")] if table.has("status") else []
    return Status.UNSURE in words or sum(word in list(Status) for word in words) > len(words) / 2


def trusted_electrodes(table: Table) -> Stored:
    """An `unsure` position must not get into an analysis before someone has looked at it."""
    path, names, points = table.header.path, table.names(), table.numbers(*XYZ)
    if not table.has("status"):
        raise table.header.error(
            "This table of implanted electrodes has no column `status`, so nhpgrid cannot see "
            "which positions are `unsure`.",
            "Put the column back, or run `nhpgrid locate` again.",
        )
    statuses = map(_status, table.rows, table.texts("status"))
    kept: list[int] = []
    unsure: list[str] = []
    for index, (row, status) in enumerate(zip(table.rows, statuses, strict=True)):
        placed = np.isfinite(points[index]).any()
        if status is Status.MISSING and placed:
            raise row.error(
                f"'{names[index]}' has a position, but its status is `missing`.",
                "Change the status to `manual` to use the position, or write n/a for x, y and z.",
            )
        if status is Status.UNSURE and placed:
            unsure.append(names[index])
        else:
            kept.append(index)
    if unsure and np.isnan(points[kept]).all():
        raise NhpgridError("Every position in this table is `unsure`.", _HOW_TO_ACCEPT, path)
    if unsure:
        warn(
            f"{path.name}: These electrodes were left out, because they are `unsure`: "
            f"{listing(unsure, most=20)}. {_HOW_TO_ACCEPT}"
        )
    check_decimal_points(points[kept] * table.mm_per_unit(*XYZ), path)
    names, lines = [names[i] for i in kept], [table.rows[i].line for i in kept]
    return Stored(names, points[kept], lines, "RAS", table.units or "mm", units_certain=True)


def _status(row: Row, word: str) -> Status:
    if word.lower() not in list(Status):
        cause = f"'{word:.40}' is not a status." if word else "This row has no status."
        raise row.error(cause, did_you_mean(word, Status))
    return Status(word.lower())


def check_decimal_points(points: Floats, path: Path) -> None:
    """Refuse (n, 3) positions in mm that cannot all be on one head."""
    placed = points[np.isfinite(points).all(axis=1)]
    if len(placed) and (width := np.ptp(placed, axis=0).max()) > _WIDEST_IMPLANT_MM:
        raise NhpgridError(
            f"The positions in this table are up to {width:.0f} mm apart, which is too far for "
            "one head. A spreadsheet may have dropped the decimal points.",
            "Open the original table again, with the point as the decimal mark.",
            path,
        )


def read_implant_record(folder: Path) -> ImplantRecord:
    path = folder / RECORD
    if not path.is_file():
        raise NhpgridError(
            "This file is missing. It says which frame the implanted positions are in.",
            "Keep it in the same folder as the table, or run `nhpgrid locate` again.",
            path,
        )
    content = read_json(path)
    try:
        if content["format_version"] > FORMAT_VERSION:
            raise NhpgridError(
                "A newer version of nhpgrid wrote this file.", "Upgrade nhpgrid.", path
            )
        matrix = np.array(content["scan_to_frame"], float).reshape(4, 4)
        if not (np.isfinite(matrix).all() and abs(np.linalg.det(matrix) - 1) < _RIGID_TO_WITHIN):
            raise ValueError
        to_frame = Transform(Space.SCAN, Space.PLAN, matrix)
        return ImplantRecord(str(content["frame"]), to_frame, dict(content["file_hashes"]))
    except (KeyError, TypeError, ValueError):
        raise NhpgridError(
            "This file is damaged, or `nhpgrid locate` did not write it.",
            "Move the file to another folder, and run `nhpgrid locate` again.",
            path,
        ) from None


def implanted_layout(montage: Montage, path: Path) -> Layout:
    """Each electrode fixed where it is, in the coordinates of the plan's scan."""
    points = read_implant_record(path.parent).scan_to_frame.inverse.points(montage.points)
    rows = zip(montage.names, points.tolist(), strict=True)
    return Layout(tuple(Electrode(name, point=(x, y, z)) for name, (x, y, z) in rows))
