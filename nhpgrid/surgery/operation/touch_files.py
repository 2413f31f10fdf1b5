"""Tables of points to touch on the animal, and of the readings that were taken there."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import blame, did_you_mean
from nhpgrid.core.matrices import MM_PER_UNIT
from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import listing, warn
from nhpgrid.io.table import XYZ, Table, read_table
from nhpgrid.io.tsv import MISSING, fixed, tsv_text
from nhpgrid.montages.layout import first_repeat
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.positions import Positions
from nhpgrid.surgery.arm.methods.rig import DRIVES, Rig
from nhpgrid.surgery.operation.methods.correction import Correction, fit_correction
from nhpgrid.surgery.operation.methods.head_pose import Touches
from nhpgrid.surgery.operation.methods.probes import Probe, probing_axes
from nhpgrid.surgery.operation.methods.seat import seat_of
from nhpgrid.surgery.operation.methods.touch_points import TouchPoint

_SUMMARY_NAME = re.compile(r"(?i)(grand |sub)?(totals?|sums?|means?|averages?|avg|median|sd)\W*")
_ROUNDING_MM = 0.06
"""A sum or a mean that a spreadsheet shows with one decimal is within this."""


def _columns(prefix: str) -> tuple[str, ...]:
    return tuple(prefix + axis for axis in XYZ)


_MEASURED = [DRIVES, _columns("touched"), _columns("measured"), XYZ]
_KNOWN = [_columns("plan"), _columns("known"), XYZ]


def read_correction(
    path: Path, positions: Positions, rig: Rig, head: Head, probes: Sequence[Probe]
) -> Correction:
    with blame(path):
        places = zip(probes, probe_readings(probes, positions, rig), strict=True)
        touches = read_touched(path, positions, {each.name: at[:2] for each, at in places})
        found = touches.found.copy()
        found[touches.probes] = found[touches.probes] @ probing_axes(rig)
        skull = head.outside.surface if head.outside else None
        touches = replace(touches, found=found + rig.touch_origin)
        return fit_correction(touches, positions, skull, path.name)


def read_touched(path: Path, positions: Positions, probes: dict[str, Floats]) -> Touches:
    """The readings as they were typed, in mm, and the points in the positions' frame.

    `probes` gives the ML and AP of each.
    """
    table = read_table(
        path,
        _MEASURED,
        "name, ml, ap and dv (and x, y and z for points that the plan does not name)",
    )
    measured = next(columns for columns in _MEASURED if table.has(*columns))
    spelt = {_plain(name): name for name in probes}
    table = _without_idle_rows(table, measured, spelt)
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
    found = table.mm_per_unit(*measured) * table.complete_numbers(*measured)
    named = positions.landmarks | dict(zip(positions.names, positions.points, strict=True))
    for index in np.flatnonzero(np.isnan(known).any(axis=1)):
        # The picture shows only a probe's number, which may be the name of a site as well.
        if np.array_equal(probes.get(f"probe-{names[index]}", ()), found[index, :2]):
            names[index] = f"probe-{names[index]}"
        if _plain(names[index]) in spelt and names[index] not in named:
            names[index], known[index] = spelt[_plain(names[index])], np.nan
            continue
        point = named.get(names[index], named.get(names[index].lower()))
        if point is None or np.isnan(point).any():
            raise table.rows[index].error(
                f"'{names[index]}' is not a probe, a site or a landmark of the plan.",
                "Add its planned position in columns x, y and z, or correct the name. "
                f"{did_you_mean(names[index], [*spelt.values(), *named])}",
            )
        known[index] = point
    if (row := first_repeat(names)) is not None:
        raise table.rows[row].error(f"'{names[row]}' is repeated.", "Keep only one reading.")
    return Touches(tuple(names), found, known)


def _plain(name: str) -> str:
    """`Probe 1` is `probe-1`."""
    return re.sub(r"[\s_-]", "", name.lower())


def _without_idle_rows(table: Table, measured: tuple[str, ...], probes: dict[str, str]) -> Table:
    """Without probes that were not touched, and without a spreadsheet's totals and means."""
    names, found = table.names(), table.numbers(*measured)
    untouched = [_plain(name) in probes for name in names] & np.isnan(found[:, 2])
    summaries = np.array([bool(_SUMMARY_NAME.fullmatch(name)) for name in names])
    # Whatever its name, and in whatever language.
    for row in np.flatnonzero(~summaries & ~untouched):
        others = found[~summaries & ~untouched & (np.arange(len(names)) != row)]
        sums = (others.sum(axis=0), others.mean(axis=0)) if len(others) >= 3 else ()
        summaries[row] = any((np.abs(found[row] - each) <= _ROUNDING_MM).all() for each in sums)
    if summaries.any():
        left_out = listing([name for name, own in zip(names, summaries, strict=True) if own])
        warn(f"These rows are totals or means, and not touches, so they were left out: {left_out}.")
    kept = [row for row, idle in zip(table.rows, summaries | untouched, strict=True) if not idle]
    return replace(table, rows=kept)


def probe_readings(probes: Sequence[Probe], positions: Positions, rig: Rig) -> Floats:
    """(n, 3): ML, AP and the expected DV, in nhpgrid's signs and from the touches' own zero."""
    points = seat_of(positions).to_rig.points(np.reshape([each.point for each in probes], (-1, 3)))
    return (points - rig.touch_origin).round(1)


def probes_text(probes: Sequence[Probe], positions: Positions, rig: Rig) -> str:
    """A table that becomes one of touched points once it has a column `dv`."""
    rows = [
        [each.name, *(fixed(value, 1) for value in readings)]
        for each, readings in zip(probes, probe_readings(probes, positions, rig), strict=True)
        if not each.spare
    ]
    return tsv_text(("name", "ml", "ap", "expected_dv"), rows)


def touch_points_text(points: Sequence[TouchPoint]) -> str:
    """A table that becomes one of touched points once its readings are filled in."""
    rows = [
        [each.name, *(fixed(v, 2) for v in each.point), *[MISSING] * 3, each.where]
        for each in points
    ]
    return tsv_text(("name", *XYZ, *DRIVES, "where"), rows)
