"""The brain cavity from a CT alone."""

import numpy as np
from scipy import ndimage
from skimage.segmentation import watershed

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import transform_points
from nhpgrid.core.vectors import Bools, Floats, Ints
from nhpgrid.core.volume import Volume, bounding_box
from nhpgrid.subject.methods.envelope import brain_from_occupancy
from nhpgrid.subject.methods.tissues import Brain
from nhpgrid.subject.methods.voxels import depth, filled, large_parts, resampled

_SOME_BONE = 0.25
"""A coarse voxel with this share of bone is a wall, so that thin plates survive resampling."""


def brain_from_ct(ct: Volume, threshold: float) -> Brain:
    """The largest space that bone encloses, shut off at the narrowest part of each opening."""
    bone = Volume(ct.values > threshold, ct.affine)
    bone = bone.cropped(*bounding_box(bone.values))
    extent = bone.extent
    centre, radius = _largest_enclosed_ball(resampled(bone, extent / 100, margin=0.02 * extent))
    step = radius / 20
    grid = resampled(bone.around(centre[None], 2.9 * radius), step, margin=0.2 * radius)
    cavity = _cavity(grid.values < _SOME_BONE, np.rint(grid.indices_of(centre)).astype(int))
    # Canals and fissures, which no brain fills, are too narrow for this ball.
    ball = 2.5
    cavity = depth(~large_parts(depth(cavity) > ball, 1.0)) <= ball
    # In a wall thinner than a voxel, half of what is not bone lies outside.
    solid_wall = ndimage.maximum_filter(grid.values, 3) > 0.9
    ours = np.where(cavity | solid_wall, 1.0, 0.5) * ndimage.binary_dilation(cavity)
    occupancy = ours * (1 - grid.values)
    low, high = bounding_box(cavity)
    return brain_from_occupancy(Volume(occupancy, grid.affine).cropped(low - 2, high + 2))


def _largest_enclosed_ball(grid: Volume) -> tuple[Floats, float]:
    wall = grid.values > _SOME_BONE / 2
    enclosed = ~wall
    for axis in range(3):
        enclosed &= np.logical_or.accumulate(wall, axis)
        enclosed &= np.flip(np.logical_or.accumulate(np.flip(wall, axis), axis), axis)
    room = depth(~wall) * enclosed
    if room.max() < 4:
        raise _no_cavity()
    index = np.array(np.unravel_index(room.argmax(), room.shape), float)
    return transform_points(grid.affine, index), float((room.max() + 0.5) * grid.voxel_size[0])


def _cavity(free: Bools, seed: Ints) -> Bools:
    room = depth(free)
    border = np.pad(np.zeros(np.array(free.shape) - 2, bool), 1, constant_values=True)
    for share in (0.55, 0.7, 0.85):
        spaces, _ = ndimage.label((room > share * room[tuple(seed)]) | border)
        core = spaces == spaces[tuple(seed)]
        if not core[0, 0, 0]:
            markers = np.where(core, 1, 2 * (spaces > 0))
            return filled(watershed(-room, markers, mask=free | border) == 1)
    raise _no_cavity()


def _no_cavity() -> NhpgridError:
    return NhpgridError(
        "The bone in it encloses no brain cavity.",
        "The CT must show the whole braincase: lower `threshold` if thin bone drops out, or give "
        "a brain mask.",
    )
