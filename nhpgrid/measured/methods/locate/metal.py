"""What counts as metal in a CT, and where it touches the outer table."""

from dataclasses import dataclass, replace

import numpy as np

from nhpgrid.core.matrices import affine_from, transform_points
from nhpgrid.core.vectors import Floats, lengths, spokes_round
from nhpgrid.core.volume import Volume
from nhpgrid.measured.methods.locate.planned_head import PlannedHead
from nhpgrid.subject.methods.bone import DENSER_THAN_ANY_BONE, REACH
from nhpgrid.subject.methods.ct_levels import Levels

# These limits were set on the simulated surgeries of benchmarks/locating.py, and not on real ones.
_CLIPPED_VOXELS = 8
"""So many voxels do not share the highest value by chance."""
_UNDER_THE_CLIP = 0.7
"""Of the way from dense bone to the highest value that the scan can hold."""

# In radii of an electrode.
_FINEST_VOXEL = 1 / 6
"""A finer scan is thinned out to this: more voxels would only cost time."""
_START_SPACING = 0.5
_WINDOW_RINGS = np.array([0.25, 0.55, 0.85, 1.15])
_APART = 1.5
"""Two feet that are nearer than this are one piece of metal, found twice."""
_BLOOM = 1.0
"""How far a clipped scan may show an electrode's metal beyond its side, besides a voxel."""

_SPOKES = 12
_SEARCH_STEPS = 15
_CENTRINGS = 8
_SURROUNDED = 0.55
"""With metal on more of the ring around it than this, it is part of something larger."""
_SOLID_PERCENTILE = 30
"""Of the values in the middle of a foot. A wire is metal along one line of the disc only."""


@dataclass(frozen=True, eq=False)
class MetalScan:
    """The later CT round the head, in the plan's frame."""

    ct: Volume
    levels: Levels
    metal: float
    """Voxels above this are metal."""
    ceiling: float
    """The value at which the scan is clipped; infinite if it is not."""

    def at(self, points: Floats) -> Floats:
        return self.ct.interpolated(points, self.levels.soft)

    def near_head(self, to_plan: Floats, head: PlannedHead) -> "MetalScan":
        ct = self.ct.transformed(to_plan).around(
            head.brain.surface.vertices, REACH * head.brain.size
        )
        finest = _FINEST_VOXEL * head.hole.radius
        x, y, z = steps = np.maximum(finest // ct.voxel_size, 1).astype(int)
        sampling = ct.sampling and tuple(s[::n] for s, n in zip(ct.sampling, steps, strict=True))
        affine = ct.affine @ affine_from(np.diag(steps.astype(float)))
        return replace(self, ct=Volume(ct.values[::x, ::y, ::z], affine, sampling))


@dataclass(frozen=True, eq=False)
class Feet:
    """Places where a piece of metal of about an electrode's size stands on the outer table."""

    points: Floats
    normals: Floats
    covered: Floats
    """Other points of the outer table, which are under larger metal."""


def metal_scan(ct: Volume, levels: Levels) -> MetalScan:
    """Find the value above which a voxel is metal. It is lower in a scan that is clipped."""
    top = ct.values.max()
    at_top = sum(np.count_nonzero(plane == top) for plane in np.moveaxis(ct.values, 2, 0))
    metal = levels.soft + DENSER_THAN_ANY_BONE * (levels.dense - levels.soft)
    # A scan whose ceiling is bone's own value shows no metal at all.
    if at_top < _CLIPPED_VOXELS or not _shows_more_than_bone(float(top), levels):
        return MetalScan(ct, levels, metal, np.inf)
    under = levels.dense + _UNDER_THE_CLIP * (float(top) - levels.dense)
    return MetalScan(ct, levels, min(metal, under), float(top))


def _shows_more_than_bone(top: float, levels: Levels) -> bool:
    return top - levels.soft > (1 + DENSER_THAN_ANY_BONE) / 2 * (levels.dense - levels.soft)


def find_feet(scan: MetalScan, head: PlannedHead) -> Feet:
    radius, voxel = head.hole.radius, float(scan.ct.voxel_size.max())
    points, normals = _starts(scan, head)
    if not len(points):
        return Feet(points, normals, points)
    for _ in range(_CENTRINGS):
        disc, values = _cross_sections(scan, head, points, normals)
        excess = np.maximum(values - scan.levels.dense, 0) + 1e-9 * scan.levels.contrast
        points = np.einsum("nrs,nrsi->ni", excess, disc) / excess.sum(axis=(1, 2))[:, None]
    points, normals = _on_the_table(head, points[_one_in_each_cube(points, radius / 4)])
    values = _cross_sections(scan, head, points, normals)[1]
    middle = np.percentile(values[:, :2], _SOLID_PERCENTILE, axis=(1, 2))
    solid = middle > (scan.levels.dense + scan.metal) / 2
    ring = points[:, None] + ((1 + _BLOOM) * radius + voxel) * spokes_round(normals, _SPOKES)
    large = solid & ((scan.at(ring) > scan.metal).mean(axis=1) > _SURROUNDED)
    kept: list[int] = []
    for index in np.argsort(-values.mean(axis=(1, 2)), kind="stable").tolist():
        alone = not (lengths(points[kept] - points[index]) < _APART * radius).any()
        if alone and solid[index] and not large[index]:
            kept.append(index)
    return Feet(points[kept], normals[kept], points[large])


def solid_metal_near(scan: MetalScan, head: PlannedHead, site: Floats, reach: float) -> Floats:
    """Points on the bone around a site, in metal that is thicker than a wire."""
    radius, steps = head.hole.radius, np.linspace(-reach, reach, _SEARCH_STEPS)
    cube = np.stack(np.meshgrid(steps, steps, steps), axis=-1)
    points = site + cube[lengths(cube) <= reach]
    points = points[head.skull.surface.scene.distance(points) < radius / 2]
    nearby = points[:, None] + radius / 2 * np.vstack([np.eye(3), -np.eye(3)])
    return points[(scan.at(nearby) > scan.metal).all(axis=1)]


def _starts(scan: MetalScan, head: PlannedHead) -> tuple[Floats, Floats]:
    metal = transform_points(scan.ct.affine, np.argwhere(scan.ct.values > scan.metal).astype(float))
    metal = metal[_one_in_each_cube(metal, _START_SPACING * head.hole.radius)]
    near = max(head.hole.depth, float(scan.ct.voxel_size.max())) * 0.75
    metal = metal[head.skull.surface.scene.distance(metal) < near]
    return _on_the_table(head, metal)


def _on_the_table(head: PlannedHead, points: Floats) -> tuple[Floats, Floats]:
    if not len(points):
        return points, points
    feet, normals = head.nearest_outer_table(points)
    near = lengths(feet - points) < head.hole.diameter
    return feet[near], normals[near]


def _one_in_each_cube(points: Floats, side: float) -> list[int]:
    return list(np.unique(points // side, axis=0, return_index=True)[1].tolist())


def _cross_sections(
    scan: MetalScan, head: PlannedHead, points: Floats, normals: Floats
) -> tuple[Floats, Floats]:
    """(n, rings, spokes) points around each foot, and the CT at the table or just beneath it."""
    rings = (
        head.hole.radius * _WINDOW_RINGS[:, None, None] * spokes_round(normals, _SPOKES)[:, None]
    )
    disc = points[:, None, None] + rings
    beneath = disc - head.hole.depth / 2 * normals[:, None, None]
    return disc, np.maximum(scan.at(disc), scan.at(beneath))
