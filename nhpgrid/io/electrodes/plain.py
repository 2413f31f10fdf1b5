"""Plain CSV, TSV and text tables, among them positions.txt and the toolbox's lists."""

from pathlib import Path

import numpy as np

from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import warn
from nhpgrid.io.electrodes import toolbox
from nhpgrid.io.electrodes.angles import from_besa, from_polar
from nhpgrid.io.electrodes.records import read_records, without_preamble
from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.electrodes.xyz import numbers_then_labels
from nhpgrid.io.rows import Row, is_number, read_rows
from nhpgrid.io.table import XYZ, Table, column_key, find_table
from nhpgrid.io.tsv import csv_text, fixed, tsv_text
from nhpgrid.montages.layout import Electrode, Layout, metric_fault, to_directions
from nhpgrid.montages.montage import Montage

_NAMED_AXES = {("r", "a", "s"): "RAS", ("l", "p", "s"): "LPS", ("ml", "ap", "dv"): "RAS"}
_HEADERS = [
    XYZ, *_NAMED_AXES, toolbox.SKULL, toolbox.OLD_SITE, ("theta", "phi"), ("theta", "radius"),
    ("ap", "ml"),
]  # fmt: skip


def read_plain(path: Path) -> Stored:
    rows = read_rows(path)
    table = find_table(rows, _HEADERS)
    return _without_header(path, rows) if table is None else _from_columns(table)


def _without_header(path: Path, rows: list[Row]) -> Stored:
    body = without_preamble(rows, 3)
    for row in rows[: len(rows) - len(body)]:
        titles = {column_key(cell.lower()) for cell in row.cells}
        if len(missing := [axis for axis in XYZ if axis not in titles]) == 1:
            raise row.error(f"The header lacks the column {missing[0]}.", "Give x, y and z.")
    if body and all(is_number(row.filled[0]) for row in body[:50]):
        records = numbers_then_labels(path, rows)
    else:
        records = read_records(path, rows, "x y z", "first")
    return Stored(records.names, records.numbers[:, -3:], records.lines, labelled=records.labelled)


def _from_columns(table: Table) -> Stored:
    names, lines = table.names(), [row.line for row in table.rows]
    if table.has(*toolbox.SKULL) or table.has(*toolbox.OLD_SITE):
        sites = toolbox.list_sites(table)[0]
        return Stored(names, sites, lines, "RAS", units="mm", units_certain=True)
    if table.has(*XYZ, "ap", "ml") and not table.has("dv"):
        # One of ours: positions.txt, or what `convert` prints.
        points, planned = table.numbers(*XYZ), table.has("normalx")
        units = "mm" if planned else table.units
        layout = None if np.isnan(table.numbers("ap")).all() else _layout(table, points)
        return Stored(
            names, points, lines, "RAS", units=units, units_certain=planned, layout=layout
        )
    if table.has(*XYZ):
        return Stored(names, table.numbers(*XYZ), lines, units=table.units, labelled=table.labelled)
    if table.has("swivel", "tilt"):
        raise table.header.error(
            "It holds manipulator readings, not positions.", "Use the plan's positions.txt."
        )
    for columns, axes in _NAMED_AXES.items():
        if table.has(*columns):
            points = table.numbers(*columns)
            return Stored(names, points, lines, axes, units=table.units, labelled=table.labelled)
    if table.has("theta", "phi"):
        return Stored(names, from_besa(*table.numbers("theta", "phi").T), lines, angular=True)
    if table.has("theta", "radius"):
        return Stored(names, from_polar(*table.numbers("theta", "radius").T), lines, angular=True)
    directions = to_directions(*table.complete_numbers("ap", "ml").T)
    return Stored(names, directions, lines, angular=True, layout=_layout(table, directions))


def _layout(table: Table, points: Floats) -> Layout:
    electrodes = []
    rows = zip(table.rows, table.names(), table.numbers("ap", "ml").tolist(), points, strict=True)
    for row, name, (ap, ml), point in rows:
        if np.isfinite(ap + ml):
            if fault := metric_fault(ap, ml):
                raise row.error(fault, "If the columns are mm, name them x and y.")
            electrodes.append(Electrode(name, ap, ml))
        elif np.isfinite(point).all():
            warn(
                f"{row.path.name}: '{name}' has no (ap, ml), so it stays fixed in mm. A spec "
                "reads that point in its scan's coordinates, so give it the plan's layout.yaml."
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
