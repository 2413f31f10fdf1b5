"""How far sites move with the landmarks and the frame that were estimated, and not given."""

from collections.abc import Iterator

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import affine_from, rotation, transform_points
from nhpgrid.core.vectors import NOSE, UP, Floats, lengths
from nhpgrid.sites.methods.place.brain_metric import BrainMetric, build_metric
from nhpgrid.sites.methods.sites import PlacedSites
from nhpgrid.subject.methods.subject import Subject
from nhpgrid.subject.methods.tissues import Brain

# In units of Brain.size.
_LANDMARK_ERROR = 0.05
"""2.3 mm in a macaque: the suggestions are within this on the two brains with known landmarks."""
_UNSURE_LANDMARK_ERROR = 0.11
"""The half width of the range in which TF is sought, for one that the shape did not show."""

_PLANE_ERROR_DEGREES = 1.5
"""Of the mirror plane. Its pitch does not matter, as TF and FP set the metric's own."""


def drift_of(
    subject: Subject, metric: BrainMetric, sites: PlacedSites, oz: float, fpz: float
) -> Floats:
    """(n,) mm: the moves that each doubt alone would cause, added as independent errors."""
    brain = subject.anatomy.brain
    assert brain
    rows = np.isfinite(sites.brain_points[:, 0])
    points, squares = sites.brain_points[rows], np.zeros(len(rows))
    for tf, fp, turn in _variants(subject, metric, brain):
        surface = brain.surface if turn is None else brain.surface.transformed(turn)
        try:
            moved = build_metric(surface, tf, fp, oz, fpz).place(*sites.coordinates[rows].T)
        except NhpgridError:
            return np.full(len(rows), np.nan)
        moved = moved if turn is None else transform_points(np.linalg.inv(turn), moved)
        squares[rows] += np.nan_to_num(lengths(moved - points)) ** 2
    # A site is farther out than its point on the brain, and moves more by that much.
    lever = lengths(sites.points - brain.centre) / lengths(sites.brain_points - brain.centre)
    return np.sqrt(squares) * np.where(rows, lever, 0)


def _variants(
    subject: Subject, metric: BrainMetric, brain: Brain
) -> Iterator[tuple[Floats, Floats, Floats | None]]:
    """One way is enough for each, as such small changes move a site equally far both ways."""
    for name in subject.suggested:
        error = _UNSURE_LANDMARK_ERROR if name in subject.unsure else _LANDMARK_ERROR
        share = error * brain.size / metric.midline.length
        tf, fp = metric.midline.at([share, 1] if name == "tf" else [0, 1 - share])
        yield tf, fp, None
    if subject.frame.kind.estimated:
        tf, fp = metric.midline.at([0, 1])
        for axis in (NOSE, UP):
            turn = rotation(np.radians(_PLANE_ERROR_DEGREES) * axis)
            yield tf, fp, affine_from(turn, brain.centre - turn @ brain.centre)
