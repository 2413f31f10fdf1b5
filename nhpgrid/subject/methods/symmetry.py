"""The plane in which a brain is most nearly its own mirror image."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.matrices import transform_directions, transform_points
from nhpgrid.core.vectors import Floats, dots, tangents, unit
from nhpgrid.subject.methods.tissues import Brain

# In units of Brain.size.
_OUTLIER_MISS = 0.015
"""A mirrored point this far from the surface counts half, so that a lump cannot tilt the fit."""
_TIE_SLACK = 1e-3
"""Added to the least asymmetry, so that planes that are all nearly perfect still tie."""

_SAMPLES = 3000
"""Points on the brain, about 2 mm apart in a macaque: near the finest detail of its envelope."""
_START_SAMPLES = 300
"""Fewer points for trying the starts, as these need only be ranked."""
_TIE_RATIO = 1.2
"""Times the least asymmetry: the few points cannot rank closer planes, so `right` decides."""
_MOST_STEPS = 40
"""Ends the search from a wrong start, which may never settle."""
_DAMPING = 1e-3
"""For each sample: bounds the step on a round brain, and does not change where the fit ends."""
_CONVERGED = 2e-5
"""Turn in radians, or shift in Brain.size: such a step moves a macaque's plane by about 1 um."""


@dataclass(frozen=True, eq=False)
class MirrorPlane:
    point: Floats
    normal: Floats
    asymmetry: float
    """The median distance, mm, of the mirrored surface from the real one: a lump has no say."""

    def transformed(self, matrix: Floats) -> "MirrorPlane":
        normal = transform_directions(matrix, self.normal)
        return MirrorPlane(transform_points(matrix, self.point), normal, self.asymmetry)


def surface_samples(brain: Brain, count: int = _SAMPLES) -> Floats:
    """(count, 3): vertices, spread evenly by area."""
    area = brain.cumulative_area
    return brain.surface.vertices[
        np.searchsorted(area, (np.arange(count) + 0.5) * area[-1] / count)
    ]


def principal_axes(brain: Brain) -> Floats:
    """(3, 3): the longest axis first."""
    offsets = surface_samples(brain) - brain.centre
    return np.linalg.eigh(offsets.T @ offsets)[1].T[::-1]


def asymmetry(brain: Brain, samples: Floats, point: Floats, normal: Floats) -> float:
    """The median distance, in mm, of (n, 3) samples from the brain when a plane mirrors them."""
    return float(np.median(brain.surface.scene.distance(_mirrored(samples, point, normal))))


def _refined_plane(brain: Brain, samples: Floats, normal: Floats) -> MirrorPlane:
    """Gauss-Newton from a plane through the centre, giving lopsided parts little weight."""
    point = brain.centre
    for _ in range(_MOST_STEPS):
        mirrored = _mirrored(samples, point, normal)
        closest, facing = brain.surface.scene.closest(mirrored)
        misses = dots(mirrored - closest, facing)
        height, lean = (samples - point) @ normal, facing @ normal
        across = np.array(tangents(normal))
        turning = lean[:, None] * ((samples - point) @ across.T) + height[:, None] * (
            facing @ across.T
        )
        slopes = 2 * np.column_stack([-turning, lean])
        weights = 1 / (1 + (misses / (_OUTLIER_MISS * brain.size)) ** 2)
        gram = slopes.T @ (weights[:, None] * slopes)
        # Damped, as a round brain has no best direction.
        damping = _DAMPING * len(samples) * np.diag([brain.size**2, brain.size**2, 1])
        step = np.linalg.solve(gram + damping, -slopes.T @ (weights * misses))
        point, normal = point + step[2] * normal, unit(normal + step[:2] @ across)
        if np.abs(step * [1, 1, 1 / brain.size]).max() < _CONVERGED:
            break
    return MirrorPlane(point, normal, asymmetry(brain, samples, point, normal))


def find_mirror_plane(brain: Brain, right: Floats) -> MirrorPlane:
    """The best plane from several starts, with its normal on the side of `right`."""
    few = surface_samples(brain, _START_SAMPLES)
    starts = [right, *principal_axes(brain)]
    planes = [_refined_plane(brain, few, start) for start in starts]
    least = min(plane.asymmetry for plane in planes)
    tied = [
        plane for plane in planes if plane.asymmetry < _TIE_RATIO * least + _TIE_SLACK * brain.size
    ]
    normal = max(tied, key=lambda plane: abs(plane.normal @ right)).normal
    return _refined_plane(brain, surface_samples(brain), normal * np.copysign(1, normal @ right))


def _mirrored(samples: Floats, point: Floats, normal: Floats) -> Floats:
    return samples - 2 * ((samples - point) @ normal)[:, None] * normal
