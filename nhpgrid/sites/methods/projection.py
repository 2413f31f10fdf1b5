"""From a point on the brain to its site on the outer table."""

import numpy as np

from nhpgrid.core.rays import STEP_OFF
from nhpgrid.core.vectors import Bools, Floats, lengths, tangents, unit
from nhpgrid.sites.methods.outer_table import cone, outer_table_distance
from nhpgrid.subject.methods.tissues import Brain, Skull

_INSET = 0.1
"""Rays start this deep in the brain (in Brain.size), as a mask may reach into thin bone."""

_SOFTNESS = 0.05
"""Bone this much farther than the nearest still has a say in where `closest` lands."""


def project_normal(skull: Skull, brain: Brain, points: Floats, normals: Floats) -> Floats:
    """Where each normal meets the outer table; NaN where it meets none."""
    origins = points - _INSET * brain.size * normals
    return _along(origins, normals, outer_table_distance(skull, brain, origins, normals))


def project_closest(
    skull: Skull, brain: Brain, points: Floats, normals: Floats, on_midline: Bools
) -> Floats:
    """The closest outer table to each point; NaN where none is within reach.

    The strictly closest point of a scanned surface jumps by a millimetre with the noise, so
    this takes the middle of the patch that is nearly as close. Midline points keep x = 0.
    """
    origins = _inside_outer_table(skull, brain, points, normals)
    fan = cone(normals, np.arange(12.0, 85.0, 12.0), 6)
    turns = np.radians(np.linspace(-84, 84, fan.shape[1]))[:, None]
    up = normals[on_midline, None]
    fan[on_midline] = np.cos(turns) * up + np.sin(turns) * tangents(up)[0]
    reach = outer_table_distance(skull, brain, origins[:, None], fan)
    rows, best = np.arange(len(points)), reach.argmin(axis=1)
    nearest, strict = reach[rows, best], fan[rows, best]
    aim = strict
    for _ in range(3):
        fan = cone(aim, np.array([9.0, 18.0, 27.0, 36.0]), 6)
        fan[on_midline, :, 0] = 0
        fan = unit(fan)
        reach = outer_table_distance(skull, brain, origins[:, None], fan)
        least = np.minimum(reach.min(axis=1, keepdims=True), 1e6)
        weights = np.exp(-(reach / least - 1) / _SOFTNESS)
        aim = unit(np.einsum("nk,nki->ni", weights, fan) + 1e-9 * aim)
    distance = outer_table_distance(skull, brain, origins, aim)
    sound = distance < 1.25 * nearest
    return _along(
        origins, np.where(sound[:, None], aim, strict), np.where(sound, distance, nearest)
    )


def _inside_outer_table(skull: Skull, brain: Brain, points: Floats, normals: Floats) -> Floats:
    """The points, drawn back where a generous mask has put them on or beyond the bone."""
    inset = _INSET * brain.size
    room = outer_table_distance(skull, brain, points - inset * normals, normals) - inset
    return points - np.maximum(0.01 * brain.size - room, 0)[:, None] * normals


def project_fixed(skull: Skull, brain: Brain, points: Floats) -> tuple[Floats, Floats]:
    """The closest outer table to points given in mm, inside or outside it, and its normal."""
    closest, normals = skull.surface.scene.closest(points)
    outwards = unit(points - brain.centre)
    # Either side of the closest face may be its open one; failing both, go out from the brain.
    directions = np.stack([normals, -normals, outwards], axis=1)
    origins = np.stack([closest, closest, brain.centre + 0 * points], axis=1)
    origins[:, :2] -= 4 * STEP_OFF * directions[:, :2]
    origins[:, 2] += brain.surface.scene.cast(brain.centre, outwards).distance[:, None] * outwards
    reach = outer_table_distance(skull, brain, origins, directions)
    sites = _along(origins, directions, reach)
    best = np.nan_to_num(lengths(sites - points[:, None]), nan=np.inf).argmin(axis=1)
    rows = np.arange(len(points))
    return sites[rows, best], directions[rows, best]


def _along(origins: Floats, directions: Floats, distance: Floats) -> Floats:
    return origins + np.where(np.isfinite(distance), distance, np.nan)[..., None] * directions
