"""Spheres through points."""

from typing import NamedTuple

import numpy as np

from nhpgrid.core.vectors import Floats, lengths, unit

# These four are guesses. They were checked only on the real electrode files in the tests.
_SAME_RADIUS = 0.015
"""The spread of the radii, as a share of the largest, that rounded coordinates can explain."""
_FLATTEST = 0.05
"""The points' depth as a share of their width. Flatter ones are a strip or a drawing."""
_NARROWEST_CAP = 0.9
"""The length of the mean direction from the centre. This is a cap 37 degrees in radius."""
_ROUGHEST = 0.15
"""The median distance from the sphere, as a share of its radius."""


class Sphere(NamedTuple):
    centre: Floats
    radius: float


def radius_about_origin(points: Floats) -> float | None:
    """The radius of points that all lie on one sphere round the origin."""
    radii = lengths(points)
    if len(radii) == 0 or not np.ptp(radii) < _SAME_RADIUS * radii.max():
        return None
    return float(np.median(radii))


def fit_sphere(points: Floats) -> Sphere | None:
    """The best sphere, heeding little the points far off it; None if they do not form a cap."""
    if len(points) < 4:
        return None
    middle = points.mean(axis=0)
    offsets = points - middle
    spread = np.linalg.svd(offsets, compute_uv=False)
    if spread[2] <= _FLATTEST * spread[0]:
        return None
    terms, weights = np.column_stack([2 * offsets, np.ones(len(points))]), np.ones(len(points))
    for _ in range(10):
        centre = np.linalg.lstsq(terms * weights[:, None], lengths(offsets) ** 2 * weights)[0][:3]
        radii = lengths(offsets - centre)
        radius = float(np.median(radii))
        weights = 1 / np.hypot(1, (radii - radius) / (0.1 * radius))
    covers_a_cap = lengths(unit(offsets - centre).mean(axis=0)) < _NARROWEST_CAP
    if not covers_a_cap or np.median(np.abs(radii - radius)) > _ROUGHEST * radius:
        return None
    return Sphere(middle + centre, radius)
