"""How well a brain sits in a skull, and moving one onto the other."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import affine_from, rotation, transform_points, turn_degrees
from nhpgrid.core.transform import Space, Transform
from nhpgrid.core.vectors import Floats, dots, lengths
from nhpgrid.core.warning_log import doubt, warn
from nhpgrid.subject.methods.symmetry import principal_axes, surface_samples
from nhpgrid.subject.methods.tissues import Brain, Skull

_ALIGN = (
    "If the two scans are not aligned with each other, write `align: true` under the one (`brain` "
    "or `skull`) that is not stereotaxic."
)

# In units of Brain.size.
_INSET = 0.25
"""Rays start this deep in the brain, so that they also meet bone that cuts into it."""
_WALL_REACH = 0.3
"""A guess: bone that is farther from the brain is not its wall, but beyond an opening."""
_INTRUSION = 0.02
"""A guess: bone must be this deep in the brain to cut it, as a mask often grazes the inner
table."""
_REFUSED_MISFIT = 0.025
"""The misfit is the spread of the gaps that a rigid motion explains. This is a shift of 2 mm in a
macaque. In benchmarks/margins.py, 4 mm and 5 degrees give 0.054."""
_DOUBTED_MISFIT = 0.01
"""If bone cuts the brain. In benchmarks/margins.py, a real pair has 0.014, and 0.006 once
aligned."""
_DOUBTED_MISFIT_OF_GAPS = 0.016
"""If it does not, as with a small mask. The fluid around a brain is uneven, so this is higher. In
benchmarks/margins.py, sound pairs reach 0.010, and a shift of 2 mm gives 0.023."""
_SEATING_OUTLIER = 0.05
"""A gap this far from the fit counts half. It is loose, as the scans may be far out of line."""
_FIT_OUTLIER = 0.01
"""The same while aligning. It is tight, so that the brain stem and the foramina do not pull."""
_DOUBTED_RMS = 0.022
"""1 mm in a macaque. In benchmarks/margins.py, one person's pair has 0.017, and other macaques in
Jesse's skull have 0.014 to 0.020. So it cannot tell two animals apart."""
_REFUSED_RMS = 0.045
"""A guess: with 2 mm in a macaque, even the best fit cannot be trusted."""
_REFUSED_GAP = 0.1
"""The rms ignores an even gap. In benchmarks/margins.py, sound pairs reach 0.024, and a mask that
is 1.3 times too long has 0.13."""
_TIE_SLACK = 1e-3
"""Added to the least rms, so that fits that are all nearly perfect still tie."""

# Shares of the brain's surface.
_LEAST_WALLED_SHARE = 0.35
"""Low enough for only the top of a skull, which has 0.64 in benchmarks/margins.py."""
_CUT_SHARE = 0.08
"""Less is put down to local flaws of the mask. In benchmarks/margins.py, Jesse has 0.01, but a real
pair has 0.12 even when aligned. So this alone gives only a warning."""
_SCORED_PERCENT = 90
"""The rms leaves out the worst of the gaps: the brain stem and the foramina match nothing."""

_SEATING_SAMPLES = 1200
"""Points on the brain: enough to tell the shares above to about a percentage point."""
_FIT_SAMPLES = 2000
"""Points on the brain: far more than the fit's seven unknowns, so that noise averages out."""
_START_STRIDE = 8
"""Starts are tried on one sample in this many, as they need only be ranked."""
_TIE_RATIO = 1.1
"""Times the least rms: the few samples cannot rank fits that are closer than this."""
_MOST_STEPS = 40
"""Ends the fit from a wrong start, which may never settle."""
_CONVERGED = 1e-5
"""Turn in radians plus shift in Brain.size: such a step moves a macaque's brain under 1 um."""
_REWEIGHTINGS = 4
"""Rounds of least squares: the first weighs all gaps alike, and the rest discount outliers."""
_SINGULAR_CUTOFF = 1e-4
"""Of the largest singular value: motions that the shape does not fix are left at zero."""


@dataclass(frozen=True, eq=False)
class CavityFit:
    ct_to_brain: Transform
    rms: float
    """mm between brain and cavity, once their mean gap is taken off."""
    gap: float
    moved: float
    """mm, at the brain's centre."""
    brain_moves: bool = False
    """Whether the brain was moved onto the CT, and not the CT onto the brain."""

    def describe(self) -> str:
        return (
            f"The {'brain' if self.brain_moves else 'CT'} was turned by "
            f"{self.ct_to_brain.turn_degrees:.1f} degrees and moved by {self.moved:.1f} mm. The "
            f"brain now fits the skull's cavity with an error of {self.rms:.2f} mm (root mean "
            f"square). The typical gap between them is {self.gap:.2f} mm."
        )


