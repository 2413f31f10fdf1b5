"""The head and its implants, as they sit in the rig."""

from dataclasses import dataclass, field

import numpy as np

from nhpgrid.core.surface import Surface
from nhpgrid.core.transform import Space, Transform
from nhpgrid.core.vectors import Floats
from nhpgrid.sites.methods.head import Head


@dataclass(frozen=True, eq=False)
class Surroundings:
    head: Head
    to_plan: Transform = field(default=Transform.identity(Space.RIG, Space.PLAN))

    @property
    def outside(self) -> Surface | None:
        """The skull or the scalp, in the plan's frame."""
        return self.head.outside.surface if self.head.outside else None

    def gaps(self, surface: Surface, points: Floats, within: float) -> Floats:
        """From (..., 3) points in the rig's space; infinite if far outside the mesh's box."""
        points, (low, high) = self.to_plan.points(points), surface.bounds
        near = ((points > low - within) & (points < high + within)).all(axis=-1)
        gaps = np.full(near.shape, np.inf)
        if near.any():
            gaps[near] = surface.scene.distance(points[near])
        return gaps
