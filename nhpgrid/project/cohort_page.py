"""The page of a cohort."""

import numpy as np

from nhpgrid.io.tsv import fixed
from nhpgrid.pages.point_views import points_figure
from nhpgrid.pages.table_page import PageTable, table_page
from nhpgrid.project import cohort as cohorts


def cohort_page(cohort: cohorts.Cohort, failures: list[str], warnings: list[str]) -> str:
    count = np.isfinite(cohort.points).sum(axis=0)
    mean = np.nansum(cohort.points, axis=0) / np.where(count > 0, count, np.nan)
    figure = (
        points_figure(cohort.names, mean, cohort.points, ("mean", "one subject"))
        if count.any()
        else None
    )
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
        f"Frame: {cohort.frame}.",
        "Spread is the rms distance of an electrode from its mean.",
    ]
    missing = [f"Not planned: {name}." for name in failures]
    title, caption = f"{len(subjects)} subjects", "Each subject's electrodes, tied to their mean."
    return table_page("Cohort", title, summary, missing + warnings, figure, caption, tables)
