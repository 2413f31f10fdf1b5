"""The CT along a line through the bone: what is bone, what is on it, and how sharp it is.

This is a second route to the thickness, which does not use the spec's threshold. Densities are
shares of the way from soft tissue to the vault's usual bone.
"""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.vectors import TINY, Bools, Floats, Ints, along_lines, dots, lengths
from nhpgrid.sites.methods.footprint import distance_to_brain
from nhpgrid.sites.methods.outer_table import once_a_skull, outer_table_distance, vault_rays
from nhpgrid.subject.methods.tissues import Brain, Skull

_DEPTHS = np.linspace(-0.12, 0.32, 177)
"""In Brain.size under the surface: from above a cement cap to below the thickest crest."""

_FOOT, _SHOULDER = 0.2, 0.85
"""Of a profile's densest bone: an edge runs from the one to the other. This and the limits below
are guesses, which were tried on the simulated caps of benchmarks/safety.py."""
_DENSEST_BONE = 1.28
"""Times the vault's dense bone; what is denser is foreign. In benchmarks/margins.py, sound sites
reach 1.16, and a simulated plate of 2,000 HU has 1.46."""
_DIP = 0.1
"""A fall this deep behind a peak is marrow or a gap, and not noise."""
_FAINT_LAYER = 0.68
"""Of the bone beneath. An outer table is denser than this, unless it is thinner than the blur."""
_WIDE_LAYER = 1.2
"""Times the usual edge: a faint layer that is wider than this is not faint because of blur."""
_SLOW_EDGE = 1.5
"""Times the usual edge, plus half a pixel: what a slanting or a rough surface may add."""
_THIN_PLATE = 3.0
"""In voxels. Blur makes a thinner plate look thicker and fainter, but keeps its total density."""
_FAINTEST_PLATE = 0.85
"""Such a plate has no marrow, so it is about as dense as the vault's usual bone."""
_PLAUSIBLE_THRESHOLDS = (0.25, 0.7)
"""The range in which people set a threshold that looks right on the screen."""


@dataclass(frozen=True, eq=False)
class Profiles:
    """Along (...) lines. Lengths are mm, and depths count down from the surface."""

    metal_to: Floats
    layer_to: Floats
    """The depth at which metal ends, and at which a faint layer such as cement does; else NaN."""
    layer_thickness: Floats
    """Valid only where there is such a layer."""
    overstated: Floats
    """How much of the thickness at the threshold is only blur."""
    wander: Floats
    """How far the surface moves over the plausible thresholds."""


def read_profiles(
    skull: Skull, brain: Brain, points: Floats, normals: Floats, bone: Floats
) -> Profiles:
    """Read the CT along lines that cross the bone.

    `points` (..., 3) are on the surface, and `normals` (..., 3) point out of it. `bone` (...) is
    the thickness at the spec's threshold, in mm.
    """
    depths, voxel = _DEPTHS * brain.size, voxel_along(skull, points, normals)
    density = _own_density(skull, brain, points, normals)
    peak = density.max(axis=-1, keepdims=True).clip(_DIP, 1)

    def depth_at(share: float) -> Floats:
        return depths[(density >= share * peak).argmax(axis=-1)]

    metal = is_denser_than_bone(skull, density)
    foot, shoulder = _edge(density, depths)
    usual = np.hypot(_scanner_blur(skull, brain), voxel)  # two blurs add up as their squares
    assert skull.samples
    pixel = lengths(skull.samples.sample_edges(points)).min(axis=-1)
    slow = shoulder - foot > _SLOW_EDGE * usual + pixel / 2
    layered = slow & ~_is_table_over_marrow(density, depths, peak, shoulder, usual)
    return Profiles(
        metal_to=np.where(metal.any(axis=-1), depths[_last(metal)] + voxel / 2, np.nan),
        layer_to=np.where(layered, shoulder, np.nan),
        layer_thickness=shoulder - foot - usual,
        overstated=_overstated(density, depths, peak, bone, voxel),
        wander=np.abs([depth_at(share) for share in _PLAUSIBLE_THRESHOLDS]).max(axis=0),
    )


def is_denser_than_bone(skull: Skull, density: Floats) -> Bools:
    """`density` is as `Skull.bone_share` gives it."""
    return density > _DENSEST_BONE * skull.dense_share


