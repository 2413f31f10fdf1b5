"""The 10-5 system (Oostenveld and Praamstra 2001) as a table of arcs, for any head shape."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from nhpgrid.core.vectors import Floats, Ints, unit

Divider = Callable[[Floats, Floats, Floats, int], tuple[Floats, Floats]]
"""Cuts the arc from a start through a middle to an end, and divides each half into equal steps.
Gives the points inside each half, from the middle outwards."""

ROWS = (
    "N", "NFp", "Fp", "AFp", "AF", "AFF", "F", "FFC", "FC", "FCC", "C", "CCP", "CP", "CPP", "P",
    "PPO", "PO", "POO", "O", "OI", "I",
)  # fmt: skip
COLUMNS = ("1h", "1", "3h", "3", "5h", "5", "7h", "7", "9h", "9")
_OLD_NAMES = {"t3": "T7", "t4": "T8", "t5": "P7", "t6": "P8"}


def left_label(row: str, column: str) -> str:
    """From column 7 outwards, the central rows are temporal."""
    return (row.replace("C", "T") if column[0] in "79" else row) + column


def right_label(label: str) -> str:
    return re.sub(r"\d+", lambda number: str(int(number[0]) + 1), label)


class NamedArc(NamedTuple):
    start: str
    middle: str
    end: str
    towards_start: list[str]
    towards_end: list[str]
    """The labels inside each half, from the middle outwards."""


def ten_five_arcs() -> Iterator[NamedArc]:
    """In an order in which each arc's three points are already known."""

    def mirrored(start: str, middle: str, left: list[str]) -> NamedArc:
        return NamedArc(
            start, middle, right_label(start), left, [right_label(label) for label in left]
        )

    front, back = ROWS[9:0:-1], ROWS[11:-1]
    yield NamedArc("Nz", "Cz", "Iz", [f"{row}z" for row in front], [f"{row}z" for row in back])
    yield mirrored("T9", "Cz", [left_label("C", column) for column in COLUMNS[:-1]])
    for level, column in enumerate(("9", "9h", "7")):
        for pole, rows in ((ROWS[level], ROWS[3:10]), (ROWS[-1 - level], ROWS[-4:-11:-1])):
            ring = [f"{pole}1h", f"{pole}1", *(left_label(row, column) for row in rows)]
            yield mirrored(f"T{column}", f"{pole}z", ring)
    for row in ROWS[3:-3]:
        columns = ("1", "3", "5") if row in ("AFp", "POO") else COLUMNS[:7]
        if row != "C":
            yield mirrored(left_label(row, "7"), f"{row}z", [left_label(row, c) for c in columns])


def place_ten_five(known: dict[str, Floats], divide: Divider) -> dict[str, Floats]:
    """All 329 positions from Nz, Iz, T9, T10 and Cz."""
    points = dict(known)
    for start, middle, end, first, second in ten_five_arcs():
        halves = divide(points[start], points[middle], points[end], len(first) + 1)
        points.update(zip([*first, *second], np.vstack(halves), strict=True))
    return points


@cache
def on_sphere() -> dict[str, Floats]:
    """Unit directions, with Fpz, T7, Oz and T8 on the equator."""
    out, down = np.cos(np.pi / 8), -np.sin(np.pi / 8)
    known = {
        "Nz": [0, out, down], "Iz": [0, -out, down], "T9": [-out, 0, down],
        "T10": [out, 0, down], "Cz": [0, 0, 1.0],
    }  # fmt: skip
    return place_ten_five({name: np.array(point) for name, point in known.items()}, _divide_circle)


def _divide_circle(start: Floats, middle: Floats, end: Floats, steps: int) -> tuple[Floats, Floats]:
    axis = unit(np.cross(middle - start, end - middle))
    centre = (middle @ axis) * axis
    first, second = middle - centre, np.cross(axis, middle - centre)

    def towards(point: Floats) -> Floats:
        turns = np.arctan2(point @ second, point @ first) * np.arange(1, steps)[:, None] / steps
        return centre + np.cos(turns) * first + np.sin(turns) * second

    return towards(start), towards(end)


def standard_label(name: str) -> str | None:
    """The 10-5 label that a name means: any letter case, T3 for T7, or `T7/T3`."""
    return _by_lower_case().get(name.lower().split("/")[0].removeprefix("eeg").strip(" _-."))


@cache
def _by_lower_case() -> dict[str, str]:
    return {label.lower(): label for label in on_sphere()} | _OLD_NAMES


def standard_directions(names: Sequence[str]) -> tuple[Ints, Floats]:
    """Which names are 10-5 labels, and where those belong on the sphere."""
    # BioSemi's C3 and a depth electrode's F4 are only the third and fourth of their bank.
    banked = any(re.fullmatch(r"[CFPTO](1[3-9]|[2-9]\d)", name) for name in names)
    # Beside N3 or FC12, which the system does not have, N1 and FC1 are only counted too.
    rows = [re.sub(r"\d+$", "", name.lower()) for name in names]
    labels = [None if banked else standard_label(name) for name in names]
    counted = {row for row, own in zip(rows, labels, strict=True) if own is None}
    labels = [None if row in counted else own for row, own in zip(rows, labels, strict=True)]
    known = np.flatnonzero([label is not None for label in labels])
    return known, np.reshape([on_sphere()[label] for label in labels if label], (-1, 3))
