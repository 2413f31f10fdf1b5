"""The page of a cohort."""

import numpy as np
from matplotlib.figure import Figure

from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import listing
from nhpgrid.io.tsv import fixed
from nhpgrid.pages.point_views import points_figure
from nhpgrid.pages.table_page import PageTable, table_page
from nhpgrid.project import cohort as cohorts


def cohort_page(cohort: cohorts.Cohort, failures: list[str], warnings: list[str]) -> str:
    figure = _figure(cohort.names, cohort.points)
    in_template = np.full_like(cohort.points, np.nan)
    for own, member in zip(in_template, cohort.members, strict=True):
        if member.in_template is not None:
            own[[cohort.names.index(name) for name in member.sites.names]] = member.in_template
    second = _figure(cohort.names, in_template)
    subjects = [
        [m.subject, m.surface, str(len(m.sites.names)), str(sum(map(bool, m.sites.flags)))]
        + [
            fixed(m.arc_lengths.get("midline", m.arc_lengths.get("nz_iz")), 1),
            fixed(m.arc_lengths["circumference"], 1),
        ]
        for m in cohort.members
    ]
    tables: dict[str, PageTable] = {
        "Subjects": (
            ("subject", "on", "electrodes", "flagged", "midline", "circumference"),
            subjects,
        ),
        "Electrodes": (cohorts.COLUMNS, cohort.rows),
    }
    summary = [
        f"The frame is {cohort.frame}.",
        "The column 'spread' is the root-mean-square distance of an electrode from its mean "
        "position. Columns that start with 'sd' are standard deviations.",
    ]
    if rows := cohorts.template_rows(cohort):
        tables["In the template's space"] = (cohorts.TEMPLATE_COLUMNS, rows)
        if without := [m.subject for m in cohort.members if m.in_template is None]:
            summary.append(
                "These subjects have no template, so they are not shown in the template's space: "
                f"{listing(without)}."
            )
    missing = [f"{name} could not be planned." for name in failures]
    title = f"{len(subjects)} subjects"
    caption = "A line joins each subject's electrode to the mean position of that electrode."
    return table_page(
        "Cohort",
        title,
        summary,
        missing + warnings,
        figure,
        caption,
        tables,
        (second, "These are the same electrodes in the template's space.") if second else None,
    )


def _figure(names: list[str], points: Floats) -> Figure | None:
    count = np.isfinite(points).sum(axis=0)
    mean = np.nansum(points, axis=0) / np.where(count > 0, count, np.nan)
    return points_figure(names, mean, points, ("mean", "one subject")) if count.any() else None
