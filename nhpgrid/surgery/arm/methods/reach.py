"""Whether an arm of a real size can bring its tool to a point."""

import numpy as np

from nhpgrid.core.vectors import RIGHT, UP, Bools, Floats, Ints
from nhpgrid.surgery.arm.methods import kinematics
from nhpgrid.surgery.arm.methods.poses import Poses
from nhpgrid.surgery.arm.methods.rig import STRAIGHT, Arm, Holder, Range

LIFT_MM = 3.0
"""The tool must be able to back off this far from the bone. A guess."""


def reaches(
    poses: Poses, chosen: Ints, site: Floats, depth: float, reference: Floats | None, room: float
) -> Bools:
    """For each chosen pose, whether its drives reach a site with `room` mm to spare.

    They must also drill `depth` mm there, and reach the reference, with one clamping of the
    holder. Both points are (3,), in the rig's space.
    """
    rig, found = poses.rig, np.ones(len(chosen), bool)
    for number, arm in enumerate(rig.arms):
        for kind, holder in enumerate(rig.holders):
            rows = np.flatnonzero((poses.arm[chosen] == number) & (poses.holder[chosen] == kind))
            if not len(rows):
                continue
            axes, going_in = poses.axes[chosen[rows]], feed(arm, holder)
            at_site = from_pivot(arm, axes, site)
            drilled = np.array([at_site, at_site + depth * going_in])
            ends = widened(drilled, room)
            stops = [*ends, *widened((at_site - LIFT_MM * going_in)[None], room)]
            if reference is not None or arm.geometry:
                home = from_pivot(arm, axes, home_of(arm, holder, axes, reference))
                stops += [] if reference is None else [home]
                found[rows] = on_the_scales(arm, ends - home)
            found[rows] &= within_size(arm, holder, np.array(stops))
    return found


def feed(arm: Arm, holder: Holder) -> Floats:
    """What ML, AP and DV change by for each mm that the tool goes in."""
    return -UP if holder.name == STRAIGHT else arm.inwards * RIGHT


def home_of(arm: Arm, holder: Holder, axes: Floats, zeroed_on: Floats | None) -> Floats:
    """Where the tip is with all three drives at zero."""
    if arm.geometry:
        return arm.geometry.pivot + arm.geometry.tips[holder.name] @ axes
    return np.zeros(3) if zeroed_on is None else zeroed_on


def from_pivot(arm: Arm, axes: Floats, points: Floats) -> Floats:
    """(..., 3): how far along ML, AP and DV each point is from the pivot."""
    return kinematics.drives_for(axes, points - arm.size.pivot - arm.size.forward * axes[..., 1, :])


def widened(stops: Floats, room: float) -> Floats:
    """(k, ..., 3) to (2, ..., 3): the least and the greatest of each drive, `room` farther out."""
    return np.array([stops.min(axis=0) - room, stops.max(axis=0) + room])


def on_the_scales(arm: Arm, drives: Floats) -> Bools:
    """(k, ..., 3) to (...): whether all k settings are within the travel that the rig states."""
    allowed = [scale.allows(drives[..., axis]).all(axis=0) for axis, scale in enumerate(arm.drives)]
    return np.asarray(np.logical_and.reduce(allowed))


def within_size(arm: Arm, holder: Holder, stops: Floats) -> Bools:
    """(k, ..., 3) from the pivot to (...): whether one clamping of the holder suits all k."""
    ml, ap, dv, size = stops[..., 0], stops[..., 1], stops[..., 2], arm.size
    shortest = np.maximum(size.dv_reach[0] - dv.min(axis=0), holder.drop[0])
    longest = np.minimum(size.dv_reach[1] - dv.max(axis=0), holder.drop[1])
    across = _between(arm.inwards * ml - holder.sideways, size.ml_reach)
    return np.asarray(across & _between(ap, size.ap_reach) & (shortest <= longest))


def _between(stops: Floats, ends: Range) -> Bools:
    return np.asarray(((stops >= ends[0]) & (stops <= ends[1])).all(axis=0))
