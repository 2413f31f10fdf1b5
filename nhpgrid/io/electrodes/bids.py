"""BIDS electrodes.tsv with its coordsystem.json."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from nhpgrid.core.matrices import MM_PER_UNIT, axes_to_ras
from nhpgrid.core.warning_log import warn
from nhpgrid.io.electrodes.evidence import axes_in_words, axes_of_system
from nhpgrid.io.electrodes.fiducials import fiducial_key
from nhpgrid.io.electrodes.json_values import json_mapping, json_point
from nhpgrid.io.electrodes.plain import read_plain
from nhpgrid.io.electrodes.sidecars import applicable_sidecars
from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.text import read_json
from nhpgrid.montages.montage import Montage

_OUR_FIELDS = re.compile(r"(EEG|AnatomicalLandmark)Coordinate(s|Units|System|SystemDescription)")
_OUR_DESCRIPTION = "RAS: x to the right, y to the nose, z up."


def sidecar_of(path: Path) -> Path:
    stem = re.sub(r"(?i)electrodes$", "", path.stem)
    wanted = path.with_name(f"{stem}{'_' if stem == path.stem else ''}coordsystem.json")
    beside = path.parent.iterdir() if path.parent.is_dir() and not wanted.exists() else ()
    return next((each for each in beside if each.name.lower() == wanted.name.lower()), wanted)


def is_our_sidecar(content: bytes) -> bool:
    """Not once the user has added a field of their own to it."""
    try:
        fields = json.loads(content)
        described = fields["EEGCoordinateSystemDescription"]
        return described.startswith(_OUR_DESCRIPTION) and all(map(_OUR_FIELDS.fullmatch, fields))
    except (AttributeError, KeyError, RecursionError, TypeError, ValueError):
        return False


def read_bids(path: Path) -> Stored:
    stored, sidecars = read_plain(path), applicable_sidecars(path)
    space = re.search(r"space-([^_]+)", path.name)
    stored = replace(stored, axes=stored.axes or (axes_of_system(space[1]) if space else None))
    if not sidecars:
        warn(
            f"{path.name}: The file {sidecar_of(path).name}, which gives the axes and the unit, "
            "is missing. Keep it in the same folder if you have it."
        )
        return stored
    fields: dict[str, Any] = {}
    for sidecar in sidecars:
        fields |= json_mapping(read_json(sidecar), "The file", sidecar)
    prefix = "ieeg" if "ieegcoordinatesystem" in fields else "eeg"
    axes, units = _axes(fields, prefix) or stored.axes, _units(fields, prefix) or stored.units
    kind = "anatomicallandmark" if "anatomicallandmarkcoordinates" in fields else "fiducials"
    marks = json_mapping(fields.get(f"{kind}coordinates", {}), "The list of landmarks", sidecar)
    own_system = fields.get(f"{kind}coordinatesystem")
    own_axes, own_units = _axes(fields, kind), _units(fields, kind)
    if marks and own_system not in (None, fields.get(f"{prefix}coordinatesystem")):
        warn(
            f"{sidecar.name}: The landmarks were not used, because they are in a different "
            "coordinate system from the electrodes."
        )
        marks = {}
    scale = MM_PER_UNIT[own_units] / MM_PER_UNIT[units] if own_units and units else 1.0
    turn = axes_to_ras(axes).T @ axes_to_ras(own_axes) if axes and own_axes else axes_to_ras("RAS")
    fiducials = {
        key: scale * turn @ json_point(point, f"The landmark {label}", sidecar)
        for label, point in marks.items()
        if (key := fiducial_key(label))
    }
    return replace(stored, axes=axes, units=units, fiducials=stored.fiducials | fiducials)


def _axes(fields: dict[str, Any], prefix: str) -> str | None:
    if axes := axes_of_system(str(fields.get(f"{prefix}coordinatesystem", ""))):
        return axes
    return axes_in_words(str(fields.get(f"{prefix}coordinatesystemdescription", "")))


def _units(fields: dict[str, Any], prefix: str) -> str | None:
    units = str(fields.get(f"{prefix}coordinateunits", "")).lower()
    return units if units in MM_PER_UNIT else None


def sidecar_text(montage: Montage, units: str) -> str:
    description = f"{_OUR_DESCRIPTION} {montage.space_note}".strip()

    def system(prefix: str) -> dict[str, Any]:
        return {
            f"{prefix}CoordinateSystem": "Other",
            f"{prefix}CoordinateUnits": units,
            f"{prefix}CoordinateSystemDescription": description,
        }

    fields = system("EEG")
    if montage.fiducials:
        fields |= system("AnatomicalLandmark")
        fields["AnatomicalLandmarkCoordinates"] = {
            "NAS" if key == "nz" else key.upper(): (point.round(8) + 0.0).tolist()
            for key, point in montage.fiducials.items()
        }
    return json.dumps(fields, indent=2) + "\n"
