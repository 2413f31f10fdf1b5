"""A left-right symmetric grid, as evenly spread as it can be above the circumference.

Lloyd's relaxation on the right half of the flat map, with distances measured on the animal.
"""

from collections.abc import Callable
from copy import copy

import numpy as np
from scipy.interpolate import RBFInterpolator, RectBivariateSpline
from scipy.spatial import KDTree

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import Bools, Floats, lengths
from nhpgrid.montages.layout import Electrode, Layout, from_directions, from_flat
from nhpgrid.sites.methods.spacing import nearest_neighbours

Locator = Callable[[Floats, Floats], Floats]
"""(n,) ap and (n,) ml to (n, 3) sites; NaN where there is none."""

# On the flat map, where the circumference has radius 1.
_TABLE_REACH = 1.05
"""One cell past the circumference, so that the splines are accurate right up to it."""
_START_SCALE, _START_SHIFT = 0.9, 0.08
"""Pairs start on a half disc that is shrunk and moved right, clear of the rim and the midline."""
_START_JITTER = 0.3
"""Divided by sqrt(pairs), it is a quarter of their spacing: starts differ, yet stay even."""
_LEAST_LATERAL = 1e-3
"""Keeps a pair off x = 0, where it would become one midline electrode."""

# The map of the head.
_KNOTS_PER_CHANNEL = 3
"""Sites located on each side: several to a cell, so that the map is finer than the grid."""
_FEWEST_KNOTS, _MOST_KNOTS = 150, 500
"""Fewer would miss the head's shape; more are slow, as each is projected onto the skull."""
_LEAST_FOUND_SHARE = 0.5
"""Of the knots: with fewer sites than this, most of the map would be guesswork. A guess."""
_MAP_SMOOTHING = 1e-5
"""Of the thin-plate spline: steadies it between close knots, yet it nearly passes through them."""
_TABLE_NODES = 43
"""Nodes a side in the table that replaces that slow spline: 0.05 apart, finer than the knots."""
_SAMPLES_PER_CHANNEL = 40
"""Points that measure the cells: with few in a cell, its middle would jump from round to round."""
_FEWEST_SAMPLES = 3000
"""So that the large cells of a small grid are still measured finely."""
_MIDLINE_SAMPLES = 50
"""Points that measure the midline's length, which only bounds the counts to try."""

# The search.
_SPARSEST_MIDLINE = 0.55
"""Of a full row: a little under the 0.58 of a midline across the rows, so that this is tried."""
_STARTS = 3
"""For each count of midline electrodes, as the relaxation finds only a local optimum."""
_SEED = 0
"""Fixed, so that the same head always gets the same grid."""
_ROUNDS = 60
"""The relaxation slows as it settles, so it is stopped here and not run to convergence."""
_OVERSHOOT = 1.6
"""Times the way to the cell's middle: over 1 converges faster, and from 2 it would not settle."""
_EMPTY_CELL_PULL = 0.9
"""Of its distance from Cz: an electrode with no cell is drawn inwards until it has one."""
_LEAST_AREA = 1e-12
"""In square mm: avoids dividing by zero for an empty cell."""
_GAP_WEIGHT = 0.5
"""Of the largest gap in a grid's score: even spacing alone would not notice a bare patch."""
_DECIMALS = 4
"""Of ap and ml: short enough to read, and good to about 0.01 mm on a macaque."""

_MIRROR = np.array([-1.0, 1.0, 1.0])


class HalfHead:
    """A smooth map from the right half of the flat map to the mean of the head's two halves."""

    def __init__(self, locate: Locator, channels: int) -> None:
        samples = max(_FEWEST_SAMPLES, _SAMPLES_PER_CHANNEL * channels)
        knots = half_disc(int(np.clip(_KNOTS_PER_CHANNEL * channels, _FEWEST_KNOTS, _MOST_KNOTS)))
        ap, ml = from_directions(from_flat(knots)).T
        right, left = np.split(locate(np.tile(ap, 2), np.concatenate([ml, -ml])), 2)
        mean = (right + left * _MIRROR) / 2
        found = np.isfinite(mean[:, 0])
        if found.mean() < _LEAST_FOUND_SHARE:
            raise NhpgridError(
                "nhpgrid cannot design an even grid, because it finds no place for an electrode on "
                "most of the skull above the circumference.",
                "Plan the default layout first, and look at the skull in its report.",
            )
        fit = RBFInterpolator(
            np.vstack([knots[found], knots[found] * [-1, 1]]),
            np.vstack([mean[found], mean[found] * _MIRROR]),
            smoothing=_MAP_SMOOTHING,
        )
        axis = np.linspace(-_TABLE_REACH, _TABLE_REACH, _TABLE_NODES)
        table = fit(np.stack(np.meshgrid(axis, axis, indexing="ij"), -1).reshape(-1, 2))
        self._splines = [
            RectBivariateSpline(axis, axis, x.reshape(_TABLE_NODES, _TABLE_NODES)) for x in table.T
        ]
        self.flat = half_disc(samples)
        self.flat = self.flat[found[KDTree(knots).query(self.flat)[1]]]
        self.points = self.at(self.flat)
        stretch = lengths(np.cross(self.at(self.flat, 1, 0), self.at(self.flat, 0, 1)))
        self.areas = stretch * np.pi / 2 / samples

    def part(self, keep: Bools) -> "HalfHead":
        """The same map, with only some of its samples to be covered."""
        part = copy(self)
        part.flat, part.points, part.areas = self.flat[keep], self.points[keep], self.areas[keep]
        return part

    def pitch(self, channels: int) -> float:
        """The spacing, in mm, of a hexagonal grid that covers both halves."""
        return float(np.sqrt(2 * self.areas.sum() / channels / (np.sqrt(3) / 2)))

    def at(self, flat: Floats, du: int = 0, dv: int = 0) -> Floats:
        return np.column_stack([spline.ev(*flat.T, du, dv) for spline in self._splines])


