"""How far a rigid piece may sit from its place, given its fit and its anchors."""

from collections.abc import Sequence

import numpy as np

from nhpgrid.core.vectors import Floats, tangents
from nhpgrid.surgery.methods.guide.parts import Pad, Sizes

_SLIDES_FREELY = 1e-6
"""Added to what is known of each motion, so that a piece that nothing holds has a finite error."""


def _along(points: Floats, directions: Floats) -> Floats:
    """(n, 6): how far a small turn and shift move each point along its direction."""
    return np.hstack([np.cross(points, directions), directions])


def site_errors(
    sites: Floats, contact: Sequence[Pad], anchors: Sequence[Pad], sizes: Sizes
) -> Floats:
    """The rms error at each of (n, 3) sites.

    A piece slides until its rms gap to the bone is the fit: a misfit does not average out over
    the underside, as a scan's errors are smooth. Each anchor holds it along the bone.
    """
    points, normals = (
        np.array([getattr(pad, key) for pad in contact]) for key in ("point", "normal")
    )
    middle = points.mean(axis=0)
    gaps = _along(points - middle, normals)
    known = gaps.T @ gaps / len(gaps) / sizes.fit**2 + _SLIDES_FREELY * np.eye(6)
    for anchor in anchors:
        misses = _along(np.tile(anchor.point - middle, (2, 1)), np.array(tangents(anchor.normal)))
        known += misses.T @ misses / sizes.marking_error**2
    moves = np.stack(
        [_along(sites - middle, np.tile(axis, (len(sites), 1))) for axis in np.eye(3)], 1
    )
    return np.asarray(np.sqrt(np.einsum("nai,ij,naj->n", moves, np.linalg.inv(known), moves)))
