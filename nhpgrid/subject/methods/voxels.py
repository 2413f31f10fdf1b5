"""Operations on voxel grids that brains, skulls and scalps share."""

import numpy as np
from scipy import ndimage
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtri
from skimage.measure import marching_cubes

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import affine_from
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Bools, Floats, Ints
from nhpgrid.core.volume import Volume, bounding_box

FINEST_VOXEL = 1 / 130
"""Of Brain.size: 0.35 mm in a macaque. Finer voxels add time and memory, but move no surface."""
_BLUR_SIGMAS = 5
"""Where the Gaussian is cut off: far out, as distances to the edge are read from its tails."""
_LEAST_BLURRED_SHARE = 1e-3
"""Blurred values stay this far from 0 and 1, whose distance from the edge would be infinite."""
_EDGE_SLOPE = 0.4
"""Share for each sigma: that of a blurred edge at its middle, 1 / sqrt(2 pi)."""

# For the surface of a mask, in voxels of the working grid.
_MOST_MASK_STEPS = 130
"""Along the longest side: bounds the number of faces, however fine the scan is."""
_MASK_MARGIN = 3
"""Empty space round the mask, so that its surface closes after blurring."""
_MASK_SMOOTHING = 1.0
"""The blur's sigma: enough to remove voxel stairs, while more would close the folds."""


def two_class_level(values: Floats, clip_percentile: float) -> float:
    """Half-way between the means of Otsu's two classes.

    The values above the mean are clipped first, so that metal or fat is not the upper class.
    """
    from skimage.filters import threshold_otsu

    clipped = np.minimum(values, np.percentile(values[values > values.mean()], clip_percentile))
    split = threshold_otsu(clipped)
    return float(clipped[clipped <= split].mean() + clipped[clipped > split].mean()) / 2


def resampled(volume: Volume, step: float, margin: float) -> Volume:
    """Averaged onto cubes of side `step`, with zeros round it.

    The new grid is centred on the old one, so a mirrored image gives the mirrored result.
    """
    weights, starts, scales = [], [], step / volume.voxel_size
    for count, scale in zip(volume.values.shape, scales, strict=True):
        new_count = int(np.ceil(count / scale + 2 * margin / step))
        centres = (np.arange(new_count) - (new_count - 1) / 2) * scale + (count - 1) / 2
        apart = np.abs(centres[:, None] - np.arange(count))
        width = max(scale, 1.0)
        weights.append(np.clip((width + 1) / 2 - apart, 0, 1) / width)
        starts.append(centres[0])
    grid = affine_from(np.diag(scales), np.array(starts))
    return Volume(_slice_by_slice(volume.values, weights), volume.affine @ grid)


def smoothed(share: Floats, sigma: float) -> Floats:
    """A smooth field that is 0.5 on the boundary of a mask, which blurring alone would shrink.

    A blurred edge gives the distance to itself. Blurring twice moves a curved edge twice as far,
    so the two together tell where it was. `sigma` is in voxels.
    """
    blurs = blur_matrices(share.shape, sigma, _BLUR_SIGMAS)
    once = along_axes(share, blurs)
    first, second = _edge_distance(once), _edge_distance(along_axes(once, blurs))
    return np.asarray(0.5 + _EDGE_SLOPE * (2 * first - 2**0.5 * second))


def _edge_distance(blurred: Floats) -> Floats:
    """In sigmas, positive inside. Most voxels are too far from the edge to need the slow sum."""
    near = (blurred > _LEAST_BLURRED_SHARE) & (blurred < 1 - _LEAST_BLURRED_SHARE)
    distance = np.copysign(np.float32(ndtri(_LEAST_BLURRED_SHARE)), blurred - np.float32(0.5))
    distance[near] = ndtri(blurred[near])
    return np.asarray(distance)


def blur_matrices(shape: tuple[int, ...], sigma: float, truncate: float) -> list[Floats]:
    """A Gaussian blur for `along_axes`, which is several times as fast as scipy's filter."""
    return [
        ndimage.gaussian_filter1d(np.eye(count), sigma, mode="nearest", axis=0, truncate=truncate)
        for count in shape
    ]


