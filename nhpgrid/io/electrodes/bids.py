"""BIDS electrodes.tsv with its coordsystem.json."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import MM_PER_UNIT, axes_to_ras
from nhpgrid.core.warning_log import listing, warn
from nhpgrid.io.electrodes.evidence import axes_in_words, axes_of_system
from nhpgrid.io.electrodes.fiducials import fiducial_key
from nhpgrid.io.electrodes.json_values import json_mapping, json_point
from nhpgrid.io.electrodes.plain import read_plain
from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.text import read_json
from nhpgrid.montages.montage import Montage

_ENDING = "coordsystem.json"
_INNER_FOLDER = re.compile(r"(sub|ses)-.+|i?eeg|meg", re.IGNORECASE)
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
    stored, sidecars = read_plain(path), _applicable_sidecars(path)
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


def _applicable_sidecars(path: Path) -> list[Path]:
    """By BIDS's inheritance: from the most general to the most particular, which overrules."""
    own, found = _entities(path), list[Path]()
    for folder in path.absolute().parents:
        level = [each for each in folder.glob("*") if each.name.lower().endswith(_ENDING)]
        level = sorted((s for s in level if _entities(s) <= own), key=lambda s: len(_entities(s)))
        if not all(_entities(each) <= _entities(level[-1]) for each in level):
            raise NhpgridError(
                "Several coordsystem.json files apply to this table: "
                f"{listing(sorted(each.name for each in level))}.",
                "Keep only one of them in that folder.",
                path,
            )
        found = level + found
        is_root = (folder / "dataset_description.json").exists()
        if is_root or not _INNER_FOLDER.fullmatch(folder.name):
            break
    return found


def _entities(path: Path) -> set[str]:
    return set(re.sub("(electrodes|coordsystem)$", "", path.stem.lower()).split("_")) - {""}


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
