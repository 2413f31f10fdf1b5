"""Finding the part of the skull that a drill can reach.

A ray from the brain crosses bone surfaces one after another. The first that has open air
beyond it is the outside of the head; it is outer table if it has enough open air. So neither
the mesh's winding nor the bone's thickness needs to be known.
"""

import numpy as np

from nhpgrid.core.rays import STEP_OFF
from nhpgrid.core.vectors import UP, Floats, dots, sphere_directions, tangents, unit
from nhpgrid.subject.methods.tissues import Brain, Skull

REACH = 0.6
"""The farthest that a site may be from the brain, in units of Brain.size."""

_MOST_CROSSINGS = 8
_OUTSIDE_SHARE = 0.15
_REACHABLE_SHARE = 0.45
_LOWEST_APPROACH = np.radians(25)


def cone(axes: Floats, degrees: Floats, spokes: int) -> Floats:
    """(..., k, 3): each of (..., 3) unit axes, then rings of directions at these angles to it."""
    angles, turns = ring_pattern(np.radians(degrees), spokes)
    first, second = (tangent[..., None, :] for tangent in tangents(axes))
    across = np.cos(turns)[:, None] * first + np.sin(turns)[:, None] * second
    return np.cos(angles)[:, None] * axes[..., None, :] + np.sin(angles)[:, None] * across


def ring_pattern(radii: Floats, spokes: int) -> tuple[Floats, Floats]:
    """Radius and angle of a centre and of rings with `spokes` more points on each."""
    counts = spokes * np.arange(1, len(radii) + 1)
    turns = [np.zeros(1), *(2 * np.pi * np.arange(count) / count for count in counts)]
    return np.concatenate([[0.0], np.repeat(radii, counts)]), np.concatenate(turns)


def outer_table_distance(skull: Skull, brain: Brain, origins: Floats, rays: Floats) -> Floats:
    """How far along each ray (..., 3) the outer table is; infinite where it meets none."""
    shape = np.broadcast_shapes(origins.shape, rays.shape)
    origins, rays = (np.broadcast_to(x, shape).reshape(-1, 3) for x in (origins, rays))
    found, travelled = np.full(len(rays), np.inf), np.zeros(len(rays))
    live = np.arange(len(rays))
    for _ in range(_MOST_CROSSINGS):
        hits = skull.surface.scene.cast(
            origins[live] + travelled[live, None] * rays[live], rays[live]
        )
        travelled[live] += hits.distance
        near = travelled[live] < REACH * brain.size
        live, normals, faces = live[near], hits.normal[near], hits.face[near]
        normals *= np.sign(dots(normals, rays[live]))[:, None]
        points = origins[live] + travelled[live, None] * rays[live]
        free, from_above = _open_shares(skull, points, normals, unit(points - brain.centre))
        sound = (from_above >= _REACHABLE_SHARE) & ~skull.not_bone[faces]
        found[live[sound]] = travelled[live[sound]]
        live = live[free < _OUTSIDE_SHARE]
        travelled[live] += STEP_OFF
    return found.reshape(shape[:-1])


def _open_shares(
    skull: Skull, points: Floats, normals: Floats, radial: Floats
) -> tuple[Floats, Floats]:
    """The share of directions that meet no bone; and of those that a drill could also take.

    Nothing is drilled from below unless it is on the underside: that rules out the roof of
    the eye socket even in a scan that ends above the socket's floor.
    """
    views = cone(normals, np.array([30.0, 55.0]), 4)
    free = ~skull.surface.scene.blocked((points + 4 * STEP_OFF * normals)[:, None], views)
    elevation = np.minimum(np.arcsin(radial[:, 2].clip(-1, 1)), 0)
    lowest = np.sin(np.maximum(elevation - _LOWEST_APPROACH, -np.pi / 2))
    return free.mean(axis=1), (free & (views[..., 2] >= lowest[:, None])).mean(axis=1)


def vault_rays(brain: Brain) -> tuple[Floats, Floats]:
    """Points spread over the top of the brain, and the ways out from them."""
    rays = sphere_directions(200)
    rays = rays[rays @ UP > 0.3]
    reach = brain.surface.scene.cast(brain.centre, rays).distance
    return brain.centre + reach[:, None] * rays, rays
