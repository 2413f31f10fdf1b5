"""Telling the animal from what holds it: head holders, tables, tubes and ear bars.

Equipment stands in the air and runs out of the region round the head. Where it presses on the
animal, its shape tells: it has one cross-section all along, which no part of a head has.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from nhpgrid.core.matrices import transform_points
from nhpgrid.core.vectors import Bools, Floats, Ints, lengths, unit
from nhpgrid.core.volume import Volume
from nhpgrid.subject.methods.ct_levels import Levels
from nhpgrid.subject.methods.tissues import Brain
from nhpgrid.subject.methods.voxels import depth, filled, large_parts, resampled

# In units of the head's size.
STEP = 1 / 30
"""The grid on which pieces are sorted: 1.5 mm in a macaque."""
_NEAR_BRAIN = 0.16
"""The braincase lies within this of the brain. What is farther may be a piece of its own."""
_ON_BRAIN = 0.07
"""Nothing this near the brain is ever taken away."""
_BODY_RADIUS = 0.1
"""A ball that fits in the head and the neck, but not in an ear or the wall of a holder."""
_HEAD_RADIUS = 0.25
"""A ball that fits in the head, but not through the place where the head rests on a table."""
_SIZE_PER_RADIUS = 1.6
"""With no brain known: its size, roughly, from the largest ball in the head."""
_WIDE = 0.7
"""A piece that is this wide in two directions is a sheet. A narrower one is a rod or a lump."""
_LEAST_PIECE = 0.2
"""A shorter piece is too small to judge, and too small to hold a head."""

_SOME = 0.05
"""Of a coarse voxel: enough for a thin sheet to stay in one piece."""
_EMBEDDED = 0.5
"""Of a piece's voxels. With more inside the body, it is a jaw or a vertebra."""
_EXTRUDED = 0.07
"""The share of a surface that faces along its best axis. It is 1/3 for a ball, 0 for a tube."""
_ACROSS_THE_HEAD = 0.8
"""The cosine between a rod and the left-right axis, above which it is an ear bar."""
_AIMS_AT_BRAIN = 0.7
"""The cosine between a rod and the way to the brain, above which it may be a head post."""


@dataclass(frozen=True, eq=False)
class Pieces:
    """On a coarse grid that has one empty voxel all round."""

    labels: Ints
    grid: Volume
    """The share of each voxel that is matter."""
    size: float

    def grounded(self) -> list[int]:
        """Those that run out of the grid, and so may rest on something."""
        outer = np.ones(self.labels.shape, bool)
        outer[3:-3, 3:-3, 3:-3] = False
        return [int(label) for label in np.unique(self.labels[outer]) if label]

    def shape_of(self, label: int) -> tuple[Floats, Floats, Floats]:
        """Its middle, its widths along its own axes from the longest, and the longest axis."""
        points = transform_points(self.grid.affine, np.argwhere(self.labels == label).astype(float))
        offsets = points - points.mean(axis=0)
        axes = np.linalg.eigh(offsets.T @ offsets)[1].T[::-1]
        return points.mean(axis=0), np.ptp(offsets @ axes.T, axis=0), axes[0]

    def is_extruded(self, label: int) -> bool:
        # Away from the grid's faces, where every piece seems to end.
        inner = (slice(4, -4),) * 3
        where = ndimage.binary_dilation(self.labels == label)[inner]
        slopes = np.stack(
            [
                slope[inner][where]
                for slope in np.gradient(ndimage.gaussian_filter(self.grid.values, 0.7))
            ]
        )
        spread = np.linalg.eigvalsh(slopes @ slopes.T)
        return bool(spread[0] <= _EXTRUDED * spread.sum())


def _coarse(mask: Bools, like: Volume, size: float) -> Volume:
    return resampled(Volume(mask, like.affine), STEP * size, margin=STEP * size)


def _body_of(solid: Bools, radius: float) -> Bools:
    """The largest part that a ball of this radius, in voxels, can roll in."""
    middle = depth(solid) > radius
    return depth(~large_parts(middle, 1.0)) <= radius + 1 if middle.any() else middle


