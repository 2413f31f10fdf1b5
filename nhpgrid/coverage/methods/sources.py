"""A dense cortex's lead field from that of fewer sources: it changes smoothly with position."""

import numpy as np

from nhpgrid.core.vectors import Floats, Ints
from nhpgrid.coverage.methods.parcels import most_sensitive

MOST_SOURCES = 5000

_NEIGHBOURS = 14
_VERTICES_AT_ONCE = 1500


def thinned(points: Floats, most: int = MOST_SOURCES) -> Floats:
    """One point from each cell of the finest grid that leaves no more than `most`."""
    cell, kept = float(np.ptp(points, axis=0).max()) / 200, np.arange(len(points))
    while len(kept) > most:
        cells = ((points - points.min(axis=0)) / cell).astype(int) @ [1, 1000, 1_000_000]
        kept = np.unique(cells, return_index=True)[1]
        cell *= 1.05
    return points[kept]


def sensitivity_parcels(
    field: Floats, sources: Floats, vertices: Floats, normals: Floats | None
) -> Ints:
    """The most sensitive electrode at each vertex, to any dipole or to one along `normals`."""
    from scipy.spatial import KDTree

    tree, by_source = KDTree(sources), np.ascontiguousarray(field.swapaxes(0, 1))
    by_source = by_source.reshape(len(sources), -1)
    parcels = []
    for start in range(0, len(vertices), _VERTICES_AT_ONCE):
        part = slice(start, start + _VERTICES_AT_ONCE)
        distance, near = tree.query(vertices[part], min(_NEIGHBOURS, len(sources)))
        weights = _linear_weights(sources[near] - vertices[part, None], distance)
        local = (weights[:, None].astype(by_source.dtype) @ by_source[near]).reshape(
            len(near), -1, 3
        )
        if normals is not None:
            local = local @ normals[part, :, None]
        parcels.append(most_sensitive(local.swapaxes(0, 1)))
    return np.concatenate(parcels)


def _linear_weights(offsets: Floats, distance: Floats) -> Floats:
    """(n, k) weights that give the value at zero of a local, weighted, linear fit."""
    reach = np.maximum(distance[:, -1:], 1e-9)
    closeness = 1 / ((distance / reach) ** 2 + 1e-4) ** 2
    terms = np.concatenate([np.ones((*distance.shape, 1)), offsets / reach[..., None]], axis=2)
    weighted = (terms * closeness[..., None]).swapaxes(1, 2)
    return np.linalg.solve(weighted @ terms + np.diag([0, 0.1, 0.1, 0.1]), weighted)[:, 0]
