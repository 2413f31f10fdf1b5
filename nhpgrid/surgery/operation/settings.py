"""Manipulator settings for a set of sites: what `plan`, `stereotax` and `guide` share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.transform import Space, Transform
from nhpgrid.core.vectors import UP
from nhpgrid.core.warning_log import warn
from nhpgrid.io.ownership import is_our_page
from nhpgrid.io.tsv import MISSING, fixed, flag_words
from nhpgrid.sites.methods.check.holes import check_holes
from nhpgrid.sites.methods.flags import with_more
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.holes import Holes, HoleSize
from nhpgrid.sites.methods.positions import Positions
from nhpgrid.subject.methods.frame import FrameKind
from nhpgrid.surgery.arm.methods.poses import Poses, settable_poses
from nhpgrid.surgery.arm.methods.readings import Setting
from nhpgrid.surgery.arm.methods.rig import STRAIGHT, Rig
from nhpgrid.surgery.arm.methods.surroundings import Surroundings
from nhpgrid.surgery.operation.methods.aiming import aiming_poses, choose_aims
from nhpgrid.surgery.operation.methods.approaches import Approaches, SitesInRig
from nhpgrid.surgery.operation.methods.calipers import Located, locate_by_calipers
from nhpgrid.surgery.operation.methods.correction import Correction, seat_of
from nhpgrid.surgery.operation.methods.doubts import with_doubts
from nhpgrid.surgery.operation.methods.errors import site_errors, slant_error
from nhpgrid.surgery.operation.methods.head_pose import SEAT_SPREAD
from nhpgrid.surgery.operation.methods.marking import (
    choose_marks,
    choose_upright,
    drill_direction,
    marking_poses,
)
from nhpgrid.surgery.operation.methods.probes import Probe
from nhpgrid.surgery.operation.methods.set_ups import ROOM_MM, Choice, Dialled, dial

Work = Literal["aim", "mark", "upright"]
"""The two methods, and touching a few places with the upright pointer alone."""

COLUMNS = ("name", "arm", "index", "swivel", "tilt", "ml", "ap", "dv", "angle_error", "flags")
_MARK_COLUMNS = ("mark_error", "drill_lean", "drill_heading")
_LAST_COLUMNS = ("holder", "error", "travel", "zero_on")
_COARSE_GRID_DEGREES = 30
"""Any grid that has zero in it gives the upright pose."""
_LEAST_TILT_DEGREES = 10
"""An arm with less travel than this cannot aim along the normals of a skull."""
_CHOOSERS: dict[Work, Callable[[Approaches], Choice]] = {
    "aim": choose_aims,
    "mark": choose_marks,
    "upright": choose_upright,
}


@dataclass(frozen=True, eq=False)
class Surgery:
    positions: Positions
    correction: Correction | None
    probes: Sequence[Probe]
    method: Work
    tries: Approaches
    """For the head as it sits."""
    choice: Choice
    set_ups: list[Dialled]
    others: list[Setting]
    """The sites that have no set-up."""
    located: dict[str, Located]
    """Those of them that can be placed with calipers."""

    @cached_property
    def settings(self) -> tuple[Setting, ...]:
        """In working order."""
        return (*(each for set_up in self.set_ups for each in set_up.settings), *self.others)

    @property
    def rig(self) -> Rig:
        return self.tries.poses.rig

    @property
    def columns(self) -> tuple[str, ...]:
        return (*COLUMNS, *(_MARK_COLUMNS if self.method == "mark" else ()), *_LAST_COLUMNS)

    @property
    def rows(self) -> list[list[str]]:
        return [
            [cells[column] for column in self.columns] for cells in map(self.cells, self.settings)
        ]

    def cells(self, each: Setting) -> dict[str, str]:
        """By column, each number with the decimals that its scale has."""
        arm, error, in_rig = self.rig.arms[0], each.angle_error, self.tries.in_rig
        angles = max(_decimals(arm.swivel["LR"].step), _decimals(arm.tilt["LR"].step), 1)
        drives = max(_decimals(arm.drives[0].step), 2)
        lean, heading = drill_direction(in_rig.normals[in_rig.names.index(each.name)])
        readings = ("ml", "ap", "dv", "at_depth", "travel")
        return {
            "name": each.name,
            **{key: getattr(each, key) or MISSING for key in ("arm", "index", "holder", "zero_on")},
            **{key: fixed(getattr(each, key), angles) for key in ("swivel", "tilt")},
            **{key: fixed(getattr(each, key), drives) for key in readings},
            # Rounded up, so that the true error is never more than the one reported.
            "angle_error": fixed(None if error is None else np.ceil(error * 100 - 1e-6) / 100, 2),
            "flags": flag_words(each.flags),
            "mark_error": fixed(None if error is None else slant_error(error), 2),
            "drill_lean": fixed(lean, 0),
            "drill_heading": fixed(heading, 0),
            "error": fixed(each.error, 1),
        }

    @property
    def needs_bench(self) -> bool:
        """Whether the reference cannot be touched once the animal is in the frame."""
        return self.tries.reference is not None and not self.tries.touches_the_reference

    @property
    def reference_name(self) -> str:
        rig = self.rig
        point = ", ".join(f"{value + 0.0:g}" for value in rig.reference.round(2))
        if rig.counted_from == "head":
            return f"the reference point on the head ({point} in the plan)"
        return f"the reference point ({point})" if rig.reference.any() else "ear-bar zero"

    def summary(self) -> list[str]:
        if not self.settings:
            return [
                "The plan's frame is only an estimate, so this sheet has the probes and no sites. "
                "Probe the skull, and print the sheet again with --touched.",
                f"The rig is {self.rig.source}.",
            ]
        lines = [self.how_to_read(), f"The rig is {self.rig.source}."]
        if self.method == "mark":
            count = len(self.set_ups)
            lines.append(
                f"The sites are marked from {count} set-up{'s' * (count != 1)}. Do not drill at "
                "these angles."
            )
        tilts = (scale.travel for arm in self.rig.arms for scale in arm.tilt.values())
        if self.method == "aim" and all(high - low < _LEAST_TILT_DEGREES for low, high in tilts):
            lines.append(
                "This arm cannot tilt, so use the method `mark`. The sheet then gives caliper "
                "distances for the sites that the arm cannot reach."
            )
        if self.located:
            lines.append(
                f"The sheet gives caliper distances for {len(self.located)} of the sites that the "
                "arm cannot reach."
            )
        lines += self._about_the_head() + self._about_the_arm()
        if self.positions.frame_assumed:
            lines.append(
                f"The frame was assumed to be `{self.positions.frame.word}`, because the table "
                "does not say which frame its positions are in."
            )
        return lines

    def how_to_read(self) -> str:
        if self.rig.absolute:
            return (
                f"{self.rig.name}: the readings are absolute. They are valid only for the arm and "
                "tool in the calibrated rig."
            )
        relative = f"{self.rig.name}: the readings are relative."
        if any(each.zero_on for each in self.settings):
            return (
                f"{relative} ML, AP and DV of the first set-up are counted from "
                f"{self.reference_name}. Each later set-up is zeroed on a mark (`zero_on`)."
            )
        counted = (
            f"{relative} At each set-up, ML, AP and DV are counted from {self.reference_name}."
        )
        if self.needs_bench:
            return (
                f"{counted} That point is inside the head, so write down its readings before the "
                "animal is in the frame."
            )
        return f"{counted} Touch that point again after each change of angles."

    def _about_the_head(self) -> list[str]:
        errors = [each.error for each in self.settings if each.error is not None]
        expected = f"Expect each hole to be {min(errors, default=0):.1f} to " + (
            f"{max(errors, default=0):.1f} mm from its site (root mean square)."
        )
        if self.correction is None:
            how = "probe the skull" if self.probes else "touch known points"
            return [
                f"The head's position has not been measured. {expected * bool(errors)} To do "
                f"better, {how} on the day, and give the readings with --touched."
            ]
        kept = "The set-ups are the same as without the touches. Only the drives have changed."
        estimate = "The plan's frame is only an estimate, so the settings depend on the touches."
        return [
            self.correction.describe(),
            *[kept] * (self.positions.frame.stereotaxic and self.needs_bench),
            *[expected] * bool(errors),
            *[estimate] * (self.positions.frame is FrameKind.TEMPLATE),
        ]

    def _about_the_arm(self) -> list[str]:
        if not all(arm.size.modelled for arm in self.rig.arms):
            unstated = (
                " The rig does not say what kind it is, and its travel is too long for a Kopf "
                "arm. Write `kind: other` in the rig, or `kind: kopf` to have all of it checked."
            )
            return [
                "The shape of this arm is unknown, so only the tool and the holder were checked "
                "for collisions, and not against the ear bars or the rails."
                + unstated
                * (not self.rig.kind_stated)
            ]
        heights = next((each.heights for each in self.settings if each.heights), None)
        if heights is None:
            return []
        return [
            f"All rows are for a pivot that is {heights[0]:g} mm above ear-bar zero. Measure that "
            "height on your frame, and write it in the rig as `size: {pivot_height: ...}`."
        ]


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
        in_rig = with_doubts(in_rig, correction, rig, head, positions.frame, probes)
    tries = _approaches(_poses(rig, in_rig, method), in_rig, head, method)
    on_the_bench = tries.reference is not None and not tries.touches_the_reference
    chooser = tries
    if positions.frame.stereotaxic and (method == "mark" or (method == "aim" and on_the_bench)):
        planned = SitesInRig(positions.holes, positions.flags, as_planned)
        if correction:
            poses = _poses(rig, planned, method)
            tries, chooser = (_approaches(poses, s, head, method) for s in (in_rig, planned))
        chooser.rooms.update(dict.fromkeys(planned.usable, ROOM_MM))
    elif on_the_bench and method != "upright" and rig.counted_from != "marks":
        warn(
            "The plan's frame is not stereotaxic, so these set-ups were chosen only now. Their "
            "zeros cannot be found on the bench with the animal in the frame. Use `--method mark "
            "--zero-on-marks`."
        )
    choice = _CHOOSERS[method](chooser)
    tries.rooms.clear()
    set_ups, others = dial(tries, choice)
    surgery = Surgery(positions, correction, probes, method, tries, choice, set_ups, others, {})
    return _with_errors(surgery)


def plan_probing(positions: Positions, rig: Rig, head: Head, probes: Sequence[Probe]) -> Surgery:
    """The upright pointer's way to each probe, on a head that is where it is expected."""
    points, normals = np.array([(each.point, each.normal) for each in probes]).swapaxes(0, 1)
    holes = Holes.along_normals([each.name for each in probes], points, normals, HoleSize(0, 0, 0))
    in_rig = SitesInRig(holes, ({},) * len(probes), seat_of(positions).to_rig)
    if rig.absolute:  # touches are always counted from their own zero
        free = tuple(replace(scale, travel=(-np.inf, np.inf)) for scale in rig.arms[0].drives)
        rig = replace(
            rig, arms=(replace(rig.arms[0], geometry=None, drives=(free[0], free[1], free[2])),)
        )
    rig = replace(rig, reference=rig.touch_origin, counted_from="rig")
    tries = _approaches(_poses(rig, in_rig, "upright"), in_rig, head, "upright")
    choice = choose_upright(tries)
    return Surgery(positions, None, probes, "upright", tries, choice, *dial(tries, choice), {})


