"""The tool, the holder and the arm as rods, against the head, its implants and the frame."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from nhpgrid.core.vectors import NOSE, Bools, Floats, lengths
from nhpgrid.surgery.arm.methods.poses import Poses
from nhpgrid.surgery.arm.methods.reach import LIFT, from_pivots
from nhpgrid.surgery.arm.methods.rig import STRAIGHT, Arm, Rig
from nhpgrid.surgery.arm.methods.surroundings import Surroundings

# In mm. No maker's figures were found, so these are generous sizes for such parts.
_TOOL_RADIUS = 0.5
_DRIVE_RADIUS = 10.0
_EAR_BAR_RADIUS = 4.0
_EAR_BAR_TIP = 15.0
"""From the midline. No macaque's ear canals end nearer to it."""
_RAIL_RADIUS = 13.5
"""Round a bar that is 19 mm square."""
_TOOL_BEHIND_ROD = 15.0
"""How far a right-angle holder's clamp and tool stand out at the back."""
_SKIN = 1.0
"""Kept between the bone and anything thicker than the tool."""
_CLEAR_OF_TIP = 2.5
"""The tool is meant to touch the bone, so it is checked only from here up."""

_SAMPLE_SPACING = 0.6
"""In radii of a rod: an obstacle between two samples is then under 5% of a radius nearer."""
_LONGEST_ROD = 250.0
"""mm. Beyond this a rod is far from all else."""


@dataclass(frozen=True, eq=False)
class _Rod:
    name: str
    start: Floats
    end: Floats
    """(heights, 3), or (1, 3) for a part whose place does not depend on the height."""
    radius: float

    @property
    def points(self) -> Floats:
        length = min(float(lengths(self.end - self.start).max()), _LONGEST_ROD)
        gaps = int(length / (_SAMPLE_SPACING * self.radius)) + 1
        shares = np.arange(gaps + 1)[:, None] / gaps
        return self.start[:, None] + shares * (self.end - self.start)[:, None]


def clear_heights(
    poses: Poses,
    pose: int,
    tip: Floats,
    heights: Bools,
    around: Surroundings,
    known: Collection[str] = (),
) -> tuple[Bools, str | None]:
    """Those of `heights` at which nothing collides, and in words the first thing that does.

    `known` are the site's own flags: what they already tell is not told again.
    """
    arm, _ = poses.parts(pose)
    clear, first = heights.copy(), None
    for rod in _rods(poses, pose, tip):
        for obstacle, gaps in _gaps(rod, arm, poses.rig, around, known):
            hit = (gaps < rod.radius).any(axis=1) & clear
            if hit.any():
                clear, first = clear & ~hit, first or f"the {rod.name} would hit {obstacle}"
            if not clear.any():
                return clear, first
    return clear, first


def _rods(poses: Poses, pose: int, tip: Floats) -> Iterator[_Rod]:
    (arm, holder), axes, tool = poses.parts(pose), poses.axes[pose], poses.tool[pose]
    up, foot = axes[2], (tip + holder.reach * tool)[None]
    yield _Rod("tool", (tip + _CLEAR_OF_TIP * tool)[None], foot, _TOOL_RADIUS)
    if holder.name == STRAIGHT:
        foot = foot + holder.radius * up  # so that its rounded end stops where its flat one does
    else:
        yield _Rod("holder", foot, foot + _TOOL_BEHIND_ROD * tool, holder.radius)
    if not arm.size.modelled:
        yield _Rod("holder", foot, foot + holder.drop[0] * up, holder.radius)
        return
    _, ap, dv = from_pivots(arm, axes[None], tip)[..., 0]
    # The holder is clamped as long as the DV drive allows, which keeps the arm far from the head.
    drop = np.clip(arm.size.dv_reach[1] - LIFT - dv, *holder.drop)
    pivots = arm.size.pivots + ap[:, None] * NOSE
    corner = pivots + (dv + drop)[:, None] * up
    top = tip + holder.sideways * tool + drop[:, None] * up
    yield _Rod("holder", foot, top[[drop.argmax()]], holder.radius)
    yield _Rod("ML drive", corner, top, _DRIVE_RADIUS)
    yield _Rod("arm's column", pivots, corner, _DRIVE_RADIUS)


def _gaps(
    rod: _Rod, arm: Arm, rig: Rig, around: Surroundings, known: Collection[str]
) -> Iterator[tuple[str, Floats]]:
    points, is_tool = rod.points, rod.name == "tool"
    x, y, z = points.transpose(2, 0, 1)
    pivot_x, pivot_z = np.abs(arm.size.pivots[:, :1]), arm.size.pivots[:, 2:]
    if arm.size.modelled:
        along_bar = (np.abs(x) > _EAR_BAR_TIP) & (np.abs(x) < pivot_x)
        yield "an ear bar", np.where(along_bar, np.hypot(y, z) - _EAR_BAR_RADIUS, np.inf)
        yield (
            "a rail",
            np.hypot(np.abs(x) - pivot_x, z - pivot_z + rig.pivot_above_rail) - _RAIL_RADIUS,
        )
    for zone in () if "keep_out" in known else around.zones:
        yield f"'{zone.name}'", around.gaps(zone.surface, points, rod.radius)
    if around.outside and "blocked" not in known:
        skin = 0 if is_tool else _SKIN
        yield "the head", around.gaps(around.outside, points, rod.radius + skin) - skin
