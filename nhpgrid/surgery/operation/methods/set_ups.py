"""Set-ups: angles with the sites that they serve. They are chosen first, and dialled later."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from nhpgrid.sites.methods.flags import Flags
from nhpgrid.surgery.arm.methods.paths import Route
from nhpgrid.surgery.arm.methods.readings import Setting, setting_for
from nhpgrid.surgery.operation.methods.approaches import Approaches

ROOM_MM = 3.0
"""Kept in hand when set-ups are chosen before the head is found. With the assumed errors of a head
in ear bars, most sites are within this of their planned places."""


@dataclass(frozen=True)
class SetUp:
    """One pose and the sites that it serves, which are rows of the `SitesInRig`."""

    pose: int
    rows: tuple[int, ...]
    zero: int | None = None
    """The mark that its readings are counted from; None for the rig's reference."""
    check: int | None = None
    """A mark from an earlier set-up, on which this one is checked before it is used."""

    @property
    def checked_on(self) -> list[int]:
        return [] if self.check is None else [self.check]

    @property
    def marks(self) -> list[int]:
        """The earlier marks that it touches."""
        return [row for row in (self.zero, self.check) if row is not None]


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


def in_working_order(approaches: Approaches, chosen: dict[int, int]) -> list[SetUp]:
    """From each row's pose. Each angle changes least often, and sites go from back to front."""
    return [
        SetUp(pose, back_to_front(approaches, [row for row in chosen if chosen[row] == pose]))
        for pose in sorted(set(chosen.values()), key=approaches.poses.order)
    ]


def back_to_front(approaches: Approaches, rows: Sequence[int]) -> tuple[int, ...]:
    return tuple(sorted(rows, key=lambda row: tuple(approaches.in_rig.points[row, [1, 0]])))


def dial(approaches: Approaches, choice: Choice) -> tuple[list[Dialled], list[Setting]]:
    """The readings of each set-up, and the settings of the sites that have none.

    The set-ups may have been chosen for another position of the head, so all is checked again.
    """
    problems, served = dict(choice.problems), dict[int, SetUp]()
    for number, set_up in enumerate(choice.set_ups, 1):
        marked = {row for each in served.values() for row in each.rows}
        if set_up.check not in marked or not approaches.on_one_route(
            set_up.pose, set_up.checked_on, set_up.zero
        ):
            set_up = replace(set_up, check=None)
        # A set-up that is counted from a mark is no use without that mark, and a second one.
        usable = set_up.zero is None or (set_up.zero in marked and set_up.check is not None)
        rows = set_up.rows if usable else ()
        rows = tuple(approaches.on_one_route(set_up.pose, rows, set_up.zero, set_up.checked_on))
        why = "With the head as it sits, the set-up that was chosen for this site cannot reach it."
        problems |= dict.fromkeys(set(set_up.rows) - set(rows), why)
        if rows:
            served[number] = replace(set_up, rows=rows)
    if approaches.drills:
        approaches.check_holes((each.pose, row) for each in served.values() for row in each.rows)
    left = sorted(
        set(range(len(approaches.in_rig.names)))
        - {r for each in served.values() for r in each.rows}
    )
    return (
        [dialled(approaches, number, each, problems) for number, each in served.items()],
        [_without_setting(approaches, row, problems.get(row)) for row in left],
    )


def dialled(
    approaches: Approaches, number: int, set_up: SetUp, problems: dict[int, str]
) -> Dialled:
    in_rig, pose, zero = approaches.in_rig, set_up.pose, set_up.zero
    route = approaches.route(pose, [*set_up.rows, *set_up.checked_on], zero)
    assert isinstance(route, Route)

    def setting(row: int) -> Setting:
        flags = approaches.hole_flags(pose, row) if approaches.drills else in_rig.flags[row]
        flags = flags | {
            word: f"{flags[word]} Do not use the arm's numbers for this site: {hit}."
            for word, hit in approaches.flagged_collision(pose, row).items()
        }
        found = setting_for(
            approaches.poses, pose, in_rig.names[row], flags, in_rig.points[row],
            in_rig.normals[row], approaches.depth(row), approaches.zeroed_on(zero), route.travel,
        )  # fmt: skip
        if row in problems:
            nearest = f"The nearest approach is {found.angle_error:.1f} degrees off the normal."
            found = replace(found, flags=flags | {"unreachable": f"{problems[row]} {nearest}"})
        return replace(found, zero_on=None if zero is None else in_rig.names[zero])

    check = None if set_up.check is None else setting(set_up.check)
    return Dialled(number, set_up, route, list(map(setting, set_up.rows)), check)


def _without_setting(approaches: Approaches, row: int, why: str | None) -> Setting:
    flags: Flags = approaches.in_rig.flags[row] | ({"unreachable": why} if why else {})
    return Setting(
        approaches.in_rig.names[row], flags or {"no_site": "This electrode has no position."}
    )
