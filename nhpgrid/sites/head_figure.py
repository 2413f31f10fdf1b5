"""The head with its electrodes, as a still picture."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, Normalize, to_rgb
from matplotlib.figure import Figure

from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Bools, Floats, Ints
from nhpgrid.pages.shading import Keeper, facing_viewer, label_points, three_views
from nhpgrid.pages.style import (
    BLUE,
    BONE,
    BRAIN,
    GREEN,
    MUTED,
    PURPLE,
    SKIN,
    THICKNESS,
    VERMILLION,
    round_length,
    styled,
)
from nhpgrid.sites.flat_map import draw_moves
from nhpgrid.sites.methods.footprint import bone_depth
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.site_plan import SitePlan
from nhpgrid.subject.methods.tissues import Brain

_OVER_THE_BRAIN = 0.3
"""In Brain.size. Bone that is farther from the brain is the face or an arch."""


def outer_surface(plan: SitePlan) -> tuple[Surface, str]:
    """What the electrodes are on, and its colour."""
    anatomy = plan.subject.anatomy
    if plan.surface == "skull" and anatomy.skull:
        return anatomy.skull.surface, BONE
    if plan.surface == "scalp" and anatomy.scalp:
        return anatomy.scalp, SKIN
    assert anatomy.brain
    return anatomy.brain.surface, BRAIN


def thickness_scale(plan: SitePlan) -> float | None:
    """The mm at the top of the colour scale; None if the plan knows no thickness."""
    brain = plan.subject.anatomy.brain
    if brain is None or np.isnan(plan.sites.thickness).all():
        return None
    return 6 * round_length(brain.size / 45)


def vault_thickness(plan: SitePlan, points: Floats, normals: Floats) -> Floats:
    """At points of the skull; NaN where the bone is not over the brain."""
    skull, brain = plan.subject.anatomy.skull, plan.subject.anatomy.brain
    assert skull and brain
    thickness = bone_depth(skull, brain, points, normals)
    return np.where(is_over_the_brain(brain, points, normals), thickness, np.nan)


def is_over_the_brain(brain: Brain, points: Floats, normals: Floats) -> Bools:
    return brain.surface.scene.cast(points, -normals).distance < _OVER_THE_BRAIN * brain.size


def draw_colour_bar(figure: Figure, colours: Colormap, most: float, label: str) -> None:
    scale, place = ScalarMappable(Normalize(0, most), colours), (0.42, 0.06, 0.25, 0.025)
    bar = figure.colorbar(scale, figure.add_axes(place), orientation="horizontal", extend="max")
    bar.outline.set(visible=False)
    figure.text(0.41, 0.06, label, ha="right")


def with_obstacles(shades: Floats, head: Head, points: Floats, faces: Ints) -> Floats:
    """Tint (n, 3) colours of the head's surface where there are zones and old implants."""
    if head.outside and head.outside.t1:
        under = head.outside.at_faces(head.outside.t1.implant, faces, np.ones(len(faces), bool))
        shades[under > 0] = to_rgb(GREEN)
    for zone in head.zones:
        covered = zone.shape.distance(points) < 0
        shades[covered] = (shades[covered] + to_rgb(PURPLE)) / 2
    return shades


def obstacle_key(head: Head) -> list[str]:
    implants = bool(head.outside and head.outside.under_implants)
    zones = ["Purple: in a keep-out zone."] * bool(head.zones)
    return zones + ["Green: under an implant that the T1 shows."] * implants


@styled()
def head_figure(plan: SitePlan, keep: Keeper) -> Figure:
    (surface, colour), most, sites = outer_surface(plan), thickness_scale(plan), plan.sites

    def paint(points: Floats, normals: Floats, faces: Ints) -> Floats:
        shades = np.tile(to_rgb(colour), (len(points), 1))
        if most:
            shades = THICKNESS(vault_thickness(plan, points, normals) / most)[:, :3]
        return with_obstacles(shades, plan.head, points, faces)

    frame = surface.vertices[:: max(len(surface.vertices) // 5000, 1)]
    figure, panels = three_views(surface, plan.subject.upright.matrix, paint, frame, keep)
    flags = plan.flags
    flagged = np.array([name in flags for name in sites.names])
    size = float(np.clip(45 / np.sqrt(len(flagged)), 2.5, 7))
    for axes, basis in panels:
        flat, seen = sites.points @ basis[:2].T, facing_viewer(sites.normals, basis)
        moves = [move for move in plan.moves if seen[move.index]]
        starts = np.array([move.start for move in moves]).reshape(-1, 3) @ basis[:2].T
        draw_moves(axes, starts, flat[[move.index for move in moves]], 0.6 * size)
        axes.plot(*flat[seen & ~flagged].T, "o", color=BLUE, mec="white", mew=0.6, ms=size)
        axes.plot(*flat[seen & flagged].T, "D", color=VERMILLION, mec="white", mew=0.6, ms=size)
        named = np.flatnonzero(seen & (sites.normals @ basis[2] > 0.3) & (len(flagged) <= 140))
        label_points(axes, flat[named], [sites.names[i] for i in named], size + 1, size / 2)
    keys = obstacle_key(plan.head)
    keys += ["Ring: where a moved electrode was."] * bool(plan.moves)
    if keys:
        figure.text(0.99, 0.04, "\n".join(keys), ha="right", size=8, color=MUTED)
    if most:
        draw_colour_bar(figure, THICKNESS, most, "Bone thickness, mm")
    return figure
