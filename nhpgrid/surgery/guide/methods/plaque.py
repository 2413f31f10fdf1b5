"""A place for the plate that names a piece and shows its nose and its left. It is a handle too."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from nhpgrid.core.vectors import Bools, Floats, dots, lengths
from nhpgrid.surgery.guide.methods.lifting import HeadView
from nhpgrid.surgery.guide.methods.parts import COLLAR_ROOM, PLAQUE_SIZE, Pad, axes_facing

_STEP_MM = 3.0
_REACH_MM = 36.0
_ABOVE_THE_BONE_MM = 4.0
"""Clear of the bars, so that no thin wedge is left between them."""
_DRILL_ROOM_MM = 2.0
"""Beyond the collar's own room, for the drill's chuck."""
_ROD_RADIUS_MM = 1.3
_LOW_COST = 0.25
"""For each mm lower, in mm of rod: low on the head are muscle and ear bars."""
_TRIED = 300
"""The best places, and then as many again from all the rest."""


def place_plaque(
    view: HeadView, sleeves: Sequence[Pad], anchors: Sequence[Pad], others: Sequence[Pad]
) -> tuple[Floats | None, Floats | None]:
    """Its middle and the root of its rod: as near as leaves every drill's way free."""
    sizes, axes = view.sizes, axes_facing(view.direction)
    drilled = [*sleeves, *anchors]
    starts, ways = np.array([p.point for p in drilled]), np.array([p.normal for p in drilled])

    def in_the_way(points: Floats, room: float) -> Bools:
        """Whether each of (n, 3) points is within `room` of the line of any drill."""
        squared = dots(points, points)[:, None] - 2 * points @ starts.T + dots(starts, starts)
        along = np.maximum(points @ ways.T - dots(starts, ways), 0)
        return np.asarray((squared - along**2 < room**2).any(axis=1))

    roots = np.array([p.point + 0.55 * sizes.bar_height * p.normal for p in others]).reshape(-1, 3)
    roots = roots[~in_the_way(roots, sizes.bore / 2 + sizes.wall + _ROD_RADIUS_MM)]
    if not len(roots):
        return None, None
    half = np.array(PLAQUE_SIZE) / 2
    plate = np.array(list(product(*(np.linspace(-h, h, 9) for h in half + 0.5)))) @ axes[:2]
    steps = np.arange(-_REACH_MM, _REACH_MM + 1, _STEP_MM)
    offsets = np.array(list(product(steps, steps)))
    offsets = offsets[lengths(np.maximum(np.abs(offsets) - half, 0)) < _REACH_MM / 3]
    chosen = roots[:: max(len(roots) // 40, 1)]
    middles = chosen[:, None] + offsets @ axes[:2] + _ABOVE_THE_BONE_MM * axes[2]
    rods = lengths(np.maximum(np.abs(offsets) - half, 0)) + 0.05 * lengths(offsets)
    costs = (rods - _LOW_COST * middles[..., 2]).ravel()
    room = sizes.sleeve_radius + COLLAR_ROOM + _DRILL_ROOM_MM
    middles, owners = middles.reshape(-1, 3), np.repeat(chosen, len(offsets), axis=0)
    for corner in (np.zeros(3), *plate[[0, 8, 72, 80]]):
        costs[in_the_way(middles + corner, room)] = np.inf
    ranked = np.argsort(costs)[: np.isfinite(costs).sum()]
    for index in (*ranked[:_TRIED], *ranked[_TRIED :: len(ranked) // _TRIED + 1]):
        middle, root = middles[index], owners[index]
        spots = middle + plate
        rod = np.linspace(root, rod_end(middle, root, axes), 12)
        if (
            in_the_way(spots, room).any()
            or in_the_way(rod, sizes.sleeve_radius + _ROD_RADIUS_MM).any()
            or (dots(spots - view.on_bone(spots), axes[2]) < _ABOVE_THE_BONE_MM).any()
        ):
            continue
        buried = dots(rod[1:] - view.on_bone(rod[1:]), axes[2]) < 0.55 * sizes.bar_height
        if not (
            buried.any() or view.meets_a_zone(np.vstack([spots, spots + 3 * axes[2], rod])).any()
        ):
            return middle, root
    return None, None


def rod_end(middle: Floats, root: Floats, axes: Floats) -> Floats:
    """The point of the plate, a little in from its edge, that is nearest to the root."""
    inner = np.array(PLAQUE_SIZE) / 2 - 2
    return np.asarray(middle + (axes[:2] @ (root - middle)).clip(-inner, inner) @ axes[:2])
