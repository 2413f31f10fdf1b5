"""What only a screw must keep clear of: the sinus, as it goes deep, and other holes, as its head is
wider than its hole."""

from collections.abc import Iterator

import numpy as np

from nhpgrid.core.vectors import lengths
from nhpgrid.sites.methods.check.findings import Finding
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.holes import Holes
from nhpgrid.sites.methods.sinus import gap_to_the_sinus

HEAD_WIDTH = 2.0
"""In diameters of the thread, which is generous for a bone screw."""


def screw_findings(head: Head, holes: Holes) -> Iterator[Finding]:
    if not holes.screws.any():
        return
    if head.upright:
        gaps = gap_to_the_sinus(head.upright.points(holes.points), holes.radii)
        why = "This screw is over the sagittal sinus, which runs under the midline."
        yield Finding("keep_out", np.where(holes.screws, gaps, np.nan), lambda _: why)
    names, radii = np.array(holes.names), holes.radii * np.where(holes.screws, HEAD_WIDTH, 1)
    apart = np.full((len(holes),) * 2, np.inf)
    for row in np.flatnonzero(holes.screws):
        own = lengths(holes.points - holes.points[row]) - radii - radii[row]
        apart[row] = np.where((names == names[row]) | np.isnan(own), np.inf, own)
    yield Finding(
        "overlap",
        np.where(np.isfinite(least := apart.min(axis=1)), least, np.nan),
        lambda row: f"The head of this screw would touch {names[apart[row].argmin()]}.",
    )
