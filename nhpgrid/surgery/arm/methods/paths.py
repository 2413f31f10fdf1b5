"""The way from one site to the next: back along the tool, across at a travel height, and in."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.sites.methods.flags import Flags
from nhpgrid.surgery.arm.methods import kinematics
from nhpgrid.surgery.arm.methods.collisions import collisions
from nhpgrid.surgery.arm.methods.poses import Poses
from nhpgrid.surgery.arm.methods.reach import (
    feed,
    from_pivot,
    home_of,
    on_the_scales,
    widened,
    within_size,
)
from nhpgrid.surgery.arm.methods.rig import RIGHT_ANGLE, Holder
from nhpgrid.surgery.arm.methods.surroundings import Surroundings

_CLEARANCE_MM = 5.0
"""Between a travelling tip and the bone or a zone. A guess: twice the error that is assumed for a
head in ear bars."""
_BESIDE_MM = 3.0
"""A guess. Whatever is this near to the way of the holder's side must be passed over."""
_STEPS = 4
"""Places at which the whole arm is checked on each way in, and along each side of the travel."""


@dataclass(frozen=True, eq=False)
class Stops:
    """The places that one set-up must reach, in the rig's space."""

    points: Floats
    """(n, 3), visited with the animal in the frame."""
    depths: Floats
    """(n,): how far the tool goes in at each."""
    flags: Sequence[Flags]
    zeroed_on: Floats | None
    """Where relative readings are counted from. It is among `points` unless it is in the head."""


@dataclass(frozen=True)
class Route:
    """How the tip gets from one stop to the next. Lengths are mm."""

    travel: float | None
    """The drive along the tool, from its zero, at which the other two may be moved in any order.
    None if the head is unknown."""
    anywhere: bool
    """Whether that clears the whole head, and not only what lies between the stops."""
    dv_range: tuple[float, float]
    """The least and the greatest DV, from its zero, that the holder's clamping must allow."""


def find_route(
    poses: Poses, pose: int, stops: Stops, surroundings: Surroundings, room: float
) -> Route | str:
    """The route between the stops in any order, or else in words what prevents it.

    `room` is how many mm the head may yet be moved by a correction.
    """
    (arm, holder), axes = poses.parts(pose), poses.axes[pose]
    out = -feed(arm, holder)
    at_stops = from_pivot(arm, axes, stops.points)
    home = from_pivot(arm, axes, home_of(arm, holder, axes, stops.zeroed_on))
    to_drives = kinematics.drives_for(axes, np.eye(3))
    rise, deepest = to_drives @ out, at_stops - stops.depths[:, None] * out
    heights = stops.points @ rise

    def range_of_drives(lifts: Floats) -> Floats | None:
        """(k, 3) from the pivot: all that the drives must reach. None if they cannot."""
        ends = widened(np.vstack([deepest, at_stops + lifts[:, None] * out]), room)
        needed = ends if stops.zeroed_on is None else np.vstack([ends, home])
        is_counted = stops.zeroed_on is not None or arm.geometry
        fits = within_size(arm, holder, needed) and (
            not is_counted or on_the_scales(arm, ends - home)
        )
        return needed if fits else None

    problem = "the drives are too short to reach the sites and to lift the tool clear of the head"
    levels: dict[bool, float | None] = {False: None}
    if surroundings.outside:
        # Most routes that fail do so at the lowest level, and that is quick to find.
        if range_of_drives(heights.max() + _CLEARANCE_MM * lengths(rise) - heights) is None:
            return problem
        levels = _levels(to_drives, out, holder, stops.points, surroundings)
    for anywhere, level in levels.items():
        lifts = np.zeros(len(heights)) if level is None else level - heights
        if (needed := range_of_drives(lifts)) is None:
            continue
        tips, flags = _on_the_way(poses, pose, stops, lifts)
        hits = collisions(poses, pose, tips, surroundings, flags, room, float(needed[:, 2].max()))
        if not any(hits):
            travel = (
                None
                if level is None
                else float((at_stops[-1] + lifts[-1] * out - home) @ np.abs(out))
            )
            low, high = widened(needed - home, 0)[:, 2].tolist()
            return Route(travel, anywhere, (low, high))
        problem = next(filter(None, hits))
    return problem


def _levels(
    to_drives: Floats, out: Floats, holder: Holder, points: Floats, surroundings: Surroundings
) -> dict[bool, float | None]:
    """The travel height that clears everything (True), and the one for these points alone.

    Both are counted from ear-bar zero, along the drive that lifts the tool. `to_drives` is (3, 3),
    from a move to ML, AP and DV. `out` is what these change by for each mm of lifting.
    """
    corners = (to_drives.T @ surroundings.triangles.reshape(3, -1)).reshape(3, 3, -1)
    lows, highs, rise = corners.min(axis=1), corners.max(axis=1), to_drives @ out
    # The drives are not at right angles, so a mm in space may be more on a scale.
    beside = (holder.radius + _BESIDE_MM) * lengths(to_drives.T)
    low, high = widened(points @ to_drives, 0) + [-beside, beside]
    high[2] = np.inf if holder.name == RIGHT_ANGLE else high[2]  # its rod rises beside the head
    within = (highs > low[:, None]) & (lows < high[:, None])
    heights, least = out @ (highs if out.sum() > 0 else lows), (points @ rise).max()
    between = heights[within[out == 0].all(axis=0)]
    clearance = _CLEARANCE_MM * lengths(rise)
    return {
        anywhere: float(own.max(initial=least) + clearance)
        for anywhere, own in ((True, heights), (False, between))
    }


def _on_the_way(poses: Poses, pose: int, stops: Stops, lifts: Floats) -> tuple[Floats, list[Flags]]:
    """Places of the tip on each way in and all over the travel, with the flags that apply there."""
    shares = np.linspace(0, 1, _STEPS if lifts.any() else 1)
    ways = stops.points + (shares[:, None] * lifts)[..., None] * poses.tool[pose]
    tips, flags = ways.reshape(-1, 3), list(stops.flags) * len(shares)
    if len(stops.points) == 1 or not lifts.any():
        return tips, flags
    low, high = widened(kinematics.drives_for(poses.axes[pose], ways[-1]), 0)
    across = np.unique(list(product(*np.linspace(low, high, _STEPS).T.round(3))), axis=0)
    over = kinematics.tip_move(poses.axes[pose], across)
    return np.vstack([tips, over]), flags + [{}] * len(over)
