"""The manipulator settings of one surgery, as a table and in words."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from nhpgrid.io.ownership import is_our_page
from nhpgrid.io.tsv import MISSING, fixed, flag_words
from nhpgrid.sites.methods.positions import Positions
from nhpgrid.subject.methods.frame import FrameKind
from nhpgrid.surgery.arm.methods.readings import Setting
from nhpgrid.surgery.arm.methods.rig import Rig
from nhpgrid.surgery.operation.methods.approaches import Approaches
from nhpgrid.surgery.operation.methods.calipers import Located
from nhpgrid.surgery.operation.methods.correction import Correction
from nhpgrid.surgery.operation.methods.errors import slant_error
from nhpgrid.surgery.operation.methods.marking import drill_direction
from nhpgrid.surgery.operation.methods.probes import Probe
from nhpgrid.surgery.operation.methods.set_ups import Dialled

Work = Literal["aim", "mark", "upright"]
"""The two methods, and touching a few places with the upright pointer alone."""

COLUMNS = ("name", "arm", "index", "swivel", "tilt", "ml", "ap", "dv", "angle_error", "flags")
_MARK_COLUMNS = ("mark_error", "drill_lean", "drill_heading")
_LAST_COLUMNS = ("holder", "error", "travel", "zero_on")
_LEAST_TILT_DEGREES = 10
"""A guess: an arm with less travel than this cannot aim along the normals of a skull."""


@dataclass(frozen=True, eq=False)
class Surgery:
    """What to set the arm to for each site, by one method."""

    positions: Positions
    correction: Correction | None
    probes: Sequence[Probe]
    method: Work
    approaches: Approaches
    """For the head as it sits."""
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
        return self.approaches.poses.rig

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
        arm, error, in_rig = self.rig.arms[0], each.angle_error, self.approaches.in_rig
        angles = max(arm.swivel["LR"].decimals, arm.tilt["LR"].decimals, 1)
        drives = max(arm.drives[0].decimals, 2)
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
    def is_doubted(self) -> bool:
        return any("doubtful" in each.flags for each in self.settings)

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
        if self.approaches.needs_bench:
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
            *[kept] * (self.positions.frame.stereotaxic and self.approaches.needs_bench),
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
                f"{'' if self.rig.kind_stated else unstated}"
            ]
        heights = next((each.heights for each in self.settings if each.heights), None)
        if heights is None:
            return []
        return [
            f"All rows are for a pivot that is {heights[0]:g} mm above ear-bar zero. Measure that "
            "height on your frame, and write it in the rig as `size: {pivot_height: ...}`."
        ]


def is_settings_table(content: bytes) -> bool:
    return content.startswith(tuple(mark.join(COLUMNS).encode() for mark in "\t,"))


def is_sheet(content: bytes) -> bool:
    if content.startswith(b"%PDF"):
        return b"/Creator (nhpgrid)" in content
    return is_our_page(content) and b'<p class="kind">Surgery sheet' in content
