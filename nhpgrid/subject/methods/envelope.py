"""The brain's smooth outer envelope: no voxel stairs, sulci, fissure, holes or islands."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import affine_from
from nhpgrid.core.surface import Surface, is_closed
from nhpgrid.core.vectors import Floats
from nhpgrid.core.volume import Volume, bounding_box, face_of, voxel_centres
from nhpgrid.core.warning_log import doubt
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
"""The working grid's spacing: about half of SMOOTHING, so that its own stairs are smoothed away."""
BRIDGING_RADIUS = 0.12
"""Of the ball rolled over the brain: too large to enter sulci, which would lengthen arcs."""
SMOOTHING = 0.03
"""The blur's sigma, 1.4 mm in a macaque: it removes voxel stairs and keeps the lobes' shape."""

# In voxels of the input.
_CROP_MARGIN = 6
"""Kept round the mask, so that cropping does not cut off a soft edge."""
_LEAST_SMOOTHING = 1.1
"""A blur narrower than a voxel's longest side would leave the stairs of a coarse scan."""
_LEVEL_STRIDE = 2
"""One voxel in this many along each axis is enough to tell what kind of mask it is."""

# In voxels of the working grid.
_MOST_MASK_STEPS = 300
"""Along the longest side: bounds the memory when a mask's parts lie far apart."""
_MOST_MESH_STEPS = 200
"""The same for a mesh, and lower, as each voxel is also tested against six rays."""
_GRID_MARGIN = 2
"""Beyond the rolling ball's radius, so that the ball can pass all the way round the brain."""
_MESH_PADDING = 5
"""Added to each axis, so that rays start outside the mesh and its soft edge fits in the grid."""
_MESH_RAMP = 2
"""The width of the soft edge, which places the mesh's surface between voxel centres."""
_HOLLOW_DEPTH = 1
"""Empty space must be this far under the ball's path to be filled; less is the grid's rounding."""
_HOLLOW_WINDOW = 5
"""The side of the cube filled round each voxel of a hollow, so that the filling meets its walls."""
_INTERIOR_DEPTH = 2
"""Anything deeper is filled as well: it is too far in to move the surface."""
_FILL_RAMP = 1.5
"""The width of the filling's soft edge; a hard one would bring back voxel stairs."""

# Telling a mask from an image.
_BACKGROUND_SHARE = 0.02
"""Of the range of values: anything lower is noise in the background, not brain."""
_TOP_PERCENTILE = 95
"""Taken as the value of full brain, as the maximum may be one stray voxel."""
_MOST_TISSUE_LABELS = 7
"""A guess: a tissue segmentation has a handful of values, and an image or a soft mask has many."""
_LOWEST_LABEL_SHARE = 0.15
"""A guess, of the voxels inside: the lowest value must be this common to be a tissue."""
_PLATEAU_WIDTH = 0.05
"""A guess, of the range up to full brain: values this near it count as full."""
_PLATEAU_SHARE = 0.3
"""A guess, of the voxels inside: a mask has this many at full brain. An image's values spread."""

_LEAST_PART_SHARE = 0.2
"""Of the largest part's voxels: a separate hemisphere is kept, and specks are not."""
_DEEPEST_CUT = 0.015
"""In Brain.size, 0.7 mm in a macaque, beyond the first slice that the image lacks. In
benchmarks/margins.py, tight crops reach 0.005, and 69 of 70 masks that lack 3 mm are over it."""
_TIP_LENGTH, _LEAST_TIP_GROWTH = 0.07, 0.07
"""A tip's growth is measured over the first, in Brain.size. It is taken as no less than the second,
of the mask's outline, so that a brain stem may leave the image at any side. A guess."""
_BOX_FILL = 0.5
"""The share of its bounding box that a brain fills, about as an ellipsoid does (pi / 6)."""
_WALLS_IF_CLOSED, _WALLS_IF_OPEN = 6, 5
"""Of the six axis directions, how many meet the mesh from inside; one may leave by an opening."""
_SMALLEST_SIZE_MM, _LARGEST_SIZE_MM = 4.0, 250.0
"""Far from a marmoset's 19 mm and a person's 112 mm, so that wrong units are the likely cause."""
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
    near = mask.cropped(first - _CROP_MARGIN, last + _CROP_MARGIN)
    kept = large_parts(near.values > level, _LEAST_PART_SHARE)
    soft = occupancy(near.values, level, kept)
    first, last = bounding_box(kept)
    for side in _cut_sides(Volume(kept, near.affine)):
        doubt(
            f"The brain mask is cut off by the {side} of its image. The sites follow that "
            "cut edge, and not the brain. Use a scan of the whole brain."
        )
    return brain_from_occupancy(
        Volume(soft, near.affine).cropped(first - _CROP_MARGIN, last + _CROP_MARGIN)
    )


