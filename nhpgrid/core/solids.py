"""Meshes of simple solids, wound outwards."""

import numpy as np

from nhpgrid.core.surface import Surface, wound_outwards
from nhpgrid.core.vectors import Floats, dots, sphere_directions, spokes_round, unit


def sphere(count: int) -> Surface:
    """The unit sphere with `count` evenly spread vertices."""
    from scipy.spatial import ConvexHull

    vertices = sphere_directions(count)
    faces = ConvexHull(vertices).simplices
    a, b, c = vertices[faces.T]
    return Surface(vertices, np.where(dots(a, np.cross(b, c))[:, None] > 0, faces, faces[:, ::-1]))


def cylinder(start: Floats, end: Floats, radius: float, sides: int = 40) -> Surface:
    rim = radius * spokes_round(unit(end - start), sides)
    here = np.arange(sides)
    ahead, hub = (here + 1) % sides, np.full(sides, 2 * sides)
    strips = [
        (here, ahead, here + sides),
        (ahead, ahead + sides, here + sides),
        (hub, ahead, here),
        (hub + 1, here + sides, ahead + sides),
    ]
    faces = np.vstack([np.column_stack(strip) for strip in strips])
    return wound_outwards(Surface(np.vstack([start + rim, end + rim, start, end]), faces))
