"""`edge`, `curved` and `blocked`: whether the electrode can sit, and the drill can get there."""

from collections.abc import Iterator

import numpy as np

from nhpgrid.core.vectors import dots
from nhpgrid.sites.methods.check.findings import Finding, share_finding
from nhpgrid.sites.methods.check.survey import Survey
from nhpgrid.sites.methods.outer_table import CLEAR_OF_SURFACE

_MOST_RELIEF = 1 / 6
"""Of the diameter (0.5 mm for a 3 mm electrode): on a seat that is less flat, it would rock. A
guess. In benchmarks/margins.py, sound sites reach 0.14, and a gorilla's crest has 0.29."""


def seat_findings(found: Survey) -> Iterator[Finding]:
    skull, holes, footprints = found.skull, found.holes, found.footprints
    seen = footprints.met
    yield share_finding(
        "edge",
        skull.not_bone[footprints.faces] & seen,
        "The electrode would touch metal, or a place where the scan ends.",
    )
    heights = dots(footprints.points - holes.points[:, None], holes.normals[:, None])
    relief = np.where(holes.placed, np.ptp(np.nan_to_num(heights), axis=1), np.nan)
    step = np.where(seen.all(axis=1) | ~holes.placed, holes.radii - relief, -(~seen).mean(axis=1))
    yield Finding(
        "edge", step, lambda _: "The electrode would sit across a gap or a step in the bone."
    )
    limit = _MOST_RELIEF * holes.diameters
    yield Finding(
        "curved",
        np.where(step >= 0, limit - relief, np.nan),
        lambda i: (
            f"The bone under the electrode is not flat: its height varies by {relief[i]:.1f} mm, "
            f"and the limit is {limit[i]:.1f} mm."
        ),
    )
    # The footprint was seen from above along these same lines, so a rough seat does not stop them.
    up = holes.axes[:, None]
    overhead = skull.surface.scene.cast(footprints.points + CLEAR_OF_SURFACE * up, up).distance
    nearest = overhead.min(axis=1) + CLEAR_OF_SURFACE
    yield Finding(
        "blocked",
        0.0 - np.isfinite(overhead).mean(axis=1),
        lambda i: f"The drill would hit other bone or metal {nearest[i]:.1f} mm above the site.",
    )
