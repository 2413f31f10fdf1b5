"""Distinguishing electrodes from screws and drops of solder, by their size and shape."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from nhpgrid.core.vectors import lengths
from nhpgrid.measured.methods.locate.stud_fit import Stud
from nhpgrid.sites.methods.holes import HoleSize

# These limits were set on the simulated surgeries of benchmarks/locating.py, and not on real ones.
_FEWEST_FOR_USUAL = 5
"""With so many studs at planned sites, their median says how an electrode looks in this scan."""
_WIDTH_TOLERANCE, _WIDTH_PER_BLUR = 0.18, 0.5
"""An electrode's width may differ from the usual by this share, and by this much of the blur."""
_USUAL_WIDTHS = (0.85, 1.15)
"""Of the planned width: how far a scan's blur or clipping may shift all its widths."""
_DEEPER_MM = 0.5
"""A hole may be this much deeper than the others, besides what the blur hides."""
_SCREW_DEEPER_MM = 1.2
"""Metal that is this much deeper than the others is a screw, if it is also narrow in the bone."""
_SURELY_SCREW_MM = 2.0
"""No hole for an electrode is drilled this much too deep."""
_WAIST, _SCREW_WAIST = 0.78, 0.92
"""The width in the bone over the width above it, as a share of the usual."""
_SEATED = 0.3
"""Of the hole's depth. Metal that goes less deep is only on top of the bone."""
_FAR_FROM_THE_SIZE = 1.8
"""Times the planned width, either way: this is no electrode, however blurred."""
_TOUCHING_MM = 0.3
"""No CT shows a narrower gap between two pieces of metal."""
_MERGED_MISFIT = 0.3
"""Of the metal at the level of the bone: the share that the model may leave unexplained."""
_MOST_SIDEWAYS_ERROR = 0.1
"""Of the electrode's width."""

_MERGED = "The metal is merged with other metal, so its middle cannot be found exactly."


class Kind(StrEnum):
    ELECTRODE = "electrode"
    UNCLEAR = "unclear"
    SCREW = "screw"
    LOOSE = "solder or wire"
    PART = "part of larger metal"


@dataclass(frozen=True, eq=False)
class JudgedStud:
    stud: Stud
    kind: Kind
    why: str = ""


class _Usual(NamedTuple):
    width: float
    depth: float
    waist: float


def judge_studs(studs: list[Stud], at_sites: list[Stud], hole: HoleSize) -> list[JudgedStud]:
    """Say what each stud is. Those `at_sites` show how an electrode looks in this scan."""
    usual = _Usual(hole.diameter, hole.depth, 1.0)
    if len(at_sites) >= _FEWEST_FOR_USUAL:
        seen = _Usual(*np.median([(_width(s, hole), s.depth, s.waist) for s in at_sites], axis=0))
        usual = _Usual(
            np.clip(seen.width / hole.diameter, *_USUAL_WIDTHS) * hole.diameter,
            np.clip(seen.depth, hole.depth / 2, hole.depth + _SCREW_DEEPER_MM),
            min(seen.waist, 1),  # some labs' electrodes are screws themselves
        )
    judged = [JudgedStud(stud, *_judged(stud, hole, usual)) for stud in studs]
    solid = [each.stud for each in judged if each.kind is not Kind.LOOSE]
    return [
        JudgedStud(each.stud, Kind.UNCLEAR, _MERGED)
        if each.kind is Kind.ELECTRODE and any(_touch(each.stud, other) for other in solid)
        else each
        for each in judged
    ]


def _touch(first: Stud, second: Stud) -> bool:
    reach = (first.upper_width + second.upper_width) / 2 + _TOUCHING_MM
    return first is not second and bool(lengths(first.point - second.point) < reach)


def _width(stud: Stud, hole: HoleSize) -> float:
    return stud.lower_width if is_seated(stud, hole) else stud.upper_width


def is_seated(stud: Stud, hole: HoleSize) -> bool:
    return hole.depth > 0 and stud.depth > _SEATED * hole.depth


def width_tolerance(stud: Stud, hole: HoleSize) -> float:
    """mm by which an electrode's width may differ from the usual."""
    return _WIDTH_TOLERANCE * hole.diameter + _WIDTH_PER_BLUR * stud.blur


def _judged(stud: Stud, hole: HoleSize, usual: _Usual) -> tuple[Kind, str]:
    seated = is_seated(stud, hole)
    width = _width(stud, hole)
    deeper, waist = stud.depth - usual.depth, stud.waist / usual.waist if seated else 1
    size = f"The metal is {width:.1f} mm wide and {max(stud.depth, 0):.1f} mm deep"
    planned = f"The plan's electrodes are {hole.diameter:g} mm wide and {hole.depth:g} mm deep"
    if not seated and width > _FAR_FROM_THE_SIZE * hole.diameter:
        return Kind.PART, ""
    if not seated and width < hole.diameter / _FAR_FROM_THE_SIZE:
        return Kind.LOOSE, ""
    if stud.misfit > _MERGED_MISFIT or stud.sideways_error > _MOST_SIDEWAYS_ERROR * hole.diameter:
        return Kind.UNCLEAR, _MERGED
    if deeper > _SURELY_SCREW_MM or (deeper > _SCREW_DEEPER_MM and waist < _SCREW_WAIST):
        return Kind.SCREW, f"{size}."
    if deeper > _DEEPER_MM + stud.depth_uncertainty:
        return (
            Kind.UNCLEAR,
            f"{size}. {planned}. This may be a screw, or an electrode that is too deep.",
        )
    if waist < _WAIST:
        return (
            Kind.UNCLEAR,
            "The metal is narrower in the bone than above it, so it may be a short screw.",
        )
    if abs(width - usual.width) > width_tolerance(stud, hole):
        return Kind.UNCLEAR, f"{size}. {planned}."
    if hole.depth > 0 and not seated:
        return (
            Kind.UNCLEAR,
            "The metal is on top of the bone, not in a hole. It may be a drop of solder.",
        )
    return Kind.ELECTRODE, ""
