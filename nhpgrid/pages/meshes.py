"""Meshes for the scripts of pages, small enough to mail."""

from typing import Any

import numpy as np

from nhpgrid.core.matrices import transform_points
from nhpgrid.core.surface import Surface, area_vectors, coarsened
from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.pages.render import packed

_MOST_VERTICES = 65_000


def reduced(surface: Surface, vertices: int) -> Surface:
    """With about that many vertices at most."""
    cell = np.sqrt(1.4 * lengths(area_vectors(surface)).sum() / vertices)
    coarse = surface
    while len(coarse.vertices) > min(1.3 * vertices, _MOST_VERTICES):
        coarse, cell = coarsened(surface, cell), 1.2 * cell
    return coarse


def mesh_data(surface: Surface, matrix: Floats) -> dict[str, Any]:
    points = transform_points(matrix, surface.vertices)
    low, step = points.min(axis=0), float(np.ptp(points, axis=0).max()) / 65_000
    return {
        "low": low.tolist(),
        "step": step,
        "vertices": packed(((points - low) / step).round().T, "<u2"),
        "faces": packed(surface.faces.T, "<u2"),
    }
