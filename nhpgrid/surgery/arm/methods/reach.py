"""Whether an arm of a real size can bring its tool to a point."""

import numpy as np

from nhpgrid.core.vectors import RIGHT, UP, Bools, Floats, Ints
from nhpgrid.surgery.arm.methods import kinematics
from nhpgrid.surgery.arm.methods.poses import Poses
from nhpgrid.surgery.arm.methods.rig import STRAIGHT, Arm, Holder, Range

LIFT = 3.0
"""mm that the tool must be able to back off from the bone."""


def reaches(
    poses: Poses, chosen: Ints, site: Floats, depth: float, reference: Floats | None
) -> Bools:
    """For each chosen pose. The drives must reach the reference too, with the holder as it is."""
    rig, found = poses.rig, np.zeros(len(chosen), bool)
    for number, arm in enumerate(rig.arms):
        for kind, holder in enumerate(rig.holders):
            rows = np.flatnonzero((poses.arm[chosen] == number) & (poses.holder[chosen] == kind))
            if len(rows):
                axes = poses.axes[chosen[rows]]
                found[rows] = _within_size(arm, holder, axes, site, depth, reference)
                if reference is not None or arm.geometry:
                    drives = kinematics.drives_for(axes, site - poses.home(arm, holder, axes))
                    found[rows] &= _on_the_scales(arm, holder, drives, depth)
    return found


def feed(arm: Arm, holder: Holder) -> Floats:
    """What ML, AP and DV change by for each mm that the tool goes in."""
    return -UP if holder.name == STRAIGHT else arm.inwards * RIGHT


def from_pivot(arm: Arm, axes: Floats, points: Floats) -> Floats:
    """(..., 3): how far along ML, AP and DV each point is from the pivot."""
    return kinematics.drives_for(axes, points - arm.size.pivot - arm.size.forward * axes[..., 1, :])


def _on_the_scales(arm: Arm, holder: Holder, drives: Floats, depth: float) -> Bools:
    ends = np.stack([drives, drives + depth * feed(arm, holder)])
    allowed = [scale.allows(ends[..., axis]).all(axis=0) for axis, scale in enumerate(arm.drives)]
    return np.asarray(np.logical_and.reduce(allowed))


def _within_size(
    arm: Arm, holder: Holder, axes: Floats, site: Floats, depth: float, reference: Floats | None
) -> Bools:
    at_site, going_in = from_pivot(arm, axes, site), feed(arm, holder)
    stops = [at_site + depth * going_in, at_site - LIFT * going_in]
    if reference is not None:
        stops.append(from_pivot(arm, axes, reference))
    ml, ap, dv = np.moveaxis(np.array(stops), -1, 0)
    size = arm.size
    # Some one clamping of the holder must suit every stop.
    shortest = np.maximum(size.dv_reach[0] - dv.min(axis=0), holder.drop[0])
    longest = np.minimum(size.dv_reach[1] - dv.max(axis=0), holder.drop[1])
    across = _between(arm.inwards * ml - holder.sideways, size.ml_reach)
    return np.asarray(across & _between(ap, size.ap_reach) & (shortest <= longest))


def _between(stops: Floats, ends: Range) -> Bools:
    return np.asarray(((stops >= ends[0]) & (stops <= ends[1])).all(axis=0))
