"""The sheet's pictures: the sites from above, and the points to touch."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from nhpgrid.core.surface import Surface, vertex_normals
from nhpgrid.core.vectors import UP, Floats, lengths
from nhpgrid.pages.shading import TOP, label_points, shade
from nhpgrid.pages.style import (
    BLUE,
    BONE,
    MUTED,
    RULE,
    VERMILLION,
    mark_sides,
    note,
    picture,
    scale_bar,
    styled,
)
from nhpgrid.sites.methods.positions import Positions
from nhpgrid.surgery.operation.methods.correction import TOUCH_ERROR_MM, errors_left
from nhpgrid.surgery.operation.methods.touch_points import TouchPoint
from nhpgrid.surgery.operation.settings import Surgery

_PIXELS, _SHADES = 360, 48
_CLOSE_UP = 0.12
"""Half the side of a touch point's own picture, in lengths of the skull."""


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


def draw_touch_points(
    figure: Figure,
    box: tuple[float, float, float, float],
    skull: Surface,
    points: Sequence[TouchPoint],
) -> None:
    """The skull from above, as the surgeon sees it, and each point from nearer."""
    (left, bottom, width, height), (low, high) = box, skull.bounds
    spots, normals = np.array([each.point for each in points]), vertex_normals(skull)
    length = float((high - low).max())
    views = [
        (
            (left, bottom, width / 2, height),
            spots.mean(axis=0),
            0.5 * float(np.ptp(spots, axis=0).max()) + 0.15 * length,
            points,
        )
    ]
    for place, each in enumerate(points):
        corner = (left + width * (2 + place % 2) / 4, bottom + height * (1 - place // 2) / 2)
        views.append(
            ((*corner, 0.245 * width, 0.49 * height), each.point, _CLOSE_UP * length, [each])
        )
    for own_box, middle, half, shown in views:
        axes = picture(figure, own_box)
        image = shade(
            skull,
            normals,
            TOP.axes,
            middle * [1, 1, 0] + high[2] * UP,
            half,
            lambda *_: np.array(to_rgb(BONE)),
            low_light=True,
            pixels=_PIXELS if shown is points else _PIXELS // 2,
        )
        # Fewer shades make a page that is small enough to mail.
        image = (image * _SHADES).round() / _SHADES
        extent = (middle[0] - half, middle[0] + half, middle[1] - half, middle[1] + half)
        axes.imshow(image, extent=extent, origin="lower", interpolation="none")
        axes.set_autoscale_on(False)
        for each in shown:
            axes.plot(*each.point[:2], "+", color=VERMILLION, ms=11, mew=1.4)
            note(axes, each.name, each.point, (0, 8), ha="center", weight="bold", size=9)
        scale_bar(axes)
        if shown is points:
            mark_sides(axes, "Left", "Right")
            axes.text(
                0.5, 0.98, "Nose", transform=axes.transAxes, ha="center", va="top", color=MUTED
            )


@styled()
def touch_figure(skull: Surface, points: Sequence[TouchPoint]) -> Figure:
    figure = Figure((9, 4.5))
    draw_touch_points(figure, (0, 0, 1, 1), skull, points)
    return figure


def about_touch_points(points: Sequence[TouchPoint], sites: Floats) -> str:
    worst = np.nanmax(errors_left(np.array([each.point for each in points]), sites), initial=0)
    return (
        "To correct for how the head sits, touch these points with one arm, upright and zeroed on "
        "ear-bar zero. Write the readings into a copy of touch_points.tsv, and give it to `nhpgrid "
        f"stereotax --touched`. If you touch each point to within {TOUCH_ERROR_MM:g} mm, the "
        f"sites can still be up to {worst:.1f} mm off."
    )
