"""Arcs on a scalp, laid as a tape would be: over small holes in the mesh, and past the ears."""

import numpy as np

from nhpgrid.core.curve import Arc, Curve
from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.section import nearest_curve, section
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Floats, lengths, unit

# In units of the distance between the ears.
_EAR_REACH = 0.33
"""From the preauricular point: it takes in the whole ear, and leaves folds elsewhere alone."""
_LARGEST_HOLE = 0.15
"""A straight line over such a hole stays near the skin; over a larger one it would cut the head. A
guess."""
_LEAST_DETOUR = 0.01
"""A smaller excess of length is the mesh's roughness, and not worth a cut."""

_DETOUR_RATIO = 1.45
"""Times the way across: just under a half circle's 1.57, so an ear is cut and a bulge is not."""
_SAMPLES = 240
"""Points along an arc: enough that many fall on an ear, and few enough to compare every pair."""
_MOST_CUTS = 4
"""Each removes one detour, and an arc may cross several folds of an ear."""
_MOST_CHAINS = 200
"""Only the longest are joined: the time grows with the square of their number."""


class ScalpArcs:
    def __init__(self, scalp: Surface, ears: Floats) -> None:
        self._scalp = scalp
        self._ears = ears
        self._width = float(lengths(ears[0] - ears[1]))

    def halves(self, start: Floats, middle: Floats, end: Floats) -> tuple[Arc, Arc]:
        """From the middle to the start, and to the end."""
        curves = section(self._scalp, middle, unit(np.cross(start - middle, end - middle)))
        joined = _over_holes(curves, _LARGEST_HOLE * self._width)
        ends = np.array([start, middle, end])
        curve = nearest_curve(joined, ends)
        halves = curve.halves(start, middle, end) if curve else None
        if not curve or not halves or curve.distances(ends).max() > _LARGEST_HOLE * self._width:
            raise NhpgridError(
                "Part of the scalp is missing: one of the arcs of the 10-5 system leaves the mesh.",
                "Use a scalp that is complete down to the nasion, the inion and both ears.",
            )
        return self._past_ears(halves[0]), self._past_ears(halves[1])

    def whole(self, start: Floats, middle: Floats, end: Floats) -> Arc:
        back, on = self.halves(start, middle, end)
        curve = Curve(np.vstack([back.polyline()[::-1], on.polyline()]), closed=False)
        return Arc(curve, 0, curve.length)

    def divide(
        self, start: Floats, middle: Floats, end: Floats, steps: int
    ) -> tuple[Floats, Floats]:
        back, on = self.halves(start, middle, end)
        fractions = np.arange(1, steps) / steps
        return back.at(fractions), on.at(fractions)

    def _past_ears(self, arc: Arc) -> Arc:
        """Cut out each stretch near an ear that is much longer than the straight way across it."""
        for _ in range(_MOST_CUTS):
            fractions = np.linspace(0, 1, _SAMPLES)
            points = arc.at(fractions)
            to_ear = lengths(points[:, None] - self._ears).min(axis=1)
            near = np.flatnonzero(to_ear < _EAR_REACH * self._width)
            along, points = fractions[near] * arc.length, points[near]
            detour = along - along[:, None] - _DETOUR_RATIO * lengths(points - points[:, None])
            if len(near) == 0 or detour.max() < _LEAST_DETOUR * self._width:
                break
            leave, rejoin = fractions[near[list(np.unravel_index(detour.argmax(), detour.shape))]]
            kept = [arc.part(0, leave).polyline(), arc.part(rejoin, 1).polyline()]
            curve = Curve(np.vstack(kept), closed=False)
            arc = Arc(curve, 0, curve.length)
        return arc


def _over_holes(curves: list[Curve], largest: float) -> list[Curve]:
    """Join open chains whose ends are near each other."""
    loops = [curve for curve in curves if curve.closed]
    chains = sorted((c for c in curves if not c.closed), key=lambda c: -c.length)[:_MOST_CHAINS]
    pieces = [chain.points for chain in chains]
    while pieces:
        points = pieces.pop(0)
        for _ in range(2):
            while pieces:
                ends = np.array([piece[[0, -1]] for piece in pieces])
                gaps = lengths(ends - points[-1])
                index, end = np.unravel_index(gaps.argmin(), gaps.shape)
                if gaps[index, end] > largest:
                    break
                points = np.vstack([points, pieces.pop(index)[:: -1 if end else 1]])
            points = points[::-1]
        closed = bool(lengths(points[0] - points[-1]) <= largest)
        loops.append(Curve(np.vstack([points, points[:1]]) if closed else points, closed))
    return loops
