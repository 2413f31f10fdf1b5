"""Aiming: choosing an arm, a holder and angles that put the tool along each site's normal."""

from dataclasses import dataclass, replace

import numpy as np

from nhpgrid.core.vectors import Floats, Ints, degrees_between
from nhpgrid.surgery.arm.methods.poses import FINE_GRID_DEGREES, Poses, settable_poses
from nhpgrid.surgery.arm.methods.rig import RIGHT_ANGLE, Rig
from nhpgrid.surgery.operation.methods.approaches import Approaches, SitesInRig
from nhpgrid.surgery.operation.methods.set_ups import Choice, in_working_order

_ACROSS_THE_HEAD = 0.1
"""A normal with more x than this is for the arm on its own side, if that arm can reach it."""
_FAR_ARM_DEGREES = 0.5
"""What the other arm costs, as an angle error, where the normal itself cannot be reached."""
_RIGHT_ANGLE_DEGREES = 5.0
"""What the right-angle holder costs: of two that reach a site, the straight one is simpler."""
_WIDER_CONES = (5, 10, 20, 35, 60, 90, 180)
"""Degrees from the normal, tried in turn, so that the nearest approach is found."""
_MOST_TRIED = 40
"""Poses that are checked for collisions in one cone. A guess: the others are much the same."""
_NO_GRID_DEGREES = 90
"""So coarse that only the poses along the normals count."""
_SHARING_ROUNDS = 12
"""Times that shared poses which fail a check are dropped and others chosen."""


@dataclass(frozen=True, eq=False)
class _Options:
    """Poses that reach one site, the best first. The first is known to collide with nothing."""

    poses: Ints
    costs: Floats
    problem: str | None = None
    """Why no pose along the normal serves."""

    def only(self, kept: Ints) -> "_Options":
        return replace(self, poses=self.poses[kept], costs=self.costs[kept])


def aiming_poses(rig: Rig, in_rig: SitesInRig) -> Poses:
    return settable_poses(rig, in_rig.normals[in_rig.usable])


def choose_aims(approaches: Approaches) -> Choice:
    """A pose along each site's normal, or else the nearest to it. Sites share one where allowed."""
    options = {row: _options(approaches, row) for row in approaches.in_rig.usable}
    reached = {row: each for row, each in options.items() if len(each.poses)}
    approaches.check_holes((int(each.poses[0]), row) for row, each in reached.items())
    chosen = _shared(
        approaches, {row: _safest(approaches, row, each) for row, each in reached.items()}
    )
    problems = {row: each.problem for row, each in options.items() if each.problem}
    hints = _holders_that_would_reach(approaches, list(problems))
    return Choice(
        in_working_order(approaches, chosen),
        {row: problem + hints.get(row, "") for row, problem in problems.items()},
    )


def _tolerance(approaches: Approaches) -> float:
    return max(approaches.poses.rig.max_angle_error, approaches.poses.rounding_error)


def _options(approaches: Approaches, row: int) -> _Options:
    """The poses along the normal, or else the one that comes nearest to it."""
    found = _in_cone(approaches, row, _tolerance(approaches), along_normal=True)
    if len(found.poses):
        return found
    if approaches.rooms.pop(row, 0):  # a site with no room in hand is better than none
        return _options(approaches, row)
    problem = (
        f"Along its normal, {found.problem}."
        if found.problem
        else "The arm's travel is too short to bring the tool along this site's normal."
    )
    for cone in (cone for cone in _WIDER_CONES if cone > _tolerance(approaches)):
        if len((found := _in_cone(approaches, row, cone, along_normal=False)).poses):
            break
    return _Options(found.poses[:1], found.costs[:1], problem)


