"""A template's CHARM atlas in a plan: electrodes asked for by region, and the region under each."""

import re
from dataclasses import replace

import numpy as np

from nhpgrid.core.errors import NhpgridError, did_you_mean
from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import warn
from nhpgrid.io.spec_file import SpecFile
from nhpgrid.montages.layout import Electrode, Layout
from nhpgrid.sites.methods.adjust.inverse_metric import coordinates_on_brain
from nhpgrid.sites.methods.place.projection import project_normal
from nhpgrid.sites.methods.place.projector import Projector
from nhpgrid.sites.methods.regions_beneath import RegionBeneath, point_over, regions_beneath
from nhpgrid.sites.spec import SitesSpec
from nhpgrid.subject.methods.regions import Regions
from nhpgrid.subject.methods.subject import Subject
from nhpgrid.subject.template_files import TemplateFiles, find_template


def regions_of(
    source: SpecFile[SitesSpec], subject: Subject, sites: Floats
) -> tuple[RegionBeneath | None, ...]:
    """Empty with no template."""
    fit, brain = subject.anatomy.template, subject.anatomy.brain
    if not (fit and brain):
        return ()
    if not (files := find_template(source)).charm_levels:
        warn(
            "The template's folder has no CHARM atlas, so nhpgrid cannot name the region under "
            "each site. Add the atlas to the folder if you need the regions."
        )
        return ()
    return tuple(regions_beneath(fit, files.regions("charm"), brain, sites))


def with_regions_placed(
    source: SpecFile[SitesSpec], subject: Subject, projector: Projector, layout: Layout
) -> Layout:
    if not any(each.region for each in layout.electrodes):
        return layout
    files, fit = find_template(source), subject.anatomy.template
    assert fit

    def placed(each: Electrode) -> Electrode:
        assert each.region
        name, side = each.region
        regions, label = _named(files, name)
        point = point_over(fit, regions, label, -1 if side == "left" else 1, projector.brain)
        (beneath,) = regions_beneath(fit, regions, projector.brain, point[None])
        if beneath and beneath.name != regions.name(label):
            warn(
                f"The {side} {regions.name(label)} is buried in a sulcus, or is too narrow to aim "
                f"at. The electrode {each.name} is as near to it as possible, but is mostly over "
                f"{beneath.name}."
            )
        if (found := coordinates_on_brain(projector, point)) is not None:
            return replace(each, ap=float(found[0]), ml=float(found[1]), region=None)
        # The metric has no (ap, ml) beside the poles, so there the site is fixed in mm.
        outside = projector.outside
        normal = projector.brain.surface.scene.closest(point[None])[1]
        fixed = (
            project_normal(outside, projector.brain, point[None], normal)[0] if outside else point
        )
        in_scan = subject.frame.to_scan.points(fixed if np.isfinite(fixed).all() else point)
        x, y, z = in_scan.round(2).tolist()
        return replace(each, ap=None, ml=None, point=(x, y, z), region=None)

    with source.blame("layout"):
        return Layout(tuple(placed(each) if each.region else each for each in layout.electrodes))


def _named(files: TemplateFiles, wanted: str) -> tuple[Regions, int]:
    """By its short or its full name, at the finest level that has it."""

    def plain(name: str) -> str:
        return re.sub(r"[\s_]", "", name.lower()).removeprefix("area")

    known: list[str] = []
    for level in files.charm_levels[::-1] or [1]:
        regions = files.regions("charm", level)
        labels = [int(label) for label in np.unique(regions.labels.values) if label > 0]
        known += map(regions.name, labels)
        # Some names differ only in case, so an exact name comes first.
        for label in sorted(labels, key=lambda label: regions.name(label) != wanted):
            if plain(wanted) in (
                plain(regions.name(label)),
                plain(regions.full_names.get(label, " ?")),
            ):
                return regions, label
    raise NhpgridError(f"The CHARM atlas has no region '{wanted}'.", did_you_mean(wanted, known))
