"""A spec's sites on its subject: lay out the metric, place, check, then adjust."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nhpgrid.core.progress import Progress
from nhpgrid.core.vectors import Bools, Floats, where_true
from nhpgrid.core.warning_log import listing, warn
from nhpgrid.io.spec_file import SpecFile
from nhpgrid.montages.layout import Electrode, Layout
from nhpgrid.sites.layouts import resolve_layout
from nhpgrid.sites.methods.check.sites import check_sites, with_checks
from nhpgrid.sites.methods.exposure import Exposure, cover, shows_cover
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.holes import HoleSize
from nhpgrid.sites.methods.place.brain_metric import BrainMetric, build_metric
from nhpgrid.sites.methods.place.drift import drift_of
from nhpgrid.sites.methods.place.projector import Projector, place_on_brain_metric
from nhpgrid.sites.methods.place.scalp_metric import (
    ScalpMetric,
    build_scalp_metric,
    place_on_scalp_metric,
    scalp_labels,
)
from nhpgrid.sites.methods.site_plan import Move, SitePlan
from nhpgrid.sites.methods.sites import PlacedSites, Sites, SurfaceName
from nhpgrid.sites.regions import regions_of, with_regions_placed
from nhpgrid.sites.screws import with_screws
from nhpgrid.sites.spec import SitesSpec
from nhpgrid.sites.zones import resolve_zones
from nhpgrid.subject.methods.frame import Frame
from nhpgrid.subject.methods.subject import Anatomy, Subject


def plan_sites(
    source: SpecFile[SitesSpec], subject: Subject, layout: Layout, progress: Progress
) -> SitePlan:
    """Place and check the electrodes, move them if the spec says so, and add the screws.

    `layout` is that of `check_layout`.
    """
    spec, anatomy, metric = source.spec, subject.anatomy, lay_out_metric(source, subject)
    projector = projector_of(spec, anatomy, metric)
    zones = resolve_zones(source, subject, projector)
    size = HoleSize(spec.electrode.diameter, spec.electrode.hole_depth, spec.electrode.margin)
    head = Head.of(subject, projector.surface if projector else "scalp", zones)
    exposure = spec.exposed

    def place(layout: Layout) -> PlacedSites:
        if projector:
            return place_on_brain_metric(projector, _in_frame(layout, subject.frame), size)
        assert anatomy.scalp and isinstance(metric, ScalpMetric)
        return place_on_scalp_metric(anatomy.scalp, metric, _in_frame(layout, subject.frame), size)

    def judge(coordinates: Floats) -> Bools:
        tried = Layout(tuple(Electrode("", ap, ml) for ap, ml in coordinates.tolist()))
        placed = place(tried)
        shallow = exposure.is_shallow(head.bone, placed.points, placed.holes.normals)
        return shallow & check_sites(subject, placed, zones).safe_places

    progress("Placing and checking the electrodes", 0.55)
    if projector and spec.layout.channels:
        progress("Designing an even grid", 0.55)
        layout = _layout(source, lambda channels: _even_grid(projector, judge, channels))
    if projector:
        layout = with_regions_placed(source, subject, projector, layout)
    placed = place(layout)
    checks, moves = check_sites(subject, placed, zones), tuple[Move, ...]()
    if spec.adjust:
        progress("Moving flagged electrodes", 0.6)
        outer = projector.outer if projector else anatomy.scalp
        assert outer
        from nhpgrid.sites.methods.adjust.adjuster import Adjuster

        adjuster = Adjuster(
            subject, zones, outer, projector, place, spec.adjust.max_move, spec.adjust.symmetric
        )
        layout, moves = adjuster.adjust(layout, placed, checks.flags)
    whole = layout
    if spec.screws:
        progress("Placing the screws", 0.65)
        with source.blame("screws"):
            whole = with_screws(spec.screws, layout, place, head, exposure, subject.frame.to_scan)
    if moves or spec.screws:
        placed = place(whole)
        checks = check_sites(subject, placed, zones)
    drift: Floats = np.zeros(len(placed.holes))
    if projector:
        drift = drift_of(subject, projector.metric, placed, spec.metric.oz, spec.metric.fpz)
    checked = with_checks(
        placed, checks, drift, cover(head.bone, placed.points, placed.holes.normals)
    )
    sites = checked.rows(slice(len(layout.electrodes)))
    _warn_of_cover(checked, head, exposure)
    return SitePlan(
        subject,
        metric,
        layout,
        placed.surface,
        placed.holes,
        zones,
        sites,
        moves,
        regions_of(source, subject, sites.points),
        checked,
    )


def _warn_of_cover(sites: Sites, head: Head, exposure: Exposure) -> None:
    if exposure.max_cover is None:
        return
    if not shows_cover(head.bone):
        warn("`max_cover` is not used, because it needs a scan that shows muscle and skin.")
    elif deep := where_true(sites.placed & ~(sites.cover <= exposure.max_cover)):
        warn(
            f"These sites are under more than {exposure.max_cover:g} mm of muscle and skin, or the "
            f"scan ends before their skin: {listing([sites.names[row] for row in deep], 20)}. Drop "
            "them from the layout, or raise `max_cover`."
        )


def projector_of(
    spec: SitesSpec, anatomy: Anatomy, metric: BrainMetric | ScalpMetric
) -> Projector | None:
    """None for the scalp metric, whose positions are on their surface already."""
    if isinstance(metric, ScalpMetric):
        return None
    return Projector(anatomy, metric, _surface(spec, anatomy), spec.projection)


def lay_out_metric(source: SpecFile[SitesSpec], subject: Subject) -> BrainMetric | ScalpMetric:
    entry, anatomy, marks = source.spec.metric, subject.anatomy, subject.landmarks
    with source.blame("landmarks"):
        if entry.kind == "scalp":
            assert anatomy.scalp
            return build_scalp_metric(anatomy.scalp, marks, anatomy.scalp_cut)
        assert anatomy.brain
        return build_metric(anatomy.brain.surface, marks["tf"], marks["fp"], entry.oz, entry.fpz)


def check_layout(source: SpecFile[SitesSpec]) -> Layout:
    """The layout, with an even grid's electrodes named but not yet placed."""

    def names_only(channels: int) -> Layout:
        return Layout(tuple(Electrode(str(n + 1), 0.5, 0) for n in range(channels)))

    layout = _layout(source, names_only)
    if source.spec.metric.kind == "scalp":
        with source.blame("layout"):
            scalp_labels(layout)
    return layout


