"""The fitted template's regions over slices of the scan, to judge the fit by."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from nhpgrid.core.volume import Volume
from nhpgrid.pages.pixels import show_image
from nhpgrid.pages.shading import BEHIND, RIGHT_SIDE, TOP
from nhpgrid.pages.style import panel, styled
from nhpgrid.sites.methods.site_plan import SitePlan
from nhpgrid.sites.overview import name_view, scan_shades
from nhpgrid.subject.methods.regions import Regions

_PIXELS = 240
_ROOM = 0.62
"""Half a picture's side, in lengths of the brain."""
_OFF_CENTRE = np.array([0.12, 0, 0.12])
"""In those lengths. The midline itself would show only the fissure."""
_TINT = 0.28
"""Faint, so that the scan's own cortex shows through."""


@styled()
def template_figure(plan: SitePlan, scan: Volume | None, regions: Regions) -> Figure:
    """`scan` is in the plan's frame."""
    anatomy, upright = plan.subject.anatomy, plan.subject.upright
    assert anatomy.brain and anatomy.template
    length = float(np.ptp(anatomy.brain.surface.vertices, axis=0).max())
    middle = anatomy.brain.centre + length * _OFF_CENTRE @ upright.rotation
    half, figure = _ROOM * length, Figure((12, 4.1))
    steps = np.linspace(-half, half, _PIXELS)
    for place, view in enumerate((RIGHT_SIDE, BEHIND, TOP)):
        axes, basis = panel(figure, place, (0, 0, 1, 1)), view.axes @ upright.rotation
        centre = anatomy.brain.centre + (middle - anatomy.brain.centre) @ basis[2] * basis[2]
        points = centre + steps[:, None] * basis[0] + steps[:, None, None] * basis[1]
        in_template = anatomy.template.to_template(points)
        labels = regions.labels.nearest_values(in_template, 0).astype(int)
        grey = (scan_shades(scan, points) if scan else np.zeros(labels.shape))[..., None]
        tinted = (1 - _TINT) * grey + _TINT * colormaps["tab20"](labels * 7 % 20)[..., :3]
        picture = np.where(labels[..., None] > 0, tinted, grey)
        show_image(axes, picture, half)
        cortex = Volume(regions.labels.values > 0, regions.labels.affine).interpolated(
            in_template, 0
        )
        axes.contour(steps, steps, cortex, [0.5], colors="#ffd84d", linewidths=0.4)
        name_view(axes, view)
    return figure
