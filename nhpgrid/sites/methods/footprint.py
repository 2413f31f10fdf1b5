"""The patch of surface that an electrode covers, and the bone beneath it."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.rays import STEP_OFF
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Floats, Ints, tangents, unit
from nhpgrid.sites.methods.outer_table import ring_pattern
from nhpgrid.subject.methods.tissues import Brain, Skull

_RADII, _TURNS = ring_pattern(np.array([0.2, 0.4, 0.6, 0.8, 1.0]), 6)
_DISC = np.column_stack([_RADII * np.cos(_TURNS), _RADII * np.sin(_TURNS)])


@dataclass(frozen=True, eq=False)
class Footprints:
    normals: Floats
    """(n, 3), outwards."""
    points: Floats
    """(n, k, 3) on the surface, the centre first; NaN where it falls away."""
    heights: Floats
    """(n, k) along the normal, from the site."""
    faces: Ints


def fit_normals(surface: Surface, sites: Floats, outwards: Floats, radius: float) -> Floats:
    """Fit a plane to the surface within `radius` of each site, starting from a rough normal."""
    normals = outwards
    for _ in range(4):
        heights = sample_footprints(surface, sites, normals, radius).heights
        seen = np.isfinite(heights)
        terms = np.column_stack([radius * _DISC, np.ones(len(_DISC))]) * seen[..., None]
        # The ridge term keeps the rough normal where too little surface is seen to fit one.
        gram = terms.swapaxes(1, 2) @ terms + 1e-6 * np.eye(3)
        moments = terms.swapaxes(1, 2) @ np.nan_to_num(heights)[..., None]
        slope = np.linalg.solve(gram, moments)
        first, second = tangents(normals)
        normals = unit(normals - slope[:, 0] * first - slope[:, 1] * second)
    return normals


def sample_footprints(
    surface: Surface, sites: Floats, normals: Floats, radius: float
) -> Footprints:
    disc = sites[:, None] + radius * _DISC @ np.stack(tangents(normals), axis=1)
    up = normals[:, None]
    lift = 1.5 * radius
    hits = surface.scene.cast(disc + lift * up, -up)
    heights = np.where(hits.distance < 2 * lift, lift - hits.distance, np.nan)
    return Footprints(normals, disc + heights[..., None] * up, heights, hits.face)


def surface_normals(surface: Surface, points: Floats, radius: float) -> Floats:
    """Outward normals at points on a surface that is wound outwards."""
    return fit_normals(surface, points, surface.scene.closest(points)[1], radius)


def bone_depth(skull: Skull, brain: Brain, points: Floats, normals: Floats) -> Floats:
    """The unbroken bone beneath (..., 3) points of the outer table, against their normals.

    It ends at the inner table or at the first air cell; NaN where there is no inner table.
    """
    origins = points - 4 * STEP_OFF * normals
    bone = skull.surface.scene.cast(origins, -normals).distance + 4 * STEP_OFF
    to_brain = brain.surface.scene.cast(origins, -normals).distance
    return np.where(bone < np.minimum(to_brain + 0.1 * brain.size, brain.size), bone, np.nan)
