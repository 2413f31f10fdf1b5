"""Named points as an electrode file holds them."""

from dataclasses import dataclass, field

from nhpgrid.geometry.vectors import Floats
from nhpgrid.values.layout import Layout


@dataclass(frozen=True, eq=False)
class Montage:
    names: tuple[str, ...]
    points: Floats
    """(n, 3) RAS: mm if `to_scale`, else unit directions. NaN for a plan's electrode with no site."""
    to_scale: bool = True
    fiducials: dict[str, Floats] = field(default_factory=dict)
    """Those of `nz`, `lpa`, `rpa` that the file marks, in the frame of `points`."""
    layout: Layout | None = None
    """The same electrodes' (ap, ml), where they are known."""
