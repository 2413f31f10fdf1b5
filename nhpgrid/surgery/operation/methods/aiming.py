"""Aiming: choosing an arm, a holder and angles that put the tool along each site's normal."""

from dataclasses import dataclass, replace

import numpy as np

from nhpgrid.core.vectors import Floats, Ints, degrees_between
from nhpgrid.surgery.arm.methods.poses import FINE_GRID_DEGREES, settable_poses
from nhpgrid.surgery.arm.methods.readings import Setting
from nhpgrid.surgery.arm.methods.rig import RIGHT_ANGLE, Rig
from nhpgrid.surgery.arm.methods.surroundings import Surroundings
from nhpgrid.surgery.operation.methods.approaches import Approaches, SitesInRig

_ACROSS_THE_HEAD = 0.1
"""A normal with more x than this is for the arm on its own side, if that arm can reach it."""
_FAR_ARM_DEGREES = 0.5
"""What the other arm costs, as an angle error, where the normal itself cannot be reached."""
_RIGHT_ANGLE_DEGREES = 5.0
"""What the right-angle holder costs: of two that reach a site, the straight one is simpler."""
_WIDER_CONES = (5, 10, 20, 35, 60, 90, 180)
"""Degrees from the normal, tried in turn, so that the nearest approach is found."""
_MOST_TRIED = 40
"""Poses that are checked for collisions in one cone. Those after them are much the same."""
_SHARING_ROUNDS = 12
"""Times that shared poses which fail a check are dropped and others chosen."""


@dataclass(frozen=True, eq=False)
class _Options:
    poses: Ints
    costs: Floats
    """The first pose has passed every check that any does."""
    problem: str | None = None
    """Why no pose along the normal serves."""


def solve_settings(
    rig: Rig, in_rig: SitesInRig, around: Surroundings, by_eye: bool = False
) -> list[Setting]:
    """In working order: by arm, holder, index, swivel and tilt, so that each changes least often.

    With `by_eye` the tip is brought onto a mark, so that no reference need be reached.
    """
    reference = None if rig.absolute or by_eye else rig.reference
    normals = in_rig.normals[in_rig.usable]
    tries = Approaches(settable_poses(rig, normals), in_rig, around, True, reference)
    options = {row: _options(tries, row) for row in in_rig.usable}
    chosen = _shared(tries, {row: each for row, each in options.items() if len(each.poses)})
    hints = _holders_that_would_reach(tries, [row for row, each in options.items() if each.problem])

    def setting(row: int) -> Setting:
        if row not in chosen:
            return tries.without_setting(
                row, f"{options[row].problem if row in options else ''}{hints.get(row, '')}"
            )
        found = tries.setting(chosen[row], row)
        if options[row].problem is None:
            return found
        nearest = f"The nearest approach is {found.angle_error:.1f} degrees off the normal."
        return tries.setting(
            chosen[row],
            row,
            {"unreachable": f"{options[row].problem} {nearest}{hints.get(row, '')}"},
        )

    points = in_rig.points
    order = sorted(
        chosen, key=lambda row: (tries.poses.order(chosen[row]), points[row, 1], points[row, 0])
    )
    return [setting(row) for row in (*order, *sorted(set(range(len(points))) - set(chosen)))]


def _options(tries: Approaches, row: int) -> _Options:
    """The poses that would serve: all within max_angle_error, or else the best one alone."""
    poses, rig = tries.poses, tries.poses.rig
    tolerance = max(rig.max_angle_error, poses.rounding_error)
    found, costs, errors, obstacle = _ranked(tries, row, tolerance, along_normal=True)
    if len(found):
        kept = (errors <= rig.max_angle_error) & (errors[0] <= rig.max_angle_error)
        kept[0] = True
        return _Options(found[kept], costs[kept])
    problem = (
        f"Along its normal, {obstacle}."
        if obstacle
        else "The arm's travel is too short to bring the tool along this site's normal."
    )
    for cone in (cone for cone in _WIDER_CONES if cone > tolerance):
        found, costs, _, _ = _ranked(tries, row, cone, along_normal=False)
        if len(found):
            break
    return _Options(found[:1], costs[:1], problem)


