"""The NHP1020 metric (Li and Teichert 2020): (ap, ml) to points on the brain."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.curve import Arc
from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.section import nearest_curve, section
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import RIGHT, Floats, lengths, unit
from nhpgrid.subject.methods.poles import midline_curve

_POLE = 1e-4
"""Rows this close to ap 0 or 1 have shrunk to Oz or Fpz, and are too small to define a plane."""
_ROW_DECIMALS = 9
"""Values of ap that differ only by rounding error share a row, which is then cut only once."""
_RING_TOLERANCE = 1e-3
"""Of the distance from Oz to Fpz: both are in the cut, so a loop that misses one is wrong."""


@dataclass(frozen=True, eq=False)
class BrainMetric:
    surface: Surface
    midline: Arc
    """From TF over the top to FP."""
    meridian: Arc
    """The part of the midline from Oz to Fpz."""
    left: Arc
    right: Arc
    """The halves of the circumference, from Oz to Fpz."""

    @property
    def landmarks(self) -> dict[str, Floats]:
        points = [*self.midline.at([0, 1]), *self.meridian.at([0, 1])]
        return dict(zip(("tf", "fp", "oz", "fpz"), points, strict=True))

    def row(self, ap: float) -> tuple[Arc, Arc] | None:
        """The arcs from the midline down to the left and the right circumference."""
        top, left, right = (arc.at([ap])[0] for arc in (self.meridian, self.left, self.right))
        curves = section(self.surface, top, unit(np.cross(left - top, right - top)))
        curve = nearest_curve(curves, np.array([left, top, right]))
        return curve.halves(left, top, right) if curve else None

    def place(self, ap: Floats, ml: Floats) -> Floats:
        """(n,) and (n,) to (n, 3); NaN where the brain has no such point."""
        points = self.meridian.at(ap)
        lateral = (ml != 0) & (ap > _POLE) & (ap < 1 - _POLE)
        rows = np.round(ap, _ROW_DECIMALS)
        for value in np.unique(rows[lateral]):
            halves = self.row(float(value))
            for index, side in enumerate((-1, 1)):
                chosen = lateral & (rows == value) & (side * ml > 0)
                points[chosen] = _walk(halves[index], side * ml[chosen]) if halves else np.nan
        return points


def _walk(half: Arc, fractions: Floats) -> Floats:
    points = half.at(fractions)
    # Past the underside's middle it would come up on the other side of the head.
    points[fractions * half.length > half.curve.length / 2] = np.nan
    return points


def build_metric(surface: Surface, tf: Floats, fp: Floats, oz: float, fpz: float) -> BrainMetric:
    """Lay the metric out on a brain whose midline is at x = 0.

    `tf` and `fp` are (3,) points. `oz` and `fpz` are fractions of the midline from TF to FP.
    """
    sagittal = midline_curve(surface)
    dorsal = sagittal.points[np.argmax(sagittal.points @ np.cross(RIGHT, fp - tf))]
    midline = _required(sagittal.arc(tf, dorsal, fp))
    meridian = midline.part(oz, fpz)
    ends = meridian.at([0, 1])
    back, front = ends
    level = section(surface, back, unit(np.cross(RIGHT, front - back)))
    ring = nearest_curve(level, ends)
    if ring is None or ring.distances(ends).max() > _RING_TOLERANCE * lengths(front - back):
        raise _no_circumference()
    left, right = (
        _required(ring.arc(back, ring.points[np.argmax(side * ring.points[:, 0])], front))
        for side in (-1, 1)
    )
    return BrainMetric(surface, midline, meridian, left, right)


def _required(arc: Arc | None) -> Arc:
    if arc is None or arc.length == 0:
        raise _no_circumference()
    return arc


def _no_circumference() -> NhpgridError:
    return NhpgridError(
        "nhpgrid cannot draw the circumference, which is the line around the brain through Oz and "
        "Fpz.",
        "Check the landmarks TF and FP with `nhpgrid landmarks`. Also check that the mask contains "
        "the whole brain.",
    )
