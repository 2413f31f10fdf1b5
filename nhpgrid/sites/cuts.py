"""A cut through the head along each electrode's axis."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.section import section_segments
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import RIGHT, UP, Floats, unit
from nhpgrid.pages.render import image_url
from nhpgrid.pages.style import round_length
from nhpgrid.sites.methods.holes import Holes
from nhpgrid.sites.methods.site_plan import SitePlan
from nhpgrid.subject.methods.tissues import BRAIN_BYTE, Brain, Skull

MOST_CUTS = 400

_PIXELS = 128
_SOFT_SHADE, _BONE_SHADE = 0.18, 0.55
"""Soft tissue is told from air, and metal from bone."""
_BRAIN_SHADE = 0.6


@dataclass(frozen=True)
class Cut:
    """Drawn in a box from -50 to 50, with the site in the middle and the right on the right."""

    index: int
    image: str | None
    bone: str
    brain: str
    """SVG paths."""
    lean: float
    """Degrees clockwise from straight up to the normal."""
    top: str
    per_mm: float
    bar_mm: float


def electrode_cuts(plan: SitePlan) -> list[Cut]:
    """Each in the plane that holds the electrode's axis and the left-right axis."""
    anatomy, sites, holes = plan.subject.anatomy, plan.with_screws, plan.holes
    if plan.surface != "skull" or anatomy.skull is None or anatomy.brain is None:
        return []
    placed = sorted(np.flatnonzero(sites.placed), key=lambda i: not sites.flags[i])
    return [
        cut_through(anatomy.skull, anatomy.brain, holes, i, sites.points[i], sites.normals[i])
        for i in sorted(map(int, placed[:MOST_CUTS]))
    ]


def cut_through(
    skull: Skull,
    brain: Brain,
    holes: Holes,
    index: int,
    site: Floats,
    normal: Floats,
    pixels: int = _PIXELS,
) -> Cut:
    """All cuts of these holes have one scale."""
    half = max(0.2 * brain.size, 1.5 * holes.diameters.max(), 2 * holes.depths.max())
    steps = (np.arange(pixels) + 0.5) / pixels * 2 * half - half
    rise = unit(normal * [0, 1, 1] + 1e-6 * UP)
    rise = rise * (-1 if rise[2] < -0.7 else 1)
    plane, image = np.array([RIGHT, -rise]), None
    points = site + steps[:, None] * plane[0] + steps[:, None, None] * plane[1]
    if skull.density:
        density = np.nan_to_num(skull.bone_share(points), nan=-1)
        image = image_url(_SOFT_SHADE + _BONE_SHADE * density)
    elif skull.t1:
        image = image_url(_BRAIN_SHADE * skull.t1.image.interpolated(points, 0) / BRAIN_BYTE)
    bone = "" if skull.density else outline_path(skull.surface, site, plane, half)
    top = "nose" if rise[1] > 0.7 else "back" if rise[1] < -0.7 else "up"
    lean = float(np.degrees(np.arctan2(normal[0], normal @ rise)))
    cortex = outline_path(brain.surface, site, plane, half)
    return Cut(index, image, bone, cortex, lean, top, 50 / half, round_length(half / 2))


def outline_path(surface: Surface, site: Floats, plane: Floats, half: float) -> str:
    """An SVG path of the cut, in a box from -50 to 50 that is `half` mm to each side."""
    segments = (section_segments(surface, site, np.cross(*plane))[0] - site) @ plane.T * 50 / half
    near = segments[np.abs(segments).max(axis=2).min(axis=1) < 60].reshape(-1, 4)
    return "".join("M{:.1f} {:.1f}L{:.1f} {:.1f}".format(*ends) for ends in near)
