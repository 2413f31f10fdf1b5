"""A stereotaxic frame's manipulator arms."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.vectors import Bools, Floats

INDEXES = ("LR", "FB")


@dataclass(frozen=True)
class Scale:
    """How a scale shows a value that is in our signs and from our zero."""

    step: float
    travel: tuple[float, float]
    """The least and the greatest reading."""
    zero: float = 0.0
    direction: int = 1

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
    pivot: Floats
    """Where the swivel and tilt axes cross, with the AP slide at zero."""
    tip: Floats
    """The tool's tip from the pivot, along the arm's own axes, with ML and DV at zero."""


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


@dataclass(frozen=True, eq=False)
class Rig:
    name: str
    arms: tuple[Arm, ...]
    reference: Floats
    max_angle_error: float
    source: str
    """Where its settings came from, as words that follow "The rig is"."""

    @property
    def absolute(self) -> bool:
        return self.arms[0].geometry is not None
