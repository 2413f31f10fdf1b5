"""How evenly electrodes are spread."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.vectors import Floats, Ints, lengths

_MOST_WITHOUT_TREE = 500
"""Points: up to this many, comparing every pair is quicker than importing scipy for its tree."""


@dataclass(frozen=True)
class Spacing:
    """Of the straight distances, mm, from each electrode to its nearest neighbour."""

    least: float
    mean: float
    most: float
    variation: float
    """Standard deviation over mean."""


def nearest_neighbours(points: Floats) -> tuple[Floats, Ints]:
    """Distance and index for each of (n, 3) points; NaN for one that has no place or no other."""
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    distance, index = np.full(len(points), np.nan), np.zeros(len(points), int)
    if len(placed) < 2:
        return distance, index
    if len(placed) > _MOST_WITHOUT_TREE:
        from scipy.spatial import KDTree

        pair = KDTree(points[placed]).query(points[placed], 2)[1]
        nearest = np.where(pair[:, 1] == np.arange(len(placed)), pair[:, 0], pair[:, 1])
    else:
        apart = lengths(points[placed, None] - points[placed])
        np.fill_diagonal(apart, np.inf)
        nearest = apart.argmin(axis=1)
    index[placed] = placed[nearest]
    distance[placed] = lengths(points[placed] - points[index[placed]])
    return distance, index


def spacing_of(points: Floats) -> Spacing | None:
    distance = nearest_neighbours(points)[0]
    distance = distance[np.isfinite(distance)]
    if len(distance) == 0 or distance.max() == 0:
        return None
    mean = float(distance.mean())
    return Spacing(float(distance.min()), mean, float(distance.max()), float(distance.std()) / mean)
