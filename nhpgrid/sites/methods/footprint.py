"""The patch of surface that an electrode covers, and the bone beneath it."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Bools, Floats, Ints, dots, tangents, unit
from nhpgrid.sites.methods.outer_table import CLEAR_OF_SURFACE, ring_pattern
from nhpgrid.subject.methods.tissues import Brain, Skull

_RING_RADII = np.array([0.2, 0.4, 0.6, 0.8, 1.0])
"""Of the footprint's radius: out to the rim, as bone may be thinnest or fall away there."""
_RING_SPOKES = 6
"""Points added with each ring: 91 in all, about as far apart along the rings as across them."""
_RADII, _TURNS = ring_pattern(_RING_RADII, _RING_SPOKES)
_DISC = np.column_stack([_RADII * np.cos(_TURNS), _RADII * np.sin(_TURNS)])

_NORMAL_ROUNDS = 4
"""The footprint tilts with the normal, so one fit from a rough normal is not enough."""
_RIDGE = 1e-6
"""Makes the plane's equations solvable with no surface in view, and is too small to bias them."""
_RAY_LIFT = 1.5
"""Of the radius: surface is sought this far above and below the site, which allows a slope of 56
degrees but leaves out bone that only overhangs it or is beneath a gap."""
_DEEPEST_INNER_TABLE = 0.1
"""In Brain.size, inside the brain: a mask may overlap bone, but a deeper hit is the far wall. A
guess."""


@dataclass(frozen=True, eq=False)
class Footprints:
    """Of n holes, with k points under each."""

    normals: Floats
    """(n, 3), outwards."""
    points: Floats
    """(n, k, 3) on the surface, the centre first; NaN where it falls away."""
    heights: Floats
    """(n, k) mm along the normal, from the site."""
    faces: Ints
    """(n, k) of the surface's faces; valid only where it was `met`."""

    @property
    def met(self) -> Bools:
        return np.isfinite(self.heights)


def fit_normals(
    surface: Surface, sites: Floats, outwards: Floats, radius: float | Floats
) -> Floats:
    """Find the normal of the plane that fits the surface best around each site.

    `sites` (n, 3) are on the surface, and `outwards` (n, 3) are rough normals to start from.
    `radius` is that of the patch in mm, for all sites or (n,) for each. The result is (n, 3).
    """
    normals = outwards
    for _ in range(_NORMAL_ROUNDS):
        heights = sample_footprints(surface, sites, normals, radius).heights
        seen = np.isfinite(heights)
        terms = np.insert(np.reshape(radius, (-1, 1, 1)) * _DISC, 2, 1, axis=2) * seen[..., None]
        # The ridge term keeps the rough normal where too little surface is seen to fit one.
        gram = terms.swapaxes(1, 2) @ terms + _RIDGE * np.eye(3)
        moments = terms.swapaxes(1, 2) @ np.nan_to_num(heights)[..., None]
        slope = np.linalg.solve(gram, moments)
        first, second = tangents(normals)
        normals = unit(normals - slope[:, 0] * first - slope[:, 1] * second)
    return normals


def sample_footprints(
    surface: Surface, sites: Floats, normals: Floats, radius: float | Floats
) -> Footprints:
    """The surface under a disc at each of (n, 3) sites, as it is seen along (n, 3) directions."""
    radii = np.reshape(radius, (-1, 1))
    disc = sites[:, None] + radii[..., None] * _DISC @ np.stack(tangents(normals), axis=1)
    up, lift = normals[:, None], _RAY_LIFT * radii
    hits = surface.scene.cast(disc + lift[..., None] * up, -up)
    heights = np.where(hits.distance < 2 * lift, lift - hits.distance, np.nan)
    return Footprints(normals, disc + heights[..., None] * up, heights, hits.face)


def surface_normals(surface: Surface, points: Floats, radius: float) -> Floats:
    """Outward normals at points on a surface that is wound outwards."""
    return fit_normals(surface, points, surface.scene.closest(points)[1], radius)


def bone_depth(skull: Skull, brain: Brain, points: Floats, normals: Floats) -> Floats:
    """The unbroken bone beneath (..., 3) points of the outer table, against their normals.

    It ends at the inner table or at the first air cell; NaN where there is no inner table.
    """
    origins = points - CLEAR_OF_SURFACE * normals
    bone = skull.surface.scene.cast(origins, -normals).distance + CLEAR_OF_SURFACE
    to_brain = brain.surface.scene.cast(origins, -normals).distance
    deepest = np.minimum(to_brain + _DEEPEST_INNER_TABLE * brain.size, brain.size)
    return np.where(bone < deepest, bone, np.nan)


def distance_to_brain(brain: Brain, points: Floats, normals: Floats) -> Floats:
    """Against the normals. It is zero for a point that a generous mask has put inside the brain."""
    hits = brain.surface.scene.cast(points, -normals)
    return np.where(dots(hits.normal, normals) < 0, 0, hits.distance)


def nearest_of_every(stride: int) -> Ints:
    """For each point of a footprint, the nearest among every `stride`-th."""
    return np.asarray(np.linalg.norm(_DISC[:, None] - _DISC[::stride], axis=-1).argmin(axis=1))
