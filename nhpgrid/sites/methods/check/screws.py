"""What only a screw must keep clear of: the sinus, as it goes deep, and other holes, as its head is
wider than its hole."""

from collections.abc import Iterator

import numpy as np

from nhpgrid.sites.methods.check.findings import Finding
from nhpgrid.sites.methods.check.overlap import gaps_to_neighbours
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.holes import Holes
from nhpgrid.sites.methods.sinus import gap_to_the_sinus

HEAD_WIDTH = 2.0
"""In diameters of the thread. A guess, which is meant to be generous for a bone screw."""


def screw_findings(head: Head, holes: Holes) -> Iterator[Finding]:
    if not holes.screws.any():
        return
    if head.upright:
        gaps = gap_to_the_sinus(head.upright.points(holes.points), holes.radii)
        why = "This screw is over the sagittal sinus, which runs under the midline."
        yield Finding("keep_out", np.where(holes.screws, gaps, np.nan), lambda _: why)
    room, other = gaps_to_neighbours(holes, holes.radii * np.where(holes.screws, HEAD_WIDTH, 1))
    yield Finding(
        "overlap",
        np.where(holes.screws, room, np.nan),
        lambda row: f"The head of this screw would touch {holes.names[other[row]]}.",
    )
