"""Finding the part of the skull that a drill can reach.

A ray from the brain crosses bone surfaces one after another. The first that has open air
beyond it is the outside of the head; it is outer table if it has enough open air. So neither
the mesh's winding nor the bone's thickness needs to be known.
"""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from nhpgrid.core.rays import STEP_OFF
from nhpgrid.core.vectors import Floats, dots, tangents, unit
from nhpgrid.subject.methods.tissues import Brain, Skull, rays_to_the_top

Value = TypeVar("Value")

REACH = 0.6
"""In Brain.size: the farthest that a site may be from the brain. A crest is within it; bone beyond
is the face or the jaw. A guess."""
INSET = 0.1
"""In Brain.size: rays to the bone start this deep in the brain, as a mask may reach into thin
bone."""
CLEAR_OF_SURFACE = 4 * STEP_OFF
"""In mm, off a point that was found on the bone: ample for that point's rounding error, so that new
rays start on the intended side, and far thinner than any bone."""

_MOST_CROSSINGS = 8
"""Bone surfaces along a ray: both tables, and three air cells or marrow spaces between them."""
_VIEW_DEGREES = np.array([30.0, 55.0])
"""Rings of directions around a normal: wide enough to meet a socket's walls, but not grazing."""
_VIEW_SPOKES = 4
"""Directions added with each ring: only 13 in all, as they are cast at every crossing."""
_OUTSIDE_SHARE = 0.15
"""Of those directions: with two free, the ray has left the head. One may be a pinhole. A guess."""
_REACHABLE_SHARE = 0.45
"""Of those directions: rules out air cells and the eye socket, but not the foot of a crest. A
guess."""
_LOWEST_APPROACH = np.radians(25)
"""How far below level (on the underside, below straight out) a drill may come from. Any lower, and
the roof of the eye socket would count as reachable. A guess."""
_VAULT_RAYS = 200
"""Over the whole sphere: 70 of them rise to the vault, which is enough for a median or a share."""
_VAULT_LOWEST_SINE = 0.3
"""Rays rise at least 17 degrees, so that they mostly miss the eye sockets and the ear bones."""


def cone(axes: Floats, degrees: Floats, spokes: int) -> Floats:
    """(..., k, 3): each of (..., 3) unit axes, then rings of directions at these angles to it."""
    angles, turns = ring_pattern(np.radians(degrees), spokes)
    across = np.sin(angles)
    pattern = np.column_stack([across * np.cos(turns), across * np.sin(turns), np.cos(angles)])
    return pattern @ np.stack([*tangents(axes), axes], axis=-2)


def ring_pattern(radii: Floats, spokes: int) -> tuple[Floats, Floats]:
    """Radius and angle of a centre and of rings with `spokes` more points on each."""
    counts = spokes * np.arange(1, len(radii) + 1)
    turns = [np.zeros(1), *(2 * np.pi * np.arange(count) / count for count in counts)]
    return np.concatenate([[0.0], np.repeat(radii, counts)]), np.concatenate(turns)


def outer_table_distance(
    skull: Skull, brain: Brain, origins: Floats, rays: Floats, within: Floats | float = np.inf
) -> Floats:
    """Find how far along each ray the outer table is: (...) mm, and infinite where there is none.

    `origins` and the unit `rays` are (..., 3), and start inside the skull. `within` (...) ends the
    search early, for a caller that has no use for bone beyond so many mm.
    """
    shape = np.broadcast_shapes(origins.shape, rays.shape)
    origins, rays = (np.broadcast_to(x, shape).reshape(-1, 3) for x in (origins, rays))
    found, travelled = np.full(len(rays), np.inf), np.zeros(len(rays))
    live = np.arange(len(rays))
    farthest = np.broadcast_to(np.minimum(within, REACH * brain.size), shape[:-1]).ravel()
    for _ in range(_MOST_CROSSINGS):
        if not len(live):
            break
        hits = skull.surface.scene.cast(
            origins[live] + travelled[live, None] * rays[live], rays[live]
        )
        travelled[live] += hits.distance
        near = travelled[live] < farthest[live]
        live, normals, faces = live[near], hits.normal[near], hits.face[near]
        normals *= np.sign(dots(normals, rays[live]))[:, None]
        points = origins[live] + travelled[live, None] * rays[live]
        free, from_above = _open_shares(skull, points, normals, unit(points - brain.centre))
        reachable = (from_above >= _REACHABLE_SHARE) & ~skull.not_bone[faces]
        found[live[reachable]] = travelled[live[reachable]]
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
    views = cone(normals, _VIEW_DEGREES, _VIEW_SPOKES)
    free = ~skull.surface.scene.blocked((points + CLEAR_OF_SURFACE * normals)[:, None], views)
    elevation = np.minimum(np.arcsin(radial[:, 2].clip(-1, 1)), 0)
    lowest = np.sin(np.maximum(elevation - _LOWEST_APPROACH, -np.pi / 2))
    return free.mean(axis=1), (free & (views[..., 2] >= lowest[:, None])).mean(axis=1)


def vault_rays(brain: Brain) -> tuple[Floats, Floats]:
    """Points spread over the top of the brain, and the ways out from them."""
    rays, reach = rays_to_the_top(brain, _VAULT_RAYS, _VAULT_LOWEST_SINE)
    return brain.centre + reach[:, None] * rays, rays


def once_a_skull(measure: Callable[[Skull, Brain], Value]) -> Callable[[Skull, Brain], Value]:
    """Remembers a figure of the whole vault while its skull lives, as a search checks often."""
    known = WeakKeyDictionary[Skull, dict[Brain, Value]]()

    @wraps(measure)
    def remembered(skull: Skull, brain: Brain) -> Value:
        own = known.setdefault(skull, {})
        if brain not in own:
            own[brain] = measure(skull, brain)
        return own[brain]

    return remembered


@once_a_skull
def usual_height(skull: Skull, brain: Brain) -> float:
    """Of the outer table above the brain, over the vault."""
    heights = outer_table_distance(skull, brain, *vault_rays(brain))
    # Rays that find no bone are left out, or a skull that is mostly missing would have no height.
    return float(np.median(heights[np.isfinite(heights)])) if np.isfinite(heights).any() else 0.0
