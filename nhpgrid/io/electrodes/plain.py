"""Plain CSV, TSV and text tables, among them positions.txt and the toolbox's lists."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import MM_PER_UNIT
from nhpgrid.core.sphere import fit_sphere
from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import listing, warn
from nhpgrid.io.electrodes import digitisers, drilled, implanted, toolbox
from nhpgrid.io.electrodes.angles import from_azimuth, from_polar
from nhpgrid.io.electrodes.conventions import BESA, POLAR, SPHERICAL, directions_of
from nhpgrid.io.electrodes.evidence import axes_from_angles, axes_of_system
from nhpgrid.io.electrodes.not_electrodes import is_type, of_electrodes
from nhpgrid.io.electrodes.records import without_preamble
from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.electrodes.untitled import by_content, read_untitled
from nhpgrid.io.label_column import are_labels
from nhpgrid.io.rows import split_rows, table_text
from nhpgrid.io.table import XYZ, Table, table_in
from nhpgrid.io.tsv import csv_text, fixed, tsv_text
from nhpgrid.montages.layout import Electrode, Layout, metric_fault, to_directions
from nhpgrid.montages.montage import Montage

_NAMED_AXES = {
    ("r", "a", "s"): "RAS", ("l", "p", "s"): "LPS", ("ml", "ap", "dv"): "RAS",
    ("right", "anterior", "superior"): "RAS", ("left", "posterior", "superior"): "LPS",
    ("anterior", "left", "superior"): "ALS",
}  # fmt: skip
_ANGLES = {
    ("theta", "phi"): BESA, ("theta", "radius"): POLAR, ("sphtheta", "sphphi"): SPHERICAL,
    ("azimuth", "elevation"): SPHERICAL, ("az", "el"): SPHERICAL,
}  # fmt: skip
_HEADERS = [XYZ, *_NAMED_AXES, toolbox.SKULL, toolbox.OLD_SITE, *_ANGLES, ("ap", "ml")]
_NOTED_UNIT = re.compile(r"(?i)\b(?:units?\s*[:=\s]|in\s)\s*(mm|cm|um|m)\b")
_NOTED_AXES = re.compile(r"(?i)\b(?:axes|orientation|coordinate ?system|coordsys)\s*[:=]\s*(\w+)")
_LINES_OF_NOTES = 30


def read_plain(path: Path) -> Stored:
    """Any table or workbook. Its titles, or else its rows, show which program wrote it."""
    text = table_text(path)
    if digitisers.is_brainsight(text):
        return digitisers.read_brainsight(path, text)
    rows = split_rows(text, path)
    if table := table_in(text, path, _HEADERS):
        stored = _from_columns(table)
        if stored.layout is None and not stored.units_certain:
            stored = _with_text_columns(stored, table, path)
    elif digitisers.is_neuroscan(rows):
        stored = digitisers.read_neuroscan(path, rows)
    elif digitisers.is_simnibs(rows):
        stored = digitisers.read_simnibs(path, rows)
    else:
        stored = read_untitled(path, rows)
    return _with_notes(stored, text) if stored.lines and not stored.angular else stored


def read_or_table(read: Callable[[Path], Stored], path: Path) -> Stored:
    """For .sfp and .xyz, endings that people also give to tables with other columns."""
    text = table_text(path)
    if "headshape" not in text.lower() and table_in(text, path, [XYZ]):
        return read_plain(path)
    try:
        return read(path)
    except NhpgridError:
        rows = split_rows(text, path)
        # A count above the rows belongs to the format, and must still be checked.
        if (
            rows
            and len(rows[0].filled) > 2
            and (stored := by_content(path, without_preamble(rows, 3)))
        ):
            return stored
        raise


def _with_notes(stored: Stored, text: str) -> Stored:
    """A title or comment above the rows may give the unit or the axes."""
    notes = "\n".join(text.split("\n")[: min(*stored.lines or [], _LINES_OF_NOTES) - 1])
    unit, system = _NOTED_UNIT.search(notes), _NOTED_AXES.search(notes)
    return replace(
        stored,
        units=stored.units or (unit[1].lower() if unit else None),
        axes=stored.axes or (axes_of_system(system[1]) if system else None),
    )


def _with_text_columns(stored: Stored, table: Table, path: Path) -> Stored:
    unused, types = [], None
    for column in table.other_text_columns():
        cells = table.texts(column)
        if column in ("unit", "units"):
            if len(set(cells)) > 1 or cells[0].lower() not in MM_PER_UNIT:
                raise table.header.error(
                    "The column of units has a unit that is not known, or has different units in "
                    "different rows.",
                    "Use one unit for all the rows: mm, cm or m.",
                )
            stored = replace(stored, units=stored.units or cells[0].lower())
        elif types is None and (
            all(map(is_type, cells)) or (column == "type" and not are_labels(cells))
        ):
            types = cells
        else:
            unused.append(f"'{column}'")
    if unused:
        source = f"taken from '{table.label_column}'" if table.labelled else "the row numbers"
        warn(
            f"{path.name}: The text in {listing(unused)} was not used. The labels are {source}. "
            "To take the labels from another column, give that column the title `name`, and no "
            "other."
        )
    return of_electrodes(stored, types, path) if types else stored


def _axes_by_angles(table: Table) -> str | None:
    """EEGLAB's tables give each place twice, and its angles have fixed axes."""
    if table.has("sphtheta", "sphphi"):
        directions = from_azimuth(*table.numbers("sphtheta", "sphphi").T)
    elif table.has("theta", "radius") and not table.has("phi"):
        directions = from_polar(*table.numbers("theta", "radius").T)
    else:
        return None
    if axes := axes_from_angles(table.numbers(*XYZ), directions):
        warn(
            f"{table.header.path.name}: The axes were inferred from the columns of angles: {axes}."
        )
    return axes


