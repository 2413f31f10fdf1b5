"""Packed and untrusted bytes, read a piece at a time so that nothing expands without bound."""

import io
import zlib
from typing import IO, Any, Literal, cast

Packing = Literal["gzip", "zlib", "deflate", "bzip2"]

BEST_PACKING: dict[Packing | None, int] = {
    None: 1, "gzip": 1100, "zlib": 1100, "deflate": 1100, "bzip2": 50_000_000,
}  # fmt: skip
"""The most bytes that one byte can expand to: 1032 for deflate, and 46 million for bzip2."""

PIECE_BYTES = 1 << 16


def packing_of(name: str) -> Packing | None:
    name = name.lower()
    return "gzip" if name.endswith((".gz", ".mgz")) else "bzip2" if name.endswith(".bz2") else None


def unpacked(stream: IO[bytes], packing: Packing | None) -> IO[bytes]:
    """What follows the stream's present position."""
    if packing == "gzip":
        from zlib_ng import gzip_ng  # ten times as fast as Python's own on a mask

        return cast(IO[bytes], gzip_ng.GzipFile(fileobj=stream))
    if packing == "bzip2":
        import bz2

        return bz2.BZ2File(stream)
    if packing is None:
        return stream
    # Adding 32 accepts gzip's wrapper too, which some writers use in place of zlib's.
    window = -zlib.MAX_WBITS if packing == "deflate" else zlib.MAX_WBITS + 32
    return io.BufferedReader(_Inflater(stream, window), PIECE_BYTES)


def read_exactly(stream: IO[bytes], count: int) -> bytes:
    content = stream.read(count)
    if len(content) < count:
        raise ValueError("it ends before its last voxel")
    return content


def skip(stream: IO[bytes], count: int) -> None:
    for done in range(0, count, PIECE_BYTES):
        read_exactly(stream, min(PIECE_BYTES, count - done))


class Capped:
    """For a library that would read as many bytes as a damaged length tells it to."""

    def __init__(self, stream: IO[bytes], most: int) -> None:
        self._read, self._left = stream.read, most
        self.seek, self.tell = stream.seek, stream.tell

    def read(self, count: int) -> bytes:
        if not 0 <= count <= self._left:
            raise ValueError("a length that is stored in it is too large")
        self._left -= count
        return self._read(count)


class _Inflater(io.RawIOBase):
    """The standard library has no file object for zlib's own formats."""

    def __init__(self, source: IO[bytes], window: int) -> None:
        self._source, self._start, self._window = source, source.tell(), window
        self._rewind()

    def _rewind(self) -> None:
        self._source.seek(self._start)
        self._zlib, self._at = zlib.decompressobj(self._window), 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._at

    def readinto(self, target: Any) -> int:
        piece = b""
        while not piece and not self._zlib.eof:
            packed = self._zlib.unconsumed_tail or self._source.read(PIECE_BYTES)
            piece = self._zlib.decompress(packed, len(target))
            if not (packed or piece or self._zlib.eof):
                raise ValueError("its compressed data ends too early")
        target[: len(piece)] = piece
        self._at += len(piece)
        return len(piece)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        wanted = offset + (self._at if whence == io.SEEK_CUR else 0)
        if wanted < self._at:
            self._rewind()
        while self._at < wanted and self.read(min(PIECE_BYTES, wanted - self._at)):
            pass
        return self._at
