"""A net's equivalents of standard positions (Luu and Ferree 2005)."""

import re
from dataclasses import dataclass

import numpy as np

from nhpgrid.core.matrices import rotation
from nhpgrid.core.vectors import RIGHT, Bools, Floats, degrees_between

FARTHEST = 0.20
"""In radii: beyond this a position has no equivalent. It is the third rule of Luu and Ferree."""

_ON_MIDLINE, _NAMED_ON_MIDLINE = 0.035, 0.2
"""In radii from x = 0, for any name and for one that ends in z. Guesses."""


@dataclass(frozen=True)
class Equivalent:
    """Distances are arcs in cm."""

    position: str
    sensor: str | None
    distance: float | None
    nearest: tuple[tuple[str, float], ...]
    """The three nearest sensors, whatever the rules say."""


def pitched_to_vertex(
    sensors: dict[str, Floats], positions: dict[str, Floats]
) -> dict[str, Floats]:
    """A net is put on by its Cz, so where both have one, turn about the ears until they meet."""
    of_net, wanted = (
        {n.lower(): p for n, p in each.items()}.get("cz") for each in (sensors, positions)
    )
    if of_net is None or wanted is None:
        return sensors
    turn = rotation(RIGHT * (np.arctan2(of_net[1], of_net[2]) - np.arctan2(wanted[1], wanted[2])))
    return {name: turn @ point for name, point in sensors.items()}


def match_directions(
    positions: dict[str, Floats], sensors: dict[str, Floats], circumference: float
) -> tuple[Equivalent, ...]:
    """Find each position's sensor. Both are unit vectors in one frame; `circumference` is cm."""
    names, points = list(sensors), np.array(list(sensors.values()))
    midline, cm = _on_midline(sensors), circumference / (2 * np.pi)
    found = []
    for (position, point), central in zip(positions.items(), _on_midline(positions), strict=True):
        arcs = np.radians(degrees_between(points, point))
        order = np.argsort(arcs.round(9), kind="stable")
        nearest = tuple((names[i], float(arcs[i] * cm)) for i in order[:3])
        allowed = [i for i in order[arcs[order] <= FARTHEST] if midline[i] or not central]
        sensor, cm_away = (
            (names[allowed[0]], float(arcs[allowed[0]] * cm)) if allowed else (None, None)
        )
        found.append(Equivalent(position, sensor, cm_away, nearest))
    return tuple(found)


def _on_midline(points: dict[str, Floats]) -> Bools:
    """By name where the name shows it, as no real head's midline is exactly x = 0."""

    def central(name: str, point: Floats) -> bool:
        named = re.fullmatch(r"(?i)[acfinopt]{1,3}z", name)
        return bool(abs(point[0]) < (_NAMED_ON_MIDLINE if named else _ON_MIDLINE))

    return np.array([central(name, point) for name, point in points.items()])
