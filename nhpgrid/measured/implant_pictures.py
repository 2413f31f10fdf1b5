"""Cuts through the CT after surgery, with the plan's skull and what was found drawn over them."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nhpgrid.core.surface import Surface, with_faces
from nhpgrid.core.vectors import UP, Floats, lengths, tangents, unit
from nhpgrid.measured.methods.locate.implant import Implant, Implanted
from nhpgrid.measured.methods.locate.metal import MetalScan
from nhpgrid.pages.pixels import show_image
from nhpgrid.pages.render import image_url
from nhpgrid.pages.shading import BEHIND, RIGHT_SIDE, TOP
from nhpgrid.pages.style import panel, styled
from nhpgrid.sites.cuts import outline_path
from nhpgrid.sites.overview import BONE_LINE, draw_outline, name_view

_CUT_PIXELS, _SLICE_PIXELS = 96, 380
_HALF_CUT = 2.7
"""In widths of an electrode: room for its solder, the bone beneath and the planned site."""
_BONE_SHADE, _SOFT_SHADE = 0.38, 0.12
_WHITE = 10
"""Times the density of bone. Shades above bone are logarithmic, so that metal keeps its shape."""


@dataclass(frozen=True)
class Picture:
    """In a box from -50 to 50, around the electrode or, if there is none, its planned site."""

    image: str
    bone: str
    """An SVG path of the plan's skull."""
    planned: tuple[float, float] | None


@dataclass(frozen=True)
class ElectrodeCuts:
    electrode: Implanted
    along: Picture
    """Through the axis, and through the planned site."""
    across: Picture
    """At the outer table, seen from outside."""
    per_mm: float


def electrode_cuts(
    implant: Implant, each: Implanted, site: Floats, normal: Floats
) -> ElectrodeCuts:
    placed = bool(np.isfinite(each.point).all())
    middle, axis = (each.point, each.axis) if placed else (site, normal)
    away = np.nan_to_num(site - middle)
    towards = unit(away - (away @ axis) * axis + 1e-6 * tangents(axis)[0])
    half, skull = _HALF_CUT * implant.head.hole.diameter, implant.head.skull.surface
    near = with_faces(
        skull, (np.abs(skull.vertices - middle).max(axis=1) < 3 * half)[skull.faces[:, 0]]
    )
    planes = np.array([towards, -axis]), np.array([towards, np.cross(towards, axis)])
    along, across = (_picture(implant.scan, near, middle, plane, half, site) for plane in planes)
    return ElectrodeCuts(each, along, across, 50 / half)


def _picture(
    scan: MetalScan, skull: Surface, middle: Floats, plane: Floats, half: float, site: Floats
) -> Picture:
    x, y = ((site - middle) @ plane.T * 50 / half).tolist()
    image = image_url(_shades(scan, middle, plane, half, _CUT_PIXELS))
    return Picture(image, outline_path(skull, middle, plane, half), None if np.isnan(x) else (x, y))


def _shades(scan: MetalScan, middle: Floats, plane: Floats, half: float, pixels: int) -> Floats:
    steps, levels = (np.arange(pixels) + 0.5) / pixels * 2 * half - half, scan.levels
    points = middle + steps[:, None] * plane[0] + steps[:, None, None] * plane[1]
    share = (scan.ct.interpolated(points, levels.air) - levels.soft) / levels.contrast
    white = min(_WHITE, levels.share(scan.ceiling))
    tissue = _SOFT_SHADE + (_BONE_SHADE - _SOFT_SHADE) * np.minimum(share, 1)
    return np.asarray(tissue + (1 - _BONE_SHADE) * np.log(np.maximum(share, 1)) / np.log(white))


@styled()
def alignment_figure(implant: Implant) -> Figure:
    brain, figure = implant.head.brain, Figure((12, 4.5))
    half = 1.4 * float(lengths(brain.surface.vertices - brain.centre).max())
    middle = brain.centre + 0.1 * brain.size * UP
    for place, view in enumerate((RIGHT_SIDE, BEHIND, TOP)):
        axes = panel(figure, place, (0, 0.09, 1, 0.9))
        # Brighter than the cuts, as these are for the bone.
        shades = 1.5 * _shades(implant.scan, middle, view.axes, half, _SLICE_PIXELS)
        show_image(axes, shades, half)
        draw_outline(axes, implant.head.skull.surface, middle, view.axes, BONE_LINE)
        name_view(axes, view)
    key = Line2D([], [], color=BONE_LINE, lw=2, label="the plan's skull")
    figure.legend(handles=[key], loc="lower center")
    return figure
