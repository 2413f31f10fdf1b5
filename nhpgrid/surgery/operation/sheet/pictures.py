"""The sheet's pictures: the sites and the zones from above, and the probes on the skull."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from nhpgrid.core.curve import convex_outline
from nhpgrid.core.vectors import UP, Floats, Ints, lengths
from nhpgrid.pages.pixels import show_image
from nhpgrid.pages.shading import TOP, Keeper, label_points, shade
from nhpgrid.pages.style import (
    BLUE,
    BONE,
    INK,
    MUTED,
    PURPLE,
    RULE,
    VERMILLION,
    mark_sides,
    note,
    picture,
    scale_bar,
    styled,
)
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.positions import Positions
from nhpgrid.surgery.operation.methods.probes import Probe
from nhpgrid.surgery.operation.settings import Surgery

_PIXELS, _SHADES = 360, 48
"""Fewer shades make a page that is small enough to mail."""
_ZONE_POINTS = 20_000
_ON_A_ZONE_MM = 0.5
_ONE_PATCH_MM = 4.0
"""Covered points that are farther from all others belong to another part of the zone."""


def draw_sites(axes: Axes, surgery: Surgery) -> None:
    positions = surgery.positions
    flags = dict(zip(positions.names, positions.flags, strict=True))
    flags |= {each.name: each.flags for each in surgery.settings}
    draw_map(
        axes,
        positions,
        surgery.approaches.surroundings.head,
        {n for n, own in flags.items() if own},
    )


def draw_map(axes: Axes, positions: Positions, head: Head | None, with_flags: set[str]) -> None:
    """The head's zones are drawn too, if it is given."""
    flagged, screws = np.isin(positions.names, list(with_flags)), positions.holes.screws
    unrolled = _unrolling(positions)
    flat, placed = unrolled(positions.points), np.flatnonzero(positions.holes.placed)
    zones = [(name, unrolled(points)) for name, points in (_covered(head) if head else ())]
    shown = np.vstack([flat[placed], *(points for _, points in zones)])
    low, high = shown.min(axis=0), shown.max(axis=0)
    middle, half = (low + high) / 2, 0.6 * (high - low).max() + 2
    axes.set(xlim=(middle[0] - half, middle[0] + half), ylim=(middle[1] - half, middle[1] + half))
    axes.axvline(0, 0.05, 0.9, color=RULE, lw=0.7)
    for name, points in zones:
        _draw_zone(axes, name, points)
    size = float(np.clip(50 / np.sqrt(len(placed)), 3, 9))
    axes.plot(*flat[~flagged & ~screws].T, "o", color=BLUE, ms=0.7 * size)
    axes.plot(*flat[~flagged & screws].T, "P", color=INK, ms=0.9 * size)
    axes.plot(*flat[flagged].T, "D", color=VERMILLION, ms=0.7 * size)
    label_points(axes, flat[placed], [positions.names[i] for i in placed], size, 0.4 * size)
    axes.text(
        0.99, 0.02, "sides unrolled", transform=axes.transAxes, ha="right", color=MUTED, size=8
    )
    _name_the_sides(axes)


def _name_the_sides(axes: Axes) -> None:
    mark_sides(axes, "Left", "Right")
    axes.text(0.5, 0.98, "Nose", transform=axes.transAxes, ha="center", va="top", color=MUTED)
    scale_bar(axes)


def _unrolling(positions: Positions) -> Callable[[Floats], Floats]:
    """From the top, or sites on the sides of the head would hide each other."""
    top = np.array([0, np.nanmean(positions.points[:, 1]), np.nanmax(positions.points[:, 2])])

    def unrolled(points: Floats) -> Floats:
        level = np.maximum(lengths((points - top)[:, :2]), 1e-9)
        return np.asarray(
            top[:2] + (points - top)[:, :2] * (lengths(points - top) / level)[:, None]
        )

    return unrolled


def _covered(head: Head) -> list[tuple[str, Floats]]:
    """Points of the head that each zone stands on, or else comes nearest to."""
    if head.outside is None:
        return []
    vertices = head.outside.surface.vertices
    points = vertices[:: len(vertices) // _ZONE_POINTS + 1]
    gaps = [(zone.name, zone.shape.distance(points).clip(0)) for zone in head.zones]
    return [(name, points[own <= own.min() + _ON_A_ZONE_MM]) for name, own in gaps]


def _draw_zone(axes: Axes, name: str, flat: Floats) -> None:
    """As one outline for each patch that its (n, 2) points form."""
    cells = np.unique(flat.round(), axis=0)
    near = lengths(cells[:, None] - cells) <= _ONE_PATCH_MM + 1
    left = np.ones(len(cells), bool)
    while left.any():  # not with scipy, whose import would be a tenth of a report's time
        patch = near[left.argmax()]
        while (grown := near[patch].any(axis=0)).sum() > patch.sum():
            patch = grown
        left &= ~patch
        # Each cell becomes a small square, so that even one has an outline.
        own = (cells[patch, None] + [(0.5, 0.5), (0.5, -0.5), (-0.5, 0.5), (-0.5, -0.5)]).reshape(
            -1, 2
        )
        axes.fill(*convex_outline(own).T, color=PURPLE, alpha=0.3, lw=0)
        note(axes, name[:16], own.mean(axis=0), (0, 0), ha="center", va="center", size=8, color=INK)


def draw_probes(
    axes: Axes,
    head: Head,
    positions: Positions,
    probes: Sequence[Probe],
    keep: Keeper = lambda make: make(),
) -> None:
    """The skull and the zones from above, as the surgeon sees them."""
    assert head.outside and head.brain
    skull, (low, high) = head.outside.surface, head.brain.surface.bounds
    middle, half = (low + high) / 2 * [1, 1, 0], 0.68 * float((high - low).max())

    def shaded() -> Ints:
        above, colour = middle + skull.bounds[1][2] * UP, np.array(to_rgb(BONE))
        image = shade(skull, TOP.axes, above, half, lambda *_: colour, True, _PIXELS)
        return np.asarray((image * _SHADES).round() * (255 / _SHADES), np.uint8)

    show_image(axes, keep(shaded), half, middle)
    for name, points in _covered(head):
        _draw_zone(axes, name, points[:, :2])
    axes.plot(*positions.points[:, :2].T, "o", color=BLUE, ms=2.5)
    for each in probes:
        colour, number = MUTED if each.spare else VERMILLION, each.name.rpartition("-")[2]
        axes.plot(*each.point[:2], "+", color=colour, ms=7, mew=1.3)
        size, ink = (7, MUTED) if each.spare else (9, INK)
        note(axes, number, each.point, (4, 2), size=size, color=ink)
    _name_the_sides(axes)


@styled()
def probe_figure(
    head: Head, positions: Positions, probes: Sequence[Probe], keep: Keeper = lambda make: make()
) -> Figure:
    figure = Figure((5, 5))
    draw_probes(picture(figure), head, positions, probes, keep)
    return figure
