"""The surgery sheet: what its page and its PDF share, and the page."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.io.tsv import fixed
from nhpgrid.pages.render import render
from nhpgrid.pages.shading import label_points
from nhpgrid.pages.style import (
    BLUE,
    MUTED,
    RULE,
    VERMILLION,
    inline,
    mark_sides,
    picture,
    scale_bar,
    styled,
    svg_file,
)
from nhpgrid.sites.methods.flags import reasons_once
from nhpgrid.sites.position_files import FROM_THE_PLAN, Positions
from nhpgrid.surgery.arm_drawings import signs_figure
from nhpgrid.surgery.settings import Surgery

HEADER = ("Site", "Arm", "Index", "Swivel°", "Tilt°", "ML", "AP", "DV", "Off°", "Bone", "Flags")


@dataclass(frozen=True)
class SheetRow:
    cells: list[str]
    new_angles: bool
    flagged: bool


@dataclass(frozen=True)
class Sheet:
    subject: str
    plan_id: str | None
    facts: list[str]
    warnings: list[str]
    rows: list[SheetRow]
    reasons: list[str]


def compose_sheet(surgery: Surgery, subject: str, warnings: list[str]) -> Sheet:
    positions, rig = surgery.positions, surgery.rig
    thickness = dict(zip(positions.names, positions.thickness, strict=True))
    rows: list[SheetRow] = []
    for row in surgery.rows:
        cells = [*row[:-1], fixed(thickness[row[0]], 1), row[-1]]
        rows.append(SheetRow(cells, not rows or rows[-1].cells[1:5] != row[1:5], row[-1] != "ok"))
    origin = (
        f"These settings come from plan {positions.plan_id}. Check that its report has this number."
        if positions.plan_id
        else "These settings come from a table that is tied to no plan."
    )
    facts = [origin, *surgery.summary()]
    if positions.hole_depth is not None:
        facts.append(f"DV is the surface. The hole goes {positions.hole_depth:g} mm further.")
    facts.append(
        "ML, AP, DV and bone are mm. Off is the tool's angle to the normal. A rule in the table "
        "marks each change of angles."
    )
    for arm in rig.arms:
        scales = dict(zip(("ML", "AP", "DV"), arm.drives, strict=True))
        scales |= {
            f"{name} ({i})": s[i]
            for name, s in (("swivel", arm.swivel), ("tilt", arm.tilt))
            for i in s
        }
        if against := [name for name, scale in scales.items() if scale.direction < 0]:
            facts.append(
                f"On the {arm.side} arm, {', '.join(against)} count against the drawing; the "
                "numbers allow for it."
            )
    reasons = [
        f"{names[0] if len(names) == 1 else 'Every site is doubtful'}: {' '.join(own.values())}"
        for names, own in reasons_once({each.name: each.flags for each in surgery.settings})
    ]
    unsaid = [w for w in warnings if not any(w.removeprefix(FROM_THE_PLAN) in r for r in reasons)]
    return Sheet(subject, positions.plan_id, facts, unsaid, rows, reasons)


def draw_sites(axes: Axes, surgery: Surgery) -> None:
    positions = surgery.positions
    flat, flags = _spread_rim(positions), {each.name: each.flags for each in surgery.settings}
    flagged = np.array([bool(flags[name]) for name in positions.names])
    placed = np.flatnonzero(np.isfinite(flat[:, 0]))
    low, high = flat[placed].min(axis=0), flat[placed].max(axis=0)
    middle, half = (low + high) / 2, 0.6 * (high - low).max() + 2
    axes.set(xlim=(middle[0] - half, middle[0] + half), ylim=(middle[1] - half, middle[1] + half))
    axes.axvline(0, 0.05, 0.9, color=RULE, lw=0.7)
    size = float(np.clip(45 / np.sqrt(len(placed)), 3, 8))
    axes.plot(*flat[~flagged].T, "o", color=BLUE, ms=0.7 * size)
    axes.plot(*flat[flagged].T, "D", color=VERMILLION, ms=0.7 * size)
    label_points(axes, flat[placed], [positions.names[i] for i in placed], size, 0.4 * size)
    mark_sides(axes, "Left", "Right")
    axes.text(0.5, 0.98, "Nose", transform=axes.transAxes, ha="center", va="top", color=MUTED)
    axes.text(
        0.99, 0.02, "sides unrolled", transform=axes.transAxes, ha="right", color=MUTED, size=8
    )
    scale_bar(axes)


def _spread_rim(positions: Positions) -> Floats:
    """Unrolled from the top, or sites on the sides of the head would hide each other."""
    points = positions.points
    middle = np.array([0, np.nanmean(points[:, 1]), np.nanmax(points[:, 2])])
    offsets = points - middle
    level = np.maximum(np.hypot(*offsets[:, :2].T), 1e-9)
    return middle[:2] + offsets[:, :2] * (lengths(offsets) / level)[:, None]


@styled()
def sheet_page(surgery: Surgery, sheet: Sheet) -> str:
    figure = Figure((4.6, 4.6))
    draw_sites(picture(figure), surgery)
    figures = {
        "map": inline(svg_file(figure), "map"),
        "signs": inline(svg_file(signs_figure()), "signs"),
    }
    return render("sheet", sheet=sheet, header=HEADER, figures=figures)
