"""Set-ups: angles with the sites that they serve. They are chosen first, and dialled later."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nhpgrid.core.vectors import UP, degrees_between
from nhpgrid.sites.methods.flags import Flags
from nhpgrid.surgery.arm.methods.paths import Route
from nhpgrid.surgery.arm.methods.poses import Poses
from nhpgrid.surgery.arm.methods.readings import Setting, setting_for
from nhpgrid.surgery.arm.methods.rig import STRAIGHT
from nhpgrid.surgery.operation.methods.approaches import Approaches

ROOM_MM = 3.0
"""Kept in hand when set-ups are chosen before the head is found. In ear bars, most sites are
within this of their planned places."""
_UPRIGHT_DEGREES = 10.0
"""What a calibrated scale's own error may add."""


@dataclass(frozen=True)
class SetUp:
    """Sites are rows of the `SitesInRig`."""

    pose: int
    rows: tuple[int, ...]
    zero: int | None = None
    """The mark that its readings are counted from; None for the rig's reference."""
    check: int | None = None
    """A mark from an earlier set-up, on which this one is checked before it is used."""

    @property
    def checked_on(self) -> list[int]:
        return [] if self.check is None else [self.check]


@dataclass(frozen=True)
class Choice:
    set_ups: list[SetUp]
    problems: dict[int, str]
    """By row, why a site is `unreachable`. It may still have a set-up: the nearest approach."""


@dataclass(frozen=True, eq=False)
class Dialled:
    """A set-up with its readings, for the head as it sits."""

    number: int
    """Its place among those that were chosen, even if one of them can no longer be used."""
    set_up: SetUp
    route: Route
    settings: list[Setting]
    check: Setting | None


def upright_pose(poses: Poses) -> int | None:
    """The straight holder with no tilt and no swivel. Always on the first arm, so that the probes,
    the first marks and a guide's anchors all share one zero."""
    straight = np.array([each.name == STRAIGHT for each in poses.rig.holders])[poses.holder]
    off = degrees_between(poses.tool, UP) + np.abs(poses.swivel) + np.abs(poses.tilt) + poses.index
    off = np.where(straight & (poses.arm == 0), off, np.inf)
    return int(off.argmin()) if off.min() < _UPRIGHT_DEGREES else None


def in_working_order(tries: Approaches, chosen: dict[int, int]) -> list[SetUp]:
    """From each row's pose. Each angle changes least often, and sites go from back to front."""
    return [
        SetUp(pose, back_to_front(tries, [row for row in chosen if chosen[row] == pose]))
        for pose in sorted(set(chosen.values()), key=tries.poses.order)
    ]


def back_to_front(tries: Approaches, rows: Sequence[int]) -> tuple[int, ...]:
    return tuple(sorted(rows, key=lambda row: tuple(tries.in_rig.points[row, [1, 0]])))


def dial(tries: Approaches, choice: Choice) -> tuple[list[Dialled], list[Setting]]:
    """The readings of each set-up, and the settings of the sites that have none.

    The set-ups may have been chosen for another position of the head, so all is checked again.
    """
    problems, served = dict(choice.problems), dict[int, SetUp]()
    for number, set_up in enumerate(choice.set_ups, 1):
        marked = {row for each in served.values() for row in each.rows}
        if set_up.check not in marked or not tries.on_one_route(
            set_up.pose, set_up.checked_on, set_up.zero
        ):
            set_up = replace(set_up, check=None)
        # A set-up that is counted from a mark is no use without that mark, and a second one.
        usable = set_up.zero is None or (set_up.zero in marked and set_up.check is not None)
        rows = set_up.rows if usable else ()
        rows = tuple(tries.on_one_route(set_up.pose, rows, set_up.zero, set_up.checked_on))
        why = "With the head as it sits, the set-up that was chosen for this site cannot reach it."
        problems |= dict.fromkeys(set(set_up.rows) - set(rows), why)
        if rows:
            served[number] = replace(set_up, rows=rows)
    if tries.drills:
        tries.check_holes((each.pose, row) for each in served.values() for row in each.rows)
    left = sorted(
        set(range(len(tries.in_rig.names))) - {r for each in served.values() for r in each.rows}
    )
    return (
        [dialled(tries, number, each, problems) for number, each in served.items()],
        [_without_setting(tries, row, problems.get(row)) for row in left],
    )


def dialled(tries: Approaches, number: int, set_up: SetUp, problems: dict[int, str]) -> Dialled:
    in_rig, pose, zero = tries.in_rig, set_up.pose, set_up.zero
    route = tries.route(pose, [*set_up.rows, *set_up.checked_on], zero)
    assert isinstance(route, Route)

    def setting(row: int) -> Setting:
        flags = tries.hole_flags(pose, row) if tries.drills else in_rig.flags[row]
        found = setting_for(
            tries.poses, pose, in_rig.names[row], flags, in_rig.points[row], in_rig.normals[row],
            tries.depth(row), tries.zeroed_on(zero), route.travel,
        )  # fmt: skip
        if row in problems:
            nearest = f"The nearest approach is {found.angle_error:.1f} degrees off the normal."
            found = replace(found, flags=flags | {"unreachable": f"{problems[row]} {nearest}"})
        return replace(found, zero_on=None if zero is None else in_rig.names[zero])

    check = None if set_up.check is None else setting(set_up.check)
    return Dialled(number, set_up, route, list(map(setting, set_up.rows)), check)


def _without_setting(tries: Approaches, row: int, why: str | None) -> Setting:
    flags: Flags = tries.in_rig.flags[row] | ({"unreachable": why} if why else {})
    return Setting(tries.in_rig.names[row], flags or {"no_site": "This electrode has no position."})
