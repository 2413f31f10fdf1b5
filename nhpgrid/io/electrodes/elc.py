"""ASA and ANT .elc."""

import re
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import MM_PER_UNIT
from nhpgrid.io.electrodes.fiducials import fiducial_labels
from nhpgrid.io.electrodes.records import plain_labels, read_records, record_text
from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.rows import split_line, split_rows
from nhpgrid.io.text import read_text
from nhpgrid.io.tsv import fixed
from nhpgrid.montages.montage import Montage

_KEYWORD = re.compile(
    r"\s*(ReferenceLabel|UnitPosition|NumberPositions|Positions2D|Positions|Labels|"
    r"NumberPolygons|TypePolygons|Polygons|NumberHeadShapePoints|UnitHeadShapePoints|"
    r'HeadShapePoints)\b[\s=:,;"]*([^\s,;"]*)',
    re.IGNORECASE,
)


def read_elc(path: Path) -> Stored:
    settings, blocks = _sections(read_text(path))
    # Blank lines in place of the other blocks keep the line numbers.
    block = blocks.get("positions", {})
    text = "\n".join(block.get(n, "") for n in range(1, max(block, default=0) + 1))
    rows = split_rows(re.sub(r"[ \t]*:(?=[\s,;]|[+-]?[\d.]+\s)", "", text), path)
    records = read_records(path, rows, "x y z", "first")
    count = len(records.names)
    stated = settings.get("numberpositions", str(count))
    if stated != str(count):
        raise NhpgridError(
            f"NumberPositions is {stated}, but {count} positions follow.",
            "Check that the file is complete, and correct the number.",
            path,
        )
    named_rows = all(len(row.filled) > 3 for row in rows)
    names = records.names if named_rows else _labels(path, blocks.get("labels", {}), count)
    units = settings.get("unitposition", "").lower() or None
    if units and units not in MM_PER_UNIT:
        raise NhpgridError(
            f"UnitPosition is '{units}', which is not a known unit.",
            "Change it to mm, cm or m.",
            path,
        )
    return Stored(names, records.numbers, records.lines, units=units)


def _sections(text: str) -> tuple[dict[str, str], dict[str, dict[int, str]]]:
    """Each keyword's value, and the lines under it by number."""
    settings: dict[str, str] = {}
    blocks: dict[str, dict[int, str]] = {}
    block: dict[int, str] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if keyword := _KEYWORD.match(line):
            settings[keyword[1].lower()] = keyword[2]
            block = blocks.setdefault(keyword[1].lower(), {})
        elif line.strip(" \t,;") and not line.lstrip().startswith("#"):
            block[number] = line
    return settings, blocks


def _labels(path: Path, block: dict[int, str], count: int) -> list[str]:
    for delimiter in ("\t", ";", ",", None):
        labels = [cell for line in block.values() for cell in split_line(line, delimiter) if cell]
        if len(labels) == count:
            return labels
    raise NhpgridError(
        f"This file has {count} positions but {len(labels)} labels.",
        "Under `Labels`, give one label for each position, each on its own line.",
        path,
        min(block, default=None),
    )


def elc_text(montage: Montage) -> str:
    points = np.vstack([*montage.fiducials.values(), montage.points])
    labels = [*fiducial_labels(montage), *plain_labels(montage.names)]
    quoted = [f'"{label}"' if _KEYWORD.match(label) else label for label in labels]
    title = (
        f"# ASA electrode file. {montage.space_note}" if montage.space else "# ASA electrode file"
    )
    return (
        f"{title}\nReferenceLabel\tavg\nUnitPosition\tmm\n"
        f"NumberPositions=\t{len(points)}\nPositions\n"
        + record_text(([fixed(v, 4) for v in point] for point in points), " ")
        + "Labels\n"
        + record_text([label] for label in quoted)
    )
