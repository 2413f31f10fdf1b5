"""The brain and the skull as the methods use them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nhpgrid.core.surface import (
    Surface,
    area_vectors,
    vertex_areas,
    volume_and_centre,
    with_vertices,
)
from nhpgrid.core.vectors import UP, Bools, Floats, Ints, lengths, sphere_directions
from nhpgrid.core.volume import Volume

SOFT_BYTE, BYTES_TO_BONE = 55, 80
"""Bytes then hold air at one end, and 2.5 times the density of bone at the other."""
BRAIN_BYTE = 100
"""In a T1, with air at 0. Fat is up to twice as bright."""
T1_ERROR_MM = 0.7
"""Of an outer table that was found in a T1, along its normal. A guess, as no real pair of a CT and
a T1 was at hand: two scans of one animal agree within 0.5 mm, and fat can shift by as much."""
T1_GUESS_MM = 2.0
"""The same where the T1 does not show the outer table: about its height above the brain."""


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

    @cached_property
    def cumulative_area(self) -> Floats:
        """(vertices,): the square mm that belong to each vertex and to all before it."""
        return np.cumsum(vertex_areas(self.surface))

    def transformed(self, matrix: Floats) -> "Brain":
        return Brain(self.surface.transformed(matrix))


@dataclass(frozen=True, eq=False)
class T1Reading:
    """What a T1 shows at each vertex of the skull. Lengths are mm, and NaN if they are unknown."""

    image: Volume
    """Around the brain, as bytes."""
    band: Floats
    """The width of the dark band of bone, dura and fluid."""
    cover: Floats
    implant: Bools
    measured: Bools
    """Elsewhere, the surface only continues its surroundings."""
    cut_off: Bools
    """Whether the image ends before the scalp begins."""

    @property
    def seen(self) -> Bools:
        """Where the surface was found in the image, with the scalp over it."""
        return self.measured & ~self.cut_off

    def transformed(self, matrix: Floats) -> "T1Reading":
        return replace(self, image=self.image.transformed(matrix))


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
    t1: T1Reading | None = None
    """For an outer table that was found in a T1."""

    def bone_share(self, points: Floats) -> Floats:
        """The CT at (..., 3) points: 0 in soft tissue and 1 in the vault's usual bone."""
        assert self.density
        return (self.density.interpolated(points, np.nan) - SOFT_BYTE) / BYTES_TO_BONE

    @property
    def under_implants(self) -> Surface | None:
        """The part of the surface over which a T1 shows an implant."""
        if self.t1 is None or not self.t1.implant.any():
            return None
        return with_vertices(self.surface, self.t1.implant)

    def at_faces(self, values: Floats | Bools, faces: Ints, met: Bools) -> Floats:
        """The mean of each face's corners, from one value a vertex; NaN where no face was `met`."""
        return np.where(met, values[self.surface.faces[faces * met]].mean(axis=-1), np.nan)

    def beneath(self, values: Floats | Bools, points: Floats, normals: Floats) -> Floats:
        """From one value a vertex to (..., 3) points on the surface."""
        hits = self.surface.scene.cast(points + normals, -normals)
        return self.at_faces(values, hits.face, hits.distance < 2)

    @classmethod
    def all_bone(cls, surface: Surface) -> "Skull":
        return cls(surface, np.zeros(len(surface.faces), bool))

    def transformed(self, matrix: Floats) -> "Skull":
        volumes = {"density": self.density, "equipment": self.equipment, "samples": self.samples}
        parts = {**volumes, "t1": self.t1}
        moved: dict[str, Any] = {n: each.transformed(matrix) for n, each in parts.items() if each}
        return replace(self, surface=self.surface.transformed(matrix), **moved)


_FLAT = 0.002
"""A guess, of the head's length: a face this near to the end of a mesh may be part of a cap."""
_LEAST_CAP = 0.02
"""Of the length squared. By geometry, a ball has only 0.006 so near to one plane."""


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
