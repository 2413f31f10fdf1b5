"""Which electrodes are each other's mirror image, and how one follows the other."""

import numpy as np

from nhpgrid.core.matrices import transform_points
from nhpgrid.core.vectors import Floats, Ints, lengths, tangents
from nhpgrid.montages.layout import Layout, to_directions
from nhpgrid.montages.ten_five import on_sphere
from nhpgrid.sites.methods.adjust.inverse_metric import coordinates_of, flat_of
from nhpgrid.sites.methods.outer_table import ring_pattern
from nhpgrid.sites.methods.place.projector import Projector
from nhpgrid.sites.methods.place.scalp_metric import scalp_labels
from nhpgrid.sites.methods.sites import PlacedSites

_SAME_DIRECTION = 2e-3
"""On the unit sphere: allows for ap and ml that were written with three decimals."""
_SAME_POINT_MM = 0.5
"""For electrodes that are fixed in mm, and were typed or clicked as a pair."""
_RADII, _TURNS = ring_pattern(np.array([0.5, 1.0]), 4)
_PROBES = _RADII[:, None] * np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])
"""13 places at which both sides are asked: twice as many as a quadratic has terms."""
_MOST_LOST_PROBES = 3
"""With more of them over a gap in the bone, the quadratic would be guesswork on that side."""
_MIRROR = np.array([-1.0, 1.0, 1.0])


def partners(layout: Layout, sites: PlacedSites, upright: Floats) -> Ints:
    """For each electrode, its partner's row: its own on the midline, and -1 if it has none."""
    if sites.metric == "scalp":
        labels, sphere = scalp_labels(layout), on_sphere()
        directions = np.array([sphere[label] if label else [np.nan] * 3 for label in labels])
    else:
        directions = to_directions(*sites.coordinates.T)
    points = np.where(sites.fixed[:, None], transform_points(upright, sites.wanted), np.nan)
    found = np.full(len(points), -1)
    for places, tolerance in ((directions, _SAME_DIRECTION), (points, _SAME_POINT_MM)):
        for row in np.flatnonzero(np.isfinite(places[:, 0])):
            miss = lengths(places - _MIRROR * places[row])
            free = np.flatnonzero((miss < tolerance) & (found < 0))
            if found[row] < 0 and len(free):
                other = row if row in free else free[miss[free].argmin()]
                found[row], found[other] = other, row
    return found


def mirrored_in_the_metric(
    projector: Projector, sites: PlacedSites, row: int, places: Floats, reach: float
) -> Floats | None:
    """About where (ap, -ml) is for each of (n, 3) places within `reach` of a site.

    A head's sides differ, so this is not their mirror image in space. None beside a wide gap.
    """
    origin = sites.points[row]
    quarter = np.pi / 2 * lengths(origin - projector.brain.centre)
    ap, ml = coordinates_of(flat_of(sites.coordinates[row]) + reach / quarter * _PROBES).T
    own, other = np.split(projector.locate(np.tile(ap, 2), np.concatenate([ml, -ml])).sites, 2)
    found = np.isfinite(own + other).all(axis=1)
    if found.sum() < len(_PROBES) - _MOST_LOST_PROBES:
        return None
    across = np.column_stack(tangents(sites.holes.normals[row]))

    def terms(points: Floats) -> Floats:
        u, v = ((points - origin) @ across / reach).T
        return np.column_stack([np.ones_like(u), u, v, u * u, u * v, v * v])

    weights = np.linalg.lstsq(terms(own[found]), (other - _MIRROR * own)[found], rcond=None)[0]
    return np.asarray(_MIRROR * places + terms(places) @ weights)
