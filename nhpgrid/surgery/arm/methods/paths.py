"""The way from one site to the next: back along the tool, across at a travel height, and in."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from nhpgrid.core.vectors import Floats, lengths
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
from nhpgrid.surgery.arm.methods.rig import RIGHT_ANGLE
from nhpgrid.surgery.arm.methods.surroundings import Surroundings

CLEARANCE_MM = 5.0
"""Between a travelling tip and the bone or a zone: twice the usual error of a head in ear bars."""
_BESIDE_MM = 3.0
"""Beyond the holder's own radius. Whatever is this near to its way must be passed over."""
_STEPS = 4
"""Places at which the whole arm is checked on each way in, and along each side of the travel."""


@dataclass(frozen=True, eq=False)
class Stops:
    """The places that one set-up must reach, in the rig's space."""

    points: Floats
    """(n, 3), visited with the animal in the frame."""
    depths: Floats
    """(n,): how far the tool goes in at each."""
    flags: Sequence[Collection[str]]
    zeroed_on: Floats | None
    """Where relative readings are counted from. It is among `points` unless it is in the head."""


@dataclass(frozen=True)
class Route:
    travel: float | None
    """The drive along the tool, from its zero, at which the other two may be moved in any order.
    None if the head is unknown."""
    anywhere: bool
    """Whether that clears the whole head, and not only what lies between the stops."""
    dv_range: tuple[float, float]
    """The least and the greatest DV, from its zero, that the holder's clamping must allow."""


def find_route(
    poses: Poses, pose: int, stops: Stops, around: Surroundings, room: float
) -> Route | str:
    """The route between the stops in any order, or else in words what prevents it.

    `room` is how many mm the head may yet be moved by a correction.
    """
    (arm, holder), axes = poses.parts(pose), poses.axes[pose]
    out = -feed(arm, holder)
    at_stops = from_pivot(arm, axes, stops.points)
    home = from_pivot(arm, axes, home_of(arm, holder, axes, stops.zeroed_on))
    levels = _levels(poses, pose, stops.points, around) if around.outside else {False: None}
    problem = "the drives are too short to reach the sites and to lift the tool clear of the head"
    for anywhere, level in levels.items():
        lifts = (
            np.zeros(len(at_stops)) if level is None else level - stops.points @ _rise(axes, out)
        )
        visited = np.vstack([at_stops + by[:, None] * out for by in (-stops.depths, lifts)])
        ends = widened(visited, room)
        needed = ends if stops.zeroed_on is None else np.vstack([ends, home])
        counted = stops.zeroed_on is not None or arm.geometry
        if not within_size(arm, holder, needed) or (
            counted and not on_the_scales(arm, ends - home)
        ):
            continue
        tips, flags = _on_the_way(poses, pose, stops, lifts)
        hits = collisions(poses, pose, tips, around, flags, room, float(needed[:, 2].max()))
        if not any(hits):
            travel = None if level is None else float((visited[-1] - home) @ np.abs(out))
            low, high = widened(needed - home, 0)[:, 2].tolist()
            return Route(travel, anywhere, (low, high))
        problem = next(filter(None, hits))
    return problem


def _rise(axes: Floats, out: Floats) -> Floats:
    """(3,): its dot product with a point says how far out the drive along the tool is there."""
    return np.asarray(kinematics.drives_for(axes, np.eye(3)) @ out)


def _levels(
    poses: Poses, pose: int, points: Floats, around: Surroundings
) -> dict[bool, float | None]:
    """As `_rise` counts: the level that clears everything, and the one for these stops alone."""
    (arm, holder), axes = poses.parts(pose), poses.axes[pose]
    to_drives, out = kinematics.drives_for(axes, np.eye(3)), -feed(arm, holder)
    rise, corners = _rise(axes, out), around.triangles @ to_drives
    # The drives are not at right angles, so a mm in space may be more on a scale.
    beside = (holder.radius + _BESIDE_MM) * lengths(to_drives.T)
    low, high = widened(points @ to_drives, 0) + [-beside, beside]
    high[2] = np.inf if holder.name == RIGHT_ANGLE else high[2]  # its rod rises beside the head
    within = (corners.max(axis=0) > low) & (corners.min(axis=0) < high)
    heights, least = (corners @ out).max(axis=0), (points @ rise).max()
    between = heights[within[:, out == 0].all(axis=1)]
    clearance = CLEARANCE_MM * lengths(rise)
    return {
        anywhere: float(own.max(initial=least) + clearance)
        for anywhere, own in ((True, heights), (False, between))
    }


def _on_the_way(
    poses: Poses, pose: int, stops: Stops, lifts: Floats
) -> tuple[Floats, list[Collection[str]]]:
    """Places of the tip on each way in and all over the travel, with the flags that apply there."""
    shares = np.linspace(0, 1, _STEPS if lifts.any() else 1)
    ways = stops.points + (shares[:, None] * lifts)[..., None] * poses.tool[pose]
    tips, flags = ways.reshape(-1, 3), list(stops.flags) * len(shares)
    if len(stops.points) == 1 or not lifts.any():
        return tips, flags
    low, high = widened(kinematics.drives_for(poses.axes[pose], ways[-1]), 0)
    across = np.unique(list(product(*np.linspace(low, high, _STEPS).T.round(3))), axis=0)
    return np.vstack([tips, kinematics.tip_move(poses.axes[pose], across)]), flags + [()] * len(
        across
    )
