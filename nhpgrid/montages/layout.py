"""A layout: named electrodes in the metric's (ap, ml), before any anatomy."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nhpgrid.core.vectors import Floats, unit

Shorthand = tuple[tuple[int, int], ...]
SIZES = ("diameter", "hole_depth", "margin")


@dataclass(frozen=True)
class Electrode:
    """At (ap, ml) in the metric or, with both None, fixed at `point` (the scan's RAS mm)."""

    name: str
    ap: float | None = None
    ml: float | None = None
    point: tuple[float, float, float] | None = None
    renamed_from: str | None = None
    region: tuple[str, str] | None = None
    """An atlas's region and a side, until an animal gives that a place."""
    diameter: float | None = None
    hole_depth: float | None = None
    margin: float | None = None
    """In mm; None for the size that the spec gives all electrodes."""
    screw: bool = False

    @property
    def sizes(self) -> dict[str, float]:
        """Those that it has of its own."""
        return {key: mm for key in SIZES if (mm := getattr(self, key)) is not None}


@dataclass(frozen=True)
class Layout:
    electrodes: tuple[Electrode, ...]
    shorthand: Shorthand | None = None
    """The rows that it came from, while it still equals them."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(electrode.name for electrode in self.electrodes)

    @property
    def coordinates(self) -> Floats:
        """(n, 2) of ap and ml; NaN for electrodes that are fixed in mm."""
        return np.array([(each.ap, each.ml) for each in self.electrodes], float).reshape(-1, 2)


def first_repeat(names: Sequence[str]) -> int | None:
    """Where a name first comes a second time."""
    first: dict[str, int] = {}
    return next((i for i, name in enumerate(names) if first.setdefault(name, i) != i), None)


def shorthand_layout(rows: Sequence[tuple[int, int]]) -> Layout:
    """Rows `n,m` from back to front, each with electrodes at ml = j/m for j from -n to n."""
    electrodes: list[Electrode] = []
    for index, (reach, divisions) in enumerate(rows):
        if divisions == 0:
            continue
        ap = index / (len(rows) - 1) if len(rows) > 1 else 0.5
        for step in sorted(range(-reach, reach + 1), key=lambda j: (abs(j), j)):
            electrodes.append(Electrode(str(len(electrodes) + 1), ap, step / divisions))
    return Layout(tuple(electrodes), tuple(rows))


def as_shorthand(layout: Layout) -> Shorthand | None:
    """The shorthand that gives this layout, names and order included, if there is one."""
    if layout.shorthand:
        return layout.shorthand
    if any(each.sizes for each in layout.electrodes):
        return None
    ap, ml = layout.coordinates.T
    for last in range(2, 41):
        rows = []
        for index in range(last + 1):
            across = np.abs(ml[np.abs(ap - index / last) < 5e-4])
            steps = across[across > 5e-4]
            rows.append((len(steps) // 2, round(1 / steps.min()) if len(steps) else len(across)))
        candidate = shorthand_layout(rows)
        if candidate.names == layout.names and np.allclose(
            candidate.coordinates, layout.coordinates, rtol=0, atol=5e-4
        ):
            return tuple(rows)
    return None


def metric_fault(ap: float, ml: float) -> str | None:
    """Why (ap, ml) is no place on a head, if it is none."""
    # At ml = 2, and at ap = -0.5 or 1.5, a sphere's two sides meet under the head.
    if abs(ml) > 2 or not -0.5 <= ap <= 1.5:
        return (
            f"({ap:g}, {ml:g}) is not on the head. ap goes from 0 to 1, and ml goes from about -1 "
            "to 1."
        )
    if ml != 0 and not 0 <= ap <= 1:
        return (
            f"({ap:g}, {ml:g}) is not a valid position, because only the midline (ml = 0) "
            "continues beyond Oz and Fpz."
        )
    return None


def to_directions(ap: Floats, ml: Floats) -> Floats:
    """(n,) and (n,) to (n, 3) on the unit sphere."""
    forward, across = (ap - 0.5) * np.pi, ml * np.pi / 2
    ring = np.cos(forward)
    return np.column_stack([ring * np.sin(across), np.sin(forward), ring * np.cos(across)])


def from_directions(directions: Floats) -> Floats:
    """(n, 3) to (n, 2) of ap and ml. Midline points under the equator go on along the midline."""
    x, y, z = unit(directions).T
    midline = np.abs(x) < np.where(z < 0, 1e-3, 2e-6)
    ap = 0.5 + np.arctan2(y, np.where(midline, z, np.hypot(x, z))) / np.pi
    return np.column_stack([ap, np.where(midline, 0.0, np.arctan2(x, z) / (np.pi / 2))])


def to_flat(directions: Floats) -> Floats:
    """(n, 3) to (n, 2) on the flat map: Cz in the middle, the circumference at radius 1."""
    x, y, z = directions.T
    level = np.hypot(x, y)
    return (
        np.column_stack([x, y])
        * (np.arctan2(level, z) / np.maximum(level, 1e-12))[:, None]
        / (np.pi / 2)
    )


def from_flat(flat: Floats) -> Floats:
    """(n, 2) on the flat map to (n, 3) on the unit sphere."""
    radius = np.hypot(*flat.T)
    spread = np.pi / 2 * np.sinc(radius / 2)
    return np.column_stack([flat * spread[:, None], np.cos(radius * np.pi / 2)])
