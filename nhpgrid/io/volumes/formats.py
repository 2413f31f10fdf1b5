"""Which format a path is in, and which files belong to it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from nhpgrid.core.errors import NhpgridError
from nhpgrid.io.libraries import read_by_library
from nhpgrid.io.volumes import afni, dicom, metaimage, mgh, nifti, nrrd
from nhpgrid.io.volumes.dicom.sources import START_BYTES, has_dicom_mark, looks_like_dicom
from nhpgrid.io.volumes.stored import Choice, StoredVolume

FORMAT_NAMES = "DICOM, NIfTI, NRRD, MetaImage (.mha, .mhd), MGZ or AFNI"


@dataclass(frozen=True)
class Format:
    kind: str
    """As in "It is not ..."."""
    endings: tuple[str, ...]
    describe: Callable[[Path, Choice], StoredVolume]
    files: Callable[[Path], list[Path]]

    @contextmanager
    def reading(self, path: Path) -> Iterator[None]:
        with read_by_library(path, self.kind):
            try:
                yield
            except KeyError as error:
                raise ValueError(f"its header has no usable {error.args[0]!r:.40}") from None
            except MemoryError:
                mend = "Close other programs, or crop it to the head."
                raise NhpgridError("There is not enough memory for it.", mend, path) from None


DICOM = Format("a DICOM scan", dicom.ENDINGS, dicom.describe, dicom.files)
NRRD = Format("an NRRD image", nrrd.ENDINGS, nrrd.describe, nrrd.files)
_FORMATS = (
    DICOM,
    NRRD,
    Format("a NIfTI image", nifti.ENDINGS, nifti.describe, nifti.files),
    Format("an MGH or MGZ image", mgh.ENDINGS, mgh.describe, mgh.files),
    Format("a MetaImage", metaimage.ENDINGS, metaimage.describe, metaimage.files),
    Format("an AFNI dataset", afni.ENDINGS, afni.describe, afni.files),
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
    with found.reading(path):
        return found.files(path)
