"""A cut through the head along each electrode's axis."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.geometry.section import section_segments
from nhpgrid.geometry.surface import Surface
from nhpgrid.geometry.vectors import RIGHT, UP, Floats, unit
from nhpgrid.planning.planner import Plan
from nhpgrid.planning.surfaces import load_ct
from nhpgrid.report.pages import grey_image
from nhpgrid.report.style import round_length

MOST_CUTS = 400

_PIXELS = 128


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


def electrode_cuts(plan: Plan) -> list[Cut]:
    """Each in the plane that holds the electrode's axis and the left-right axis."""
    head, sites, electrode = plan.stage.head, plan.sites, plan.spec.electrode
    if plan.surface != "skull" or head.skull is None or head.brain is None:
        return []
    ct = load_ct(plan.source, head)
    half = max(0.2 * head.brain.size, 1.5 * electrode.diameter, 2 * electrode.hole_depth)
    steps = (np.arange(_PIXELS) + 0.5) / _PIXELS * 2 * half - half
    if ct and head.bone_threshold is not None:
        ct = ct.transformed(plan.stage.frame.from_scan)
        soft = float(
            np.median(ct.nearest_values(head.brain.centre + np.eye(3), head.bone_threshold - 1))
        )
        contrast = max(head.bone_threshold - soft, 1e-9)
    placed = sorted(np.flatnonzero(sites.placed), key=lambda i: not sites.flags[i])
    cuts = []
    for index in sorted(placed[:MOST_CUTS]):
        site, normal = sites.points[index], sites.normals[index]
        rise = unit(normal * [0, 1, 1] + 1e-6 * UP)
        rise = rise * (-1 if rise[2] < -0.7 else 1)
        plane, image = np.array([RIGHT, -rise]), None
        if ct:
            points = site + steps[:, None] * plane[0] + steps[:, None, None] * plane[1]
            image = grey_image(
                0.18 + 0.27 * (ct.interpolated(points, soft - contrast) - soft) / contrast
            )
        bone = "" if ct else _outline(head.skull.surface, site, plane, half)
        top = "nose" if rise[1] > 0.7 else "back" if rise[1] < -0.7 else "up"
        lean = float(np.degrees(np.arctan2(normal[0], normal @ rise)))
        brain = _outline(head.brain.surface, site, plane, half)
        cuts.append(
            Cut(int(index), image, bone, brain, lean, top, 50 / half, round_length(half / 2))
        )
    return cuts


def _outline(surface: Surface, site: Floats, plane: Floats, half: float) -> str:
    segments = (section_segments(surface, site, np.cross(*plane))[0] - site) @ plane.T * 50 / half
    near = segments[np.abs(segments).max(axis=2).min(axis=1) < 60].reshape(-1, 4)
    return "".join("M{:.1f} {:.1f}L{:.1f} {:.1f}".format(*ends) for ends in near)
