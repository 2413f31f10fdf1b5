"""wiring.html, for the person who solders."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from nhpgrid.io.electrodes.wiring import wiring_text
from nhpgrid.io.files import short_id
from nhpgrid.montages.wiring import natural
from nhpgrid.pages.render import render
from nhpgrid.pages.saving import inline, svg_file
from nhpgrid.pages.style import picture, styled
from nhpgrid.project.planner import Plan
from nhpgrid.surgery.operation.sheet.pictures import draw_map

_MIDLINE_MM = 1.0


@styled()
def wiring_page(plan: Plan, plan_id: str) -> str:
    positions = plan.positions
    upright = plan.subject.upright.points(positions.points)
    figure = Figure((6, 6))
    draw_map(picture(figure), replace(positions, points=upright), None, set())
    sides = np.select(
        [upright[:, 0] < -_MIDLINE_MM, upright[:, 0] > _MIDLINE_MM, np.isfinite(upright[:, 0])],
        ["left", "right", "midline"],
        "no site",
    )
    by_name = dict(zip(positions.names, sides, strict=True))
    wires = sorted(plan.wires, key=lambda wire: natural(wire.pin))
    return render(
        "wiring", plan=plan, plan_id=plan_id, wiring_id=short_id(wiring_text(plan.wires)),
        map=inline(svg_file(figure), "wiring-map"), rows=[(w, by_name[w.name]) for w in wires],
    )  # fmt: skip
