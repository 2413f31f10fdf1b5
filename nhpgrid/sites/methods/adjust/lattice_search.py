"""Searching a lattice for the nearest place that passes, when each trial is slow."""

from collections.abc import Callable, Iterator

import numpy as np

from nhpgrid.core.vectors import Bools, Floats, Ints, lengths

STEP_MM = 0.2
"""Of the lattice: the nearest place that passes is at most 0.15 mm from one of its nodes."""
_STRIDES = (4, 2, 1)
"""Coarse to fine: a safe place that is found early saves all the trials beyond it."""
_FIRST_BATCH, _LARGEST_BATCH = 6, 96
"""Nodes tried at a time. The first few often pass; if they do not, large batches are quicker."""

Trial = Callable[[Ints], tuple[Bools, Floats]]
"""For some nodes: whether each passes, and else how many mm around it are taken to fail too."""


def lattice(reach: float, line: bool) -> Ints:
    """(n, 2) in steps, within `reach` mm of zero; with `line`, only along the first axis."""
    steps = np.arange(-int(reach / STEP_MM), int(reach / STEP_MM) + 1)
    nodes = np.stack(np.meshgrid(steps, [0] if line else steps, indexing="ij"), -1).reshape(-1, 2)
    return nodes[np.hypot(*nodes.T) * STEP_MM <= reach]


class Search:
    """`cost` is each node's distance, and is infinite for nodes that are ruled out."""

    def __init__(self, nodes: Ints, cost: Floats, trial: Trial) -> None:
        self._nodes, self._places = nodes, STEP_MM * nodes.astype(float)
        self._cost, self._trial = cost, trial
        self._untried = np.isfinite(cost)
        self._passed, self._unlikely = np.zeros((2, len(cost)), bool)

    def nearest(self) -> int | None:
        for stride in _STRIDES:
            for batch in self._batches(stride):
                passed, failing = self._trial(batch)
                self._untried[batch], self._passed[batch] = False, passed
                for node, radius in zip(batch[~passed], failing[~passed], strict=True):
                    self._unlikely |= self._within(node, radius)
        return self._best()

    def reject(self, node: int, radius: float) -> None:
        """Rules out a node that passed, and those around it."""
        near = self._within(node, radius)
        self._passed[near] = self._untried[near] = False

    def _best(self) -> int | None:
        return (
            int(np.where(self._passed, self._cost, np.inf).argmin()) if self._passed.any() else None
        )

    def _batches(self, stride: int) -> Iterator[Ints]:
        on_level, size = (self._nodes % stride == 0).all(axis=1), _FIRST_BATCH
        while True:
            worth = ~self._unlikely
            if (best := self._best()) is not None:
                # A margin can jump, so beside a safe place every node is tried.
                worth |= self._within(best, _STRIDES[0] * STEP_MM)
                worth &= self._cost < self._cost[best]
            waiting = np.flatnonzero(on_level & self._untried & worth)
            if not len(waiting):
                return
            yield waiting[np.argsort(self._cost[waiting], kind="stable")[:size]]
            size = min(2 * size, _LARGEST_BATCH)

    def _within(self, node: int, radius: float) -> Bools:
        return np.asarray(lengths(self._places - self._places[node]) <= radius)
