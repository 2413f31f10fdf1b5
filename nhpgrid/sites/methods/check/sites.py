"""Checking sites that have been placed: their holes, and whether they are where they should be."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from nhpgrid.core.vectors import Bools, Floats, lengths, unit
from nhpgrid.sites.methods.check.findings import Finding, share_finding
from nhpgrid.sites.methods.check.holes import Checks, check_holes
from nhpgrid.sites.methods.check.profiles import is_denser_than_bone
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.place.projection import ON_THE_BONE, project_normal
from nhpgrid.sites.methods.sites import PlacedSites, Sites
from nhpgrid.sites.methods.zones.shapes import Zone
from nhpgrid.subject.methods.subject import Subject
from nhpgrid.subject.methods.tissues import Brain, Skull

# In units of Brain.size.
_SHIFT_LIMIT = 0.09
"""4 mm in a macaque. The nearest bone is seldom straight above a point. A guess, which raises no
false alarm on the whole skulls of benchmarks/safety.py."""
_SHIFT_LIMIT_PAST_A_GAP = 0.025
"""With no bone straight above, any shift beyond the scan's noise is caused by the gap. A guess."""
_METAL_REACH = 0.3
"""Above the brain: through the thickest crest, and a plate on it. A guess."""

_OFF_SKIN = 0.01
"""Of the distance between the ears: an arc on the skin is never this far from the mesh. A guess."""


def check_sites(subject: Subject, sites: PlacedSites, zones: Sequence[Zone] = ()) -> Checks:
    """Every check of every site. Sites and zones are in the subject's frame."""
    everywhere = np.ones(len(sites.holes), bool)
    doubts = [share_finding("doubtful", everywhere, reason) for reason in subject.doubts]
    head = Head.of(subject, sites.surface, zones)
    checks = check_holes(head, sites.holes)
    of_the_place = _on_scalp(subject, sites) if sites.metric == "scalp" else _on_brain(head, sites)
    return replace(checks, findings=(*doubts, *of_the_place, *checks.findings))


def with_checks(sites: PlacedSites, checks: Checks, drift: Floats, cover: Floats) -> Sites:
    """`drift` is how far each site moves with the landmarks and the frame, (n,) mm."""
    holes = sites.holes
    return Sites(
        holes.names, holes.points, holes.normals, sites.coordinates, sites.brain_points,
        checks.thickness, checks.least_thickness, checks.clearance, checks.flags,
        np.where(sites.placed, np.hypot(checks.wander, drift), np.nan), cover,
    )  # fmt: skip


def _on_scalp(subject: Subject, sites: PlacedSites) -> Iterator[Finding]:
    moved = lengths(sites.points - sites.wanted)
    margin = _OFF_SKIN * lengths(subject.landmarks["lpa"] - subject.landmarks["rpa"]) - moved

    def reason(row: int) -> str:
        return f"This position was not on the skin, so it was moved {moved[row]:.1f} mm onto it."

    yield Finding("ear", np.where(sites.fixed, np.nan, margin), reason)
    yield Finding("displaced", np.where(sites.fixed, margin, np.nan), reason)
    yield share_finding(
        "edge",
        sites.past_a_cut,
        "The scan ends inside the head. This position was measured across that cut and not along "
        "the skin, so it may be wrong.",
    )


def _on_brain(head: Head, sites: PlacedSites) -> Iterator[Finding]:
    brain, outside, moved = head.brain, head.outside, lengths(sites.points - sites.wanted)
    assert brain
    if outside:
        yield _shift(outside, brain, sites)
    if outside and outside.density:
        yield share_finding(
            "foreign",
            _metal_in_its_place(outside, brain, sites),
            "There is metal where this electrode should go.",
        )
    yield Finding(
        "displaced",
        ON_THE_BONE * brain.size - moved,
        lambda i: f"The site is {moved[i]:.1f} mm from the point that the layout gives for it.",
    )
    off_brain = ~sites.fixed & np.isnan(sites.brain_points[:, 0])
    yield share_finding(
        "no_site",
        off_brain,
        "The brain has no point at this ap and ml: the row does not go that far around the brain.",
    )
    yield share_finding(
        "no_site", ~sites.placed, "Near this position there is no surface that a drill can reach."
    )


def _shift(outside: Skull, brain: Brain, sites: PlacedSites) -> Finding:
    shift = lengths(brain.surface.scene.closest(sites.points)[0] - sites.brain_points)
    straight_above = project_normal(outside, brain, sites.brain_points, sites.brain_normals)
    limit = np.where(np.isnan(straight_above[:, 0]), _SHIFT_LIMIT_PAST_A_GAP, _SHIFT_LIMIT)
    return Finding(
        "displaced",
        limit * brain.size - shift,
        lambda i: (
            "The site is not above the point on the brain that it was planned for. It is above a "
            f"point {shift[i]:.1f} mm away."
        ),
    )


def _metal_in_its_place(skull: Skull, brain: Brain, sites: PlacedSites) -> Bools:
    """Metal is never a site, so an electrode that belongs under it has gone aside or has none."""
    origins = np.where(
        sites.fixed[:, None], brain.surface.scene.closest(sites.wanted)[0], sites.brain_points
    )
    ways = np.where(sites.fixed[:, None], unit(sites.wanted - origins), sites.brain_normals)
    heights = np.linspace(0, _METAL_REACH * brain.size, 60)[:, None]
    density = skull.bone_share(origins[:, None] + heights * ways[:, None])
    no_bone_above = np.isnan(project_normal(skull, brain, origins, ways)[:, 0])
    return np.asarray(no_bone_above & is_denser_than_bone(skull, density).any(axis=1))
