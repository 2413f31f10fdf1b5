"""A DICOM file's tags, read by pydicom with a bound on their size and without the pixels."""

from dataclasses import dataclass
from typing import IO, Any

from nhpgrid.core.limits import MAX_HEADER_BYTES
from nhpgrid.io.volumes.signatures import START_BYTES, has_dicom_mark
from nhpgrid.io.volumes.streams import Capped, unpacked

IMPLICIT, EXPLICIT = "1.2.840.10008.1.2", "1.2.840.10008.1.2.1"
DEFLATED, BIG_ENDIAN = "1.2.840.10008.1.2.1.99", "1.2.840.10008.1.2.2"
_META_GROUP, _PIXEL_DATA = 2, 0x7FE00010
_IMPLICIT_TAG_BYTES, _EXPLICIT_TAG_BYTES = 8, 12


@dataclass(frozen=True, eq=False)
class Tags:
    data: Any
    syntax: str
    body: int
    pixels: tuple[int, int] | None
    """Their start and stated length."""


def read_meta(stream: IO[bytes]) -> Any:
    """The small header that says what the file is and how the rest is encoded."""
    from pydicom.filereader import read_dataset

    stream.seek(0)
    if not has_dicom_mark(stream.read(START_BYTES)):
        stream.seek(0)
    capped = Capped(stream, MAX_HEADER_BYTES)
    return read_dataset(capped, False, True, stop_when=lambda tag, *_: tag.group != _META_GROUP)


def read_tags(stream: IO[bytes], meta: Any) -> Tags:
    """`read_meta` has just read the stream. dcmread would expand a deflated file whole."""
    from pydicom.filereader import read_dataset

    syntax, body = str(meta.get("TransferSyntaxUID") or IMPLICIT), stream.tell()
    stream = unpacked(stream, "deflate" if syntax == DEFLATED else None)
    met: list[tuple[int, int]] = []

    def at_pixels(tag: int, kind: str | None, length: int) -> bool:
        if int(tag) == _PIXEL_DATA:
            met.append((_EXPLICIT_TAG_BYTES if kind else _IMPLICIT_TAG_BYTES, length))
        return bool(met)

    capped = Capped(stream, MAX_HEADER_BYTES)
    data = read_dataset(capped, syntax == IMPLICIT, syntax != BIG_ENDIAN, stop_when=at_pixels)
    return Tags(data, syntax, body, (stream.tell() + met[-1][0], met[-1][1]) if met else None)
