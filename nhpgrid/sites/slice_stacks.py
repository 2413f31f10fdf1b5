"""The slices that the report steps through: the scan, with the outlines of what was found in it."""

from typing import Any

import numpy as np

from nhpgrid.core.background import in_background
from nhpgrid.core.section import section
from nhpgrid.core.surface import Surface, with_faces
from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.core.volume import Volume
from nhpgrid.pages.render import image_url
from nhpgrid.pages.shading import BEHIND, RIGHT_SIDE, TOP, View
from nhpgrid.pages.style import round_length
from nhpgrid.sites.methods.site_plan import SitePlan
from nhpgrid.sites.overview import outlines, slice_picture

_SLICES = 25
"""In each direction: about 3 mm apart in a macaque. With more, the report is too large to mail."""
_AROUND = 0.2
"""In lengths of the brain: what is shown beyond it, for a crest, the muscle or an implant."""
_PIXELS, _QUALITY = 220, 70
"""Across the picture: about one for each voxel of a good scan."""
_UNITS = 1000
"""Across the picture, in which the outlines are given as whole numbers."""
_LINE_STEP = 9
"""In those units, between the points of an outline: about 1 mm in a macaque."""


def slice_stacks(plan: SitePlan, scan: Volume | None) -> dict[str, Any]:
    """For the page's script. Places are mm with the head upright, as the 3D view has them."""
    anatomy, upright = plan.subject.anatomy, plan.subject.upright
    core = anatomy.brain.surface if anatomy.brain else anatomy.scalp
    assert core
    low, high = core.transformed(upright.matrix).bounds
    middle, room = (low + high) / 2 * [0, 1, 1], _AROUND * float((high - low).max())
    half = (high - low) / 2 + (room if anatomy.brain else room / 4)
    per_mm = _UNITS / (2 * half.max())
    parts = [(surface.transformed(upright.matrix), colour) for surface, colour, _ in outlines(plan)]

    def stack(view: View) -> dict[str, Any]:
        reach = np.abs(view.axes) @ half
        across, up = (
            (np.arange(count) + 0.5) / count * 2 * mm - mm
            for mm in reach[:2]
            for count in [round(_PIXELS * mm / half.max())]
        )
        plane = across[:, None] * view.across - up[:, None, None] * view.up
        depths = np.linspace(-1, 1, _SLICES) * (reach[2] - 0.7 * (half - (high - low) / 2).min())
        centres = middle + depths[:, None] * view.axes[2]
        points = upright.inverse.points(centres[:, None, None] + plane)
        pictures = slice_picture(anatomy.skull, scan, points)
        images = in_background(lambda: [image_url(each, "WEBP", _QUALITY) for each in pictures])
        paths = [_paths(surface, centres, view.axes, per_mm) for surface, _ in parts]
        return {
            "title": view.title,
            "sides": view.sides,
            "axes": view.axes.tolist(),
            "size": (2 * per_mm * reach[:2]).round().tolist(),
            "depths": depths.round(2).tolist(),
            "images": images.result(),
            "paths": list(zip(*paths, strict=True)),
        }

    return {
        "middle": middle.tolist(),
        "perMm": per_mm,
        "bar": round_length(half.max() / 3),
        "colours": [colour for _, colour in parts],
        "stacks": [stack(view) for view in (RIGHT_SIDE, BEHIND, TOP)],
    }


def _paths(surface: Surface, centres: Floats, axes: Floats, per_mm: float) -> list[str]:
    """One SVG path for each slice, with its centre at 0, 0. The centres rise along `axes[2]`."""
    slabs = np.searchsorted(centres @ axes[2], surface.vertices @ axes[2], "right")[surface.corners]
    crossing = with_faces(surface, (slabs != slabs[0]).any(axis=0))
    to_page = axes[:2].T * [per_mm, -per_mm]
    return [
        "".join(_path((each.points - at) @ to_page) for each in section(crossing, at, axes[2]))
        for at in centres
    ]


def _path(line: Floats) -> str:
    steps = np.append(0, lengths(np.diff(line, axis=0)).cumsum()) // _LINE_STEP
    if steps[-1] < 2 or np.abs(line).max(axis=1).min() > _UNITS / 2:
        return ""
    points = line[np.append(np.unique(steps, return_index=True)[1], -1)].round().astype(int)
    moves = " ".join(map(str, np.diff(points, axis=0).ravel())).replace(" -", "-")
    return f"M{points[0, 0]} {points[0, 1]}l{moves}"
