"""A cut through the head along each electrode's axis."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.section import section_segments
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import RIGHT, UP, Floats, unit
from nhpgrid.pages.render import grey_image
from nhpgrid.pages.style import round_length
from nhpgrid.sites.methods.site_plan import SitePlan

MOST_CUTS = 400

_PIXELS = 128
_SOFT_SHADE, _BONE_SHADE = 0.18, 0.55
"""Soft tissue is told from air, and metal from bone."""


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
    anatomy, sites, holes = plan.subject.anatomy, plan.sites, plan.holes
    if plan.surface != "skull" or anatomy.skull is None or anatomy.brain is None:
        return []
    half = max(0.2 * anatomy.brain.size, 1.5 * holes.diameters.max(), 2 * holes.depths.max())
    steps = (np.arange(_PIXELS) + 0.5) / _PIXELS * 2 * half - half
    placed = sorted(np.flatnonzero(sites.placed), key=lambda i: not sites.flags[i])
    cuts = []
    for index in sorted(placed[:MOST_CUTS]):
        site, normal = sites.points[index], sites.normals[index]
        rise = unit(normal * [0, 1, 1] + 1e-6 * UP)
        rise = rise * (-1 if rise[2] < -0.7 else 1)
        plane, image = np.array([RIGHT, -rise]), None
        if anatomy.skull.density:
            points = site + steps[:, None] * plane[0] + steps[:, None, None] * plane[1]
            density = np.nan_to_num(anatomy.skull.bone_share(points), nan=-1)
            image = grey_image(_SOFT_SHADE + _BONE_SHADE * density)
        bone = "" if image else outline_path(anatomy.skull.surface, site, plane, half)
        top = "nose" if rise[1] > 0.7 else "back" if rise[1] < -0.7 else "up"
        lean = float(np.degrees(np.arctan2(normal[0], normal @ rise)))
        brain = outline_path(anatomy.brain.surface, site, plane, half)
        cuts.append(
            Cut(int(index), image, bone, brain, lean, top, 50 / half, round_length(half / 2))
        )
    return cuts


def outline_path(surface: Surface, site: Floats, plane: Floats, half: float) -> str:
    """An SVG path of the cut, in a box from -50 to 50 that is `half` mm to each side."""
    segments = (section_segments(surface, site, np.cross(*plane))[0] - site) @ plane.T * 50 / half
    near = segments[np.abs(segments).max(axis=2).min(axis=1) < 60].reshape(-1, 4)
    return "".join("M{:.1f} {:.1f}L{:.1f} {:.1f}".format(*ends) for ends in near)
