"""The pages of a registration, a comparison and a cohort: a summary, a figure and a table."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from nhpgrid.formats.tsv import fixed
from nhpgrid.geometry.shapes import sphere
from nhpgrid.geometry.surface import Surface, with_vertices
from nhpgrid.planning import cohort as cohorts
from nhpgrid.registration.comparison import Deviations
from nhpgrid.registration.sloreta import Registered, Template
from nhpgrid.report.pages import render
from nhpgrid.report.point_views import points_figure
from nhpgrid.report.style import inline, svg_file

Table = tuple[Sequence[str], Sequence[Sequence[str]]]


def registration_page(
    title: str,
    result: Registered,
    template: Template,
    summary: list[str],
    table: Table,
    warnings: list[str],
) -> str:
    ball, scalp = sphere(2000), template.scalp
    head = Surface(scalp.project(scalp.centre + ball.vertices), ball.faces)
    head = with_vertices(head, ~scalp.beyond_knots(head.vertices))
    figure = points_figure(
        result.names,
        result.final,
        result.partial[None],
        ("on the scalp", "after the affine"),
        (head, scalp.centre),
    )
    caption = (
        "Three orthogonal cuts through the template's scalp, with every electrode projected onto "
        "each. Those on the far side are faint."
    )
    residuals = (("landmark", "residual"), [[n, fixed(r, 2)] for n, r in result.residuals.items()])
    tables = {"Electrodes": table} | ({"Landmarks": residuals} if result.residuals else {})
    return _page("Registration", title, summary, warnings, figure, caption, tables)


def comparison_page(title: str, result: Deviations, table: Table, warnings: list[str]) -> str:
    figure = points_figure(
        result.names, result.planned, result.measured[None], ("planned", "measured")
    )
    caption = (
        "Each measured electrode is tied to its planned site. Those on the far side are faint."
    )
    return _page(
        "Plan and implant", title, result.summary(), warnings, figure, caption, {"Errors": table}
    )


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
    tables: dict[str, Table] = {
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
    return _page("Cohort", title, summary, missing + warnings, figure, caption, tables)


def _page(
    kind: str,
    title: str,
    summary: list[str],
    warnings: list[str],
    figure: Figure | None,
    caption: str,
    tables: dict[str, Table],
) -> str:
    drawing = inline(svg_file(figure), "views") if figure else ""
    return render(
        "tables",
        kind=kind,
        title=title,
        summary=summary,
        warnings=warnings,
        figure=drawing,
        caption=caption,
        tables=tables,
    )
