"""The head and its implants, as they sit in the rig."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from nhpgrid.core.surface import Surface
from nhpgrid.core.transform import Space, Transform
from nhpgrid.core.vectors import Bools, Floats, lengths
from nhpgrid.sites.methods.head import Head

_MOST_FACES = 6000
"""Of one surface. On a macaque's skull they are then about 2 mm apart."""
_NODES = 20
"""Along the longest side of a surface: 5 mm apart on a macaque's skull."""


@dataclass(frozen=True, eq=False)
class Surroundings:
    """What the arm must not touch, apart from the frame itself."""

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
        """Enough faces to outline the head and the zones, in the rig's space.

        (3, 3, m): by coordinate, corner and face, which is the quickest order to search.
        """
        surfaces = [self.outside, *(zone.shape.surface for zone in self.head.zones)]
        faces = [s.vertices[s.faces[:: len(s.faces) // _MOST_FACES + 1]] for s in surfaces if s]
        return self.to_plan.inverse.points(np.concatenate(faces)).T.copy()

    def are_near(self, surface: Surface, points: Floats, gaps: Floats) -> Bools:
        """Whether each of (n, k, 3) points in the plan's frame is within its gap, (n, k) mm."""
        (low, high), widths = surface.bounds, gaps[..., None]
        near = np.array(((points > low - widths) & (points < high + widths)).all(axis=-1))
        if near.any():
            points, gaps = points[near], gaps[near]
            distances, doubt = self._from_the_grid(surface, points)
            if (unsure := np.abs(distances - gaps) <= doubt).any():
                distances[unsure] = surface.scene.distance(points[unsure])
            near[near] = distances < gaps
        return near

    def _from_the_grid(self, surface: Surface, points: Floats) -> tuple[Floats, Floats]:
        """The distance of each point's nearest node from the surface, and from that point.

        Each node is measured once, when it is needed. The same space is tried again and again,
        and far distances are the slow ones.
        """
        low, high = surface.bounds
        step = float((high - low).max()) / _NODES
        if surface not in self._grids:
            self._grids[surface] = np.full((2 * _NODES + 1,) * 3, np.nan)
        grid, corner = self._grids[surface], (low + high) / 2 - _NODES * step
        nodes = np.rint((points - corner) / step).clip(0, 2 * _NODES).astype(int)
        flat = np.ravel_multi_index(tuple(nodes.T), grid.shape)
        if len(new := flat[np.isnan(grid.flat[flat])]):
            new = np.unique(new)
            places = corner + step * np.transpose(np.unravel_index(new, grid.shape))
            grid.flat[new] = surface.scene.distance(places)
        return np.asarray(grid.flat[flat]), lengths(points - corner - step * nodes)