def _from_columns(table: Table) -> Stored:
    names, lines = table.names(), [row.line for row in table.rows]
    if table.has(*toolbox.SKULL) or table.has(*toolbox.OLD_SITE):
        return toolbox.stored_sites(table)
    if implanted.came_from_locate(table):
        return implanted.trusted_electrodes(table)
    if drilled.came_from_operate(table):
        return drilled.drilled_electrodes(table)
    if table.has(*XYZ, "ap", "ml") and not table.has("dv"):
        # A table from nhpgrid: positions.txt, or what `convert` prints.
        points, planned = table.numbers(*XYZ), table.has("normalx")
        units = table.units or ("mm" if planned else None)
        layout = None if np.isnan(table.numbers("ap")).all() else _layout(table, points)
        return Stored(
            names, points, lines, "RAS", units=units, units_certain=planned, layout=layout
        )
    if table.has(*XYZ):
        points, axes = table.numbers(*XYZ), _axes_by_angles(table)
        return Stored(names, points, lines, axes, table.units, labelled=table.labelled)
    if table.has("swivel", "tilt"):
        raise table.header.error(
            "This table has manipulator readings, not positions.", "Use the plan's positions.txt."
        )
    for columns, axes in _NAMED_AXES.items():
        if table.has(*columns):
            points = table.numbers(*columns)
            units = table.units_of(*columns)
            # Many labs count DV downwards, so for a cap that hangs down the titles prove nothing.
            stated = None if "dv" in columns and _hangs_down(points) else axes
            return Stored(names, points, lines, stated, units, labelled=table.labelled)
    for pair, convention in _ANGLES.items():
        if table.has(*pair):
            angles = table.numbers(*pair)
            directions = directions_of(table.header.path, names, angles, convention, False)
            return Stored(names, directions, lines, angular=True)
    directions = to_directions(*table.complete_numbers("ap", "ml").T)
    return Stored(names, directions, lines, angular=True, layout=_layout(table, directions))


def _hangs_down(points: Floats) -> bool:
    placed = points[np.isfinite(points).all(axis=1)]
    cap = fit_sphere(placed)
    return cap is not None and bool(np.median(placed[:, 2]) < cap.centre[2])


def _layout(table: Table, points: Floats) -> Layout:
    electrodes = []
    rows = zip(table.rows, table.names(), table.numbers("ap", "ml").tolist(), points, strict=True)
    for row, name, (ap, ml), point in rows:
        if np.isfinite(ap + ml):
            if fault := metric_fault(ap, ml):
                raise row.error(fault, "If these columns are in mm, name them x and y.")
            electrodes.append(Electrode(name, ap, ml))
        elif np.isfinite(point).all():
            warn(
                f"{row.path.name}: '{name}' has no (ap, ml), so it stays at a fixed point in mm. "
                "A spec would read that point in the coordinates of its scan, so in a spec use "
                "the plan's layout.yaml instead of this file."
            )
            electrodes.append(Electrode(name, point=tuple(point.tolist())))
    return Layout(tuple(electrodes))


def _cells(montage: Montage) -> list[list[str]]:
    rows = zip(montage.names, montage.points, strict=True)
    return [[name, *(fixed(value, 8) for value in point)] for name, point in rows]


def tsv_table(montage: Montage) -> str:
    return tsv_text(["name", *XYZ], _cells(montage))


def csv_table(montage: Montage) -> str:
    return csv_text(["name", *XYZ], _cells(montage))
