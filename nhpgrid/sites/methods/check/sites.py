"""Checking sites that have been placed. Nothing is moved."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from nhpgrid.core.vectors import Bools, Floats, where_true
from nhpgrid.sites.methods.check.bone_checks import check_bone
from nhpgrid.sites.methods.check.findings import Finding, share_finding
from nhpgrid.sites.methods.check.positions import position_findings
from nhpgrid.sites.methods.check.zone_gaps import hole_gaps
from nhpgrid.sites.methods.flags import Flags
from nhpgrid.sites.methods.place.projector import is_scanned_bone
from nhpgrid.sites.methods.sites import PlacedSites, Sites
from nhpgrid.sites.methods.spacing import nearest_neighbours
from nhpgrid.sites.methods.zones.shapes import Zone
from nhpgrid.subject.methods.subject import Subject

OF_NO_PLACE = ("doubtful", "overlap")
"""Flags that are not about the place: they are about the scan, or about other electrodes."""
_FLAGS_WITH_SEVERAL_CAUSES = ("keep_out", "doubtful")
"""Each cause needs its own fix, so all are given. For other flags, the first says enough."""
_SAME_GAP_MM = 0.05
"""A zone that is this little nearer to the approach than to the hole is said to be by the hole."""


@dataclass(frozen=True, eq=False)
class Checks:
    """One row a site."""

    findings: tuple[Finding, ...]
    thickness: Floats
    least_thickness: Floats
    clearance: Floats
    wander: Floats
    """How far it moves over the plausible thresholds."""

    def margin(self, flag: str) -> Floats:
        """The least margin of the checks behind a flag; NaN where none of them applies."""
        margins = [finding.margin for finding in self.findings if finding.flag == flag]
        return np.asarray(np.fmin.reduce([np.full(len(self.thickness), np.nan), *margins]))

    @property
    def safe_places(self) -> Bools:
        """Whether a hole could go at each site, if it were the only one."""
        margins = [each.margin for each in self.findings if each.flag not in OF_NO_PLACE]
        return np.asarray(~(np.array(margins) < 0).any(axis=0))

    @property
    def flags(self) -> tuple[Flags, ...]:
        flags: tuple[Flags, ...] = tuple({} for _ in self.thickness)
        for finding in self.findings:
            for row in where_true(finding.margin < 0):
                if finding.flag not in flags[row]:
                    flags[row][finding.flag] = finding.reason(row)
                elif finding.flag in _FLAGS_WITH_SEVERAL_CAUSES:
                    flags[row][finding.flag] += f" {finding.reason(row)}"
        return flags


def check(subject: Subject, sites: PlacedSites, zones: Sequence[Zone] = ()) -> Checks:
    """Every check of every site. Sites and zones are in the subject's frame."""
    anatomy, everywhere = subject.anatomy, np.ones(len(sites.names), bool)
    findings = [share_finding("doubtful", everywhere, reason) for reason in subject.doubts]
    findings += position_findings(subject, sites)
    thickness, least, clearance = np.full((3, len(sites.names)), np.nan)
    wander: Floats = np.zeros(len(sites.names))
    if anatomy.skull and anatomy.brain and is_scanned_bone(anatomy, sites.surface):
        bone = check_bone(anatomy.skull, anatomy.brain, sites)
        findings += bone.findings
        thickness, least, wander = bone.thickness, bone.least_thickness, bone.wander
    findings += _overlap(sites)
    for zone in zones:
        gaps = hole_gaps(zone.shape, sites.points, sites.normals, sites.hole)
        findings.append(_zone_finding(zone, sites, gaps))
        clearance = np.fmin(clearance, gaps)
    return Checks(tuple(findings), thickness, least, clearance, wander)


def with_checks(sites: PlacedSites, checks: Checks, drift: Floats) -> Sites:
    """`drift` is how far each site moves with the landmarks and the frame."""
    return Sites(
        sites.names, sites.points, sites.normals, sites.coordinates, sites.brain_points,
        checks.thickness, checks.least_thickness, checks.clearance, checks.flags,
        np.where(sites.placed, np.hypot(checks.wander, drift), np.nan),
    )  # fmt: skip


def _overlap(sites: PlacedSites) -> Iterator[Finding]:
    distance, other = nearest_neighbours(sites.points)
    yield Finding(
        "overlap",
        distance - sites.hole.diameter,
        lambda i: (
            f"This electrode overlaps electrode {sites.names[other[i]]}: their centres are "
            f"{distance[i]:.1f} mm apart, and each is {sites.hole.diameter:g} mm wide."
        ),
    )


def _zone_finding(zone: Zone, sites: PlacedSites, gaps: Floats) -> Finding:
    def reason(row: int) -> str:
        hole, gap = sites.hole, gaps[row]
        axis = sites.points[row] - np.linspace(0, hole.depth, 9)[:, None] * sites.normals[row]
        seated = zone.shape.distance(axis).min() - hole.radius <= max(gap, 0) + _SAME_GAP_MM
        what = "The hole" if seated else "The drill's way to the hole"
        where = f"is only {gap:.1f} mm from" if gap >= 0 else "runs into"
        needed = f" The gap must be at least {zone.clearance:g} mm." if zone.clearance else ""
        return f"{what} {where} '{zone.name}', which is a keep-out zone.{needed}"

    return Finding("keep_out", gaps - zone.clearance, reason)
