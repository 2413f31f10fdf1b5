"""The head and its implants, as far as a plan knows them, and its holes."""

from dataclasses import dataclass, field

import numpy as np

from nhpgrid.core.surface import Surface
from nhpgrid.core.transform import Space, Transform
from nhpgrid.core.vectors import Floats
from nhpgrid.sites.methods.sites import Hole


@dataclass(frozen=True, eq=False)
class ZoneSurface:
    name: str
    clearance: float
    surface: Surface


@dataclass(frozen=True, eq=False)
class Surroundings:
    """In the plan's frame. A table of positions with no plan has none of it."""

    outside: Surface | None = None
    """The skull, or else the scalp."""
    brain: Surface | None = None
    """Only if the holes go into a skull that was scanned."""
    zones: tuple[ZoneSurface, ...] = ()
    hole: Hole | None = None
    least_thickness: dict[str, float] = field(default_factory=dict)
    to_plan: Transform = field(default=Transform.identity(Space.RIG, Space.PLAN))

    @property
    def depth(self) -> float:
        return self.hole.depth if self.hole else 0.0

    def gaps(self, surface: Surface, points: Floats, within: float) -> Floats:
        """From (..., 3) points in the rig's space; infinite if far outside the mesh's box."""
        points, (low, high) = self.to_plan.points(points), surface.bounds
        near = ((points > low - within) & (points < high + within)).all(axis=-1)
        gaps = np.full(near.shape, np.inf)
        if near.any():
            gaps[near] = surface.scene.distance(points[near])
        return gaps
