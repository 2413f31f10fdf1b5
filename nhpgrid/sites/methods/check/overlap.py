"""`overlap`: whether two holes run into each other."""

from collections.abc import Iterator

import numpy as np

from nhpgrid.core.vectors import Floats, Ints, lengths
from nhpgrid.sites.methods.check.findings import Finding
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.holes import Holes

_BATCH = 200
"""Holes that are compared with all the others at a time, which limits the memory."""


def overlap_findings(_: Head, holes: Holes) -> Iterator[Finding]:
    gaps, other = gaps_to_neighbours(holes, holes.radii)
    kinds = np.where(holes.screws, "screw", "electrode")

    def reason(row: int) -> str:
        apart = lengths(holes.points[row] - holes.points[other[row]])
        return (
            f"This {kinds[row]} overlaps {kinds[other[row]]} {holes.names[other[row]]}: their "
            f"centres are {apart:.1f} mm apart, and this hole is {holes.diameters[row]:g} mm wide."
        )

    yield Finding("overlap", gaps, reason)


def gaps_to_neighbours(holes: Holes, radii: Floats) -> tuple[Floats, Ints]:
    """(n,) mm from rim to rim, or NaN if a hole has no neighbour; and that neighbour's row."""
    names = np.unique(holes.names, return_inverse=True)[1]
    gaps, other = np.full(len(holes), np.inf), np.zeros(len(holes), int)
    for start in range(0, len(holes) if names.any() else 0, _BATCH):
        rows = slice(start, start + _BATCH)
        apart = lengths(holes.points[rows, None] - holes.points) - radii
        apart[(names[rows, None] == names) | np.isnan(apart)] = np.inf
        gaps[rows], other[rows] = apart.min(axis=1) - radii[rows], apart.argmin(axis=1)
    return np.where(np.isfinite(gaps), gaps, np.nan), other