def interpolation_matrix(index: Floats, shape: tuple[int, ...]) -> csr_array:
    """(n, voxels): times a grid's flat values, it gives those at (n, 3) indices; zero outside."""
    last = np.array(shape) - 1
    low = np.minimum(index.astype(int), last - 1).clip(0)
    weights, cells = 1.0 * ((index >= 0) & (index <= last)).all(axis=1)[:, None], low[:, :1] * 0
    for count, first, share in zip(shape, low.T, (index - low).T, strict=True):
        weights = np.hstack([weights * (1 - share[:, None]), weights * share[:, None]])
        cells = cells * count + first[:, None]
        cells = np.hstack([cells, cells + 1])
    entries = weights.ravel().astype(np.float32), cells.ravel(), 8 * np.arange(len(index) + 1)
    return csr_array(entries, (len(index), np.prod(shape)))


def along_axes(values: Floats, weights: list[Floats]) -> Floats:
    """A grid, with one (new, old) matrix applied along each of its axes."""
    values = np.asarray(values, np.float32)
    for matrix in weights:
        values = np.tensordot(values, matrix.astype(np.float32), axes=(0, 1))
    return values


def _slice_by_slice(values: Floats, weights: list[Floats]) -> Floats:
    """As `along_axes`, for a large image and weights that are mostly zero."""
    order = slowest_first(values)
    across, rows, columns = (csr_array(weights[axis].astype(np.float32)) for axis in order)
    slices = values.transpose(order)
    small = np.empty((len(slices), columns.shape[0], rows.shape[0]), np.float32)
    for index, each in enumerate(slices):
        small[index] = columns @ (rows @ each.astype(np.float32)).T
    small = (across @ small.reshape(len(slices), -1)).reshape(-1, *small.shape[1:])
    return np.ascontiguousarray(small.transpose(0, 2, 1).transpose(np.argsort(order)))


def slowest_first(values: Floats) -> Ints:
    """The axes, in the order in which a pass through the image reads memory straight on."""
    return np.argsort(-np.abs(values.strides), kind="stable")


def in_row_order(values: Floats) -> Floats:
    """In the order that scipy and scikit-image work in, which is several times as fast."""
    if values.flags.c_contiguous:
        return values
    ordered = np.empty(values.shape, values.dtype)
    for index in range(values.shape[1]):  # one slice fits in the processor's cache
        ordered[:, index] = values[:, index].copy(order="K")
    return ordered


def no_finer_than_needed(ct: Volume, needed: float) -> Volume:
    """With blocks of voxels averaged, if they are much finer than `needed` mm."""
    blocks = np.clip((needed / ct.voxel_size).round(), 1, ct.values.shape).astype(int)
    if (blocks == 1).all():
        return ct
    counts, order = np.array(ct.values.shape) // blocks, slowest_first(ct.values)
    (deep, high, wide), shape = blocks[order], counts[order]
    slices = ct.values.transpose(order)[:, : shape[1] * high, : shape[2] * wide]
    means = np.empty(shape, np.float32)
    for index, mean in enumerate(means):
        slab = slices[index * deep : (index + 1) * deep].sum(axis=0, dtype=np.float32)
        slab = slab.reshape(shape[1], high, -1).sum(axis=1)
        mean[:] = sum(slab[:, column::wide] for column in range(wide)) / blocks.prod()
    affine = ct.affine @ affine_from(np.diag(1.0 * blocks), (blocks - 1) / 2)
    sampling = ct.sampling and tuple(
        np.maximum(widths[: count * block].reshape(count, block).max(axis=1), block * voxel)
        for widths, count, block, voxel in zip(
            ct.sampling, counts, blocks, ct.voxel_size, strict=True
        )
    )
    return Volume(means.transpose(np.argsort(order)), affine, sampling)


def grown(mask: Bools, reach: int) -> Bools:
    """By a cube that goes this many voxels each way."""
    for axis in range(3):
        before, mask = np.moveaxis(mask, axis, 0), mask.copy(order="K")
        after = np.moveaxis(mask, axis, 0)
        for step in range(1, reach + 1):
            after[step:] |= before[:-step]
            after[:-step] |= before[step:]
    return mask


def walled_sides(wall: Bools) -> Ints:
    """For each voxel, in how many of the six directions along the axes some of `wall` lies."""
    sides = np.zeros(wall.shape, np.uint8)
    for axis in range(3):
        sides += np.logical_or.accumulate(wall, axis)
        sides += np.flip(np.logical_or.accumulate(np.flip(wall, axis), axis), axis)
    return sides


