"""Filling the bore of a chamber's mesh, while the room between a head post's legs stays free."""

import numpy as np

from nhpgrid.core.surface import Surface, area_vectors, joined, with_faces
from nhpgrid.core.vectors import (
    Floats,
    dots,
    lengths,
    sphere_directions,
    spokes_round,
    unit,
)

_CELLS = 16
"""Along each side of the mesh's box: several are in any bore that is a fifth of its width."""
_TILTS = 12
"""Planes tried besides the mesh's own three, for a tube that leans on its base."""
_SPOKES = 20
_WALLED_SHARE = 0.85
"""Of the directions in one plane: a wall may have a slot or a port, but a notch is no bore."""
_VIEWS = 150
"""Directions in which a bore's wall is sought from each cell, so that its rim is found too."""
_MOST_CELLS = 200
"""Of one bore: more would only find the same wall again."""


def with_bores_filled(mesh: Surface) -> Surface:
    """The mesh, and a closed plug for each hollow that is walled in on all sides in some plane."""
    from scipy import ndimage

    areas = area_vectors(mesh)
    # A tube's walls face away from its axis, so that is one of these, however it is tilted.
    axes = np.linalg.eigh(areas.T @ unit(areas))[1].T
    own = mesh.vertices @ axes.T
    shares = (np.indices((_CELLS,) * 3).reshape(3, -1).T + 0.5) / _CELLS
    cells = (own.min(axis=0) + shares * np.ptp(own, axis=0)) @ axes
    in_the_open = ~mesh.scene.blocked(cells[:, None], sphere_directions(2 * _SPOKES)).all(axis=1)
    width = np.zeros(len(cells))
    for axis in (*axes, *sphere_directions(2 * _TILTS)[:_TILTS] @ axes):
        rows = np.flatnonzero(in_the_open & (width == 0))
        ring = spokes_round(axis, _SPOKES)
        rows = rows[mesh.scene.blocked(cells[rows, None], ring).mean(axis=1) >= _WALLED_SHARE]
        walls = mesh.scene.cast(cells[rows, None], ring).distance
        width[rows] = np.where(np.isfinite(walls), walls, 0).max(axis=1)
    labels, count = ndimage.label((width > 0).reshape((_CELLS,) * 3))
    bores = [labels.ravel() == label for label in range(1, count + 1)]
    return joined([mesh, *(_plug(mesh, cells[bore], float(width[bore].max())) for bore in bores)])


def _plug(mesh: Surface, cells: Floats, width: float) -> Surface:
    from scipy.spatial import ConvexHull

    cells, ways = cells[:: len(cells) // _MOST_CELLS + 1], sphere_directions(_VIEWS)
    reach = mesh.scene.cast(cells[:, None], ways).distance
    # A longer ray has left the bore, and has met another part.
    rows, views = np.nonzero(reach <= width)
    wall = np.vstack([cells, cells[rows] + reach[rows, views, None] * ways[views]])
    if len(wall) < 4 or not lengths(np.ptp(wall, axis=0)) > 0:
        return with_faces(mesh, np.zeros(len(mesh.faces), bool))
    hull = ConvexHull(wall, qhull_options="QJ")
    outwards = dots(area_vectors(Surface(wall, hull.simplices)), hull.equations[:, :3]) > 0
    faces = np.where(outwards[:, None], hull.simplices, hull.simplices[:, ::-1])
    return with_faces(Surface(wall, faces), np.ones(len(faces), bool))
