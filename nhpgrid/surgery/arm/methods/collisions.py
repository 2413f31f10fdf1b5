"""The tool, the holder and the arm as rods, against the head, its implants and the frame."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from nhpgrid.core.vectors import NOSE, Floats, lengths
from nhpgrid.surgery.arm.methods.poses import Poses
from nhpgrid.surgery.arm.methods.reach import LIFT, from_pivot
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
    radius: float

    @property
    def points(self) -> Floats:
        length = min(float(lengths(self.end - self.start)), _LONGEST_ROD)
        return np.linspace(self.start, self.end, int(length / (_SAMPLE_SPACING * self.radius)) + 2)


def collision(
    poses: Poses, pose: int, tip: Floats, around: Surroundings, known: Collection[str] = ()
) -> str | None:
    """In words, the first thing that collides with the tip at this point; None if nothing does.

    `known` are the site's own flags: what they already tell is not told again.
    """
    arm, _ = poses.parts(pose)
    for rod in _rods(poses, pose, tip):
        for obstacle, gaps in _gaps(rod, arm, poses.rig, around, known):
            if (gaps < rod.radius).any():
                return f"the {rod.name} would hit {obstacle}"
    return None


def _rods(poses: Poses, pose: int, tip: Floats) -> Iterator[_Rod]:
    (arm, holder), axes, tool = poses.parts(pose), poses.axes[pose], poses.tool[pose]
    up, foot = axes[2], tip + holder.reach * tool
    yield _Rod("tool", tip + _CLEAR_OF_TIP * tool, foot, _TOOL_RADIUS)
    if holder.name == STRAIGHT:
        foot = foot + holder.radius * up  # so that its rounded end stops where its flat one does
    else:
        yield _Rod("holder", foot, foot + _TOOL_BEHIND_ROD * tool, holder.radius)
    if not arm.size.modelled:
        yield _Rod("holder", foot, foot + holder.drop[0] * up, holder.radius)
        return
    _, ap, dv = from_pivot(arm, axes, tip)
    # The holder is clamped as long as the DV drive allows, which keeps the arm far from the head.
    drop = np.clip(arm.size.dv_reach[1] - LIFT - dv, *holder.drop)
    pivot = arm.size.pivot + ap * NOSE
    corner = pivot + (dv + drop) * up
    top = tip + holder.sideways * tool + drop * up
    yield _Rod("holder", foot, top, holder.radius)
    yield _Rod("ML drive", corner, top, _DRIVE_RADIUS)
    yield _Rod("arm's column", pivot, corner, _DRIVE_RADIUS)


def _gaps(
    rod: _Rod, arm: Arm, rig: Rig, around: Surroundings, known: Collection[str]
) -> Iterator[tuple[str, Floats]]:
    points, is_tool = rod.points, rod.name == "tool"
    x, y, z = points.T
    pivot_x, pivot_z = abs(arm.size.pivot[0]), arm.size.pivot[2]
    if arm.size.modelled:
        along_bar = (np.abs(x) > _EAR_BAR_TIP) & (np.abs(x) < pivot_x)
        yield "an ear bar", np.where(along_bar, np.hypot(y, z) - _EAR_BAR_RADIUS, np.inf)
        yield (
            "a rail",
            np.hypot(np.abs(x) - pivot_x, z - pivot_z + rig.pivot_above_rail) - _RAIL_RADIUS,
        )
    for zone in () if "keep_out" in known else around.head.zones:
        yield f"'{zone.name}'", around.gaps(zone.shape.surface, points, rod.radius)
    if around.outside and "blocked" not in known:
        skin = 0 if is_tool else _SKIN
        yield "the head", around.gaps(around.outside, points, rod.radius + skin) - skin
