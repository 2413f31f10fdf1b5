"""From a place on the head back to the (ap, ml) whose site it is."""

from dataclasses import replace

import numpy as np

from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.montages.layout import from_directions, from_flat, to_directions, to_flat
from nhpgrid.sites.methods.place.projector import Projector

_SLOPE_STEP = 0.02
"""On the flat map, about 1 mm: long enough that the mesh's facets do not show in a slope."""
_LONGEST_STEP = 0.2
"""On the flat map: where the metric folds, a slope would lead far away."""
_BRAIN_ROUNDS, _SITE_ROUNDS = 2, 6
_CLOSE_ENOUGH_MM = 0.02
"""A tenth of the step at which places are tried."""
_REACHED_MM = 0.5
_DECIMALS = 5
"""Those of positions.txt, so that what is written is what was checked."""


def coordinates_at(projector: Projector, start: Floats, target: Floats, midline: bool) -> Floats:
    """The (ap, ml) near `start` whose site is nearest to the (3,) target.

    Some places, such as the top of a crest, are the site of no point, so check where it leads.
    """
    brain, flat = projector.brain, flat_of(start)
    beneath = brain.surface.scene.closest(target[None])[0][0]
    free = np.array([0.0 if midline else 1.0, 1.0])
    flat, slope = flat * free, np.zeros((2, 3))
    # The brain first: it has no gaps, and is quick to ask.
    for _ in range(_BRAIN_ROUNDS):
        nearby = flat + _SLOPE_STEP * np.array([[0, 0], [1, 0], [0, 1]])
        points = projector.metric.place(*coordinates_of(nearby).T)
        if np.isnan(points).any():
            break
        slope = np.linalg.pinv((points[1:] - points[0]).T * free / _SLOPE_STEP) * free[:, None]
        flat = flat + (slope @ (beneath - points[0])).clip(-_LONGEST_STEP, _LONGEST_STEP)
    lever = lengths(beneath - brain.centre) / lengths(target - brain.centre)
    best, least = start, np.inf
    for _ in range(_SITE_ROUNDS):
        coordinates = coordinates_of(flat[None])
        miss = target - projector.locate(*coordinates.T).sites[0]
        if lengths(miss) < least:
            best, least = coordinates[0], float(lengths(miss))
        if not lengths(miss) > _CLOSE_ENOUGH_MM:
            break
        flat = flat + (lever * slope @ miss).clip(-_LONGEST_STEP, _LONGEST_STEP)
    return best


def coordinates_on_brain(projector: Projector, point: Floats) -> Floats | None:
    """The (ap, ml) of a (3,) point on the brain; None where the metric does not go."""
    grid = np.stack(
        np.meshgrid(np.linspace(0.01, 0.99, 40), np.linspace(-1.9, 1.9, 77)), -1
    ).reshape(-1, 2)
    misses = np.nan_to_num(lengths(projector.metric.place(*grid.T) - point), nan=np.inf)
    found = coordinates_at(replace(projector, surface="brain"), grid[misses.argmin()], point, False)
    return (
        found if lengths(projector.metric.place(*found[:, None])[0] - point) < _REACHED_MM else None
    )


def flat_of(coordinates: Floats) -> Floats:
    """(2,) ap and ml to (2,) on the flat map, which unlike them is smooth at Oz and Fpz."""
    return np.asarray(to_flat(to_directions(*coordinates[:, None]))[0])


def coordinates_of(flat: Floats) -> Floats:
    """(n, 2) on the flat map to (n, 2) of ap and ml."""
    return from_directions(from_flat(flat)).round(_DECIMALS) + 0.0
