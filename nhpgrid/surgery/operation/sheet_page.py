"""The surgery sheet as a web page."""

from matplotlib.figure import Figure

from nhpgrid.pages.render import render
from nhpgrid.pages.style import inline, picture, styled, svg_file
from nhpgrid.surgery.arm.drawings import signs_figure
from nhpgrid.surgery.operation.sheet import Sheet
from nhpgrid.surgery.operation.site_pictures import draw_sites, touch_figure


@styled()
def sheet_page(sheet: Sheet) -> str:
    sites = Figure((4.6, 4.6))
    draw_sites(picture(sites), sheet.surgery)
    figures = {"map": sites, "signs": signs_figure()}
    if sheet.touch_points and sheet.surgery.around.outside:
        figures["touches"] = touch_figure(sheet.surgery.around.outside, sheet.touch_points)
    return render(
        "sheet", sheet=sheet, figures={n: inline(svg_file(f), n) for n, f in figures.items()}
    )
