"""Whether the bone at each site is good enough for its hole."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import warn
from nhpgrid.sites.methods.check.findings import Finding, share_finding
from nhpgrid.sites.methods.check.profiles import voxel_along
from nhpgrid.sites.methods.check.scan_checks import coarse_findings, mound_finding, scan_evidence
from nhpgrid.sites.methods.footprint import (
    Footprints,
    bone_depth,
    distance_to_brain,
    sample_footprints,
)
from nhpgrid.sites.methods.outer_table import CLEAR_OF_SURFACE, once_a_skull, vault_rays
from nhpgrid.sites.methods.sites import Hole, PlacedSites
from nhpgrid.subject.methods.tissues import Brain, Skull

_MOST_RELIEF = 1 / 6
"""Of the diameter (0.5 mm for a 3 mm electrode): on a seat that is less flat, it would rock."""
_DRILL_LIFT = 0.3
"""Of the radius: the drill's way is searched from this height, clear of the seat's roughness."""
_SECOND_TABLE_SHARE = 0.3
"""Of the rays through the vault: if more meet bone twice, the skull has an inner table. Ridges and
arches alone would stop fewer."""


@dataclass(frozen=True, eq=False)
class BoneChecks:
    findings: tuple[Finding, ...]
    thickness: Floats
    least_thickness: Floats
    wander: Floats


def check_bone(skull: Skull, brain: Brain, sites: PlacedSites) -> BoneChecks:
    hole, up = sites.hole, sites.normals[:, None]
    prints = sample_footprints(skull.surface, sites.points, sites.normals, hole.radius)
    bone = bone_depth(skull, brain, prints.points, up)
    if not (two_tables := _has_inner_table(skull, brain)):
        warn(
            "The skull has no inner table (the inner surface of the bone), so the thickness of the "
            "bone is unknown. To have it checked, give a CT or a mesh that has both surfaces."
        )
        bone[:] = np.nan
    evidence = scan_evidence(skull, brain, sites, prints, bone)
    bone = (bone - evidence.not_bone).clip(0)
    least = _least_thickness(brain, prints, bone)
    unknown = np.isnan(bone) & np.isfinite(prints.heights)
    spare = least - (hole.depth + hole.margin)
    findings = (
        *evidence.findings,
        Finding(
            "thin",
            spare,
            lambda i: (
                f"There is only {max(least[i], 0):.2f} mm of bone to drill into at the thinnest "
                f"point. The hole needs {hole.depth + hole.margin:g} mm: it is {hole.depth:g} mm "
                f"deep, and {hole.margin:g} mm must stay under it."
            ),
        ),
        share_finding(
            "no_thickness",
            unknown & two_tables,
            "The inner surface of the bone (the inner table) was not found under this site, so the "
            "thickness is unknown.",
        ),
        *_seat_findings(skull, prints, hole),
        mound_finding(skull, brain, sites),
        *coarse_findings(skull, sites, spare),
    )
    return BoneChecks(
        findings,
        bone[:, 0],
        np.where(unknown.any(axis=1) | np.isinf(least), np.nan, least),
        evidence.wander,
    )


def most_to_spare(
    skull: Skull, brain: Brain, points: Floats, normals: Floats, hole: Hole
) -> Floats:
    """A quick bound that reads no CT. Where it is negative, a site is `thin` or `coarse`."""
    prints = sample_footprints(skull.surface, points, normals, hole.radius)
    bone = bone_depth(skull, brain, prints.points, normals[:, None])
    if not _has_inner_table(skull, brain):
        bone[:] = np.nan
    blur = voxel_along(skull, points, normals) / 2 if skull.samples else 0.0
    return _least_thickness(brain, prints, bone) - (hole.depth + hole.margin) - blur


def _least_thickness(brain: Brain, prints: Footprints, bone: Floats) -> Floats:
    to_brain = distance_to_brain(brain, prints.points, prints.normals[:, None])
    # The hole's floor is flat, so bone that stands above the site does not count.
    return np.asarray(
        np.fmin.reduce(np.fmin(bone, to_brain) - np.maximum(prints.heights, 0), axis=1)
    )


def _seat_findings(skull: Skull, prints: Footprints, hole: Hole) -> Iterator[Finding]:
    seen, placed = np.isfinite(prints.heights), np.isfinite(prints.normals).all(axis=1)
    not_bone = skull.not_bone[prints.faces] & seen
    yield share_finding(
        "edge", not_bone, "The electrode would touch metal, or a place where the scan ends."
    )
    relief = np.where(placed, np.ptp(np.nan_to_num(prints.heights), axis=1), np.nan)
    whole = seen.all(axis=1)
    step = np.where(whole | ~placed, hole.radius - relief, -(~seen).mean(axis=1))
    yield Finding(
        "edge", step, lambda _: "The electrode would sit across a gap or a step in the bone."
    )
    yield Finding(
        "curved",
        np.where(step >= 0, _MOST_RELIEF * hole.diameter - relief, np.nan),
        lambda i: (
            f"The bone under the electrode is not flat: its height varies by {relief[i]:.1f} mm, "
            f"and the limit is {_MOST_RELIEF * hole.diameter:.1f} mm."
        ),
    )
    up, lift = prints.normals[:, None], _DRILL_LIFT * hole.radius
    overhead = skull.surface.scene.cast(prints.points + lift * up, up).distance
    nearest = overhead.min(axis=1) + lift
    yield Finding(
        "blocked",
        0.0 - np.isfinite(overhead).mean(axis=1),
        lambda i: f"The drill would hit other bone or metal {nearest[i]:.1f} mm above the site.",
    )


@once_a_skull
def _has_inner_table(skull: Skull, brain: Brain) -> bool:
    """False for a mesh that is only the outer table."""
    rays = vault_rays(brain)[1]
    first = skull.surface.scene.cast(brain.centre, rays).distance
    hit = np.isfinite(first)
    beyond = brain.centre + (first[hit, None] + CLEAR_OF_SURFACE) * rays[hit]
    return bool(
        skull.surface.scene.blocked(beyond, rays[hit]).sum() > _SECOND_TABLE_SHARE * hit.sum()
    )
