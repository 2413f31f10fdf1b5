"""Fitting a template to a brain of which only the shape is known: a mask or an endocast."""

from collections.abc import Sequence

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import SMALL_TURNS, affine_from, small_motion, transform_points
from nhpgrid.core.vectors import Floats, dots, lengths, sphere_directions
from nhpgrid.core.warning_log import doubt
from nhpgrid.subject.methods.symmetry import MirrorPlane, surface_samples
from nhpgrid.subject.methods.template_fit import GOOD_SHAPE_SCORE, TemplateFit
from nhpgrid.subject.methods.tissues import Brain

_SAMPLES = 3000
"""Points on the template, about 2 mm apart: near the finest detail of its envelope."""
_START_STRIDE = 10
"""Starts are tried on one sample in this many, as they need only be ranked."""
_PITCHES = np.radians(np.arange(0, 360, 30))
"""About the axis through the ears, which the mirror plane gives. One is within 15 degrees."""
_OUTLIER = 0.02
"""In Brain.size, 1 mm in a macaque. A gap of this size counts half, so that a brain stem or
olfactory bulbs, which masks include as they please, do not pull."""
_SHEAR_STIFFNESS = 0.01
"""A smooth shape can slide in itself by shearing, with its inside going anywhere. This holds it."""
_SETTLED = 1e-5
"""In Brain.size: such a step moves a macaque's brain by under 1 um."""
_START_STEPS, _MOST_STEPS = 8, 60
"""A start needs only enough steps to be ranked. The best one is then left to settle."""
_LEAST_SCORE = 0.88
"""A guess, well under a good score. In benchmarks/margins.py, half a brain has 0.83."""
_LEAST_SCALE, _MOST_SCALE = 0.75, 1.3
"""Of the template's length; 37 macaques have 0.89 to 1.09 in benchmarks/margins.py. Other species
overlap well too, once they are scaled."""

_STRETCHES = [np.diag(axis) for axis in np.eye(3)]
_SHEARS = [np.abs(turn) for turn in SMALL_TURNS]


def fit_shape(template: Brain, brain: Brain, midline: MirrorPlane) -> TemplateFit:
    """Find the linear map that lays the template on a brain in any pose, and check its overlap."""
    scale = brain.size / template.size
    if not _LEAST_SCALE < scale < _MOST_SCALE:
        raise NhpgridError(
            f"This brain's volume is {brain.size**3 / 1000:.0f} cc and the template's is "
            f"{template.size**3 / 1000:.0f} cc, so they cannot be of the same species.",
            "Check the scan's `units`, or plan without a `template`.",
        )
    samples = surface_samples(template, _SAMPLES)
    first = np.cross(midline.normal, np.eye(3)[np.abs(midline.normal).argmin()])
    first /= lengths(first)
    tried = []
    for side in (1, -1):
        for pitch in _PITCHES:
            right = side * midline.normal
            nose = np.cos(pitch) * first + np.sin(pitch) * np.cross(right, first)
            turn = scale * np.column_stack([right, nose, np.cross(right, nose)])
            start = affine_from(turn, brain.centre - turn @ template.centre)
            tried.append(
                _settled(samples[::_START_STRIDE], brain, start, SMALL_TURNS, _START_STEPS)
            )
    linear = min(tried, key=lambda each: each[0])[1]
    linear = _settled(samples, brain, linear, SMALL_TURNS + _STRETCHES + _SHEARS, _MOST_STEPS)[1]
    score = _overlap(template.transformed(linear), brain)
    if score < _LEAST_SCORE:
        raise NhpgridError(
            "The template does not fit this brain's shape. The score for their overlap is "
            f"{score:.2f}, and a good fit has {GOOD_SHAPE_SCORE} or more.",
            "Check that this is the whole brain of a macaque, or plan without a `template`.",
        )
    if score < GOOD_SHAPE_SCORE:
        doubt(
            f"The template fits the brain's shape poorly. The score is {score:.2f}, and a good fit "
            f"has {GOOD_SHAPE_SCORE} or more. Look at the template's fit in the report, and check "
            "the brain mask."
        )
    return TemplateFit(linear, None, score)


def _settled(
    samples: Floats, brain: Brain, linear: Floats, motions: Sequence[Floats], steps: int
) -> tuple[float, Floats]:
    """The mean gap that is left, and the map. Motions are along the template's own axes."""
    middle = samples.mean(axis=0)
    arms, size = samples - middle, brain.size
    for _ in range(steps):
        moved = transform_points(linear, samples)
        closest, normals = brain.surface.scene.closest(moved)
        gaps, pulls = dots(closest - moved, normals), normals @ linear[:3, :3]
        terms = np.column_stack([dots(arms @ m.T, pulls) / size for m in motions] + [pulls])
        weights = 1 / (1 + (gaps / (_OUTLIER * size)) ** 2) / len(gaps)
        squares, sums = terms.T @ (terms * weights[:, None]), terms.T @ (gaps * weights)
        strain = linear[:3, :3].T @ linear[:3, :3] / 2
        for place, shear in enumerate(motions[6:], 6):
            squares[place, place] += _SHEAR_STIFFNESS
            sums[place] -= _SHEAR_STIFFNESS * size * (strain * shear).sum() / 2
        amounts = np.linalg.lstsq(squares, sums, rcond=1e-8)[0]
        change = np.tensordot(amounts[:-3] / size, np.array(motions), 1)
        linear = linear @ small_motion(change, middle, amounts[-3:])
        if np.abs(amounts).max() < _SETTLED * size:
            break
    return float(np.abs(gaps).mean()), linear


def _overlap(first: Brain, second: Brain) -> float:
    """Dice's, from how far each surface is from one middle, as brains are nearly star-shaped."""
    rays = sphere_directions(2000)
    cones = [
        np.nan_to_num(each.surface.scene.cast(second.centre, rays).distance, posinf=0) ** 3
        for each in (first, second)
    ]
    return float(2 * np.minimum(*cones).sum() / np.sum(cones))
