"""The table of implanted electrodes that `locate` writes, and the record that lies beside it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError, did_you_mean
from nhpgrid.core.transform import Space, Transform
from nhpgrid.core.warning_log import listing, warn
from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.rows import table_text
from nhpgrid.io.table import XYZ, Table, table_in
from nhpgrid.io.text import read_json
from nhpgrid.montages.layout import Electrode, Layout
from nhpgrid.montages.montage import Montage, Status

RECORD = "implanted.json"
FORMAT_VERSION = 1
KEY_COLUMNS = (*XYZ, "status", "boneleft")


@dataclass(frozen=True, eq=False)
class ImplantRecord:
    frame: str
    scan_to_frame: Transform
    file_hashes: dict[str, str]


def is_implanted_table(path: Path) -> bool:
    return (
        path.suffix.lower() in (".tsv", ".csv", ".txt", ".xlsx")
        and path.is_file()
        and table_in(table_text(path), path, [KEY_COLUMNS]) is not None
    )


def trusted_electrodes(table: Table) -> Stored:
    """An `unsure` position must not slip into an analysis before someone has looked at it."""
    names, points = table.names(), table.numbers(*XYZ)
    kept: list[int] = []
    unsure: list[int] = []
    for index, (row, word) in enumerate(zip(table.rows, table.texts("status"), strict=True)):
        if word.lower() not in list(Status):
            raise row.error(f"'{word}' is not a status.", did_you_mean(word, Status))
        status, placed = Status(word.lower()), np.isfinite(points[index]).any()
        if status is Status.MISSING and placed:
            raise row.error(
                f"'{names[index]}' has a position, but its status is `missing`.",
                "Change the status to `manual` to use the position, or write n/a for x, y and z.",
            )
        (unsure if status is Status.UNSURE and placed else kept).append(index)
    if unsure:
        warn(
            f"{table.header.path.name}: these are `unsure`, and were left out: "
            f"{listing([names[i] for i in unsure])}. Look at their cuts, then change their status "
            "to `manual` to use them."
        )
    lines = [table.rows[index].line for index in kept]
    return Stored([names[i] for i in kept], points[kept], lines, "RAS", "mm", units_certain=True)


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
        if not (np.isfinite(matrix).all() and abs(np.linalg.det(matrix) - 1) < 0.01):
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
