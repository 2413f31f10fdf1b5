"""The CSD toolbox's .csd."""

from pathlib import Path

from nhpgrid.io.electrodes.angles import from_azimuth
from nhpgrid.io.electrodes.records import read_records
from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.rows import read_rows


def read_csd(path: Path) -> Stored:
    records = read_records(path, read_rows(path), "theta phi radius x y z off_sphere", "first")
    theta, phi = records.numbers.T[:2]
    return Stored(records.names, from_azimuth(theta - 90, phi), records.lines, angular=True)
