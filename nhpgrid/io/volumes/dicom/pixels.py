"""A file's pixels, a frame at a time.

imagecodecs decodes them. Of pydicom's own decoders for lossless JPEG, one is under the GPL, and
the other (GDCM) can end the whole program on a damaged file.
"""

import struct
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from nhpgrid.core.errors import NhpgridError
from nhpgrid.io.volumes.dicom.datasets import BIG_ENDIAN, DEFLATED, EXPLICIT, IMPLICIT
from nhpgrid.io.volumes.dicom.images import ImageFile, PixelLayout, damaged_file
from nhpgrid.io.volumes.dicom.sources import Opener
from nhpgrid.io.volumes.streams import BEST_PACKING, PIECE_BYTES, Capped, read_exactly, unpacked

_PLAIN = (IMPLICIT, EXPLICIT, DEFLATED, BIG_ENDIAN)
_CODECS = {
    f"1.2.840.10008.1.2.{end}": codec
    for codec, ends in {
        "rle": ["5"],
        "jpeg8": ["4.50", "4.51", "4.57", "4.70"],
        "jpegls": ["4.80", "4.81"],
        "jpeg2k": ["4.90", "4.91", "4.201", "4.202", "4.203"],
    }.items()
    for end in ends
}
_END_OF_IMAGE = b"\xff\xd9"
_JPEG_2000_START = b"\xff\x4f\xff\x51"
_JPEG_SIZE_MARKERS = (0xC0, 0xC1, 0xC2, 0xC3, 0xF7)
_PASSES_OVER_FRAGMENTS = 3
"""pydicom reads the fragments' headers once to count them, and then reads them with the data."""


def check_readable(file: ImageFile) -> None:
    """From the header alone."""
    layout, path = file.layout, file.source.path
    if layout.syntax not in _PLAIN and layout.syntax not in _CODECS:
        raise NhpgridError(
            "This file's pixels are compressed in a way that nhpgrid cannot read.",
            "Export the series again without compression.",
            path,
        )
    widths = (16, 32) if layout.syntax == BIG_ENDIAN else (8, 16, 32)
    usual = layout.high_bit + 1 == layout.bits_stored <= layout.bits_allocated
    if layout.bits_allocated not in widths or not usual or file.has_lookup_table:
        raise NhpgridError(
            "This file's pixel values are stored in an unusual way that nhpgrid cannot read.",
            "Open the series in a viewer such as 3D Slicer, and save it as NRRD or NIfTI.",
            path,
        )
    if layout.syntax in _PLAIN:
        needed = layout.frames * _frame_bytes(layout)
        room = file.source.size * BEST_PACKING["deflate" if layout.syntax == DEFLATED else None]
        if not 0 <= layout.length - needed < needed or needed > room:
            raise damaged_file(path)


def frames_of(file: ImageFile, open_source: Opener) -> Iterator[NDArray[Any]]:
    """As (columns, rows), with all the bits that were allocated."""
    layout = file.layout
    order = ">" if layout.syntax == BIG_ENDIAN else "<"
    dtype = np.dtype(f"{order}{'i' if layout.signed else 'u'}{layout.bits_allocated // 8}")
    try:
        with open_source(file.source) as whole:
            whole.seek(layout.body)
            stream = unpacked(whole, "deflate" if layout.syntax == DEFLATED else None)
            stream.seek(layout.start)
            count = 0
            for frame in _frames(stream, file, dtype):
                count += 1
                yield frame.astype(dtype.newbyteorder("=")).reshape(layout.rows, layout.columns).T
            stream.read(PIECE_BYTES)  # at its end, a zip tests its checksum
            if count != layout.frames:
                raise ValueError
    except (ImportError, MemoryError):
        raise
    except Exception:
        raise damaged_file(file.source.path) from None


def _frame_bytes(layout: PixelLayout) -> int:
    return layout.rows * layout.columns * layout.bits_allocated // 8


def _frames(stream: IO[bytes], file: ImageFile, dtype: np.dtype[Any]) -> Iterator[NDArray[Any]]:
    layout = file.layout
    if layout.syntax in _PLAIN:
        for _ in range(layout.frames):
            yield np.frombuffer(read_exactly(stream, _frame_bytes(layout)), dtype)
        # Padding is empty. With a row or a column of pixels to spare, the header has a wrong size.
        spare = read_exactly(stream, layout.length - layout.frames * _frame_bytes(layout))
        if len(spare) >= min(layout.rows, layout.columns) * dtype.itemsize and any(spare):
            raise ValueError
        return
    import imagecodecs
    from pydicom.encaps import generate_frames

    codec = _CODECS[layout.syntax]
    capped = Capped(stream, _PASSES_OVER_FRAGMENTS * file.source.size)
    for packed in generate_frames(capped, number_of_frames=layout.frames):
        if codec == "rle":
            yield _run_lengths(packed, layout, dtype)
            continue
        # A decoder takes the size that the frame claims, and fills in one that is cut short.
        whole = packed.rstrip(b"\0\xff").endswith(_END_OF_IMAGE) or packed[-3:-1] == _END_OF_IMAGE
        if not whole or _claimed_size(packed, codec) != (layout.rows, layout.columns, 1):
            raise ValueError
        yield getattr(imagecodecs, f"{codec}_decode")(packed)


def _run_lengths(packed: bytes, layout: PixelLayout, dtype: np.dtype[Any]) -> NDArray[Any]:
    """Each byte of the pixels, highest first, is a segment in PackBits."""
    from imagecodecs import packbits_decode

    count, *starts = struct.unpack_from("<16I", packed)
    if count != dtype.itemsize:
        raise ValueError
    pixels, ends = layout.rows * layout.columns, [*starts[1:count], len(packed)]
    planes = [
        np.frombuffer(packbits_decode(packed[start:end]), np.uint8, pixels)
        for start, end in zip(starts, ends, strict=False)
    ]
    return np.column_stack(planes[::-1]).view(dtype)


def _claimed_size(packed: bytes, codec: str) -> tuple[int, ...]:
    """Rows, columns and colours."""
    if codec == "jpeg2k":
        start = packed.index(_JPEG_2000_START)
        width, height, left, top = struct.unpack_from(">4I", packed, start + 8)
        return height - top, width - left, *struct.unpack_from(">H", packed, start + 40)
    at = 2
    while packed[at + 1] not in _JPEG_SIZE_MARKERS:
        filler = packed[at + 1] == 0xFF
        at += 1 if filler else 2 + struct.unpack_from(">H", packed, at + 2)[0]
    return struct.unpack_from(">HHB", packed, at + 5)