def before_the_head_is_found(
    positions: Positions, rig: Rig, head: Head, probes: Sequence[Probe]
) -> Surgery:
    """With no settings, for a plan whose frame gives none until the skull has been probed."""
    in_rig = SitesInRig(positions.holes, positions.flags, seat_of(positions).to_rig)
    tries = _approaches(_poses(rig, in_rig, "upright"), in_rig, head, "upright")
    return Surgery(positions, None, probes, "upright", tries, Choice([], {}), [], [], {})


def _require_possible(
    positions: Positions, rig: Rig, correction: Correction | None, method: Work
) -> None:
    if correction is None and not positions.frame.stereotaxic:
        raise NhpgridError(
            "These positions are in a frame that is only an estimate from a template."
            if positions.frame is FrameKind.TEMPLATE
            else "These positions are not in a stereotaxic frame: their origin is not "
            "ear-bar zero.",
            "Touch the plan's probes, or three or more known points on the animal, and give them "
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


def _approaches(poses: Poses, in_rig: SitesInRig, head: Head, method: Work) -> Approaches:
    rig, to_rig = poses.rig, in_rig.to_rig
    reference = to_rig.points(rig.reference) if rig.counted_from == "head" else rig.reference
    around = Surroundings(head, to_rig.inverse)
    return Approaches(poses, in_rig, around, method == "aim", None if rig.absolute else reference)


def _with_errors(surgery: Surgery) -> Surgery:
    """And with caliper distances for the sites that could not be marked."""
    tries, correction = surgery.tries, surgery.correction
    if correction and (correction.network is None or correction.doubt):
        return surgery
    spread = correction.network.spread if correction and correction.network else SEAT_SPREAD
    errors: dict[int, float] = {}
    set_ups, others, located = [], [], {}
    for each in surgery.set_ups:
        own = site_errors(tries, each.set_up, spread).tolist()
        errors |= zip(each.set_up.rows, own, strict=True)
        settings = [replace(s, error=mm) for s, mm in zip(each.settings, own, strict=True)]
        set_ups.append(replace(each, settings=settings))
    for setting in surgery.others:
        row = tries.in_rig.names.index(setting.name)
        marks = list(errors) if surgery.method == "mark" and row in tries.in_rig.usable else []
        if marks and (found := locate_by_calipers(tries, row, marks)):
            located[setting.name] = found
            of_marks = max(errors[arc.first] for arc in found.arcs)
            ways = " and ".join(
                f"{a.mm:.1f} mm from {tries.in_rig.names[a.first]}" for a in found.arcs
            )
            why = f"{setting.flags['unreachable']} With calipers, it is {ways}."
            flags = setting.flags | {"unreachable": why}
            setting = replace(setting, flags=flags, error=float(np.hypot(of_marks, found.error)))
        others.append(setting)
    return replace(surgery, set_ups=set_ups, others=others, located=located)


def _decimals(step: float) -> int:
    return len(f"{step:.6f}".rstrip("0").partition(".")[2])


def is_settings_table(content: bytes) -> bool:
    return content.startswith(tuple(mark.join(COLUMNS).encode() for mark in "\t,"))


def is_sheet(content: bytes) -> bool:
    if content.startswith(b"%PDF"):
        return b"/Creator (nhpgrid)" in content
    return is_our_page(content) and b'<p class="kind">Surgery sheet' in content
