"""BrainVision's .bvef, and CapTrak's .bvct."""

from pathlib import Path

import numpy as np

from nhpgrid.core.vectors import Floats
from nhpgrid.io.electrodes.conventions import BESA, directions_of
from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.electrodes.xml_files import xml_numbers, xml_records


def read_bvef(path: Path) -> Stored:
    names, numbers = _electrodes(path, "electrode", "theta", "phi", "radius")
    radius = numbers[:, 2]
    # Radius 0 marks a channel with no position, and 1 an ideal sphere.
    angles = np.where((radius == 0)[:, None], np.nan, numbers[:, :2])
    directions = directions_of(path, names, angles, BESA)
    if np.all(radius[radius != 0] > 1):
        return Stored(names, directions * radius[:, None], axes="RAS", units="mm")
    return Stored(names, directions, angular=True)


def read_bvct(path: Path) -> Stored:
    return Stored(*_electrodes(path, "captrakelectrode", "x", "y", "z"), axes="RAS", units="mm")


def _electrodes(path: Path, tag: str, *keys: str) -> tuple[list[str], Floats]:
    records = xml_records(path, tag)
    names = [fields.get("name") or str(n) for n, fields in enumerate(records, 1)]
    numbers = [xml_numbers(path, f, name, *keys) for f, name in zip(records, names, strict=True)]
    return names, np.reshape(numbers, (-1, 3))
