"""Straight distances between marks: to check the marks, and to place a site with no arm."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from nhpgrid.core.vectors import Floats, Ints, dots, lengths, tangents, unit
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.holes import Holes
from nhpgrid.surgery.arm.methods import kinematics
from nhpgrid.surgery.arm.methods.reach import feed
from nhpgrid.surgery.operation.methods.approaches import Approaches
from nhpgrid.surgery.operation.methods.errors import WRONG_HOLE_MM
from nhpgrid.surgery.operation.methods.set_ups import SetUp

TOLERANCE_MM = 1.5
"""A distance that is farther from the plan shows a wrong mark. A guess: nearly four times the error
below. benchmarks/sheet.py counts the false alarms and the missed slips."""
_DISTANCE_ERROR_MM = 0.4
"""The standard deviation of a caliper's reading and of one mark from another. A guess."""
_SHORTEST_MM = 6.0
"""A guess: between marks that are nearer, the direction is too uncertain to check anything."""
_NEIGHBOURS = 12
"""Marks that each site may be measured from. Farther ones are harder to span."""
_SLIPS_MM = (-10.0, -3.5, 3.5, 10.0)
"""Wrong digits, and a wrong sign is tried too. To find smaller ones would double the distances."""
_FOUND_BY_MM = 2.1
"""A slip is taken to be found if it changes a distance by this much: the tolerance, and one and a
half deviations of noise."""
_MOST_ERROR_MM = 1.5
"""That calipers may add to a site. A guess: with worse marks, the two arcs cross too flatly."""
DRILLED_LAST = 3
"""With `aim`, the first sites have no earlier ones to be measured from, so they wait."""
_ABOVE_MM = 100.0
"""Where a ray starts that finds the bone under a tip."""
_SIDES = (("left", "right"), ("back", "front"), ("bottom", "top"))


@dataclass(frozen=True)
class Distance:
    """Between two rows of the sites."""

    first: int
    second: int
    mm: float


@dataclass(frozen=True)
class Checking:
    """What calipers can show of the marks."""

    distances: list[Distance]
    unchecked: list[int]
    """The rows for which a slip could make a wrong hole, and leave each distance in its limits."""


@dataclass(frozen=True)
class Located:
    """A site at the crossing of two arcs."""

    arcs: tuple[Distance, Distance]
    check: Distance | None
    side: str
    """Of the two crossings, the one that is nearer to this side of the head."""
    error: float
    """mm that the calipers add."""


def neighbours(
    head: Head, holes: Holes, row: int, marks: Sequence[int], most: int = _NEIGHBOURS
) -> Ints:
    """The nearest marks that calipers can span from a site, with no zone between."""
    points, others = holes.points, np.array(marks, int)
    apart = lengths(points[others] - points[row])
    others = others[np.argsort(apart)][np.sort(apart) > _SHORTEST_MM][:most]
    ways, rise = points[others] - points[row], 2 * holes.normals[row]
    free = np.ones(len(others), bool)
    for zone in head.zones:
        met = zone.shape.surface.scene.cast(points[row] + rise, unit(ways)).distance
        free &= met > lengths(ways)
    return others[free]


def _distance(approaches: Approaches, first: int, second: int) -> Distance:
    points = approaches.in_rig.points
    return Distance(int(first), int(second), float(lengths(points[first] - points[second])))


def locate_by_calipers(approaches: Approaches, row: int, marks: Sequence[int]) -> Located | None:
    """From the two of these marks whose arcs cross most squarely at the site; None if none do."""
    points, normals = approaches.in_rig.points, approaches.in_rig.normals
    near = neighbours(approaches.surroundings.head, approaches.in_rig.holes, row, marks)
    pulls = unit(points[row] - points[near]) @ np.transpose(tangents(normals[row]))
    errors = {
        (a, b): _DISTANCE_ERROR_MM * float(np.linalg.norm(pulls[[a, b]])) / abs(area)
        for a, b in combinations(range(len(near)), 2)
        if (area := float(np.linalg.det(pulls[[a, b]])))
    }
    if not errors or min(errors.values()) > _MOST_ERROR_MM:
        return None
    pair = min(errors, key=errors.__getitem__)
    first, second = near[list(pair)]
    across = unit(np.cross(points[second] - points[first], normals[first] + normals[second]))
    from_the_other = 2 * (points[row] - points[first]) @ across * across
    axis = int(np.abs(from_the_other).argmax())
    # The third mark is the one whose distance differs most between the two crossings.
    rest = [mark for mark in near if mark not in (first, second)]
    contrast = np.abs(
        np.diff([lengths(points[rest] - points[row] + s) for s in (0, from_the_other)], axis=0)
    )
    return Located(
        (_distance(approaches, first, row), _distance(approaches, second, row)),
        _distance(approaches, rest[int(contrast.argmax())], row) if rest else None,
        _SIDES[axis][int(from_the_other[axis] > 0)],
        errors[pair],
    )


