"""One error for each site: the head's position, the zero, the angles and the slant together.

Each is a standard deviation, and the result is a root mean square distance along the bone.
"""

import numpy as np

from nhpgrid.core.vectors import Floats, degrees_between, dots
from nhpgrid.surgery.operation.methods.approaches import Approaches
from nhpgrid.surgery.operation.methods.head_pose import TOUCH_ERROR_MM, point_motions
from nhpgrid.surgery.operation.methods.set_ups import SetUp

WRONG_HOLE_MM = 3.0
"""A hole that is farther than this from its site is wrong. A guess: one electrode's width."""
# These are guesses: no surgeon was measured.
ANGLE_ERROR_DEGREES = 0.4
"""Of the swivel and of the tilt, each time that they are set between marks 2 degrees apart."""
ZERO_ERROR_MM = 0.15
"""Along each axis, when the tip is put on a point by eye."""
_SURFACE_ERROR_MM = 0.25
"""Half a voxel of a good scan: the true bone may be this far above or below the planned site."""
_TIP_RADIUS_MM = 0.2
_LEAST_COSINE = 0.25
"""A tool that leans more than 75 degrees would skid, which no formula gives."""


def slant_error(degrees: float) -> float:
    """mm across the skull. A slanting pointer meets a higher surface sooner, and with its side."""
    slant = np.radians(degrees)
    return float(_SURFACE_ERROR_MM * np.tan(slant) + _TIP_RADIUS_MM * np.sin(slant))


def site_errors(approaches: Approaches, set_up: SetUp, spread: Floats) -> Floats:
    """(rows,) mm. `spread` is the (6, 6) covariance of the head's pose."""
    rows, rig = list(set_up.rows), approaches.poses.rig
    moves = point_motions(approaches.in_rig.points[rows])
    own = _of_the_arm(approaches, set_up, rows)
    if rig.counted_from == "head" and approaches.reference is not None:
        moves = moves - point_motions(
            approaches.reference[None]
        )  # it has the same shift as the sites
        own = own + TOUCH_ERROR_MM**2 * np.eye(3)
    return _on_the_bone(approaches, set_up.pose, rows, moves @ spread @ moves.swapaxes(1, 2) + own)


def check_error(approaches: Approaches, set_up: SetUp) -> float:
    """mm by which a sound set-up is expected to miss the mark that it is checked on."""
    own = _of_the_arm(approaches, set_up, set_up.checked_on)
    return float(_on_the_bone(approaches, set_up.pose, set_up.checked_on, own)[0])


def _of_the_arm(approaches: Approaches, set_up: SetUp, rows: list[int]) -> Floats:
    """(rows, 3, 3): the covariance of the tip from the zero and the angles."""
    poses, pose = approaches.poses, set_up.pose
    start = approaches.zeroed_on(set_up.zero)
    # Angles that are set again after the zero was found turn the whole arm about its pivot.
    from_the_bench = set_up.zero is None and not approaches.touches_the_reference
    degrees = ANGLE_ERROR_DEGREES
    if start is None or (from_the_bench and pose != poses.upright):
        degrees *= 1 if start is None else np.sqrt(2)  # once on the bench, and once in surgery
        start = poses.parts(pose)[0].size.pivot
    turned = np.radians(degrees) * poses.swings(pose, approaches.in_rig.points[rows] - start)
    # A mark was itself made by eye, before the tip was put on it again.
    zero = ZERO_ERROR_MM**2 * (1 if set_up.zero is None else 2)
    return np.asarray(turned.swapaxes(1, 2) @ turned + zero * np.eye(3))


def _on_the_bone(approaches: Approaches, pose: int, rows: list[int], spreads: Floats) -> Floats:
    """The tip goes on along the tool until it meets the bone, which stretches a sideways error."""
    tool, normals = approaches.poses.tool[pose], approaches.in_rig.normals[rows]
    cosines = np.maximum(normals @ tool, _LEAST_COSINE)
    onto = np.eye(3) - tool[:, None] * (normals / cosines[:, None])[:, None]
    slants = np.minimum(degrees_between(normals, tool), np.degrees(np.arccos(_LEAST_COSINE)))
    squares = dots(onto @ spreads, onto).sum(axis=1) + np.square(list(map(slant_error, slants)))
    return np.asarray(np.sqrt(squares))
