"""Choosing all that `operate` needs before its first step."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import degrees_between, where_true
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.positions import Positions
from nhpgrid.surgery.arm.methods.rig import STRAIGHT, Rig
from nhpgrid.surgery.arm.methods.surroundings import Surroundings
from nhpgrid.surgery.operation.leading.theatre import Theatre, tour_of
from nhpgrid.surgery.operation.methods.approaches import Approaches, SitesInRig
from nhpgrid.surgery.operation.methods.marking import choose_marks, marking_poses, on_two_marks
from nhpgrid.surgery.operation.methods.probes import Probe
from nhpgrid.surgery.operation.methods.seat import seat_of
from nhpgrid.surgery.operation.methods.set_ups import ROOM_MM, SetUp
from nhpgrid.surgery.operation.planning import plan_probing

_MIRROR_DEGREES = 19.0
"""A skull is nearly symmetric, so a reversed ML scale shows only in a set-up whose ML drive is
turned by about this much. A guess: it is just under two steps of the set-ups' grid."""
_MIRROR_POSES_TRIED = 8
_USE_THE_SHEET = "Or print a surgery sheet with `nhpgrid stereotax`, and work from that."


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
    poses, surroundings = marking_poses(rig), Surroundings(head, seat.to_rig.inverse)
    in_rig = SitesInRig(positions.holes, positions.flags, seat.to_rig)
    approaches = Approaches(poses, in_rig, surroundings, False, rig.reference)
    approaches.rooms.update(dict.fromkeys(approaches.in_rig.usable, ROOM_MM))
    choice, probing = choose_marks(approaches), plan_probing(positions, rig, head, probes)
    if not (probing.set_ups and choice.set_ups and choice.set_ups[0].pose == poses.upright):
        raise NhpgridError(
            "With this rig, the upright pointer cannot reach the probes, or it reaches no site.",
            "Check the rig's `travel` and `size`, or zero on a higher `touch_origin`. "
            + _USE_THE_SHEET,
        )
    tour, for_probes = tour_of(probing.approaches, probing.set_ups[0].set_up)
    ends = np.array([for_probes, tour_of(approaches, choice.set_ups[0])[1]])
    return Theatre(
        positions, head, poses, seat, {p.name: p for p in probes if p.name in tour.places}, tour,
        (float(ends.min()), float(ends.max()) + ROOM_MM),
        (*choice.set_ups, *_against_a_mirror(approaches, choice.set_ups)),
        {positions.names[row]: why for row, why in choice.problems.items()}, surroundings,
    )  # fmt: skip


def _against_a_mirror(approaches: Approaches, set_ups: Sequence[SetUp]) -> list[SetUp]:
    """A set-up that only touches two marks, if no other would show a reversed ML scale."""
    poses = approaches.poses
    turns = degrees_between(poses.axes[:, 0], poses.axes[set_ups[0].pose, 0])
    shows = (turns > _MIRROR_DEGREES) & (turns < 180 - _MIRROR_DEGREES) & (poses.arm == 0)
    if shows[[each.pose for each in set_ups]].any():
        return []
    effort = np.abs(poses.swivel) + np.abs(poses.tilt) + poses.index + 180 * poses.holder
    marks = [row for each in set_ups for row in each.rows]
    for pose in sorted(where_true(shows), key=effort.__getitem__)[:_MIRROR_POSES_TRIED]:
        if found := on_two_marks(approaches, pose, [], marks):
            return [found]
    return []
