"""Which of the many conventions a file's two angles follow."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import Bools, Floats, degrees_between
from nhpgrid.core.warning_log import warn
from nhpgrid.io.electrodes.angles import from_azimuth, from_besa, from_polar
from nhpgrid.io.electrodes.evidence import (
    AGREES_DEGREES,
    CHECK_ON_A_MAP,
    CLEARLY_BETTER_DEGREES,
    labelled_places,
)

BESA = "BESA's angles (from the vertex, then from the right ear)"
POLAR = "EEGLAB's theta and radius"
SPHERICAL = "azimuth (0 at the nose, 90 at the left ear) and elevation"
CSD = "azimuth (0 at the right ear, 90 at the nose) and elevation"

_CONVENTIONS: dict[str, Callable[[Floats, Floats], Floats]] = {
    BESA: from_besa,
    POLAR: from_polar,
    SPHERICAL: from_azimuth,
    CSD: lambda a, b: from_azimuth(a - 90, b),
    "azimuth (0 at the nose, 90 at the right ear) and elevation": lambda a, b: from_azimuth(-a, b),
    "angles from the vertex, then from the nose to the left": lambda a, b: from_azimuth(b, 90 - a),
    "angles from the vertex, then from the nose to the right": lambda a, b: from_azimuth(
        -b, 90 - a
    ),
}
_FEWEST_LABELS = 3
"""A guess: with fewer, one of so many conventions would fit by chance."""
_FITS_DEGREES = 15
"""A guess: to overrule a file, a convention must fit the labels as well as real caps do."""
_SAME_DEGREES = 1
"""A guess: two conventions that agree this well at every electrode give the same cap."""
_FEWEST_FOR_A_CAP = 5
"""A guess: fewer electrodes may all be near the vertex, or all be low on the head."""
_LOWEST_MEAN_HEIGHT, _NECK_HEIGHT = 0.1, -0.85
"""Of the radius. Guesses: a net over the cheeks may have a low mean, but no cap is at the neck."""
_LARGEST_RADIANS = 6.3
"""A whole turn, rounded up."""
_FIX = (
    "Give x, y and z instead. Or save the file in a format whose angles have a fixed meaning: "
    ".elp for BESA's angles, .sph for azimuth and elevation, or .loc for theta and radius."
)


@dataclass(frozen=True, eq=False)
class _Reading:
    words: str
    directions: Floats


def directions_of(
    path: Path, names: list[str], angles: Floats, expected: str | None, by_format: bool = True
) -> Floats:
    """(n, 3) unit vectors in RAS from (n, 2) angles, in the convention that the labels fit.

    `expected` is the convention that the format fixes or, if `by_format` is off, that the titles
    of the columns only suggest.
    """
    placed = np.asarray(np.isfinite(angles).all(axis=1))
    readings = _readings(angles)
    usual = next((each for each in readings if each.words == expected), None)
    known, places = labelled_places(names)
    known, places = known[placed[known]], places[placed[known]]
    if len(known) >= _FEWEST_LABELS:
        errors = {r: float(degrees_between(r.directions[known], places).mean()) for r in readings}
        least = min(errors.values())
        if usual and errors[usual] < min(AGREES_DEGREES, least + CLEARLY_BETTER_DEGREES):
            return usual.directions
        if least < _FITS_DEGREES:
            close = [r for r in readings if errors[r] < least + CLEARLY_BETTER_DEGREES]
            return _only_one(path, sorted(close, key=errors.__getitem__), placed)
        if usual and not by_format:
            raise NhpgridError(
                f"The angles in this file do not fit its 10-5 labels. nhpgrid tried {BESA}; "
                f"{SPHERICAL}; {POLAR}; and every other convention that it knows.",
                _FIX,
                path,
            )
        if usual:
            warn(
                f"{path.name}: The angles do not fit the 10-5 labels. They were read as "
                f"{expected}. {CHECK_ON_A_MAP}"
            )
            return usual.directions
    if usual is None:
        raise NhpgridError(
            "This file has only two coordinates for each electrode. Either it is a flat drawing, "
            "or it has angles and the labels do not show which convention they follow.",
            f"A flat drawing cannot be placed on a head. {_FIX}",
            path,
        )
    return _without_labels(path, usual, readings, placed, by_format)


def _readings(angles: Floats) -> list[_Reading]:
    small = not np.any(np.abs(angles) > _LARGEST_RADIANS)
    found = []
    for order, (first, second) in (("", angles.T), (", in reverse order", angles.T[::-1])):
        for words, convert in _CONVENTIONS.items():
            if words == POLAR and order and np.any(np.abs(second) > 1):
                continue
            found.append(_Reading(words + order, convert(first, second)))
            if small:
                other = second if words == POLAR else np.degrees(second)
                found.append(
                    _Reading(f"{words}{order}, in radians", convert(np.degrees(first), other))
                )
    return found


def _only_one(path: Path, fitting: list[_Reading], placed: Bools) -> Floats:
    best = fitting[0]
    rivals = [
        each.words
        for each in fitting
        if degrees_between(each.directions, best.directions)[placed].max() > _SAME_DEGREES
    ]
    if rivals:
        raise NhpgridError(
            "The angles in this file fit several conventions equally well: "
            f"{'; '.join([best.words, *rivals])}.",
            _FIX,
            path,
        )
    warn(f"{path.name}: To fit the 10-5 labels, the angles were read as {best.words}.")
    return best.directions


def _without_labels(
    path: Path, usual: _Reading, readings: list[_Reading], placed: Bools, by_format: bool
) -> Floats:
    if placed.sum() >= _FEWEST_FOR_A_CAP:
        in_radians = [r for r in readings if r.words == f"{usual.words}, in radians"]
        if in_radians and not (by_format and usual.words == POLAR):
            usual = in_radians[0]
            warn(f"{path.name}: The angles are all so small that they were read as radians.")
        heights = usual.directions[placed, 2]
        if heights.mean() < _LOWEST_MEAN_HEIGHT and heights.min() < _NECK_HEIGHT:
            cause = (
                f"When the angles are read as {usual.words}, they do not form a cap on top of a "
                "head."
            )
            if not by_format:
                raise NhpgridError(f"{cause} They may be {SPHERICAL}, or {CSD}.", _FIX, path)
            warn(f"{path.name}: {cause} {CHECK_ON_A_MAP}")
    if not by_format:
        warn(
            f"{path.name}: nhpgrid assumed that the angles are {usual.words}. The file has too "
            f"few 10-5 labels to confirm this, so left and right may be swapped. {CHECK_ON_A_MAP}"
        )
    return usual.directions
