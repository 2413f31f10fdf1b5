"""Working out the settings for a set of sites: what `plan`, `stereotax` and `guide` share."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.transform import Space, Transform
from nhpgrid.core.vectors import UP, Floats
from nhpgrid.core.warning_log import warn
from nhpgrid.sites.methods.check.holes import check_holes
from nhpgrid.sites.methods.flags import with_more
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.holes import Holes, HoleSize
from nhpgrid.sites.methods.positions import Positions
from nhpgrid.subject.methods.frame import FrameKind
from nhpgrid.surgery.arm.methods.poses import Poses, settable_poses
from nhpgrid.surgery.arm.methods.rig import STRAIGHT, Rig
from nhpgrid.surgery.arm.methods.surroundings import Surroundings
from nhpgrid.surgery.operation.methods.aiming import aiming_poses, choose_aims
from nhpgrid.surgery.operation.methods.approaches import Approaches, SitesInRig, is_inside_head
from nhpgrid.surgery.operation.methods.calipers import locate_by_calipers
from nhpgrid.surgery.operation.methods.correction import Correction
from nhpgrid.surgery.operation.methods.doubts import with_doubts
from nhpgrid.surgery.operation.methods.errors import site_errors
from nhpgrid.surgery.operation.methods.marking import choose_marks, choose_upright, marking_poses
from nhpgrid.surgery.operation.methods.probes import Probe, as_landed
from nhpgrid.surgery.operation.methods.seat import SEAT_SPREAD, seat_of
from nhpgrid.surgery.operation.methods.set_ups import ROOM_MM, Choice, dial
from nhpgrid.surgery.operation.settings import Surgery, Work

_COARSE_GRID_DEGREES = 30
"""Any grid that has zero in it gives the upright pose."""
_CHOOSERS: dict[Work, Callable[[Approaches], Choice]] = {
    "aim": choose_aims,
    "mark": choose_marks,
    "upright": choose_upright,
}


def plan_surgery(
    positions: Positions,
    rig: Rig,
    correction: Correction | None,
    head: Head,
    method: Work,
    probes: Sequence[Probe] = (),
) -> Surgery:
    """Choose set-ups for the sites, and work out their readings for the head as it sits.

    Set-ups whose zeros are written down before the head is found do not depend on the touches.
    """
    _require_possible(positions, rig, correction, method)
    as_planned = Transform.identity(Space.PLAN, Space.RIG)
    to_rig, flags = correction.to_rig if correction else as_planned, positions.flags
    if method == "mark":  # the holes are then drilled along their normals
        flags = tuple(map(with_more, flags, check_holes(head, positions.holes).flags))
    in_rig = SitesInRig(positions.holes, flags, to_rig)
    if correction:
        landed = as_landed(probes, head, seat_of(positions), correction.to_rig)
        in_rig = with_doubts(in_rig, correction, rig, head, positions.frame, landed)
    surroundings = Surroundings(head, to_rig.inverse)
    on_the_bench = not rig.absolute and is_inside_head(
        _reference(rig, in_rig), in_rig, surroundings
    )
    in_advance = positions.frame.stereotaxic and (
        method == "mark" or (method == "aim" and on_the_bench)
    )
    chosen_for = (
        SitesInRig(positions.holes, positions.flags, as_planned)
        if in_advance and correction
        else in_rig
    )
    poses = _poses(rig, chosen_for, method)
    approaches = chooser = _approaches(poses, in_rig, surroundings, method)
    if chosen_for is not in_rig:
        chooser = _approaches(poses, chosen_for, surroundings, method)
    if in_advance:
        chooser.rooms.update(dict.fromkeys(chosen_for.usable, ROOM_MM))
    elif on_the_bench and method != "upright" and rig.counted_from != "marks":
        warn(
            "The plan's frame is not stereotaxic, so these set-ups were chosen only now. Their "
            "zeros cannot be found on the bench with the animal in the frame. Use `--method mark "
            "--zero-on-marks`."
        )
    choice = _CHOOSERS[method](chooser)
    approaches.rooms.clear()
    set_ups, others = dial(approaches, choice)
    surgery = Surgery(positions, correction, probes, method, approaches, set_ups, others, {})
    return _with_errors(surgery)


def plan_probing(positions: Positions, rig: Rig, head: Head, probes: Sequence[Probe]) -> Surgery:
    """The upright pointer's way to each probe, on a head that is where it is expected."""
    points, normals = np.array([(each.point, each.normal) for each in probes]).swapaxes(0, 1)
    holes = Holes.along_normals([each.name for each in probes], points, normals, HoleSize(0, 0, 0))
    in_rig = SitesInRig(holes, ({},) * len(probes), seat_of(positions).to_rig)
    if rig.absolute:  # touches are always counted from their own zero
        ml, ap, dv = (replace(scale, travel=(-np.inf, np.inf)) for scale in rig.arms[0].drives)
        rig = replace(rig, arms=(replace(rig.arms[0], geometry=None, drives=(ml, ap, dv)),))
    rig = replace(rig, reference=rig.touch_origin, counted_from="rig")
    approaches = _approaches(_poses(rig, in_rig, "upright"), in_rig, Surroundings(head), "upright")
    set_ups, others = dial(approaches, choose_upright(approaches))
    return Surgery(positions, None, probes, "upright", approaches, set_ups, others, {})


