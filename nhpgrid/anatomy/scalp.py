"""The outside of the head in a volume."""

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_otsu

from nhpgrid.anatomy.voxels import filled, isosurface, large_parts, resampled, smoothed
from nhpgrid.errors import NhpgridError
from nhpgrid.geometry.surface import Surface
from nhpgrid.values.volume import Volume, bounding_box


def scalp_from_volume(image: Volume, threshold: float | None) -> Surface:
    """From a head mask, a CT or a T1."""
    level = _air_level(image) if threshold is None else threshold
    head = image.values > level
    if not head.any() or head.all():
        raise NhpgridError(
            f"The threshold {level:g} finds no head: the values run from "
            f"{image.values.min():g} to {image.values.max():g}.",
            "Set `threshold` between air and skin.",
        )
    head = large_parts(head, 1.0)
    mask = Volume(head, image.affine).cropped(*bounding_box(head))
    step = max(float((mask.voxel_size * mask.values.shape).max()) / 150, mask.voxel_size.min())
    grid = resampled(mask, step, margin=6 * step)
    # Slice by slice as well, as the airways and dark bone open to the outside at the neck.
    sealed = ndimage.binary_closing(grid.values > 0.5, iterations=2)
    flat = np.zeros((3, 3, 3), bool)
    flat[1, :, 1] = flat[:, 1, 1] = True
    inside = ndimage.binary_erosion(filled(ndimage.binary_fill_holes(sealed, flat)))
    field = np.maximum(grid.values, inside)
    field = smoothed(field, np.maximum(1.5, 1.3 * mask.voxel_size / step))
    solid = filled(large_parts(field > 0.5, 1.0))
    if not solid.any():
        raise NhpgridError("It holds no solid head.", "Lower `threshold`.")
    return isosurface(Volume(np.where(solid == (field > 0.5), field, solid), grid.affine), 0.5)


def _air_level(image: Volume) -> float:
    sample = image.values[::2, ::2, ::2].astype(np.float32).ravel()
    if sample.min() < -500:  # Hounsfield units
        return -400.0
    if np.ptp(sample) == 0:
        return float(sample[0])
    clipped = np.minimum(sample, np.median(sample[sample > sample.mean()]))
    split = threshold_otsu(clipped)
    return float(clipped[clipped <= split].mean() + clipped[clipped > split].mean()) / 2
