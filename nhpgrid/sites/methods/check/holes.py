"""The one check of a hole. Every command calls it, on the hole that will really be drilled."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.vectors import Bools, Floats, where_true
from nhpgrid.sites.methods.check.findings import Finding
from nhpgrid.sites.methods.check.keep_out import zone_findings
from nhpgrid.sites.methods.check.overlap import overlap_findings
from nhpgrid.sites.methods.check.raised import raised_findings
from nhpgrid.sites.methods.check.scan import coarse_findings, foreign_findings
from nhpgrid.sites.methods.check.screws import screw_findings
from nhpgrid.sites.methods.check.seat import seat_findings
from nhpgrid.sites.methods.check.survey import survey
from nhpgrid.sites.methods.check.t1 import t1_findings
from nhpgrid.sites.methods.check.thickness import thickness_findings
from nhpgrid.sites.methods.check.unchecked import unchecked_findings
from nhpgrid.sites.methods.flags import NOT_ABOUT_THE_PLACE, Flags
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.holes import Holes

_OF_THE_BONE = (
    foreign_findings,
    t1_findings,
    thickness_findings,
    seat_findings,
    raised_findings,
    coarse_findings,
)
_OF_ANY_HOLE = (unchecked_findings, overlap_findings, zone_findings, screw_findings)
"""A check that is listed in one of these two reaches every command."""
_FLAGS_WITH_SEVERAL_CAUSES = ("keep_out", "doubtful")
"""Each cause needs its own fix, so all are given. For other flags, the first says enough."""


@dataclass(frozen=True, eq=False)
class Checks:
    """One row a hole. Lengths are mm, and NaN where they were not measured."""

    findings: tuple[Finding, ...]
    thickness: Floats
    least_thickness: Floats
    clearance: Floats
    wander: Floats
    """How far the surface may be off: in a CT, how far it moves over the plausible thresholds."""

    def margin(self, flag: str) -> Floats:
        """The least margin of the checks behind a flag; NaN where none of them applies."""
        margins = [finding.margin for finding in self.findings if finding.flag == flag]
        return np.asarray(np.fmin.reduce([np.full(len(self.thickness), np.nan), *margins]))

    @property
    def safe_places(self) -> Bools:
        """Whether a hole could go at each site, if it were the only one."""
        margins = [each.margin for each in self.findings if each.flag not in NOT_ABOUT_THE_PLACE]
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


def check_holes(head: Head, holes: Holes) -> Checks:
    """Find what is wrong with each hole, for its own drill and along its own axis.

    `head` and `holes` are in the plan's frame. Many holes in one call cost little more than one.
    """
    findings: list[Finding] = []
    thickness, least = np.full((2, len(holes)), np.nan)
    wander: Floats = np.zeros(len(holes))
    if head.bone:
        found = survey(*head.bone, holes)
        findings += [finding for check in _OF_THE_BONE for finding in check(found)]
        thickness = found.bone[:, 0]
        least = np.where(found.unknown.any(axis=1) | np.isinf(found.least), np.nan, found.least)
        wander = found.wander
    findings += [finding for check in _OF_ANY_HOLE for finding in check(head, holes)]
    # The zones come first, and a screw's gap to the sinus after them.
    to_zones = [finding.margin for finding in findings if finding.flag == "keep_out"]
    gaps = [margin + zone.clearance for margin, zone in zip(to_zones, head.zones, strict=False)]
    clearance = np.fmin.reduce([np.full(len(holes), np.nan), *gaps])
    return Checks(tuple(findings), thickness, least, clearance, wander)
