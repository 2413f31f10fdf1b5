"""Region labels on the cortex's vertices."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.surface import Surface, wound_outwards
from nhpgrid.core.vectors import Ints
from nhpgrid.core.volume import Volume
from nhpgrid.core.warning_log import warn

UNLABELLED = "unlabelled"

Names = NDArray[np.str_]

_NOT_CORTEX = re.compile(
    r"(?i)unknown|medial.?wall|corpus.?callosum|background|^\?+$|^unlabell?ed$|^none$"
)
_SIDE = re.compile(
    r"(?i)^(ctx[-_.])?(lh|rh|l|r|left|right)[-_. ]|[-_. ](lh|rh|left|right)(?=$|[-_. ])|_[LR]$"
)

# In units of the cortex's length; the ribbon's middle comes first.
_PROBE_DEPTHS = (0.008, 0.016, 0.0, 0.025, -0.008, 0.035, 0.05)
# A guess: a whole atlas leaves only the medial wall without a label, and that is far smaller.
_LEAST_LABELLED = 0.6
# A guess: the edges that cross a border, over those with shuffled labels. Regions give far less.
_MOST_SCATTER = 0.6


@dataclass(frozen=True, eq=False)
class Atlas:
    regions: tuple[str, ...]
    labels: Ints
    """For each vertex, an index into `regions`."""


def named_labels(values: Ints, names: dict[int, str]) -> Names:
    """Each vertex's region name, without its hemisphere."""
    distinct, inverse = np.unique(values, return_inverse=True)

    def region(value: int) -> str:
        name = names.get(value, UNLABELLED if value <= 0 else str(value))
        return UNLABELLED if _NOT_CORTEX.search(name) else _SIDE.sub("", name) or name

    return np.array([region(value) for value in distinct.tolist()])[inverse]


def atlas_from(names: Names, sides: Names | None) -> Atlas:
    """`sides` keeps the hemispheres apart."""
    if sides is not None:
        names = np.where(names == UNLABELLED, names, np.char.add(np.char.add(sides, " "), names))
    regions, labels = np.unique(names, return_inverse=True)
    share = float(np.mean(names != UNLABELLED))
    if share == 0:
        raise NhpgridError(
            "This atlas gives no label to any part of the cortex.",
            "Check that the atlas is registered to the subject's own scans.",
        )
    if share < _LEAST_LABELLED:
        warn(
            f"An atlas labels only {share:.0%} of the cortex. If the atlas should cover the whole "
            "cortex, it is not in the subject's space: register it to the subject's own scans."
        )
    return Atlas(tuple(regions.tolist()), labels)


def check_vertex_labels(values: Ints, cortex: Surface) -> None:
    fix = "Use an atlas that was made for exactly this mesh, or resample the atlas onto the mesh."
    if len(values) != len(cortex.vertices):
        raise NhpgridError(
            f"This atlas has {len(values):,} labels, but the cortex has "
            f"{len(cortex.vertices):,} vertices. Each vertex needs one label.",
            fix,
        )
    borders = np.mean(values[cortex.faces[:, 0]] != values[cortex.faces[:, 1]])
    by_chance = 1 - np.sum((np.unique(values, return_counts=True)[1] / len(values)) ** 2)
    if borders > _MOST_SCATTER * by_chance > 0:
        raise NhpgridError(
            "The labels of this atlas are scattered over the cortex and do not form regions.", fix
        )


def sample_labels(volume: Volume, cortex: Surface) -> Ints:
    """The first label beneath each vertex: a pial surface is at the very edge of the labels."""
    inwards = -wound_outwards(cortex).vertex_normals * np.ptp(cortex.vertices, axis=0).max()
    values = np.zeros(len(inwards))
    for depth in _PROBE_DEPTHS:
        bare = values == 0
        values[bare] = volume.nearest_values(cortex.vertices[bare] + depth * inwards[bare], 0)
    if np.abs(values - values.round()).max() > 1e-3 or np.abs(values).max() > 2**31:
        raise NhpgridError(
            "The values in this volume are not whole numbers, so they cannot be labels.",
            "If you resampled the atlas, do it again with nearest-neighbour interpolation.",
        )
    return values.round().astype(int)
