"""An even grid that avoids zones, thin bone and whatever else would flag a site.

It stays symmetric, so a place is free only if its mirror place is free too.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from nhpgrid.core.vectors import Bools, Floats, lengths
from nhpgrid.core.warning_log import warn
from nhpgrid.montages.layout import Layout
from nhpgrid.sites.methods.place.even_grid import (
    HalfHead,
    Locator,
    along_midline,
    as_layout,
    even_half,
    half_disc,
    layout_coordinates,
    relax,
    unevenness,
)

Judge = Callable[[Floats], Bools]
"""(n, 2) ap and ml to whether each site would pass every check of its place."""

_PROBES, _MIDLINE_PROBES = 300, 30
"""Places checked on each side, and on the midline: about a hole's width apart on a macaque."""
_MIDLINE_PLACES = 200
"""Where a midline electrode may be: as fine as the map's samples, or finer."""
_LEAST_FREE_SHARE = 0.15
"""Of the vault: on less, a grid is a cluster, and flags on an even one tell the user more. A
guess."""
_CROWDED_SHARE = 0.5
"""With less of the vault free than this, the user is told. A guess."""
_STARTS, _SEED = 4, 0
"""For each count of midline electrodes. The seed is fixed, so that a head always gets one grid."""
_MOST_COUNTS = 6
"""Of midline electrodes: a large grid tries a spread of counts, and not each one."""
_SIDESTEP_ROUNDS = 12
"""A flaw between the probes is found only when a site lands on it. That site then steps aside."""
_SIDESTEP = 0.06
"""Of the spacing, in the first round, and as much more in each: small steps keep the grid even."""


def design_steered_grid(locate: Locator, judge: Judge, channels: int) -> Layout:
    """The plain even grid if all its sites pass, or if avoiding the bad places would not help."""
    head = HalfHead(locate, channels)
    plain = even_half(head, channels)
    failing = _flagged(plain, _both_pass(judge, plain))
    if not failing:
        return as_layout(plain)
    room = _Room(head, judge)
    share = float(room.head.areas.sum() / head.areas.sum())
    if share >= _LEAST_FREE_SHARE and len(room.line) >= channels % 2:
        flat, passed = _stepped_aside(room, judge, _most_even(room, channels), channels)
        layout = as_layout(flat)
        if _flagged(flat, passed) < failing and len(layout.electrodes) == channels:
            if share < _CROWDED_SHARE:
                warn(
                    f"The even grid is crowded onto {share:.0%} of the top of the skull. Only in "
                    "that part does a hole pass every check on both sides of the head."
                )
            return layout
    warn(
        "The even grid could not avoid the places where its sites are flagged. A hole passes every "
        f"check on both sides of the head in {share:.0%} of the top of the skull. Read the flags "
        "to see what is in the way."
    )
    return as_layout(plain)


def _both_pass(judge: Judge, flat: Floats) -> Bools:
    right, lateral = layout_coordinates(flat), flat[:, 0] > 0
    passed = judge(np.vstack([right, right[lateral] * [1, -1]]))
    passed[: len(flat)][lateral] &= passed[len(flat) :]
    return passed[: len(flat)]


def _flagged(flat: Floats, passed: Bools) -> int:
    return int(np.where(flat[:, 0] > 0, 2, 1)[~passed].sum())


class _Room:
    """What is left of the half head, and of the midline, as places on the flat map."""

    def __init__(self, head: HalfHead, judge: Judge) -> None:
        def free(probes: Floats, places: Floats) -> Bools:
            nearest = KDTree(head.at(probes)).query(head.at(places))[1]
            return np.asarray(_both_pass(judge, probes)[nearest])

        line = along_midline(_MIDLINE_PLACES)
        self.line = line[free(along_midline(_MIDLINE_PROBES), line)]
        self._free = free(half_disc(_PROBES), head.flat)
        self._all = KDTree(head.flat)
        self.head = head.part(self._free)
        self._left = KDTree(self.head.flat)

    def confine(self, flat: Floats) -> Floats:
        lateral, flat = flat[:, 0] > 0, flat.copy()
        out = lateral & ~self._free[self._all.query(flat)[1]]
        flat[out] = self.head.flat[self._left.query(flat[out])[1]]
        if not lateral.all():
            flat[~lateral] = self.line[np.abs(flat[~lateral, 1:] - self.line[:, 1]).argmin(axis=1)]
        return flat


def _most_even(room: _Room, channels: int) -> Floats:
    pitch, random = room.head.pitch(channels), np.random.default_rng(_SEED)
    whole = lengths(np.diff(room.head.at(along_midline(_MIDLINE_PLACES)), axis=0)).sum()
    full_row = whole * len(room.line) / _MIDLINE_PLACES / pitch
    most = min(int(full_row) + 2, channels, len(room.line))
    counts = list(range(channels % 2, most + 1, 2))
    tried = [
        relax(room.head, _spread(room, count, (channels - count) // 2, random), room.confine)
        for count in counts[:: -(len(counts) // _MOST_COUNTS + 1)]
        for _ in range(_STARTS)
    ]
    return min(tried, key=lambda flat: unevenness(room.head, flat, pitch))


def _spread(room: _Room, on_midline: int, pairs: int, random: np.random.Generator) -> Floats:
    """Each part that is left gets its share, as the relaxation cannot carry one over a zone."""
    head = room.head
    chosen = list(
        room.line[((np.arange(on_midline) + 0.5) / max(on_midline, 1) * len(room.line)).astype(int)]
    )
    # A pair is also this far from its own mirror image.
    gaps = 2 * np.abs(head.points[:, 0])
    for place in chosen:
        gaps = np.minimum(gaps, lengths(head.points - head.at(place[None])))
    for _ in range(pairs):
        best = (gaps * random.uniform(0.5, 1, len(gaps))).argmax()
        chosen.append(head.flat[best])
        gaps = np.minimum(gaps, lengths(head.points - head.points[best]))
    return np.array(chosen)


def _stepped_aside(room: _Room, judge: Judge, flat: Floats, channels: int) -> tuple[Floats, Bools]:
    head, pitch, ideal = room.head, room.head.pitch(channels), room.head.at(flat)
    passed, failed = _both_pass(judge, flat), np.zeros((0, 3))
    for attempt in range(1, _SIDESTEP_ROUNDS + 1):
        if passed.all():
            break
        failed = np.vstack([failed, head.at(flat[~passed])])
        for row in np.flatnonzero(~passed):
            places = head.flat if flat[row, 0] > 0 else room.line
            points = head.at(places)
            fresh = KDTree(failed).query(points)[0] > _SIDESTEP * pitch * attempt
            space = KDTree(np.delete(head.at(flat), row, 0)).query(points)[0]
            space = np.minimum(space, 2 * np.abs(points[:, 0]) if flat[row, 0] > 0 else pitch)
            cost = lengths(points - ideal[row]) + 2 * np.maximum(pitch - space, 0)
            if fresh.any():
                flat[row] = places[fresh][cost[fresh].argmin()]
        passed[~passed] = _both_pass(judge, flat[~passed])
    return flat, passed
