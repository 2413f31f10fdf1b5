"""Which format a path is in, and which files belong to it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Protocol, cast

from nhpgrid.core.errors import NhpgridError
from nhpgrid.io.libraries import read_by_library
from nhpgrid.io.volumes.signatures import (
    AFNI_HEADERS,
    AFNI_VOXELS,
    NIFTI_HEADERS,
    NIFTI_SINGLE,
    NIFTI_VOXELS,
    START_BYTES,
    has_dicom_mark,
    looks_like_dicom,
)
from nhpgrid.io.volumes.stored import Choice, StoredVolume
from nhpgrid.io.volumes.unread import refuse_unread

FORMAT_NAMES = "DICOM, NIfTI, NRRD, MetaImage (.mha, .mhd), MGZ, MINC or AFNI"


class Reader(Protocol):
    """A format's module."""

    def describe(self, path: Path, choice: Choice) -> StoredVolume: ...

    def files(self, path: Path) -> list[Path]: ...


@dataclass(frozen=True)
class Format:
    module: str
    """In this package. It is imported only when a file of this format is read."""
    kind: str
    """As in "it is not ..."."""
    endings: tuple[str, ...]

    @contextmanager
    def reading(self, path: Path) -> Iterator[Reader]:
        if self is not DICOM:
            refuse_unread(path)
        with read_by_library(path, self.kind):
            try:
                yield cast(Reader, import_module(f"{__package__}.{self.module}"))
            except KeyError as error:
                raise ValueError(f"its header has no usable {error.args[0]!r:.40}") from None
            except ImportError as error:
                raise NhpgridError(
                    f"nhpgrid could not load a library that it needs to read {self.kind}: {error}.",
                    "Install nhpgrid again, or save the scan in another format.",
                    path,
                ) from None
            except MemoryError:
                raise NhpgridError(
                    "The computer does not have enough memory to read this image.",
                    "Close other programs, or crop the image to the head.",
                    path,
                ) from None


DICOM = Format("dicom", "a DICOM scan", (".dcm", ".dicom", ".ima", ".zip", "dicomdir"))
NRRD = Format("nrrd", "an NRRD image", (".nrrd", ".nhdr"))
_FORMATS = (
    DICOM,
    NRRD,
    Format("nifti", "a NIfTI image", NIFTI_SINGLE + NIFTI_HEADERS + NIFTI_VOXELS),
    Format("mgh", "an MGH or MGZ image", (".mgz", ".mgh")),
    Format("minc", "a MINC image", (".mnc", ".mnc.gz")),
    Format("metaimage", "a MetaImage", (".mha", ".mhd")),
    Format("afni", "an AFNI dataset", tuple(map(str.lower, AFNI_HEADERS + AFNI_VOXELS))),
)


def format_of(path: Path) -> Format | None:
    """DICOM is known by its content, as its files have any ending or none."""
    name = path.name.lower()
    by_name = next((each for each in _FORMATS if name.endswith(each.endings)), None)
    try:
        if path.is_dir():
            return DICOM
        if not path.is_file():
            return by_name
        with path.open("rb") as stream:
            start = stream.read(START_BYTES)
    except (OSError, ValueError):
        return by_name
    return DICOM if has_dicom_mark(start) or (not by_name and looks_like_dicom(start)) else by_name


def is_volume(path: Path) -> bool:
    """A folder counts as one, as it can only be DICOM."""
    return format_of(path) is not None


def volume_files(path: Path) -> list[Path]:
    """Every file that the volume is made from. No voxel is read."""
    if (found := format_of(path)) is None:
        return [path]
    with found.reading(path) as reader:
        return reader.files(path)
