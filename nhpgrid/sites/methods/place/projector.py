"""Placing a layout: from the brain's metric out to the skull or the scalp. Nothing is checked."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Floats, dots, lengths, unit
from nhpgrid.montages.layout import Layout
from nhpgrid.sites.methods.footprint import fit_normals, surface_normals
from nhpgrid.sites.methods.holes import Holes, HoleSize
from nhpgrid.sites.methods.place.brain_metric import BrainMetric
from nhpgrid.sites.methods.place.projection import project_closest, project_fixed, project_normal
from nhpgrid.sites.methods.sites import PlacedSites, SurfaceName
from nhpgrid.subject.methods.subject import Anatomy
from nhpgrid.subject.methods.tissues import Brain, Skull

# In units of Brain.size.
_BRAIN_NORMAL_RADIUS = 0.05
"""The patch that gives the brain's normal: a few voxels wide, so that their noise averages out."""
_SHIFT_THAT_IS_NO_SITE = 0.25
"""A site this far from its point is about a grid's spacing away, so it is another site. A guess."""
_LEAST_RISE = 0.02
"""From the brain to the site; a shorter step has no direction that can be trusted."""

_INWARDS = -0.8
"""The cosine between the rise and the brain's normal, under which the site is inside the brain."""
_BATCH = 200
"""Points projected at a time: each takes hundreds of rays, and all are held in memory."""


def outside_of(anatomy: Anatomy, surface: SurfaceName) -> Skull | None:
    """What the electrodes go on; None if they stay on the brain."""
    if surface == "scalp" and anatomy.scalp:
        whole = Skull.all_bone(anatomy.scalp)
        return whole if anatomy.scalp_cut is None else Skull(anatomy.scalp, anatomy.scalp_cut)
    return anatomy.skull if surface == "skull" else None


def is_scanned_bone(anatomy: Anatomy, surface: SurfaceName) -> bool:
    return surface == "skull" and not anatomy.skull_estimated


class Located(NamedTuple):
    """(n, 3) each, and NaN where there is no such place."""

    brain_points: Floats
    brain_normals: Floats
    sites: Floats


@dataclass(frozen=True, eq=False)
class Projector:
    """Takes (ap, ml) to a point on the brain, and from there to its site."""

    anatomy: Anatomy
    metric: BrainMetric
    surface: SurfaceName
    projection: Literal["closest", "normal"]

    @property
    def brain(self) -> Brain:
        assert self.anatomy.brain
        return self.anatomy.brain

    @cached_property
    def outside(self) -> Skull | None:
        return outside_of(self.anatomy, self.surface)

    @property
    def outer(self) -> Surface:
        """The mesh that the sites are on."""
        return (self.outside or self.brain).surface

    def locate(self, ap: Floats, ml: Floats) -> Located:
        """`ap` and `ml` are (n,)."""
        points = self.metric.place(ap, ml)
        radius = _BRAIN_NORMAL_RADIUS * self.brain.size
        normals = surface_normals(self.brain.surface, points, radius)
        normals[ml == 0, 0] = 0
        normals = unit(normals)
        if self.outside is None:
            return Located(points, normals, points.copy())
        if self.projection == "normal":
            return Located(
                points, normals, project_normal(self.outside, self.brain, points, normals)
            )
        parts = [slice(start, start + _BATCH) for start in range(0, len(ap), _BATCH)]
        sites = [
            project_closest(self.outside, self.brain, points[part], normals[part], ml[part] == 0)
            for part in parts
        ]
        return Located(points, normals, np.vstack([np.zeros((0, 3)), *sites]))


def holes_at(
    surface: Surface, layout: Layout, sites: Floats, outwards: Floats, usual: HoleSize
) -> Holes:
    """Each of its own size, and along the normal of its own footprint."""
    sizes = list(map(usual.of, layout.electrodes))
    normals = fit_normals(surface, sites, outwards, np.array([size.radius for size in sizes]))
    screws = [each.screw for each in layout.electrodes]
    return Holes.along_normals(layout.names, sites, normals, sizes, screws)


def place_on_brain_metric(projector: Projector, layout: Layout, size: HoleSize) -> PlacedSites:
    """The points of electrodes that are fixed in mm must be in the plan's frame."""
    brain, outside = projector.brain, projector.outside
    farthest = _SHIFT_THAT_IS_NO_SITE * brain.size
    wanted = np.array([each.point or (np.nan,) * 3 for each in layout.electrodes])
    fixed = np.isfinite(wanted[:, 0])
    on_brain, brain_normals, sites = np.full((3, len(wanted), 3), np.nan)
    located = projector.locate(*layout.coordinates[~fixed].T)
    on_brain[~fixed], brain_normals[~fixed], sites[~fixed] = located
    if is_scanned_bone(projector.anatomy, projector.surface):
        sites[lengths(brain.surface.scene.closest(sites)[0] - on_brain) > farthest] = np.nan
    # A mask that reaches past the bone puts the site under its point, and the rise is inwards.
    rise = sites - on_brain
    rises = lengths(rise) > _LEAST_RISE * brain.size
    rises &= dots(unit(rise), brain_normals) > _INWARDS
    outwards = np.where(rises[:, None], unit(rise), brain_normals)
    if fixed.any():
        sites[fixed], outwards[fixed] = (
            project_fixed(outside, brain, wanted[fixed])
            if outside
            else brain.surface.scene.closest(wanted[fixed])
        )
        sites[lengths(sites - wanted) > farthest] = np.nan
    outwards[np.isnan(sites).any(axis=1)] = np.nan
    holes = holes_at(projector.outer, layout, sites, outwards, size)
    return PlacedSites(
        holes, "nhp1020", projector.surface, layout.coordinates, on_brain, brain_normals, wanted,
        fixed, np.zeros_like(fixed),
    )  # fmt: skip
