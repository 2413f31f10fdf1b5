"""Marking: touching every site with a pointer from as few set-ups as possible."""

from dataclasses import replace

import numpy as np

from nhpgrid.core.set_cover import few_that_cover
from nhpgrid.core.vectors import UP, Bools, Floats, degrees_between, lengths, where_true
from nhpgrid.surgery.arm.methods import kinematics
from nhpgrid.surgery.arm.methods.paths import Route
from nhpgrid.surgery.arm.methods.poses import Poses, settable_poses
from nhpgrid.surgery.arm.methods.rig import RIGHT_ANGLE, Rig
from nhpgrid.surgery.operation.methods.approaches import Approaches
from nhpgrid.surgery.operation.methods.probes import MOST_SLANT
from nhpgrid.surgery.operation.methods.set_ups import Choice, SetUp, back_to_front

_GRID_DEGREES = 10.0
"""Between the set-ups that are tried: round numbers, and fine enough for a slanting tip."""
_GENTLER_SLANTS = (45, 40, 35, 30)
"""Degrees. The least is taken that needs no more set-ups than `MOST_SLANT` does."""
_MOST_ROUNDS = 60
"""Times that a cover is found again, after the poses in it that collide are struck out."""
_SIMPLER = 0.02
"""Of a site: what the right-angle holder, or 90 degrees of swivel, must gain to be preferred."""

_SLANT_FOR_EACH_MM = 5 / 3
"""Degrees of slant that are kept in hand with each mm of room, as the head also turns."""
_SLANT_ON_A_MARK = 65
"""Degrees. A guess: the tip is only brought onto a mark by eye, so it may lean more."""
_REVERSAL_MM = 2.0
"""A guess: a check shows a reversed scale only if that drive moves this far on the way to it."""
_PAIRS_TRIED = 4
"""Of marks to zero and check a set-up on. If so many have no clear way, the rest have none."""


def drill_direction(normal: Floats) -> tuple[float, float]:
    """Degrees from upright, and where the top leans: clockwise from the nose, from above."""
    x, y, _ = normal
    return float(degrees_between(normal, UP)), float(np.degrees(np.arctan2(x, y)).round() % 360)


def marking_poses(rig: Rig) -> Poses:
    return settable_poses(rig, UP[None], _GRID_DEGREES)


def choose_marks(approaches: Approaches) -> Choice:
    """The upright set-up first, as it keeps the zero of the probes, and then as few as can be.

    Each later one gets a mark to be checked on, and one to be zeroed on if the rig asks for that.
    """
    set_ups = _Marking(approaches).set_ups()
    left = set(approaches.in_rig.usable) - {row for each in set_ups for row in each.rows}
    if sum(approaches.rooms.pop(row, 0) for row in left):  # no room in hand is better than no mark
        return choose_marks(approaches)
    why = (
        f"No set-up brings the pointer to this site within {MOST_SLANT} degrees of the site's "
        "normal, with a clear way to it."
    )
    if approaches.poses.rig.counted_from == "marks":
        why += (
            " A tilted set-up must also reach two earlier marks, unless it is zeroed on the bench."
        )
    if any(holder.name == RIGHT_ANGLE for holder in approaches.poses.rig.spare_holders):
        why += (
            " A right-angle holder may reach the site. If you have one, list it under `holders` "
            "in the rig file."
        )
    return Choice(set_ups, dict.fromkeys(left, why))


def choose_upright(approaches: Approaches) -> Choice:
    """Every place from one set-up: the upright pointer."""
    rows, pose = approaches.in_rig.usable, approaches.poses.upright
    kept = [] if pose is None else approaches.on_one_route(pose, rows)
    why = "The upright pointer cannot reach this place, or cannot be lifted clear on the way."
    set_ups = [SetUp(pose, tuple(kept))] if kept and pose is not None else []
    return Choice(set_ups, dict.fromkeys(set(rows) - set(kept), why))


