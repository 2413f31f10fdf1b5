"""The tables that nhpgrid writes."""

import math
import re
from collections.abc import Iterable, Sequence

MISSING = "n/a"

_FORMULA = re.compile(r"'*[=+\-@]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def fixed(value: float | None, decimals: int = 3) -> str:
    """A number with fixed decimals and no minus on zero; `n/a` for None, NaN and infinity."""
    if value is None or not math.isfinite(value):
        return MISSING
    return f"{round(float(value), decimals) + 0.0:.{decimals}f}"


def flag_words(flags: Iterable[str]) -> str:
    return ",".join(flags) or "ok"


def guard_cell(text: str) -> str:
    """Keep a spreadsheet from running a label as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def unguard_cell(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def tsv_text(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """One header line and the rows. Cells are text: format numbers with `fixed`."""
    return _table(header, rows, "\t")


def csv_text(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return _table(header, rows, ",")


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], delimiter: str) -> str:
    def cell(text: str) -> str:
        text = guard_cell(re.sub(r"[\t\r\n]", " ", text))
        unclear = delimiter in text or re.search(r'^"|(^| )(#|%|//)|^sep=', text)
        return '"' + text.replace('"', '""') + '"' if unclear else text

    return "".join(delimiter.join(map(cell, row)) + "\n" for row in [header, *rows])
