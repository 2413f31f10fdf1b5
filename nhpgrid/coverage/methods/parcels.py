"""Sharing the cortex out among electrodes (Giacometti, Perdue and Diamond 2014)."""

import numpy as np

from nhpgrid.core.vectors import Floats, Ints, dots

_CELLS_IN_CACHE = 100_000


def nearest_electrodes(vertices: Floats, electrodes: Floats) -> Ints:
    """For each of (n, 3) vertices, the index of the nearest of (k, 3) electrodes."""
    middle = electrodes.mean(axis=0)
    centred = electrodes - middle
    # Squared distance minus the vertex's own square, as one product a block at a time.
    terms = np.vstack([-2 * centred.T, dots(centred, centred)])
    points = np.column_stack([vertices - middle, np.ones(len(vertices))])
    block = max(_CELLS_IN_CACHE // len(electrodes), 16)
    nearest = np.empty(len(vertices), np.intp)
    for start in range(0, len(vertices), block):
        nearest[start : start + block] = (points[start : start + block] @ terms).argmin(axis=1)
    return nearest


def most_sensitive(lead_field: Floats) -> Ints:
    """From (electrodes, vertices, orientations), after taking the average as the reference."""
    referenced = lead_field - lead_field.mean(axis=0)
    return np.asarray(dots(referenced, referenced).argmax(axis=0))


def agreement(first: Ints, second: Ints, electrodes: int) -> Floats:
    """For each electrode, the percentage of its smaller parcel that the two share; NaN for none."""
    shared = np.bincount(first[first == second], minlength=electrodes)
    smaller = np.minimum(*(np.bincount(each, minlength=electrodes) for each in (first, second)))
    return np.where(smaller > 0, 100 * shared / np.maximum(smaller, 1), np.nan)
