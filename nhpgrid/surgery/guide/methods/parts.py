"""A guide as places and sizes, before it is a solid. All lengths are mm."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.vectors import NOSE, Floats, unit

BAR_RADIUS, BAR_HEIGHT = 2.0, 3.0
"""A bar that is 4 mm wide and 3 mm tall is stiff in resin, and leaves windows between sites."""
ANCHOR_BORE = 1.2
"""For a pin or a pointer of 1 mm."""
LETTER_RISE = 0.4
PLAQUE_SIZE = (26.0, 20.5)
COLLAR_ROOM = 0.5
"""How much wider than its sleeve, in radius, the drill's way is kept above the stop."""
ZONE_GAP = 0.3
"""Between plastic and an implant. A guess: about three times a resin printer's error."""


def bar_height_for(wall: float) -> float:
    return max(BAR_HEIGHT, 1.5 * wall)


@dataclass(frozen=True)
class Sizes:
    bores: tuple[float, ...]
    """For each site, with its clearance."""
    wall: float
    stop: float
    """From the top of each sleeve to the floor of its hole."""
    depths: tuple[float, ...]
    """Of each site's hole. A sleeve is shorter over a deeper one, so one collar suits all."""
    hole_radius: float
    fit: float
    marking_error: float
    exposure: float

    @property
    def bore(self) -> float:
        """The widest. All sleeves are as wide outside as this one needs."""
        return max(self.bores)

    @property
    def bores_in_words(self) -> str:
        return "/".join(f"{bore:g}" for bore in sorted(set(self.bores)))

    @property
    def hole_depth(self) -> float:
        """The least."""
        return min(self.depths)

    @property
    def sleeve_height(self) -> float:
        """The greatest."""
        return self.stop - self.hole_depth

    @property
    def sleeve_radius(self) -> float:
        """A little more than the wall, as circles are polygons."""
        return 1.01 * (self.bore / 2 + self.wall)

    @property
    def bar_radius(self) -> float:
        return max(BAR_RADIUS, 1.01 * (ANCHOR_BORE / 2 + self.wall) + 0.1)

    @property
    def bar_height(self) -> float:
        return bar_height_for(self.wall)


@dataclass(frozen=True, eq=False)
class Pad:
    """A round patch of the guide's underside."""

    point: Floats
    normal: Floats
    rim: Floats
    """(k, 3) on the bone."""


@dataclass(frozen=True, eq=False)
class Piece:
    direction: Floats
    """In which it lifts off."""
    sleeves: dict[int, Pad]
    """By the site's row."""
    anchors: tuple[Pad, ...]
    feet: tuple[Pad, ...]
    bars: tuple[tuple[Pad, ...], ...]
    plaque: Floats | None
    """The middle of its underside; None if there is no room."""
    plaque_root: Floats | None
    """Where the rod that carries it starts."""

    @property
    def pads(self) -> list[Pad]:
        return [
            *self.sleeves.values(),
            *self.anchors,
            *self.feet,
            *(p for b in self.bars for p in b),
        ]


def axes_facing(direction: Floats) -> Floats:
    """Rows: roughly right, roughly to the nose, and the direction itself."""
    forward = unit(NOSE - (NOSE @ direction) * direction)
    return np.array([np.cross(forward, direction), forward, direction])
