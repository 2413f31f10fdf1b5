"""Where each electrode goes: first placed, then checked."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from nhpgrid.core.vectors import Bools, Floats
from nhpgrid.sites.methods.flags import Flags
from nhpgrid.sites.methods.holes import Holes

SurfaceName = Literal["skull", "scalp", "brain"]


@dataclass(frozen=True, eq=False)
class PlacedSites:
    """One row an electrode, in the plan's frame. NaN marks a value that does not apply."""

    holes: Holes
    metric: Literal["nhp1020", "scalp"]
    surface: SurfaceName
    coordinates: Floats
    """(n, 2): ap and ml."""
    brain_points: Floats
    brain_normals: Floats
    wanted: Floats
    """The point that was asked for, if it is fixed in mm or is a scalp position."""
    fixed: Bools
    """Whether the layout gives it in mm."""
    past_a_cut: Bools
    """Whether it is a scalp position, and an arc that leads to it crosses the end of the scan."""

    @property
    def points(self) -> Floats:
        return self.holes.points

    @property
    def placed(self) -> Bools:
        return self.holes.placed


@dataclass(frozen=True, eq=False)
class Sites:
    """The public result: `PlacedSites` with what the checks found."""

    names: tuple[str, ...]
    points: Floats
    normals: Floats
    coordinates: Floats
    """(n, 2): ap and ml."""
    brain_points: Floats
    thickness: Floats
    least_thickness: Floats
    """Anywhere under the footprint."""
    clearance: Floats
    """From the hole and its approach to the nearest keep-out zone."""
    flags: tuple[Flags, ...]
    uncertainty: Floats
    """How far it moves over the plausible thresholds, and with estimated landmarks or frames."""
    cover: Floats
    """The depth of muscle and skin over it."""

    def rows(self, rows: slice) -> "Sites":
        return Sites(*(column[rows] for column in vars(self).values()))

    @property
    def placed(self) -> Bools:
        return np.asarray(np.isfinite(self.points).all(axis=1))
