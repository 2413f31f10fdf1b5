"""The NHP1020 shorthand: a line `n,m` for each row of electrodes."""

import re
from collections.abc import Sequence
from pathlib import Path

from nhpgrid.core.errors import NhpgridError, blame
from nhpgrid.core.limits import MAX_ELECTRODES, check_limit
from nhpgrid.io.rows import is_number, read_rows
from nhpgrid.montages.layout import Layout, Shorthand, shorthand_layout

_ROW = re.compile(r"\s*([0-9]{1,6})(?:\s*[,;]\s*|\s+)([0-9]{1,6})[\s,;]*")
_FIX = (
    "Write each row as two whole numbers n,m. The row then has electrodes at ml = j/m, for each j "
    "from -n to n."
)


def parse_row(text: str) -> tuple[int, int]:
    if (match := _ROW.fullmatch(text)) is None:
        raise NhpgridError(f"'{text:.40}' is not a shorthand row.", _FIX)
    reach, divisions = int(match[1]), int(match[2])
    if divisions and reach >= 2 * divisions:
        raise NhpgridError(
            f"The row {reach},{divisions} would go all the way around the brain.",
            f"{_FIX} Make n less than twice m.",
        )
    return reach, divisions


def layout_from_rows(rows: Sequence[tuple[int, int]]) -> Layout:
    count = sum(2 * reach + 1 for reach, divisions in rows if divisions)
    check_limit(count, MAX_ELECTRODES, "electrodes", None, "Use fewer electrodes.")
    if count == 0:
        raise NhpgridError("The shorthand has no electrodes, because m is 0 in every row.", _FIX)
    return shorthand_layout(rows)


def is_shorthand(path: Path) -> bool:
    rows = read_rows(path)
    pairs = sum(len(row.filled) == 2 and all(map(is_number, row.filled)) for row in rows)
    return pairs >= max(len(rows) / 2, 1)


def read_shorthand(path: Path) -> Layout:
    rows: list[tuple[int, int]] = []
    for row in read_rows(path):
        cells = row.filled
        # A row lost as a title would move every other row, so a title must be unlike one.
        is_title = not is_number(cells[0]) and (len(cells) != 2 or not is_number(cells[1]))
        if rows or not is_title:
            plain = [f"{row.number(c, 'A value'):g}" if is_number(c) else c for c in cells]
            with blame(path, row.line):
                rows.append(parse_row(",".join(plain)))
    with blame(path):
        return layout_from_rows(rows)


def shorthand_text(rows: Shorthand) -> str:
    return "".join(f"{reach},{divisions}\n" for reach, divisions in rows)
