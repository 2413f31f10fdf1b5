"""A layout on one animal: from the brain's metric out to checked sites."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from nhpgrid.geometry.vectors import UP, Floats, lengths, sphere_directions, unit
from nhpgrid.placement import holes
from nhpgrid.placement.brain_metric import BrainMetric
from nhpgrid.placement.footprint import fit_footprints, surface_normals
from nhpgrid.placement.holes import Hole, flag
from nhpgrid.placement.keep_out import Zone
from nhpgrid.placement.outer_table import outer_table_distance
from nhpgrid.placement.projection import project_closest, project_fixed, project_normal
from nhpgrid.values.head import Brain, Skull
from nhpgrid.values.layout import Layout
from nhpgrid.values.sites import Flags, Sites

# In units of Brain.size.
_BRAIN_NORMAL_RADIUS = 0.05
_SHIFT_LIMIT, _SHIFT_LIMIT_PAST_A_GAP, _SHIFT_THAT_IS_NO_SITE = 0.09, 0.025, 0.25
_FIXED_TOLERANCE = 0.05

_BATCH = 200


@dataclass(frozen=True, eq=False)
class Target:
    """What the electrodes go on."""

    metric: BrainMetric
    brain: Brain
    outside: Skull | None
    """The skull or the scalp; None to stay on the brain."""
    is_bone: bool
    """Whether `outside` is a skull that was scanned."""
    projection: Literal["closest", "normal"]

    def locate(self, ap: Floats, ml: Floats) -> tuple[Floats, Floats, Floats]:
        """Points on the brain, its normals there, and their sites."""
        points = self.metric.place(ap, ml)
        radius = _BRAIN_NORMAL_RADIUS * self.brain.size
        normals = surface_normals(self.brain.surface, points, radius)
        normals[ml == 0, 0] = 0
        normals = unit(normals)
        if self.outside is None:
            return points, normals, points.copy()
        if self.projection == "normal":
            return points, normals, project_normal(self.outside, self.brain, points, normals)
        parts = [slice(start, start + _BATCH) for start in range(0, len(ap), _BATCH)]
        sites = [
            project_closest(self.outside, self.brain, points[part], normals[part], ml[part] == 0)
            for part in parts
        ]
        return points, normals, np.vstack([np.zeros((0, 3)), *sites])


def place_sites(target: Target, layout: Layout, hole: Hole, zones: Sequence[Zone]) -> Sites:
    """Fixed electrodes' points are in the frame."""
    count = len(layout.electrodes)
    flags: tuple[Flags, ...] = tuple({} for _ in range(count))
    on_brain, outwards, sites = np.full((3, count, 3), np.nan)
    fixed = np.array([electrode.point is not None for electrode in layout.electrodes])
    on_brain[~fixed], outwards[~fixed], sites[~fixed] = target.locate(*layout.coordinates[~fixed].T)
    if target.outside is not None:
        _check_projection(flags, target, target.outside, on_brain, outwards, sites)
        rise = sites - on_brain
        outwards = np.where(
            (lengths(rise) > 0.02 * target.brain.size)[:, None], unit(rise), outwards
        )
    if fixed.any():
        wanted = np.array([each.point or (np.nan,) * 3 for each in layout.electrodes])
        sites[fixed], outwards[fixed] = _place_fixed(target, wanted[fixed])
        moved = lengths(sites - wanted)
        sites[moved > _SHIFT_THAT_IS_NO_SITE * target.brain.size] = np.nan
        far = (moved > _FIXED_TOLERANCE * target.brain.size) & np.isfinite(sites[:, 0])
        flag(flags, "displaced", far, lambda i: f"It is {moved[i]:.1f} mm from the point given.")
    missing = np.isnan(sites).any(axis=1)
    flag(flags, "no_site", missing & ~fixed & np.isnan(on_brain[:, 0]), _off_brain)
    flag(flags, "no_site", missing, lambda _: "There is no surface near it that a drill can reach.")

    surface = (target.outside or target.brain).surface
    prints = fit_footprints(
        surface, sites, np.where(missing[:, None], np.nan, outwards), hole.radius
    )
    thickness, least = np.full((2, count), np.nan)
    if target.outside is not None and target.is_bone:
        tables = _count_tables(target.outside, target.brain)
        thickness, least = holes.check_thickness(
            flags, target.outside, target.brain, prints, hole, tables
        )
        holes.check_seat(flags, target.outside, prints, hole)
    holes.check_overlap(flags, layout.names, sites, hole)
    clearance = holes.check_zones(flags, zones, sites, prints.normals, hole)
    return Sites(
        layout.names, sites, prints.normals, layout.coordinates, on_brain, thickness, least,
        clearance, flags,
    )  # fmt: skip


def _off_brain(_: int) -> str:
    return "Its row does not reach that far round the brain."


def _place_fixed(target: Target, points: Floats) -> tuple[Floats, Floats]:
    if target.outside is None:
        return target.brain.surface.scene.closest(points)
    return project_fixed(target.outside, target.brain, points)


def _check_projection(
    flags: Sequence[Flags],
    target: Target,
    outside: Skull,
    points: Floats,
    normals: Floats,
    sites: Floats,
) -> None:
    """Flag sites that are not simply above their brain points, and take away the far ones."""
    brain = target.brain
    beneath = brain.surface.scene.closest(sites)[0]
    shift = lengths(beneath - points)
    if target.is_bone:
        sites[shift > _SHIFT_THAT_IS_NO_SITE * brain.size] = np.nan
    placed = np.isfinite(sites[:, 0])
    gap_above = np.isnan(project_normal(outside, brain, points, normals)[:, 0])
    limit = np.where(gap_above, _SHIFT_LIMIT_PAST_A_GAP, _SHIFT_LIMIT) * brain.size
    flag(
        flags,
        "displaced",
        placed & (shift > limit),
        lambda i: f"The site lies over brain {shift[i]:.1f} mm from the point that it stands for.",
    )
    if target.is_bone:
        height = lengths(sites - beneath)
        heights = outer_table_distance(outside, brain, *_vault_rays(brain))
        usual = float(np.median(heights))
        flag(
            flags,
            "raised",
            height > 2 * usual + 0.04 * brain.size,
            lambda i: (
                f"It is {height[i]:.1f} mm from the brain, where most bone is {usual:.1f} mm."
            ),
        )


def _vault_rays(brain: Brain) -> tuple[Floats, Floats]:
    """Points spread over the top of the brain, and the ways out from them."""
    rays = sphere_directions(200)
    rays = rays[rays @ UP > 0.3]
    return brain.centre + brain.surface.scene.cast(brain.centre, rays).distance[
        :, None
    ] * rays, rays


def _count_tables(skull: Skull, brain: Brain) -> int:
    """2, or 1 for a mesh that is only the outer table."""
    rays = _vault_rays(brain)[1]
    first = skull.surface.scene.cast(brain.centre, rays).distance
    hit = np.isfinite(first)
    beyond = brain.centre + (first[hit, None] + 0.02) * rays[hit]
    return 1 + int(skull.surface.scene.blocked(beyond, rays[hit]).sum() > 0.3 * hit.sum())
