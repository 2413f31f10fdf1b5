"""The brain and the skull as the methods use them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nhpgrid.core.surface import Surface, volume_and_centre
from nhpgrid.core.vectors import Bools, Floats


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

    @classmethod
    def all_bone(cls, surface: Surface) -> "Skull":
        return cls(surface, np.zeros(len(surface.faces), bool))

    def transformed(self, matrix: Floats) -> "Skull":
        return Skull(self.surface.transformed(matrix), self.not_bone)
