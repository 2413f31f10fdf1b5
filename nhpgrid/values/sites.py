"""Where each electrode goes."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.geometry.vectors import Bools, Floats

FLAGS = {
    "no_site": "No place was found for it",
    "thin": "Bone too thin for the hole",
    "no_thickness": "Bone thickness unknown",
    "keep_out": "In or near a keep-out zone",
    "displaced": "Not over its point on the brain",
    "raised": "On a ridge or an implant",
    "curved": "Surface too curved for a flat seat",
    "edge": "On an edge, a step or metal",
    "blocked": "Approach blocked",
    "overlap": "Overlaps another electrode",
    "ear": "On an ear or a hole in the mesh",
    "unreachable": "No normal approach with this rig",
}
"""The gravest first."""

Flags = dict[str, str]
"""Each flag's word, and a sentence with the figures behind it."""


@dataclass(frozen=True, eq=False)
class Sites:
    """One row an electrode, in RAS mm. NaN marks a value that does not apply."""

    names: tuple[str, ...]
    points: Floats
    normals: Floats
    coordinates: Floats
    """(n, 2): ap and ml."""
    brain_points: Floats
    thickness: Floats
    least_thickness: Floats
    """Anywhere under the footprint."""
    clearance: Floats
    """From the hole and its approach to the nearest keep-out zone."""
    flags: tuple[Flags, ...]

    @property
    def placed(self) -> Bools:
        return np.asarray(np.isfinite(self.points).all(axis=1))
