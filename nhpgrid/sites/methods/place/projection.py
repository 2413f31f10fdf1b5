"""From a point on the brain to its site on the outer table."""

import numpy as np

from nhpgrid.core.vectors import Bools, Floats, lengths, tangents, unit
from nhpgrid.sites.methods.outer_table import CLEAR_OF_SURFACE, INSET, cone, outer_table_distance
from nhpgrid.subject.methods.tissues import Brain, Skull

# In units of Brain.size.
ON_THE_BONE = 0.05
"""A point that is given in mm is on the bone if it is this near to the outer table. A guess: about
half of thick bone, so that a point picked anywhere in the bone passes."""
_LEAST_ROOM = 0.01
"""Kept beneath the outer table: rays from on it or beyond it would not find it."""

_SEARCH_DEGREES = np.arange(12.0, 85.0, 12.0)
"""Rings around the normal, out to nearly flat: by a gap, the nearest bone is far to the side."""
_REFINING_DEGREES = np.array([9.0, 18.0, 27.0, 36.0])
"""Rings around the aim. Flat bone is 24% farther at the last, where its weight is under 1%."""
_SPOKES = 6
"""Rays added with each ring: they are then about as far apart along the rings as across them."""
_REFINEMENTS = 3
"""A fan that is off the patch's middle sees only part of it, so it is aimed again."""
_SOFTNESS = 0.05
"""A share of the least distance: bone this much farther has 1/e of the weight in where `closest`
lands, so that the scan's noise averages out."""
_FARTHEST_MIDDLE = 1.25
"""Times the least distance: a farther middle is in a gap, so the nearest point is used."""
_NO_BONE_MM = 1e6
"""Replaces an infinite distance, so that a fan that meets no bone gets no weight, not NaN."""
_OLD_AIM_WEIGHT = 1e-9
"""Keeps the aim of such a fan, and is too small to turn any other."""


def project_normal(skull: Skull, brain: Brain, points: Floats, normals: Floats) -> Floats:
    """(n, 3): where the normals of points on the brain meet the outer table, or else NaN."""
    origins = points - INSET * brain.size * normals
    return _along(origins, normals, outer_table_distance(skull, brain, origins, normals))


def project_closest(
    skull: Skull, brain: Brain, points: Floats, normals: Floats, on_midline: Bools
) -> Floats:
    """(n, 3): the closest outer table to points on the brain; NaN where none is within reach.

    The strictly closest point of a scanned surface jumps by a millimetre with the noise, so
    this takes the middle of the patch that is nearly as close. Midline points keep x = 0.
    """
    origins = _inside_outer_table(skull, brain, points, normals)
    fan = cone(normals, _SEARCH_DEGREES, _SPOKES)
    widest = np.radians(_SEARCH_DEGREES[-1])
    turns = np.linspace(-widest, widest, fan.shape[1])[:, None]
    up = normals[on_midline, None]
    fan[on_midline] = np.cos(turns) * up + np.sin(turns) * tangents(up)[0]
    # Each fan holds the normal, so bone that is farther than along the normal is not the nearest.
    within = outer_table_distance(skull, brain, origins, normals) + CLEAR_OF_SURFACE
    reach = outer_table_distance(skull, brain, origins[:, None], fan, within[:, None])
    rows, best = np.arange(len(points)), reach.argmin(axis=1)
    nearest, strict = reach[rows, best], fan[rows, best]
    aim = strict
    for _ in range(_REFINEMENTS):
        fan = cone(aim, _REFINING_DEGREES, _SPOKES)
        fan[on_midline, :, 0] = 0
        fan = unit(fan)
        reach = outer_table_distance(skull, brain, origins[:, None], fan)
        least = np.minimum(reach.min(axis=1, keepdims=True), _NO_BONE_MM)
        weights = np.exp(-(reach / least - 1) / _SOFTNESS)
        aim = unit(np.einsum("nk,nki->ni", weights, fan) + _OLD_AIM_WEIGHT * aim)
    distance = outer_table_distance(skull, brain, origins, aim)
    on_bone = distance < _FARTHEST_MIDDLE * nearest
    return _along(
        origins, np.where(on_bone[:, None], aim, strict), np.where(on_bone, distance, nearest)
    )


def _inside_outer_table(skull: Skull, brain: Brain, points: Floats, normals: Floats) -> Floats:
    """The points, drawn back where a generous mask has put them on or beyond the bone."""
    inset = INSET * brain.size
    room = outer_table_distance(skull, brain, points - inset * normals, normals) - inset
    return points - np.maximum(_LEAST_ROOM * brain.size - room, 0)[:, None] * normals


def project_fixed(skull: Skull, brain: Brain, points: Floats) -> tuple[Floats, Floats]:
    """The closest outer table to (n, 3) points inside or outside it, and rough normals there."""
    closest, normals = skull.surface.scene.closest(points)
    outwards = unit(points - brain.centre)
    # Either side of the closest face may be its open one; failing both, go out from the brain.
    directions = np.stack([normals, -normals, outwards], axis=1)
    origins = np.stack([closest, closest, brain.centre + 0 * points], axis=1)
    origins[:, :2] -= CLEAR_OF_SURFACE * directions[:, :2]
    origins[:, 2] += brain.surface.scene.cast(brain.centre, outwards).distance[:, None] * outwards
    reach = outer_table_distance(skull, brain, origins, directions)
    sites = _along(origins, directions, reach)
    best = np.nan_to_num(lengths(sites - points[:, None]), nan=np.inf).argmin(axis=1)
    rows = np.arange(len(points))
    return sites[rows, best], directions[rows, best]


def _along(origins: Floats, directions: Floats, distance: Floats) -> Floats:
    return origins + np.where(np.isfinite(distance), distance, np.nan)[..., None] * directions
