"""Marking: touching every site with a pointer from as few set-ups as possible."""

from dataclasses import replace

import numpy as np

from nhpgrid.core.set_cover import few_that_cover
from nhpgrid.core.vectors import UP, Bools, Floats, degrees_between, where_true
from nhpgrid.surgery.arm.methods.poses import Poses, settable_poses
from nhpgrid.surgery.arm.methods.readings import Setting
from nhpgrid.surgery.arm.methods.rig import RIGHT_ANGLE, STRAIGHT, Rig
from nhpgrid.surgery.arm.methods.surroundings import Surroundings
from nhpgrid.surgery.operation.methods.approaches import Approaches, SitesInRig

_GRID_DEGREES = 10.0
"""Between the set-ups that are tried: round numbers, and fine enough for a slanting tip."""
_SLANTS = (55, 50, 45, 40, 35, 30)
"""Degrees between the pointer and the normal. Beyond the first, a sharp tip skids on wet bone.
The least is taken that needs no more set-ups than the first."""
_MOST_ROUNDS = 60
"""Times that a cover is found again, after the poses in it that collide are struck out."""
_SIMPLER = 0.02
"""Of a site: what the right-angle holder, or 90 degrees of swivel, must gain to be preferred."""

_SURFACE_ERROR_MM = 0.25
"""Half a voxel of a good scan: the true bone may be this far above or below the planned site."""
_TIP_RADIUS_MM = 0.2


def slant_error(degrees: float) -> float:
    """mm across the skull. A slanting pointer meets a higher surface sooner, and with its side."""
    slant = np.radians(degrees)
    return float(_SURFACE_ERROR_MM * np.tan(slant) + _TIP_RADIUS_MM * np.sin(slant))


def drill_direction(normal: Floats) -> tuple[float, float]:
    """Degrees from upright, and where the top leans: clockwise from the nose, from above."""
    x, y, _ = normal
    return float(degrees_between(normal, UP)), float(np.degrees(np.arctan2(x, y)) % 360)


def solve_marks(rig: Rig, in_rig: SitesInRig, around: Surroundings) -> list[Setting]:
    poses, rows = settable_poses(rig, np.zeros((0, 3)), _GRID_DEGREES), in_rig.usable
    tries = Approaches(poses, in_rig, around, False, None if rig.absolute else rig.reference)
    slants = degrees_between(poses.tool[:, None], in_rig.normals[rows])
    serves: Bools = slants <= _SLANTS[0]
    for column, row in enumerate(rows):
        near = np.flatnonzero(serves[:, column])
        serves[near, column] = tries.within_reach(near, row)
    chosen: dict[int, int] = {}
    for _ in range(_MOST_ROUNDS):
        chosen = _assigned(poses, slants, serves)
        # Every site of a set-up in use, so that one round finds most of its collisions.
        for pose in set(chosen.values()):
            for column in where_true(serves[pose]):
                serves[pose, column] = tries.obstacle(pose, rows[column]) is None
        if all(serves[pose, column] for column, pose in chosen.items()):
            break
    marked = {rows[column]: pose for column, pose in chosen.items() if serves[pose, column]}
    points = in_rig.points
    order = sorted(
        marked, key=lambda row: (poses.order(marked[row]), points[row, 1], points[row, 0])
    )
    why = (
        f"No set-up brings the pointer to this site within {_SLANTS[0]} degrees of the site's "
        "normal."
    )
    if rig.spare_holders and rig.spare_holders[0].name == RIGHT_ANGLE:
        why += (
            " A right-angle holder may reach the site. If you have one, list it under `holders` "
            "in the rig file."
        )
    others = sorted(set(range(len(points))) - set(marked))
    return [
        *(tries.setting(marked[row], row) for row in order),
        *(tries.without_setting(row, why) for row in others),
    ]


def _assigned(poses: Poses, slants: Floats, serves: Bools) -> dict[int, int]:
    """For each column that any pose serves, its pose."""
    handicap = _SIMPLER * (poses.holder + np.abs(poses.swivel) / 90 + np.abs(poses.tilt) / 180)
    cover = few_that_cover(serves, handicap)
    for limit in _SLANTS[1:]:
        stricter = serves & (slants <= limit)
        if (stricter.any(axis=0) != serves.any(axis=0)).any() or len(
            tried := few_that_cover(stricter, handicap)
        ) > len(cover):
            break
        cover = tried
    own = np.where(serves[cover], slants[cover], np.inf)
    return {
        column: cover[own[:, column].argmin()]
        for column in where_true(np.asarray(serves.any(axis=0)))
    }


def solve_upright(rig: Rig, in_rig: SitesInRig, around: Surroundings) -> list[Setting]:
    """Every place from one set-up: the upright pointer, on the arm that reaches most of them."""
    straight = tuple(h for h in (*rig.holders, *rig.spare_holders) if h.name == STRAIGHT)
    poses = settable_poses(replace(rig, holders=straight), UP[None], 90)
    tries = Approaches(poses, in_rig, around, False, None if rig.absolute else rig.reference)
    lean = degrees_between(poses.tool, UP) + np.abs(poses.swivel) + poses.index
    upright = np.array(
        [np.where(poses.arm == arm, lean, np.inf).argmin() for arm in set(poses.arm)]
    )
    serves = np.array([tries.within_reach(upright, row) for row in in_rig.usable])
    pose = int(upright[serves.sum(axis=0).argmax()])
    return [
        tries.setting(pose, row)
        if tries.within_reach(np.array([pose]), row)[0] and not tries.obstacle(pose, row)
        else tries.without_setting(row, "The upright pointer cannot reach this place.")
        for row in in_rig.usable
    ]
