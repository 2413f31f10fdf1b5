"""What `adjust` did to an electrode."""

from dataclasses import dataclass

from nhpgrid.core.vectors import Floats
from nhpgrid.montages.layout import Electrode


@dataclass(frozen=True, eq=False)
class Move:
    index: int
    """Its row in the plan's sites."""
    before: Electrode
    """As the spec's layout gives it."""
    start: Floats
    """(3,): the site that it left, in the plan's frame."""
    distance: float
    """In a straight line, mm."""
    flags: tuple[str, ...]
    """Those that it had there. There are none if it only followed its mirror partner."""
    why: str

    @property
    def cause(self) -> str:
        return ",".join(self.flags) or "symmetry"
