"""A stereotaxic frame's manipulator arms."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from nhpgrid.core.vectors import Bools, Floats

DRIVES = ("ml", "ap", "dv")
INDEXES = ("LR", "FB")
HOLDERS = ("straight", "right-angle")
STRAIGHT, RIGHT_ANGLE = HOLDERS
MOVES = {
    "ML": "With the arm upright, move the tip to the animal's right",
    "AP": "Move the arm towards the animal's nose",
    "DV": "With the arm upright, move the tip up",
    "Swivel": "Turn the arm clockwise, as seen from above",
    "Tilt, index LR": "Lean the top of the arm to the animal's right",
    "Tilt, index FB": "Lean the top of the arm towards the nose",
}
"""For each scale, the move that nhpgrid counts as positive."""

Range = tuple[float, float]


@dataclass(frozen=True)
class Scale:
    """How a scale shows a value that is in nhpgrid's signs and from nhpgrid's zero."""

    step: float
    travel: tuple[float, float]
    """The least and the greatest reading."""
    zero: float = 0.0
    direction: int = 1

    @property
    def decimals(self) -> int:
        return len(f"{self.step:.6f}".rstrip("0").partition(".")[2])

    def reading(self, value: Floats) -> Floats:
        return self.zero + self.direction * value

    def value(self, reading: Floats) -> Floats:
        return (reading - self.zero) * self.direction

    def allows(self, value: Floats) -> Bools:
        reading = self.reading(value)
        return (reading >= self.travel[0] - 1e-9) & (reading <= self.travel[1] + 1e-9)

    def marks_around(self, value: Floats) -> Floats:
        """(..., 2): the values at the marks on either side, the nearer first."""
        steps = self.reading(value) / self.step
        nearer = np.rint(steps)
        return self.value(
            np.stack([nearer, nearer + np.where(steps < nearer, -1, 1)], -1) * self.step
        )


@dataclass(frozen=True, eq=False)
class Geometry:
    """What a calibration measured, in mm."""

    pivot: Floats
    """Where the swivel and tilt axes cross, with the AP slide at zero."""
    tips: dict[str, Floats]
    """By holder: the tip from the pivot, along the arm's own axes, with ML and DV at zero."""


@dataclass(frozen=True, eq=False)
class ArmSize:
    """Lengths are mm, and points are in the rig's space."""

    pivot: Floats
    """(3,): where the swivel and tilt axes cross, with the AP slide in its middle."""
    height_assumed: bool
    """True if the rig gives a range for the pivot's height, and one height was taken from it."""
    ml_reach: Range
    """From the column to the holder."""
    ap_reach: Range
    dv_reach: Range
    """From the pivot up to the ML drive."""
    forward: float
    """How far the holder is in front of the column."""
    modelled: bool
    """False for another maker's arm, of which only the travel is known."""


@dataclass(frozen=True)
class Holder:
    """Lengths are mm."""

    name: str
    drop: Range
    """From the ML drive down to the tip, as the holder is clamped higher or lower."""
    reach: float
    """From the holder's rod to the tip, along the tool: the part that is as thin as the tool."""
    radius: float

    @property
    def sideways(self) -> float:
        """How much farther from the column than the rod the tip is."""
        return self.reach if self.name == RIGHT_ANGLE else 0.0


@dataclass(frozen=True, eq=False)
class Arm:
    side: str
    drives: tuple[Scale, Scale, Scale]
    """ML, AP and DV."""
    swivel: dict[str, Scale]
    tilt: dict[str, Scale]
    """Both by index."""
    swivel_error: float
    tilt_errors: dict[str, float]
    """Degrees that the true angle exceeds the set one, for each index that may be used."""
    geometry: Geometry | None
    """For absolute readings; None for readings from a reference point."""
    size: ArmSize

    @property
    def scales(self) -> dict[str, Scale]:
        """By their names in `MOVES`."""
        own = (*self.drives, self.swivel["LR"], self.tilt["LR"], self.tilt["FB"])
        return dict(zip(MOVES, own, strict=True))

    @property
    def inwards(self) -> float:
        """The way along the ML drive, +1 or -1, from the column to the holder."""
        return 1.0 if self.side == "left" else -1.0


@dataclass(frozen=True, eq=False)
class Rig:
    name: str
    arms: tuple[Arm, ...]
    reference: Floats
    """Where relative readings are counted from, in the frame that `counted_from` says."""
    counted_from: Literal["rig", "head", "marks"]
    """A point that stays in the rig; one that moves with the head; or, for all set-ups but the
    first, a site that is marked already."""
    max_angle_error: float
    source: str
    """Where its settings came from, as words that follow "The rig is"."""
    holders: tuple[Holder, ...]
    spare_holders: tuple[Holder, ...]
    """Those that it does not list, to say if one of them would help."""
    pivot_above_rail: float
    touch_origin: Floats
    kind_stated: bool

    @property
    def absolute(self) -> bool:
        return self.arms[0].geometry is not None
