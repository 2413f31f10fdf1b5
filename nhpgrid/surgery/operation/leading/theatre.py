"""What is fixed before a surgery starts: the plan, the rig, and the set-ups that will be used."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.surface import Surface
from nhpgrid.core.transform import Transform
from nhpgrid.core.vectors import Bools, Floats, degrees_between, where_true
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.holes import Holes
from nhpgrid.sites.methods.positions import Positions
from nhpgrid.surgery.arm.methods import kinematics
from nhpgrid.surgery.arm.methods.paths import Route
from nhpgrid.surgery.arm.methods.poses import Poses
from nhpgrid.surgery.arm.methods.reach import feed, home_of
from nhpgrid.surgery.arm.methods.readings import angle_readings
from nhpgrid.surgery.arm.methods.rig import STRAIGHT, Arm, Rig
from nhpgrid.surgery.arm.methods.surroundings import Surroundings
from nhpgrid.surgery.operation.leading.steps import Setup, Tour, Triple
from nhpgrid.surgery.operation.methods.approaches import Approaches, SitesInRig
from nhpgrid.surgery.operation.methods.calipers import neighbours
from nhpgrid.surgery.operation.methods.correction import seat_of
from nhpgrid.surgery.operation.methods.head_pose import Seat
from nhpgrid.surgery.operation.methods.marking import choose_marks, marking_poses, on_two_marks
from nhpgrid.surgery.operation.methods.probes import Probe
from nhpgrid.surgery.operation.methods.set_ups import ROOM_MM, SetUp, upright_pose
from nhpgrid.surgery.operation.planning import plan_probing

_MIRROR_DEGREES = 19.0
"""A skull is nearly symmetric, so a reversed ML scale shows only in a set-up whose ML drive is
turned by about this much."""
_MIRROR_POSES_TRIED = 8
_MOST_NEIGHBOURS = 24
"""About half of a site's neighbours are marked when it is checked."""
_USE_THE_SHEET = "Or print a surgery sheet with `nhpgrid stereotax`, and work from that."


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
    around: Surroundings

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
    def can_span(self) -> Bools:
        """(n, n): whether calipers can measure between two sites."""
        rows, near = list(self.rows.values()), np.zeros((len(self.holes),) * 2, bool)
        for row in rows:
            near[row, neighbours(self.head, self.holes, row, rows, _MOST_NEIGHBOURS)] = True
        return np.asarray(near | near.T)

    def setup(self, pose: int) -> Setup:
        arm, holder = self.poses.parts(pose)
        return Setup(arm.side, holder.name, *angle_readings(self.poses, pose))

    def arm(self, setup: Setup) -> Arm:
        return next(arm for arm in self.rig.arms if arm.side == setup.arm)

    def true_angles(self, setup: Setup) -> Floats:
        """(2,): the swivel and the tilt in degrees, in nhpgrid's signs."""
        arm, index = self.arm(setup), setup.index
        swivel = arm.swivel[index].value(np.array(setup.swivel)) + arm.swivel_error
        tilt = arm.tilt[index].value(np.array(setup.tilt)) + arm.tilt_errors[index]
        return np.array([swivel, tilt])

    def going_in(self, setup: Setup) -> Floats:
        """(3,): what ML, AP and DV change by for each mm that the tool goes in."""
        return feed(self.arm(setup), next(h for h in self.rig.holders if h.name == setup.holder))

    def approaches(self, to_rig: Transform, holes: Holes | None = None) -> Approaches:
        return _approaches(self.poses, self.positions, self.around, to_rig, holes)


def triple(point: Floats) -> Triple:
    x, y, z = (point.round(4) + 0.0).tolist()
    return x, y, z


