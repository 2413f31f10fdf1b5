"""Choosing few things that serve all needs."""

import numpy as np

from nhpgrid.core.vectors import Bools, Floats

_FIRST_PICKS = 25
"""Rows that are tried as the first of a cover, as the greedy choice is often one too many."""


def few_that_cover(serves: Bools, handicap: Floats) -> list[int]:
    """Few rows that between them serve every column that any does. A low handicap wins a tie."""
    useful = np.flatnonzero(serves.any(axis=1))
    table, handicap = serves[useful].astype(np.float32), handicap[useful]
    servers, covers = table.sum(axis=0), []
    for first in np.argsort(handicap - table.sum(axis=1))[:_FIRST_PICKS]:
        cover, left = [first], (servers > 0) * (1 - table[first])
        while left.any():
            # The column that fewest rows serve decides, or it would be left for a row of its own.
            hardest = np.where(left > 0, servers, np.inf).argmin()
            cover.append((table[:, hardest] * (table @ left + 1 - handicap)).argmax())
            left *= 1 - table[cover[-1]]
        for row in list(cover):
            rest = [each for each in cover if each != row]
            if rest and np.array_equal(table[rest].any(axis=0), servers > 0):
                cover = rest
        covers.append(cover)
    return useful[min(covers, key=lambda c: (len(c), handicap[c].sum()))].tolist() if covers else []
