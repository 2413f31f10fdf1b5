"""Rows that are not electrodes on the head, by their type, by their name or by their place."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from nhpgrid.core.sphere import fit_sphere
from nhpgrid.core.vectors import Bools, Floats, lengths
from nhpgrid.core.warning_log import listing, warn
from nhpgrid.io.electrodes.fiducials import fiducial_key
from nhpgrid.io.electrodes.stored import Stored

_MARKS = {"fid", "fiducial", "cardinal", "landmark"}
_NOT_ELECTRODES = {"headshape", "hsp", "extra", "hpi", "coil", "centroid"}
_ELECTRODES = {"eeg", "eog", "emg", "ecg", "ref", "gnd", "electrode", "referenceelectrode"}
_SUMMARY = re.compile(
    r"(grand )?totals?|sum|mean|average|median|centroid|st?d|stdev", re.IGNORECASE
)
_FEWEST_POINTS = 5
"""A sphere takes four points, so with fewer than five none can be seen to be off it."""
_SUSPECT_SPREADS = 2.3
"""In median distances from the middle of the points. A guess: a cap stays within about two."""
_OFF_THE_HEAD_RADII = 2.0
"""A guess: electrodes on the face and neck are within twice the radius of the cap's sphere."""
_OFF_A_PATCH_SPREADS = 5.0
"""A guess: a strip or patch says less about the head's size, so more room is left."""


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


def is_summary(label: str) -> bool:
    """Whether a row is a spreadsheet's total or average."""
    return _SUMMARY.fullmatch(label.rstrip(":.")) is not None


def far_points(points: Floats) -> Bools:
    """Which of (n, 3) points are far from the head, such as electrodes on the limbs.

    They are judged by medians and in no unit, so that the far points cannot hide themselves.
    """
    if len(points) < _FEWEST_POINTS:
        return np.zeros(len(points), bool)
    apart = lengths(points - np.median(points, axis=0))
    spread = float(np.median(apart))
    suspect = apart > _SUSPECT_SPREADS * spread
    if cap := fit_sphere(points[~suspect]):
        return suspect & (lengths(points - cap.centre) > _OFF_THE_HEAD_RADII * cap.radius)
    reach = max(spread, float(np.median(lengths(points))))
    return np.asarray((apart > _OFF_A_PATCH_SPREADS * reach) & (reach > 0))