def half_disc(count: int) -> Floats:
    """Evenly spread points with x > 0 in the unit disc."""
    steps = np.arange(count) + 0.5
    turn = np.pi * (steps * (5**0.5 - 1) / 2 % 1)
    return np.sqrt(steps / count)[:, None] * np.column_stack([np.sin(turn), np.cos(turn)])


def along_midline(count: int) -> Floats:
    """Evenly spread points with x = 0 in the unit disc."""
    return np.column_stack([np.zeros(count), np.linspace(-1, 1, 2 * count + 1)[1::2]])


def even_half(head: HalfHead, channels: int) -> Floats:
    """(n, 2) on the flat map: the midline electrodes, and the right one of each pair."""
    pitch = head.pitch(channels)
    along = np.linspace(-1, 1, _MIDLINE_SAMPLES)
    line = head.at(np.column_stack([np.zeros_like(along), along]))
    full_row = lengths(np.diff(line, axis=0)).sum() / pitch
    # A hexagonal grid has its midline along a row, or across the rows at 0.58 of that density.
    counts = [
        count
        for count in range(channels % 2, channels + 1, 2)
        if _SPARSEST_MIDLINE * full_row - 1 <= count <= full_row + 1
    ]
    random = np.random.default_rng(_SEED)
    tried = [
        relax(head, _start(count, (channels - count) // 2, random))
        for count in counts or [channels % 2]
        for _ in range(_STARTS)
    ]
    return min(tried, key=lambda flat: unevenness(head, flat, pitch))


def _start(on_midline: int, pairs: int, random: np.random.Generator) -> Floats:
    midline = along_midline(on_midline)
    jitter = random.normal(0, _START_JITTER / np.sqrt(pairs + 1), (pairs, 2))
    side = _START_SCALE * half_disc(pairs) + [_START_SHIFT, 0] + jitter
    return np.vstack([midline, np.column_stack([np.abs(side[:, 0]) + _LEAST_LATERAL, side[:, 1]])])


def relax(
    head: HalfHead, flat: Floats, confine: Callable[[Floats], Floats] | None = None
) -> Floats:
    """`confine` brings electrodes back to where they may be, after each round."""
    lateral = flat[:, 0] > 0
    for _ in range(_ROUNDS):
        owner = KDTree(head.at(flat)).query(head.points)[1]
        area = np.bincount(owner, head.areas, len(flat))[:, None]
        sums = np.column_stack([np.bincount(owner, head.areas * x, len(flat)) for x in head.flat.T])
        middles = np.where(area > 0, sums / np.maximum(area, _LEAST_AREA), _EMPTY_CELL_PULL * flat)
        flat = flat + _OVERSHOOT * (middles - flat)
        flat[:, 0] = np.where(lateral, np.maximum(flat[:, 0], _LEAST_LATERAL), 0)
        flat /= np.maximum(np.hypot(*flat.T), 1)[:, None]
        flat = confine(flat) if confine else flat
    return flat


def unevenness(head: HalfHead, flat: Floats, pitch: float) -> float:
    points = head.at(flat)
    gap = KDTree(points).query(head.points)[0].max()
    distance = nearest_neighbours(np.vstack([points, points[flat[:, 0] > 0] * _MIRROR]))[0]
    return float(np.nan_to_num(distance.std() / distance.mean()) + _GAP_WEIGHT * gap / pitch)


def layout_coordinates(flat: Floats) -> Floats:
    """(n, 2) of ap and ml, as the layout will have them."""
    return from_directions(from_flat(flat)).round(_DECIMALS)


def as_layout(flat: Floats) -> Layout:
    """Numbered from back to front, left before right."""
    half = layout_coordinates(flat).tolist()
    places = sorted({(ap, side * ml + 0.0) for ap, ml in half for side in (-1, 1)})
    return Layout(tuple(Electrode(str(n), *place) for n, place in enumerate(places, 1)))