def tour_of(tries: Approaches, set_up: SetUp) -> tuple[Tour, tuple[float, float]]:
    """For a set-up that has a route. Also the least and the greatest DV, from its zero."""
    names, pose = tries.in_rig.names, set_up.pose
    route = tries.route(pose, [*set_up.rows, *set_up.checked_on], set_up.zero)
    assert isinstance(route, Route) and route.travel is not None
    (arm, holder), axes = tries.poses.parts(pose), tries.poses.axes[pose]
    home = home_of(arm, holder, axes, tries.zeroed_on(set_up.zero))
    lifted = home + kinematics.tip_move(axes, route.travel * np.abs(feed(arm, holder)))
    tour = Tour(
        tuple(names[row] for row in set_up.rows),
        tuple(names[row] for row in (set_up.zero, set_up.check) if row is not None),
        triple(tries.around.to_plan.points(lifted)),
        route.anywhere,
    )
    return tour, route.dv_range


def prepare(positions: Positions, head: Head, rig: Rig, probes: Sequence[Probe]) -> Theatre:
    """Choose the set-ups for the head as it is expected, with room for how it will really sit.

    The rig's readings must be relative.
    """
    if not (head.bone and probes):
        raise NhpgridError(
            head.lacking
            or "This plan has no probes, so `operate` cannot find the head. Probes need a skull "
            "from a scan, and a `frame` that says which way is up.",
            f"Plan again with those. {_USE_THE_SHEET}",
        )
    if rig.holders[0].name != STRAIGHT:
        raise NhpgridError(
            "The skull is probed with the straight holder, and this rig has none.",
            "List `straight` under `holders` in the rig.",
        )
    rig, seat = replace(rig, reference=rig.touch_origin, counted_from="marks"), seat_of(positions)
    poses, around = marking_poses(rig), Surroundings(head)
    tries = _approaches(poses, positions, around, seat.to_rig)
    tries.rooms.update(dict.fromkeys(tries.in_rig.usable, ROOM_MM))
    choice, probing = choose_marks(tries), plan_probing(positions, rig, head, probes)
    if not (probing.set_ups and choice.set_ups and choice.set_ups[0].pose == upright_pose(poses)):
        raise NhpgridError(
            "With this rig, the upright pointer cannot reach the probes, or it reaches no site.",
            "Check the rig's `travel` and `size`, or zero on a higher `touch_origin`. "
            + _USE_THE_SHEET,
        )
    tour, for_probes = tour_of(probing.tries, probing.set_ups[0].set_up)
    ends = np.array([for_probes, tour_of(tries, choice.set_ups[0])[1]])
    return Theatre(
        positions, head, poses, seat, {p.name: p for p in probes if p.name in tour.places}, tour,
        (float(ends.min()), float(ends.max()) + ROOM_MM),
        (*choice.set_ups, *_against_a_mirror(tries, choice.set_ups)),
        {positions.names[row]: why for row, why in choice.problems.items()}, around,
    )  # fmt: skip


def _approaches(
    poses: Poses,
    positions: Positions,
    around: Surroundings,
    to_rig: Transform,
    holes: Holes | None = None,
) -> Approaches:
    in_rig = SitesInRig(holes or positions.holes, positions.flags, to_rig)
    around = replace(around, to_plan=to_rig.inverse)
    return Approaches(poses, in_rig, around, False, poses.rig.reference)


def _against_a_mirror(tries: Approaches, set_ups: Sequence[SetUp]) -> list[SetUp]:
    """A set-up that only touches two marks, if no other would show a reversed ML scale."""
    poses = tries.poses
    turns = degrees_between(poses.axes[:, 0], poses.axes[set_ups[0].pose, 0])
    shows = (turns > _MIRROR_DEGREES) & (turns < 180 - _MIRROR_DEGREES) & (poses.arm == 0)
    if shows[[each.pose for each in set_ups]].any():
        return []
    effort = np.abs(poses.swivel) + np.abs(poses.tilt) + poses.index + 180 * poses.holder
    marks = [row for each in set_ups for row in each.rows]
    for pose in sorted(where_true(shows), key=effort.__getitem__)[:_MIRROR_POSES_TRIED]:
        if found := on_two_marks(tries, pose, [], marks):
            return [found]
    return []
