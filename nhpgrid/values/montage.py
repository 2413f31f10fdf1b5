"""Named points as an electrode file holds them."""

from dataclasses import dataclass, field

from nhpgrid.geometry.vectors import Floats


@dataclass(frozen=True, eq=False)
class Montage:
    names: tuple[str, ...]
    points: Floats
    """(n, 3) RAS: mm if `to_scale`, else directions from the head's centre."""
    to_scale: bool = True
    fiducials: dict[str, Floats] = field(default_factory=dict)
    """Those of `nz`, `lpa`, `rpa` that the file marks, in the frame of `points`."""
    warnings: tuple[str, ...] = ()