class _Marking:
    """A search that strikes out what it finds not to work, and covers the sites again."""

    def __init__(self, approaches: Approaches) -> None:
        self.approaches, self.poses = approaches, approaches.poses
        self.on_marks = self.poses.rig.counted_from == "marks"
        self.slants = degrees_between(self.poses.tool[:, None], approaches.in_rig.normals)
        # Only the first set-up must reach the rig's reference, if the others are zeroed on marks.
        reaching = replace(approaches, reference=None) if self.on_marks else approaches
        self.can_touch = np.zeros(self.slants.shape, bool)
        for row in approaches.in_rig.usable:
            near = np.flatnonzero(self.slants[:, row] <= _SLANT_ON_A_MARK)
            self.can_touch[near, row] = reaching.within_reach(near, row)
        rooms = np.array([approaches.room(row) for row in range(self.slants.shape[1])])
        self.serves: Bools = self.can_touch & (
            self.slants <= MOST_SLANT - _SLANT_FOR_EACH_MM * rooms
        )

    def set_ups(self) -> list[SetUp]:
        first = self._upright()
        self.serves[:, [row for each in first for row in each.rows]] = False
        self.serves[[each.pose for each in first]] = False
        checkable = self.can_touch[:, [row for each in first for row in each.rows]].sum(axis=1) >= 2
        found = first
        for _ in range(_MOST_ROUNDS):
            before, found = (int(self.serves.sum()), int(checkable.sum())), list(first)
            preferred = self.serves & checkable[:, None]
            usable = np.where(preferred.any(axis=0), preferred, self.serves)
            for pose, rows in _assigned(self.poses, self.slants, usable).items():
                set_up = self._checked(pose, self._clear(pose, rows), found)
                if set_up is None and checkable[pose]:
                    checkable[pose] = False
                    continue
                if set_up is None and not self.on_marks:
                    set_up = SetUp(pose, tuple(self.approaches.on_one_route(pose, rows)))
                kept = set_up.rows if set_up else ()
                self.serves[pose, sorted(set(rows) - set(kept))] = False
                found += [set_up] if set_up and kept else []
            if before == (self.serves.sum(), checkable.sum()):
                break
        return [replace(each, rows=back_to_front(self.approaches, each.rows)) for each in found]

    def _upright(self) -> list[SetUp]:
        if (pose := self.poses.upright) is None:
            return []
        rows = sorted(where_true(self.serves[pose]), key=self.slants[pose].__getitem__)
        kept = self.approaches.on_one_route(pose, self._clear(pose, rows))
        return [SetUp(pose, tuple(kept))] * bool(kept)

    def _clear(self, pose: int, rows: list[int]) -> list[int]:
        """Those that it reaches with no collision. All its sites are tried, which saves rounds."""
        every = where_true(self.can_touch[pose])
        hit = [
            row
            for row, what in zip(every, self.approaches.obstacles(pose, every), strict=True)
            if what
        ]
        self.serves[pose, hit] = self.can_touch[pose, hit] = False
        return [row for row in rows if row not in hit]

    def _checked(self, pose: int, rows: list[int], earlier: list[SetUp]) -> SetUp | None:
        """None if it reaches no two earlier marks."""
        marks = [row for each in earlier for row in each.rows if self.can_touch[pose, row]]
        return _with_marks(self.approaches, pose, rows, marks) if rows else None


def on_two_marks(
    approaches: Approaches, pose: int, rows: list[int], marks: list[int]
) -> SetUp | None:
    """A set-up for as many of the rows as it can serve; None if it reaches no two of the marks."""
    from_a_mark, own = replace(approaches, reference=None), np.array([pose])
    slants = degrees_between(approaches.poses.tool[pose], approaches.in_rig.normals)
    near = [
        mark
        for mark in marks
        if slants[mark] <= _SLANT_ON_A_MARK and from_a_mark.within_reach(own, mark)[0]
    ]
    clear = [
        mark for mark, hit in zip(near, approaches.obstacles(pose, near), strict=True) if not hit
    ]
    return _with_marks(approaches, pose, rows, clear)


def _with_marks(
    approaches: Approaches, pose: int, rows: list[int], marks: list[int]
) -> SetUp | None:
    for zero, check in _pairs(approaches, pose, rows or marks, marks)[:_PAIRS_TRIED]:
        if isinstance(approaches.route(pose, [check], zero), Route):
            kept = approaches.on_one_route(pose, rows, zero, [check])
            return SetUp(pose, tuple(kept), zero, check) if kept or not rows else None
    return None


def _pairs(
    approaches: Approaches, pose: int, rows: list[int], marks: list[int]
) -> list[tuple[int | None, int]]:
    """Marks to zero and to check on, the best first.

    A wrong angle should move the tip as far at the check as at any site of the set-up.
    """
    poses, points = approaches.poses, approaches.in_rig.points
    if len(marks) < 2:
        return []
    if poses.rig.counted_from != "marks":  # a wrong angle or zero then moves every site much alike
        slants = degrees_between(poses.tool[pose], approaches.in_rig.normals)
        return [(None, mark) for mark in sorted(marks, key=slants.__getitem__)]
    offsets = points - points[marks, None]
    drives = kinematics.drives_for(poses.axes[pose], offsets)
    moves = lengths(poses.swings(pose, offsets))
    hidden = moves[:, rows].max(axis=1, keepdims=True) / (moves[:, marks] + 1e-9)
    costs = hidden.max(axis=-1) + (np.abs(drives[:, marks]) < _REVERSAL_MM).sum(axis=-1)
    # A zero far from the sites gives a long lever to the angles' own error.
    costs += moves[:, rows].max(axis=(1, 2))[:, None] / np.ptp(points[marks], axis=0).max()
    np.fill_diagonal(costs, np.inf)
    ranked = np.argsort(costs, axis=None)[: -len(marks)]
    return [(marks[i // len(marks)], marks[i % len(marks)]) for i in ranked]


def _assigned(poses: Poses, slants: Floats, serves: Bools) -> dict[int, list[int]]:
    """Few poses in working order, each with its rows, the least slanting first."""
    handicap = _SIMPLER * (poses.holder + np.abs(poses.swivel) / 90 + np.abs(poses.tilt) / 180)
    cover = few_that_cover(serves, handicap)
    for limit in _GENTLER_SLANTS:
        stricter = serves & (slants <= limit)
        if (stricter.any(axis=0) != serves.any(axis=0)).any():
            break
        tried = few_that_cover(stricter, handicap)
        if len(tried) > len(cover) or poses.holder[tried].sum() > poses.holder[cover].sum():
            break
        cover = tried
    own = np.where(serves[cover], slants[cover], np.inf)
    rows = sorted(where_true(np.asarray(serves.any(axis=0))), key=lambda row: own[:, row].min())
    return {
        pose: [row for row in rows if cover[own[:, row].argmin()] == pose]
        for pose in sorted(cover, key=poses.order)
    }
