"""3D Slicer's markups: .fcsv and JSON."""

import csv
import io
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import MM_PER_UNIT
from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import warn
from nhpgrid.io.electrodes.fiducials import fiducial_labels
from nhpgrid.io.electrodes.json_values import json_list, json_mapping, json_point
from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.rows import is_number, split_rows
from nhpgrid.io.text import read_json, read_text
from nhpgrid.io.tsv import fixed
from nhpgrid.montages.montage import SPACE_NOTE, Montage

_COLUMNS = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID"
_SYSTEMS = {"0": "RAS", "RAS": "RAS", "1": "LPS", "LPS": "LPS"}
_NOT_PLACED = ("0", "1", "3")
"""Slicer's states of a point: undefined, preview and missing. 2 is placed."""
_SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/"
    "Resources/Schema/markups-schema-v1.0.3.json#"
)


def read_fcsv(path: Path) -> Stored:
    text = read_text(path)
    system = re.search(r"(?i)#\s*CoordinateSystem\s*=\s*(\w+)", text)
    listed = re.search(r"(?i)#\s*columns\s*=\s*(.*)", text)
    columns = re.split(r'[\s,;"]+', (listed[1] if listed else _COLUMNS).lower())
    if not {"x", "y", "z", "label"} <= set(columns):
        raise NhpgridError(
            "One of the columns x, y, z and label is missing from this file.",
            "Export the file again from 3D Slicer.",
            path,
        )
    rows = [row for row in split_rows(text, path) if len(row.filled) > 3]
    rows = rows[next((i for i, r in enumerate(rows) if any(map(is_number, r.cells))), 0) :]
    labels, descriptions, points = [], [], []
    for row in rows:
        cells = dict(zip(columns, row.cells, strict=False))
        if "label" not in cells or cells.get("vis", "1") not in ("0", "1"):
            raise row.error(
                "The values in this row do not match the file's columns.",
                "Export the file again from 3D Slicer.",
            )
        labels.append(cells["label"])
        descriptions.append(cells.get("desc", ""))
        # The header does not list this column. A point that is not placed keeps its old position.
        status = (
            row.cells[len(_COLUMNS.split(",")) :] if columns[13:14] == ["associatednodeid"] else []
        )
        placed = not status or status[0] not in _NOT_PLACED
        points.append([row.number(cells.get(a, ""), a) if placed else np.nan for a in "xyz"])
    names, labelled = _names(labels, descriptions, path)
    return Stored(
        names,
        np.reshape(points, (-1, 3)),
        [row.line for row in rows],
        _system(system[1], path) if system else None,
        units="mm",
        units_certain=True,
        labelled=labelled,
    )


def read_markups(path: Path) -> Stored:
    labels, descriptions, points = [], [], []
    spaces: list[tuple[str, str]] = []
    document = json_mapping(read_json(path), "The file", path)
    for item in json_list(document.get("markups"), "Slicer markups", path):
        markup = json_mapping(item, "A markup", path)
        if str(markup.get("type", "Fiducial")).lower() != "fiducial":
            continue
        axes = _system(markup.get("coordinatesystem", "LPS"), path)
        units = _unit(markup.get("coordinateunits", "mm"), path)
        # The numbers stay in the first list's axes and unit, which --axes and --units describe.
        spaces.append((axes, units))
        flip = 1 if axes == spaces[0][0] else -1
        scale = np.array([flip, flip, 1]) * (MM_PER_UNIT[units] / MM_PER_UNIT[spaces[0][1]])
        for entry in json_list(markup.get("controlpoints", []), "control points", path):
            point = json_mapping(entry, "A control point", path)
            labels.append(str(point.get("label") or ""))
            descriptions.append(str(point.get("description") or ""))
            status = str(point.get("positionstatus", "defined")).strip().lower()
            placed = "position" in point and status == "defined"
            position = point["position"] if placed else ["nan"] * 3
            points.append(scale * json_point(position, f"The position of '{labels[-1]}'", path))
    names, labelled = _names(labels, descriptions, path)
    axes, units = spaces[0] if spaces else ("LPS", "mm")
    return Stored(
        names,
        np.reshape(points, (-1, 3)),
        axes=axes,
        units=units,
        units_certain=True,
        labelled=labelled,
    )


def _system(stated: Any, path: Path) -> str:
    if (axes := _SYSTEMS.get(str(stated).upper())) is None:
        raise NhpgridError(
            f"The coordinate system of this file is {stated}, which nhpgrid does not read.",
            "Export the file as RAS or LPS.",
            path,
        )
    return axes


def _unit(stated: Any, path: Path) -> str:
    unit = stated[0] if isinstance(stated, list) and stated else stated
    if unit not in ("mm", "um"):
        raise NhpgridError(
            f"The unit of this file is {unit}, which nhpgrid does not read in markups.",
            "Export the file in mm.",
            path,
        )
    return str(unit)


def _names(labels: list[str], descriptions: list[str], path: Path) -> tuple[list[str], bool]:
    """And whether the file gave any. Some number their labels and name the description."""
    numbered = all(label.isdigit() or not label for label in labels)
    descriptions = ["" if text.startswith(SPACE_NOTE) else text for text in descriptions]
    described = all(descriptions) and len(set(descriptions)) == len(descriptions)
    names = descriptions if numbered and described else labels
    if names != labels and any(labels):
        warn(
            f"{path.name}: The labels are only numbers, so the descriptions ('{names[0]:.20}' and "
            "so on) were used as the names. To keep the numbers, delete the descriptions."
        )
    return [name or str(number) for number, name in enumerate(names, 1)], any(names)


def _labelled_points(montage: Montage) -> list[tuple[str, Floats]]:
    labels = [*montage.names, *fiducial_labels(montage)]
    return list(zip(labels, [*montage.points, *montage.fiducials.values()], strict=True))


def fcsv_text(montage: Montage) -> str:
    """RAS, as FieldTrip takes the numbers as they stand."""
    text = io.StringIO()
    text.write("# Markups fiducial file version = 4.11\n# CoordinateSystem = RAS\n")
    text.write(f"# columns = {_COLUMNS}\n")
    csv.writer(text, lineterminator="\n").writerows(
        [number, *(fixed(v, 4) for v in point), 0, 0, 0, 1, 1, 1, 1, label, montage.space_note, ""]
        for number, (label, point) in enumerate(_labelled_points(montage), 1)
    )
    return text.getvalue()


def markups_text(montage: Montage) -> str:
    points = [
        {"id": str(n), "label": label, "position": ((point * [-1, -1, 1]).round(4) + 0.0).tolist()}
        for n, (label, point) in enumerate(_labelled_points(montage), 1)
    ]
    if montage.space:
        points = [point | {"description": montage.space_note} for point in points]
    markup = {
        "type": "Fiducial",
        "coordinateSystem": "LPS",
        "coordinateUnits": "mm",
        "locked": True,
        "controlPoints": points,
    }
    return json.dumps({"@schema": _SCHEMA, "markups": [markup]}, indent=2) + "\n"
