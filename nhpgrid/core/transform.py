"""Transforms that know which space they start from and which they end in."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from nhpgrid.core.matrices import transform_directions, transform_points, turn_degrees
from nhpgrid.core.vectors import Floats


class Space(StrEnum):
    """Every space is RAS millimetres; they differ in origin and in how the head is turned."""

    SCAN = "scan"
    """The coordinates that the spec's points are in."""
    BRAIN_SCAN = "brain scan"
    CT = "CT"
    """Those of the brain's file and of the CT. Unless `align` moves it, each equals SCAN."""
    LATER_CT = "later CT"
    """Those of a CT that was taken after surgery."""
    PLAN = "plan"
    UPRIGHT = "upright"
    """The head stood up, for pictures and for pooling animals."""
    RIG = "rig"
    """The head as it really sits in the stereotaxic frame."""


class SpaceMismatchError(TypeError):
    """A mistake in the program, never in the user's input."""


@dataclass(frozen=True, eq=False)
class Transform:
    """A rigid motion from `source` to `target`.

    >>> ct_to_plan = ct_to_scan.then(scan_to_plan)
    """

    source: Space
    target: Space
    matrix: Floats
    """(4, 4)"""

    @classmethod
    def identity(cls, source: Space, target: Space) -> "Transform":
        return cls(source, target, np.eye(4))

    @property
    def is_identity(self) -> bool:
        return bool(np.array_equal(self.matrix, np.eye(4)))

    @property
    def inverse(self) -> "Transform":
        return Transform(self.target, self.source, np.linalg.inv(self.matrix))

    @property
    def rotation(self) -> Floats:
        """(3, 3)"""
        return self.matrix[:3, :3]

    @property
    def turn_degrees(self) -> float:
        return turn_degrees(self.matrix)

    def then(self, other: "Transform") -> "Transform":
        """This transform first, and `other` after it."""
        return Transform(self.source, other.target, other.matrix_from(self.target) @ self.matrix)

    def matrix_from(self, space: Space) -> Floats:
        """The 4 x 4, for something that the caller knows to be in `space`."""
        if space != self.source:
            raise SpaceMismatchError(
                f"The transform from {self.source} to {self.target} space was applied to "
                f"something in {space} space."
            )
        return self.matrix

    def points(self, points: Floats) -> Floats:
        """(..., 3) to (..., 3)."""
        return transform_points(self.matrix, points)

    def directions(self, directions: Floats) -> Floats:
        """(..., 3) unit vectors to (..., 3) unit vectors."""
        return transform_directions(self.matrix, directions)
