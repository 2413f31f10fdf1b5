"""The angles that a rig's scales can be set to, with each of its arms and holders."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import NOSE, UP, Floats, Ints, degrees_between
from nhpgrid.surgery.arm.methods import kinematics
from nhpgrid.surgery.arm.methods.rig import INDEXES, STRAIGHT, Arm, Holder, Rig, Scale

_LEAST_INDEPENDENCE = 0.25
"""About 15 degrees from the singular pose. By geometry, a move that is nearer needs over four times
its length on the drives."""

FINE_GRID_DEGREES = 2.0
"""Between the poses that are tried where no normal gives the angles: a preset's own marks."""
_MOST_SWIVEL, _MOST_TILT = 180, 120
_UPRIGHT_DEGREES = 10.0
"""Within this, a pose counts as upright: it is the greatest error that a calibration accepts."""
_AWKWARD_DEGREES = 3
"""What the singular pose costs, as an angle error: enough to decide between two exact poses."""
_TIE_BREAK = 1e-4
"""Far under any angle error: least swivel first, then index LR, then the first arm."""


@dataclass(frozen=True, eq=False)
class Poses:
    """One row a pose. Angles are as set, in our signs; axes are as they truly are."""

    rig: Rig
    arm: Ints
    holder: Ints
    index: Ints
    swivel: Floats
    tilt: Floats
    axes: Floats
    """(n, 3, 3), as `kinematics.arm_axes` gives them."""
    tool: Floats
    """(n, 3): the tool's axis, pointing away from its tip."""
    awkwardness: Floats
    """What a pose costs, in degrees of angle error, for being near the singular pose."""

    @property
    def rounding_error(self) -> float:
        """The angle error that the scales' marks alone can cause."""
        arm = self.rig.arms[0]
        return float(np.hypot(arm.swivel["LR"].step, arm.tilt["LR"].step)) / 2 + 0.01

    @cached_property
    def upright(self) -> int | None:
        """The straight holder with no tilt and no swivel, if the scales allow that.

        It is always on the first arm, so that the probes, the first marks and a guide's anchors
        all share one zero.
        """
        straight = np.array([each.name == STRAIGHT for each in self.rig.holders])[self.holder]
        turned = np.abs(self.swivel) + np.abs(self.tilt) + self.index
        near = np.flatnonzero(straight & (self.arm == 0) & (turned < _UPRIGHT_DEGREES))
        off = turned[near] + degrees_between(self.tool[near], UP)
        return int(near[off.argmin()]) if (off < _UPRIGHT_DEGREES).any() else None

    def parts(self, pose: int) -> tuple[Arm, Holder]:
        return self.rig.arms[self.arm[pose]], self.rig.holders[self.holder[pose]]

    def swings(self, pose: int, offsets: Floats) -> Floats:
        """(..., 2, 3): how a radian of swivel, and one of tilt, moves a tip that is at (..., 3)
        offsets from the point where it was zeroed. The AP slide does not turn."""
        axes = self.axes[pose]
        levers = offsets - kinematics.drives_for(axes, offsets)[..., 1:2] * NOSE
        return np.cross(levers[..., None, :], np.array([UP, axes[1 - self.index[pose]]]))

    def order(self, pose: int) -> tuple[float, ...]:
        """A key for sorting poses, so that the arm and each angle change least often."""
        columns = (self.arm, self.holder, self.index, self.swivel, self.tilt)
        return tuple(column[pose] for column in columns)


def settable_poses(rig: Rig, normals: Floats, grid_degrees: float = FINE_GRID_DEGREES) -> Poses:
    """A grid of all angles, and the marks next to each normal's own angles."""
    parts = []
    for (number, arm), (kind, holder) in product(enumerate(rig.arms), enumerate(rig.holders)):
        if arm.geometry and holder.name not in arm.geometry.tips:
            continue
        for index in arm.tilt_errors:
            swivel, tilt = _marks(arm, holder, index, normals, grid_degrees).T
            axes = kinematics.arm_axes(
                index, swivel + arm.swivel_error, tilt + arm.tilt_errors[index]
            )
            keep = kinematics.independence(axes) >= _LEAST_INDEPENDENCE
            swivel, tilt, axes = swivel[keep], tilt[keep], axes[keep]
            same = np.ones(len(axes), int)
            tool = axes[:, 2] if holder.name == STRAIGHT else -arm.inwards * axes[:, 0]
            parts.append(
                (same * number, same * kind, same * INDEXES.index(index), swivel, tilt, axes, tool)
            )
    if not parts:
        raise NhpgridError(
            "No arm is calibrated with these holders.",
            "Run `nhpgrid calibrate` with each holder that you will use.",
        )
    arms, holders, indexes, swivel, tilt, axes, tool = map(np.concatenate, zip(*parts, strict=True))
    awkwardness = _AWKWARD_DEGREES * (1 - kinematics.independence(axes))
    awkwardness += _TIE_BREAK * (abs(swivel) + indexes + arms + holders * abs(tilt))
    return Poses(rig, arms, holders, indexes, swivel, tilt, axes, tool, awkwardness)


def _marks(arm: Arm, holder: Holder, index: str, normals: Floats, grid_degrees: float) -> Floats:
    """(n, 2) of swivel and tilt."""
    swivel_scale, tilt_scale = arm.swivel[index], arm.tilt[index]
    if holder.name == STRAIGHT:
        # Half a turn of the swivel gives the same direction, with the ML drive the other way.
        swivel, tilt = kinematics.angles_for(index, normals)
        swivel, tilt = np.append(swivel, swivel - np.copysign(180, swivel)), np.append(tilt, -tilt)
    else:
        swivel, tilt = kinematics.sideways_angles_for(-arm.inwards * normals)
    # Turning an arm round helps only with its reach, and that is unknown if it is not modelled.
    most_swivel = _MOST_SWIVEL if arm.size.modelled else _MOST_SWIVEL / 2
    swivel, tilt = swivel[abs(swivel) <= most_swivel], tilt[abs(swivel) <= most_swivel]
    swivels = swivel_scale.marks_around(swivel - arm.swivel_error)[:, :, None]
    tilts = tilt_scale.marks_around(tilt - arm.tilt_errors[index])[:, None, :]
    grid = (
        _grid(swivel_scale, most_swivel, grid_degrees)[:, None],
        _grid(tilt_scale, _MOST_TILT, grid_degrees),
    )
    # As complex numbers, pairs are quick to sort. The grid is sorted already.
    pairs = np.append(*(s.round(6) + 1j * t.round(6) for s, t in (grid, (swivels, tilts))))
    pairs = np.sort(
        pairs[swivel_scale.allows(pairs.real) & tilt_scale.allows(pairs.imag)], kind="stable"
    )
    distinct = pairs[np.diff(pairs, prepend=np.inf) != 0]
    return np.column_stack([distinct.real, distinct.imag])


def _grid(scale: Scale, most: float, step: float) -> Floats:
    values = np.append(np.arange(-most, most + 1, step), scale.value(np.array(scale.travel)))
    values = np.unique(scale.marks_around(values[np.abs(values) <= most])[:, 0].round(6))
    return values[scale.allows(values)]
