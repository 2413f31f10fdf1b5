"""Electrodes in MATLAB files: EEGLAB's, FieldTrip's and Brainstorm's structures, or an array."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import MM_PER_UNIT
from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import listing, warn
from nhpgrid.io.electrodes.angles import EEGLAB_COLUMNS, eeglab_columns
from nhpgrid.io.electrodes.conventions import POLAR, directions_of
from nhpgrid.io.electrodes.evidence import axes_of_system
from nhpgrid.io.electrodes.fiducials import fiducial_key, fiducial_labels
from nhpgrid.io.electrodes.not_electrodes import of_electrodes
from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.libraries import read_by_library
from nhpgrid.io.matlab import cell_column, matlab_bytes, read_variables, structure_row
from nhpgrid.io.rows import LARGEST_NUMBER
from nhpgrid.montages.montage import Montage

Structure = dict[str, Any]

_AXES_BY_NOSE = {"+X": "ALS", "-X": "PRS", "+Y": "RAS", "-Y": "LPS"}
_BRAINSTORM_ELECTRODES = {"EEG", "ECOG", "SEEG", "EEG REF"}
_DEEPEST = 2
"""Far enough for EEG.chanlocs and data.hdr.elec."""
_NO_POSITIONS = (
    "Save EEGLAB's chanlocs, FieldTrip's elec, a Brainstorm channel file, or one array with three "
    "columns."
)


def read_mat(path: Path) -> Stored:
    variables = read_variables(path)
    with read_by_library(path, "a MATLAB file of electrodes"):
        stored = _electrodes(variables, path)
        if len(stored.names) != len(stored.points):
            raise ValueError("the number of labels is not the number of positions")
        if np.any(np.abs(np.vstack([stored.points, *stored.fiducials.values()])) > LARGEST_NUMBER):
            raise ValueError("a position is not a usable number")
    return stored


def _electrodes(variables: Structure, path: Path) -> Stored:
    structures = list(_structures(variables, "", {}, 0))
    for recognise, read in (
        (_is_elec, _from_elec),
        (lambda s: "labels" in s and ("X" in s or "theta" in s), _from_chanlocs),
        (lambda s: "Name" in s and "Loc" in s, _from_brainstorm),
    ):
        found = {name: (s, parent) for name, s, parent in structures if recognise(s)}
        if len(found) > 1:
            raise _several(path, list(found))
        if found:
            return read(*found.popitem()[1], path)
    if any("chanlocs" in structure for _, structure, _ in structures):
        raise NhpgridError(
            "This EEGLAB data set has no channel locations.",
            "Add them in EEGLAB (Edit, Channel locations), or give the cap's own file.",
            path,
        )
    return _from_array(structures, path)


def _structures(
    value: Structure, name: str, parent: Structure, depth: int
) -> Iterator[tuple[str, Structure, Structure]]:
    yield name, value, parent
    for key, item in value.items() if depth <= _DEEPEST else ():
        # These hold earlier copies, fiducials and removed channels.
        if isinstance(item, dict) and key not in ("urchanlocs", "chaninfo", "cfg", "fid", "etc"):
            yield from _structures(item, f"{name}.{key}".lstrip("."), value, depth + 1)


def _several(path: Path, names: list[str]) -> NhpgridError:
    return NhpgridError(
        f"This file has several sets of points: {listing(names)}.",
        "Save the set that you want in a file of its own.",
        path,
    )


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _labels(value: Any) -> list[str]:
    return [
        f"{label:g}" if isinstance(label, int | float) else str(label or number).strip()
        for number, label in enumerate(_listed(value), 1)
    ]


def _columns(structure: Structure, *keys: str) -> Floats:
    count = len(_listed(structure["labels"]))
    columns = [_listed(structure.get(key, [])) or [[]] * count for key in keys]
    return np.array([[np.nan if v in ([], "", None) else v for v in c] for c in columns], float).T


def _is_elec(structure: Structure) -> bool:
    positioned = any(key in structure for key in ("elecpos", "chanpos", "pnt"))
    return "label" in structure and positioned and "coilpos" not in structure


def _from_elec(elec: Structure, _: Structure, path: Path) -> Stored:
    names = _labels(elec["label"])
    arrays = [
        np.array(elec[k], float).reshape(-1, 3) for k in ("elecpos", "chanpos", "pnt") if k in elec
    ]
    # After re-referencing, the labels are those of the channels and not of the electrodes.
    points = next((each for each in arrays if len(each) == len(names)), arrays[0])
    marks, fiducials = elec.get("fid"), {}
    if isinstance(marks, dict) and "label" in marks:
        places = np.array(marks.get("pos", marks.get("pnt")), float).reshape(-1, 3)
        keys = map(fiducial_key, _labels(marks["label"]))
        fiducials = {key: place for key, place in zip(keys, places, strict=True) if key}
    units = elec["unit"] if str(elec.get("unit")) in MM_PER_UNIT else None
    axes = axes_of_system(str(elec.get("coordsys", "")))
    return Stored(names, points, axes=axes, units=units, fiducials=fiducials)


def _from_chanlocs(channels: Structure, parent: Structure, path: Path) -> Stored:
    names, points = _labels(channels["labels"]), _columns(channels, "X", "Y", "Z")
    if np.isnan(points).all():
        directions = directions_of(path, names, _columns(channels, "theta", "radius"), POLAR)
        return Stored(names, directions, angular=True)
    about = parent["chaninfo"] if isinstance(parent.get("chaninfo"), dict) else {}
    axes = _AXES_BY_NOSE.get(str(about.get("nosedir")).upper(), "ALS")
    fiducials = {}
    if isinstance(marks := about.get("nodatchans"), dict) and "labels" in marks:
        places = zip(_labels(marks["labels"]), _columns(marks, "X", "Y", "Z"), strict=True)
        fiducials = {key: place for name, place in places if (key := fiducial_key(name))}
    stored = Stored(names, points, axes=axes, fiducials=fiducials)
    types = [str(kind) for kind in _listed(channels.get("type", []))]
    return of_electrodes(stored, types, path) if len(types) == len(names) else stored


def _from_brainstorm(channels: Structure, parent: Structure, path: Path) -> Stored:
    names = _labels(channels["Name"])
    places = channels["Loc"] if len(names) > 1 else [channels["Loc"]]
    types = _listed(channels.get("Type", ["EEG"] * len(names)))
    kept = [i for i, kind in enumerate(types) if str(kind).upper() in _BRAINSTORM_ELECTRODES]
    if others := [name for index, name in enumerate(names) if index not in kept]:
        warn(
            f"{path.name}: These channels were left out, because their type is not that of an EEG "
            f"electrode: {listing(others)}."
        )
    # A second column, where there is one, is the place of the reference.
    points = [np.array(places[i] or [np.nan] * 3, float).reshape(3, -1)[:, 0] for i in kept]
    stored = Stored([names[i] for i in kept], np.reshape(points, (-1, 3)), axes="ALS", units="m")
    # SCS holds the fiducials in the MRI's coordinates at times; the head points never do.
    shape = parent.get("HeadPoints")
    if not (isinstance(shape, dict) and shape.get("Label") and shape.get("Loc")):
        return stored
    keys = np.array([fiducial_key(label) or "" for label in _labels(shape["Label"])])
    touched = np.array(shape["Loc"], float).reshape(3, -1).T
    fiducials = {str(key): touched[keys == key].mean(axis=0) for key in np.unique(keys) if key}
    return replace(stored, fiducials=fiducials)


def _as_points(value: Any) -> Floats | None:
    try:
        array = np.array(value)
    except ValueError:
        return None
    if array.dtype.kind not in "fiu" or array.ndim != 2 or 3 not in array.shape:
        return None
    return np.array(array if array.shape[1] == 3 else array.T, float)


def _from_array(structures: list[tuple[str, Structure, Structure]], path: Path) -> Stored:
    values = {f"{n}.{key}".lstrip("."): v for n, s, _ in structures for key, v in s.items()}
    arrays = {name: a for name, value in values.items() if (a := _as_points(value)) is not None}
    if len(arrays) > 1:
        raise _several(path, list(arrays))
    if not arrays:
        raise NhpgridError("This file has no electrode positions.", _NO_POSITIONS, path)
    name, points = arrays.popitem()
    texts = {
        key: value
        for key, value in values.items()
        if isinstance(value, list) and value and all(isinstance(item, str) for item in value)
    }
    fitting = [key for key, value in texts.items() if len(set(value)) == len(value) == len(points)]
    if len(fitting) == 1:
        warn(
            f"{path.name}: The positions were read from '{name}', and the labels from "
            f"'{fitting[0]}'."
        )
        return Stored(_labels(texts[fitting[0]]), points)
    if texts:
        warn(
            f"{path.name}: The electrodes were numbered, because it is unclear whether their "
            f"labels are in {listing(list(texts))}. Save one list of labels, with one label for "
            f"each row of '{name}'."
        )
    return Stored([str(n) for n in range(1, len(points) + 1)], points, labelled=False)


def fieldtrip_elec(montage: Montage, units: str) -> Structure:
    elec = {
        "label": cell_column(montage.names),
        "elecpos": montage.points,
        "chanpos": montage.points,
        "chantype": cell_column(["eeg"] * len(montage.names)),
        "chanunit": cell_column(["V"] * len(montage.names)),
        "unit": units,
        "coordsys": "ras",
    }
    if montage.fiducials:
        places = np.array(list(montage.fiducials.values()))
        elec["fid"] = {"label": cell_column(fiducial_labels(montage)), "pos": places}
    return elec


def mat_bytes(montage: Montage) -> bytes:
    """`elec` for FieldTrip, and `chanlocs` and `chaninfo` for EEGLAB, in mm."""
    about: Structure = {"nosedir": "+X"}
    if montage.fiducials:
        places = np.array(list(montage.fiducials.values()))
        about["nodatchans"] = _chanlocs(fiducial_labels(montage), places, "FID")
    channels = _chanlocs(list(montage.names), montage.points, "EEG")
    variables = {"elec": fieldtrip_elec(montage, "mm"), "chanlocs": channels, "chaninfo": about}
    return matlab_bytes(variables | ({"space": montage.space} if montage.space else {}))


def _chanlocs(names: list[str], points: Floats, kind: str) -> Any:
    return structure_row(
        [
            {"labels": name, **dict(zip(EEGLAB_COLUMNS, row, strict=True)), "type": kind}
            for name, row in zip(names, eeglab_columns(points).tolist(), strict=True)
        ]
    )
