"""Telling the animal from what holds it: head holders, tables, tubes and ear bars.

Equipment stands in the air and runs out of the region round the head. Where it presses on the
animal, its shape tells: it has one cross-section all along, which no part of a head has.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from nhpgrid.core.matrices import transform_points
from nhpgrid.core.vectors import Bools, Floats, Ints, lengths, sphere_directions, unit, where_true
from nhpgrid.core.volume import Volume, face_of, voxel_centres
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
_LONGER_THAN_AN_EAR = 0.9
"""No thin part of a head is this long. An ear that is pressed to a holder goes with it."""
_OFF_THE_SKIN = 0.1
"""Nearer to the round part of the head, the cheeks and the ears join all pieces into one."""
_WIDE = 0.7
"""A piece that is this wide in two directions is a sheet. A narrower one is a rod or a lump."""
_LEAST_PIECE = 0.1
"""A shorter piece is too small to judge, and too small to hold a head."""

_DENSE = 0.2
"""Of the way from soft tissue to bone: the lowest sensible threshold would take this for bone."""
_INNER = (slice(2, -2),) * 3
"""The grid less its empty rim, at which every piece would seem to end."""
_STAIRS_BLUR = 0.7
"""In steps: enough that a slanting sheet does not seem to face along the grid's axes."""
_SURROUNDING = 0.45
"""Of all directions. In an MRI, dark bone parts the scalp from the brain; a cradle hides less."""
_SOME = 0.05
"""Of a coarse voxel: enough for a thin sheet to stay in one piece."""
_EMBEDDED = 0.6
"""Of what is round a piece. With more of it in the body, it is a jaw or a vertebra."""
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
    """The share of each voxel that the pieces are made of."""

    def grounded(self, matter: Volume) -> list[int]:
        """Those that reach a face of the full-size mask, and so may rest on something."""
        labels, reached = Volume(self.labels, self.grid.affine), set()
        for axis, count in enumerate(matter.values.shape):
            for end in (0, count - 1):
                index = np.insert(np.argwhere(face_of(matter.values, axis, end)), axis, end, axis=1)
                reached |= set(
                    labels.nearest_values(transform_points(matter.affine, 1.0 * index), 0)
                )
        return sorted(int(label) for label in reached if label)

    def shape_of(self, label: int) -> tuple[Floats, Floats, Floats]:
        """Its middle, its widths along its own axes from the longest, and the longest axis."""
        points = transform_points(self.grid.affine, np.argwhere(self.labels == label).astype(float))
        offsets = points - points.mean(axis=0)
        axes = np.linalg.eigh(offsets.T @ offsets)[1].T[::-1]
        return points.mean(axis=0), np.ptp(offsets @ axes.T, axis=0), axes[0]

    def is_extruded(self, label: int) -> bool:
        where = self.labels[_INNER] == label
        slopes = np.stack([slope[where] for slope in self._slopes])
        spread = np.linalg.eigvalsh(slopes @ slopes.T)
        return bool(where.sum() > _LEAST_PIECE / STEP and spread[0] <= _EXTRUDED * spread.sum())

    @cached_property
    def _slopes(self) -> tuple[Floats, ...]:
        return np.gradient(
            ndimage.gaussian_filter(self.grid.values[_INNER], _STAIRS_BLUR, mode="nearest")
        )


def _coarse(mask: Bools, like: Volume, size: float) -> Volume:
    return resampled(Volume(mask, like.affine), STEP * size, margin=STEP * size)


def _body_of(solid: Bools, radius: float) -> Bools:
    """The largest part that a ball of this radius, in voxels, can roll in."""
    middle = depth(solid, radius) > radius
    return depth(~large_parts(middle, 1.0), radius + 1) <= radius + 1 if middle.any() else middle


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
    solid = ct.values > levels.at(_DENSE)
    dense = _coarse(solid, ct, size)
    height = _height_above(brain, voxel_centres(dense.affine, dense.values.shape))
    matter, body = dense, np.zeros(height.shape, bool)
    if levels.has_soft_tissue:
        solid = ct.values > (levels.air + levels.soft) / 2
        matter = _coarse(solid, ct, size)
        body = _body_of((matter.values > 0.5) | (height < 0), _BODY_RADIUS / STEP)
    bony = dense.values > _SOME
    loose = (bony | ((matter.values > _SOME) & ~ndimage.binary_dilation(body))) & (
        height > _NEAR_BRAIN
    )
    pieces = Pieces(ndimage.label(loose, np.ones((3, 3, 3)))[0], dense)
    joined = ndimage.label(bony)[0]
    on_skull = np.isin(joined, joined[bony & (height < _ON_BRAIN)])
    found = np.zeros(height.shape, bool)
    for label in pieces.grounded(Volume(solid, ct.affine)):
        own = pieces.labels == label
        middle, widths, axis = pieces.shape_of(label)
        if widths[0] < _LEAST_PIECE * size or not bony[own].any():
            continue
        is_post = (
            widths[1] < _WIDE * size
            and abs(axis @ unit(middle - brain.centre)) > _AIMS_AT_BRAIN
            and abs(axis @ right) < _ACROSS_THE_HEAD
        )
        round_it = (ndimage.maximum_filter(own, 5) & ~own)[_INNER]
        if is_post or body[_INNER][round_it].sum() > _EMBEDDED * round_it.sum():
            continue
        if not on_skull[own].any() or pieces.is_extruded(label):
            found |= own
    return Volume(_with_their_ends(found, loose, bony, height, ct, dense), dense.affine)


