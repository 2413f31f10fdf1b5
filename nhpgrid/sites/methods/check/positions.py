"""Whether each site is where its layout asks for it."""

from collections.abc import Iterator

import numpy as np

from nhpgrid.core.vectors import Bools, Floats, lengths, unit
from nhpgrid.sites.methods.check.findings import Finding, share_finding
from nhpgrid.sites.methods.check.profiles import METAL
from nhpgrid.sites.methods.place.projection import project_normal
from nhpgrid.sites.methods.place.projector import outside_of
from nhpgrid.sites.methods.sites import PlacedSites
from nhpgrid.subject.methods.subject import Subject
from nhpgrid.subject.methods.tissues import Brain, Skull

# In units of Brain.size.
_SHIFT_LIMIT = 0.09
"""The nearest bone is seldom straight above a point; on whole skulls it is within this."""
_SHIFT_LIMIT_PAST_A_GAP = 0.025
"""With no bone straight above, any shift beyond the scan's noise is caused by the gap."""
_FIXED_TOLERANCE = 0.05
"""About the bone's half thickness: a point picked anywhere in the bone passes."""
_METAL_REACH = 0.3
"""Above the brain: through the thickest crest, and a plate on it."""
_OFF_SKIN = 0.01
"""Of the distance between the ears: an arc on the skin is never this far from the mesh."""


def position_findings(subject: Subject, sites: PlacedSites) -> Iterator[Finding]:
    moved = lengths(sites.points - sites.wanted)
    if sites.past_a_cut is not None:
        margin = _OFF_SKIN * lengths(subject.landmarks["lpa"] - subject.landmarks["rpa"]) - moved
        for flag, applies in (("ear", ~sites.fixed), ("displaced", sites.fixed)):
            yield Finding(
                flag,
                np.where(applies, margin, np.nan),
                lambda i: (
                    f"This position was not on the skin, so it was moved {moved[i]:.1f} mm onto it."
                ),
            )
        yield share_finding(
            "edge",
            sites.past_a_cut,
            "The scan ends inside the head. This position was measured across that cut and not "
            "along the skin, so it may be wrong.",
        )
        return
    brain = subject.anatomy.brain
    assert brain
    if outside := outside_of(subject.anatomy, sites.surface):
        beneath = brain.surface.scene.closest(sites.points)[0]
        yield _shift(outside, brain, sites, beneath)
        if outside.density:
            yield share_finding(
                "foreign",
                _metal_in_its_place(outside, brain, sites),
                "There is metal where this electrode should go.",
            )
    yield Finding(
        "displaced",
        _FIXED_TOLERANCE * brain.size - moved,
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


def _shift(outside: Skull, brain: Brain, sites: PlacedSites, beneath: Floats) -> Finding:
    shift = lengths(beneath - sites.brain_points)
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
    return np.asarray(no_bone_above & (density > METAL * skull.dense_share).any(axis=1))