def check_seating(brain: Brain, skull: Skull) -> None:
    """Doubt or refuse a skull that is out of line with the brain. The scan may be in any pose."""
    samples = surface_samples(brain, _SEATING_SAMPLES)
    normals = brain.surface.scene.closest(samples)[1]
    inset = _INSET * brain.size
    gaps = skull.surface.scene.cast(samples - inset * normals, normals).distance - inset
    walled = gaps < _WALL_REACH * brain.size
    cutting = np.mean(gaps < -_INTRUSION * brain.size)
    if walled.mean() < _LEAST_WALLED_SHARE:
        raise NhpgridError(
            f"The skull does not surround the brain: bone covers only {walled.mean():.0%} of the "
            "brain's surface.",
            "Check that the skull is this animal's. Also check its `threshold`, `axes` and "
            f"`units`. {_ALIGN}",
        )
    arms, normals, gaps = samples[walled] - brain.centre, normals[walled], gaps[walled]
    motion = _explaining_motion(arms, normals, gaps, _SEATING_OUTLIER * brain.size)
    misfit = np.std(dots(np.cross(motion[:3], arms) + motion[3:6], normals)) / brain.size
    cause = f"Bone cuts through {cutting:.0%} of the brain's surface."
    misaligned = (
        f"The skull and the brain are misaligned by about {lengths(motion[3:6]):.1f} mm and "
        f"{np.degrees(lengths(motion[:3])):.1f} degrees."
    )
    if cutting < _CUT_SHARE:
        if misfit > _DOUBTED_MISFIT_OF_GAPS:
            doubt(f"The gap between the brain and the bone is uneven. {misaligned} {_ALIGN}")
    elif misfit > _REFUSED_MISFIT:
        raise NhpgridError(
            f"The skull does not surround the brain. {cause} {misaligned}",
            f"{_ALIGN} If the skull is a mesh, check its `axes`.",
        )
    elif misfit > _DOUBTED_MISFIT:
        doubt(f"{cause} {misaligned} {_ALIGN}")
    else:
        warn(
            f"{cause} The brain mask may be too large, or the skull's `threshold` may be too low. "
            "Look at the slices in the report."
        )


def fit_cavity(brain: Brain, cavity: Brain) -> CavityFit:
    """The rigid motion that leaves the most even gap between the brain and the cavity."""
    samples = surface_samples(brain, _FIT_SAMPLES)
    ours, theirs = principal_axes(brain), principal_axes(cavity)
    flips = [np.diag([a, b, a * b]) for a in (1, -1) for b in (1, -1)]
    handed = np.sign(np.linalg.det(ours) * np.linalg.det(theirs))
    turns = [np.eye(3), *(handed * theirs.T @ flip @ ours for flip in flips)]
    starts = [affine_from(turn, cavity.centre - turn @ brain.centre) for turn in turns]
    tried = [_settled(samples[::_START_STRIDE], cavity, start) for start in starts]
    tie = _TIE_RATIO * min(each.rms for each in tried) + _TIE_SLACK * brain.size
    # Of fits that are as good as each other, the least turn is the likeliest.
    start = min((each.matrix for each in tried if each.rms < tie), key=turn_degrees)
    matrix, rms, gap = _settled(samples, cavity, start)
    if rms > _REFUSED_RMS * brain.size or abs(gap) > _REFUSED_GAP * brain.size:
        raise NhpgridError(
            "The brain does not fit this skull's cavity. In the best position, the error is "
            f"{rms:.1f} mm (root mean square), and the typical gap between them is {gap:.1f} mm.",
            "Check that both scans are of the same animal, and that the mask holds the whole "
            "brain.",
        )
    if rms > _DOUBTED_RMS * brain.size:
        doubt(
            f"The brain fits the skull's cavity poorly: the error is {rms:.1f} mm (root mean "
            "square). Look at the slices and the cuts in the report. Check the brain mask, and "
            "that both scans are of the same animal."
        )
    moved = float(lengths(transform_points(matrix, brain.centre) - brain.centre))
    return CavityFit(Transform(Space.BRAIN_SCAN, Space.CT, matrix).inverse, rms, gap, moved)


class _Seated(NamedTuple):
    matrix: Floats
    rms: float
    gap: float


def _settled(samples: Floats, cavity: Brain, matrix: Floats) -> _Seated:
    for _ in range(_MOST_STEPS):
        matrix, gaps, motion = step_towards(cavity, samples, matrix, _FIT_OUTLIER)
        if lengths(motion[:3]) + lengths(motion[3:6]) / cavity.size < _CONVERGED:
            break
    gap = float(np.median(gaps))
    misses = np.sort(np.abs(gaps - gap))[: len(gaps) * _SCORED_PERCENT // 100]
    return _Seated(matrix, float(np.sqrt(np.mean(misses**2))), gap)


def step_towards(
    brain: Brain, points: Floats, matrix: Floats, outlier: float
) -> tuple[Floats, Floats, Floats]:
    """One step of fitting (n, 3) points to a surface: the new 4 x 4, the (n,) gaps before it, and
    the step itself as a turn, a shift and an even gap (3 + 3 + 1 numbers).

    `outlier` is in units of Brain.size.
    """
    moved = transform_points(matrix, points)
    closest, normals = brain.surface.scene.closest(moved)
    gaps = dots(closest - moved, normals)
    motion = _explaining_motion(moved - brain.centre, normals, gaps, outlier * brain.size)
    turn = rotation(motion[:3])
    step = affine_from(turn, brain.centre - turn @ brain.centre + motion[3:6])
    return step @ matrix, gaps, motion


def _explaining_motion(arms: Floats, normals: Floats, gaps: Floats, scale: float) -> Floats:
    """The small turn, shift and even gap (3, 3, 1) that best explain the gaps along normals."""
    terms = np.column_stack([np.cross(arms, normals), normals, np.ones(len(arms))])
    weights = np.ones(len(arms))
    for _ in range(_REWEIGHTINGS):
        weighted = terms * weights[:, None]
        motion = np.linalg.lstsq(weighted, gaps * weights, rcond=_SINGULAR_CUTOFF)[0]
        weights = 1 / np.hypot(1, (gaps - terms @ motion) / scale)
    return np.asarray(motion)