def _in_cone(approaches: Approaches, row: int, cone: float, along_normal: bool) -> _Options:
    """Within `cone` degrees of the normal. If there are none, `problem` is the first obstacle."""
    poses, normal = approaches.poses, approaches.in_rig.normals[row]
    found = np.flatnonzero(poses.tool @ normal >= np.cos(np.radians(cone)))
    found = found[approaches.within_reach(found, row)]
    inwards = np.array([arm.inwards for arm in poses.rig.arms])[poses.arm[found]]
    bent = np.array([each.name == RIGHT_ANGLE for each in poses.rig.holders])[poses.holder[found]]
    across = inwards * normal[0] > _ACROSS_THE_HEAD
    costs = degrees_between(poses.tool[found], normal) + poses.awkwardness[found]
    costs += _FAR_ARM_DEGREES * across + _RIGHT_ANGLE_DEGREES * bent * along_normal
    order = np.lexsort((costs, across, bent)) if along_normal else np.argsort(costs)
    for best in order[_spread(len(order))]:
        if approaches.obstacle(int(found[best]), row) is None:
            kept = np.append(best, order[(across[order] <= across[best]) & (order != best)])
            return _Options(found[kept], costs[kept])
    obstacle = approaches.obstacle(int(found[order[0]]), row) if len(order) else None
    return _Options(found[:0], costs[:0], obstacle)


def _spread(count: int) -> Ints:
    """Places in a ranking to try, thinning out, as neighbouring poses meet the same obstacle."""
    if count <= _MOST_TRIED:
        return np.arange(count)
    return np.unique(np.geomspace(1, count, _MOST_TRIED).round()).astype(int) - 1


def _safest(approaches: Approaches, row: int, options: _Options) -> _Options:
    """With a pose first whose hole gains no flag, if there is one; then those it may share."""
    best = 0
    if approaches.new_faults(int(options.poses[0]), row):
        tried = _spread(len(options.poses))
        clear = {int(options.poses[i]): i for i in tried}
        clear = {pose: i for pose, i in clear.items() if not approaches.obstacle(pose, row)}
        approaches.check_holes((pose, row) for pose in clear)
        best = next((i for pose, i in clear.items() if not approaches.new_faults(pose, row)), 0)
    errors = degrees_between(approaches.poses.tool[options.poses], approaches.in_rig.normals[row])
    within = errors <= approaches.poses.rig.max_angle_error
    others = np.flatnonzero(within & within[best])
    return options.only(np.append(best, others[others != best]))


def _shared(approaches: Approaches, options: dict[int, _Options]) -> dict[int, int]:
    """A shared pose must be as good for each of its sites as that site's own best."""

    def serves(pose: int, row: int) -> bool:
        own = approaches.new_faults(int(options[row].poses[0]), row)
        return not approaches.obstacle(pose, row) and approaches.new_faults(pose, row) <= own

    for _ in range(_SHARING_ROUNDS):
        chosen = _share(options, len(approaches.poses.arm))
        approaches.check_holes((pose, row) for row, pose in chosen.items())
        failing = []
        for pose in set(chosen.values()):
            rows = [row for row in chosen if chosen[row] == pose]
            rows.sort(key=lambda row: options[row].poses[0] != pose)
            good = approaches.on_one_route(pose, [row for row in rows if serves(pose, row)])
            failing += [row for row in rows if row not in good]
        for row in failing:
            # Poses that lean as far from its normal mostly fail in the same way.
            lean = degrees_between(
                approaches.poses.tool[options[row].poses], approaches.in_rig.normals[row]
            )
            kept = lean < lean[options[row].poses == chosen[row]][0] - FINE_GRID_DEGREES
            kept[0] = True
            options = options | {row: options[row].only(np.flatnonzero(kept))}
        if not failing:
            break
    return chosen | {row: int(options[row].poses[0]) for row in failing}


def _holders_that_would_reach(approaches: Approaches, rows: list[int]) -> dict[int, str]:
    rig, hints = approaches.poses.rig, {}
    for holder in rig.spare_holders if rows and not rig.absolute else ():
        poses = settable_poses(
            replace(rig, holders=(holder,)), approaches.in_rig.normals[rows], _NO_GRID_DEGREES
        )
        other = Approaches(
            poses, approaches.in_rig, approaches.surroundings, True, approaches.reference
        )
        for row in rows:
            if len(_in_cone(other, row, _tolerance(other), along_normal=True).poses):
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
