"""Noticing a T1 from which everything but the brain was removed (skull stripping)."""

import numpy as np
from scipy import ndimage

from nhpgrid.core.volume import Volume, bounding_box
from nhpgrid.subject.methods.voxels import filled, large_parts, resampled, walled_sides

_STEPS = 90
"""Along the longest side of what the image shows. Nothing here depends on its size in mm."""
_LEAST_TISSUE = 0.15
"""A guess, of the tissue's median brightness: above the ringing that resampling leaves."""
_DARK = 0.45
"""A guess, of that brightness: bone and air are darker, and grey matter is not."""
_MOST_DARK_SHARE = 0.08
"""Of the inside. In benchmarks/margins.py, bare brains reach 0.012, and whole heads have 0.14 or
more. An average of heads has only 0.076, and is told by the next limit."""
_MOST_AT_THE_SIDES = 0.05
"""Of the image's sides. In benchmarks/margins.py, a closely cropped head covers 0.19 or more, and a
bare brain none."""


def bare_brain(t1: Volume) -> Volume | None:
    """The mask of the brain, on the image's own voxels; None if the image shows more than that."""
    sample = t1.values[::2, ::2, ::2].astype(np.float32)
    # Not the least value, as a filter may have left darker voxels beside the brain.
    empty = float(np.median(sample[np.ix_(*[[0, -1]] * 3)]))
    if not (bright := sample[sample > max(sample.mean(), empty)]).size:
        return None
    tissue = float(np.median(bright)) - empty
    shown = t1.values > empty + _LEAST_TISSUE * tissue
    sides = np.mean([np.moveaxis(shown, axis, 0)[[0, -1]].mean() for axis in range(3)])
    if sides > _MOST_AT_THE_SIDES:
        return None
    near = t1.cropped(*bounding_box(shown))
    near = Volume((near.values - np.float32(empty)) / tissue, near.affine)
    shares = resampled(near, max(near.extent / _STEPS, near.voxel_size.min()), 0).values
    inside = ndimage.binary_erosion(walled_sides(shares > _DARK) == 6, iterations=2)
    if not inside.any() or (shares[inside] < _DARK).mean() > _MOST_DARK_SHARE:
        return None
    solid = filled(np.pad(large_parts(shown, 1.0), 1))[1:-1, 1:-1, 1:-1]
    return Volume(solid.astype(np.uint8), t1.affine)
