"""The brain and the skull as the methods use them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nhpgrid.core.surface import Surface, area_vectors, volume_and_centre
from nhpgrid.core.vectors import UP, Bools, Floats, lengths, sphere_directions
from nhpgrid.core.volume import Volume

SOFT_BYTE, BYTES_TO_BONE = 55, 80
"""Bytes then hold air at one end, and 2.5 times the density of bone at the other."""


@dataclass(frozen=True, eq=False)
class Brain:
    surface: Surface
    """Closed, smooth and wound outwards."""

    @cached_property
    def _volume_and_centre(self) -> tuple[float, Floats]:
        return volume_and_centre(self.surface)

    @property
    def centre(self) -> Floats:
        return self._volume_and_centre[1]

    @property
    def size(self) -> float:
        """The cube root of the volume, about 45 mm in a macaque and 19 mm in a marmoset.

        Lengths in the methods are multiples of it, so that they suit any species.
        """
        return float(self._volume_and_centre[0] ** (1 / 3))

    def transformed(self, matrix: Floats) -> "Brain":
        return Brain(self.surface.transformed(matrix))


@dataclass(frozen=True, eq=False)
class Skull:
    surface: Surface
    """All the bone: both tables where the source has them."""
    not_bone: Bools
    """For each face, whether it is metal or only the place where the scan ends."""
    density: Volume | None = None
    """The CT round the brain as bytes, for `bone_share`; None for a mesh or a mask."""
    equipment: Volume | None = None
    """A coarse mask of the holder and the like, which were left out."""
    samples: Volume | None = None
    """The scan's grid with no values, for `sample_edges`; None for a mesh."""
    dense_share: float = 1.0
    """The upper quartile of the vault's density, as a `bone_share`."""

    def bone_share(self, points: Floats) -> Floats:
        """The CT at (..., 3) points: 0 in soft tissue and 1 in the vault's usual bone."""
        assert self.density
        return (self.density.interpolated(points, np.nan) - SOFT_BYTE) / BYTES_TO_BONE

    @classmethod
    def all_bone(cls, surface: Surface) -> "Skull":
        return cls(surface, np.zeros(len(surface.faces), bool))

    def transformed(self, matrix: Floats) -> "Skull":
        volumes = {"density": self.density, "equipment": self.equipment, "samples": self.samples}
        moved: dict[str, Any] = {n: each.transformed(matrix) for n, each in volumes.items() if each}
        return replace(self, surface=self.surface.transformed(matrix), **moved)


_FLAT = 0.002
"""Of the head's length: how near a face must lie to the end of a mesh to be part of a cap."""
_LEAST_CAP = 0.02
"""Of the length squared. A round head has far less area so near to one plane."""


@dataclass(frozen=True, eq=False)
class Scalp:
    surface: Surface
    cut: Bools
    """For each face, whether it is only the place where the scan ends."""

    @classmethod
    def of_mesh(cls, surface: Surface) -> "Scalp":
        """A mesh that was made from a scan which cut the head has a flat cap there."""
        length = float(np.ptp(surface.vertices, axis=0).max())
        areas, cut = lengths(area_vectors(surface)), np.zeros(len(surface.faces), bool)
        for heights in np.vstack([surface.vertices.T, -surface.vertices.T]):
            cap = (heights > heights.max() - _FLAT * length)[surface.faces].all(axis=1)
            cut |= cap & (areas[cap].sum() > _LEAST_CAP * length**2)
        return cls(surface, cut)


def rays_to_the_top(brain: Brain, count: int, lowest_sine: float) -> tuple[Floats, Floats]:
    """Directions from the centre of an upright brain, and how far its surface is along each.

    Of `count` even directions, those that rise more steeply than `lowest_sine` are used.
    """
    rays = sphere_directions(count)
    rays = rays[rays @ UP > lowest_sine]
    return rays, brain.surface.scene.cast(brain.centre, rays).distance