def checking_distances(approaches: Approaches, set_ups: Sequence[SetUp]) -> Checking:
    """Few distances, of which at least one is wrong after each slip that any distance can show.

    If the tool drills, only the first sites can wait for later ones to check them.
    """
    order = [row for each in set_ups for row in each.rows]
    wrong = {row: slips for each in set_ups for row, slips in _after_slips(approaches, each)}
    points, finds = approaches.in_rig.points, dict[tuple[int, int], dict[int, Floats]]()
    for place, row in enumerate(order):
        marks = order[:place] if approaches.drills and place >= DRILLED_LAST else order
        for other in neighbours(
            approaches.surroundings.head, approaches.in_rig.holes, row, marks
        ).tolist():
            pair = (other, row) if order.index(other) < place else (row, other)
            changes = lengths(wrong[row] - points[other]) - lengths(points[row] - points[other])
            finds.setdefault(pair, {})[row] = np.abs(changes)
    shown, chosen = {row: np.zeros(len(wrong[row])) for row in order}, []

    def gain(pair: tuple[int, int]) -> int:
        return sum(
            int(((shown[row] <= _FOUND_BY_MM) & (own > _FOUND_BY_MM)).sum())
            for row, own in finds[pair].items()
        )

    gains = {pair: gain(pair) for pair in finds}
    while gains and gains[best := max(gains, key=gains.__getitem__)]:
        chosen.append(best)
        for row, own in finds[best].items():
            shown[row] = np.maximum(shown[row], own)
        gains |= {pair: gain(pair) for pair in gains if best[0] in pair or best[1] in pair}
    chosen.sort(key=lambda pair: (order.index(pair[1]), order.index(pair[0])))
    unchecked = [
        row
        for row in order
        if (shown[row][lengths(wrong[row] - points[row]) > WRONG_HOLE_MM] <= TOLERANCE_MM).any()
    ]
    return Checking([_distance(approaches, *pair) for pair in chosen], unchecked)


def _after_slips(approaches: Approaches, set_up: SetUp) -> Iterator[tuple[int, Floats]]:
    """Each row, with (k, 3) places where its mark would be after a slip in either dialled drive."""
    poses, surroundings, in_rig = approaches.poses, approaches.surroundings, approaches.in_rig
    axes, tool = poses.axes[set_up.pose], poses.tool[set_up.pose]
    is_dialled = feed(*poses.parts(set_up.pose)) == 0
    dialled = kinematics.tip_move(axes, np.eye(3))[is_dialled]
    start = approaches.zeroed_on(set_up.zero)
    for row in set_up.rows:
        site, normal = in_rig.points[row], in_rig.normals[row]
        drives = kinematics.drives_for(axes, site - (0 if start is None else start))
        reversals = -2 * drives[is_dialled, None] * dialled
        along_bone = dialled - np.outer(dialled @ normal / (tool @ normal), tool)
        # Each slip is of the size that moves the mark so far along the bone.
        steps = (dialled / lengths(along_bone)[:, None]) * np.reshape(_SLIPS_MM, (-1, 1, 1))
        tips = site + np.vstack([*steps, reversals])
        marks = tips - np.outer(dots(tips - site, normal) / (tool @ normal), tool)
        if surroundings.outside:
            far = surroundings.to_plan.points(tips + _ABOVE_MM * tool)
            drop = surroundings.outside.scene.cast(
                far, -surroundings.to_plan.directions(tool)
            ).distance
            marks = tips + (_ABOVE_MM - np.nan_to_num(drop, posinf=np.nan))[:, None] * tool
        yield row, marks[lengths(marks - site) > _FOUND_BY_MM]
