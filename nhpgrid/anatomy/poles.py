"""Suggesting TF and FP from the shape of a brain whose midline is x = 0."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.anatomy.levelling import HEMISPHERE_OFFSET, forward_axis
from nhpgrid.errors import NhpgridError
from nhpgrid.geometry.section import section_segments
from nhpgrid.geometry.vectors import RIGHT, Floats, lengths, unit
from nhpgrid.values.head import Brain

_CAP = 0.1
"""A pole is the middle of the last tenth of Brain.size of an outline."""

_ANGLES = np.arange(-20.0, 50.0, 0.25)
"""Degrees below the rear end of the long axis, seen from the centre."""
_SEARCHED = (_ANGLES >= 4) & (_ANGLES <= 26)
_SMOOTHING_DEGREES = 4.0
_FLAT = 0.5
"""Curvature, with 1 for a circle round the centre, under which the outline counts as a groove."""


@dataclass(frozen=True, eq=False)
class Suggestion:
    points: dict[str, Floats]
    doubts: dict[str, str]


def suggest_poles(brain: Brain) -> Suggestion:
    centre, forward = brain.centre * [0, 1, 1], forward_axis(brain)
    up = np.cross(RIGHT, forward)
    doubts = {}

    tip = _front_cap(brain, forward, [0.0])
    beside = _front_cap(brain, forward, [-HEMISPHERE_OFFSET, HEMISPHERE_OFFSET])
    if abs((tip - beside) @ up) > 0.1 * brain.size:
        doubts["fp"] = (
            "the tip of the midline is not level with the hemispheres' tips, as when a mask "
            "includes the olfactory bulbs"
        )
        tip = (tip + beside) / 2

    turns = np.radians(_ANGLES)[:, None]
    rays = -np.cos(turns) * forward - np.sin(turns) * up
    middle, near, lateral = (_curvature(brain, centre, rays, x) for x in (0.0, 0.1, 0.2))
    groove, flatness = _first_dip((2 * middle + near) / 3)
    if flatness > _FLAT:
        doubts["tf"] = "the outline has no groove between the occipital lobes and the cerebellum"
    elif abs(_ANGLES[groove] - _ANGLES[_first_dip(lateral)[0]]) > 12:
        doubts["tf"] = "the groove on the midline does not go on beneath the occipital lobes"

    aims = np.array([rays[groove], unit(tip - centre)])
    points = centre + brain.surface.scene.cast(centre, aims).distance[:, None] * aims
    if not np.isfinite(points).all():
        raise NhpgridError("Its shape gives no TF and FP.", "Pick them with `nhpgrid landmarks`.")
    return Suggestion({"tf": points[0], "fp": points[1]}, doubts)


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
    reach = np.arange(-4, 4.01, step / _SMOOTHING_DEGREES)
    kernel = np.exp(-(reach**2) / 2)
    smooth = np.convolve(nearness, kernel / kernel.sum(), "same")
    bend = np.gradient(np.gradient(smooth)) / np.radians(step) ** 2
    return np.asarray(1 + bend / np.maximum(smooth, 1e-9))


def _first_dip(curvature: Floats) -> tuple[int, float]:
    """The highest groove; failing one, the flattest place."""
    lowest = (curvature <= np.roll(curvature, 1)) & (curvature <= np.roll(curvature, -1))
    grooves = np.flatnonzero(lowest & _SEARCHED & (curvature < _FLAT))
    if len(grooves):
        return int(grooves[0]), float(curvature[grooves[0]])
    index = int(np.where(_SEARCHED, curvature, np.inf).argmin())
    return index, np.inf
