"""A page of a summary, a figure and tables."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from nhpgrid.pages.render import render
from nhpgrid.pages.saving import inline, svg_file

PageTable = tuple[Sequence[str], Sequence[Sequence[str]]]


def table_page(
    kind: str,
    title: str,
    summary: list[str],
    warnings: list[str],
    figure: Figure | None,
    caption: str,
    tables: dict[str, PageTable],
    second: tuple[Figure, str] | None = None,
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
        second=second and (inline(svg_file(second[0]), "second"), second[1]),
        tables=tables,
    )
