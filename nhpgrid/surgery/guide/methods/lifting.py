"""The head as it is seen along one direction. A piece lifts off only from what is seen."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from nhpgrid.core.rays import STEP_OFF
from nhpgrid.core.set_cover import few_that_cover
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import UP, Bools, Floats, cross, dots, lengths, spokes_round, unit
from nhpgrid.surgery.guide.methods.parts import LETTER_RISE, ZONE_GAP, Pad, Sizes

STEEPEST = np.cos(np.radians(65))
"""Between a normal and the direction. On a steeper slope, a tight piece jams. A guess."""
_STEEPEST_BAR = np.cos(np.radians(74))
"""A guess: a bar may go a little beyond the sleeves that it joins."""
_FAR_MM = 400.0
_LEANS, _HEADINGS = np.radians(np.arange(6, 61, 6)), np.radians(np.arange(0, 360, 15))
"""Directions that are tried. A piece that leans farther would meet the ear bars or the muscle."""
AIR = 0.04
"""In the brain's length, 3 mm in a macaque. A narrower gap is a hollow within the bone."""
_DEEP = 0.8
"""Of the way from the brain's middle to its surface. Anything dense within this is not skull."""
_MOST_CROSSINGS = 9
_RIM_POINTS = 12
_ROUGHEST = 0.45
"""Of a pad's radius: bone that is farther from the pad's plane is a step or a hole. A guess."""
_FOOT_MM = 1.4
"""Under this height, the bone itself may rise around a post."""
_PASSING_MM = 0.7
"""Room to pass an overhang: two steps of the grid that the bone is cut out by."""
_BAR_STEP_MM = 2.0


@dataclass(frozen=True, eq=False)
class Surfaces:
    """What a guide rests on, and what it must keep clear of."""

    skull: Surface
    brain: Surface
    zones: Surface | None
    is_near: Callable[[Floats], Bools]
    """Whether points are within the margin of the exposure."""
    is_shallow: Callable[[Floats, Floats], Bools]
    """Whether the muscle over points, which have these normals, may be lifted."""


def outer_table(
    skull: Surface, origin: Floats, rays: Floats, in_brain: Floats, air: float
) -> Floats:
    """How far each ray from inside the brain goes until it leaves bone for more than `air` mm.

    `in_brain` is how far each ray goes to the brain's surface.
    """
    travelled = _DEEP * np.nan_to_num(in_brain, posinf=0)
    found = np.full(travelled.shape, np.inf)
    for crossing in range(_MOST_CROSSINGS):
        start = np.where(np.isinf(found) & np.isfinite(travelled), travelled + STEP_OFF, np.nan)
        step = skull.scene.cast(origin + start[..., None] * rays, rays).distance
        if crossing and crossing % 2 == 0:
            found = np.where(np.isinf(found) & (step > air), travelled, found)
        travelled = start + step
    return found


def rims(points: Floats, normals: Floats, radius: float, count: int = _RIM_POINTS) -> Floats:
    """(..., 3) to (..., k, 3): circles at right angles to the normals."""
    return points[..., None, :] + radius * spokes_round(normals, count)


