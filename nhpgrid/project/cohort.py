"""Several subjects' plans side by side."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from nhpgrid.core.transform import Space, Transform
from nhpgrid.core.vectors import Floats, Ints
from nhpgrid.core.warning_log import gather_warnings, listing, warn
from nhpgrid.coverage.methods.overlap import Overlap
from nhpgrid.io.ownership import is_our_page
from nhpgrid.io.tsv import fixed, tsv_text
from nhpgrid.project.planner import Plan
from nhpgrid.sites.methods.regions_beneath import RegionBeneath
from nhpgrid.sites.methods.sites import Sites
from nhpgrid.subject.methods.levelling import level_frame

COLUMNS = (
    "name", "subjects", "x", "y", "z", "sd_x", "sd_y", "sd_z", "spread", "thickness",
    "sd_thickness", "flagged",
)  # fmt: skip
TEMPLATE_COLUMNS = ("subject", "name", "x", "y", "z", "region")
_COVERAGE_COLUMNS = (
    "electrode", "region", "subjects", "percent_of_region", "sd_region", "percent_of_electrode",
    "sd_electrode",
)  # fmt: skip
_OWN_SHAPE = "not stereotaxic: each head is levelled and centred by its own shape"
_SAME_AP_ML = 0.01
"""The largest standard deviation of ap or ml among subjects that have the same layout. A guess."""


@dataclass(frozen=True, eq=False)
class Member:
    """What a cohort needs of one plan."""

    subject: str
    sites: Sites
    surface: str
    stereotaxic: bool
    to_own_shape: Transform
    """From the plan's frame to one that the head's shape alone defines."""
    arc_lengths: dict[str, float]
    overlaps: dict[str, Overlap]
    in_template: Floats | None
    regions: tuple[RegionBeneath | None, ...]


@dataclass(frozen=True, eq=False)
class Cohort:
    members: Sequence[Member]
    frame: str
    names: list[str]
    points: Floats
    """(subjects, electrodes, 3); NaN where a subject has no such site."""
    rows: list[list[str]]


def member_of(plan: Plan, overlaps: dict[str, Overlap]) -> Member:
    subject, anatomy = plan.subject, plan.subject.anatomy
    own_shape = subject.upright
    if subject.frame.kind.stereotaxic and anatomy.brain and anatomy.mirror_plane:
        with gather_warnings():
            own_shape = Transform(
                Space.PLAN, Space.UPRIGHT, level_frame(anatomy.brain, anatomy.mirror_plane)
            )
    flags = plan.flags
    sites = replace(plan.sites, flags=tuple(flags.get(name, {}) for name in plan.sites.names))
    in_template = None
    if anatomy.template:
        in_template = np.full_like(sites.points, np.nan)
        in_template[sites.placed] = anatomy.template.to_template(sites.points[sites.placed])
    return Member(
        plan.spec.subject.id, sites, plan.surface, subject.frame.kind.stereotaxic, own_shape,
        plan.arc_lengths, overlaps, in_template, plan.regions,
    )  # fmt: skip


def pool(members: Sequence[Member]) -> Cohort:
    stereotaxic = all(member.stereotaxic for member in members)
    if len(surfaces := sorted({member.surface for member in members})) > 1:
        warn(f"The cohort mixes plans with electrodes on the {' and on the '.join(surfaces)}.")
    names = list(dict.fromkeys(name for member in members for name in member.sites.names))
    column = {name: index for index, name in enumerate(names)}
    # x, y, z, thickness, ap, ml, flagged
    values = np.full((len(members), len(names), 7), np.nan)
    for row, member in zip(values, members, strict=True):
        sites = member.sites
        points = sites.points if stereotaxic else member.to_own_shape.points(sites.points)
        flagged = [bool(flags) for flags in sites.flags]
        own = np.column_stack([points, sites.thickness, sites.coordinates, flagged])
        row[[column[name] for name in sites.names]] = own
    mean, sd, count = _statistics(values)
    if unlike := [names[i] for i in np.flatnonzero((sd[:, 4:6] > _SAME_AP_ML).any(axis=1))]:
        warn(f"The subjects' layouts put {listing(unlike)} at different (ap, ml) coordinates.")
    spread = np.sqrt((sd[:, :3] ** 2).sum(axis=1))
    numbers = np.column_stack([mean[:, :3], sd[:, :3], spread, mean[:, 3], sd[:, 3]])
    rows = [
        [name, str(count[i, 0]), *map(fixed, numbers[i]), f"{np.nansum(values[:, i, 6]):.0f}"]
        for i, name in enumerate(names)
    ]
    frame = "stereotaxic" if stereotaxic else _OWN_SHAPE
    return Cohort(members, frame, names, values[..., :3], rows)


def _statistics(values: Floats) -> tuple[Floats, Floats, Ints]:
    """Mean, sample standard deviation and count over the first axis, ignoring NaN."""
    count = np.isfinite(values).sum(axis=0)
    mean = np.nansum(values, axis=0) / np.where(count > 0, count, np.nan)
    squares = np.nansum((values - mean) ** 2, axis=0)
    return mean, np.sqrt(squares / np.where(count > 1, count - 1, np.nan)), count


def cohort_tables(cohort: Cohort) -> dict[str, str]:
    tables = {"cohort.tsv": tsv_text(COLUMNS, cohort.rows)}
    if rows := template_rows(cohort):
        tables["cohort.template.tsv"] = tsv_text(TEMPLATE_COLUMNS, rows)
    by_atlas = defaultdict(list)
    for member in cohort.members:
        for atlas, overlap in member.overlaps.items():
            by_atlas[atlas].append(overlap)
    return tables | {f"cohort.coverage.{a}.tsv": _coverage_text(o) for a, o in by_atlas.items()}


def template_rows(cohort: Cohort) -> list[list[str]]:
    """Each site of each subject that has a template, in that template's space."""
    return [
        [member.subject, name, *map(fixed, point), region.name if region else "n/a"]
        for member in cohort.members
        if member.in_template is not None
        for name, point, region in zip_longest(
            member.sites.names, member.in_template, member.regions
        )
    ]


def _coverage_text(overlaps: list[Overlap]) -> str:
    """A subject that has the electrode and the region, but no overlap of them, counts as 0."""
    electrodes = list(dict.fromkeys(name for each in overlaps for name in each.electrodes))
    regions = sorted({region for each in overlaps for region in each.regions})
    shares = np.full((len(overlaps), len(electrodes), len(regions), 2), np.nan)
    for own, each in zip(shares, overlaps, strict=True):
        cells = np.ix_(
            list(map(electrodes.index, each.electrodes)), list(map(regions.index, each.regions))
        )
        own[cells] = np.stack([each.percent_of_region, each.percent_of_electrode], axis=-1)
    mean, sd, count = _statistics(shares)
    rows = [
        [electrodes[e], regions[r], str(count[e, r, 0])]
        + [fixed(figure[e, r, k], 2) for k in (0, 1) for figure in (mean, sd)]
        for e, r in np.argwhere(mean[..., 0] > 0)
    ]
    return tsv_text(_COVERAGE_COLUMNS, rows)


def is_cohort_file(content: bytes) -> bool:
    headers = tuple(
        "\t".join(columns).encode() for columns in (COLUMNS, TEMPLATE_COLUMNS, _COVERAGE_COLUMNS)
    )
    return content.startswith(headers) or is_our_page(content)
