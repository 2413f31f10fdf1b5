"""Checking sites that have been placed: their holes, and whether they are where they should be."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nhpgrid.core.vectors import Floats
from nhpgrid.sites.methods.check.findings import share_finding
from nhpgrid.sites.methods.check.holes import Checks, check_holes
from nhpgrid.sites.methods.check.positions import position_findings
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.sites import PlacedSites, Sites
from nhpgrid.sites.methods.zones.shapes import Zone
from nhpgrid.subject.methods.subject import Subject


def check_sites(subject: Subject, sites: PlacedSites, zones: Sequence[Zone] = ()) -> Checks:
    """Every check of every site. Sites and zones are in the subject's frame."""
    everywhere = np.ones(len(sites.holes), bool)
    doubts = [share_finding("doubtful", everywhere, reason) for reason in subject.doubts]
    checks = check_holes(Head.of(subject, sites.surface, zones), sites.holes)
    return replace(checks, findings=(*doubts, *position_findings(subject, sites), *checks.findings))


def with_checks(sites: PlacedSites, checks: Checks, drift: Floats, cover: Floats) -> Sites:
    """`drift` is how far each site moves with the landmarks and the frame."""
    holes = sites.holes
    return Sites(
        holes.names, holes.points, holes.normals, sites.coordinates, sites.brain_points,
        checks.thickness, checks.least_thickness, checks.clearance, checks.flags,
        np.where(sites.placed, np.hypot(checks.wander, drift), np.nan), cover,
    )  # fmt: skip
