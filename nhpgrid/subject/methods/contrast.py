"""MRIs made comparable: on cubic voxels, and freed of their slow changes of brightness."""

import numpy as np
from scipy import ndimage

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import Bools, Floats
from nhpgrid.core.volume import Volume, bounding_box
from nhpgrid.subject.methods.voxels import resampled

STEP_MM = 1.0
_NEIGHBOURHOOD_MM = 5.0
"""A Gaussian's sigma: wider than a gyrus, and narrow beside a coil's fall-off."""
_BRIGHTEST_PERCENT = 99
"""Values are clipped here, as fat and vessels can be many times as bright as the brain."""
_QUIET = 0.04
"""Of the tissue's mean. Smaller variations are not blown up, so that air stays flat."""
_TISSUE = 0.3
"""Of the tissue's mean: anything darker at the image's sides is cropped off as air."""
_STRIPPED_MM3 = 200_000
"""An image with less in it is a bare brain, whose empty surroundings are no padding."""
_MOST_DEVIATIONS = 2.5
"""Contrast is clipped here, so that a few strong edges do not decide the fit."""
_LONGEST_SIDE_MM, _SHORTEST_SIDE_MM = 700.0, 30.0
"""A guess: an image of a macaque's head lies between these, unless its unit is wrong."""


def local_contrast(image: Volume) -> Volume:
    """Each voxel's difference from its neighbourhood, in that neighbourhood's deviations.

    NaN where the image has nothing.
    """
    if not _SHORTEST_SIDE_MM < image.extent < _LONGEST_SIDE_MM:
        raise NhpgridError(
            f"With these units, the image would be {image.extent:.3g} mm long, which is not "
            "possible for a macaque's head.",
            "Give the right `units` (um, mm, cm or m) for this file.",
        )
    grid = _on_cubes(image)
    values = grid.values - np.nanmin(grid.values)
    if not np.nanmax(values) > 0:
        raise NhpgridError(
            "The image is blank: all its voxels have the same value.",
            "Give a T1-weighted MRI of the head.",
        )
    tissue = values[values > np.nanmean(values)]
    values = np.minimum(values, np.percentile(tissue, _BRIGHTEST_PERCENT))
    head = bounding_box(
        ndimage.minimum_filter(values > _TISSUE * tissue.mean(), 2) | (values == np.nanmax(values))
    )
    grid = Volume(values, grid.affine).cropped(head[0] - 4, head[1] + 4)
    known = np.isfinite(grid.values)
    weight = np.maximum(_blurred(known.astype(np.float32)), 1e-3)
    detail = np.where(known, grid.values - _blurred(np.nan_to_num(grid.values)) / weight, 0)
    deviation = np.sqrt(_blurred(detail**2) / weight + (_QUIET * tissue.mean()) ** 2)
    contrast = (detail / deviation).clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)
    return Volume(np.where(known, contrast, np.nan).astype(np.float32), grid.affine)


def _on_cubes(image: Volume) -> Volume:
    """Padding, and the partly filled voxels beside it or at the image's side, are unknown."""
    least = image.values.min()
    grid = resampled(Volume(image.values - np.float32(least), image.affine), STEP_MM, 0)
    known = np.ones(grid.values.shape, bool)
    if np.count_nonzero(grid.values) * STEP_MM**3 > _STRIPPED_MM3:
        known = ndimage.maximum_filter(grid.values > 0, 3)
        known = ndimage.minimum_filter(ndimage.binary_fill_holes(known), 3)
    known = ndimage.minimum_filter(known, 3, mode="constant")
    return Volume(np.where(known, grid.values, np.float32("nan")), grid.affine)


def _blurred(values: Floats) -> Floats:
    sigma = _NEIGHBOURHOOD_MM / STEP_MM
    return np.asarray(ndimage.gaussian_filter(values, sigma, mode="constant", truncate=3))


def softened(contrast: Volume, sigma_mm: float) -> Volume:
    """Blurred, and zero where nothing is known."""
    values = np.nan_to_num(contrast.values)
    return Volume(ndimage.gaussian_filter(values, sigma_mm / STEP_MM, truncate=3), contrast.affine)


def thinned(region: Bools, stride: int) -> Bools:
    """One of its voxels in `stride` along each axis: enough to compare two blurred images."""
    chosen = np.zeros_like(region)
    chosen[::stride, ::stride, ::stride] = region[::stride, ::stride, ::stride]
    return chosen


def sampled(image: Volume, points: Floats, outside: float = 0.0) -> Floats:
    """As `Volume.interpolated`, which is slower where scipy is loaded anyway."""
    index = np.moveaxis(image.indices_of(points), -1, 0)
    return np.asarray(ndimage.map_coordinates(image.values, index, order=1, cval=outside))
