"""Moving a later CT rigidly onto the plan's skull, by the edges of its bone alone."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import affine_from, rotation
from nhpgrid.core.transform import Space, Transform
from nhpgrid.core.vectors import Bools, Floats, lengths
from nhpgrid.core.volume import Volume
from nhpgrid.measured.methods.locate.planned_head import PlannedHead, TablePoints
from nhpgrid.measured.methods.locate.rough_pose import poses_by_endocast, rough_poses
from nhpgrid.subject.methods.braincase import Braincase
from nhpgrid.subject.methods.ct_levels import Levels

_RAYS = 3000
_TRIAL_STRIDE = 4
"""Rough poses need only be ranked, so they are tried on one point in this many."""
_REACHES = (0.06, 0.06, 0.06, 0.04, 0.04, 0.04, 0.03, 0.03, 0.03, 0.03)
"""In Brain.size: how far to each side of the plan's surface its edge is sought, round by round."""
_PROFILE_STEPS = 25
_LEAST_DROP = 0.25
"""Of the contrast of bone. A smaller drop is no edge: the bone is gone, or cement hides it."""
_REWEIGHTINGS = 4
_FEWEST_EDGES = 100

# benchmarks/locating.py prints the worst sound and the best faulty value for the limits below. They
# were set on its simulated scans.
_ALLOWANCE_SIZES, _ALLOWANCE_SAMPLES = 0.004, 0.12
"""The rms to be expected of one skull: a share of Brain.size, and a share of the CT's voxel. A fit
that is worse than this allowance is doubted."""
_ANOTHER_ANIMAL = 1.5
"""Times the allowance: such a fit is refused."""
_GROWTH_WEIGHT = 0.75
"""An even gap counts a little less than an uneven one, as healing can thicken the outer table."""
_LEAST_SEEN = 0.5
"""Of the inner table that the CT covers, and that is clear of metal."""
_MOST_UNCERTAIN_MM = 0.3
"""At the worst place on the skull: a tenth of the width of a usual electrode."""
_INDEPENDENT_EDGES = 400
"""Neighbouring edges err alike, so the fit's own error is worked out as if from this many."""
_MIRRORED_RATIO = 0.75
"""A mirror image whose rms is under this share of the head's own is no chance."""
_SIGMA_PER_MEDIAN = 1.4826


@dataclass(frozen=True, eq=False)
class BoneFit:
    ct_to_plan: Transform
    rms: float
    """mm between the two scans' inner tables. It comes from the median, so a craniotomy or a
    streak does not affect it."""
    share: float
    """Of the plan's bone surface, that which was used."""
    uncertainty: float
    """mm, at the worst place on the skull."""
    growth: float
    """mm by which both tables are farther out than the plan's. No rigid motion can undo that."""
    doubt: str | None

    def describe(self) -> str:
        return (
            f"The CT was turned by {self.ct_to_plan.turn_degrees:.1f} degrees to fit the plan's "
            f"skull. The bone in the two scans agrees to {self.rms:.2f} mm rms (root mean "
            f"square), over {self.share:.0%} of the braincase. This gives the position of the "
            f"skull to about {self.uncertainty:.2f} mm."
        )


@dataclass(frozen=True, eq=False)
class Trial:
    """One fit, with its figures as in `BoneFit`."""

    matrix: Floats
    rms: float
    seen: float
    """Of the inner table that the CT covers, the share at which it has an edge."""
    share: float
    uncertainty: float
    growth: float

    @property
    def badness(self) -> float:
        return self.rms / max(self.seen, 1e-6)


class Trials(NamedTuple):
    best: Trial
    mirrored: Trial
    """With left and right swapped."""
    allowance: float
    """mm: the rms that two scans of one skull should keep to."""


def fit_bone(ct: Volume, case: Braincase, metal_level: float, head: PlannedHead) -> BoneFit:
    """Find the rigid motion from a later CT to the plan. Values above `metal_level` are left out.

    A CT of another skull, or a mirror image of this one, is refused.
    """
    return accepted_fit(try_fits(ct, case, metal_level, head))


def try_fits(ct: Volume, case: Braincase, metal_level: float, head: PlannedHead) -> Trials:
    tables = head.table_points(_RAYS)
    few = TablePoints(*(each[::_TRIAL_STRIDE] for each in vars(tables).values()))

    def fitted(points: TablePoints, start: Floats) -> Trial:
        return _fitted(ct, case.levels, metal_level, head, points, start)

    sample = lengths(ct.sample_edges(case.centre)).max()
    allowance = _ALLOWANCE_SIZES * head.brain.size + _ALLOWANCE_SAMPLES * sample
    trials: list[Trial] = []
    for find_poses in (rough_poses, poses_by_endocast):
        trials += [fitted(few, start) for start in find_poses(ct, case, head.brain)]
        best = fitted(tables, min(trials, key=lambda trial: trial.badness).matrix)
        if best.rms < allowance and best.seen >= _LEAST_SEEN:
            break
    return Trials(best, fitted(tables, np.diag([-1.0, 1, 1, 1]) @ best.matrix), allowance)


