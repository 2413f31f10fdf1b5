"""The spec's `coverage`, worked out for a plan.

Every plan imports this module, so the rest of the package is imported only when it is used.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from nhpgrid.core.errors import NhpgridError, did_you_mean
from nhpgrid.core.surface import vertex_areas
from nhpgrid.coverage.methods.overlap import Overlap, fewest_electrodes, find_regions, overlap_of
from nhpgrid.coverage.methods.parcels import agreement, nearest_electrodes

if TYPE_CHECKING:
    from nhpgrid.core.progress import Progress
    from nhpgrid.core.vectors import Floats, Ints
    from nhpgrid.coverage.cortex import Cortex
    from nhpgrid.coverage.head_model import Sensitivity
    from nhpgrid.coverage.methods.atlas import Atlas
    from nhpgrid.coverage.spec import CoverageSpec, Targets
    from nhpgrid.io.cache import Cache
    from nhpgrid.io.spec_file import SpecFile
    from nhpgrid.sites.methods.site_plan import SitePlan
    from nhpgrid.subject.methods.subject import Subject
    from nhpgrid.subject.spec import SubjectSpec


@dataclass(frozen=True, eq=False)
class TargetCover:
    regions: list[str]
    share: float
    electrodes: list[str]
    percent: Floats
    """(electrodes, regions)"""

    def describe(self) -> str:
        return (
            f"The smallest set of electrodes that covers {self.share:.0%} of "
            f"{' and of '.join(self.regions)} is: "
            f"{', '.join(self.electrodes)}."
        )


@dataclass(frozen=True, eq=False)
class Coverage:
    cortex: Cortex
    electrodes: tuple[str, ...]
    """Those with a site; parcels index into these."""
    proximity: Ints
    overlaps: dict[str, Overlap]
    targets: TargetCover | None
    sensitivity: Sensitivity | None
    sensitivity_overlaps: dict[str, Overlap]

    @property
    def agreement(self) -> Floats:
        assert self.sensitivity
        return agreement(self.proximity, self.sensitivity.parcels, len(self.electrodes))

    def describe_sensitivity(self) -> str:
        assert self.sensitivity
        return (
            "The cortex that is nearest to an electrode and the cortex that it senses best overlap "
            f"by {np.nanmean(self.agreement):.1f} +/- {np.nanstd(self.agreement):.1f}% (mean and "
            f"standard deviation). The model uses {self.sensitivity.model}. The dipoles are "
            f"{self.sensitivity.dipoles}. The reference is {self.sensitivity.reference}."
        )


def check_coverage(
    source: SpecFile[SubjectSpec], entry: CoverageSpec, subject: Subject
) -> tuple[Cortex, dict[str, Atlas]]:
    """Load all that needs no electrodes."""
    from nhpgrid.coverage.cortex import load_atlas, load_cortex
    from nhpgrid.coverage.methods.forward import load_openmeeg

    with source.blame("coverage"):
        if model := entry.sensitivity:
            for given in (model.inner_skull, model.outer_skull):
                if given:
                    source.file(given.path)
            if model.lead_field:
                source.file(model.lead_field)
            else:
                load_openmeeg()
        cortex, pooled = load_cortex(source, entry, subject), entry.hemispheres == "pooled"
        atlases = {
            n: load_atlas(source, each, cortex, subject, pooled)
            for n, each in entry.atlases.items()
        }
    if entry.targets:
        with source.blame("coverage", "targets"):
            _find_targets(entry.targets, atlases)
    return cortex, atlases


def map_coverage(
    source: SpecFile[SubjectSpec],
    plan: SitePlan,
    entry: CoverageSpec,
    cache: Cache,
    progress: Progress,
) -> Coverage:
    sites = plan.sites
    progress("Finding the cortex nearest to each electrode", 0.65)
    with source.blame("coverage"):
        if not sites.placed.any():
            raise NhpgridError(
                "No electrode has a site, so nhpgrid cannot calculate the coverage.",
                "Remove `coverage` and plan again to see the flags. Then fix the layout.",
            )
        cortex, atlases = check_coverage(source, entry, plan.subject)
        names = tuple(sites.names[i] for i in np.flatnonzero(sites.placed))
        whole = cortex.whole
        weights = vertex_areas(whole) if entry.weighting == "area" else np.ones(len(whole.vertices))

        def overlaps(parcels: Ints) -> dict[str, Overlap]:
            return {key: overlap_of(names, parcels, a, weights) for key, a in atlases.items()}

        proximity = nearest_electrodes(whole.vertices, sites.points[sites.placed])
        near = overlaps(proximity)
        targets = _cover(entry.targets, atlases, near) if entry.targets else None
        if entry.sensitivity is None:
            return Coverage(cortex, names, proximity, near, targets, None, {})
        from nhpgrid.coverage.head_model import map_sensitivity

        sensed = map_sensitivity(
            source,
            plan,
            entry.sensitivity,
            whole,
            cache,
            lambda step, part: progress(step, 0.65 + 0.2 * part),
        )
    return Coverage(cortex, names, proximity, near, targets, sensed, overlaps(sensed.parcels))


def _find_targets(targets: Targets, atlases: dict[str, Atlas]) -> tuple[str, list[int]]:
    """The name of the targets' atlas, and their indices among its regions."""
    if not atlases:
        raise NhpgridError(
            "`targets` names regions of an atlas, but the spec has no atlas.",
            "Add an atlas under `atlases`.",
        )
    if targets.atlas and targets.atlas not in atlases:
        raise NhpgridError(
            f"There is no atlas '{targets.atlas}' under `atlases`.",
            did_you_mean(targets.atlas, atlases),
        )
    first = targets.regions[0]
    having = [name for name, a in atlases.items() if first.lower() in map(str.lower, a.regions)]
    if len(having) > 1 and not targets.atlas:
        raise NhpgridError(
            f"More than one atlas has a region '{first}': {' and '.join(having)}.",
            f"Choose one under `targets`, for example `atlas: {having[0]}`.",
        )
    name = targets.atlas or (having or list(atlases))[0]
    return name, find_regions(atlases[name].regions, targets.regions)


def _cover(
    targets: Targets, atlases: dict[str, Atlas], overlaps: dict[str, Overlap]
) -> TargetCover:
    name, regions = _find_targets(targets, atlases)
    overlap = overlaps[name]
    shares = overlap.percent_of_region[:, regions]
    chosen = fewest_electrodes(shares, 100 * targets.share)
    names = [overlap.electrodes[i] for i in chosen]
    return TargetCover([overlap.regions[i] for i in regions], targets.share, names, shares[chosen])