def _with_their_ends(
    found: Bools, loose: Bools, bony: Bools, height: Floats, ct: Volume, grid: Volume
) -> Bools:
    """Near the brain, equipment goes on as far as the faintest link between it and the skull."""
    if not found.any():
        return found
    from skimage.segmentation import watershed

    markers = np.where(found, 2, bony & ((height < _ON_BRAIN) | loose)).astype(np.int32)
    density = resampled(ct, float(grid.voxel_size[0]), margin=float(grid.voxel_size[0])).values
    basins = watershed(-density, markers, mask=bony | found)
    return np.asarray(ndimage.maximum_filter(basins == 2, 3) & (basins != 1))


def _height_above(brain: Brain, points: Floats) -> Floats:
    """In Brain.size, along the line from the brain's centre; infinite far from the brain."""
    low, high = brain.surface.bounds
    room = _NEAR_BRAIN * brain.size
    near = ((points > low - room) & (points < high + room)).all(axis=-1)
    offsets, heights = points[near] - brain.centre, np.full(near.shape, np.inf)
    reach = brain.surface.scene.cast(brain.centre, unit(offsets + 1e-6)).distance
    heights[near] = (lengths(offsets) - np.where(np.isfinite(reach), reach, 0)) / brain.size
    return heights


def equipment_round_head(head: Volume, dense: Bools) -> Bools:
    """For each voxel of a mask of all that is not air, whether it is equipment.

    Where it presses on the skin, only its being `dense`, and not like flesh, tells it apart.
    """
    rough = resampled(head, head.extent / 60, margin=head.extent / 60)
    inscribed = float(depth(filled(rough.values > 0.5)).max() * rough.voxel_size[0])
    size = max(_SIZE_PER_RADIUS * inscribed, head.extent / 5)
    grid = _coarse(head.values, head, size)
    hard = _coarse(dense, head, size).values
    # In an MRI the skull is a dark gap, which must not part the scalp from the rest.
    flesh = ndimage.binary_closing(grid.values - hard > 0.5, np.ones((3, 3, 3)))
    body = _body_of(filled(flesh | (grid.values > 0.5)), _HEAD_RADIUS / STEP)
    if not body.any():
        return np.zeros(head.values.shape, bool)
    matter = grid.values > _SOME
    loose = matter & ~ndimage.binary_dilation(body, iterations=round(_OFF_THE_SKIN / STEP))
    pieces = Pieces(ndimage.label(loose, np.ones((3, 3, 3)))[0], grid)
    found, grounded = np.zeros(body.shape, bool), pieces.grounded(head)
    for label in where_true(np.bincount(pieces.labels.ravel()) > _LEAST_PIECE / STEP)[1:]:
        own, length = pieces.labels == label, pieces.shape_of(label)[1][0] / size
        # A nose that the scan cuts off has one cross-section too, but is short and mostly flesh.
        no_nose = length > _LONGER_THAN_AN_EAR / 2 or hard[own].sum() > grid.values[own].sum() / 2
        holds = no_nose and label in grounded and pieces.is_extruded(label)
        if holds or (length > _LONGER_THAN_AN_EAR and not _surrounds(own, body)):
            found |= own
    if not found.any():
        return np.zeros(head.values.shape, bool)
    from skimage.segmentation import watershed

    basins = watershed(-depth(matter), np.where(found, 2, body | loose), mask=matter | body)
    found = basins == 2
    sure = at_full_size(ndimage.maximum_filter(found, 3) & (basins != 1), grid, head)
    beside = at_full_size(
        ndimage.binary_dilation(found, iterations=round(_HEAD_RADIUS / STEP)), grid, head
    )
    pressed = ndimage.binary_propagation(sure & dense, mask=dense & beside)
    return np.asarray(sure | ndimage.binary_dilation(pressed))


def _surrounds(piece: Bools, body: Bools) -> bool:
    rays, middle = sphere_directions(200), np.argwhere(body).mean(axis=0)
    along = middle + np.arange(max(piece.shape))[:, None, None] * rays
    hit = Volume(piece, np.eye(4)).nearest_values(along, 0).any(axis=0)
    return bool(hit.mean() > _SURROUNDING)
