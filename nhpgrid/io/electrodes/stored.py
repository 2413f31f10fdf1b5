"""An electrode file's contents before its axes and units are settled."""

from dataclasses import dataclass, field

from nhpgrid.core.vectors import Floats
from nhpgrid.montages.layout import Layout


@dataclass(frozen=True, eq=False)
class Stored:
    names: list[str]
    points: Floats
    """(n, 3) as in the file; NaN for channels with no position."""
    lines: list[int] | None = None
    axes: str | None = None
    """What the file or its format says, if it does."""
    units: str | None = None
    units_certain: bool = False
    """Whether the format knows no other unit, so that size is no evidence against it."""
    angular: bool = False
    """Whether the points were made from angles, and so have fixed axes and no size."""
    fiducials: dict[str, Floats] = field(default_factory=dict)
    """Those that the format itself marks; others are found by their labels."""
    layout: Layout | None = None
    labelled: bool = True