def _layout(source: SpecFile[SitesSpec], design: Callable[[int], Layout]) -> Layout:
    default = source.spec.default_layout
    with source.blame("layout"):
        return resolve_layout(source.spec.layout, default, source.locate, source.file, design)


def _even_grid(projector: Projector, judge: Callable[[Floats], Bools], channels: int) -> Layout:
    from nhpgrid.sites.methods.place.steered_grid import design_steered_grid

    return design_steered_grid(lambda ap, ml: projector.locate(ap, ml).sites, judge, channels)


def _surface(spec: SitesSpec, anatomy: Anatomy) -> SurfaceName:
    if anatomy.skull and spec.electrode.surface != "scalp":
        return "skull"
    if anatomy.scalp:
        return "scalp"
    warn(
        "There is no skull in the spec, so the positions are on the brain's surface and the "
        "thickness of the bone is unknown. For an estimated skull, write `skull: {offset: mm}` "
        "under `anatomy`, with its distance from the brain in place of mm."
    )
    return "brain"


def _in_frame(layout: Layout, frame: Frame) -> Layout:
    def moved(each: Electrode) -> Electrode:
        x, y, z = frame.from_scan.points(np.array(each.point)).tolist()
        return replace(each, point=(x, y, z))

    return Layout(tuple(moved(each) if each.point else each for each in layout.electrodes))
