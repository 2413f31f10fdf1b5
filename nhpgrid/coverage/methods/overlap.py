"""How electrodes' parcels and an atlas's regions overlap."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from nhpgrid.core.errors import NhpgridError, did_you_mean
from nhpgrid.core.vectors import Floats, Ints

if TYPE_CHECKING:
    from nhpgrid.coverage.methods.atlas import Atlas


@dataclass(frozen=True, eq=False)
class Overlap:
    """Arrays are (electrodes, regions)."""

    electrodes: tuple[str, ...]
    regions: tuple[str, ...]
    vertices: Ints
    weight: Floats

    @property
    def percent_of_region(self) -> Floats:
        """The paper's equation 7."""
        return 100 * self.weight / np.maximum(self.weight.sum(axis=0), 1e-300)

    @property
    def percent_of_electrode(self) -> Floats:
        """The paper's equation 9."""
        return 100 * self.weight / np.maximum(self.weight.sum(axis=1, keepdims=True), 1e-300)

    def pairs(self) -> list[tuple[int, int]]:
        """The electrodes and regions that overlap; for each electrode, its main region first."""
        pairs = [(int(e), int(r)) for e, r in np.argwhere(self.vertices)]
        return sorted(pairs, key=lambda pair: (pair[0], -self.weight[pair]))


def overlap_of(
    electrodes: tuple[str, ...], parcels: Ints, atlas: "Atlas", weights: Floats
) -> Overlap:
    shape = (len(electrodes), len(atlas.regions))
    cells = parcels * shape[1] + atlas.labels
    counts = np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)
    weight = np.bincount(cells, weights, shape[0] * shape[1]).reshape(shape).astype(float)
    return Overlap(electrodes, atlas.regions, counts, weight)


def find_regions(regions: Sequence[str], wanted: list[str]) -> list[int]:
    known = {region.lower(): index for index, region in enumerate(regions)}
    for name in wanted:
        if name.lower() not in known:
            raise NhpgridError(
                f"The target '{name}' is not one of the atlas's regions on this cortex.",
                did_you_mean(name, regions),
            )
    return [known[name.lower()] for name in wanted]


def fewest_electrodes(shares: Floats, wanted: float) -> Ints:
    """The fewest rows of (electrodes, regions) percentages that reach `wanted` in each region.

    Among sets of that size, the one that covers most is chosen.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    useful = np.flatnonzero(shares.any(axis=1))
    gain = shares[useful].sum(axis=1) / (2 * shares.sum())
    answer = milp(
        1 - gain,
        integrality=np.ones(len(useful)),
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(shares[useful].T, lb=wanted - 1e-7),
        options={"mip_rel_gap": 0},
    )
    chosen = answer.x > 0.5
    return useful[chosen][np.argsort(-gain[chosen], kind="stable")]
