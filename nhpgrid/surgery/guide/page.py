"""guide.html."""

from dataclasses import replace

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from nhpgrid.core.surface import Surface
from nhpgrid.core.transform import Space, Transform
from nhpgrid.core.vectors import UP, Floats, extremes, unit
from nhpgrid.pages.meshes import mesh_data, reduced
from nhpgrid.pages.pixels import show_image
from nhpgrid.pages.render import plotly_script, render
from nhpgrid.pages.saving import inline, svg_file
from nhpgrid.pages.shading import shade_facets
from nhpgrid.pages.style import BLUE, BONE, MUTED, ORANGE, PURPLE, picture, scale_bar, styled
from nhpgrid.sites.exposure_figure import exposure_figure
from nhpgrid.surgery.guide.files import site_rows
from nhpgrid.surgery.guide.guide import Guide
from nhpgrid.surgery.guide.methods.bending import PUSH_NEWTONS
from nhpgrid.surgery.guide.methods.design import LIMIT_MM
from nhpgrid.surgery.guide.methods.parts import ANCHOR_BORE, axes_facing
from nhpgrid.surgery.operation.methods.marking import drill_direction
from nhpgrid.surgery.operation.sheet.page import pictures_of
from nhpgrid.surgery.operation.sheet.parts import over_the_sinus
from nhpgrid.surgery.operation.sheet.preparation import preparation
from nhpgrid.surgery.operation.sheet.work import about_the_numbers, pointer_parts

_COLOURS = (BLUE, ORANGE, "#009e73", "#56b4e9", "#d55e00")
_PIXELS = 480


@styled()
def _figure(solid: Surface, beneath: Surface | None, direction: Floats, colour: str) -> Figure:
    """Its top from two angles, so that its letters show, and its underside."""
    axes, figure = axes_facing(direction), Figure((12, 4.1))
    in_place = {solid: to_rgb(colour)} | ({beneath: to_rgb(BONE)} if beneath else {})
    views = (
        ("top", axes_facing(unit(direction + 0.3 * axes[1] - 0.3 * axes[0])), in_place),
        ("top, from farther back", axes_facing(unit(direction - 0.9 * axes[1])), in_place),
        ("underside", axes * [[-1], [1], [-1]], {solid: to_rgb(colour)}),
    )
    for place, (title, basis, colours) in enumerate(views):
        low, high = extremes(solid.vertices @ basis.T)
        middle, half = (low + high) / 2 @ basis, 0.56 * float((high - low).max())
        image = shade_facets(colours, basis, middle, half, _PIXELS)
        panel = picture(figure, (place / 3, 0, 0.33, 1))
        show_image(panel, image, half)
        panel.text(0.975, 0.025, title, transform=panel.transAxes, ha="right", color=MUTED)
        scale_bar(panel)
    return figure


def guide_page(guide: Guide, warnings: list[str]) -> str:
    colours = [_COLOURS[n % len(_COLOURS)] for n in range(len(guide.pieces))]
    layers = [("skull", guide.practice, BONE, 25_000)]
    layers += [(zone.name, zone.shape.surface, PURPLE, 2000) for zone in guide.head.zones]
    layers += [
        (f"piece {p.name}", p.solid, c, 30_000) for p, c in zip(guide.pieces, colours, strict=True)
    ]
    figures = {
        piece.name: _figure(piece.solid, guide.practice, piece.layout.direction, colour)
        for piece, colour in zip(guide.pieces, colours, strict=True)
    } | {"practice": _figure(guide.practice, None, UP, BONE)}
    # A guide is cast in the plan's frame, whichever way up that is.
    head = replace(guide.head, upright=Transform.identity(Space.PLAN, Space.UPRIGHT))
    pads = [pad.point for piece in guide.pieces for pad in piece.layout.pads]
    figures["exposure"] = exposure_figure(head, guide.positions.holes, pads)
    then = (
        "Run `nhpgrid guide` again with --touched and your table, and with the same -o if you gave "
        f"one. The guide keeps its sizes and its rig. If its ID is still {guide.id}, your printed "
        "pieces are right. Then use the anchors' numbers in the new guide.html."
    )
    parts = preparation(guide.on_the_day, then) if guide.on_the_day else []
    return render(
        "guide",
        guide=guide,
        sizes=guide.sizes,
        site_rows=site_rows(guide),
        warnings=warnings,
        limit=LIMIT_MM,
        push=PUSH_NEWTONS,
        anchor_bore=ANCHOR_BORE,
        lifts={piece.name: drill_direction(piece.layout.direction) for piece in guide.pieces},
        parts=parts,
        anchor_parts=pointer_parts(guide.readings) if guide.readings else [],
        about_the_numbers=about_the_numbers(guide.readings) if guide.readings else [],
        sinus=over_the_sinus(guide.positions),
        figures={
            name: inline(svg_file(figure), f"figure-{name}") for name, figure in figures.items()
        }
        | (pictures_of(parts, guide.on_the_day) if guide.on_the_day else {}),
        meshes=[
            mesh_data(reduced(s, most), np.eye(4)) | {"name": n, "colour": c}
            for n, s, c, most in layers
        ],
        plotly=plotly_script(),
    )
