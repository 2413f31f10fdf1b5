"""Named points as an electrode file holds them."""

from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from nhpgrid.core.vectors import Floats
from nhpgrid.montages.layout import Layout

SPACE_NOTE = "Space: "


class Status(StrEnum):
    """Of an electrode that was looked for in a CT."""

    FOUND = "found"
    UNSURE = "unsure"
    MISSING = "missing"
    MANUAL = "manual"
    """The user gave or accepted its position."""

    @property
    def trusted(self) -> bool:
        return self in (Status.FOUND, Status.MANUAL)


@dataclass(frozen=True, eq=False)
class Montage:
    names: tuple[str, ...]
    points: Floats
    """(n, 3) RAS: mm if `to_scale`, else unit directions. NaN where a plan has no site."""
    to_scale: bool = True
    fiducials: dict[str, Floats] = field(default_factory=dict)
    """Those of `nz`, `lpa`, `rpa` that the file marks, in the frame of `points`."""
    layout: Layout | None = None
    """The same electrodes' (ap, ml), where they are known."""
    labelled: bool = True
    """False if the file had no labels, so that the names are only row numbers."""
    space: str | None = None
    """Which coordinates the points are in, in words, if they come from a plan."""

    @property
    def space_note(self) -> str:
        return f"{SPACE_NOTE}{self.space}." if self.space else ""

    def placed(self) -> "Montage":
        """Without the electrodes that have no point."""
        kept = np.flatnonzero(np.isfinite(self.points).all(axis=1))
        if len(kept) == len(self.names):
            return self
        names = tuple(self.names[index] for index in kept)
        return replace(self, names=names, points=self.points[kept], layout=None)