def _edge(density: Floats, depths: Floats) -> tuple[Floats, Floats]:
    """The depths at which (..., depths) profiles first reach their foot, and their shoulder."""
    peak = density.max(axis=-1, keepdims=True).clip(_DIP, 1)

    def reaching(level: Floats) -> Floats:
        after = (density >= level).argmax(axis=-1, keepdims=True)
        low, high = (np.take_along_axis(density, at.clip(0), -1) for at in (after - 1, after))
        early = ((high - level) / np.maximum(high - low, TINY)).clip(0, 1)
        return np.asarray(depths[after] - early * (depths[1] - depths[0]))[..., 0]

    return reaching(_FOOT * peak), reaching(_SHOULDER * peak)


def _is_table_over_marrow(
    density: Floats, depths: Floats, peak: Floats, shoulder: Floats, usual_edge: Floats
) -> Bools:
    """Whether the density dips on its way up, after a first peak that is like an outer table."""
    highest = np.maximum.accumulate(density, axis=-1)
    dipped = (density < highest - _DIP) & (depths < shoulder[..., None]) & (highest > _FOOT * peak)
    first_peak = np.take_along_axis(highest, dipped.argmax(axis=-1)[..., None], -1)
    in_first_peak = (density > _SHOULDER * first_peak) & ~np.logical_or.accumulate(dipped, -1)
    wide = (depths[1] - depths[0]) * in_first_peak.sum(axis=-1) > _WIDE_LAYER * usual_edge
    faint = (first_peak < _FAINT_LAYER * peak)[..., 0]
    return np.asarray(dipped.any(axis=-1) & ~(faint & wide))


def _overstated(
    density: Floats, depths: Floats, peak: Floats, bone: Floats, voxel: Floats
) -> Floats:
    """mm of `bone` that lie outside the two edges, which are at half of the peak."""
    step = depths[1] - depths[0]
    solid = (density >= peak / 2) & (depths <= bone[..., None] + step)
    top, bottom = depths[solid.argmax(axis=-1)], depths[_last(solid)]
    blur = np.maximum(top - step / 2, 0) + np.maximum(bone - bottom - step / 2, 0)
    total = step * density.clip(0).sum(axis=-1) / _FAINTEST_PLATE
    blur = np.where(bone < _THIN_PLATE * voxel, np.maximum(blur, bone - total), blur)
    return np.where(solid.any(axis=-1), blur, 0)


def voxel_along(skull: Skull, points: Floats, normals: Floats) -> Floats:
    """How long one sample of the scanner is in the direction of each normal."""
    assert skull.samples
    return lengths(dots(skull.samples.sample_edges(points), normals[..., None, :]))


def _own_density(skull: Skull, brain: Brain, points: Floats, normals: Floats) -> Floats:
    """(..., depths), with zero in the brain and above the first gap over the surface."""
    depths = _DEPTHS * brain.size
    density = skull.bone_share(along_lines(points, -normals, depths))
    density[np.isnan(density)] = 0
    density[..., 1:-1] = (density[..., :-2] + density[..., 1:-1] + density[..., 2:]) / 3
    gaps = density < _FOOT / 2
    over_a_gap = np.flip(np.logical_or.accumulate(np.flip(gaps & (depths < 0), -1), -1), -1)
    to_brain = distance_to_brain(brain, points, normals)[..., None]
    under_the_bone = np.logical_or.accumulate(gaps & (depths > to_brain), -1)
    return np.where(over_a_gap | under_the_bone, 0, density)


@once_a_skull
def _scanner_blur(skull: Skull, brain: Brain) -> float:
    """The width of the vault's sharper edge in mm, without what the length of the voxels adds.

    A cap may widen all of the outer edge, but nothing is ever added to the inner table.
    """
    origins, rays = vault_rays(brain)
    heights = outer_table_distance(skull, brain, origins, rays)
    if not (found := np.isfinite(heights)).any():
        return float(np.inf)
    points, rays = origins[found] + heights[found, None] * rays[found], rays[found]
    density = _own_density(skull, brain, points, rays)
    feet, shoulders = _edge(np.array([density, density[:, ::-1]]), _DEPTHS * brain.size)
    voxels = voxel_along(skull, points, rays).round(3)
    # Across thick slices, the voxels hide the blur.
    squares = ((shoulders - feet) ** 2 - voxels**2)[:, voxels <= np.median(voxels)]
    # The sharpest quarter, as many rays cross the bone at a slant.
    return float(np.sqrt(np.percentile(squares, 25, axis=1).min().clip(0)))


def _last(mask: Bools) -> Ints:
    return np.asarray(mask.shape[-1] - 1 - np.flip(mask, -1).argmax(axis=-1))
