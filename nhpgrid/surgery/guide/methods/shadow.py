"""The skull with all that it hides from one direction: what a piece must leave free to lift off."""

import numpy as np

from nhpgrid.core.surface import Surface, wound_outwards
from nhpgrid.core.vectors import Floats, Ints
from nhpgrid.surgery.guide.methods.lifting import Sight
from nhpgrid.surgery.guide.methods.parts import axes_facing

_STEP_MM, _MOST_STEPS = 0.3, 420
"""About half a voxel of a good scan; a larger head has larger voxels."""
_MARGIN_MM = 3.0
_HIDDEN_MM = 1.0


def shadow(sight: Sight, covered: Floats) -> Surface:
    """A closed solid under the (n, 3) points that a piece may cover."""
    axes = axes_facing(sight.direction)
    flat = covered @ axes.T
    low, high = flat.min(axis=0) - _MARGIN_MM, flat.max(axis=0) + _MARGIN_MM
    step = max(_STEP_MM, float((high - low)[:2].max()) / _MOST_STEPS)
    shape = np.ceil((high - low)[:2] / step).astype(int) + 1
    grid = low[:2] + step * np.moveaxis(np.indices(tuple(shape), float), 0, -1)

    def heights_at(places: Floats) -> Floats:
        heights = sight.on_bone(places @ axes[:2]) @ axes[2]
        return np.asarray(np.nan_to_num(heights, nan=low[2]).clip(low[2], high[2]))

    heights = heights_at(grid)
    # The bone's own edges, and its height between the nodes, must lie under the mesh too.
    between = np.vstack(
        [
            (grid + step * np.array(shift)).reshape(-1, 2)
            for shift in ((0.5, 0.5), (0.5, 0), (0, 0.5))
        ]
    )
    peaks = np.vstack(
        [_edge_points(sight, axes, low, high), np.column_stack([between, heights_at(between)])]
    )
    heights += _lift_needed(
        heights, (peaks[:, :2] - low[:2]) / step, np.minimum(peaks[:, 2], high[2])
    )
    heights[[0, -1]] = heights[:, [0, -1]] = low[2] - 1
    vertices = np.vstack(
        [np.dstack([grid, heights]).reshape(-1, 3), [*(low + high)[:2] / 2, low[2] - 2]]
    )
    return wound_outwards(Surface(vertices @ axes, closed_grid_faces(*shape)))


def _edge_points(sight: Sight, axes: Floats, low: Floats, high: Floats) -> Floats:
    """Along the edges of the skull's faces that are in sight, or nearly, in the grid's axes."""
    skull = sight.head.skull
    flat = skull.vertices @ axes.T
    boxed = np.asarray(((flat > low) & (flat < high)).all(axis=1))
    boxed[boxed] = ~skull.scene.blocked(skull.vertices[boxed] + _HIDDEN_MM * axes[2], axes[2])
    corners = flat[skull.faces[boxed[skull.faces].any(axis=1)]]
    sides = np.roll(corners, 1, axis=1) - corners
    # Each edge comes twice, once from each end.
    return np.vstack([flat, *((corners + share * sides).reshape(-1, 3) for share in (0.2, 0.4))])


def _lift_needed(heights: Floats, index: Floats, peaks: Floats) -> Floats:
    inside = ((index >= 0) & (index < np.array(heights.shape) - 1)).all(axis=1)
    cells, shares = np.divmod(index[inside], 1)
    (i, j), (u, v) = cells.astype(int).T, shares.T
    corners = [(i, j), (i + (u >= v), j + (u < v)), (i + 1, j + 1)]
    weights = [1 - np.maximum(u, v), np.abs(u - v), np.minimum(u, v)]
    short = peaks[inside] - sum(
        w * heights[corner] for w, corner in zip(weights, corners, strict=True)
    )
    lift = np.zeros_like(heights)
    for corner in corners:
        # At a cliff, lifting all three corners would leave a spike above its top.
        np.maximum.at(
            lift, corner, np.where(short < _STEP_MM, short, peaks[inside] - heights[corner])
        )
    return lift


def closed_grid_faces(rows: int, columns: int) -> Ints:
    """Of a grid whose border is joined to one more vertex."""
    nodes = np.arange(rows * columns).reshape(rows, columns)
    a, b, c, d = (
        n.ravel() for n in (nodes[:-1, :-1], nodes[1:, :-1], nodes[1:, 1:], nodes[:-1, 1:])
    )
    border = np.concatenate([nodes[:-1, 0], nodes[-1, :-1], nodes[:0:-1, -1], nodes[0, :0:-1]])
    fan = np.column_stack([np.roll(border, -1), border, np.full(len(border), nodes.size)])
    return np.vstack([np.column_stack([a, b, c]), np.column_stack([a, c, d]), fan])
