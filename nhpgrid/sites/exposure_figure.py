"""The depth of muscle and skin over the skull, and the outline of the bone that must be exposed."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from nhpgrid.core.curve import convex_outline
from nhpgrid.core.vectors import Floats, Ints, lengths, spokes_round, unit
from nhpgrid.montages.layout import from_flat, to_flat
from nhpgrid.pages.shading import Keeper, facing_viewer, label_points, three_views
from nhpgrid.pages.style import BLUE, BONE, INK, MUTED, styled
from nhpgrid.sites.head_figure import (
    draw_colour_bar,
    is_over_the_brain,
    obstacle_key,
    with_obstacles,
)
from nhpgrid.sites.methods.exposure import cover, shows_cover
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.holes import Holes
from nhpgrid.sites.methods.outer_table import outer_table_distance

_AROUND_MM = 2.0
"""Of bare bone beyond the rim of each hole, and around each other place."""
_COVER, _DEEPEST_MM = colormaps["OrRd"], 15
_PIXELS = 260


def outline(head: Head, holes: Holes, also: Floats) -> tuple[Floats, Floats]:
    """A closed line on the skull around the holes and (n, 3) other points, and the ways out there.

    It is convex on the flat map around the top of the head.
    """
    assert head.bone and head.upright
    (skull, brain), points = head.bone, np.vstack([holes.points[holes.placed], also])
    radii = np.append(holes.radii[holes.placed], np.zeros(len(also))) + _AROUND_MM
    rims = points[:, None] + radii[:, None, None] * spokes_round(unit(points - brain.centre), 12)
    flat = to_flat(head.upright.directions(rims.reshape(-1, 3) - brain.centre))
    corners = convex_outline(flat)
    steps = np.linspace(corners, np.roll(corners, -1, axis=0), 12, axis=1).reshape(-1, 2)
    rays = head.upright.inverse.directions(from_flat(steps))
    starts = (
        brain.centre + 0.9 * brain.surface.scene.cast(brain.centre, rays).distance[:, None] * rays
    )
    reach = outer_table_distance(skull, brain, starts, rays)
    return starts + np.where(np.isfinite(reach), reach, np.nan)[:, None] * rays, rays


@styled()
def exposure_figure(
    head: Head, holes: Holes, also: Sequence[Floats], keep: Keeper = lambda make: make()
) -> Figure:
    """`also` are other places that must be bare, such as probes."""
    assert head.bone and head.upright
    skull, brain = head.bone

    def paint(points: Floats, normals: Floats, faces: Ints) -> Floats:
        shades = np.tile(to_rgb(BONE), (len(points), 1))
        near = is_over_the_brain(brain, points, normals)
        depths = np.full(len(points), np.nan)
        depths[near] = cover(head.bone, points[near], normals[near])
        known = np.isfinite(depths)
        shades[known] = _COVER(depths[known] / _DEEPEST_MM)[:, :3]
        return with_obstacles(shades, head, points, faces)

    frame = skull.surface.vertices[:: max(len(skull.surface.vertices) // 5000, 1)]
    frame = frame[lengths(frame - brain.centre) < 1.2 * brain.size]
    figure, panels = three_views(skull.surface, head.upright.matrix, paint, frame, keep, _PIXELS)
    line, ways = outline(head, holes, np.reshape(also, (-1, 3)))
    for axes, basis in panels:
        shown = np.where((ways @ basis[2] > -0.1)[:, None], line, np.nan)
        axes.plot(*(shown @ basis[:2].T).T, color=INK, lw=1.6)
        flat, seen = holes.points @ basis[:2].T, facing_viewer(holes.normals, basis)
        axes.plot(*flat[seen & ~holes.screws].T, "o", color=BLUE, mec="white", mew=0.6, ms=5)
        screws = np.flatnonzero(seen & holes.screws)
        axes.plot(*flat[screws].T, "P", color=INK, mec="white", mew=0.6, ms=9)
        label_points(axes, flat[screws], [holes.names[row] for row in screws], 9, 5)
    keys = ["Line: the bone that must be exposed.", *obstacle_key(head)]
    keys += ["Cross: a screw."] * bool(holes.screws.any())
    if shows_cover(head.bone):
        keys.append("No colour: the depth is not known there.")
        draw_colour_bar(figure, _COVER, _DEEPEST_MM, "Muscle and skin, mm")
    figure.text(0.99, 0.02, "\n".join(keys), ha="right", size=8, color=MUTED)
    return figure
