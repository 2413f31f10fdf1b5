"""Manipulator settings for a set of sites: what `plan` and `stereotax` share."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError, blame
from nhpgrid.io.ownership import is_our_page
from nhpgrid.io.tsv import fixed, flag_words
from nhpgrid.sites.position_files import Positions
from nhpgrid.surgery.methods.correction import Correction, fit_correction
from nhpgrid.surgery.methods.rig import Rig
from nhpgrid.surgery.methods.solver import Setting, solve_settings
from nhpgrid.surgery.touch_files import read_touched

COLUMNS = ("name", "arm", "index", "swivel", "tilt", "ml", "ap", "dv", "angle_error", "flags")


@dataclass(frozen=True, eq=False)
class Surgery:
    positions: Positions
    rig: Rig
    settings: tuple[Setting, ...]
    correction: Correction | None

    @property
    def rows(self) -> list[list[str]]:
        """Under COLUMNS, each number with the decimals that its scale has."""
        arm = self.rig.arms[0]
        angles = max(_decimals(arm.swivel["LR"].step), _decimals(arm.tilt["LR"].step), 1)
        drives = max(_decimals(arm.drives[0].step), 2)
        return [
            [
                each.name,
                each.arm or "n/a",
                each.index or "n/a",
                *(fixed(angle, angles) for angle in (each.swivel, each.tilt)),
                *(fixed(drive, drives) for drive in (each.ml, each.ap, each.dv)),
                # Upwards, so that the true error is never more than the one reported.
                fixed(
                    None
                    if each.angle_error is None
                    else np.ceil(each.angle_error * 100 - 1e-6) / 100,
                    2,
                ),
                flag_words(each.flags),
            ]
            for each in self.settings
        ]

    def summary(self) -> list[str]:
        lines = [self.how_to_read(), f"The rig is {self.rig.source}."]
        lines.append(
            self.correction.describe()
            if self.correction
            else "No touched points were used: the head must sit exactly as in the plan's frame."
        )
        if self.positions.frame_assumed:
            lines.append(
                "The frame was assumed: the table does not say which frame its positions are in. "
                f"It was taken to be `{self.positions.frame.word}`."
            )
        if self.rig.max_angle_error > 2:
            lines.append(
                f"Sites share angles up to {self.rig.max_angle_error:g} degrees off their normals; "
                "bone and clearance were checked along the normals."
            )
        return lines

    def how_to_read(self) -> str:
        if self.rig.absolute:
            return f"{self.rig.name}: absolute readings, for the calibrated arm and tool."
        point = ", ".join(f"{value + 0.0:g}" for value in self.rig.reference.round(2))
        named = f"the reference point ({point})" if self.rig.reference.any() else "ear-bar zero"
        return (
            f"{self.rig.name}: relative readings. At each new angle, touch {named} and count ML, "
            "AP and DV from there."
        )


def _decimals(step: float) -> int:
    return len(f"{step:.6f}".rstrip("0").partition(".")[2])


def read_correction(touched: Path, positions: Positions) -> Correction:
    with blame(touched):
        names, known, measured = read_touched(touched, positions)
        return fit_correction(
            names, known, measured, positions.points, positions.normals, positions.frame.upright,
            touched.name,
        )  # fmt: skip


def plan_surgery(positions: Positions, rig: Rig, correction: Correction | None) -> Surgery:
    sites, normals = positions.points, positions.normals
    if correction:
        sites, normals = correction.to_rig.points(sites), correction.to_rig.directions(normals)
    elif not positions.frame.stereotaxic:
        raise NhpgridError(
            "These positions are not in a stereotaxic frame: their origin is not ear-bar zero.",
            "Touch three or more known points on the animal and give them with --touched, or plan "
            "with a `frame` from the ear canals and the orbit.",
        )
    settings = solve_settings(rig, positions.names, sites, normals, positions.flags)
    return Surgery(positions, rig, tuple(settings), correction)


def is_settings_table(content: bytes) -> bool:
    return content.startswith(tuple(mark.join(COLUMNS[:10]).encode() for mark in "\t,"))


def is_sheet(content: bytes) -> bool:
    if content.startswith(b"%PDF"):
        return b"/Creator (nhpgrid)" in content
    return is_our_page(content) and b'<p class="kind">Surgery sheet' in content