def occupancy(values: Floats, level: float, kept: Bools) -> Floats:
    """The share of each voxel that is inside, 0.5 at `level`; parts above it but not `kept` go."""
    low, high = float(values.min()), float(values.max())
    if level <= low or not ((values > low) & (values < high)).any():
        return kept.astype(np.float32)
    ramp = 2 * min(level - low, high - level)
    share = np.clip(0.5 + (values.astype(np.float32) - level) / ramp, 0, 1)
    share[(values > level) & ~kept] = 0
    return share


def large_parts(mask: Bools, share: float) -> Bools:
    """The connected parts that have at least `share` of the largest one's voxels.

    It joins runs of voxels along the last axis. On a full-size CT, labelling each voxel takes five
    times as long.
    """
    padded = np.pad(mask, 1)
    flat = padded.ravel(order="C")
    starts, ends = (np.flatnonzero(flat[1:] != flat[:-1]) + 1).reshape(-1, 2).T
    pairs = []
    for step in (padded.shape[2], padded.shape[1] * padded.shape[2]):
        first, last = (
            np.searchsorted(ends, starts + step, "right"),
            np.searchsorted(starts, ends + step),
        )
        pairs.append([np.repeat(np.arange(len(starts)), last - first), _ranges(first, last)])
    own, other = np.hstack(pairs)
    touching = csr_array((np.ones(len(own), bool), (own, other)), (len(starts),) * 2)
    parts = connected_components(touching, directed=False)[1]
    sizes = np.bincount(parts, ends - starts)
    small = sizes[parts] < share * sizes.max(initial=0)
    flat[_ranges(starts[small], ends[small])] = False
    return flat.reshape(padded.shape)[1:-1, 1:-1, 1:-1]


def _ranges(starts: Ints, ends: Ints) -> Ints:
    """Every index of each range, one range after another."""
    counts = ends - starts
    return np.asarray(np.repeat(ends - np.cumsum(counts), counts) + np.arange(counts.sum()))


def filled(mask: Bools) -> Bools:
    """With inner holes closed. The mask must leave the grid's first corner free."""
    labels, _ = ndimage.label(~mask)
    return np.asarray(labels != labels[0, 0, 0])


def depth(mask: Bools, most: float | None = None) -> Floats:
    """How many voxels each voxel of a mask is from the outside.

    With `most`, a greater depth is only given as greater. That is ten times as fast.
    """
    if most is None:
        return np.asarray(ndimage.distance_transform_edt(mask))
    reach = int(most) + 1
    squares = np.ascontiguousarray(mask) * np.min_scalar_type(2 * reach**2).type(reach**2)
    for _ in range(3):
        # Each axis is brought to the front in turn, where a shift is a run of whole slices.
        before, squares = squares, squares.copy()
        for step in range(1, min(reach, len(squares))):
            farther = before + step**2
            np.minimum(squares[step:], farther[:-step], out=squares[step:])
            np.minimum(squares[:-step], farther[step:], out=squares[:-step])
        squares = np.ascontiguousarray(squares.transpose(1, 2, 0))
    return np.sqrt(squares, dtype=np.float32)


def isosurface(volume: Volume, level: float) -> Surface:
    """Wound outwards from what is above `level`."""
    values = np.ascontiguousarray(volume.values, np.float32)
    vertices, faces, _, _ = marching_cubes(values, level)
    return Surface(vertices.astype(float), faces[:, ::-1]).transformed(volume.affine)


def solid_surface(field: Volume) -> Surface:
    """The outside of the largest part above 0.5, with no cavities. There must be such a part."""
    above = field.values > 0.5
    solid = filled(large_parts(above, 1.0))
    return isosurface(Volume(np.where(solid == above, field.values, solid), field.affine), 0.5)


def mask_surface(mask: Volume) -> Surface:
    """The boundary of the voxels above zero, folds and all."""
    inside = Volume(mask.values > 0, mask.affine)
    if not inside.values.any():
        raise NhpgridError(
            "The mask is empty.", "Give a mask whose values are above zero in the cortex."
        )
    inside = inside.cropped(*bounding_box(inside.values))
    step = max(inside.extent / _MOST_MASK_STEPS, inside.voxel_size.min())
    grid = resampled(inside, step, margin=_MASK_MARGIN * step)
    field = smoothed(grid.values, _MASK_SMOOTHING)
    if field.max() <= 0.5:
        raise NhpgridError(
            "The mask is too thin to make a surface from.", "Give the cortex as a mesh."
        )
    return isosurface(Volume(field, grid.affine), 0.5)