def before_the_head_is_found(
    positions: Positions, rig: Rig, head: Head, probes: Sequence[Probe]
) -> Surgery:
    """With no settings, for a plan whose frame gives none until the skull has been probed."""
    in_rig = SitesInRig(positions.holes, positions.flags, seat_of(positions).to_rig)
    approaches = _approaches(_poses(rig, in_rig, "upright"), in_rig, Surroundings(head), "upright")
    return Surgery(positions, None, probes, "upright", approaches, [], [], {})


def _require_possible(
    positions: Positions, rig: Rig, correction: Correction | None, method: Work
) -> None:
    if correction is None and not positions.frame.stereotaxic:
        raise NhpgridError(
            "These positions are in a frame that is only an estimate from a template."
            if positions.frame is FrameKind.TEMPLATE
            else "These positions are not in a stereotaxic frame: their origin is not "
            "ear-bar zero.",
            "Touch the plan's probes, or four or more known points on the animal, and give them "
            "with --touched. `-o sheet.pdf` prints the steps for the probes. "
            "Or plan again with a `frame` that gives the ear canals and the orbit.",
        )
    if rig.counted_from == "marks" and method == "mark" and rig.holders[0].name != STRAIGHT:
        raise NhpgridError(
            "Set-ups can be zeroed on marks only if the straight holder makes the first marks.",
            "List `straight` under `holders` in the rig, or count from ear-bar zero.",
        )
    if rig.counted_from == "marks" and method == "aim":
        raise NhpgridError(
            "Set-ups can be zeroed on marks only with the method `mark`.",
            "Use that method, or count from ear-bar zero with the reference [0, 0, 0].",
        )


def _poses(rig: Rig, in_rig: SitesInRig, method: Work) -> Poses:
    if method == "upright":
        straight = tuple(h for h in (*rig.holders, *rig.spare_holders) if h.name == STRAIGHT)
        return settable_poses(replace(rig, holders=straight), UP[None], _COARSE_GRID_DEGREES)
    return aiming_poses(rig, in_rig) if method == "aim" else marking_poses(rig)


def _reference(rig: Rig, in_rig: SitesInRig) -> Floats:
    """(3,): where relative readings are counted from, in the rig's space."""
    return in_rig.to_rig.points(rig.reference) if rig.counted_from == "head" else rig.reference


def _approaches(
    poses: Poses, in_rig: SitesInRig, surroundings: Surroundings, method: Work
) -> Approaches:
    reference = None if poses.rig.absolute else _reference(poses.rig, in_rig)
    moved = replace(surroundings, to_plan=in_rig.to_rig.inverse)
    return Approaches(poses, in_rig, moved, method == "aim", reference)


def _with_errors(surgery: Surgery) -> Surgery:
    """And with caliper distances for the sites that could not be marked."""
    approaches, correction = surgery.approaches, surgery.correction
    if correction and (correction.network is None or correction.doubt):
        return surgery
    spread = correction.network.spread if correction and correction.network else SEAT_SPREAD
    errors: dict[int, float] = {}
    set_ups, others, located = [], [], {}
    for each in surgery.set_ups:
        own = np.hypot(
            site_errors(approaches, each.set_up, spread), approaches.surroundings.head.fit_error
        ).tolist()
        errors |= zip(each.set_up.rows, own, strict=True)
        settings = [replace(s, error=mm) for s, mm in zip(each.settings, own, strict=True)]
        set_ups.append(replace(each, settings=settings))
    for setting in surgery.others:
        row = approaches.in_rig.names.index(setting.name)
        marks = list(errors) if surgery.method == "mark" and row in approaches.in_rig.usable else []
        if marks and (found := locate_by_calipers(approaches, row, marks)):
            located[setting.name] = found
            of_marks = max(errors[arc.first] for arc in found.arcs)
            ways = " and ".join(
                f"{a.mm:.1f} mm from {approaches.in_rig.names[a.first]}" for a in found.arcs
            )
            why = f"{setting.flags['unreachable']} With calipers, it is {ways}."
            flags = setting.flags | {"unreachable": why}
            setting = replace(setting, flags=flags, error=float(np.hypot(of_marks, found.error)))
        others.append(setting)
    return replace(surgery, set_ups=set_ups, others=others, located=located)
