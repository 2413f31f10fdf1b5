"""A part of the sheet, and the cells and words that several parts share."""

import re
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import listing
from nhpgrid.io.tsv import fixed
from nhpgrid.sites.methods.holes import drills
from nhpgrid.sites.methods.positions import Positions
from nhpgrid.sites.methods.sinus import gap_to_the_sinus
from nhpgrid.surgery.arm.methods.readings import Setting
from nhpgrid.surgery.arm.methods.rig import DRIVES, RIGHT_ANGLE, Arm
from nhpgrid.surgery.operation.settings import Surgery

SET_UP = {"Arm": "arm", "Holder": "holder", "Index": "index", "Swivel°": "swivel", "Tilt°": "tilt"}
WHAT_WAS_DONE = "What was done"
_USUAL_HOLE_RADIUS_MM = 1.5


@dataclass(frozen=True)
class Row:
    cells: dict[str, str]
    """By the title of the column. An empty cell is there to be written in."""
    new_set_up: bool = False
    flagged: bool = False


@dataclass(frozen=True)
class Part:
    """A heading, paragraphs and a table."""

    title: str
    steps: list[str]
    rows: list[Row] = field(default_factory=list)
    kind: str = "sheet"
    """The table's class on a web page."""
    picture: Literal["signs", "probes"] | None = None
    new_page: bool = True

    @staticmethod
    def is_loud(words: str) -> bool:
        """Whether a paragraph is printed in bold, on the web page and in the PDF alike."""
        return bool(re.match(r"(\d+\. )?(TRAVEL HEIGHT|STOP|Use a drill)", words))


def numbered(*steps: str) -> list[str]:
    return [f"{number}. {step}" for number, step in enumerate(filter(None, steps), 1)]


def titled(cells: dict[str, str], titles: dict[str, str]) -> dict[str, str]:
    return {title: cells[key] for title, key in titles.items()}


def arm_of(surgery: Surgery, setting: Setting) -> Arm:
    return next(arm for arm in surgery.rig.arms if arm.side == setting.arm)


def along_the_tool(setting: Setting) -> str:
    return "ML" if setting.holder == RIGHT_ANGLE else "DV"


def printed(surgery: Surgery, setting: Setting) -> dict[str, str]:
    """The cells of a setting. Relative readings lose the rig's `zero` and gain their sign, so
    that adding them to what the scales read at the zero point is right on every rig."""
    cells = surgery.cells(setting)
    if setting.arm is None or surgery.rig.absolute:
        return cells
    zeros = dict(
        zip(DRIVES, (scale.zero for scale in arm_of(surgery, setting).drives), strict=True)
    )
    zeros |= dict.fromkeys(("at_depth", "travel"), zeros[along_the_tool(setting).lower()])
    places = max(1, *(scale.decimals for scale in arm_of(surgery, setting).drives))
    for key, zero in zeros.items():
        if (value := getattr(setting, key)) is not None:
            text = fixed(value - zero, places)
            cells[key] = text if text.startswith("-") else f"+{text}"
    return cells


def over_the_sinus(positions: Positions, in_rig: Floats | None = None) -> list[str]:
    """`in_rig` are the same points, for a plan whose frame has its midline elsewhere."""
    points = positions.points if positions.frame.upright or in_rig is None else in_rig
    radii = np.where(positions.holes.radii, positions.holes.radii, _USUAL_HOLE_RADIUS_MM)
    near = gap_to_the_sinus(points, radii) < 0
    return [name for name, over in zip(positions.names, near, strict=True) if over]


def about_the_drill(surgery: Surgery) -> str:
    return " ".join(sentence for sentence, _ in by_drill(surgery))


def by_drill(surgery: Surgery) -> list[tuple[str, list[str]]]:
    """For each drill and depth, what to use, and the names of its sites."""
    positions = surgery.positions
    if surgery.approaches.surroundings.head.surface != "skull" or not positions.sizes:
        unknown = "This table does not give the drill's diameter or the depth of the holes."
        return [(unknown, list(positions.names))]
    groups, sentences = drills(positions.holes), []
    for (wide, deep), rows in groups.items():
        names = [positions.names[row] for row in rows]
        which = f" for {listing(names, 12)}" if len(groups) > 1 else ""
        drill = f"Use a drill of {wide:g} mm diameter{which}."
        sentences.append((f"{drill} Drill {deep:g} mm deep, with a depth stop.", names))
    return sentences
