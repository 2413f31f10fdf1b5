"""Three slices of the scan with all that was found in it, so that a wrong head is seen at once."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nhpgrid.core.section import section_segments
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import UP, Floats, Ints
from nhpgrid.core.volume import Volume
from nhpgrid.pages.greys import between_percentiles, windowed
from nhpgrid.pages.pixels import show_image
from nhpgrid.pages.render import colour_bytes
from nhpgrid.pages.shading import BEHIND, RIGHT_SIDE, TOP, View
from nhpgrid.pages.style import VERMILLION, panel, scale_bar, styled
from nhpgrid.sites.methods.site_plan import SitePlan
from nhpgrid.subject.methods.tissues import Skull

_PIXELS = 320
BONE_LINE = "#ffd84d"
_BRAIN, _SKIN, _LEFT_OUT, _SITE = "#ff7fb0", "#7fe0c0", "#b07cff", "#4db8ff"
_WINDOW = (-0.45, 1.25)
"""From black to white, as shares of the way from soft tissue to bone."""
_BRIGHTEST = 0.85
"""Under white, so that the outlines show on bone."""
_ROOM = 0.78
"""Half a picture's side, in lengths of the head: enough to show a holder beside it."""
_NEAR_THE_SLICE = 0.08
"""In lengths of the head. Sites that are farther from a slice are drawn as faint rings."""


@styled()
def overview_figure(plan: SitePlan, scan: Volume | None) -> Figure:
    """`scan` is in the plan's frame, and is shown if the skull did not come from a CT."""
    anatomy, upright = plan.subject.anatomy, plan.subject.upright
    core = anatomy.brain.surface if anatomy.brain else anatomy.scalp
    assert core
    points = upright.points(core.vertices)
    low, high = points.min(axis=0), points.max(axis=0)
    middle = upright.inverse.points((low + high) / 2 * [0, 1, 1] + 0.12 * (high - low) * UP)
    length, figure = float((high - low).max()), Figure((12, 4.5))
    for place, view in enumerate((RIGHT_SIDE, BEHIND, TOP)):
        axes = panel(figure, place, (0, 0.09, 1, 0.9))
        _draw_slice(axes, plan, scan, middle, view.axes @ upright.rotation, length)
        name_view(axes, view)
    figure.legend(handles=_key(plan), loc="lower center", ncols=6)
    return figure


def name_view(axes: Axes, view: View) -> None:
    """In white, for a dark picture."""
    for x, word, side in ((0.025, view.sides[0], "left"), (0.975, view.sides[1], "right")):
        axes.text(
            x, 0.98, word, transform=axes.transAxes, ha=side, va="top", color="white", weight="bold"
        )
    axes.text(0.975, 0.025, view.title, transform=axes.transAxes, ha="right", color="white")
    scale_bar(axes, colour="white")


def draw_outline(axes: Axes, surface: Surface, middle: Floats, basis: Floats, colour: str) -> None:
    lines = (section_segments(surface, middle, basis[2])[0] - middle) @ basis[:2].T
    broken = np.pad(lines, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
    axes.plot(*broken.T, color=colour, lw=0.7)


def _draw_slice(
    axes: Axes, plan: SitePlan, scan: Volume | None, middle: Floats, basis: Floats, length: float
) -> None:
    anatomy, half = plan.subject.anatomy, _ROOM * length
    steps = np.linspace(-half, half, _PIXELS)
    points = middle + steps[:, None] * basis[0] + steps[:, None, None] * basis[1]
    show_image(axes, slice_picture(anatomy.skull, scan, points), half)
    for surface, colour, _ in outlines(plan):
        draw_outline(axes, surface, middle, basis, colour)
    flags, sites = plan.flags, (plan.sites.points - middle) @ basis.T
    flagged = np.array([name in flags for name in plan.sites.names])
    near = np.abs(sites[:, 2]) < _NEAR_THE_SLICE * length
    for chosen, marker, colour in ((~flagged, "o", _SITE), (flagged, "D", VERMILLION)):
        axes.plot(*sites[chosen & near, :2].T, marker, color=colour, mec="white", mew=0.5, ms=5)
        axes.plot(*sites[chosen & ~near, :2].T, marker, mfc="none", mec=colour, alpha=0.55, ms=3.5)


def slice_picture(skull: Skull | None, scan: Volume | None, points: Floats) -> Ints:
    """(..., 3) points to their colours as bytes: the scan, with what was left out of it tinted."""
    picture = np.repeat(colour_bytes(_shades(skull, scan, points))[..., None], 3, axis=-1)
    if skull and skull.equipment and skull.equipment.values.any():
        left_out = skull.equipment.nearest_values(points, 0) > 0
        picture[left_out] = (picture[left_out] + 255 * np.array(to_rgb(_LEFT_OUT))) / 2
    return picture


def _shades(skull: Skull | None, scan: Volume | None, points: Floats) -> Floats:
    if skull and skull.density:
        return _BRIGHTEST * windowed(skull.bone_share(points), *_WINDOW)
    return _BRIGHTEST * scan_shades(scan, points) if scan else np.full(points.shape[:-1], 0.12)


def scan_shades(scan: Volume, points: Floats) -> Floats:
    """From 0 to 1, over the range of the values at these points."""
    return between_percentiles(scan.interpolated(points, np.nan), (1, 99))


def outlines(plan: SitePlan) -> list[tuple[Surface, str, str]]:
    anatomy = plan.subject.anatomy
    parts = (
        (anatomy.skull and anatomy.skull.surface, BONE_LINE, "bone"),
        (anatomy.skull and anatomy.skull.under_implants, _LEFT_OUT, "under an implant"),
        (anatomy.scalp, _SKIN, "scalp"),
        (anatomy.brain and anatomy.brain.surface, _BRAIN, "brain"),
    )
    return [(surface, colour, name) for surface, colour, name in parts if surface]


def colour_key(plan: SitePlan) -> dict[str, str]:
    skull, key = plan.subject.anatomy.skull, {name: colour for _, colour, name in outlines(plan)}
    if skull and skull.equipment and skull.equipment.values.any():
        key["left out: not the animal"] = _LEFT_OUT
    return key


def _key(plan: SitePlan) -> list[Line2D]:
    key = [Line2D([], [], color=own, lw=3, label=name) for name, own in colour_key(plan).items()]
    for marker, colour, name in (("o", _SITE, "site"), ("D", VERMILLION, "flagged site")):
        key.append(Line2D([], [], ls="", marker=marker, color=colour, label=name))
    return key
