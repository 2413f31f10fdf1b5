"""The metric in the mid-sagittal plane."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nhpgrid.core.matrices import transform_points
from nhpgrid.core.section import section_segments
from nhpgrid.core.vectors import RIGHT, Floats, unit
from nhpgrid.pages.style import (
    BLUE,
    BRAIN,
    GREEN,
    INK,
    MUTED,
    ORANGE,
    mark_sides,
    note,
    picture,
    scale_bar,
    styled,
)
from nhpgrid.sites.methods.place.brain_metric import BrainMetric
from nhpgrid.sites.methods.site_plan import SitePlan

LANDMARK_NAMES = {
    "tf": "TF", "fp": "FP", "oz": "Oz", "fpz": "Fpz", "nz": "Nz", "iz": "Iz", "lpa": "LPA",
    "rpa": "RPA", "cz": "Cz", "left_ear": "left ear", "right_ear": "right ear", "orbit": "orbit",
}  # fmt: skip
_LABEL_SHIFTS = {"fp": (0, -7), "fpz": (-6, 7), "oz": (0, 9)}


def metric_lines(plan: SitePlan) -> tuple[Floats, Floats]:
    """The midline and the circumference, with the head upright."""
    metric = plan.metric
    if isinstance(metric, BrainMetric):
        midline, halves = metric.midline, (metric.left, metric.right)
    else:
        arcs = metric.arcs
        midline, halves = arcs["nz_iz"], (arcs["front_ring"], arcs["back_ring"])
    ring = np.vstack([halves[0].outline(), halves[1].outline()[::-1]])
    return plan.subject.upright.points(midline.outline()), plan.subject.upright.points(ring)


@styled()
def sagittal_figure(plan: SitePlan) -> Figure:
    figure = Figure((7, 5.2))
    axes = picture(figure, (0, 0.09, 1, 0.91))
    draw_sagittal(axes, plan)
    figure.legend(loc="center", bbox_to_anchor=(0.5, 0.045), ncols=2, fontsize=9.5)
    return figure


def draw_sagittal(axes: Axes, plan: SitePlan) -> None:
    anatomy, upright = plan.subject.anatomy, plan.subject.upright.matrix
    midline, ring = metric_lines(plan)
    seen = [midline, ring]
    if isinstance(plan.metric, BrainMetric):
        seen.append(plan.metric.midline.curve.points)
        axes.fill(*seen[-1][:, 1:].T, color=BRAIN, alpha=0.55, lw=0)
    inverse = np.linalg.inv(upright)
    for surface in (anatomy.skull and anatomy.skull.surface, anatomy.scalp):
        if surface:
            cut = section_segments(surface, inverse[:3, 3], inverse[:3, :3] @ RIGHT)[0]
            lines = transform_points(upright, cut)[..., 1:]
            axes.plot(
                *np.pad(lines, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T,
                color=MUTED,
                lw=0.8,
            )
    arcs, on_brain = plan.arc_lengths, isinstance(plan.metric, BrainMetric)
    length = arcs["midline" if on_brain else "nz_iz"]
    axes.plot(*midline[:, 1:].T, color=BLUE, lw=2.2, label=f"midline, {length:.1f} mm")
    ring_label = f"circumference, {arcs['circumference']:.1f} mm"
    axes.plot(
        *ring[: len(ring) // 2 if on_brain else None, 1:].T,
        color=GREEN,
        lw=1.6,
        ls="--",
        label=ring_label,
    )
    middle = ring.mean(axis=0)
    for key in ("tf", "fp", "oz", "fpz", "nz", "iz", "cz"):
        if key in plan.landmarks:
            point = transform_points(upright, plan.landmarks[key])
            given = key not in ("oz", "fpz", "cz")
            axes.plot(
                *point[1:], "s" if given else "o", color=ORANGE if given else GREEN, mec=INK, ms=7
            )
            inward = -18 * unit(point - middle)[1:] + _LABEL_SHIFTS.get(key, 0)
            label = LANDMARK_NAMES[key] + ("?" if key in plan.subject.suggested else "")
            note(axes, label, point[1:], inward, ha="center", va="center", weight="bold")
    points = np.vstack(seen)[:, 1:]
    low, high, room = points.min(axis=0), points.max(axis=0), 0.19 * np.ptp(points[:, 0])
    axes.set(xlim=(low[0] - room, high[0] + room), ylim=(low[1] - room, high[1] + room))
    mark_sides(axes, "Back", "Nose")
    axes.text(
        0.5,
        0.98,
        "seen from the right",
        transform=axes.transAxes,
        ha="center",
        va="top",
        color=MUTED,
    )
    scale_bar(axes)