def at_full_size(mask: Bools, grid: Volume, like: Volume) -> Bools:
    """A mask on the coarse grid, for each voxel of the image that the grid was made from."""
    to_grid = np.linalg.inv(grid.affine) @ like.affine
    rows = [
        np.rint(to_grid[axis, axis] * np.arange(count) + to_grid[axis, 3]).astype(int)
        for axis, count in enumerate(like.values.shape)
    ]
    return (
        mask.take(rows[0], 0, mode="clip")
        .take(rows[1], 1, mode="clip")
        .take(rows[2], 2, mode="clip")
    )


def equipment_in_ct(ct: Volume, levels: Levels, brain: Brain, right: Floats) -> Volume:
    """A coarse mask of it. `right` is across the head. A head post is not equipment."""
    size = brain.size
    dense = _coarse(ct.values > levels.at(0.2), ct, size)
    points = transform_points(
        dense.affine, np.moveaxis(np.indices(dense.values.shape, float), 0, -1)
    )
    height = _height_above(brain, points) / size
    matter, body = dense, np.zeros(height.shape, bool)
    if levels.has_soft_tissue:
        matter = _coarse(ct.values > (levels.air + levels.soft) / 2, ct, size)
        body = _body_of((matter.values > 0.5) | (height < 0), _BODY_RADIUS / STEP)
    bony = dense.values > _SOME
    loose = (bony | ((matter.values > _SOME) & ~ndimage.binary_dilation(body))) & (
        height > _NEAR_BRAIN
    )
    pieces = Pieces(ndimage.label(loose, np.ones((3, 3, 3)))[0], matter, size)
    joined = ndimage.label(bony)[0]
    on_skull = np.isin(joined, joined[bony & (height < _ON_BRAIN)])
    found = np.zeros(height.shape, bool)
    for label in pieces.grounded():
        own = pieces.labels == label
        middle, widths, axis = pieces.shape_of(label)
        if widths[0] < _LEAST_PIECE * size or not bony[own].any():
            continue
        is_post = (
            widths[1] < _WIDE * size
            and abs(axis @ unit(middle - brain.centre)) > _AIMS_AT_BRAIN
            and abs(axis @ right) < _ACROSS_THE_HEAD
        )
        apart = not on_skull[own].any() and body[own].mean() < _EMBEDDED
        if not is_post and (apart or pieces.is_extruded(label)):
            found |= own
    return Volume(_with_their_ends(found, loose, bony, height, ct, dense), dense.affine)


def _with_their_ends(
    found: Bools, loose: Bools, bony: Bools, height: Floats, ct: Volume, grid: Volume
) -> Bools:
    """Near the brain, equipment goes on as far as the faintest link between it and the skull."""
    from skimage.segmentation import watershed

    if not found.any():
        return found
    markers = np.where(found, 2, bony & ((height < _ON_BRAIN) | loose)).astype(np.int32)
    density = resampled(ct, float(grid.voxel_size[0]), margin=float(grid.voxel_size[0])).values
    basins = watershed(-density, markers, mask=bony | found)
    return np.asarray(ndimage.maximum_filter(basins == 2, 3) & (basins != 1))


def _height_above(brain: Brain, points: Floats) -> Floats:
    """Along the line from the brain's centre, which is near enough to the true distance."""
    offsets = points - brain.centre
    rays = unit(offsets + 1e-6)
    reach = brain.surface.scene.cast(brain.centre, rays).distance
    return np.asarray(lengths(offsets) - np.where(np.isfinite(reach), reach, 0))


def equipment_round_head(head: Volume) -> Bools:
    """For each voxel of a mask of all that is not air, whether it is equipment."""
    rough = resampled(head, head.extent / 60, margin=head.extent / 60)
    inscribed = float(depth(filled(rough.values > 0.5)).max() * rough.voxel_size[0])
    size = max(_SIZE_PER_RADIUS * inscribed, head.extent / 5)
    grid = _coarse(head.values, head, size)
    body = _body_of(filled(grid.values > 0.5), _HEAD_RADIUS / STEP)
    if not body.any():
        return np.zeros(head.values.shape, bool)
    loose = (grid.values > _SOME) & ~ndimage.binary_dilation(body)
    pieces = Pieces(ndimage.label(loose, np.ones((3, 3, 3)))[0], grid, size)
    found = np.zeros(body.shape, bool)
    for label in pieces.grounded():
        if pieces.shape_of(label)[1][0] >= _LEAST_PIECE * size and pieces.is_extruded(label):
            found |= pieces.labels == label
    return at_full_size(ndimage.maximum_filter(found, 3) & ~body, grid, head)
