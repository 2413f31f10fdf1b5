"""Suggesting TF and FP from the shape of a brain whose midline is x = 0."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.curve import Curve
from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.section import section, section_segments
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import RIGHT, TINY, Floats, dots, lengths, unit
from nhpgrid.subject.methods.levelling import HEMISPHERE_OFFSET, forward_axis, stereotaxic_nose
from nhpgrid.subject.methods.template_fit import TemplateFit
from nhpgrid.subject.methods.tissues import Brain

_AT_THE_BACK = 0.7
"""A guess, of the way from the centre to the back. A ray that ends sooner has met the underside."""

# In units of Brain.size.
_CAP = 0.01
"""A pole is the middle of this much of an outline's end, as its foremost point jumps with noise."""
_TIP_HEIGHT_TOLERANCE = 0.12
"""A guess, 5 mm in a macaque: a midline tip farther from the hemispheres' is not theirs."""
_GROOVE_CUTS = (0.0, 0.1, 0.2)
"""Distances from the midline, which comes first. A true groove shows in all; noise does not."""

_SAME_PLACE = 0.1
"""4.5 mm in a macaque. A feature of the outline that is farther from the template's is another."""
_OUTLINE_WEIGHT = 0.5
"""The outline and the template are about equally good, so neither overrules the other."""

# In degrees.
_ANGLES = np.arange(-20.0, 50.0, 0.25)
"""Below the rear end of the long axis, seen from the centre. They run past the searched range by
more than the smoothing reaches, so that its edge effects stay outside."""
_SEARCHED = (_ANGLES >= 4) & (_ANGLES <= 26)
"""Beneath the occipital pole, and short of the hollow between cerebellum and brain stem."""
_USUAL_DEGREES = 14.0
"""Where the groove lies in most macaques that show one."""
_SMOOTHING_DEGREES = 4.0
"""A Gaussian's sigma. Curvature is a second derivative, so unsmoothed it would show every facet."""
_SAME_GROOVE_DEGREES = 8
"""A guess, twice the smoothing: dips that are farther apart are two grooves."""

_KERNEL_SIGMAS = 4
"""Where the Gaussian is cut off: near zero, as a step there would show in the curvature."""
_FLAT = 0.2
"""Curvature (1 for a circle around the centre) under which a dip is a groove. It was chosen on 35
macaques' masks. It is above zero, as the envelope leaves a narrow groove nearly flat."""
_LEAST_NEARNESS = 1e-9
"""In 1/mm: avoids dividing by zero where the rays miss the brain."""


@dataclass(frozen=True, eq=False)
class Suggestion:
    points: dict[str, Floats]
    unsure: dict[str, str]
    """For each pole that the shape does not show clearly, the reason."""


def suggest_poles(brain: Brain) -> Suggestion:
    """Put FP at the front tip, and TF in the groove over the cerebellum."""
    centre, forward = brain.centre * [0, 1, 1], forward_axis(brain)
    up = np.cross(RIGHT, forward)
    nose, unsure = stereotaxic_nose(forward), {}

    tip = _front_cap(brain, nose, [0.0])
    beside = _front_cap(brain, nose, [-HEMISPHERE_OFFSET, HEMISPHERE_OFFSET])
    if abs((tip - beside) @ up) > _TIP_HEIGHT_TOLERANCE * brain.size:
        unsure["fp"] = (
            "The front tip of the midline is not level with the tips of the two hemispheres. "
            "This can happen when the mask includes the olfactory bulbs."
        )
        tip = (tip + beside) / 2

    turns = np.radians(_ANGLES)[:, None]
    rays = -np.cos(turns) * forward - np.sin(turns) * up
    curvatures = [_curvature(brain, centre, rays, x) for x in _GROOVE_CUTS]
    groove, on_midline = _first_groove(np.mean(curvatures, axis=0)), _first_groove(curvatures[0])
    if groove is None:
        unsure["tf"] = (
            "The brain's outline has no groove between the occipital lobes and the cerebellum, "
            "so TF was put where most macaques have that groove."
        )
        groove = int(np.abs(_ANGLES - _USUAL_DEGREES).argmin())
    elif (
        on_midline is not None and abs(_ANGLES[groove] - _ANGLES[on_midline]) > _SAME_GROOVE_DEGREES
    ):
        unsure["tf"] = "The groove under the occipital lobes does not reach the midline."

    reach = brain.surface.scene.cast(centre, rays[: groove + 1]).distance
    if (at_the_back := np.flatnonzero(reach >= _AT_THE_BACK * reach.max()))[-1] != groove:
        unsure["tf"] = (
            "On this brain, the usual place for TF is on the underside and not at the back."
        )
        groove = int(at_the_back[-1])
    aims = np.array([rays[groove], unit(tip - centre)])
    distance = brain.surface.scene.cast(centre, aims).distance
    if not np.isfinite(distance).all():
        raise NhpgridError(
            "nhpgrid cannot find TF and FP from the shape of this brain.",
            "Check that the mask holds the whole brain, and give `tf` and `fp` under `landmarks`.",
        )
    points = centre + distance[:, None] * aims
    return Suggestion({"tf": points[0], "fp": points[1]}, unsure)


