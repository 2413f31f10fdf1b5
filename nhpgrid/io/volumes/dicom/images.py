"""What is kept of DICOM headers."""

from dataclasses import dataclass, field
from pathlib import Path

from nhpgrid.core.errors import NhpgridError
from nhpgrid.io.volumes.dicom.sources import Source

Numbers = tuple[float, ...]


@dataclass(frozen=True)
class PixelLayout:
    syntax: str
    start: int
    """Where the pixels start; in a deflated file, counted in the unpacked data."""
    length: int
    frames: int
    rows: int
    columns: int
    bits_allocated: int
    bits_stored: int
    high_bit: int
    signed: bool
    body: int
    """Where the file's own small header ends, and deflated data would start."""


@dataclass(frozen=True, eq=False)
class ImageFile:
    source: Source
    layout: PixelLayout
    series_uid: str = field(repr=False)
    space_uid: str = field(repr=False)
    subject: str = field(repr=False)
    """Only ever compared, to notice two animals in one folder."""
    series_number: int
    modality: str
    description: str
    white_is_low: bool
    padding: tuple[int, int] | None
    """The lowest and highest stored value that mean "outside the field of view"."""
    lossy: bool
    has_lookup_table: bool
    quadruped: bool
    is_capture: bool
    """A secondary capture, which is used only where there is no CT or MR series."""


@dataclass(frozen=True, eq=False)
class Image:
    """One slice: a classic file, or a frame of an enhanced one."""

    file: ImageFile
    frame: int
    number: int | None
    oriented: bool
    directions: Numbers
    """Along a row, then down a column, in LPS."""
    position: Numbers
    pixel_size: Numbers
    """Along a row, then down a column: the reverse of the tag's order."""
    thickness: float
    rescale: tuple[float, float] | None
    passes: dict[str, str]
    """The tags that can distinguish one pass over the head from another."""


@dataclass(frozen=True)
class Skipped:
    path: Path
    kind: str
    series_uid: str = field(default="", repr=False)


DAMAGED = "damaged files"


@dataclass
class Study:
    """All the DICOM that a path leads to."""

    path: Path
    one_file: bool
    """`path` is one image, and means only the series of that image."""
    images: list[Image] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    series_of: dict[str, str] = field(default_factory=dict, repr=False)
    """The series' UID for that of each file that was found."""
    indexes: list[Source] = field(default_factory=list)
    others: list[Path] = field(default_factory=list)
    """The files that are not DICOM."""


def damaged_file(path: Path) -> NhpgridError:
    """The library's own reason is left out, as it may quote the header."""
    return NhpgridError(
        "This DICOM file is truncated (cut short) or damaged.",
        "Copy or export the file again. If it is not part of the scan, move it to another folder.",
        path,
    )
