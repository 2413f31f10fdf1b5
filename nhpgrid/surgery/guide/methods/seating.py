"""How far a rigid piece may sit from its place, given its fit and its anchors."""

from collections.abc import Sequence

import numpy as np

from nhpgrid.core.vectors import Floats, tangents
from nhpgrid.surgery.guide.methods.parts import Pad, Sizes

_SLIDES_FREELY = 1e-6
"""Added to what is known of each motion, so that a piece that nothing holds has a finite error."""


def _along(points: Floats, directions: Floats) -> Floats:
    """(..., 6): how far a small turn and shift move each point along its direction."""
    points, directions = np.broadcast_arrays(points, directions)
    return np.concatenate([np.cross(points, directions), directions], axis=-1)


class Seat:
    """A piece on the bone. Its errors are rms distances in mm, at each of its (n, 3) sites.

    A piece slides until its rms gap to the bone is the fit: a misfit does not average out over
    the underside, as a scan's errors are smooth. Each anchor holds it along the bone.
    """

    def __init__(self, sites: Floats, contact: Sequence[Pad], sizes: Sizes) -> None:
        self._sizes, self._count = sizes, len(contact)
        self._middle = np.mean([pad.point for pad in contact], axis=0)
        self._gaps = self._held_by_bone(contact).sum(axis=0)
        moves = _along((sites - self._middle)[:, None], np.eye(3))
        self._moves = np.einsum("nai,naj->nij", moves, moves)

    def errors(self, anchors: Sequence[Pad] = ()) -> Floats:
        """(n,)"""
        return self._errors(self._known(anchors))

    def errors_with_anchor(self, anchors: Sequence[Pad], candidates: Sequence[Pad]) -> Floats:
        """(k, n): with each of k candidates as one more anchor."""
        return self._errors(self._known(anchors) + self._held_by_anchors(candidates))

    def errors_with_foot(self, candidates: Sequence[Pad], pads: int) -> Floats:
        """(k, n): with no anchors, and each of k candidates as a foot that counts for `pads`."""
        gaps = self._gaps + pads * self._held_by_bone(candidates)
        return self._errors(gaps / (self._count + pads))

    def _known(self, anchors: Sequence[Pad]) -> Floats:
        return np.asarray(self._gaps / self._count + self._held_by_anchors(anchors).sum(axis=0))

    def _errors(self, known: Floats) -> Floats:
        spread = np.linalg.inv(known + _SLIDES_FREELY * np.eye(6))
        return np.asarray(np.sqrt(np.einsum("nij,...ij->...n", self._moves, spread)))

    def _held_by_bone(self, pads: Sequence[Pad]) -> Floats:
        """(k, 6, 6): what each pad's gap says about the piece's turn and shift."""
        gaps = _along(*self._places(pads)) / self._sizes.fit
        return np.asarray(gaps[:, :, None] * gaps[:, None])

    def _held_by_anchors(self, pads: Sequence[Pad]) -> Floats:
        """(k, 6, 6): the same for a pin at each pad."""
        points, normals = self._places(pads)
        misses = _along(points, np.array(tangents(normals))) / self._sizes.marking_error
        return np.asarray(np.einsum("aki,akj->kij", misses, misses))

    def _places(self, pads: Sequence[Pad]) -> tuple[Floats, Floats]:
        points = np.reshape([pad.point for pad in pads], (-1, 3))
        return points - self._middle, np.reshape([pad.normal for pad in pads], (-1, 3))
