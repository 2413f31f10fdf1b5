"""The page on which an implant is checked by eye, and its summary."""

from collections import Counter

import numpy as np

from nhpgrid.core.warning_log import listing
from nhpgrid.measured.implant_files import (
    COLUMNS,
    LEFTOVER_COLUMNS,
    electrode_rows,
    leftover_rows,
    planned_points,
)
from nhpgrid.measured.implant_pictures import alignment_figure, electrode_cuts
from nhpgrid.measured.methods.comparison import Deviations
from nhpgrid.measured.methods.locate.implant import Implant
from nhpgrid.montages.montage import Status
from nhpgrid.pages.point_views import points_figure
from nhpgrid.pages.render import render
from nhpgrid.pages.saving import inline, svg_file
from nhpgrid.sites.cuts import MOST_CUTS
from nhpgrid.sites.methods.positions import Positions


def implant_summary(implant: Implant, plan: Positions) -> list[str]:
    electrodes = implant.electrodes
    counts = Counter(each.status for each in electrodes)
    tally = ", ".join(f"{counts[status]} {status}" for status in Status if counts[status])
    lines = [f"{len(electrodes)} electrodes: {tally}.", implant.fit.describe()]
    for status in (Status.UNSURE, Status.MISSING):
        if counts[status]:
            names = [each.name for each in electrodes if each.status is status]
            lines.append(f"{status.capitalize()}: {listing(names, most=20)}.")
    sure = [
        index
        for index, each in enumerate(electrodes[: len(plan.names)])
        if each.status.trusted and np.isfinite(plan.points[index]).all()
    ]
    if sure:
        named = tuple(plan.names[index] for index in sure)
        points = plan.points[sure], implant.points[sure], plan.normals[sure]
        lines.append(Deviations(named, named, *points, "name", None).overall())
    if through := [each.name for each in electrodes if each.bone_left < each.bone_uncertainty]:
        lines.append(f"These electrodes may go through the bone: {listing(through, most=20)}.")
    if kinds := Counter(each.kind for each in implant.leftovers):
        listed = (kind if count == 1 else f"{kind} ({count})" for kind, count in kinds.items())
        lines.append(f"Other metal: {'; '.join(listed)}.")
    return lines


def implant_page(implant: Implant, plan: Positions, warnings: list[str]) -> str:
    electrodes, sites = implant.electrodes, planned_points(implant, plan)
    normals = np.vstack([plan.normals, sites[len(plan.names) :]])
    shown = [i for i in range(len(sites)) if np.isfinite([sites[i], implant.points[i]]).any()]
    shown.sort(key=lambda index: electrodes[index].status is Status.FOUND)
    names = [each.name for each in electrodes]
    views = points_figure(names, sites, implant.points[None], ("planned", "implanted"))
    return render(
        "implant",
        plan=plan,
        summary=implant_summary(implant, plan),
        warnings=warnings,
        alignment=inline(svg_file(alignment_figure(implant)), "alignment"),
        views=inline(svg_file(views), "views"),
        cuts=[
            electrode_cuts(implant, electrodes[i], sites[i], normals[i]) for i in shown[:MOST_CUTS]
        ],
        diameter=implant.head.hole.diameter,
        table=(COLUMNS, electrode_rows(implant, plan)),
        leftovers=(LEFTOVER_COLUMNS, leftover_rows(implant, plan)),
    )
