"""The pages of a registration and of a comparison."""

from nhpgrid.core.solids import sphere
from nhpgrid.core.surface import Surface, with_vertices
from nhpgrid.io.tsv import fixed
from nhpgrid.measured.methods.comparison import Deviations
from nhpgrid.measured.methods.sloreta import Registered, Template
from nhpgrid.pages.point_views import points_figure
from nhpgrid.pages.table_page import PageTable, table_page


def registration_page(
    title: str,
    result: Registered,
    template: Template,
    summary: list[str],
    table: PageTable,
    warnings: list[str],
) -> str:
    ball, scalp = sphere(2000), template.scalp
    head = Surface(scalp.project(scalp.centre + ball.vertices), ball.faces)
    head = with_vertices(head, ~scalp.beyond_knots(head.vertices))
    figure = points_figure(
        result.names,
        result.final,
        result.partial[None],
        ("on the scalp", "after fitting the landmarks"),
        (head, scalp.centre),
    )
    caption = (
        "These are three cuts through the template's scalp, at right angles to each other. Every "
        "electrode is projected onto each cut. Electrodes on the far side are drawn faintly."
    )
    residuals = (("landmark", "residual"), [[n, fixed(r, 2)] for n, r in result.residuals.items()])
    tables = {"Electrodes": table} | ({"Landmarks": residuals} if result.residuals else {})
    return table_page("Registration", title, summary, warnings, figure, caption, tables)


def comparison_page(title: str, result: Deviations, table: PageTable, warnings: list[str]) -> str:
    figure = points_figure(
        result.names, result.planned, result.measured[None], ("planned", "measured")
    )
    caption = (
        "A line joins each measured electrode to its planned site. Electrodes on the far side are "
        "drawn faintly."
    )
    return table_page(
        "Plan and implant", title, result.summary(), warnings, figure, caption, {"Errors": table}
    )
