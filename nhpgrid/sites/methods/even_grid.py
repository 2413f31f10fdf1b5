"""A left-right symmetric grid, as evenly spread as it can be above the circumference.

Lloyd's relaxation on the right half of the flat map, with distances measured on the animal.
"""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import RBFInterpolator, RectBivariateSpline
from scipy.spatial import KDTree

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.montages.layout import Electrode, Layout, from_directions, from_flat
from nhpgrid.sites.methods.spacing import nearest_neighbours

Locator = Callable[[Floats, Floats], Floats]
"""(n,) ap and (n,) ml to (n, 3) sites; NaN where there is none."""

_STARTS = 3
_ROUNDS = 60
_MIRROR = np.array([-1.0, 1.0, 1.0])


class _HalfHead:
    """A smooth map from the right half of the flat map to the mean of the head's two halves."""

    def __init__(self, locate: Locator, channels: int) -> None:
        samples = max(3000, 40 * channels)
        knots = _half_disc(int(np.clip(3 * channels, 150, 500)))
        ap, ml = from_directions(from_flat(knots)).T
        right, left = np.split(locate(np.tile(ap, 2), np.concatenate([ml, -ml])), 2)
        mean = (right + left * _MIRROR) / 2
        found = np.isfinite(mean[:, 0])
        if found.mean() < 0.5:
            raise NhpgridError(
                "Most of the skull above the circumference has no site, so no even grid fits.",
                "Plan the default layout first, and look at the skull in its report.",
            )
        fit = RBFInterpolator(
            np.vstack([knots[found], knots[found] * [-1, 1]]),
            np.vstack([mean[found], mean[found] * _MIRROR]),
            smoothing=1e-5,
        )
        axis = np.linspace(-1.05, 1.05, 43)
        table = fit(np.stack(np.meshgrid(axis, axis, indexing="ij"), -1).reshape(-1, 2))
        self._splines = [RectBivariateSpline(axis, axis, x.reshape(43, 43)) for x in table.T]
        self.flat = _half_disc(samples)
        self.flat = self.flat[found[KDTree(knots).query(self.flat)[1]]]
        self.points = self.at(self.flat)
        stretch = lengths(np.cross(self.at(self.flat, 1, 0), self.at(self.flat, 0, 1)))
        self.areas = stretch * np.pi / 2 / samples

    def at(self, flat: Floats, du: int = 0, dv: int = 0) -> Floats:
        return np.column_stack([spline.ev(*flat.T, du, dv) for spline in self._splines])


def _half_disc(count: int) -> Floats:
    """Evenly spread points with x > 0 in the unit disc."""
    steps = np.arange(count) + 0.5
    turn = np.pi * (steps * (5**0.5 - 1) / 2 % 1)
    return np.sqrt(steps / count)[:, None] * np.column_stack([np.sin(turn), np.cos(turn)])


def design_even_grid(locate: Locator, channels: int) -> Layout:
    head = _HalfHead(locate, channels)
    pitch = np.sqrt(2 * head.areas.sum() / channels / (np.sqrt(3) / 2))
    line = head.at(np.column_stack([np.zeros(50), np.linspace(-1, 1, 50)]))
    full_row = lengths(np.diff(line, axis=0)).sum() / pitch
    # A hexagonal grid has its midline along a row, or across the rows at 0.58 of that density.
    counts = [
        count
        for count in range(channels % 2, channels + 1, 2)
        if 0.55 * full_row - 1 <= count <= full_row + 1
    ]
    random = np.random.default_rng(0)
    tried = [
        _relax(head, _start(count, (channels - count) // 2, random))
        for count in counts or [channels % 2]
        for _ in range(_STARTS)
    ]
    return _as_layout(min(tried, key=lambda flat: _unevenness(head, flat, pitch)))


def _start(on_midline: int, pairs: int, random: np.random.Generator) -> Floats:
    midline = np.column_stack([np.zeros(on_midline), np.linspace(-1, 1, 2 * on_midline + 1)[1::2]])
    side = (
        0.9 * _half_disc(pairs) + [0.08, 0] + random.normal(0, 0.3 / np.sqrt(pairs + 1), (pairs, 2))
    )
    return np.vstack([midline, np.column_stack([np.abs(side[:, 0]) + 1e-3, side[:, 1]])])


def _relax(head: _HalfHead, flat: Floats) -> Floats:
    lateral = flat[:, 0] > 0
    for _ in range(_ROUNDS):
        owner = KDTree(head.at(flat)).query(head.points)[1]
        area = np.bincount(owner, head.areas, len(flat))[:, None]
        sums = np.column_stack([np.bincount(owner, head.areas * x, len(flat)) for x in head.flat.T])
        middles = np.where(area > 0, sums / np.maximum(area, 1e-12), 0.9 * flat)
        flat = flat + 1.6 * (middles - flat)  # overshooting converges several times faster
        flat[:, 0] = np.where(lateral, np.maximum(flat[:, 0], 1e-3), 0)
        flat /= np.maximum(np.hypot(*flat.T), 1)[:, None]
    return flat


def _unevenness(head: _HalfHead, flat: Floats, pitch: float) -> float:
    points = head.at(flat)
    gap = KDTree(points).query(head.points)[0].max()
    distance = nearest_neighbours(np.vstack([points, points[flat[:, 0] > 0] * _MIRROR]))[0]
    return float(np.nan_to_num(distance.std() / distance.mean()) + 0.5 * gap / pitch)


def _as_layout(flat: Floats) -> Layout:
    """Numbered from back to front, left before right."""
    half = from_directions(from_flat(flat)).round(4).tolist()
    places = sorted({(ap, side * ml + 0.0) for ap, ml in half for side in (-1, 1)})
    return Layout(tuple(Electrode(str(n), *place) for n, place in enumerate(places, 1)))
