"""The tool, the holder and the arm as rods, against the head, its implants and the frame."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nhpgrid.core.vectors import NOSE, Bools, Floats, lengths
from nhpgrid.sites.methods.flags import Flags
from nhpgrid.surgery.arm.methods.poses import Poses
from nhpgrid.surgery.arm.methods.reach import LIFT_MM, from_pivot
from nhpgrid.surgery.arm.methods.rig import STRAIGHT, Arm, Rig
from nhpgrid.surgery.arm.methods.surroundings import Surroundings

# In mm. No maker's figures were found, so each is a guess, and a generous one for such a part.
_TOOL_RADIUS = 0.5
_DRIVE_RADIUS = 10.0
_EAR_BAR_RADIUS = 4.0
_EAR_BAR_TIP = 15.0
"""From the midline to the end of an ear bar."""
_RAIL_RADIUS = 13.5
"""Of the circle around a bar that is 19 mm square."""
_TOOL_BEHIND_ROD = 15.0
"""How far a right-angle holder's clamp and tool stand out at the back."""
_SKIN = 1.0
"""Kept between the bone and anything thicker than the tool."""
_CLEAR_OF_TIP = 2.5
"""The tool is meant to touch the bone, so it is checked only from here up."""
_HEAD_RADIUS = 50.0
"""From ear-bar zero to the top of a macaque's head: it gives the turn that moves a site by 1 mm."""

_SAMPLE_SPACING = 0.6
"""In radii of a rod. By geometry, an obstacle between two samples is under 5% of it nearer."""
_MOST_SAMPLES = 500
"""Along one rod. It limits the work for a rig whose sizes are absurd."""


class _Rod(NamedTuple):
    name: str
    start: Floats
    end: Floats
    """(n, 3) each: one for each place of the tip."""
    radius: float
    skin: float = _SKIN


class _Obstacle(NamedTuple):
    name: str
    hits: Bools
    """(n, k): for each place of the tip, and each sample along the rods."""
    flag: str = ""
    """The flag of a site that may already tell of this obstacle."""

    def is_told_by(self, flags: Flags) -> bool:
        """`keep_out` tells only of the zones that its reason names."""
        return self.flag in flags and (self.flag != "keep_out" or self.name in flags[self.flag])


def collisions(
    poses: Poses,
    pose: int,
    tips: Floats,
    surroundings: Surroundings,
    flags: Sequence[Flags],
    room: float = 0,
    highest: float | None = None,
) -> list[str | None]:
    """Find what collides with the tip at each of (n, 3) points: words, or None if nothing does.

    `flags` are those of each point's site: what they already tell is not told again.
    `room` is how many mm the head may yet be moved by a correction.
    `highest` is the greatest DV from the pivot that the holder's clamping must allow.
    """
    rods = list(_rods(poses, pose, tips, highest))
    starts = np.array([rod.start for rod in rods])
    spans = np.array([rod.end for rod in rods]) - starts
    radii, skins = np.array([(rod.radius, rod.skin) for rod in rods]).T
    counts = (lengths(spans).max(axis=1) / (_SAMPLE_SPACING * radii)).astype(int) + 2
    counts = np.minimum(counts, _MOST_SAMPLES)
    # All rods go in one array, as most calls are for one tip and cost only their overhead.
    firsts, rod_of = counts.cumsum() - counts, np.repeat(np.arange(len(rods)), counts)
    shares = (np.arange(len(rod_of)) - firsts[rod_of]) / (counts[rod_of] - 1)
    points = (starts[rod_of] + shares[:, None, None] * spans[rod_of]).swapaxes(0, 1)
    obstacles = [
        *_of_the_frame(points, radii[rod_of] + room, poses.parts(pose)[0], poses.rig),
        *_of_the_head(points, radii[rod_of], skins[rod_of], tips, surroundings, room),
    ]
    found: list[str | None] = [None] * len(tips)
    if obstacles:
        hits = np.logical_or.reduceat(np.array([each.hits for each in obstacles]), firsts, axis=2)
        for row in np.flatnonzero(hits.any(axis=(0, 2))).tolist():
            told = (
                f"the {rods[rod].name} would hit {obstacles[met].name}"
                for rod, met in np.argwhere(hits[:, row].T)
                if not obstacles[met].is_told_by(flags[row])
            )
            found[row] = next(told, None)
    return found


def _rods(poses: Poses, pose: int, tips: Floats, highest: float | None) -> Iterator[_Rod]:
    (arm, holder), axes, tool = poses.parts(pose), poses.axes[pose], poses.tool[pose]
    up, foot = axes[2], tips + holder.reach * tool
    yield _Rod("tool", tips + _CLEAR_OF_TIP * tool, foot, _TOOL_RADIUS, skin=0)
    if holder.name == STRAIGHT:
        foot = foot + holder.radius * up  # so that its rounded end stops where its flat one does
    else:
        yield _Rod("holder", foot, foot + _TOOL_BEHIND_ROD * tool, holder.radius)
    if not arm.size.modelled:
        yield _Rod("holder", foot, foot + holder.drop[0] * up, holder.radius)
        return
    _, ap, dv = from_pivot(arm, axes, tips).T[..., None]
    # The holder is clamped as long as the DV drive allows, which keeps the arm far from the head.
    highest_dv = dv + LIFT_MM if highest is None else highest
    drop = np.clip(arm.size.dv_reach[1] - highest_dv, *holder.drop)
    pivots = arm.size.pivot + ap * NOSE
    corner, top = pivots + (dv + drop) * up, tips + holder.sideways * tool + drop * up
    yield _Rod("holder", foot, top, holder.radius)
    yield _Rod("ML drive", corner, top, _DRIVE_RADIUS)
    yield _Rod("arm's column", pivots, corner, _DRIVE_RADIUS)


def _of_the_frame(points: Floats, gaps: Floats, arm: Arm, rig: Rig) -> Iterator[_Obstacle]:
    """`points` are (n, k, 3) samples along the rods, and `gaps` are the (k,) mm that each needs."""
    if not arm.size.modelled:
        return
    aside, y, z = np.abs(points[..., 0]), points[..., 1], points[..., 2]
    rail_x, rail_z = abs(arm.size.pivot[0]), arm.size.pivot[2] - rig.pivot_above_rail
    along_bar = (aside > _EAR_BAR_TIP) & (aside < rail_x)
    yield _Obstacle("an ear bar", along_bar & (np.hypot(y, z) < _EAR_BAR_RADIUS + gaps))
    yield _Obstacle("a rail", np.hypot(aside - rail_x, z - rail_z) < _RAIL_RADIUS + gaps)


def _of_the_head(
    points: Floats,
    radii: Floats,
    skins: Floats,
    tips: Floats,
    surroundings: Surroundings,
    room: float,
) -> Iterator[_Obstacle]:
    # The tip moves with the head, so only the head's turn brings it nearer to the arm.
    gaps = radii + room * np.minimum(lengths(points - tips[:, None]) / _HEAD_RADIUS, 1)
    in_plan = surroundings.to_plan.points(points)
    for zone in surroundings.head.zones:
        hits = surroundings.are_near(zone.shape.surface, in_plan, gaps)
        yield _Obstacle(f"'{zone.name}'", hits, "keep_out")
    if surroundings.outside:
        yield _Obstacle(
            "the head",
            surroundings.are_near(surroundings.outside, in_plan, gaps + skins),
            "blocked",
        )
