"""Whether a zone is where an implant can be. One that is elsewhere would protect nothing."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Floats, sphere_directions
from nhpgrid.sites.methods.zones.shapes import ZoneShape
from nhpgrid.subject.methods.subject import Subject

# In units of the head's size, which is Brain.size where there is a brain. All four are guesses.
_FARTHEST = 1.0
"""45 mm in a macaque. A holder or a bar may pass over the head, but not this far from it."""
_FLOATING = 0.35
"""Nothing that is fixed to the head begins this far from it."""
_DEEPEST = 0.25
"""Beneath the vault: more than the thickest crest, so that a zone in the bone or the dura stays."""
_SEATED = 0.1
"""A zone this near the vault looks like an implant."""

_SIZE_OF_A_SCALP = 0.6
"""Of its mean extent: about the size of the brain inside it."""
_RAYS = 4000
"""Over the whole sphere: about 2 mm apart on a macaque."""
_LOWEST_SINE = -0.25
"""The vault goes down to 15 degrees below the middle of the head."""


@dataclass(frozen=True, eq=False)
class HeadOutline:
    core: Surface
    """The brain, or else the scalp."""
    size: float
    up: Floats
    points: Floats
    """(n, 3) all over the outside of the head."""
    vault: Floats
    """Those of them that are on top."""

    @classmethod
    def of(cls, subject: Subject, outer: Surface) -> "HeadOutline":
        brain, up = subject.anatomy.brain, subject.upright.matrix[2, :3]
        extent = np.ptp(outer.vertices, axis=0)
        centre = brain.centre if brain else outer.vertices.mean(axis=0)
        ways, far = sphere_directions(_RAYS), float(extent.sum())
        radii = far - outer.scene.cast(centre + far * ways, -ways).distance
        ways, radii = ways[radii > 0], radii[radii > 0]
        points = centre + radii[:, None] * ways
        size = brain.size if brain else _SIZE_OF_A_SCALP * float(extent.mean())
        return cls(
            brain.surface if brain else outer, size, up, points, points[ways @ up > _LOWEST_SINE]
        )

    def gap(self, shape: ZoneShape) -> float:
        """mm from the outside of the head."""
        return float(shape.distance(self.points).min(initial=np.inf))

    def fault(self, shape: ZoneShape, reach: float) -> str | None:
        """Why it is no implant. `reach` is the hole's depth plus the zone's clearance."""
        if self._is_covered(shape):
            depth = float(shape.distance(self.vault).min(initial=np.inf))
            if depth > _DEEPEST * self.size + reach:
                return f"is {depth:.0f} mm under the top of the head, where no hole can reach it"
        gap = self.gap(shape)
        return f"is {gap:.0f} mm from the head" if gap > _FARTHEST * self.size + reach else None

    def floats(self, shape: ZoneShape) -> bool:
        """Whether it is in the air, and too far from the head to be fixed to it."""
        return self.gap(shape) > _FLOATING * self.size and not self._is_covered(shape)

    def seats(self, shape: ZoneShape) -> bool:
        """Whether it is on top of the head."""
        return bool(shape.distance(self.vault).min(initial=np.inf) < _SEATED * self.size)

    def _is_covered(self, shape: ZoneShape) -> bool:
        return bool(self.core.scene.blocked(shape.surface.vertices, self.up).all())
