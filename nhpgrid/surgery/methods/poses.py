"""The angles that a rig's scales can be set to."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.vectors import Floats, Ints
from nhpgrid.surgery.methods import kinematics
from nhpgrid.surgery.methods.rig import INDEXES, Arm, Rig, Scale

LEAST_INDEPENDENCE = 0.25
"""About 15 degrees from the singular pose; nearer, a move needs over four times its length."""

_COARSE_DEGREES = 2.0


@dataclass(frozen=True, eq=False)
class Poses:
    """One row a pose. Angles are as set, in our signs; axes are as they truly lie."""

    rig: Rig
    arm: Ints
    index: Ints
    swivel: Floats
    tilt: Floats
    axes: Floats
    homes: Floats
    side: Floats
    """-1 for the left arm, 1 for the right."""
    awkwardness: Floats
    """What a pose costs, in degrees of angle error, for being near the singular pose."""

    @property
    def rounding_error(self) -> float:
        """The angle error that the scales' marks alone can cause."""
        arm = self.rig.arms[0]
        return float(np.hypot(arm.swivel["LR"].step, arm.tilt["LR"].step)) / 2 + 0.01

    def within_travel(self, poses: Ints, site: Floats) -> Ints:
        drives = kinematics.drives_for(self.axes[poses], site - self.homes[poses])
        allowed = np.ones(len(poses), bool)
        for number, arm in enumerate(self.rig.arms):
            for scale, values in zip(arm.drives, drives.T, strict=True):
                allowed &= scale.allows(values) | (self.arm[poses] != number)
        return poses[allowed]

    def order(self, pose: int) -> tuple[float, ...]:
        return self.arm[pose], self.index[pose], self.swivel[pose], self.tilt[pose]


def settable_poses(rig: Rig, normals: Floats) -> Poses:
    """A coarse grid of all angles, and the marks next to each normal's own angles."""
    parts = []
    for number, arm in enumerate(rig.arms):
        for index in arm.tilt_errors:
            swivel, tilt = _marks(arm, index, normals).T
            axes = kinematics.arm_axes(
                index, swivel + arm.swivel_error, tilt + arm.tilt_errors[index]
            )
            keep = kinematics.independence(axes) >= LEAST_INDEPENDENCE
            swivel, tilt, axes = swivel[keep], tilt[keep], axes[keep]
            homes = np.broadcast_to(
                kinematics.home(axes, arm.geometry, rig.reference), axes.shape[:2]
            )
            same = np.ones(len(axes), int)
            side = same * (-1.0 if arm.side == "left" else 1.0)
            parts.append(
                (same * number, same * INDEXES.index(index), swivel, tilt, axes, homes, side)
            )
    arms, indexes, swivel, tilt, axes, homes, side = map(np.concatenate, zip(*parts, strict=True))
    # The small terms only break ties: least swivel, then LR, then the first arm.
    awkwardness = 3 * (1 - kinematics.independence(axes)) + 1e-4 * (abs(swivel) + indexes + arms)
    return Poses(rig, arms, indexes, swivel, tilt, axes, homes, side, awkwardness)


def _marks(arm: Arm, index: str, normals: Floats) -> Floats:
    """(n, 2) of swivel and tilt."""
    swivel_scale, tilt_scale = arm.swivel[index], arm.tilt[index]
    swivel, tilt = kinematics.angles_for(index, normals)
    swivels = swivel_scale.marks_around(swivel - arm.swivel_error)[:, :, None]
    tilts = tilt_scale.marks_around(tilt - arm.tilt_errors[index])[:, None, :]
    grids = [(swivels, tilts), (_coarse(swivel_scale, 90)[:, None], _coarse(tilt_scale, 120))]
    pairs = np.vstack([np.stack(np.broadcast_arrays(*grid), -1).reshape(-1, 2) for grid in grids])
    pairs = pairs[swivel_scale.allows(pairs[:, 0]) & tilt_scale.allows(pairs[:, 1])].round(6)
    distinct = np.unique(pairs[:, 0] + 1j * pairs[:, 1])
    return np.column_stack([distinct.real, distinct.imag])


def _coarse(scale: Scale, most: float) -> Floats:
    values = np.append(
        np.arange(-most, most + 1, _COARSE_DEGREES), scale.value(np.array(scale.travel))
    )
    values = np.unique(scale.marks_around(values[np.abs(values) <= most])[:, 0].round(6))
    return values[scale.allows(values)]
