"""The head and its implants, as they sit in the rig."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from nhpgrid.core.surface import Surface
from nhpgrid.core.transform import Space, Transform
from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.sites.methods.head import Head

_MOST_FACES = 6000
"""Of one surface. On a macaque's skull they are then about 2 mm apart."""
_NODES = 20
"""Along the longest side of a surface: 5 mm apart on a macaque's skull."""


@dataclass(frozen=True, eq=False)
class Surroundings:
    head: Head
    to_plan: Transform = field(default=Transform.identity(Space.RIG, Space.PLAN))
    _grids: dict[Surface, Floats] = field(default_factory=dict)
    """In the plan's frame, so a copy for another position of the head shares them."""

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
        """From (..., 3) points in the rig's space; it may be infinite where it exceeds `within`."""
        points, (low, high) = self.to_plan.points(points), surface.bounds
        near = np.array(((points > low - within) & (points < high + within)).all(axis=-1))
        gaps = np.full(near.shape, np.inf)
        if near.any():
            near[near] = self._least_gaps(surface, points[near]) < within
            gaps[near] = surface.scene.distance(points[near])
        return gaps

    def _least_gaps(self, surface: Surface, points: Floats) -> Floats:
        """A bound from the nearest node of a grid. Each node is measured once, when it is needed,
        as the same space is tried again and again, and far distances are the slow ones."""
        low, high = surface.bounds
        step = float((high - low).max()) / _NODES
        if surface not in self._grids:
            self._grids[surface] = np.full((2 * _NODES + 1,) * 3, np.nan)
        grid, corner = self._grids[surface], (low + high) / 2 - _NODES * step
        nodes = np.rint((points - corner) / step).clip(0, 2 * _NODES).astype(int)
        flat = np.ravel_multi_index(tuple(nodes.T), grid.shape)
        new = np.unique(flat[np.isnan(grid.flat[flat])])
        places = corner + step * np.transpose(np.unravel_index(new, grid.shape))
        grid.flat[new] = surface.scene.distance(places)
        return np.asarray(grid.flat[flat] - lengths(points - corner - step * nodes))
