"""What is fixed before a surgery starts: the plan, the rig, and the set-ups that will be used."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nhpgrid.core.surface import Surface
from nhpgrid.core.transform import Transform
from nhpgrid.core.vectors import Bools, Floats, where_true
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.holes import Holes, drills
from nhpgrid.sites.methods.positions import Positions
from nhpgrid.surgery.arm.methods import kinematics
from nhpgrid.surgery.arm.methods.paths import Route
from nhpgrid.surgery.arm.methods.poses import Poses
from nhpgrid.surgery.arm.methods.reach import feed, home_of
from nhpgrid.surgery.arm.methods.readings import angle_readings
from nhpgrid.surgery.arm.methods.rig import Arm, Rig
from nhpgrid.surgery.arm.methods.surroundings import Surroundings
from nhpgrid.surgery.operation.leading.steps import ArmAngles, Tour, Triple
from nhpgrid.surgery.operation.methods.approaches import Approaches, SitesInRig
from nhpgrid.surgery.operation.methods.calipers import neighbours
from nhpgrid.surgery.operation.methods.probes import Probe
from nhpgrid.surgery.operation.methods.seat import Seat
from nhpgrid.surgery.operation.methods.set_ups import SetUp

_MOST_NEIGHBOURS = 24
"""About half of a site's neighbours are marked when it is checked."""


@dataclass(frozen=True, eq=False)
class Theatre:
    positions: Positions
    head: Head
    poses: Poses
    seat: Seat
    probes: dict[str, Probe]
    """Those that the upright pointer can reach."""
    probing: Tour
    dv_range: tuple[float, float]
    """What the first clamping of the holder must allow, from the zero."""
    set_ups: tuple[SetUp, ...]
    """The upright one first. One with no rows is there only to show a reversed ML scale."""
    unreachable: dict[str, str]
    surroundings: Surroundings

    @property
    def rig(self) -> Rig:
        return self.poses.rig

    @property
    def skull(self) -> Surface:
        assert self.head.outside
        return self.head.outside.surface

    @cached_property
    def holes(self) -> Holes:
        return self.positions.holes

    @cached_property
    def rows(self) -> dict[str, int]:
        """Of the sites that have a place."""
        return {self.holes.names[row]: row for row in where_true(self.holes.placed)}

    @cached_property
    def in_drilling_order(self) -> list[str]:
        """By drill, so that it is changed as seldom as can be."""
        names = (self.holes.names[row] for rows in drills(self.holes).values() for row in rows)
        return [name for name in names if name in self.rows]

    @cached_property
    def can_span(self) -> Bools:
        """(n, n): whether calipers can measure between two sites."""
        rows, near = list(self.rows.values()), np.zeros((len(self.holes),) * 2, bool)
        for row in rows:
            near[row, neighbours(self.head, self.holes, row, rows, _MOST_NEIGHBOURS)] = True
        return np.asarray(near | near.T)

    def setup(self, pose: int) -> ArmAngles:
        arm, holder = self.poses.parts(pose)
        return ArmAngles(arm.side, holder.name, *angle_readings(self.poses, pose))

    def pose(self, setup: ArmAngles) -> int:
        return next(each.pose for each in self.set_ups if self.setup(each.pose) == setup)

    def arm(self, setup: ArmAngles) -> Arm:
        return next(arm for arm in self.rig.arms if arm.side == setup.arm)

    def true_angles(self, setup: ArmAngles) -> Floats:
        """(2,): the swivel and the tilt in degrees, in nhpgrid's signs."""
        arm, index = self.arm(setup), setup.index
        swivel = arm.swivel[index].value(np.array(setup.swivel)) + arm.swivel_error
        tilt = arm.tilt[index].value(np.array(setup.tilt)) + arm.tilt_errors[index]
        return np.array([swivel, tilt])

    def going_in(self, setup: ArmAngles) -> Floats:
        """(3,): what ML, AP and DV change by for each mm that the tool goes in."""
        return feed(self.arm(setup), next(h for h in self.rig.holders if h.name == setup.holder))

    def approaches(self, to_rig: Transform, holes: Holes | None = None) -> Approaches:
        """For the head in this position, with the planned holes or others."""
        in_rig = SitesInRig(holes or self.holes, self.positions.flags, to_rig)
        surroundings = replace(self.surroundings, to_plan=to_rig.inverse)
        return Approaches(self.poses, in_rig, surroundings, False, self.rig.reference)


def triple(point: Floats) -> Triple:
    x, y, z = (point.round(4) + 0.0).tolist()
    return x, y, z


def tour_of(approaches: Approaches, set_up: SetUp) -> tuple[Tour, tuple[float, float]]:
    """For a set-up that has a route. Also the least and the greatest DV, from its zero."""
    names, pose = approaches.in_rig.names, set_up.pose
    route = approaches.route(pose, [*set_up.rows, *set_up.checked_on], set_up.zero)
    assert isinstance(route, Route) and route.travel is not None
    (arm, holder), axes = approaches.poses.parts(pose), approaches.poses.axes[pose]
    home = home_of(arm, holder, axes, approaches.zeroed_on(set_up.zero))
    lifted = home + kinematics.tip_move(axes, route.travel * np.abs(feed(arm, holder)))
    tour = Tour(
        tuple(names[row] for row in set_up.rows),
        tuple(names[row] for row in set_up.marks),
        triple(approaches.surroundings.to_plan.points(lifted)),
        route.anywhere,
    )
    return tour, route.dv_range
