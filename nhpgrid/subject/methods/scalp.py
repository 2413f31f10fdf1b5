"""The outside of the head in a volume."""

import numpy as np
from scipy import ndimage

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.surface import Surface
from nhpgrid.core.volume import Volume, bounding_box
from nhpgrid.subject.methods.voxels import (
    AIR_HU,
    filled,
    large_parts,
    occupancy,
    resampled,
    smoothed,
    solid_surface,
    two_class_level,
)


def scalp_from_volume(image: Volume, threshold: float | None) -> Surface:
    """From a head mask, a CT or a T1."""
    level = _air_level(image) if threshold is None else threshold
    above = image.values > level
    if not above.any() or above.all():
        raise NhpgridError(
            f"The threshold {level:g} finds no head: the values run from "
            f"{image.values.min():g} to {image.values.max():g}.",
            "Set `threshold` between air and skin.",
        )
    # In an MRI, dark bone may part the scalp from the brain: both are large.
    kept = large_parts(above, 0.02)
    first, last = bounding_box(kept)
    head = Volume(occupancy(image.values, level, kept), image.affine).cropped(first - 2, last + 2)
    voxel = head.voxel_size
    step = max(head.extent / 150, voxel.min())
    grid = resampled(head, step, margin=6 * step)
    # Slice by slice as well, as the airways and dark bone open to the outside at the neck.
    sealed = ndimage.binary_closing(grid.values > 0.5, iterations=2)
    flat = np.zeros((3, 3, 3), bool)
    flat[1, :, 1] = flat[:, 1, 1] = True
    inside = ndimage.binary_erosion(filled(ndimage.binary_fill_holes(sealed, flat)))
    field = smoothed(np.maximum(grid.values, inside), max(1.5, 1.1 * voxel.max() / step))
    if not (field > 0.5).any():
        raise NhpgridError("It holds no solid head.", "Lower `threshold`.")
    return solid_surface(Volume(field, grid.affine))


def _air_level(image: Volume) -> float:
    sample = image.values[::2, ::2, ::2].astype(np.float32).ravel()
    if sample.min() < AIR_HU:
        return AIR_HU
    if np.ptp(sample) == 0:
        return float(sample[0])
    return two_class_level(sample, clip_percentile=50)
