"""Which region of an atlas is beneath a site, and where a region is best reached."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.vectors import Floats, Ints, lengths, tangents
from nhpgrid.subject.methods.regions import Regions
from nhpgrid.subject.methods.template_fit import TemplateFit
from nhpgrid.subject.methods.tissues import Brain

NO_CORTEX = "no cortex"

_DEPTHS_MM = np.arange(-1.5, 6, 0.4)
"""Under the brain's envelope. Cortex that is deeper is in a sulcus, or beyond the cerebellum."""
_FISSURE_MM = 2.0
"""A ray that goes down a fissure meets nothing, so it is tried again this far to each side."""
_GUESSES = 60
"""Places around a site that its true one may be, spread as the fit's error is."""
_WORTH_NAMING = 0.15
"""Of those places: a second region with this share is near enough to be named too."""
_NEAR_THE_REGION_MM = 9.0
_UNDERSIDE = -0.4
"""The upward part of a normal under which a drill cannot come."""
_CORE = 0.8
"""Of the greatest distance from a region's border: the part whose middle is aimed at."""


@dataclass(frozen=True)
class RegionBeneath:
    name: str
    full_name: str
    share: float
    """How likely it is to be the right one, 0 to 1."""
    other: str | None
    other_share: float


def _labels_beneath(fit: TemplateFit, regions: Regions, points: Floats, normals: Floats) -> Ints:
    """The first label on the way in. The warp is smooth, so only each ray's ends go through it."""
    start, end = (fit.to_template(points - depth * normals) for depth in _DEPTHS_MM[[0, -1]])
    shares = np.linspace(0, 1, len(_DEPTHS_MM))[:, None]
    met = regions.labels.nearest_values(
        start[..., None, :] + shares * (end - start)[..., None, :], 0
    )
    return np.take_along_axis(met, (met > 0).argmax(axis=-1)[..., None], -1)[..., 0].astype(int)


def regions_beneath(
    fit: TemplateFit, regions: Regions, brain: Brain, sites: Floats
) -> list[RegionBeneath | None]:
    """For (n, 3) sites; None where one is NaN."""
    rows = np.flatnonzero(np.isfinite(sites[:, 0]))
    points, normals = brain.surface.scene.closest(sites[rows])
    # A sunflower spiral whose radii are those of a normal distribution.
    steps = np.arange(_GUESSES) + 0.5
    radii = fit.error * np.sqrt(-np.log(1 - steps / _GUESSES))
    turns = steps * np.pi * (3 - np.sqrt(5))
    first, second = (tangent[:, None] for tangent in tangents(normals))
    guesses = (
        points[:, None]
        + (radii * np.cos(turns))[:, None] * first
        + (radii * np.sin(turns))[:, None] * second
    )
    met = _labels_beneath(fit, regions, guesses, normals[:, None])
    for aside in (first, -first, second, -second):
        beside = _labels_beneath(fit, regions, guesses + _FISSURE_MM * aside, normals[:, None])
        met = np.where(met > 0, met, beside)
    found: list[RegionBeneath | None] = [None] * len(sites)
    for row, own in zip(rows, met, strict=True):
        labels, counts = np.unique(own, return_counts=True)
        (best, share), *rest = (
            (int(labels[i]), counts[i] / _GUESSES) for i in np.argsort(-counts, kind="stable")
        )
        other, other_share = rest[0] if rest and rest[0][1] >= _WORTH_NAMING else (None, np.nan)

        def name(label: int) -> str:
            return regions.name(label) if label else NO_CORTEX

        found[row] = RegionBeneath(
            name(best), regions.full_names.get(best, ""), float(share),
            None if other is None else name(other), float(other_share),
        )  # fmt: skip
    return found


def point_over(fit: TemplateFit, regions: Regions, label: int, side: int, brain: Brain) -> Floats:
    """The point on the brain that is most surely over a region, or nearest to a buried one.

    `side` is -1 for the left and 1 for the right.
    """
    from scipy.spatial import KDTree

    voxels = np.argwhere(regions.labels.values == label) @ regions.labels.affine[:3, :3].T
    voxels += regions.labels.affine[:3, 3]
    inside = fit.to_animal(voxels[side * voxels[:, 0] > 0])
    points, normals = brain.surface.vertices, brain.surface.vertex_normals
    near = np.isfinite(KDTree(inside).query(points, distance_upper_bound=_NEAR_THE_REGION_MM)[0])
    open_side = (side * points[:, 0] > 0) & (normals[:, 2] > _UNDERSIDE)
    over = np.zeros(len(points), bool)
    tried = near & open_side
    over[tried] = _labels_beneath(fit, regions, points[tried], normals[tried]) == label
    if not over.any():
        gaps = np.where(open_side, lengths(points - inside.mean(axis=0)), np.inf)
        return np.asarray(points[gaps.argmin()])
    room = KDTree(points[~over]).query(points[over])[0]
    core = points[over][room >= _CORE * room.max()]
    return np.asarray(core[lengths(core - core.mean(axis=0)).argmin()])
