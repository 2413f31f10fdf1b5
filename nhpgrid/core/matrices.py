"""4 x 4 transforms, axis codes and rigid fits."""

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import NOSE, RIGHT, UP, Floats, unit

MM_PER_UNIT = {"um": 0.001, "mm": 1.0, "cm": 10.0, "m": 1000.0}

SMALL_TURNS = [np.cross(np.eye(3), axis) for axis in np.eye(3)]
"""What a turn about each axis adds to a 3 x 3, for each radian."""

_NASION_OFF_THE_LINE = 0.05
"""As a share of the distance between the ears. A guess: in any head it is more than 0.5."""
_DIRECTIONS = {"R": RIGHT, "L": -RIGHT, "A": NOSE, "P": -NOSE, "S": UP, "I": -UP}


def affine_from(linear: Floats, shift: Floats | float = 0.0) -> Floats:
    """The 4 x 4 that takes p to linear @ p + shift."""
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = linear, shift
    return matrix


def transform_points(matrix: Floats, points: Floats) -> Floats:
    """(..., 3) through a 4 x 4."""
    moved = np.reshape(points, (-1, 3)) @ matrix[:3, :3].T  # one product, not one for each row
    moved += matrix[:3, 3]
    return moved.reshape(np.shape(points))


def transform_directions(matrix: Floats, directions: Floats) -> Floats:
    """(..., 3) unit vectors through a rigid 4 x 4."""
    return unit(directions @ matrix[:3, :3].T)


def axes_to_ras(code: str) -> Floats:
    """The 3 x 3 that takes coordinates whose +x, +y, +z point as `code` says to RAS."""
    if len(code) == 3 and set(code.upper()) <= set(_DIRECTIONS):
        matrix = np.column_stack([_DIRECTIONS[letter] for letter in code.upper()]) + 0.0
        if abs(np.linalg.det(matrix)) > 0.5:
            return matrix
    raise NhpgridError(
        f"'{code}' is not an axis code.",
        "Give three letters for where +x, +y and +z point, one each of R/L (right, left), "
        "A/P (nose, back) and S/I (up, down), such as RAS.",
    )


def frame_from_axes(origin: Floats, right: Floats, forward: Floats) -> Floats:
    """The rigid 4 x 4 into the frame with x along `right` and `forward` in its xy plane."""
    x = unit(right)
    z = unit(np.cross(x, forward))
    rotation = np.array([x, np.cross(z, x), z])
    return affine_from(rotation, -rotation @ origin)


def fit_rigid(source: Floats, target: Floats) -> Floats:
    """The least-squares turn and shift, never a mirror, of (n, 3) source onto target."""
    source_mean, target_mean = source.mean(axis=0), target.mean(axis=0)
    left, _, right = np.linalg.svd((target - target_mean).T @ (source - source_mean))
    rotation = left @ np.diag([1, 1, np.sign(np.linalg.det(left @ right))]) @ right
    return affine_from(rotation, target_mean - rotation @ source_mean)


def turn_degrees(matrix: Floats) -> float:
    """How far a rigid transform turns."""
    return float(np.degrees(np.arccos(np.clip((np.trace(matrix[:3, :3]) - 1) / 2, -1, 1))))


def fiducial_frame(nasion: Floats, left: Floats, right: Floats) -> Floats:
    """The rigid 4 x 4 to x from the left ear to the right, and y from that line to the nasion."""
    across = unit(right - left)
    origin = left + (nasion - left) @ across * across
    if (
        not np.linalg.norm(nasion - origin)
        > _NASION_OFF_THE_LINE * np.linalg.norm(right - left)
        > 0
    ):
        raise NhpgridError(
            "The nasion and the two ears are on one straight line.", "Check all three points."
        )
    return frame_from_axes(origin, across, nasion - origin)


def rotation(vector: Floats) -> Floats:
    """The 3 x 3 turn about a vector, by its length in radians."""
    angle = float(np.linalg.norm(vector))
    cross = np.cross(np.eye(3), unit(vector))
    return np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross


def small_motion(change: Floats, middle: Floats, shift: Floats) -> Floats:
    """The 4 x 4 of a small 3 x 3 change about `middle`. Its square keeps a turn from stretching."""
    linear = np.eye(3) + change + change @ change / 2
    return affine_from(linear, middle - linear @ middle + shift)
