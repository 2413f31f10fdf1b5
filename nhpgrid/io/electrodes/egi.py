"""EGI's coordinates.xml, alone or in an .mff recording."""

from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.limits import MAX_TEXT_BYTES, check_limit
from nhpgrid.io.electrodes.not_electrodes import of_electrodes
from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.electrodes.xml_files import xml_numbers, xml_records
from nhpgrid.io.libraries import read_by_library

_COORDINATES = "coordinates.xml"
_LANDMARK = "2"


def read_egi(path: Path) -> Stored:
    sensors = xml_records(path, "sensor")
    if not sensors:
        raise NhpgridError(
            "This file has no EGI sensors.", f"Give the {_COORDINATES} file of a recording.", path
        )
    names = [s.get("name") or f"E{s.get('number', n)}" for n, s in enumerate(sensors, 1)]
    points = np.array(
        [xml_numbers(path, s, name, "x", "y", "z") for s, name in zip(sensors, names, strict=True)]
    )
    if not points[:, 2].any():
        raise NhpgridError(
            "This file is a flat drawing of the net, so it has no positions on a head.",
            f"Give the {_COORDINATES} file of the recording.",
            path,
        )
    types = ["fiducial" if sensor.get("type") == _LANDMARK else "eeg" for sensor in sensors]
    return of_electrodes(Stored(names, points, axes="RAS", units="cm"), types, path)


def read_mff(path: Path) -> Stored:
    """A recording is a folder, which is often passed around as a zip under the same name."""
    if path.is_dir():
        return read_egi(path / _COORDINATES)
    from tempfile import TemporaryDirectory
    from zipfile import ZipFile

    with read_by_library(path, "an .mff recording"), ZipFile(path) as archive:
        found = [m for m in archive.infolist() if Path(m.filename).name == _COORDINATES]
        if len(found) != 1:
            raise NhpgridError(
                f"This recording has {len(found)} files called {_COORDINATES}, and nhpgrid needs "
                "exactly one.",
                "Unpack the recording, and give the file that has the electrode positions.",
                path,
            )
        fix = "Check that this is the right file."
        check_limit(found[0].file_size, MAX_TEXT_BYTES, "bytes when unpacked", path, fix)
        content = archive.read(found[0])
    with TemporaryDirectory() as folder:
        (unpacked := Path(folder, _COORDINATES)).write_bytes(content)
        try:
            return read_egi(unpacked)
        except NhpgridError as error:
            error.file = path / _COORDINATES
            raise
