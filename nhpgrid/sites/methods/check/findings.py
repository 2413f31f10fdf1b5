"""What one check says about every site."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nhpgrid.core.vectors import Bools, Floats


@dataclass(frozen=True, eq=False)
class Finding:
    flag: str
    margin: Floats
    """(n,): how much is to spare, in mm. Negative fails, and NaN means that it does not apply.

    A check that measures no length gives minus the share of the site that fails, from 0 to -1.
    """
    reason: Callable[[int], str]
    """The sentence for a site that fails, from its row."""


def share_finding(flag: str, failing: Bools, reason: str) -> Finding:
    """From (n,) sites, or (n, k) points of their footprints, that either pass or fail."""
    share = failing.mean(axis=1) if failing.ndim > 1 else failing
    return Finding(flag, 0.0 - np.asarray(share), lambda _: reason)
