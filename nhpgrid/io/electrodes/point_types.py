"""A column that says what kind of point each row is."""

from dataclasses import replace
from pathlib import Path

from nhpgrid.core.warning_log import listing, warn
from nhpgrid.io.electrodes.fiducials import fiducial_key
from nhpgrid.io.electrodes.stored import Stored

_MARKS = {"fid", "fiducial", "cardinal", "landmark"}
_NOT_ELECTRODES = {"headshape", "hsp", "extra", "hpi", "coil", "centroid"}
_ELECTRODES = {"eeg", "eog", "emg", "ecg", "ref", "gnd", "electrode", "referenceelectrode"}


def is_type(word: str) -> bool:
    return word.lower() in _MARKS | _NOT_ELECTRODES | _ELECTRODES


def of_electrodes(stored: Stored, types: list[str], path: Path) -> Stored:
    """With the fiducials set apart, and without the points of the head's shape and the coils."""
    fiducials, kept, others = dict(stored.fiducials), [], []
    for index, (name, kind) in enumerate(zip(stored.names, map(str.lower, types), strict=True)):
        if kind in _MARKS and (key := fiducial_key(name)) and key not in fiducials:
            fiducials[key] = stored.points[index]
        elif kind in _MARKS | _NOT_ELECTRODES:
            others.append(name)
        else:
            kept.append(index)
    if others:
        warn(
            f"{path.name}: These points were left out, because their type says that they are not "
            f"electrodes: {listing(others)}."
        )
    return replace(
        stored,
        names=[stored.names[index] for index in kept],
        points=stored.points[kept],
        lines=[stored.lines[index] for index in kept] if stored.lines else None,
        fiducials=fiducials,
    )
