"""`overlap`: whether two holes run into each other."""

from collections.abc import Iterator

import numpy as np

from nhpgrid.core.vectors import lengths
from nhpgrid.sites.methods.check.findings import Finding
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.holes import Holes

_BATCH = 200
"""Holes that are compared with all the others at a time, which limits the memory."""


def overlap_findings(_: Head, holes: Holes) -> Iterator[Finding]:
    names = np.unique(holes.names, return_inverse=True)[1]
    gaps, other = np.full(len(holes), np.inf), np.zeros(len(holes), int)
    for start in range(0, len(holes) if names.any() else 0, _BATCH):
        rows = slice(start, start + _BATCH)
        apart = lengths(holes.points[rows, None] - holes.points) - holes.radii
        apart[(names[rows, None] == names) | np.isnan(apart)] = np.inf
        gaps[rows], other[rows] = apart.min(axis=1) - holes.radii[rows], apart.argmin(axis=1)

    kinds = np.where(holes.screws, "screw", "electrode")

    def reason(row: int) -> str:
        apart = lengths(holes.points[row] - holes.points[other[row]])
        return (
            f"This {kinds[row]} overlaps {kinds[other[row]]} {holes.names[other[row]]}: their "
            "centres are "
            f"{apart:.1f} mm apart, and this hole is {holes.diameters[row]:g} mm wide."
        )

    yield Finding("overlap", np.where(np.isfinite(gaps), gaps, np.nan), reason)
