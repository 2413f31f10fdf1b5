"""The head and its implants, as they sit in the rig."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from nhpgrid.core.surface import Surface
from nhpgrid.core.transform import Space, Transform
from nhpgrid.core.vectors import Floats
from nhpgrid.sites.methods.head import Head

_MOST_FACES = 6000
"""Of one surface. On a macaque's skull they are then about 2 mm apart."""


@dataclass(frozen=True, eq=False)
class Surroundings:
    head: Head
    to_plan: Transform = field(default=Transform.identity(Space.RIG, Space.PLAN))

    @property
    def outside(self) -> Surface | None:
        """The skull or the scalp, in the plan's frame."""
        return self.head.outside.surface if self.head.outside else None

    @cached_property
    def triangles(self) -> Floats:
        """(3, m, 3) in the rig's space: the corners of enough faces to outline head and zones."""
        surfaces = [self.outside, *(zone.shape.surface for zone in self.head.zones)]
        faces = [s.vertices[s.faces[:: len(s.faces) // _MOST_FACES + 1]] for s in surfaces if s]
        return self.to_plan.inverse.points(np.concatenate(faces)).swapaxes(0, 1).copy()

    def gaps(self, surface: Surface, points: Floats, within: float) -> Floats:
        """From (..., 3) points in the rig's space; infinite if far outside the mesh's box."""
        points, (low, high) = self.to_plan.points(points), surface.bounds
        near = ((points > low - within) & (points < high + within)).all(axis=-1)
        gaps = np.full(near.shape, np.inf)
        if near.any():
            gaps[near] = surface.scene.distance(points[near])
        return gaps
