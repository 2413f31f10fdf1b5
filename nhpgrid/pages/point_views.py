"""Three orthogonal views of points: for registrations, comparisons and cohorts."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from nhpgrid.core.section import section
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Floats, where_true
from nhpgrid.pages.shading import BEHIND, RIGHT_SIDE, TOP, label_points
from nhpgrid.pages.style import (
    BLUE,
    MUTED,
    ORANGE,
    PAPER,
    mark_sides,
    panel,
    scale_bar,
    styled,
)


@styled()
def points_figure(
    names: Sequence[str],
    main: Floats,
    others: Floats,
    legend: tuple[str, str],
    head: tuple[Surface, Floats] | None = None,
) -> Figure:
    """`main` is (n, 3) and `others` (k, n, 3), each tied to its main point by a line.

    `head` is a surface, and the point to cut it through.
    """
    figure = Figure((12, 4.7))
    everything = np.vstack([main, *others, *([head[0].vertices] if head else [])])
    low, high = np.nanmin(everything, axis=0), np.nanmax(everything, axis=0)
    middle, half = (low + high) / 2, 0.58 * (high - low).max() + 1
    size = float(np.clip(40 / np.sqrt(len(names)), 2.5, 7))
    for place, view in enumerate((TOP, BEHIND, RIGHT_SIDE)):
        axes, basis = panel(figure, place, (0, 0.1, 1, 0.89)), view.axes
        x, y = basis[:2] @ middle
        axes.set(xlim=(x - half, x + half), ylim=(y - half, y + half))
        for curve in section(head[0], head[1], basis[2]) if head else []:
            axes.fill(*(curve.points @ basis[:2].T).T, color=PAPER, lw=0)
            axes.plot(*(curve.points @ basis[:2].T).T, color=MUTED, lw=1)
        flat, tied = main @ basis[:2].T, others @ basis[:2].T
        near = np.isfinite(flat[:, 0]) & (
            (view is TOP) | ((main - middle) @ basis[2] > -0.1 * half)
        )
        for chosen, alpha in ((~near, 0.15), (near, 1.0)):
            ties = np.stack(np.broadcast_arrays(flat[chosen], tied[:, chosen], np.nan), axis=2)
            axes.plot(*ties.reshape(-1, 2).T, color=MUTED, lw=0.6, alpha=alpha)
            rings = axes.plot(
                *tied[:, chosen].reshape(-1, 2).T,
                "^",
                color=ORANGE,
                ms=0.8 * size,
                mew=0,
                alpha=alpha,
            )
            dots = axes.plot(*flat[chosen].T, "o", color=BLUE, ms=0.8 * size, mew=0, alpha=alpha)
        named = where_true(near & (len(names) <= 140))
        label_points(axes, flat[named], [names[i] for i in named], size + 1, size / 2)
        mark_sides(axes, *view.sides)
        axes.text(0.975, 0.025, view.title, transform=axes.transAxes, ha="right", color=MUTED)
        scale_bar(axes)
    figure.legend(dots + rings, legend, loc="lower center", ncols=2, markerscale=8 / size)
    return figure
