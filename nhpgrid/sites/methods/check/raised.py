"""`raised`: an implant that is as dense as bone shows only by its height."""

from collections.abc import Iterator

import numpy as np

from nhpgrid.core.vectors import lengths, spokes_round
from nhpgrid.sites.methods.check.findings import Finding
from nhpgrid.sites.methods.check.survey import Survey
from nhpgrid.sites.methods.outer_table import usual_height
from nhpgrid.sites.methods.place.projection import project_normal

# In units of Brain.size.
_RAISED_SLACK = 0.04
"""Beyond twice the usual height, so that a brow or a crest of usual size passes. A guess, tried in
benchmarks/safety.py."""
_RING_RADII = (0.15, 0.3)
"""One ring goes around a small plate, and the other around a cap."""
_MOUND = 0.04
"""1.8 mm in a macaque. A natural bump is lower; a crest crosses the rings. A guess, tried in
benchmarks/safety.py."""
_RING_POINTS = 12
_LEAST_OF_A_RING = 0.75
"""The share that must have bone. In a larger gap, a crest could cross it unseen. A guess."""


def raised_findings(found: Survey) -> Iterator[Finding]:
    skull, brain, points = found.skull, found.brain, found.holes.points
    beneath, up = brain.surface.scene.closest(points)
    height, usual = lengths(points - beneath), usual_height(skull, brain)
    yield Finding(
        "raised",
        2 * usual + _RAISED_SLACK * brain.size - height,
        lambda i: (
            f"The site is {height[i]:.1f} mm from the brain, but most of the skull's surface is "
            f"{usual:.1f} mm from it. The site may be on a ridge or an implant."
        ),
    )
    ring = spokes_round(up, _RING_POINTS)
    stands = np.full(len(up), -np.inf)
    for radius in _RING_RADII:
        feet, ways = brain.surface.scene.closest(beneath[:, None] + radius * brain.size * ring)
        tops = project_normal(skull, brain, feet.reshape(-1, 3), ways.reshape(-1, 3))
        heights = brain.surface.scene.distance(tops).reshape(-1, _RING_POINTS)
        known = np.isfinite(heights).mean(axis=1) > _LEAST_OF_A_RING
        above = height - np.fmax.reduce(heights, axis=1)
        stands = np.fmax(stands, np.where(known, above, np.nan))
    yield Finding(
        "raised",
        _MOUND * brain.size - stands,
        lambda i: (
            f"The site is {stands[i]:.1f} mm higher than all the bone around it, so it may be on "
            "an implant. Part of the thickness may not be bone."
        ),
    )
