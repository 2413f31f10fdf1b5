"""A drawing of the way in which each scale of the manipulator counts."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, FancyArrowPatch, Polygon

from nhpgrid.core.vectors import Floats
from nhpgrid.pages.style import (
    BLUE,
    MUTED,
    PAPER,
    VERMILLION,
    mark_sides,
    panel,
    styled,
)

Point = tuple[float, float] | Floats


@styled()
def signs_figure() -> Figure:
    figure = Figure((10, 3.1))
    draw_signs(figure, (0, 0.01, 1, 0.98))
    return figure


def draw_signs(figure: Figure, box: tuple[float, float, float, float]) -> None:
    panels = [panel(figure, place, box) for place in range(3)]
    titles = ("Swivel, from above", "Index LR, from behind", "Index FB, from the right")
    for axes, title, sides in zip(
        panels, titles, ("Left Right", "Left Right", "Back Nose"), strict=True
    ):
        axes.set(xlim=(-1.5, 1.5), ylim=(-1.45, 1.5))
        axes.text(0, -1.38, title, ha="center", weight="bold", size=9)
        mark_sides(axes, *sides.split())
    above = panels[0]
    above.add_artist(Polygon([(-0.15, 0.7), (0, 0.93), (0.15, 0.7)], fc=PAPER, ec=MUTED))
    above.add_artist(Ellipse((0, -0.1), 1.3, 1.7, fc=PAPER, ec=MUTED))
    above.plot([0, 1.3], [-0.1, -0.1], ":", color=MUTED)
    _arrow(above, (0, -0.1), (0, 1.15), "AP +", (0, 1.27))
    _arrow(above, (0, -0.1), (1.1, -0.62), "ML +", (1.15, -0.8))
    _arrow(above, (1.0, -0.1), (0.9, -0.52), "swivel +", (1.08, 0.05), VERMILLION, -0.25)
    for axes in panels[1:]:
        axes.add_artist(
            Ellipse((0, -0.72), 1.5 if axes is panels[1] else 2.0, 0.9, fc=PAPER, ec=MUTED)
        )
        site, way = np.array([0.25, -0.3]), np.array([0.45, 0.89])
        axes.plot([site[0]] * 2, [site[1], 1.1], ":", color=MUTED)
        _arrow(axes, site, site + 1.45 * way, "DV +", site + 1.45 * way + (0.28, -0.1))
        _arrow(
            axes,
            site + (0, 1.05),
            site + 1.05 * way,
            "tilt +",
            site + (-0.32, 1.05),
            VERMILLION,
            -0.25,
        )
    start = site + 0.55 * way
    _arrow(panels[1], start, start + 0.65 * way[::-1] * (1, -1), "ML +", start + (0.72, -0.47))
    _arrow(panels[2], start, start + (0.7, 0), "AP +", start + (0.7, -0.2))


def _arrow(
    axes: Axes, start: Point, end: Point, label: str, at: Point, colour: str = BLUE, bend: float = 0
) -> None:
    axes.add_artist(
        FancyArrowPatch(
            (start[0], start[1]), (end[0], end[1]), arrowstyle="-|>", mutation_scale=12,
            color=colour, lw=1.6, shrinkA=0, shrinkB=0,
            connectionstyle=f"arc3,rad={bend}", zorder=5,
        )
    )  # fmt: skip
    axes.text(at[0], at[1], label, color=colour, ha="center", va="center", weight="bold", size=9)