def accepted_fit(trials: Trials) -> BoneFit:
    best, mirrored, allowance = trials
    if mirrored.badness < _MIRRORED_RATIO * best.badness and mirrored.rms < allowance:
        raise NhpgridError(
            f"This CT fits the plan's skull better as a mirror image ({mirrored.rms:.2f} mm rms, "
            f"against {best.rms:.2f} mm). Left and right are swapped in one of the two scans.",
            "Export the CT again from the scanner, or give its directions with --axes.",
        )
    if not best.rms < _ANOTHER_ANIMAL * allowance or best.seen < _LEAST_SEEN:
        misfit = (
            f"In the best fit, the bone differs by {best.rms:.2f} mm rms. Two scans of the same "
            f"skull should agree to {allowance:.2f} mm."
            if best.seen >= _LEAST_SEEN
            else "Most of the plan's bone has no bone near it in this CT."
        )
        raise NhpgridError(
            f"This CT does not show the skull of this plan. {misfit}",
            "Check that the CT and the plan are of the same animal, and check the CT's voxel "
            "size. If the animal has grown since the plan's CT, plan again on a newer CT.",
        )
    doubt = None
    if best.rms > allowance:
        doubt = (
            f"The CT fits the plan's skull poorly ({best.rms:.2f} mm rms). The animal may have "
            "moved during the scan, it may have grown, or it may be another animal."
        )
    elif best.uncertainty > _MOST_UNCERTAIN_MM:
        doubt = (
            "The CT shows too little of the skull to be aligned well. The alignment may be wrong "
            f"by {best.uncertainty:.1f} mm."
        )
    to_plan = Transform(Space.LATER_CT, Space.PLAN, best.matrix)
    return BoneFit(to_plan, best.rms, best.share, best.uncertainty, best.growth, doubt)


def _fitted(
    ct: Volume, levels: Levels, metal: float, head: PlannedHead, tables: TablePoints, matrix: Floats
) -> Trial:
    centre, size = head.brain.centre, head.brain.size
    # Another threshold or blur moves each table evenly, so each has an offset of its own.
    rigid = np.column_stack([np.cross(tables.points - centre, tables.normals), tables.normals])
    terms = np.column_stack([rigid, tables.inner, ~tables.inner])
    for reach in _REACHES:
        gaps, clear = _edges(ct.transformed(matrix), levels, metal, tables, reach * size)
        found = np.isfinite(gaps)
        if found.sum() < _FEWEST_EDGES:
            return Trial(matrix, np.inf, 0, 0, np.inf, 0)
        weights = found.astype(float)
        for _ in range(_REWEIGHTINGS):
            motion = np.linalg.lstsq(terms * weights[:, None], np.nan_to_num(gaps) * weights)[0]
            misses = gaps - terms @ motion
            for table in (tables.inner & found, ~tables.inner & found):
                spread = _spread(misses[table]) + 1e-3 * size
                weights[table] = 1 / np.hypot(spread, misses[table] / 2)
        turn = rotation(-motion[:3])
        matrix = affine_from(turn, centre - turn @ centre - motion[3:6]) @ matrix
    # Cement and healing change the outer table, so the inner one is the test of identity.
    judged = tables.inner if tables.inner.mean() > 0.25 else ~tables.inner
    # An even gap on it counts too, beyond what a thickening of both tables explains.
    growth = (motion[7] - motion[6]) / 2 if judged is tables.inner else 0.0
    rms = float(np.hypot(_spread(misses[judged & found]), _GROWTH_WEIGHT * growth))
    spread_of_motion = np.linalg.pinv(terms[found].T @ terms[found] / found.sum())[:6, :6]
    worst = np.sqrt(
        np.trace(spread_of_motion[:3, :3]) * size**2 + np.trace(spread_of_motion[3:, 3:])
    )
    seen = found[judged].sum() / max(clear[judged].sum(), 1)
    return Trial(matrix, rms, seen, found.mean(), rms * worst / np.sqrt(_INDEPENDENT_EDGES), growth)


def _spread(misses: Floats) -> float:
    return _SIGMA_PER_MEDIAN * float(np.median(np.abs(misses))) if len(misses) else np.inf


def _edges(
    ct: Volume, levels: Levels, metal: float, tables: TablePoints, reach: float
) -> tuple[Floats, Bools]:
    """How far out along each normal the bone ends, or NaN; and whether that line could be read.

    The edge is the middle of the steepest drop, which does not depend on what is on the bone.
    """
    along = np.linspace(-reach, reach, _PROFILE_STEPS)
    profiles = ct.interpolated(tables.points + along[:, None, None] * tables.normals, np.nan)
    clear = np.asarray((profiles < metal).all(axis=0))
    # Air in a sinus, or beyond the skin, is no part of the bone's edge.
    shares = np.maximum(np.nan_to_num(profiles) - levels.soft, 0) / levels.contrast
    drops = np.maximum(-np.diff(shares, axis=0), 0)
    places = (along[1:, None] + along[:-1, None]) / 2
    steepest = places[(drops * np.exp(-((places / reach) ** 2))).argmax(axis=0), 0]
    window = np.exp(-(((places - steepest) / (0.6 * reach)) ** 2))
    weights = drops**2 * window
    middles = (weights * places).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-12)
    return np.where(clear & (drops.sum(axis=0) > _LEAST_DROP), middles, np.nan), clear
