"""Where the ear bars should hold the head, and how far from there it can be."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.matrices import affine_from
from nhpgrid.core.transform import Space, Transform
from nhpgrid.core.vectors import lengths
from nhpgrid.sites.methods.positions import Positions
from nhpgrid.subject.methods.frame import FrameKind

SEAT_ERROR_MM, SEAT_ERROR_DEGREES = 1.0, 2.0
"""Standard deviations on each axis, of a head in ear bars. A guess: no real head was measured."""
SEAT_SPREAD = np.diag([np.radians(SEAT_ERROR_DEGREES) ** 2] * 3 + [SEAT_ERROR_MM**2] * 3)
"""(6, 6): the covariance of the pose of a head in ear bars that was not touched."""
_ESTIMATED_TURN_DEGREES = {FrameKind.TEMPLATE: 3.0, FrameKind.AUTO: 6.0}
"""The deviation of the turn, where the frame is an estimate. These are guesses."""
_MOST_TURN_DEGREES, _MOST_SHIFT = 15.0, 0.11
"""The shift is in lengths of the brain. A guess: ear bars hold the ear canals within 8 mm in a
macaque, and eye bars hold the pitch within 15 degrees."""
_MOST_ESTIMATED_TURN_DEGREES, _MOST_ESTIMATED_SHIFT = 25.0, 0.2
"""The same for a frame that is not stereotaxic. A guess."""
_USUAL_LENGTH_MM = 73.0
"""From TF to FP in a macaque, for a table that has no landmarks."""
_USUAL_MIDDLE = np.array([0, 0.19, 0.19])
"""In those lengths: half-way from TF to FP, from ear-bar zero, in the toolbox's animal and NMT."""


@dataclass(frozen=True, eq=False)
class Seat:
    """Where the head is expected before it is touched."""

    to_rig: Transform
    turn_degrees: float | None
    """The standard deviation of its turn about each axis; None if it may be turned any way."""
    most_turn_degrees: float
    most_shift_mm: float

    def shift_of(self, to_rig: Transform) -> float:
        """mm from ear-bar zero to the point of the head that should be there."""
        return float(lengths(to_rig.points(self.to_rig.inverse.points(np.zeros(3)))))

    def oddness(self, to_rig: Transform) -> float:
        """The greater of a pose's turn and shift, as a share of the most that is possible."""
        turn = to_rig.turn_degrees / self.most_turn_degrees
        return max(turn, self.shift_of(to_rig) / self.most_shift_mm)


def seat_of(positions: Positions) -> Seat:
    frame, marks = positions.frame, positions.landmarks
    middle, length = np.zeros(3), _USUAL_LENGTH_MM
    if {"tf", "fp"} <= set(marks):
        middle, length = (marks["tf"] + marks["fp"]) / 2, float(lengths(marks["fp"] - marks["tf"]))
    # A frame that was found with the ears has its origin between them already.
    from_the_brain = frame is FrameKind.AUTO and "lpa" not in marks
    shift = _USUAL_MIDDLE * length - middle if from_the_brain else np.zeros(3)
    to_rig = Transform(Space.PLAN, Space.RIG, affine_from(np.eye(3), shift))
    if frame.stereotaxic:
        return Seat(to_rig, SEAT_ERROR_DEGREES, _MOST_TURN_DEGREES, _MOST_SHIFT * length)
    turn = _ESTIMATED_TURN_DEGREES.get(frame)
    return Seat(to_rig, turn, _MOST_ESTIMATED_TURN_DEGREES, _MOST_ESTIMATED_SHIFT * length)
