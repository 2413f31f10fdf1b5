"""A gentle deformation that brings a template's folds onto an animal's."""

import numpy as np

from nhpgrid.core.matrices import affine_from, transform_points
from nhpgrid.core.vectors import Bools, Floats, Ints
from nhpgrid.core.volume import Volume
from nhpgrid.subject.methods.contrast import STEP_MM, sampled, softened, thinned
from nhpgrid.subject.methods.template_fit import Warp
from nhpgrid.subject.methods.voxels import along_axes, blur_matrices, interpolation_matrix

_LEVELS = ((1.2, 2, 20), (0.5, 1, 15))
"""The blur in mm, one voxel in how many is compared along each axis, and the number of steps."""
_FIELD_STRIDE = 2
"""The shifts are smooth, so they are kept on a grid that is this much coarser."""
_WINDOW_MM = 3.0
"""A Gaussian's sigma: the neighbourhood that decides each step, about one gyrus."""
_STIFFNESS_MM = 1.5
"""The blur of the whole warp after each step, which keeps it from folding."""
_DAMPING = 0.3
"""Of the usual squared slope: where an image is flatter than this, it pulls little."""
_UNLIKE = 1.5
"""In local deviations. A larger difference pulls less: it is another tissue, such as scalp where
the template has bone, and would drag the warp on and on."""
_LONGEST_STEP_MM = 0.5
"""Half a voxel: an image's slope says nothing about what is farther away."""


def fit_warp(template: Volume, region: Bools, t1: Volume, linear: Floats) -> Warp:
    """Fit by the demons method, after the 4 x 4 `linear` from the template to the T1.

    Both images are local contrast, and the template's voxels in `region` are compared.
    """
    coarse = (slice(None, None, _FIELD_STRIDE),) * 3
    grid = template.affine @ affine_from(_FIELD_STRIDE * np.eye(3))
    shifts = np.zeros((3, *region[coarse].shape), np.float32)
    to_mm = np.linalg.inv(template.affine[:3, :3])
    window, stiffness = (
        blur_matrices(shifts.shape[1:], sigma / (STEP_MM * _FIELD_STRIDE), truncate=3)
        for sigma in (_WINDOW_MM, _STIFFNESS_MM)
    )
    for blur, stride, steps in _LEVELS:
        fixed, moving = softened(template, blur).values, softened(t1, blur)
        chosen = thinned(region, stride)
        index = np.argwhere(chosen)
        points, values = transform_points(template.affine, index.astype(float)), fixed[chosen]
        slopes = np.stack(np.gradient(fixed), -1)[chosen] @ to_mm
        # Where the T1 ends, its blurred values fade out, and that must not pull.
        known = softened(Volume(np.isfinite(t1.values).astype(np.float32), t1.affine), blur)
        slopes *= sampled(known, transform_points(linear, points))[:, None] ** 4
        cells = np.asarray(
            np.ravel_multi_index(tuple((index // _FIELD_STRIDE).T), shifts.shape[1:])
        )

        def gathered(weights: Floats, cells: Ints = cells) -> Floats:
            sums = np.bincount(cells, weights, shifts[0].size).reshape(shifts.shape[1:])
            return along_axes(sums.astype(np.float32), window)

        firmness = np.stack([gathered(slope**2) for slope in slopes.T]).sum(axis=0) / 3
        firmness += _DAMPING * np.median(firmness[region[coarse]])
        to_points = interpolation_matrix(index / _FIELD_STRIDE, shifts.shape[1:])
        for _ in range(steps):
            now = to_points @ shifts.reshape(3, -1).T
            misses = values - sampled(moving, transform_points(linear, points + now))
            misses /= 1 + (misses / _UNLIKE) ** 2
            pulls = np.stack([gathered(misses * slope) for slope in slopes.T]) / firmness
            moved = shifts + pulls.clip(-_LONGEST_STEP_MM, _LONGEST_STEP_MM)
            shifts[:] = [along_axes(each, stiffness) for each in moved]
    return Warp(shifts, grid)
