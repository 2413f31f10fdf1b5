"""Tilted or uneven slices, put onto perpendicular and evenly spaced axes.

Each slice moves only within its own plane, so the first and last stay faces of the grid, and
bone that the scan cut off there can still be distinguished from bone that ends. All the work is
done in the array that is returned.
"""

from math import prod
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from nhpgrid.core.matrices import affine_from
from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.core.volume import Volume
from nhpgrid.io.volumes.stored import StoredVolume

_SQUARE = 1e-5
"""A cosine below this is that of a right angle, apart from the rounding of a header's numbers."""
_NEGLIGIBLE_SHIFT = 0.05
"""In voxels, across the whole image: not worth the blur that resampling would bring."""
_FINE_GAP_PERCENTILE, _FINEST_STEP = 10, 0.5
"""The new step is the smallest gap, but at least half of a usual fine one, so that two slices
that nearly meet do not multiply the image's size."""
_SAME_SIZE = 1.01
"""Lengths within this ratio are one length, rounded in two ways."""


class EvenGrid:
    """Inside, axes are in the order (in the slice, in the slice, across the slices)."""

    def __init__(self, stored: StoredVolume) -> None:
        self._stored = stored
        by_slices = stored.slice_indices is not None or stored.thickness is not None
        across = 2 if by_slices else _slice_axis(stored.affine[:3, :3])
        self._order = [*(axis for axis in range(3) if axis != across), across]
        self._shape = np.array(stored.shape)[self._order]
        steps = stored.affine[:3, self._order]
        directions, triangle = _perpendicular(steps)
        count, size = self._shape[2], np.diag(triangle).copy()
        self._indices = np.arange(float(count))
        if stored.slice_indices is not None:
            self._indices = stored.slice_indices

        # How far a stored voxel is from its place in the new slice, for each step of an index.
        self._lean = (np.triu(triangle, 1) / size[:, None])[:2]
        self._lean[np.abs(self._lean) * (self._shape - 1) < _NEGLIGIBLE_SHIFT] = 0
        reach = self._lean * (self._shape - 1)
        self._low = np.floor(np.minimum(reach, 0).sum(axis=1) + _NEGLIGIBLE_SHIFT)
        high = np.ceil(np.maximum(reach, 0).sum(axis=1) - _NEGLIGIBLE_SHIFT)
        self._plane = tuple((self._shape[:2] + high - self._low).astype(int).tolist())

        self._depths = self._indices * size[2]
        self._new_depths = self._depths if stored.slice_indices is None else _even(self._depths)
        size[2] = self._new_depths[1]
        below = np.searchsorted(self._depths, self._new_depths, "right") - 1
        self._below = below.clip(0, count - 2)
        # Stored slices start far enough in that no new one overwrites one that is still needed.
        ahead = int((np.arange(len(below)) - self._below).max())
        self._first = 0 if stored.slice_indices is None else ahead
        self._buffer_shape = (*self._plane, int(max(len(below), self._first + count)))

        if stored.slice_indices is not None or _cosines(steps).max() > _SQUARE:
            steps = directions * size
        self._affine = affine_from(steps, stored.affine[:3, 3] + steps[:, :2] @ self._low)
        self._buffer: NDArray[Any] = np.empty(0)

    @property
    def voxels(self) -> int:
        return prod(self._buffer_shape)

    @property
    def stored_values(self) -> NDArray[Any]:
        """Where the file's voxels are put, with its own order of axes."""
        first, second, count = self._shape
        block = self._buffer[:first, :second, self._first : self._first + count]
        return block.transpose(np.argsort(self._order))

    def allocate(self, dtype: DTypeLike) -> NDArray[Any]:
        self._buffer = np.empty(self._buffer_shape, dtype, order="F")
        return self.stored_values

    def finished(self, air: float | None, nearest: bool) -> Volume:
        """To be called once, when the stored values are in place."""
        if self._lean.any():
            lowest = 0 if nearest else float(self.stored_values.min())
            self._shift_slices(lowest if air is None else air, nearest)
        if self._stored.slice_indices is not None:
            self._space_evenly(nearest)
        return Volume(self._buffer[..., : len(self._new_depths)], self._affine, self._sampling())

    def _shift_slices(self, air: float, nearest: bool) -> None:
        from scipy.ndimage import affine_transform

        # With both axes reversed the planes are contiguous for scipy, which is much faster.
        back = np.array([[1, 0], [-self._lean[0, 1], 1]])
        for slot, index in enumerate(self._indices, self._first):
            plane = self._buffer[..., slot].T
            source = plane[: self._shape[1], : self._shape[0]].copy()
            offset = back @ (self._low - self._lean[:, 2] * index)[::-1]
            affine_transform(
                source, back, offset, output=plane, order=int(not nearest), mode="grid-constant",
                cval=air,
            )  # fmt: skip

    def _space_evenly(self, nearest: bool) -> None:
        shares = (self._new_depths - self._depths[self._below]) / np.diff(self._depths)[self._below]
        for index, (below, share) in enumerate(zip(self._below, shares, strict=True)):
            low, high = (self._buffer[..., self._first + below + n].astype(float) for n in (0, 1))
            mixed = low + (round(share) if nearest else share) * (high - low)
            self._buffer[..., index] = mixed if self._buffer.dtype.kind == "f" else np.rint(mixed)

    def _sampling(self) -> tuple[Floats, ...] | None:
        size, widths = lengths(self._affine[:3, :3].T), np.diff(self._depths)[self._below]
        if (thickness := self._stored.thickness) is not None:
            widths = np.maximum(widths, np.maximum(thickness[:-1], thickness[1:])[self._below])
        if widths.max() <= _SAME_SIZE * size[2]:
            return None
        in_plane = (np.full(count, size[axis]) for axis, count in enumerate(self._plane))
        return (*in_plane, np.maximum(widths, size[2]))


def _cosines(steps: Floats) -> Floats:
    """For each axis, of the angle between the other two."""
    unit = steps / lengths(steps.T)
    return np.abs((np.roll(unit, 1, axis=1) * np.roll(unit, 2, axis=1)).sum(axis=0))


def _slice_axis(steps: Floats) -> int:
    """A tilt leans two axes, and a converter may have reordered them. The scanner's own slices
    are the planes with square pixels; if there are none, the file's last axis is taken."""
    cosines, size = _cosines(steps), lengths(steps.T)
    if cosines.max() <= _SQUARE:
        return 2
    others = np.sort([np.roll(size, 1), np.roll(size, 2)], axis=0)
    oblong = others[1] > _SAME_SIZE * others[0]
    return min((2, 1, 0), key=lambda axis: (cosines[axis] > _SQUARE, bool(oblong[axis])))


def _perpendicular(steps: Floats) -> tuple[Floats, Floats]:
    """Unit axes that keep the first one and the slices' plane, and `steps` along them."""
    directions, triangle = np.linalg.qr(steps)
    signs = np.sign(np.diag(triangle))
    return directions * signs, triangle * signs[:, None]


def _even(depths: Floats) -> Floats:
    gaps = np.diff(depths)
    step = max(gaps.min(), _FINEST_STEP * np.percentile(gaps, _FINE_GAP_PERCENTILE))
    return np.linspace(0, depths[-1], int(np.ceil(depths[-1] / step - _NEGLIGIBLE_SHIFT)) + 1)
