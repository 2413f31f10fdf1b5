"""Text to rows of cells, whatever separates them."""

import csv
import math
import re
from dataclasses import dataclass
from pathlib import Path

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.limits import MAX_ROWS, check_limit
from nhpgrid.io.text import read_text
from nhpgrid.io.workbook import WORKBOOK_ENDINGS, workbook_text

_NUMBER = re.compile(
    r"[+\-\u2212\u2013]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eEdD][+\-\u2212]?[0-9]+)?"
)
_MISSING = {"", "n/a", "na", "nan", "#n/a", "[]", "null", "none"}
# Not a spreadsheet's #DIV/0! or #N/A, which is a damaged row.
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%|//)")
_END_COMMENT = re.compile(r"[ \t](#|%|//) [^\"\t]*$")
_OPEN_QUOTE = re.compile(r'(^|[\t,;])"[^"]*$')
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_COMMENTS_TRIED = 5
"""A header is at the end of the opening comments, or just above a rule or a note."""
_LONGEST_LINE = 200_000
"""A guess: a longer line is not a row that a person or a digitiser wrote."""
LARGEST_NUMBER = 1e9
"""A guess: no coordinate is so large, even in micrometres."""


@dataclass(frozen=True)
class Row:
    path: Path
    line: int
    cells: list[str]
    spaced: bool
    """Whether spaces separate the cells, so that a label may have been split."""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    def error(self, cause: str, fix: str) -> NhpgridError:
        return NhpgridError(cause, fix, self.path, self.line)

    def wrong_length(self, fix: str) -> NhpgridError:
        count = len(self.filled)
        return self.error(f"The row has {count} value{'' if count == 1 else 's'}.", fix)

    def number(self, cell: str, what: str) -> float:
        """NaN for a cell that says that the value is missing."""
        if is_missing(cell):
            return math.nan
        if is_number(cell):
            plain = re.sub("[\u2212\u2013]", "-", cell).replace(",", ".").lower().replace("d", "e")
            if abs(value := float(plain)) < LARGEST_NUMBER:
                return value
        raise self.error(
            f"{what} is '{cell:.40}', which is not a usable number.",
            "Write a number with no unit. If there is no value, write n/a.",
        )


def is_number(cell: str) -> bool:
    return len(cell) < 60 and _NUMBER.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def read_rows(path: Path) -> list[Row]:
    return split_rows(table_text(path), path)


def table_text(path: Path) -> str:
    return workbook_text(path) if path.suffix.lower() in WORKBOOK_ENDINGS else read_text(path)


def uncommented(text: str) -> list[str]:
    """The text again for each of its opening comments, last first, with that one's mark removed."""
    lines = text.split("\n")
    marked = []
    for index, line in enumerate(lines):
        if _COMMENT.match(line):
            marked.append(index)
        elif sum(map(is_number, re.split(r"[\s,;|\"]+", line))) > 1:
            break
    return [
        "\n".join([*lines[:i], re.sub(r"^\s*((#|%|//) *)+", "", lines[i]), *lines[i + 1 :]])
        for i in marked[::-1][:_COMMENTS_TRIED]
    ]


def split_rows(text: str, path: Path) -> list[Row]:
    """The lines that are neither blank nor comments."""
    check_limit(text.count("\n"), MAX_ROWS, "lines", path, "Check that this is the right file.")
    lines = {}
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > _LONGEST_LINE:
            raise NhpgridError(
                "This line is too long to be a row of a table.",
                "Check that this is the right file.",
                path,
                number,
            )
        if line.strip(' \t,;"') and not _COMMENT.match(line) and not line.startswith("sep="):
            if line.count('"') % 2 and _OPEN_QUOTE.search(line):
                raise NhpgridError(
                    "A quote is opened on this line but is not closed.",
                    "Close the quote, and keep each row on one line.",
                    path,
                    number,
                )
            lines[number] = _END_COMMENT.sub("", line)
    delimiter = _delimiter(list(lines.values()))
    return [
        Row(path, number, split_line(line, delimiter), delimiter is None)
        for number, line in lines.items()
    ]


def split_line(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _delimiter(lines: list[str]) -> str | None:
    """The separator that sets most numbers apart; spaces only if they do clearly better."""
    sample = lines[:200]

    def numbers(delimiter: str | None) -> int:
        return sum(is_number(cell) for line in sample for cell in split_line(line, delimiter))

    def merges_numbers(delimiter: str) -> bool:
        cells = (cell.split() for line in sample for cell in split_line(line, delimiter))
        return any(len(words) > 1 and all(map(is_number, words)) for words in cells)

    numeric = [line for line in sample if re.search(r"\d[\s,;|\"]+[+\-.]?\d", line)] or sample
    common = [each for each in "\t;|," if sum(each in line for line in numeric) > len(numeric) / 2]
    found = {each: numbers(each) for each in common}
    for delimiter in common:
        # One that sets no number apart, where another does, is only punctuation in a note.
        if found[delimiter] or not any(found.values()):
            spaces_win = numbers(None) > (1 if delimiter == "," else 2) * found[delimiter]
            if not spaces_win and not merges_numbers(delimiter):
                return delimiter
    return None
