"""The outside of the head in a volume."""

import numpy as np
from scipy import ndimage

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Bools
from nhpgrid.core.volume import Volume, bounding_box, face_of
from nhpgrid.subject.methods.ct_levels import sample_of, without_padding
from nhpgrid.subject.methods.equipment import equipment_round_head
from nhpgrid.subject.methods.tissues import Scalp
from nhpgrid.subject.methods.voxels import (
    filled,
    large_parts,
    occupancy,
    resampled,
    smoothed,
    solid_surface,
    two_class_level,
)

_LARGE_PART = 0.02
"""Of the largest part. In an MRI, dark bone may part the scalp from the brain: both are large."""
_DENSER_THAN_FLESH = 0.5
"""Of the way from the skin's level to flesh, beyond flesh: 300 HU in a CT."""
_FLESH_PERCENTILE = 30
"""Of what is not air. Bone and equipment are above it, even if they outweigh the flesh."""
_MOST_STEPS = 150
"""Along the head's longest side: 1.5 mm on a person, and finer than the skin is known."""
_SEALING_STEPS = 2
"""Gaps that are twice this wide are closed: the nostrils, and breaks in a thin scalp."""
_SMOOTHING_STEPS = 1.5
"""Removes the stairs of the grid, and keeps the ears."""
_CUT_STEPS = 2.0
"""A guess. Smoothing rounds the edge of a cut, so the surface this near the scan's end is not
skin."""


def scalp_from_volume(image: Volume, threshold: float | None) -> Scalp:
    """From a head mask, a CT or a T1."""
    image = without_padding(image)
    level = _air_level(image) if threshold is None else threshold
    above = image.values > level
    if not above.any() or above.all():
        raise NhpgridError(
            f"The threshold {level:g} does not separate the head from the air. The image's values "
            f"go from {image.values.min():g} to {image.values.max():g}.",
            "Set `threshold` under `scalp` to a value between those of air and skin.",
        )
    sample = sample_of(image)
    flesh = (
        float(np.percentile(sample[sample > level], _FLESH_PERCENTILE))
        if (sample > level).any()
        else level
    )
    dense = image.values > flesh + _DENSER_THAN_FLESH * (flesh - level)
    animal = above & ~equipment_round_head(Volume(above, image.affine), dense)
    kept = large_parts(animal if animal.any() else above, _LARGE_PART)
    first, last = bounding_box(kept)
    head = Volume(occupancy(image.values, level, kept), image.affine).cropped(first - 2, last + 2)
    voxel = head.voxel_size
    step = max(head.extent / _MOST_STEPS, voxel.min())
    grid = resampled(head, step, margin=6 * step)
    # Slice by slice as well, as the airways and dark bone open to the outside at the neck.
    sealed = ndimage.binary_closing(grid.values > 0.5, iterations=_SEALING_STEPS)
    flat = np.zeros((3, 3, 3), bool)
    flat[1, :, 1] = flat[:, 1, 1] = True
    inside = ndimage.binary_erosion(filled(ndimage.binary_fill_holes(sealed, flat)))
    field = smoothed(
        np.maximum(grid.values, inside), max(_SMOOTHING_STEPS, 1.1 * voxel.max() / step)
    )
    if not (field > 0.5).any():
        raise NhpgridError(
            "No solid head was found in this image.", "Lower `threshold` under `scalp`."
        )
    surface = solid_surface(Volume(field, grid.affine))
    return Scalp(surface, _cut_faces(surface, Volume(kept, image.affine), _CUT_STEPS * step))


def _cut_faces(surface: Surface, head: Volume, within: float) -> Bools:
    """Near the sides of the image at which the head is still going on."""
    index, cut = head.indices_of(surface.vertices), np.zeros(len(surface.vertices), bool)
    for axis, count in enumerate(head.values.shape):
        for end in (0, count - 1):
            if (face := face_of(head.values, axis, end)).any():
                across = (
                    np.rint(np.delete(index, axis, 1)).astype(int).clip(0, np.array(face.shape) - 1)
                )
                over = ndimage.binary_fill_holes(face)[tuple(across.T)]
                beyond = np.abs(index[:, axis] - (count - 1) / 2) - (count - 1) / 2
                near = (beyond * head.voxel_size[axis] > -within) & (
                    (index[:, axis] > count / 2) == (end > 0)
                )
                cut |= over & near
    return np.asarray(cut[surface.faces].any(axis=1))


def _air_level(image: Volume) -> float:
    """Half-way from air to skin. What is denser than flesh is clipped first."""
    sample = sample_of(image).ravel()
    if np.ptp(sample) == 0:
        return float(sample[0])
    level = two_class_level(sample, clip_percentile=50)
    air, flesh = (
        np.median(sample[sample <= level]),
        np.percentile(sample[sample > level], _FLESH_PERCENTILE),
    )
    return min(level, float(air + flesh) / 2)
