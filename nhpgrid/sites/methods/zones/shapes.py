"""Zones that no hole, and no drill on its way to one, may enter."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from nhpgrid.core.solids import cylinder, sphere
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Floats, lengths, sphere_directions, unit

_BALL_VERTICES = 400
"""Enough to look round. Distances to a ball are exact, and do not use its mesh."""
_ENCLOSURE_RAYS = 30
"""Directions tried from each point: few, as they only distinguish inside from outside."""
_ENCLOSED_SHARE = 0.55
"""Of those directions: just over the half that a flat wall blocks for a point outside it."""


class ZoneShape(Protocol):
    @property
    def surface(self) -> Surface: ...

    def distance(self, points: Floats) -> Floats:
        """(..., 3) to (...); negative inside."""


@dataclass(frozen=True, eq=False)
class Ball:
    centre: Floats
    radius: float

    @cached_property
    def surface(self) -> Surface:
        ball = sphere(_BALL_VERTICES)
        return Surface(self.centre + self.radius * ball.vertices, ball.faces)

    def distance(self, points: Floats) -> Floats:
        return lengths(points - self.centre) - self.radius


@dataclass(frozen=True, eq=False)
class Cylinder:
    start: Floats
    end: Floats
    radius: float

    @cached_property
    def surface(self) -> Surface:
        return cylinder(self.start, self.end, self.radius)

    def distance(self, points: Floats) -> Floats:
        axis, offsets = unit(self.end - self.start), points - (self.start + self.end) / 2
        along = offsets @ axis
        past_end = np.abs(along) - lengths(self.end - self.start) / 2
        past_side = lengths(offsets - along[..., None] * axis) - self.radius
        outside = np.hypot(np.maximum(past_end, 0), np.maximum(past_side, 0))
        return np.asarray(outside + np.minimum(np.maximum(past_end, past_side), 0))


@dataclass(frozen=True, eq=False)
class Solid:
    """A mesh. A spec's has its bores filled by `with_bores_filled`."""

    surface: Surface

    def distance(self, points: Floats) -> Floats:
        """Walled in on most sides counts as inside, so the mesh need not be watertight."""
        scene, vertices = self.surface.scene, self.surface.vertices
        distance = scene.distance(points)
        boxed = ((points >= vertices.min(axis=0)) & (points <= vertices.max(axis=0))).all(axis=-1)
        walled = scene.blocked(points[boxed][:, None], sphere_directions(_ENCLOSURE_RAYS))
        inside = walled.mean(axis=1) > _ENCLOSED_SHARE
        distance[boxed] *= np.where(inside, -1, 1)
        return distance


@dataclass(frozen=True)
class Zone:
    name: str
    shape: ZoneShape
    clearance: float
    """The least gap, mm, that must stay between it and an electrode."""
