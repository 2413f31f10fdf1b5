"""The flat map: seen from above, nose up, left on the left."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse, Polygon

from nhpgrid.core.vectors import Floats, where_true
from nhpgrid.montages.layout import to_flat
from nhpgrid.pages.style import (
    BLUE,
    INK,
    MUTED,
    PAPER,
    RULE,
    VERMILLION,
    mark_sides,
    picture,
    scale_bar,
    styled,
)
from nhpgrid.sites.methods.spacing import nearest_neighbours


@styled()
def map_figure(
    names: Sequence[str],
    directions: Floats,
    flagged: Sequence[bool] = (),
    quarter_mm: float | None = None,
    starts: Floats | None = None,
) -> Figure:
    """`starts` are the directions that electrodes were moved from; NaN for the others."""
    side = 6.0 if len(names) <= 140 else 9.0
    figure = Figure((side, side))
    axes = picture(figure)
    draw_map(axes, names, directions, flagged, quarter_mm)
    if starts is not None:
        moved = np.isfinite(starts[:, 0])
        draw_moves(axes, to_flat(starts[moved]), to_flat(directions[moved]), 5)
    return figure


def draw_map(
    axes: Axes,
    names: Sequence[str],
    directions: Floats,
    flagged: Sequence[bool] = (),
    quarter_mm: float | None = None,
) -> None:
    """`quarter_mm` is the arc from Cz to the circumference at the ear, if there is a head."""
    flat = to_flat(directions)
    shown = where_true(np.isfinite(flat[:, 0]))
    reach = max(np.abs(flat[shown]).max(initial=0), 1.1) + 0.24
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
    _draw_head(axes)
    mark_sides(axes, "Left", "Right")
    scale_bar(axes, 1 / 3, "30°" + (f" ≈ {quarter_mm / 3:.0f} mm" if quarter_mm else ""))
    gaps = nearest_neighbours(np.pad(flat, ((0, 0), (0, 1))))[0]
    gap = np.percentile(gaps[shown], 15) if len(shown) > 1 else 1.0
    radius = float(np.clip(0.48 * gap, 0.03, 0.085))
    points_across = 72 * axes.bbox.width / axes.figure.dpi * radius / reach
    for index in shown:
        bad = bool(flagged) and flagged[index]
        # Flagged electrodes differ in shape as well as in colour.
        corners = flat[index] + 1.3 * radius * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
        marker = Polygon(corners) if bad else Circle(flat[index], radius)
        marker.set(facecolor=VERMILLION if bad else BLUE, edgecolor="white", lw=0.6, zorder=3)
        marker.set_gid(f"electrode-{index}")
        axes.add_artist(marker)
        name = names[index] if len(names[index]) <= 16 else names[index][:15] + "…"
        fits = len(name) <= 6
        axes.text(
            flat[index, 0],
            flat[index, 1] - (0 if fits else 1.5 * radius),
            name,
            size=min(0.52 * points_across, 1.4 * points_across / min(len(name), 6), 11),
            color="white" if fits else INK,
            ha="center",
            va="center_baseline",
            gid=f"label-{index}",
            zorder=4,
        )


def draw_moves(axes: Axes, starts: Floats, ends: Floats, size: float) -> None:
    """(n, 2) each. The ring is above its electrode, so that a short move shows too."""
    for start, end in zip(starts, ends, strict=True):
        axes.plot(*np.array([start, end]).T, color=INK, lw=1.2, zorder=1.9)
        axes.plot(*start, "o", mfc="none", mec=INK, mew=1, ms=size, zorder=3.5)


def _draw_head(axes: Axes) -> None:
    outline: dict[str, Any] = {"facecolor": PAPER, "edgecolor": MUTED, "lw": 1.0}
    axes.add_artist(Polygon([(-0.13, 0.97), (0, 1.14), (0.13, 0.97)], **outline))
    for side in (-1, 1):
        axes.add_artist(Ellipse((1.02 * side, 0), 0.14, 0.36, **outline))
    axes.add_artist(Circle((0, 0), 1, **outline))
    for radius in (1 / 3, 2 / 3):
        axes.add_artist(Circle((0, 0), radius, fill=False, edgecolor=RULE, lw=0.7))
    axes.plot([-1, 1, np.nan, 0, 0], [0, 0, np.nan, -1, 1], color=RULE, lw=0.7)
    axes.text(0.5, 0.98, "Nose", transform=axes.transAxes, ha="center", va="top", color=MUTED)
