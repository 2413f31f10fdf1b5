"""Holes as values. Whatever changes a hole makes a new value, and has it checked again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nhpgrid.core.vectors import Bools, Floats, Ints, degrees_between
from nhpgrid.montages.layout import Electrode


@dataclass(frozen=True)
class HoleSize:
    """In mm."""

    diameter: float
    depth: float
    margin: float
    """The bone that must stay beneath the hole."""

    @property
    def radius(self) -> float:
        return self.diameter / 2

    def of(self, electrode: Electrode) -> "HoleSize":
        """With the sizes that this electrode has of its own."""
        own = (electrode.diameter, electrode.hole_depth, electrode.margin)
        pairs = zip(own, (self.diameter, self.depth, self.margin), strict=True)
        return HoleSize(*(usual if given is None else given for given, usual in pairs))


@dataclass(frozen=True, eq=False)
class Holes:
    """One row a hole, in the plan's frame. A hole with no place has NaN for its point.

    Rows that share a name are alternatives, of which only one will be drilled.
    """

    names: tuple[str, ...]
    points: Floats
    """(n, 3): where each axis meets the surface. The depth is counted from here."""
    normals: Floats
    """(n, 3): of the surface there, outwards."""
    axes: Floats
    """(n, 3): the line of the drill, outwards."""
    diameters: Floats
    depths: Floats
    margins: Floats
    """(n,) each, as in `HoleSize`."""
    screws: Bools
    """(n,): whether it is for a screw, and not for an electrode."""

    @classmethod
    def along_normals(
        cls,
        names: Sequence[str],
        points: Floats,
        normals: Floats,
        sizes: HoleSize | Sequence[HoleSize],
        screws: Sequence[bool] | bool = False,
    ) -> "Holes":
        """`sizes` has one size for each hole, or is the size of them all."""
        listed = [sizes] * len(names) if isinstance(sizes, HoleSize) else sizes
        columns = np.reshape([(s.diameter, s.depth, s.margin) for s in listed], (-1, 3)).T
        diameters, depths, margins = columns.astype(float)
        kinds = np.full(len(names), screws, bool)
        return cls(tuple(names), points, normals, normals, diameters, depths, margins, kinds)

    def __len__(self) -> int:
        return len(self.names)

    def rows(self, rows: Sequence[int] | Ints) -> "Holes":
        chosen = np.asarray(rows, int)
        arrays = (array[chosen] for name, array in vars(self).items() if name != "names")
        return Holes(tuple(self.names[row] for row in chosen), *arrays)

    def along(self, axes: Floats) -> "Holes":
        return replace(self, axes=axes)

    def size(self, row: int) -> HoleSize:
        return HoleSize(*(float(x[row]) for x in (self.diameters, self.depths, self.margins)))

    @property
    def radii(self) -> Floats:
        return self.diameters / 2

    @property
    def placed(self) -> Bools:
        return np.asarray(np.isfinite(self.points).all(axis=1))

    @property
    def slants(self) -> Floats:
        """(n,) degrees between each axis and its normal."""
        return degrees_between(self.axes, self.normals)


def drills(holes: Holes) -> dict[tuple[float, float], list[int]]:
    """The rows for each diameter and depth. This is the order in which they are drilled."""
    groups: dict[tuple[float, float], list[int]] = {}
    for row in range(len(holes)):
        groups.setdefault((float(holes.diameters[row]), float(holes.depths[row])), []).append(row)
    return dict(sorted(groups.items()))
