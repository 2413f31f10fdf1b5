"""The brain's smooth outer envelope: no voxel stairs, sulci, fissure, holes or islands."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import affine_from, transform_points
from nhpgrid.core.surface import Surface, is_closed
from nhpgrid.core.vectors import Bools, Floats
from nhpgrid.core.volume import Volume, bounding_box
from nhpgrid.core.warning_log import warn
from nhpgrid.subject.methods.tissues import Brain
from nhpgrid.subject.methods.voxels import (
    depth,
    filled,
    large_parts,
    occupancy,
    resampled,
    smoothed,
    solid_surface,
)

# In units of Brain.size.
STEP = 1 / 60
BRIDGING_RADIUS = 0.12
SMOOTHING = 0.03

_SMALLEST_SIZE_MM, _LARGEST_SIZE_MM = 4.0, 250.0
_SIDES = (("left", "right"), ("back", "front"), (None, "top"))


def brain_from_mask(mask: Volume, threshold: float | None) -> Brain:
    """The envelope of a soft or binary mask."""
    low, high = float(mask.values.min()), float(mask.values.max())
    level = _mask_level(mask.values, low, high) if threshold is None else threshold
    if not low <= level < high:
        raise NhpgridError(
            f"The mask is empty: every voxel is {high:g}."
            if low == high
            else f"The threshold {level:g} leaves the mask empty or full: its values run from "
            f"{low:g} to {high:g}.",
            "Give an image that is above zero in the brain and zero outside it, and leave "
            "`threshold` out.",
        )
    first, last = bounding_box(mask.values > level)
    near = mask.cropped(first - 6, last + 6)
    kept = large_parts(near.values > level, 0.2)
    soft = occupancy(near.values, level, kept)
    first, last = bounding_box(kept)
    for side in _cut_sides(kept):
        warn(
            f"The brain mask is cut off by the {side} of its image; positions there follow the cut."
        )
    return brain_from_occupancy(Volume(soft, near.affine).cropped(first - 6, last + 6))


def _mask_level(values: Floats, low: float, high: float) -> float:
    sample = values[::2, ::2, ::2]
    inside = sample[sample > low + 0.02 * (high - low)]
    if len(inside) == 0:
        return (low + high) / 2
    levels, counts = np.unique(inside, return_counts=True)
    top = float(np.percentile(inside, 95))
    tissue_labels = len(levels) <= 7 and counts[0] > 0.15 * len(inside) and levels[0] % 1 == 0
    if tissue_labels:
        return (low + float(levels[0])) / 2
    if np.mean(inside > top - 0.05 * (top - low)) > 0.3:
        return (low + top) / 2
    raise NhpgridError(
        f"It does not look like a brain mask: its values spread from {low:g} to {high:g}.",
        "Give a mask, or say which values are brain with `threshold` (0 for an image that "
        "has been stripped of all but the brain).",
    )


def _cut_sides(mask: Bools) -> Iterator[str]:
    """Not the bottom, where the brain stem always leaves the image."""
    for axis, names in enumerate(_SIDES):
        widest = mask.any(axis=axis).sum()
        for end, name in zip((0, -1), names, strict=True):
            if name and mask.take(end, axis).sum() > 0.05 * widest:
                yield name


def brain_from_mesh(mesh: Surface) -> Brain:
    """The envelope of a mesh in any winding; it may be open at one side, or in pieces."""
    low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
    size = _checked_size(float(np.prod(high - low)) / 2)
    step = max(STEP * size, float((high - low).max()) / 200)
    shape = np.ceil((high - low) / step).astype(int) + 5
    affine = affine_from(step * np.eye(3), (low + high - (shape - 1) * step) / 2)
    points = transform_points(affine, np.moveaxis(np.indices(tuple(shape), float), 0, -1))
    walls = np.zeros(shape, int)
    for axis, along in enumerate(np.eye(3)):
        for end, direction in ((0, along), (-1, -along)):
            origins = points.take([end], axis)
            walls += (points - origins) @ direction > mesh.scene.cast(origins, direction).distance
    inside = walls >= (6 if is_closed(mesh) else 5)
    rim = ndimage.maximum_filter(inside, 3) & ~ndimage.minimum_filter(inside, 3)
    share = inside.astype(np.float32)
    near = np.minimum(mesh.scene.distance(points[rim]) / (2 * step), 0.5)
    share[rim] = 0.5 + np.where(inside[rim], near, -near)
    return brain_from_occupancy(Volume(share, affine))


def brain_from_occupancy(share: Volume) -> Brain:
    """From the share, 0 to 1, of each voxel that is brain."""
    voxel = share.voxel_size
    size = _checked_size(float(np.count_nonzero(share.values > 0.5) * voxel.prod()))
    step = max(STEP * size, share.extent / 300)
    grid = resampled(share, step, margin=BRIDGING_RADIUS * size + 2 * step)
    field = _bridged(grid.values, BRIDGING_RADIUS * size / step)
    field = smoothed(field, max(SMOOTHING * size, 1.1 * voxel.max()) / step)
    if not (field > 0.5).any():
        raise NhpgridError("It holds no solid shape.", "Give a filled mask of the whole brain.")
    return Brain(solid_surface(Volume(field, grid.affine)))


def _bridged(field: Floats, radius: float) -> Floats:
    """Fill what a rolling ball cannot enter, leaving convex parts exactly as they are."""
    solid = field > 0.5
    closed_depth = depth(filled(depth(~solid) <= radius)) - radius
    hollows = ndimage.maximum_filter(~solid & (closed_depth > 1), 5) | (closed_depth > 2)
    return np.where(hollows, np.maximum(field, np.clip(0.5 + closed_depth / 1.5, 0, 1)), field)


def _checked_size(volume: float) -> float:
    size = float(volume ** (1 / 3))
    if not _SMALLEST_SIZE_MM <= size <= _LARGEST_SIZE_MM:
        raise NhpgridError(
            f"The brain would hold {volume / 1000:.3g} cc; a marmoset's holds 7, a macaque's "
            "about 100 and a person's 1,400.",
            "Check that it is the brain, and state its `units` (um, mm, cm or m).",
        )
    return size
