"""Which piece of metal belongs to which planned site, and whether another choice is as good."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from nhpgrid.core.vectors import Bools, Floats, Ints, lengths

# These limits were set on the simulated surgeries of benchmarks/locating.py, and not on real ones.
USUAL_ERROR_MM = 3.0
"""How far from its planned site a surgeon may well put an electrode."""
SURE_REACH_MM = 4.5
"""Farther from its site, an electrode may be another that the plan does not have."""
_REACH_MM = 7.0
"""Metal that is farther from a site never gets its name."""
_RIVAL_COST = USUAL_ERROR_MM**2
"""A naming whose squared distances add up to less than this more than the best's is a rival."""
_UNCLEAR_COST = USUAL_ERROR_MM**2
"""Added for metal that may not be an electrode, so that it gives way to metal that is."""
NONE = -1


@dataclass(frozen=True, eq=False)
class Naming:
    """For each site."""

    chosen: Ints
    """The index of its candidate, or NONE."""
    rival: Ints
    """The candidate that it has in a naming that is nearly as good; else the same as `chosen`."""


def name_candidates(sites: Floats, candidates: Floats, unclear: Bools) -> Naming:
    """Find the pairing of sites and metal that has the least sum of squared distances.

    `sites` are (n, 3), with NaN for those that take no part. `candidates` are (k, 3), and
    `unclear` (k,) marks those that may not be electrodes.
    """
    apart = np.nan_to_num(lengths(sites[:, None] - candidates), nan=np.inf)
    costs = np.where(apart < _REACH_MM, apart**2 + _UNCLEAR_COST * unclear, np.inf)
    # A column of its own for each site means that it has no electrode.
    without = np.where(np.eye(len(sites), dtype=bool), _REACH_MM**2 + _UNCLEAR_COST, np.inf)
    costs = np.hstack([costs, without])
    best, least = _cheapest(costs)
    rival = best.copy()
    spare = np.setdiff1d(np.flatnonzero(~unclear), best)
    for site in np.flatnonzero(best < len(candidates)).tolist():
        barred = costs.copy()
        barred[site, best[site]] = np.inf
        other, cost = _cheapest(barred)
        if cost < least + _RIVAL_COST:
            rival = np.where(other != best, other, rival)
        elif len(spare) and apart[site, spare].min() < SURE_REACH_MM:
            rival[site] = spare[apart[site, spare].argmin()]
    return Naming(*(np.where(each < len(candidates), each, NONE) for each in (best, rival)))


def _cheapest(costs: Floats) -> tuple[Ints, float]:
    rows, columns = linear_sum_assignment(costs)
    return columns, float(costs[rows, columns].sum())