def _mask_level(values: Floats, low: float, high: float) -> float:
    sample = values[::_LEVEL_STRIDE, ::_LEVEL_STRIDE, ::_LEVEL_STRIDE]
    inside = sample[sample > low + _BACKGROUND_SHARE * (high - low)]
    if len(inside) == 0:
        return (low + high) / 2
    levels, counts = np.unique(inside, return_counts=True)
    top = float(np.percentile(inside, _TOP_PERCENTILE))
    tissue_labels = (
        len(levels) <= _MOST_TISSUE_LABELS
        and counts[0] > _LOWEST_LABEL_SHARE * len(inside)
        and levels[0] % 1 == 0
    )
    if tissue_labels:
        return (low + float(levels[0])) / 2
    if np.mean(inside > top - _PLATEAU_WIDTH * (top - low)) > _PLATEAU_SHARE:
        return (low + top) / 2
    raise NhpgridError(
        f"This image does not look like a brain mask: it has many values from {low:g} to {high:g}.",
        "Give a mask, or say which values are brain with `threshold` (use 0 for an image from "
        "which everything but the brain has been removed).",
    )


def _cut_sides(mask: Volume) -> Iterator[str]:
    """Not the bottom, where the brain stem always leaves the image.

    The cross-section of a round tip grows in step with the distance from its end. So its growth
    inside the image tells how much of the tip lies outside.
    """
    size = float(np.count_nonzero(mask.values) * mask.voxel_size.prod()) ** (1 / 3)
    for axis, names in enumerate(_SIDES):
        voxel, outline = mask.voxel_size[axis], mask.values.any(axis=axis).sum()
        steps = min(max(round(_TIP_LENGTH * size / voxel), 1), mask.values.shape[axis] - 1)
        for end, inner, name in zip((0, -1), (steps, -1 - steps), names, strict=True):
            first, second = (int(face_of(mask.values, axis, at).sum()) for at in (end, inner))
            to_tip = steps * voxel * first / max(second - first, _LEAST_TIP_GROWTH * outline)
            missing = to_tip - voxel  # a tip that ends before the next slice would not show in it
            if name and missing > _DEEPEST_CUT * size:
                yield name


def brain_from_mesh(mesh: Surface) -> Brain:
    """The envelope of a mesh in any winding; it may be open at one side, or in pieces."""
    low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
    size = _checked_size(float(np.prod(high - low)) * _BOX_FILL)
    step = max(STEP * size, float((high - low).max()) / _MOST_MESH_STEPS)
    shape = np.ceil((high - low) / step).astype(int) + _MESH_PADDING
    affine = affine_from(step * np.eye(3), (low + high - (shape - 1) * step) / 2)
    points = voxel_centres(affine, shape)
    walls = np.zeros(shape, int)
    for axis, along in enumerate(np.eye(3)):
        for end, direction in ((0, along), (-1, -along)):
            origins = points.take([end], axis)
            walls += (points - origins) @ direction > mesh.scene.cast(origins, direction).distance
    inside = walls >= (_WALLS_IF_CLOSED if is_closed(mesh) else _WALLS_IF_OPEN)
    rim = ndimage.maximum_filter(inside, 3) & ~ndimage.minimum_filter(inside, 3)
    share = inside.astype(np.float32)
    near = np.minimum(mesh.scene.distance(points[rim]) / (_MESH_RAMP * step), 0.5)
    share[rim] = 0.5 + np.where(inside[rim], near, -near)
    return brain_from_occupancy(Volume(share, affine))


def brain_from_occupancy(share: Volume) -> Brain:
    """From the share, 0 to 1, of each voxel that is brain."""
    voxel = share.voxel_size
    size = _checked_size(float(np.count_nonzero(share.values > 0.5) * voxel.prod()))
    step = max(STEP * size, share.extent / _MOST_MASK_STEPS)
    grid = resampled(share, step, margin=BRIDGING_RADIUS * size + _GRID_MARGIN * step)
    field = _bridged(grid.values, BRIDGING_RADIUS * size / step)
    field = smoothed(field, max(SMOOTHING * size, _LEAST_SMOOTHING * voxel.max()) / step)
    if not (field > 0.5).any():
        raise NhpgridError(
            "The brain in this file is hollow or too thin.",
            "Give a filled mask of the whole brain.",
        )
    return Brain(solid_surface(Volume(field, grid.affine)))


def _bridged(field: Floats, radius: float) -> Floats:
    """Fill what a rolling ball cannot enter, leaving convex parts exactly as they are."""
    solid = field > 0.5
    closed_depth = depth(filled(depth(~solid, radius) <= radius), radius + _INTERIOR_DEPTH) - radius
    hollows = ndimage.maximum_filter(~solid & (closed_depth > _HOLLOW_DEPTH), _HOLLOW_WINDOW)
    hollows |= closed_depth > _INTERIOR_DEPTH
    filling = np.clip(0.5 + closed_depth / _FILL_RAMP, 0, 1)
    return np.where(hollows, np.maximum(field, filling), field)


def _checked_size(volume: float) -> float:
    size = float(volume ** (1 / 3))
    if not _SMALLEST_SIZE_MM <= size <= _LARGEST_SIZE_MM:
        raise NhpgridError(
            f"The brain's volume would be {volume / 1000:.3g} cc. A marmoset's is 7 cc, a "
            "macaque's about 100 and a person's 1,400.",
            "Check that this file is the brain, and give its `units` (um, mm, cm or m).",
        )
    return size