def carry_poles(template: TemplateFit, brain: Brain) -> Suggestion:
    """The template's own, drawn towards the place that the outline shows, if that is near."""
    assert template.poles is not None
    own, points = suggest_poles(brain), {}
    outline = midline_curve(brain.surface).points
    for name, carried in zip(("tf", "fp"), template.to_animal(template.poles), strict=True):
        start = carried * [0, 1, 1]
        step = own.points[name] - start
        # A smooth weight, so that a small change of the scan never makes a landmark jump.
        pull = _OUTLINE_WEIGHT * np.exp(-((lengths(step) / (_SAME_PLACE * brain.size)) ** 2))
        aim = start + (0 if name in own.unsure else pull) * step
        points[name] = _nearest_on(outline, aim)
    return Suggestion(points, {})


def _nearest_on(line: Floats, point: Floats) -> Floats:
    starts, sides = line[:-1], np.diff(line, axis=0)
    shares = (dots(point - starts, sides) / np.maximum(dots(sides, sides), TINY)).clip(0, 1)
    feet = starts + shares[:, None] * sides
    return np.asarray(feet[lengths(feet - point).argmin()])


def _front_cap(brain: Brain, forward: Floats, offsets: list[float]) -> Floats:
    cuts = [section_segments(brain.surface, x * brain.size * RIGHT, RIGHT)[0] for x in offsets]
    segments = np.vstack(cuts)
    middles = segments.mean(axis=1) * [0, 1, 1]
    reach = middles @ forward
    weights = np.maximum(reach - reach.max() + _CAP * brain.size, 0)
    return np.average(middles, axis=0, weights=weights * lengths(segments[:, 1] - segments[:, 0]))


def _curvature(brain: Brain, centre: Floats, rays: Floats, offset: float) -> Floats:
    """Of the outline that the rays meet, averaged over the two sides; negative in a hollow."""
    origins = centre + np.array([[[-offset]], [[offset]]]) * brain.size * RIGHT
    nearness = (1 / brain.surface.scene.cast(origins, rays).distance).mean(axis=0)
    step = float(_ANGLES[1] - _ANGLES[0])
    reach = np.arange(-_KERNEL_SIGMAS, _KERNEL_SIGMAS + 0.01, step / _SMOOTHING_DEGREES)
    kernel = np.exp(-(reach**2) / 2)
    smooth = np.convolve(nearness, kernel / kernel.sum(), "same")
    bend = np.gradient(np.gradient(smooth)) / np.radians(step) ** 2
    return np.asarray(1 + bend / np.maximum(smooth, _LEAST_NEARNESS))


def _first_groove(curvature: Floats) -> int | None:
    """The highest of the dips that are flat or hollow."""
    lowest = (curvature <= np.roll(curvature, 1)) & (curvature <= np.roll(curvature, -1))
    grooves = np.flatnonzero(lowest & _SEARCHED & (curvature < _FLAT))
    return int(grooves[0]) if len(grooves) else None


def midline_curve(surface: Surface) -> Curve:
    curves = section(surface, np.zeros(3), RIGHT)
    if not curves:
        raise NhpgridError(
            "The plane x = 0 should be the brain's midline, but it does not pass through the "
            "brain.",
            "Give the ear canals and the eye socket under `frame`, or write `frame: auto`.",
        )
    return max(curves, key=lambda curve: curve.length)