def _ranked(
    tries: Approaches, row: int, cone: float, along_normal: bool
) -> tuple[Ints, Floats, Floats, str | None]:
    """The best pose within a cone and then its equals, their costs and errors; or the obstacle."""
    poses, normal = tries.poses, tries.in_rig.normals[row]
    found = np.flatnonzero(poses.tool @ normal >= np.cos(np.radians(cone)))
    in_reach = tries.within_reach(found, row)
    heights = in_reach.sum(axis=1)
    found, in_reach, heights = (each[heights > 0] for each in (found, in_reach, heights))
    errors = degrees_between(poses.tool[found], normal)
    inwards = np.array([arm.inwards for arm in poses.rig.arms])[poses.arm[found]]
    bent = np.array([holder.name == RIGHT_ANGLE for holder in poses.rig.holders])[
        poses.holder[found]
    ]
    across = inwards * normal[0] > _ACROSS_THE_HEAD
    costs = errors + poses.awkwardness[found] + _FAR_ARM_DEGREES * across
    if along_normal:
        costs += _RIGHT_ANGLE_DEGREES * bent
    order = np.lexsort((costs, across, bent, -heights)) if along_normal else np.argsort(costs)
    best, merit, obstacle = None, (False, 0), None
    # Spread over the whole cone, as neighbouring poses meet the same obstacle.
    tried = (
        np.unique(np.geomspace(1, len(order), min(len(order), _MOST_TRIED)).round())
        if len(order) > _MOST_TRIED
        else np.arange(len(order)) + 1
    )
    for place in order[tried.astype(int) - 1]:
        if merit[0] and (heights[place] <= merit[1] or not along_normal):
            break
        verdict = tries.verdict(int(found[place]), row, in_reach[place])
        obstacle = obstacle or verdict.obstacle
        own = (not verdict.hole_flags or not along_normal, int(verdict.heights.sum()))
        if own[1] and (best is None or own > merit):
            best, merit = place, own
    if best is None:
        return found[:0], costs[:0], errors[:0], obstacle
    equal = (heights[order] >= merit[1]) & (across[order] <= across[best]) & (order != best)
    kept = np.append(best, order[equal])
    return found[kept], costs[kept], errors[kept], None


def _shared(tries: Approaches, options: dict[int, _Options]) -> dict[int, int]:
    """A shared pose must be as good for each of its sites as that site's own best."""

    def serves(pose: int, row: int) -> bool:
        verdict, own = (tries.verdict(each, row) for each in (pose, int(options[row].poses[0])))
        return verdict.heights.sum() >= own.heights.sum() and set(verdict.hole_flags) <= set(
            own.hole_flags
        )

    for _ in range(_SHARING_ROUNDS):
        chosen = _share(options, len(tries.poses.arm))
        failing = [row for row, pose in chosen.items() if not serves(pose, row)]
        for row in failing:
            # Poses that lean as far from its normal mostly fail in the same way.
            lean = degrees_between(tries.poses.tool[options[row].poses], tries.in_rig.normals[row])
            kept = lean < lean[options[row].poses == chosen[row]][0] - FINE_GRID_DEGREES
            kept[0] = True
            options = options | {row: _Options(options[row].poses[kept], options[row].costs[kept])}
        if not failing:
            break
    return chosen | {row: int(options[row].poses[0]) for row in failing}


def _holders_that_would_reach(tries: Approaches, rows: list[int]) -> dict[int, str]:
    rig, hints = tries.poses.rig, {}
    for holder in rig.spare_holders if rows and not rig.absolute else ():
        poses = settable_poses(replace(rig, holders=(holder,)), tries.in_rig.normals[rows], 90)
        other = Approaches(poses, tries.in_rig, tries.around, True, tries.reference)
        cone = max(rig.max_angle_error, poses.rounding_error)
        for row in rows:
            if len(_ranked(other, row, cone, along_normal=True)[0]):
                hints[row] = (
                    f" A {holder.name} holder would reach it. If you have one, list it under "
                    "`holders` in the rig."
                )
    return hints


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
