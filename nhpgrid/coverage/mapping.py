"""The spec's `coverage`, worked out for a plan."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.errors import NhpgridError, did_you_mean
from nhpgrid.core.progress import Progress
from nhpgrid.core.surface import vertex_areas
from nhpgrid.core.vectors import Floats, Ints
from nhpgrid.coverage.cortex import Cortex, load_atlas, load_cortex
from nhpgrid.coverage.head_model import Sensitivity, map_sensitivity
from nhpgrid.coverage.methods.atlas import Atlas
from nhpgrid.coverage.methods.forward import load_openmeeg
from nhpgrid.coverage.methods.overlap import Overlap, fewest_electrodes, find_regions, overlap_of
from nhpgrid.coverage.methods.parcels import agreement, nearest_electrodes
from nhpgrid.coverage.spec import CoverageSpec, Targets
from nhpgrid.io.spec_file import SpecFile
from nhpgrid.sites.methods.site_plan import SitePlan
from nhpgrid.subject.cache import Cache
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
            f"The fewest electrodes that cover {self.share:.0%} of "
            f"{' and of '.join(self.regions)}: "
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
            f"Proximity and sensitivity agree on {np.nanmean(self.agreement):.1f} +/- "
            f"{np.nanstd(self.agreement):.1f}% of an electrode's parcel. Model: "
            f"{self.sensitivity.model}. Dipoles: {self.sensitivity.dipoles}. Reference: "
            f"{self.sensitivity.reference}."
        )


def check_coverage(
    source: SpecFile[SubjectSpec], entry: CoverageSpec, subject: Subject
) -> tuple[Cortex, dict[str, Atlas]]:
    """Load all that needs no electrodes."""
    with source.blame("coverage"):
        if model := entry.sensitivity:
            for given in (model.inner_skull, model.outer_skull):
                if given:
                    source.file(given.path)
            source.file(model.lead_field) if model.lead_field else load_openmeeg()
        cortex, pooled = load_cortex(source, entry, subject), entry.hemispheres == "pooled"
        return cortex, {
            n: load_atlas(source, each, cortex, subject, pooled)
            for n, each in entry.atlases.items()
        }


def map_coverage(
    source: SpecFile[SubjectSpec],
    plan: SitePlan,
    entry: CoverageSpec,
    cache: Cache,
    progress: Progress,
) -> Coverage:
    sites = plan.sites
    progress("Sharing out the cortex", 0.65)
    with source.blame("coverage"):
        if not sites.placed.any():
            raise NhpgridError("No electrode has a site.", "Fix the layout before `coverage`.")
        cortex, atlases = check_coverage(source, entry, plan.subject)
        names = tuple(sites.names[i] for i in np.flatnonzero(sites.placed))
        whole = cortex.whole
        weights = vertex_areas(whole) if entry.weighting == "area" else np.ones(len(whole.vertices))

        def overlaps(parcels: Ints) -> dict[str, Overlap]:
            return {key: overlap_of(names, parcels, a, weights) for key, a in atlases.items()}

        proximity = nearest_electrodes(whole.vertices, sites.points[sites.placed])
        near = overlaps(proximity)
        with source.blame("coverage", "targets"):
            targets = _cover(entry.targets, near) if entry.targets else None
        if entry.sensitivity is None:
            return Coverage(cortex, names, proximity, near, targets, None, {})
        sensed = map_sensitivity(
            source,
            plan,
            entry.sensitivity,
            whole,
            cache,
            lambda step, part: progress(step, 0.65 + 0.2 * part),
        )
    return Coverage(cortex, names, proximity, near, targets, sensed, overlaps(sensed.parcels))


def _cover(targets: Targets, overlaps: dict[str, Overlap]) -> TargetCover:
    if not overlaps:
        raise NhpgridError("Targets are regions of an atlas.", "Add one under `atlases`.")
    if targets.atlas and targets.atlas not in overlaps:
        raise NhpgridError(
            f"There is no atlas '{targets.atlas}'.", did_you_mean(targets.atlas, overlaps)
        )
    first = targets.regions[0].lower()
    having = [name for name, o in overlaps.items() if first in map(str.lower, o.regions)]
    if len(having) > 1 and not targets.atlas:
        raise NhpgridError(
            f"{' and '.join(having)} both have '{first}'.", "Say which, with `atlas`."
        )
    overlap = overlaps[targets.atlas or (having or list(overlaps))[0]]
    regions = find_regions(overlap, targets.regions)
    shares = overlap.percent_of_region[:, regions]
    chosen = fewest_electrodes(shares, 100 * targets.share)
    names = [overlap.electrodes[i] for i in chosen]
    return TargetCover([overlap.regions[i] for i in regions], targets.share, names, shares[chosen])
