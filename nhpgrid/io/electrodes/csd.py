"""The CSD toolbox's .csd."""

from pathlib import Path

from nhpgrid.io.electrodes.conventions import CSD, directions_of
from nhpgrid.io.electrodes.records import read_records
from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.rows import read_rows


def read_csd(path: Path) -> Stored:
    records = read_records(path, read_rows(path), "theta phi radius x y z off_sphere", "first")
    directions = directions_of(path, records.names, records.numbers[:, :2], CSD)
    return Stored(records.names, directions, records.lines, angular=True)
