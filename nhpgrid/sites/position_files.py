"""Tables of sites with their normals: positions.txt, other people's tables, the toolbox's lists."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.limits import MAX_ELECTRODES, check_limit
from nhpgrid.core.matrices import MM_PER_UNIT
from nhpgrid.core.vectors import Floats, dots, lengths, unit
from nhpgrid.core.warning_log import warn
from nhpgrid.io.electrodes import toolbox
from nhpgrid.io.rows import is_missing, is_number, read_rows
from nhpgrid.io.table import NORMALS, XYZ, Table, find_table, read_table
from nhpgrid.io.tsv import fixed, flag_words, tsv_text
from nhpgrid.sites.methods.flags import FLAGS, Flags
from nhpgrid.sites.methods.positions import Positions
from nhpgrid.sites.methods.sites import Sites
from nhpgrid.subject.methods.frame import FrameKind

COLUMNS = (
    "name", "x", "y", "z", "normal_x", "normal_y", "normal_z", "ap", "ml", "brain_x", "brain_y",
    "brain_z", "thickness", "flags", "frame",
)  # fmt: skip
SCREWS = "screws.tsv"
FROM_THE_PLAN = "From the plan: "
"""Put before a plan's own warnings when its positions are read again."""
_MM_DECIMALS, _UNIT_DECIMALS = 4, 5
_METRES_UNDER, _CM_UNDER = 0.25, 6.0
"""From zero to the farthest site. Guesses: no head is 0.25 m in radius, and a macaque's sites are
within 6 cm but never all within 6 mm."""
_INWARDS = -0.3
"""The mean cosine between the normals and the ways out from the sites' middle. A guess: it is
positive on any convex head."""
_HEADERS: list[tuple[str, ...]] = [
    (*XYZ, *NORMALS),
    (*toolbox.BRAIN, *toolbox.SKULL),
    (*toolbox.OLD_SITE, *toolbox.OLD_OUTWARD),
]


def positions_text(sites: Sites, frame: FrameKind, screw_lengths: Floats | None = None) -> str:
    numbers = np.column_stack(
        [sites.points, sites.normals, sites.coordinates, sites.brain_points, sites.thickness]
    )
    decimals = [_MM_DECIMALS] * 3 + [_UNIT_DECIMALS] * 5 + [_MM_DECIMALS] * 3 + [2]
    rows = [
        [name, *map(fixed, row, decimals), flag_words(flags), frame.word]
        for name, row, flags in zip(sites.names, numbers.tolist(), sites.flags, strict=True)
    ]
    if screw_lengths is None:
        return tsv_text(COLUMNS, rows)
    rows = [[*row, f"{mm:g}"] for row, mm in zip(rows, screw_lengths, strict=True)]
    return tsv_text((*COLUMNS, "length"), rows)


def as_written(sites: Sites) -> tuple[Floats, Floats]:
    """Points and normals as positions.txt gives them back, so that both give the same settings."""
    return sites.points.round(_MM_DECIMALS), unit(sites.normals.round(_UNIT_DECIMALS))


def has_normals(path: Path) -> bool:
    return find_table(read_rows(path), _HEADERS) is not None


def read_position_table(path: Path) -> tuple[Positions, bool]:
    """What the table alone says, and whether it has the columns of a positions.txt."""
    table = read_table(
        path,
        _HEADERS,
        "name, x, y, z, normal_x, normal_y and normal_z, or use a plan's positions.txt",
    )
    check_limit(len(table.rows), MAX_ELECTRODES, "electrodes", path, "Use fewer electrodes.")
    names = table.distinct_names()
    if table.has(*NORMALS):
        points = table.numbers(*XYZ) * MM_PER_UNIT[table.units or "mm"]
        normals = _unit_normals(table, points)
    else:
        points, normals = toolbox.list_sites(table)
        if table.has(*toolbox.BRAIN):
            warn(
                f"{path.name} has no normals (drilling directions). nhpgrid uses the direction "
                "from brain to skull in each row instead."
            )
        for index in np.flatnonzero(lengths(normals) == 0)[:1]:
            raise table.rows[index].error(
                "The two points in this row are the same, so they give no direction to drill in.",
                "Use a table that has normals, such as a plan's positions.txt.",
            )
    _check_plausible(path, points, normals)
    blank = np.full(len(names), np.nan)
    thickness = table.numbers("thickness")[:, 0] if table.has("thickness") else blank
    words = table.texts("flags") if table.has("flags") else [""] * len(names)
    positions = Positions(tuple(names), points, normals, thickness, tuple(map(_flags, words)))
    stated = _stated_frame(table)
    framed = replace(positions, frame=stated or FrameKind.STEREOTAXIC, frame_assumed=not stated)
    return framed, table.has("brainx", "flags")


def _stated_frame(table: Table) -> FrameKind | None:
    cells = table.texts("frame") if table.has("frame") else []
    stated = [
        (row, FrameKind.named(cell))
        for row, cell in zip(table.rows, cells, strict=False)
        if not is_missing(cell) and not is_number(cell)
    ]
    for row, kind in stated:
        if kind.word != stated[0][1].word:
            raise row.error(
                f"This row's frame is {kind.word}, but the first row's is {stated[0][1].word}.",
                "Put the rows of only one plan in the table.",
            )
    return stated[0][1] if stated else None


def _flags(words: str) -> Flags:
    listed = (word.strip() for word in words.split(","))
    return {w: f"{FLAGS.get(w, w)}." for w in listed if w.lower() not in ("", "ok", "n/a")}


def _unit_normals(table: Table, points: Floats) -> Floats:
    normals = table.numbers(*NORMALS)
    unplaced = np.isnan(points).all(axis=1)
    invalid = ~unplaced & ~(np.isfinite(points).all(axis=1) & (lengths(normals) > 1e-3))
    for index in np.flatnonzero(invalid)[:1]:
        raise table.rows[index].error(
            "In this row, the position or the normal is incomplete, or the normal is zero.",
            "Give three numbers for the position and three for the normal.",
        )
    return unit(normals)


def _check_plausible(path: Path, points: Floats, normals: Floats) -> None:
    placed = np.isfinite(points + normals).all(axis=1)
    points, normals = points[placed], normals[placed]
    if len(points) == 0:
        raise NhpgridError(
            "No electrode in this table has a site.",
            "Read the flags in the plan's report to see why.",
            path,
        )
    if len(points) >= 3 and lengths(points).max() < _METRES_UNDER:
        raise NhpgridError(
            "The positions in this table seem to be in metres.", "Give them in mm.", path
        )
    if len(points) >= 8 and lengths(points).max() < _CM_UNDER:
        warn(
            f"All positions in {path.name} are within {_CM_UNDER:g} mm of zero. Check that they "
            "are in mm, and not in cm."
        )
    offsets = points - points.mean(axis=0)
    inwards = dots(unit(offsets), normals).mean() < _INWARDS and normals[:, 2].mean() < 0
    if len(points) >= 4 and inwards:
        raise NhpgridError(
            "The normals in this table point into the head. They must point out of it.",
            "Change the sign of all three numbers of each normal.",
            path,
        )
