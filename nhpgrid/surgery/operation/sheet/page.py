"""The surgery sheet as a web page."""

from markupsafe import Markup
from matplotlib.figure import Figure

from nhpgrid.pages.render import render
from nhpgrid.pages.saving import inline, svg_file
from nhpgrid.pages.style import picture, styled
from nhpgrid.surgery.arm.drawings import signs_figure
from nhpgrid.surgery.operation.settings import Surgery
from nhpgrid.surgery.operation.sheet.contents import Sheet
from nhpgrid.surgery.operation.sheet.parts import Part
from nhpgrid.surgery.operation.sheet.pictures import draw_sites, probe_figure


@styled()
def sheet_page(sheet: Sheet) -> str:
    sites = Figure((4.6, 4.6))
    draw_sites(picture(sites), sheet.surgery)
    figures = {"map": inline(svg_file(sites), "map")} | pictures_of(sheet.parts, sheet.surgery)
    return render("sheet", sheet=sheet, figures=figures, is_loud=Part.is_loud)


def pictures_of(parts: list[Part], surgery: Surgery) -> dict[str, Markup]:
    figures = {"signs": signs_figure()}
    if any(part.picture == "probes" for part in parts):
        head = surgery.approaches.surroundings.head
        figures["probes"] = probe_figure(head, surgery.positions, surgery.probes)
    return {name: inline(svg_file(figure), name) for name, figure in figures.items()}
