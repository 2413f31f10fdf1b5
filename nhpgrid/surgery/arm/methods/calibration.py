"""Fitting an arm's geometry to touches of known points at several angles."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.surgery.arm.methods import kinematics
from nhpgrid.surgery.arm.methods.rig import HOLDERS, INDEXES, RIGHT_ANGLE, STRAIGHT, Geometry

_LEAST_TOUCHES = 5
"""Each gives three numbers, and an arm has up to twelve unknowns. Fewer cannot check each other."""
_READING_NOISE_MM = 0.03
"""The standard deviation of a reading that is rounded to 0.1 mm."""
_WORST_UNCERTAINTY_MM = 0.2
"""Of the tip, from that rounding alone. With the real noise, it may be twice this. A guess."""
_WORST_RESIDUAL_MM = 0.5
"""A guess: a touch that the fit misses by more was mistyped."""
_WORST_ANGLE_ERROR = 10.0
"""Degrees. A guess: a scale that is farther off has another zero or direction than the rig says."""
_MOST_ROUNDS, _SETTLED = 30, 1e-6
_SPREAD = (
    "Touch the point with 8 or more different settings of the angles. Change both the swivel and "
    "the tilt by 30 degrees or more in each direction, and use each index that you will use in "
    "surgery."
)


@dataclass(frozen=True, eq=False)
class Touches:
    """One row a touch, in degrees and mm, in nhpgrid's signs and from nhpgrid's zeros."""

    indexes: list[str]
    swivel: Floats
    tilt: Floats
    drives: Floats
    points: Floats
    holders: list[str]
    lines: Sequence[int] = ()


@dataclass(frozen=True, eq=False)
class Calibration:
    geometry: Geometry
    swivel_error: float
    tilt_errors: dict[str, float]
    residuals: Floats
    """mm between each touch's point and where the fitted arm puts the tip."""
    uncertainty: float
    """mm: the expected error of the tip at the least certain working pose."""


def fit_arm(touches: Touches) -> Calibration:
    """Find the pivot, the tips and the errors of the angle scales, by least squares."""
    if len(touches.indexes) < _LEAST_TOUCHES:
        raise NhpgridError(
            f"The table has only {len(touches.indexes)} touches for this arm, which is too few to "
            "calibrate it.",
            _SPREAD,
        )
    used = [index for index in INDEXES if index in touches.indexes]
    if STRAIGHT not in touches.holders:
        raise NhpgridError(
            "All the touches of this arm were made with the right-angle holder.",
            "Make touches with the straight holder too, and put all the touches in one table.",
        )
    parameters = np.zeros(7 + len(used) + 3 * (RIGHT_ANGLE in touches.holders))
    angle_errors = slice(6, 7 + len(used))
    for _ in range(_MOST_ROUNDS):
        misses = (touches.points - _tips(parameters, touches, used)).ravel()
        slopes = _slopes(parameters, touches, used)
        change = np.linalg.lstsq(slopes, misses, rcond=1e-7)[0]
        parameters = parameters + change
        if np.abs(change).max() < _SETTLED:
            break
    noise = max(np.sqrt(misses @ misses / (len(misses) - len(parameters))), _READING_NOISE_MM)
    covariance = np.linalg.inv(slopes.T @ slopes + 1e-10 * np.eye(len(parameters)))
    working = _slopes(parameters, _working_poses(parameters, touches, used), used)
    gain = np.sqrt(((working @ covariance) * working).sum(axis=1).reshape(-1, 3).sum(axis=1).max())
    if not gain * _READING_NOISE_MM <= _WORST_UNCERTAINTY_MM:
        raise NhpgridError(
            "The angles of these touches are too alike to calibrate the arm.", _SPREAD
        )
    residuals = lengths(misses.reshape(-1, 3))
    scale_error = np.abs(parameters[angle_errors]).max()
    if residuals.max() > _WORST_RESIDUAL_MM or scale_error > _WORST_ANGLE_ERROR:
        raise NhpgridError(
            "These touches do not fit any arm. The best fit misses the touch on this line by "
            f"{residuals.max():.2f} mm, and needs angle scales that are wrong by up to "
            f"{scale_error:.0f} degrees.",
            "Look for a mistyped reading. Also check the directions and zeros of the scales, and "
            "give them in a rig file with --rig.",
            line=touches.lines[int(residuals.argmax())] if touches.lines else None,
        )
    if gain * noise > 2 * _WORST_UNCERTAINTY_MM:
        raise NhpgridError(
            "With these touches, the position of the tip would be uncertain by "
            f"{gain * noise:.1f} mm.",
            _SPREAD,
        )
    tilt_errors = dict(zip(used, parameters[7 : 7 + len(used)].tolist(), strict=True))
    tips = {holder: _tip(parameters, holder) for holder in HOLDERS if holder in touches.holders}
    geometry = Geometry(parameters[:3], tips)
    return Calibration(geometry, float(parameters[6]), tilt_errors, residuals, float(gain * noise))


def _axes(parameters: Floats, touches: Touches, used: list[str]) -> Floats:
    swivel, axes = touches.swivel + parameters[6], np.zeros((len(touches.indexes), 3, 3))
    for index, error in zip(used, parameters[7:], strict=False):
        rows = np.array(touches.indexes) == index
        axes[rows] = kinematics.arm_axes(index, swivel[rows], touches.tilt[rows] + error)
    return axes


def _tip(parameters: Floats, holder: str) -> Floats:
    return parameters[3:6] if holder == STRAIGHT else parameters[-3:]


def _tips(parameters: Floats, touches: Touches, used: list[str]) -> Floats:
    """Parameters: pivot (3), tip (3), swivel error, a tilt error for each index in `used`, and
    the right-angle holder's tip (3) if it was used."""
    axes = _axes(parameters, touches, used)
    tips = np.array([_tip(parameters, holder) for holder in touches.holders])
    return (
        parameters[:3]
        + np.einsum("ni,nij->nj", tips, axes)
        + kinematics.tip_move(axes, touches.drives)
    )


def _slopes(parameters: Floats, touches: Touches, used: list[str]) -> Floats:
    steps = 1e-3 * np.eye(len(parameters))
    changes = [
        _tips(parameters + s, touches, used) - _tips(parameters - s, touches, used) for s in steps
    ]
    return np.reshape(changes, (len(parameters), -1)).T / 2e-3


def _working_poses(parameters: Floats, touches: Touches, used: list[str]) -> Touches:
    """Typical approaches to sites 30 mm from the touched point."""
    grid = product(used, (-30.0, 0.0, 30.0), (-45.0, 0.0, 45.0), sorted(set(touches.holders)))
    indexes, swivel, tilt, holders = zip(*grid, strict=True)
    blank = np.zeros((len(indexes), 3))
    poses = Touches(list(indexes), np.array(swivel), np.array(tilt), blank, blank, list(holders))
    axes = _axes(parameters, poses, used)
    sites = touches.points.mean(axis=0) + 30 * axes[:, 2]
    drives = kinematics.drives_for(axes, sites - _tips(parameters, poses, used))
    return Touches(poses.indexes, poses.swivel, poses.tilt, drives, sites, poses.holders)
