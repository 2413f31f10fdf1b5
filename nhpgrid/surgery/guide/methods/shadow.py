"""The skull with all that it hides from one direction: what a piece must leave free to lift off."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Bools, Floats, Ints
from nhpgrid.surgery.guide.methods.lifting import HeadView
from nhpgrid.surgery.guide.methods.parts import axes_facing

_STEP_MM, _MOST_STEPS = 0.3, 420
"""About half a voxel of a good scan; a larger head has larger voxels."""
_MARGIN_MM = 3.0
_HIDDEN_MM = 1.0
_SPARE_STEPS = 4
"""Around a piece, for its letters, before the solid's top drops to its floor."""


def shadow(view: HeadView, body: Surface) -> Surface:
    """A closed solid whose top is the bone as it is seen, wherever `body` is above or in it.

    Both are in the axes that face the view, in which solids are cut from each other fastest.
    """
    axes = axes_facing(view.direction)
    flat = body.vertices
    low, high = flat.min(axis=0) - _MARGIN_MM, flat.max(axis=0) + _MARGIN_MM
    step = max(_STEP_MM, float((high - low)[:2].max()) / _MOST_STEPS)
    shape = np.ceil((high - low)[:2] / step).astype(int) + 1
    grid = low[:2] + step * np.moveaxis(np.indices(tuple(shape), float), 0, -1)

    def heights_at(places: Floats) -> Floats:
        heights = view.on_bone(places @ axes[:2]) @ axes[2]
        return np.asarray(np.nan_to_num(heights, nan=low[2]).clip(low[2], high[2]))

    needed = _near_triangles((flat[body.faces, :2] - low[:2]) / step, grid.shape[:2])
    needed[[0, -1]] = needed[:, [0, -1]] = False  # the border is on the floor, with any step
    heights = np.full(needed.shape, low[2] - 1)
    heights[needed] = heights_at(grid[needed])
    # The bone's own edges, and its height between the nodes, must lie under the mesh too.
    between = (grid[needed, None] + step * np.array([(0.5, 0.5), (0.5, 0), (0, 0.5)])).reshape(
        -1, 2
    )
    parts = [np.vstack([between.T, heights_at(between)]), *_edge_points(view, axes, low, high)]
    lift = np.zeros(heights.shape)
    for peaks in parts:
        index = (peaks[:2] - low[:2, None]) / step
        wanted = needed[tuple(index.astype(int).clip(0, shape[:, None] - 1))]
        index, tops = index.compress(wanted, axis=1), np.minimum(peaks[2, wanted], high[2])
        lift = np.maximum(lift, _lift_needed(heights, index, tops))
    heights += lift
    heights[~needed] = low[2] - 1
    vertices = np.vstack(
        [np.dstack([grid, heights]).reshape(-1, 3), [*(low + high)[:2] / 2, low[2] - 2]]
    )
    return Surface(vertices, closed_grid_faces(needed))


def _near_triangles(corners: Floats, shape: tuple[int, ...]) -> Bools:
    """The nodes of a grid in or near the boxes of triangles, which are (m, 3, 2) in its steps."""
    low = (corners.min(axis=1) - _SPARE_STEPS).astype(int).clip(0).T
    high = np.minimum(np.ceil(corners.max(axis=1)).astype(int) + _SPARE_STEPS + 1, shape).T
    changes = np.zeros(np.add(shape, 1), int)
    for (rows, down), (columns, across) in product(
        ((low[0], 1), (high[0], -1)), ((low[1], 1), (high[1], -1))
    ):
        np.add.at(changes, (rows, columns), down * across)
    return np.asarray(changes.cumsum(axis=0).cumsum(axis=1)[:-1, :-1] > 0)


def _edge_points(view: HeadView, axes: Floats, low: Floats, high: Floats) -> Iterator[Floats]:
    """Along the edges of the skull's faces that can be seen, or nearly, in the grid's axes.

    They come in several parts of (3, n), as all together are too many for the processor's cache.
    """
    skull = view.head.skull
    flat = axes @ skull.vertices.T
    yield flat
    boxed = np.asarray(((flat > low[:, None]) & (flat < high[:, None])).all(axis=0))
    boxed[boxed] = ~skull.scene.blocked(skull.vertices[boxed] + _HIDDEN_MM * axes[2], axes[2])
    seen = skull.corners[:, boxed[skull.corners].any(axis=0)]
    corners = [flat.take(corner, axis=1) for corner in seen]
    # Each edge comes twice, once from each end.
    for corner, share in product(range(3), (0.2, 0.4)):
        yield corners[corner] + share * (corners[corner - 1] - corners[corner])


def _lift_needed(heights: Floats, index: Floats, peaks: Floats) -> Floats:
    """How far to raise each node, so that (n,) `peaks` at (2, n) places lie under the mesh."""
    columns = heights.shape[1]
    whole = np.floor(index)
    (i, j), (u, v) = whole.astype(int), index - whole
    first = i * columns + j
    corners = np.array([first, first + np.where(u >= v, columns, 1), first + columns + 1])
    now = heights.take(corners)
    weights = np.array([1 - np.maximum(u, v), np.abs(u - v), np.minimum(u, v)])
    short = peaks - (weights * now).sum(axis=0)
    # At a cliff, lifting all three corners would leave a spike above its top.
    lifts = np.where(short < _STEP_MM, short, peaks - now)
    lift, needed = np.zeros(heights.size), lifts > 0
    np.maximum.at(lift, corners[needed], lifts[needed])
    return lift.reshape(heights.shape)


def closed_grid_faces(needed: Bools) -> Ints:
    """The cells of a grid that have a needed corner, with their border joined to one more vertex.

    Seen from above, with rows along x and columns along y, they are wound anticlockwise.
    """
    nodes = np.arange(needed.size).reshape(needed.shape)
    corners = np.stack([nodes[:-1, :-1], nodes[1:, :-1], nodes[1:, 1:], nodes[:-1, 1:]], axis=-1)
    kept = needed.ravel()[corners].any(axis=-1)
    around = np.pad(kept, 1)
    beyond = (around[1:-1, :-2], around[2:, 1:-1], around[1:-1, 2:], around[:-2, 1:-1])
    fans = [
        np.insert(corners[kept & ~beyond[side]][:, [(side + 1) % 4, side]], 2, nodes.size, axis=1)
        for side in range(4)
    ]
    return np.vstack([corners[kept][:, [0, 1, 2]], corners[kept][:, [0, 2, 3]], *fans])
