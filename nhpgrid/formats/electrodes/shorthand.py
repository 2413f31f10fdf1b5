"""The NHP1020 shorthand: a line `n,m` for each row of electrodes."""

import re
from collections.abc import Sequence
from pathlib import Path

from nhpgrid.errors import NhpgridError, blame
from nhpgrid.formats.rows import read_rows
from nhpgrid.limits import MAX_ELECTRODES, check_limit
from nhpgrid.values.layout import Layout, Shorthand, shorthand_layout

_ROW = re.compile(r"\s*([0-9]{1,6})(?:\s*[,;]\s*|\s+)([0-9]{1,6})[\s,;]*")
_MEND = "A row is two whole numbers n,m: electrodes at ml = j/m for j from -n to n."


def parse_row(text: str) -> tuple[int, int]:
    if (match := _ROW.fullmatch(text)) is None:
        raise NhpgridError(f"'{text:.40}' is not a shorthand row.", _MEND)
    reach, divisions = int(match[1]), int(match[2])
    if divisions and reach >= 2 * divisions:
        raise NhpgridError(
            f"The row {reach},{divisions} would go right round the brain.",
            f"{_MEND} Keep n below twice m.",
        )
    return reach, divisions


def layout_from_rows(rows: Sequence[tuple[int, int]]) -> Layout:
    count = sum(2 * reach + 1 for reach, divisions in rows if divisions)
    check_limit(count, MAX_ELECTRODES, "electrodes", None, "Use fewer.")
    if count == 0:
        raise NhpgridError("The shorthand has no electrodes: every m is 0.", _MEND)
    return shorthand_layout(rows)


def is_shorthand(path: Path) -> bool:
    rows = read_rows(path)
    return sum(bool(_ROW.fullmatch(" ".join(row.filled))) for row in rows) >= max(len(rows) / 2, 1)


def read_shorthand(path: Path) -> Layout:
    rows: list[tuple[int, int]] = []
    for row in read_rows(path):
        text = " ".join(row.filled)
        if rows or not re.search(r"[A-Za-z]{3}|^[nN]\W+[mM]$", text):  # a title may stand above
            with blame(path, row.line):
                rows.append(parse_row(text))
    with blame(path):
        return layout_from_rows(rows)


def shorthand_text(rows: Shorthand) -> str:
    return "".join(f"{reach},{divisions}\n" for reach, divisions in rows)