@dataclass(frozen=True, eq=False)
class HeadView:
    """The head as it is seen along `direction`, in which a piece is lifted off."""

    head: Surfaces
    direction: Floats
    sizes: Sizes

    def on_bone(self, points: Floats) -> Floats:
        """The first bone that is met on the way to each point; NaN if there is none."""
        starts = points + _FAR_MM * self.direction
        distance = self.head.skull.scene.cast(starts, -self.direction).distance
        return np.asarray(
            starts - np.where(np.isfinite(distance), distance, np.nan)[..., None] * self.direction
        )

    def meets_a_zone(self, points: Floats) -> Bools:
        """Where they are, or as they are lifted off."""
        zones = self.head.zones
        if zones is None:
            return np.zeros(points.shape[:-1], bool)
        return zones.scene.blocked(points, self.direction) | (
            zones.scene.distance(points) < ZONE_GAP
        )

    def pads(
        self,
        points: Floats,
        normals: Floats,
        radius: float,
        height: float,
        own_normals: bool = False,
    ) -> list[Pad | None]:
        """A pad at each of (n, 3) points; None where such a post cannot stand or be lifted off.

        With `own_normals`, each post stands on the plane of its own rim, and not along `normals`.
        """
        rim = self.on_bone(rims(points, normals, radius))
        if own_normals:
            spokes = rim - points[:, None]
            fitted = unit(cross(spokes, np.roll(spokes, -1, 1)).sum(axis=1))
            normals = fitted * np.sign(dots(fitted, normals))[:, None]
            rim = self.on_bone(rims(points, normals, radius))
        uneven = np.abs(dots(rim - points[:, None], normals[:, None])).max(axis=1)
        good = np.maximum(uneven, lengths(self.on_bone(points) - points)) < _ROUGHEST * radius
        good &= normals @ self.direction > _STEEPEST_BAR
        if self.head.zones:
            wider = rims(points, normals, radius + LETTER_RISE + ZONE_GAP)
            for rise in np.linspace(0, height, 4):
                good[good] = ~self.meets_a_zone((wider + rise * normals[:, None])[good]).any(axis=1)
        good[good] = ~self._overhung(points[good], normals[good], radius, height)
        return [
            Pad(*each) if ok else None for ok, *each in zip(good, points, normals, rim, strict=True)
        ]

    def _overhung(self, points: Floats, normals: Floats, radius: float, height: float) -> Bools:
        """Whether a brow or an arch is in the way of any part of a post, which would be cut off."""
        rises = np.linspace(_FOOT_MM, height, 5)[:, None, None]
        spokes = rims(np.zeros_like(points), normals, radius + LETTER_RISE, 2 * _RIM_POINTS)
        from_middle = spokes[:, None] + (rises - height / 2) * normals[:, None, None]
        aside = unit(from_middle - (from_middle @ self.direction)[..., None] * self.direction)
        starts = (points + height / 2 * normals)[:, None, None] + from_middle + _PASSING_MM * aside
        return np.asarray(self.head.skull.scene.blocked(starts, self.direction).any(axis=(1, 2)))

    def bar(self, start: Pad, end: Pad) -> tuple[Pad, ...] | None:
        """The pads of a bar that follows the bone; None if a step, a zone or muscle is between."""
        count = int(lengths(end.point - start.point) / _BAR_STEP_MM) + 2
        shares = np.linspace(0, 1, count)[:, None]
        points = self.on_bone(start.point + shares * (end.point - start.point))
        if not lengths(np.diff(points, axis=0)).max() < 2 * _BAR_STEP_MM:
            return None
        normals = unit(start.normal + shares * (end.normal - start.normal))
        shallow = self.head.is_shallow(points, normals)
        if shallow[0] and shallow[-1] and not shallow.all():  # or else a site is deep anyway
            return None
        pads = self.pads(points, normals, self.sizes.bar_radius, self.sizes.bar_height, True)
        return tuple(filter(None, pads)) if all(pads) else None

    def sleeves(self, points: Floats, normals: Floats) -> list[Pad | None]:
        """A pad for a sleeve at each of (n, 3) sites; None where there can be none."""
        gentle, sizes = normals @ self.direction > STEEPEST, self.sizes
        pads = self.pads(points[gentle], normals[gentle], sizes.sleeve_radius, sizes.sleeve_height)
        found = iter(pads)
        return [next(found) if each else None for each in gentle]


def share_out(
    head: Surfaces, sizes: Sizes, points: Floats, normals: Floats
) -> list[tuple[HeadView, dict[int, Pad]]]:
    """The fewest directions that serve all sites that can be served, with their sites by index."""
    leaning = [
        [np.sin(lean) * np.sin(heading), np.sin(lean) * np.cos(heading), np.cos(lean)]
        for lean, heading in product(_LEANS, _HEADINGS)
    ]
    views = [HeadView(head, direction, sizes) for direction in np.array([UP, *leaning])]
    sleeves = [view.sleeves(points, normals) for view in views]
    serves = np.array([[pad is not None for pad in own] for own in sleeves])
    facing = np.where(serves, np.array([view.direction for view in views]) @ normals.T, -1)
    chosen = few_that_cover(serves, 0.1 * (1 - facing.clip(0).mean(axis=1)))
    groups = []
    for place in range(len(chosen)):
        own = np.flatnonzero((facing[chosen].argmax(axis=0) == place) & serves.any(axis=0))
        if len(own):
            # Of the directions that serve them all, the one with the gentlest worst slope.
            best = int(facing[:, own].min(axis=1).argmax())
            groups.append((views[best], {int(i): pad for i in own if (pad := sleeves[best][i])}))
    return groups
