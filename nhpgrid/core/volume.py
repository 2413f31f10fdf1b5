"""A 3D image."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from nhpgrid.core.matrices import affine_from, transform_points
from nhpgrid.core.vectors import Bools, Floats, Ints, extremes, lengths, where_true

_POINTS_AT_ONCE = 16_384
"""So that the working arrays stay in the processor's cache."""
_CORNERS = np.array(list(product((0, 1), repeat=3)))


@dataclass(frozen=True, eq=False)
class Volume:
    values: NDArray[Any]
    affine: Floats
    """Voxel indices to RAS mm."""
    sampling: tuple[Floats, ...] | None = None
    """For an image that is finer than its scan: along each axis, at each index, how many mm
    the scanner really took as one sample. None where that is the voxel size."""

    @property
    def voxel_size(self) -> Floats:
        return lengths(self.affine[:3, :3].T)

    @property
    def extent(self) -> float:
        """The image's longest side, in mm."""
        return float((self.voxel_size * self.values.shape).max())

    def transformed(self, matrix: Floats) -> "Volume":
        return Volume(self.values, matrix @ self.affine, self.sampling)

    def indices_of(self, points: Floats) -> Floats:
        return transform_points(np.linalg.inv(self.affine), points)

    def sample_edges(self, points: Floats) -> Floats:
        """(..., 3) to (..., 3, 3): the three edges, in mm, of one sample of the scanner there."""
        sizes = np.broadcast_to(self.voxel_size, points.shape)
        if self.sampling:
            index = np.moveaxis(np.rint(np.nan_to_num(self.indices_of(points))).astype(int), -1, 0)
            own = zip(self.sampling, index, strict=True)
            sizes = np.stack([widths.take(at, mode="clip") for widths, at in own], axis=-1)
        return sizes[..., None] * (self.affine[:3, :3] / self.voxel_size).T

    def nearest_values(self, points: Floats, outside: float) -> Floats:
        """(..., 3) to (...)."""
        index = np.rint(self._index_rows(points))
        inside = ((index >= 0) & (index < np.array(self.values.shape)[:, None])).all(axis=0)
        values = np.full(inside.shape, outside, float)
        values[inside] = self.values[tuple(index.compress(inside, axis=1).astype(np.intp))]
        return values.reshape(points.shape[:-1])

    def interpolated(self, points: Floats, outside: float) -> Floats:
        """(..., 3) to (...), linearly."""
        flat = points.reshape(-1, 3)
        parts = np.split(flat, range(_POINTS_AT_ONCE, len(flat), _POINTS_AT_ONCE))
        values = [self._interpolated(self._index_rows(part), outside) for part in parts]
        return np.concatenate(values).reshape(points.shape[:-1])

    def _interpolated(self, index: Floats, outside: float) -> Floats:
        """(3, n) to (n,)."""
        last = np.array(self.values.shape)[:, None] - 1
        inside = ((index >= 0) & (index <= last)).all(axis=0)
        index = index.compress(inside, axis=1)
        low = np.minimum(index.astype(np.intp), np.maximum(last - 1, 0))
        shares = (index - low).astype(np.float32)
        memory, origin, strides = self._in_memory
        first = origin + (low * strides[:, None]).sum(axis=0)
        # Not scipy's map_coordinates, whose import takes longer than a plan's checks.
        blends = [np.asarray(memory.take(first + step), np.float32) for step in _CORNERS @ strides]
        for share in shares[::-1]:
            blends = [a + share * (b - a) for a, b in zip(blends[::2], blends[1::2], strict=True)]
        values = np.full(inside.shape, outside, np.float32)
        values[inside] = blends[0]
        return values

    @cached_property
    def _in_memory(self) -> tuple[NDArray[Any], int, Ints]:
        """The values as one row, the first voxel's place in it, and the step along each axis.

        One index is much quicker to look up than three. The row is a view, even of a cropped image.
        """
        values, last = self.values, np.array(self.values.shape) - 1
        strides = np.array(values.strides) // values.itemsize * (last > 0)
        forwards = np.flip(values, tuple(where_true(strides < 0)))
        row = as_strided(forwards, (np.abs(strides) @ last + 1,), (values.itemsize,))
        return row, int(-strides.clip(max=0) @ last), strides

    def _index_rows(self, points: Floats) -> Floats:
        """(..., 3) to (3, n): numpy is several times as fast along rows as across short ones."""
        back = np.linalg.inv(self.affine)
        return np.asarray(back[:3, :3] @ points.reshape(-1, 3).T + back[:3, 3:])

    def corners(self) -> Floats:
        ends = [(0.0, count - 1.0) for count in self.values.shape]
        return transform_points(self.affine, np.array(list(product(*ends))))

    def cropped(self, low: Ints, high: Ints) -> "Volume":
        """Voxels from `low` up to but not `high`, as far as the image goes."""
        low, high = np.clip(low, 0, self.values.shape), np.clip(high, 0, self.values.shape)
        box = tuple(slice(a, b) for a, b in zip(low, high, strict=True))
        sampling = self.sampling and tuple(s[b] for s, b in zip(self.sampling, box, strict=True))
        affine = self.affine @ affine_from(np.eye(3), low.astype(float))
        return Volume(self.values[box], affine, sampling)

    def around(self, points: Floats, margin: float) -> "Volume":
        index, room = self.indices_of(points), margin / self.voxel_size
        least, most = extremes(index)
        low, high = np.floor(least - room), np.ceil(most + room) + 1
        return self.cropped(low.astype(int), high.astype(int))

    def padded(self, width: int, value: float) -> "Volume":
        values = np.pad(self.values, width, constant_values=value)
        return Volume(values, self.affine @ affine_from(np.eye(3), -width))


def bounding_box(mask: Bools) -> tuple[Ints, Ints]:
    """The low and high indices for `Volume.cropped` of a mask that is not empty."""
    plane = np.asarray(mask.any(axis=0))
    rows = [mask.any(axis=(1, 2)), plane.any(axis=1), plane.any(axis=0)]
    ends = np.array([np.flatnonzero(row)[[0, -1]] for row in rows])
    return ends[:, 0], ends[:, 1] + 1


def face_of(values: NDArray[Any], axis: int, end: int) -> NDArray[Any]:
    """One slice, as a view. numpy's `take` would first copy a cropped image whole."""
    return np.asarray(np.moveaxis(values, axis, 0)[end])


def voxel_centres(affine: Floats, shape: Sequence[int] | Ints) -> Floats:
    """(i, j, k, 3): where each voxel of a grid lies."""
    return transform_points(affine, np.moveaxis(np.indices(tuple(shape), float), 0, -1))
