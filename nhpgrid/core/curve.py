"""Polylines, and arcs along them."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.vectors import TINY, Floats, dots, lengths


class Curve:
    """A polyline of (n, 3) points; a closed one ends on its first point."""

    def __init__(self, points: Floats, closed: bool) -> None:
        self.points = points
        self.closed = closed
        self._steps = points[1:] - points[:-1]
        self._step_lengths = lengths(self._steps)
        self.stations = np.concatenate([[0.0], np.cumsum(self._step_lengths)])
        self.length = float(self.stations[-1])

    def locate(self, points: Floats) -> Floats:
        """How far along the curve its closest point to each of (k, 3) points is."""
        offsets = points[:, None] - self.points[:-1]
        share = (dots(offsets, self._steps) / np.maximum(self._step_lengths**2, TINY)).clip(0, 1)
        misses = offsets - share[..., None] * self._steps
        best = dots(misses, misses).argmin(axis=1)
        return self.stations[best] + share[np.arange(len(points)), best] * self._step_lengths[best]

    def at(self, stations: Floats) -> Floats:
        """(k,) to (k, 3). A loop wraps round; past the end of an open curve is NaN."""
        if self.closed and self.length:
            stations = stations % self.length
        points = np.column_stack([np.interp(stations, self.stations, x) for x in self.points.T])
        points[(stations < -1e-9) | (stations > self.length + 1e-9)] = np.nan
        return points

    def distances(self, points: Floats) -> Floats:
        return lengths(self.at(self.locate(points)) - points)

    def halves(self, start: Floats, through: Floats, end: Floats) -> tuple["Arc", "Arc"] | None:
        """The way from start to end that passes `through`, as two arcs outwards from `through`.

        None where an open curve has no such way.
        """
        first, middle, last = self.locate(np.array([start, through, end])).tolist()
        back, on = first - middle, last - middle
        if self.closed and self.length:
            back, on = back % self.length, on % self.length
            back, on = (back - self.length, on) if on < back else (back, on - self.length)
        elif back * on > 0:
            return None
        return Arc(self, middle, back), Arc(self, middle, on)

    def arc(self, start: Floats, through: Floats, end: Floats) -> "Arc | None":
        """The way from start to end that passes `through`."""
        if (halves := self.halves(start, through, end)) is None:
            return None
        back, on = halves
        return Arc(self, back.start + back.span, on.span - back.span)


@dataclass(frozen=True, eq=False)
class Arc:
    curve: Curve
    start: float
    span: float
    """Negative where the arc runs against the curve's own order."""

    @property
    def length(self) -> float:
        return abs(self.span)

    def at(self, fractions: Floats | list[float]) -> Floats:
        """(k,) to (k, 3); below 0 and above 1 it goes on along the curve."""
        return self.curve.at(self.start + self.span * np.asarray(fractions, float))

    def part(self, first: float, last: float) -> "Arc":
        return Arc(self.curve, self.start + first * self.span, (last - first) * self.span)

    def polyline(self) -> Floats:
        """Its ends, and every corner of the curve between them."""
        stations = self.curve.stations
        if self.curve.closed:
            stations = np.concatenate([stations + lap * self.curve.length for lap in (-1, 0, 1)])
        fractions = (stations - self.start) / (self.span or 1)
        inner = np.sort(fractions[(fractions > 0) & (fractions < 1) & (self.span != 0)])
        return self.at([0, *inner, 1])

    def outline(self, count: int = 200) -> Floats:
        return self.at(np.linspace(0, 1, count))


def convex_outline(flat: Floats) -> Floats:
    """The corners of the convex hull of (n, 2) points, anticlockwise, by Andrew's monotone chain.

    Not scipy's, whose import takes longer than a figure that needs this.
    """

    def half(points: list[complex]) -> list[complex]:
        chain: list[complex] = []
        for point in points:
            while (
                chain[1:] and ((chain[-1] - chain[-2]).conjugate() * (point - chain[-2])).imag <= 0
            ):
                chain.pop()
            chain.append(point)
        return chain[:-1]

    points = [complex(x, y) for x, y in sorted(flat.tolist())]
    return np.array([(each.real, each.imag) for each in half(points) + half(points[::-1])])
