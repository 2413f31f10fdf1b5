"""EGI and BESA .sfp."""

from pathlib import Path

from nhpgrid.io.electrodes.records import plain_labels, read_records, record_text
from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.rows import read_rows
from nhpgrid.io.tsv import fixed
from nhpgrid.montages.montage import Montage

_FIDUCIALS = {"nz": "FidNz", "lpa": "FidT9", "rpa": "FidT10"}


def read_sfp(path: Path) -> Stored:
    rows = [row for row in read_rows(path) if row.cells[0].lower() != "headshape"]
    records = read_records(path, rows, "x y z", "first")
    return Stored(records.names, records.numbers, records.lines, labelled=records.labelled)


def sfp_text(montage: Montage) -> str:
    names = [*(_FIDUCIALS[key] for key in montage.fiducials), *plain_labels(montage.names)]
    rows = zip(names, [*montage.fiducials.values(), *montage.points], strict=True)
    return record_text([name, *(fixed(v, 8) for v in point)] for name, point in rows)
