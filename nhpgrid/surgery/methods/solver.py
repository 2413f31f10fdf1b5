"""Choosing an arm, an index and angles for each site, and solving its drives."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from nhpgrid.core.vectors import Floats, Ints, degrees_between, lengths, where_true
from nhpgrid.sites.methods.flags import Flags
from nhpgrid.surgery.methods import kinematics
from nhpgrid.surgery.methods.poses import Poses, settable_poses
from nhpgrid.surgery.methods.rig import INDEXES, Rig

_ACROSS_THE_HEAD = 0.1
"""A normal with more x than this is for the arm on its own side, if that arm can reach it."""


@dataclass(frozen=True)
class Setting:
    """What to set each scale to, in degrees and mm; None where there is no approach at all."""

    name: str
    flags: Flags
    arm: str | None = None
    index: str | None = None
    swivel: float | None = None
    tilt: float | None = None
    ml: float | None = None
    ap: float | None = None
    dv: float | None = None
    angle_error: float | None = None


@dataclass(frozen=True, eq=False)
class _Options:
    poses: Ints
    costs: Floats
    within_tolerance: bool


def solve_settings(
    rig: Rig, names: Sequence[str], sites: Floats, normals: Floats, flags: Sequence[Flags]
) -> list[Setting]:
    """In working order: by arm, index, swivel and tilt, so that each changes least often."""
    usable = np.isfinite((sites + normals).sum(axis=1))
    poses = settable_poses(rig, normals[usable])
    options = {i: _options(rig, poses, sites[i], normals[i]) for i in where_true(usable)}
    chosen = _share({i: each for i, each in options.items() if len(each.poses)}, len(poses.arm))
    settings = []
    for i in sorted(chosen, key=lambda i: (poses.order(chosen[i]), sites[i, 1], sites[i, 0])):
        own = dict(flags[i])
        error = float(degrees_between(poses.axes[chosen[i], 2], normals[i]))
        if not options[i].within_tolerance:
            own["unreachable"] = f"The nearest approach is {error:.1f} degrees off the normal."
        settings.append(_setting(rig, poses, chosen[i], names[i], own, sites[i], error))
    for i in (i for i in range(len(names)) if i not in chosen):
        extra = {"unreachable": "It is beyond the drives' travel."} if usable[i] else {}
        settings.append(Setting(names[i], flags[i] | extra or {"no_site": "It has no position."}))
    return settings


def _options(rig: Rig, poses: Poses, site: Floats, normal: Floats) -> _Options:
    """The poses that would serve: all within max_angle_error, or else the best one alone."""
    alignment = poses.axes[:, 2] @ normal
    tolerance = max(rig.max_angle_error, poses.rounding_error)
    near = np.flatnonzero(alignment >= np.cos(np.radians(tolerance)))
    found = poses.within_travel(near, site)
    if not (within := len(found) > 0):
        found = poses.within_travel(np.arange(len(alignment)), site)
    errors = np.degrees(np.arccos(alignment[found].clip(-1, 1)))
    across = poses.side[found] * normal[0] < -_ACROSS_THE_HEAD
    if within and not across.all():
        found, errors, across = found[~across], errors[~across], across[~across]
    costs = errors + poses.awkwardness[found] + 0.5 * across
    shareable = errors <= rig.max_angle_error
    kept = np.flatnonzero(shareable) if shareable.any() else np.argsort(costs)[:1]
    return _Options(found[kept], costs[kept], within)


def _share(options: dict[int, _Options], pose_count: int) -> dict[int, int]:
    """Again and again, take the pose that serves most of the sites that are left."""
    chosen = {i: int(each.poses[0]) for i, each in options.items() if len(each.poses) == 1}
    waiting = {i: each for i, each in options.items() if i not in chosen}
    served, cost = np.zeros(pose_count), np.zeros(pose_count)
    for each in waiting.values():
        served[each.poses] += 1
        cost[each.poses] += each.costs
    needed = sorted(set(chosen.values()))
    while waiting:
        most = np.flatnonzero(served == served.max())
        pose = needed.pop() if needed else int(most[cost[most].round(9).argmin()])
        for i in [i for i, each in waiting.items() if served[pose] and pose in each.poses]:
            each = waiting.pop(i)
            served[each.poses] -= 1
            cost[each.poses] -= each.costs
            chosen[i] = pose
    return chosen


def _setting(
    rig: Rig, poses: Poses, pose: int, name: str, flags: Flags, site: Floats, error: float
) -> Setting:
    arm, index, axes = rig.arms[poses.arm[pose]], INDEXES[poses.index[pose]], poses.axes[pose]
    move = site - poses.homes[pose]
    exact = kinematics.drives_for(axes, move)
    marks = [scale.marks_around(value) for scale, value in zip(arm.drives, exact, strict=True)]
    settable = np.array(list(product(*marks)))
    misses = lengths(kinematics.tip_move(axes, settable) - move)
    for scale, values in zip(arm.drives, settable.T, strict=True):
        misses[~scale.allows(values)] += 1e3
    # The drives are not at right angles, so three small roundings can add up.
    drives = settable[0 if misses[0] < 0.8 * arm.drives[0].step else misses.argmin()]
    ml, ap, dv = (round(float(s.reading(v)), 6) for s, v in zip(arm.drives, drives, strict=True))
    swivel = float(arm.swivel[index].reading(poses.swivel[pose]))
    swivel = swivel % 360 if arm.swivel[index].zero else swivel
    tilt = float(arm.tilt[index].reading(poses.tilt[pose]))
    return Setting(
        name, flags, arm.side, index, round(swivel, 6), round(tilt, 6), ml, ap, dv, error
    )
