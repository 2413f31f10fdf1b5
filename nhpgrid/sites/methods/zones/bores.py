"""Filling the bores of a zone's mesh, while the room between a head post's legs stays free.

A bore is a hollow that is walled in on all sides in some plane. The search starts from the walls,
so it finds each bore however small, shallow or tilted it is, and however many the mesh has.
"""

import numpy as np

from nhpgrid.core.rays import STEP_OFF
from nhpgrid.core.surface import Surface, area_vectors, joined, with_faces
from nhpgrid.core.vectors import Floats, dots, lengths, sphere_directions, spokes_round, unit

_WALL_POINTS = 1500
"""Spread by area. A bore whose wall is 1% of the mesh has 15 of them."""
_NARROWEST_MM = 1.0
"""No drill fits into a narrower hollow. A guess."""
_PLANES = 60
"""Through each chord, 3 degrees apart: one stays inside a ring that is 20 times as wide as tall."""
_SPOKES = 20
_WALLED_SHARE = 0.85
"""Of the directions in one plane: a wall may have a slot or a port, but a notch is no bore. A
guess."""
_OWN_WALL = 2.5
"""Times the median distance. A spoke that goes farther has left the bore, and met another part. A
guess."""
_TO_THE_RIM = 1.3
"""Times the distance of the wall: so far is a bore filled above and below each point in it."""
_VIEWS = 150
"""Directions in which a wall is sought from a point."""
_MOST_CELLS = 200
"""Of one bore: more would only find the same wall again."""


def with_bores_filled(mesh: Surface) -> Surface:
    """The mesh, and a closed plug for each of its bores."""
    cells, widths = _walled_in(mesh, *_chords(mesh))
    parts, left = [mesh], np.ones(len(cells), bool)
    while left.any():
        first = np.where(left, widths, 0).argmax()
        offsets = cells - cells[first]
        in_view = mesh.scene.cast(cells[first], unit(offsets)).distance > lengths(offsets)
        bore = in_view & (lengths(offsets) < widths[first])
        bore[first] = True
        parts.append(_plug(mesh, cells[bore], _TO_THE_RIM * float(widths[first])))
        left &= ~bore
    return joined(parts)


def _chords(mesh: Surface) -> tuple[Floats, Floats]:
    """The middles and the directions of lines through the open air, from wall to wall."""
    areas = area_vectors(mesh)
    summed = np.cumsum(lengths(areas))
    faces = np.unique(np.searchsorted(summed, np.linspace(0, summed[-1], _WALL_POINTS, False)))
    # Both sides of each face, as the mesh may be wound either way.
    normals = np.vstack([unit(areas[faces]), -unit(areas[faces])])
    starts = np.tile(mesh.vertices[mesh.faces[faces]].mean(axis=1), (2, 1)) + STEP_OFF * normals
    views = sphere_directions(_VIEWS)
    ways = np.hstack([normals[:, None], np.broadcast_to(views, (len(starts), *views.shape))])
    reach = mesh.scene.cast(starts[:, None], ways).distance
    # The line that is nearest to the normal, which itself leaves a ring with a sloping wall.
    facing = dots(ways, normals[:, None]) * (np.isfinite(reach) & (reach > _NARROWEST_MM))
    rows = np.flatnonzero(facing.max(axis=1) > 0)
    best = facing[rows].argmax(axis=1)
    middles = starts[rows] + reach[rows, best, None] / 2 * ways[rows, best]
    in_the_open = ~mesh.scene.blocked(middles[:, None], views).all(axis=1)
    return middles[in_the_open], ways[rows, best][in_the_open]


def _walled_in(mesh: Surface, middles: Floats, chords: Floats) -> tuple[Floats, Floats]:
    """The middles that have wall all around them in some plane, and how far it is."""
    turns = 2 * np.pi * np.arange(_SPOKES)[:, None] / _SPOKES
    widths = np.zeros(len(middles))
    for across in spokes_round(chords, 2 * _PLANES).swapaxes(0, 1)[:_PLANES]:
        rows = np.flatnonzero((widths == 0) & mesh.scene.blocked(middles, across))
        spokes = np.cos(turns) * chords[rows, None] + np.sin(turns) * across[rows, None]
        walls = mesh.scene.cast(middles[rows, None], spokes).distance
        near = np.isfinite(walls) & (walls < _OWN_WALL * np.median(walls, axis=1, keepdims=True))
        widths[rows] = (near.mean(axis=1) >= _WALLED_SHARE) * np.where(near, walls, 0).max(axis=1)
    return middles[widths > 0], widths[widths > 0]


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
