"""Voxels that follow one another in a file, as all formats except DICOM keep them."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from nhpgrid.core.limits import MAX_HEADER_BYTES, MAX_TEXT_BYTES, check_limit
from nhpgrid.io.files import require_file
from nhpgrid.io.volumes.stored import Allocate
from nhpgrid.io.volumes.streams import (
    BEST_PACKING,
    PIECE_BYTES,
    Packing,
    read_exactly,
    skip,
    unpacked,
)

AT_THE_END = -1
"""As `skipped`: the voxels are the last bytes of the unpacked data."""
_SPARE_BYTES = 4
"""A guess: only a line end may follow the voxels. More means a wrong size or type in the header."""


@dataclass(frozen=True)
class VoxelBlock:
    path: Path
    sizes: tuple[int, ...]
    """The first one runs fastest."""
    dtype: np.dtype[Any]
    packing: Packing | None = None
    start: int = 0
    """Bytes of the file before the data, packed or not."""
    skipped: int = 0
    """Bytes of the unpacked data before the voxels."""
    as_text: bool = False
    has_footer: bool = False
    slope: float = 1.0
    intercept: float = 0.0

    def __post_init__(self) -> None:
        size = require_file(self.path) - self.start
        if self.dtype.kind not in "iuf":
            raise ValueError("its voxels are not plain numbers")
        if self.start < 0 or not AT_THE_END <= self.skipped <= MAX_HEADER_BYTES:
            raise ValueError("its header does not say where the voxels start")
        if not np.isfinite([self.slope, self.intercept]).all():
            raise ValueError("its header gives no usable scale for the values")
        if self.as_text:
            fix = "Save the image with binary voxels, not as text."
            check_limit(size, MAX_TEXT_BYTES, "bytes of text", self.path, fix)
        if self._bytes > size * BEST_PACKING[self.packing]:
            raise ValueError("it is too short for the voxels that its header lists")

    @property
    def _bytes(self) -> int:
        return prod(self.sizes) * (1 if self.as_text else self.dtype.itemsize)

    def load(self, allocate: Allocate) -> None:
        scaled = (self.slope, self.intercept) != (1, 0)
        narrow = not scaled and self.dtype.itemsize <= 4
        values = allocate(self.dtype.newbyteorder("=") if narrow else np.float32)
        for index, plane in enumerate(self.planes(values.shape[:2])):
            values[..., index] = (
                plane * np.float64(self.slope) + self.intercept if scaled else plane
            )

    def planes(self, shape: tuple[int, ...]) -> Iterator[NDArray[Any]]:
        """All the voxels, in pieces of this shape."""
        with self.path.open("rb") as file:
            skipped = self._before_the_end(file) if self.skipped == AT_THE_END else self.skipped
            file.seek(self.start)
            stream = unpacked(file, self.packing)
            skip(stream, skipped)
            if self.as_text:
                yield from np.moveaxis(
                    self._from_text(stream).reshape(*shape, -1, order="F"), -1, 0
                )
                return
            for _ in range(prod(self.sizes) // prod(shape)):
                content = read_exactly(stream, prod(shape) * self.dtype.itemsize)
                yield np.frombuffer(content, self.dtype).reshape(shape, order="F")
            # Reading past the end also makes gzip test its checksum.
            if len(stream.read(PIECE_BYTES)) > _SPARE_BYTES and not self.has_footer:
                raise ValueError("it holds more voxels than its header lists")

    def _before_the_end(self, file: IO[bytes]) -> int:
        """How many bytes of the unpacked data come before its last voxels."""
        size = require_file(self.path) - self.start
        if self.packing:
            file.seek(self.start)
            stream, size = unpacked(file, self.packing), 0
            while piece := stream.read(PIECE_BYTES):
                if (size := size + len(piece)) > self._bytes + MAX_HEADER_BYTES:
                    raise ValueError("it holds more voxels than its header lists")
        return max(size - self._bytes, 0)

    def _from_text(self, stream: IO[bytes]) -> NDArray[Any]:
        numbers = np.array(stream.read(MAX_TEXT_BYTES).replace(b",", b" ").split(), float)
        values = numbers.astype(self.dtype)
        if len(values) != prod(self.sizes) or (
            self.dtype.kind != "f" and (values != numbers).any()
        ):
            raise ValueError("its values do not have the count or the type that its header gives")
        return values
