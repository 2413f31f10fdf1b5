"""A round implant that stands on the head, along the normal of the surface that it covers."""

import numpy as np

from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Floats, dots, lengths, unit
from nhpgrid.sites.methods.footprint import fit_normals, sample_footprints, surface_normals
from nhpgrid.sites.methods.outer_table import usual_height
from nhpgrid.sites.methods.place.projection import ON_THE_BONE, project_fixed, project_normal
from nhpgrid.sites.methods.place.projector import Projector
from nhpgrid.sites.methods.zones.shapes import Cylinder

DEFAULT_HEIGHT = 20.0
"""In mm. A guess at the height of most chambers and head posts."""
_SUNK = 0.1
"""Of the radius, below the lowest surface found: the rim may be lower between two rays."""
_DEEPEST = 1.5
"""Of the radius, where the head falls away from under the rim: as far as a footprint is sought."""


def on_the_metric(projector: Projector, ap: float, ml: float, radius: float) -> Floats:
    """(2, 3): the site of an electrode at (ap, ml), and the normal there; NaN if there is none."""
    brain, outside = projector.brain, projector.outside
    points, normals, sites = projector.locate(np.array([ap]), np.array([ml]))
    if outside and np.isnan(project_normal(outside, brain, points, normals)).any():
        # The implant or its opening is in the scan already. An electrode would slide to its edge.
        normals = surface_normals(brain.surface, points, radius)
        return np.vstack([points + usual_height(outside, brain) * normals, normals])
    return np.vstack([sites, fit_normals(projector.outer, sites, normals, radius)])


def by_a_point(projector: Projector, point: Floats, radius: float) -> Floats:
    """(2, 3): the nearest outer table and its normal, or the point itself if that is not near."""
    brain, outside, points = projector.brain, projector.outside, point[None]
    beneath, normals = brain.surface.scene.closest(points)
    sites = project_fixed(outside, brain, points)[0] if outside else beneath
    if lengths(sites - points)[0] < ON_THE_BONE * brain.size:
        return np.vstack([sites, fit_normals(projector.outer, sites, normals, radius)])
    return np.vstack([points, surface_normals(brain.surface, beneath, radius)])


def on_the_scalp(scalp: Surface, point: Floats, radius: float) -> Floats:
    """(2, 3): the nearest skin, and its normal."""
    sites, normals = scalp.scene.closest(point[None])
    outwards = unit(normals * np.copysign(1, dots(normals, sites - scalp.vertices.mean(axis=0))))
    return np.vstack([sites, fit_normals(scalp, sites, outwards, radius)])


def standing_cylinder(
    surface: Surface, foot: Floats, normal: Floats, radius: float, height: float
) -> Cylinder:
    """`height` is above the foot. Downwards, it reaches the curved surface all along its rim."""
    heights = sample_footprints(surface, foot[None], normal[None], radius).heights
    lowest = min(float(np.nan_to_num(heights, nan=-_DEEPEST * radius).min()), 0)
    return Cylinder(foot + (lowest - _SUNK * radius) * normal, foot + height * normal, radius)
