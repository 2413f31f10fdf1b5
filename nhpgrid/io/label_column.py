"""Which column of a table holds the labels, by its title and by what is in it."""

import re

from nhpgrid.io.rows import is_missing, is_number
from nhpgrid.montages.ten_five import standard_label

LABEL_TITLES = ("name", "label", "labels", "site", "electrode", "channel", "chname", "sensor")

_SURE_TITLES = LABEL_TITLES[:4]
"""The others are often the titles of a count, beside the real labels."""
_NUMBER_TITLES = ("id", "number", "no", "nr", "point")
_LIKE_A_LABEL = re.compile("name|label|id$|elec|chan|site")
_NEVER_LABELS = re.compile(
    "type|where|note|comment|remark|flags|session|date|^(arm|holder|unit)s?$"
)
_DISTINCT_SHARE = 0.6
"""A guess: more of a column of labels is distinct, even with mistakes. Types repeat more."""

Columns = dict[str, list[str]]


def is_text(cells: list[str]) -> bool:
    """A column of numbers with a typing error in it is not text."""
    filled = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(not is_number(cell) for cell in filled) > len(filled)


def are_labels(cells: list[str]) -> bool:
    return is_text(cells) and len(set(cells)) > _DISTINCT_SHARE * len(cells)


def label_column(columns: Columns) -> str | None:
    """The title of the column with the labels; None if the rows can only be numbered."""
    titled = [title for title in LABEL_TITLES if title in columns]
    if sure := [t for t in titled if t in _SURE_TITLES and len(set(columns[t])) > 1]:
        return max(sure, key=lambda title: is_text(columns[title]))
    found = [t for t, cells in columns.items() if are_labels(cells) and not _NEVER_LABELS.search(t)]
    if titled and len(columns[titled[0]]) == 1:
        return titled[0]
    if found:
        return max(found, key=lambda title: _likeness_to_labels(title, columns[title]))
    if titled:
        return titled[0]
    # Numbered sites beside a few named landmarks, or numbers that are not just the rows' own.
    for title, cells in columns.items():
        counts_rows = cells == [str(n) for n in range(1, len(cells) + 1)]
        mixed = not all(map(is_number, cells)) and title.startswith("column")
        if (title in _NUMBER_TITLES or mixed) and not counts_rows and len(set(cells)) == len(cells):
            return title
    return None


def _likeness_to_labels(title: str, cells: list[str]) -> tuple[bool, int, bool, int]:
    return (
        title in LABEL_TITLES,
        sum(standard_label(cell) is not None for cell in cells),
        _LIKE_A_LABEL.search(title) is not None,
        -sum(map(len, cells)),
    )
