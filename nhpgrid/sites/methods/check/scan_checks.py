"""Whether the scan shows something that is not bone at a site, or is too coarse to show it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nhpgrid.core.vectors import (
    Bools,
    Floats,
    degrees_between,
    lengths,
    spokes_round,
    unit,
)
from nhpgrid.sites.methods.check.findings import Finding, share_finding
from nhpgrid.sites.methods.check.profiles import METAL, read_profiles, voxel_along
from nhpgrid.sites.methods.footprint import Footprints, fit_normals, nearest_of_every
from nhpgrid.sites.methods.place.projection import project_normal
from nhpgrid.sites.methods.sites import PlacedSites
from nhpgrid.subject.methods.tissues import Brain, Skull

_EVERY = 5
"""Profiles are read at every fifth point of the footprint: 19, about a voxel apart."""
_LEAST_COVER = 0.2
"""Of the footprint. Noise may spoil one or two profiles, but not this many."""
_BLUR_SLACK = (0.005, 0.25)
"""In Brain.size, and in mm at most: a thickness that both routes give within this is kept."""

_LONG_VOXEL = 0.4
"""Of the hole's diameter. Slices that much thicker than their pixels make stairs under it."""
_WIDEST_VOXEL = 0.9
"""Of the diameter. With longer voxels, the bone under the hole is mixed with that beside it."""
_FINE_VOXEL = 1 / 3
"""Of the diameter. With voxels under this, the footprint is wide enough to give its own normal."""
_WIDE_PATCH = 1.5
"""In voxels: the radius of a patch that spans several stairs."""
_MOST_TILT_DEGREES = 8.0
"""Between the normals of the two. It makes the floor of a 3 mm hole 0.4 mm deeper at one side."""

_RING_RADII = (0.15, 0.3)
"""In Brain.size: one ring goes around a small plate, and the other around a cap."""
_RING_POINTS = 12
_MOUND = 0.04
"""In Brain.size: 1.8 mm in a macaque. A natural bump is lower; a crest crosses the rings."""


@dataclass(frozen=True, eq=False)
class ScanEvidence:
    findings: tuple[Finding, ...]
    not_bone: Floats
    """(n, k) for each point of each footprint: the mm of its thickness that must not count."""
    wander: Floats
    """(n,): how far the site moves over the plausible thresholds."""


def scan_evidence(
    skull: Skull, brain: Brain, sites: PlacedSites, prints: Footprints, bone: Floats
) -> ScanEvidence:
    touches_metal = (skull.not_bone[prints.faces] & np.isfinite(prints.heights)).any(axis=1)
    if skull.density is None:
        return ScanEvidence((), np.zeros_like(bone), np.zeros(len(bone)))
    points = prints.points[:, ::_EVERY]
    normals = np.broadcast_to(sites.normals[:, None], points.shape)
    seen = read_profiles(skull, brain, points, normals, bone[:, ::_EVERY])
    metal, layer = np.isfinite(seen.metal_to), np.isfinite(seen.layer_to)
    on_metal = (metal.mean(axis=1) >= _LEAST_COVER) | (touches_metal & metal.any(axis=1))
    on_layer = layer.mean(axis=1) >= _LEAST_COVER
    covered = np.fmax(
        np.where(on_metal[:, None], seen.metal_to, 0), np.where(on_layer[:, None], seen.layer_to, 0)
    )
    slack = min(_BLUR_SLACK[0] * brain.size, _BLUR_SLACK[1])
    not_bone = np.maximum(np.nan_to_num(covered), np.nan_to_num(seen.overstated) - slack).clip(0)
    thick = np.where(layer, seen.layer_thickness, 0).max(axis=1)
    # Long voxels blur bone into such a layer; those sites are `coarse`.
    sharp = _edges(skull, sites).max(axis=1) <= _WIDEST_VOXEL * sites.hole.diameter
    findings = (
        share_finding(
            "foreign",
            on_metal,
            "Something denser than bone, such as metal, is on or in the skull here. It is not "
            "counted as bone.",
        ),
        Finding(
            "foreign",
            np.where(on_layer & sharp, -thick, 0),
            lambda i: (
                "A layer that is less dense than bone, such as cement, covers the skull here. It "
                f"is {thick[i]:.1f} mm thick, and is not counted as bone."
            ),
        ),
        share_finding(
            "foreign",
            _metal_in_its_place(skull, brain, sites),
            "There is metal where this electrode should go.",
        ),
    )
    wander = np.where(sites.placed, np.median(seen.wander, axis=1), np.nan)
    return ScanEvidence(findings, not_bone[:, nearest_of_every(_EVERY)], wander)


