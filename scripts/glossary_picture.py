"""The glossary's labelled picture, drawn from the plan of the synthetic macaque."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline

from nhpgrid.core.progress import no_progress
from nhpgrid.core.section import section
from nhpgrid.core.vectors import NOSE, RIGHT, Floats
from nhpgrid.io.cache import Cache
from nhpgrid.pages import style
from nhpgrid.project.planner import Plan, make_plan
from nhpgrid.project.spec import read_spec

_ROW = 0.5
"""The ap of the row that the second picture shows."""


@style.styled()
def glossary_figure(spec: Path) -> Figure:
    plan = make_plan(read_spec(spec), Cache(True), no_progress)
    figure = Figure((12, 5.2))
    _from_the_side(style.picture(figure, (0, 0, 0.55, 1)), plan)
    _from_behind(style.picture(figure, (0.56, 0, 0.44, 1)), plan)
    return figure


def _from_the_side(axes: Axes, plan: Plan) -> None:
    metric, marks = plan.metric, plan.landmarks
    _draw_head(axes, plan, np.zeros(3), RIGHT, [1, 2])
    axes.plot(*metric.midline.outline()[:, 1:].T, color=style.BLUE, lw=2.5)
    axes.plot(*metric.left.outline()[:, 1:].T, color=style.GREEN, lw=1.6, ls="--")
    for key, words, away in (
        ("tf", "TF", (20, 0)),
        ("fp", "FP", (-18, -10)),
        ("oz", "Oz: ap = 0", (52, 30)),
        ("fpz", "Fpz: ap = 1", (20, 40)),
    ):
        _mark(axes, marks[key][1:], words, away, style.BLUE if "ap" in words else style.ORANGE)
    _mark(axes, metric.meridian.at([_ROW])[0, 1:], f"ap = {_ROW}", (0, -20), style.BLUE)
    _mark(axes, metric.meridian.at([0.25])[0, 1:], "midline", (34, -20), None)
    _mark(axes, metric.left.at([0.55])[0, 1:], "circumference", (30, -22), None)
    _mark(axes, np.zeros(2), "ear-bar zero", (72, -62), style.VERMILLION)
    axes.set(xlim=(-40, 66), ylim=(-27, 60))
    _caption(axes, "A cut along the midline, seen from the right", "Back", "Nose")


def _from_behind(axes: Axes, plan: Plan) -> None:
    metric, flat = plan.metric, [0, 2]
    left, right = metric.row(_ROW)
    top, low = left.at([0, 1])
    facing = np.cross(low - top, right.at([1])[0] - top)
    _draw_head(axes, plan, top, np.copysign(1, facing @ NOSE) * facing, flat)
    for half in (left, right):
        axes.plot(*half.outline()[:, flat].T, color=style.BLUE, lw=2.5)
    _mark(axes, top[flat], "ml = 0", (0, -20), style.BLUE)
    _mark(axes, low[flat], "ml = -1", (38, -8), style.BLUE)
    _mark(axes, right.at([1])[0, flat], "ml = +1", (-40, -8), style.BLUE)
    _mark(axes, left.at([1.3])[0, flat], "inner table", (52, -6), None)
    in_row = np.flatnonzero(np.isclose(plan.sites.coordinates[:, 0], _ROW))
    by_ml = {round(float(plan.sites.coordinates[index, 1]), 2): index for index in in_row}
    _mark(axes, plan.sites.points[by_ml[-0.67], flat], "outer table", (-32, 44), None)
    site, normal = plan.sites.points[by_ml[0.67], flat], plan.sites.normals[by_ml[0.67], flat]
    axes.arrow(*site, *(10 * normal), width=0.25, head_width=1.4, color=style.INK, zorder=3)
    style.note(axes, "normal", site + 12 * normal, (0, 6), ha="center", size=12)
    _mark(axes, site, "site", (30, -8), style.GREEN)
    axes.set(xlim=(-42.4, 42.4), ylim=(-27, 60))
    _caption(axes, f"A cut along the row at ap = {_ROW}, seen from behind", "Left", "Right")


def _draw_head(axes: Axes, plan: Plan, through: Floats, normal: Floats, flat: list[int]) -> None:
    anatomy, normal = plan.subject.anatomy, normal / np.linalg.norm(normal)
    for surface, colour in (
        (anatomy.brain.surface, style.BRAIN),
        (anatomy.skull.surface, style.BONE),
    ):
        loops = [Outline(curve.points[:, flat]) for curve in section(surface, through, normal)]
        outline = Outline.make_compound_path(*loops)
        axes.add_patch(PathPatch(outline, facecolor=colour, edgecolor=style.MUTED, lw=0.7))


def _mark(axes: Axes, at: Floats, words: str, away: tuple[int, int], dot: str | None) -> None:
    if dot:
        axes.plot(*at, "o", color=dot, mec=style.INK, ms=8, zorder=4)
    line = {"arrowstyle": "-", "color": style.INK, "lw": 0.8, "shrinkB": 4 if dot else 0}
    style.note(axes, words, at, away, ha="center", va="center", size=12, arrowprops=line)


def _caption(axes: Axes, words: str, left: str, right: str) -> None:
    style.mark_sides(axes, left, right)
    axes.text(0.5, 0.02, words, transform=axes.transAxes, ha="center", color=style.MUTED, size=11)
