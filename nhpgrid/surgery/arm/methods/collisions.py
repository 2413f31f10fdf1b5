"""The tool, the holder and the arm as rods, against the head, its implants and the frame."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from nhpgrid.core.vectors import NOSE, Floats, lengths, where_true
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

_HEAD_RADIUS = 50.0
"""From ear-bar zero to the top of a macaque's head: it gives the turn that moves a site by 1 mm."""
_SAMPLE_SPACING = 0.6
"""In radii of a rod: an obstacle between two samples is then under 5% of a radius nearer."""
_LONGEST_ROD = 250.0
"""mm. Beyond this a rod is far from all else."""


@dataclass(frozen=True, eq=False)
class _Rod:
    name: str
    start: Floats
    end: Floats
    """(n, 3) each: one for each place of the tip."""
    radius: float

    @property
    def points(self) -> Floats:
        length = min(float(lengths(self.end - self.start).max()), _LONGEST_ROD)
        count = int(length / (_SAMPLE_SPACING * self.radius)) + 2
        return np.linspace(self.start, self.end, count, axis=1)


def collisions(
    poses: Poses,
    pose: int,
    tips: Floats,
    around: Surroundings,
    known: Sequence[Collection[str]],
    room: float = 0,
    highest: float | None = None,
) -> list[str | None]:
    """In words, the first thing that collides with the tip at each of (n, 3) points, or None.

    `known` are the flags of each point's site: what they already tell is not told again.
    `room` is how many mm the head may yet be moved by a correction.
    `highest` is the greatest DV from the pivot that the holder's clamping must allow.
    """
    arm = poses.parts(pose)[0]
    told = {word: np.array([word in own for own in known]) for word in ("keep_out", "blocked")}
    first: list[str | None] = [None] * len(tips)
    for rod in _rods(poses, pose, tips, highest):
        for obstacle, gaps, flag in _gaps(rod, tips, arm, poses.rig, around, room):
            hit = (gaps < rod.radius).any(axis=1) & ~told.get(flag, np.False_)
            for row in where_true(np.asarray(hit)):
                first[row] = first[row] or f"the {rod.name} would hit {obstacle}"
        if all(first):
            break
    return first


def _rods(poses: Poses, pose: int, tips: Floats, highest: float | None) -> Iterator[_Rod]:
    (arm, holder), axes, tool = poses.parts(pose), poses.axes[pose], poses.tool[pose]
    up, foot = axes[2], tips + holder.reach * tool
    yield _Rod("tool", tips + _CLEAR_OF_TIP * tool, foot, _TOOL_RADIUS)
    if holder.name == STRAIGHT:
        foot = foot + holder.radius * up  # so that its rounded end stops where its flat one does
    else:
        yield _Rod("holder", foot, foot + _TOOL_BEHIND_ROD * tool, holder.radius)
    if not arm.size.modelled:
        yield _Rod("holder", foot, foot + holder.drop[0] * up, holder.radius)
        return
    _, ap, dv = from_pivot(arm, axes, tips).T[..., None]
    # The holder is clamped as long as the DV drive allows, which keeps the arm far from the head.
    drop = np.clip(arm.size.dv_reach[1] - (dv + LIFT if highest is None else highest), *holder.drop)
    pivots = arm.size.pivot + ap * NOSE
    corner, top = pivots + (dv + drop) * up, tips + holder.sideways * tool + drop * up
    yield _Rod("holder", foot, top, holder.radius)
    yield _Rod("ML drive", corner, top, _DRIVE_RADIUS)
    yield _Rod("arm's column", pivots, corner, _DRIVE_RADIUS)


def _gaps(
    rod: _Rod, tips: Floats, arm: Arm, rig: Rig, around: Surroundings, room: float
) -> Iterator[tuple[str, Floats, str]]:
    """Each obstacle, its gaps from the rod's axis, and the flag that would tell of it."""
    points = rod.points
    x, y, z = points.transpose(2, 0, 1)
    pivot_x, pivot_z = abs(arm.size.pivot[0]), arm.size.pivot[2]
    if arm.size.modelled:
        along_bar = (np.abs(x) > _EAR_BAR_TIP) & (np.abs(x) < pivot_x)
        to_bar = np.where(along_bar, np.hypot(y, z) - _EAR_BAR_RADIUS, np.inf)
        to_rail = np.hypot(np.abs(x) - pivot_x, z - pivot_z + rig.pivot_above_rail) - _RAIL_RADIUS
        yield "an ear bar", to_bar - room, ""
        yield "a rail", to_rail - room, ""
    # The tip moves with the head, so only the head's turn brings it nearer to the arm.
    turned = room * np.minimum(lengths(points - tips[:, None]) / _HEAD_RADIUS, 1)
    for zone in around.head.zones:
        gaps = around.gaps(zone.shape.surface, points, rod.radius + room)
        yield f"'{zone.name}'", gaps - turned, "keep_out"
    if around.outside:
        skin = 0 if rod.name == "tool" else _SKIN
        gaps = around.gaps(around.outside, points, rod.radius + skin + room)
        yield "the head", gaps - skin - turned, "blocked"