def _metal_in_its_place(skull: Skull, brain: Brain, sites: PlacedSites) -> Bools:
    """Metal is never a site, so an electrode that belongs under it has gone aside or has none."""
    origins = np.where(
        sites.fixed[:, None], brain.surface.scene.closest(sites.wanted)[0], sites.brain_points
    )
    ways = np.where(sites.fixed[:, None], unit(sites.wanted - origins), sites.brain_normals)
    heights = np.linspace(0, _RING_RADII[1] * brain.size, 60)[:, None]
    density = skull.bone_share(origins[:, None] + heights * ways[:, None])
    no_bone_above = np.isnan(project_normal(skull, brain, origins, ways)[:, 0])
    return np.asarray(no_bone_above & (density > METAL * skull.dense_share).any(axis=1))


def _edges(skull: Skull, sites: PlacedSites) -> Floats:
    assert skull.samples
    return lengths(skull.samples.sample_edges(sites.points))


def coarse_findings(skull: Skull, sites: PlacedSites, spare: Floats) -> Iterator[Finding]:
    """`spare` is the margin of `thin`."""
    if skull.samples is None:
        return
    diameter, edges = sites.hole.diameter, _edges(skull, sites)
    along, longest = voxel_along(skull, sites.points, sites.normals), edges.max(axis=1)
    advice = "Use a scan with thinner slices."
    yield Finding(
        "coarse",
        np.minimum(
            _LONG_VOXEL * diameter - (along - edges.min(axis=1)), _WIDEST_VOXEL * diameter - longest
        ),
        lambda i: (
            f"The scan's voxels are up to {longest[i]:.1f} mm long here. That is too long to show "
            f"the bone under a hole that is {diameter:g} mm wide. {advice}"
        ),
    )
    yield Finding(
        "coarse",
        np.where(spare >= 0, spare - along / 2, np.nan),
        lambda i: (
            f"The bone is {spare[i]:.2f} mm thicker than the hole needs, but the thickness from "
            f"this scan may be wrong by {along[i] / 2:.2f} mm. {advice}"
        ),
    )
    tilt = np.full(len(along), np.nan)
    for length in np.unique(longest[sites.placed & (longest > _FINE_VOXEL * diameter)]):
        rows = longest == length
        wide = fit_normals(
            skull.surface,
            sites.points[rows],
            sites.normals[rows],
            diameter / 2 + _WIDE_PATCH * length,
        )
        tilt[rows] = degrees_between(wide, sites.normals[rows])
    yield Finding(
        "coarse",
        diameter / 2 * np.radians(_MOST_TILT_DEGREES - tilt),
        lambda i: (
            f"The drilling direction may be wrong. The surface here is tilted by {tilt[i]:.0f} "
            f"degrees from the bone around it, and the scan's {longest[i]:.1f} mm steps may be the "
            f"cause. {advice}"
        ),
    )


def mound_finding(skull: Skull, brain: Brain, sites: PlacedSites) -> Finding:
    """An implant that is as dense as bone shows only by being higher than all around it."""
    beneath, up = brain.surface.scene.closest(sites.points)
    ring = spokes_round(up, _RING_POINTS)
    stands = np.full(len(up), -np.inf)
    for radius in _RING_RADII:
        feet, ways = brain.surface.scene.closest(beneath[:, None] + radius * brain.size * ring)
        tops = project_normal(skull, brain, feet.reshape(-1, 3), ways.reshape(-1, 3))
        heights = brain.surface.scene.distance(tops).reshape(-1, _RING_POINTS)
        known = np.isfinite(heights).mean(axis=1) > 0.75
        above = lengths(sites.points - beneath) - np.fmax.reduce(heights, axis=1)
        stands = np.fmax(stands, np.where(known, above, np.nan))
    return Finding(
        "raised",
        _MOUND * brain.size - stands,
        lambda i: (
            f"The site is {stands[i]:.1f} mm higher than all the bone around it, so it may be on "
            "an implant. Part of the thickness may not be bone."
        ),
    )
