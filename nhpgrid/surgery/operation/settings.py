"""Manipulator settings for a set of sites: what `plan` and `stereotax` share."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from nhpgrid.core.errors import NhpgridError, blame
from nhpgrid.core.transform import Space, Transform
from nhpgrid.io.ownership import is_our_page
from nhpgrid.io.tsv import MISSING, fixed, flag_words
from nhpgrid.sites.methods.check.holes import check_holes
from nhpgrid.sites.methods.flags import with_more
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.positions import Positions
from nhpgrid.subject.methods.frame import FrameKind
from nhpgrid.surgery.arm.methods.readings import Setting
from nhpgrid.surgery.arm.methods.rig import Rig
from nhpgrid.surgery.arm.methods.surroundings import Surroundings
from nhpgrid.surgery.operation.methods.aiming import solve_settings
from nhpgrid.surgery.operation.methods.approaches import SitesInRig, is_inside_head
from nhpgrid.surgery.operation.methods.correction import Correction, fit_correction
from nhpgrid.surgery.operation.methods.marking import (
    drill_direction,
    slant_error,
    solve_marks,
    solve_upright,
)
from nhpgrid.surgery.operation.spec import Method
from nhpgrid.surgery.operation.touch_files import read_touched

COLUMNS = ("name", "arm", "index", "swivel", "tilt", "ml", "ap", "dv", "angle_error", "flags")
_MARK_COLUMNS = ("mark_error", "drill_lean", "drill_heading")
_MOST_TOUCH_ERROR_MM = 2.0
"""A site that the touches leave less certain than this is `doubtful`."""


@dataclass(frozen=True, eq=False)
class Surgery:
    positions: Positions
    rig: Rig
    settings: tuple[Setting, ...]
    correction: Correction | None
    method: Method | Literal["upright"]
    in_rig: SitesInRig
    around: Surroundings

    @property
    def columns(self) -> tuple[str, ...]:
        return (*COLUMNS, *(_MARK_COLUMNS if self.method == "mark" else ()), "holder")

    @property
    def rows(self) -> list[list[str]]:
        return [
            [cells[column] for column in self.columns] for cells in map(self.cells, self.settings)
        ]

    def cells(self, each: Setting) -> dict[str, str]:
        """By column, each number with the decimals that its scale has."""
        arm, error = self.rig.arms[0], each.angle_error
        angles = max(_decimals(arm.swivel["LR"].step), _decimals(arm.tilt["LR"].step), 1)
        drives = max(_decimals(arm.drives[0].step), 2)
        lean, heading = drill_direction(self.in_rig.normals[self.in_rig.names.index(each.name)])
        return {
            "name": each.name,
            **{key: getattr(each, key) or MISSING for key in ("arm", "index", "holder")},
            **{key: fixed(getattr(each, key), angles) for key in ("swivel", "tilt")},
            **{key: fixed(getattr(each, key), drives) for key in ("ml", "ap", "dv", "at_depth")},
            # Rounded up, so that the true error is never more than the one reported.
            "angle_error": fixed(None if error is None else np.ceil(error * 100 - 1e-6) / 100, 2),
            "flags": flag_words(each.flags),
            "mark_error": fixed(None if error is None else slant_error(error), 2),
            "drill_lean": fixed(lean, 0),
            "drill_heading": fixed(heading, 0),
        }

    @property
    def needs_bench(self) -> bool:
        """Whether the reference cannot be touched once the animal is in the frame."""
        return not self.rig.absolute and is_inside_head(
            self.rig.reference, self.in_rig, self.around
        )

    @property
    def reference_name(self) -> str:
        point = ", ".join(f"{value + 0.0:g}" for value in self.rig.reference.round(2))
        return f"the reference point ({point})" if self.rig.reference.any() else "ear-bar zero"

    def summary(self) -> list[str]:
        lines = [self.how_to_read(), f"The rig is {self.rig.source}."]
        if self.method == "mark":
            count = len({each.set_up for each in self.settings if each.arm})
            worst = max((slant_error(each.angle_error or 0) for each in self.settings), default=0)
            lines.append(
                f"The sites are marked from {count} set-up{'s' * (count != 1)}. The slant of the "
                f"pointer adds an error of up to {worst:.1f} mm. Do not drill at these angles."
            )
        lines += self._about_touches() + self._about_heights()
        if self.positions.frame is FrameKind.TEMPLATE:
            lines.append(
                "The plan's frame is only an estimate, so the settings depend on the touched "
                "points."
            )
        if self.positions.frame_assumed:
            lines.append(
                f"The frame was assumed to be `{self.positions.frame.word}`, because the table "
                "does not say which frame its positions are in."
            )
        if not all(arm.size.modelled for arm in self.rig.arms):
            lines.append(
                "The rig's travel is wider than that of a Kopf arm. The shape of the arm is "
                "therefore unknown, and only the tool and the holder were checked for "
                "collisions. To check the whole arm, give its `size` in the rig file."
            )
        return lines

    def how_to_read(self) -> str:
        if self.rig.absolute:
            return (
                f"{self.rig.name}: the readings are absolute. They are valid only for the arm and "
                "tool in the calibrated rig."
            )
        counted = (
            f"{self.rig.name}: the readings are relative. At each set-up, ML, AP and DV are "
            f"counted from {self.reference_name}."
        )
        if self.needs_bench:
            return (
                f"{counted} That point is inside the head, so write down its readings before the "
                "animal is in the frame."
            )
        return f"{counted} Touch that point again after each change of angles."

    def _about_touches(self) -> list[str]:
        if self.correction is None:
            return [
                "No touched points were used, so the head must be in exactly the position that "
                "the plan assumes."
            ]
        left = self.correction.errors_at(self.positions.points)
        if np.isnan(left).all():
            return [self.correction.describe()]
        worst = self.positions.names[int(np.nanargmax(left))]
        return [
            self.correction.describe(),
            f"The touches leave an error of about {np.nanmin(left):.1f} to {np.nanmax(left):.1f} "
            f"mm at the sites. It is largest at site {worst}.",
        ]

    def _about_heights(self) -> list[str]:
        heights = next((each.heights for each in self.settings if each.heights), None)
        if heights is None or not all(arm.size.modelled for arm in self.rig.arms):
            return []
        return [
            f"All rows are for a pivot that is {heights[0]:g} mm above ear-bar zero. Measure that "
            "height on your frame, and write it in the rig as `size: {pivot_height: ...}`."
        ]


def read_correction(touched: Path, positions: Positions, rig: Rig) -> Correction:
    with blame(touched):
        names, known, measured = read_touched(touched, positions)
        return fit_correction(names, known, measured + rig.touch_origin, positions, touched.name)


def plan_surgery(
    positions: Positions,
    rig: Rig,
    correction: Correction | None,
    head: Head,
    method: Method | Literal["upright"] = "aim",
) -> Surgery:
    to_rig = correction.to_rig if correction else Transform.identity(Space.PLAN, Space.RIG)
    in_rig = SitesInRig(positions.holes, positions.flags, to_rig)
    around = Surroundings(head, to_rig.inverse)
    if method == "mark":  # the holes are then drilled along their normals
        found = check_holes(head, in_rig.holes).flags
        in_rig = replace(in_rig, flags=tuple(map(with_more, in_rig.flags, found)))
    if correction:
        in_rig = _corrected(in_rig, correction)
    elif not positions.frame.stereotaxic:
        raise NhpgridError(
            "These positions are in a frame that is only an estimate from a template."
            if positions.frame is FrameKind.TEMPLATE
            else "These positions are not in a stereotaxic frame: their origin is not "
            "ear-bar zero.",
            "Touch three or more known points on the animal and give them with --touched. Or "
            "plan again with a `frame` that gives the ear canals and the orbit.",
        )
    settings = {"aim": solve_settings, "mark": solve_marks, "upright": solve_upright}[method](
        rig, in_rig, around
    )
    return Surgery(positions, rig, tuple(settings), correction, method, in_rig, around)


def _corrected(in_rig: SitesInRig, correction: Correction) -> SitesInRig:
    flags = []
    for own, error in zip(in_rig.flags, correction.errors_at(in_rig.holes.points), strict=True):
        why = (
            f"The touched points leave an error of about {error:.1f} mm at this site. Touch "
            "points that are farther apart."
        )
        flags.append({"doubtful": why} | own if error > _MOST_TOUCH_ERROR_MM else own)
    return replace(in_rig, flags=tuple(flags))


def _decimals(step: float) -> int:
    return len(f"{step:.6f}".rstrip("0").partition(".")[2])


def is_settings_table(content: bytes) -> bool:
    return content.startswith(tuple(mark.join(COLUMNS).encode() for mark in "\t,"))


def is_sheet(content: bytes) -> bool:
    if content.startswith(b"%PDF"):
        return b"/Creator (nhpgrid)" in content
    return is_our_page(content) and b'<p class="kind">Surgery sheet' in content
