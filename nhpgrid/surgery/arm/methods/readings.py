"""What to set each scale to, for one site and one pose."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from nhpgrid.core.vectors import Floats, degrees_between, lengths
from nhpgrid.sites.methods.flags import Flags
from nhpgrid.surgery.arm.methods import kinematics
from nhpgrid.surgery.arm.methods.poses import Poses
from nhpgrid.surgery.arm.methods.reach import feed, home_of
from nhpgrid.surgery.arm.methods.rig import INDEXES, Arm, Scale

_OFF_THE_SCALE_MM = 1e3
"""Added to the miss of a mark that is beyond the travel, so that it is taken last."""
_GOOD_ENOUGH = 0.8
"""In steps of a scale. With a smaller miss the nearest marks are kept, as people expect those."""


@dataclass(frozen=True)
class Setting:
    """What to set each scale to, in degrees and mm; None where there is no approach at all."""

    name: str
    flags: Flags
    arm: str | None = None
    index: str | None = None
    swivel: float | None = None
    tilt: float | None = None
    ml: float | None = None
    ap: float | None = None
    dv: float | None = None
    angle_error: float | None = None
    holder: str | None = None
    at_depth: float | None = None
    """With the hole at its full depth: DV for a straight holder, ML for a right-angle one."""
    heights: tuple[float, float] | None = None
    """The pivot's heights for which the row was checked; None if the rig gives its height."""
    error: float | None = None
    """The expected distance between the hole and its site (root mean square)."""
    travel: float | None = None
    """The reading of the drive along the tool at which the other two may be moved."""
    zero_on: str | None = None
    """The mark that ML, AP and DV are counted from; None for the rig's own reference."""

    @property
    def set_up(self) -> tuple[object, ...]:
        return self.arm, self.holder, self.index, self.swivel, self.tilt


def setting_for(
    poses: Poses,
    pose: int,
    name: str,
    flags: Flags,
    site: Floats,
    normal: Floats,
    depth: float | None,
    zeroed_on: Floats | None,
    travel: float | None,
) -> Setting:
    """Find the marks of the scales that bring the tip nearest to a site, in one pose.

    `site`, `normal` and `zeroed_on` are (3,), in the rig's space. `travel` is a `Route`'s.
    """
    (arm, holder), axes = poses.parts(pose), poses.axes[pose]
    drives = _nearest_marks(arm, axes, site - home_of(arm, holder, axes, zeroed_on))
    ml, ap, dv = (round(float(s.reading(v)), 6) for s, v in zip(arm.drives, drives, strict=True))
    axis = int(np.abs(feed(arm, holder)).argmax())
    scale, going_in, at_depth = arm.drives[axis], feed(arm, holder)[axis], None
    if depth is not None:
        at_depth = round(float(scale.reading(drives[axis] + depth * going_in)), 6)
    if travel is not None:
        travel = round(float(scale.reading(scale.marks_around(np.array(travel))[0])), 6)
    return Setting(
        name, flags, arm.side, *angle_readings(poses, pose),
        ml, ap, dv, float(degrees_between(poses.tool[pose], normal)), holder.name, at_depth,
        (float(arm.size.pivot[2]),) * 2 if arm.size.height_assumed else None, travel=travel,
    )  # fmt: skip


def angle_readings(poses: Poses, pose: int) -> tuple[str, float, float]:
    """The index, and what the swivel and the tilt scales are set to."""
    arm, index = poses.parts(pose)[0], INDEXES[poses.index[pose]]
    tilt = round(float(arm.tilt[index].reading(poses.tilt[pose])), 6)
    return index, _swivel_reading(arm.swivel[index], poses.swivel[pose]), tilt


def _nearest_marks(arm: Arm, axes: Floats, move: Floats) -> Floats:
    exact = kinematics.drives_for(axes, move)
    marks = [scale.marks_around(value) for scale, value in zip(arm.drives, exact, strict=True)]
    settable = np.array(list(product(*marks)))
    misses = lengths(kinematics.tip_move(axes, settable) - move)
    for scale, values in zip(arm.drives, settable.T, strict=True):
        misses[~scale.allows(values)] += _OFF_THE_SCALE_MM
    # The drives are not at right angles, so three small roundings can add up.
    return np.asarray(
        settable[0 if misses[0] < _GOOD_ENOUGH * arm.drives[0].step else misses.argmin()]
    )


def _swivel_reading(scale: Scale, value: Floats) -> float:
    """A dial with a zero of its own runs from 0 to 360, unless its stated travel says otherwise."""
    reading, (low, high) = float(scale.reading(value)), scale.travel
    stated_below_zero = reading < 0 and high - low < 360 and not low <= reading % 360 <= high
    return round(reading % 360 if scale.zero and not stated_below_zero else reading, 6)
