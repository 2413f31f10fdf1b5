"""A scalp as an interpolating spherical spline of its radius (Wahba 1981; Perrin et al. 1989)."""

import numpy as np
from numpy.polynomial import legendre

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import Bools, Floats, lengths, unit

_TERMS = 100
_STIFFNESS = 2
"""The order that bends least, and so overshoots least beyond the lowest ring."""

_FEWEST_KNOTS, _MOST_KNOTS = 10, 2000
"""Guesses: fewer give no head's shape, and the time to solve grows with the cube of the number."""
_BEYOND_SPACINGS, _BEYOND_DEGREES = 1.5, 15
"""Guesses. Farther than both from every knot, in the knots' usual spacing, the scalp is unknown."""


class SplineScalp:
    def __init__(self, points: Floats) -> None:
        points = np.unique(points.round(6), axis=0)
        if not _FEWEST_KNOTS <= len(points) <= _MOST_KNOTS:
            raise NhpgridError(
                f"A template needs {_FEWEST_KNOTS} to {_MOST_KNOTS} positions, but this one has "
                f"{len(points)}.",
                "Use a scalp plan with `layout: 10-5`.",
            )
        self.centre = points.mean(axis=0)
        self._knots = unit(points - self.centre)
        radii = lengths(points - self.centre)
        self.radius = float(radii.mean())
        system = np.pad(_kernel(self._knots @ self._knots.T), (0, 1), constant_values=1)
        system[-1, -1] = 0
        self._weights = np.linalg.lstsq(system, np.append(radii, 0), rcond=1e-13)[0]

    def project(self, points: Floats) -> Floats:
        """(n, 3) along their radii onto the scalp."""
        directions = unit(points - self.centre)
        radii = _kernel(directions @ self._knots.T) @ self._weights[:-1] + self._weights[-1]
        return self.centre + radii[:, None] * directions

    def beyond_knots(self, points: Floats) -> Bools:
        """Which points are so far from every template position that the spline only guesses."""
        among = self._knots @ self._knots.T - 2 * np.eye(len(self._knots))
        usual = np.median(np.arccos(among.max(axis=1).clip(-1, 1)))
        nearest = (unit(points - self.centre) @ self._knots.T).max(axis=1)
        reach = max(_BEYOND_SPACINGS * usual, np.radians(_BEYOND_DEGREES))
        return np.asarray(np.arccos(nearest.clip(-1, 1)) > reach)


def _kernel(cosines: Floats) -> Floats:
    degrees = np.arange(1, _TERMS + 1)
    terms = (2 * degrees + 1) / (degrees * (degrees + 1.0)) ** _STIFFNESS
    return np.asarray(legendre.legval(cosines.clip(-1, 1), np.append(0, terms)))
