"""Formats of scans that nhpgrid knows but does not read, and how to convert each."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from nhpgrid.core.errors import NhpgridError

_WITH_SLICER = (
    "These files do not say how large a voxel is, or which side is left. Export DICOM from the "
    "scanner if you can. Or open them in 3D Slicer with the module ImageStacks (in the extension "
    "SlicerMorph), enter the voxel size, check left and right, and save the volume as NRRD."
)
_UNREAD = {
    ("tif", "tiff"): ("TIFF images", _WITH_SLICER),
    ("bmp",): ("BMP images", _WITH_SLICER),
    ("png", "jpg", "jpeg"): ("PNG or JPEG images", _WITH_SLICER),
    ("isq", "aim", "rsq"): (
        "Scanco micro-CT files",
        "Export DICOM with the scanner's software. Or open an ISQ or AIM file in 3D Slicer, and "
        "save it as NRRD.",
    ),
}
_INVEON = (
    "Siemens Inveon (microPET) files",
    "Export DICOM with the Inveon software. Or convert the pair of files to NIfTI with (X)MedCon.",
)
_INVEON_WORDS = (b"x_dimension", b"number_of_dimensions", b"Header file for data file")


def refuse_unread(path: Path, members: Iterable[Path] = ()) -> None:
    """Raise if the file, or else one of a folder's `members`, is in such a format."""
    for file in (path, *members):
        ending = file.name.lower().partition(";")[0].rpartition(".")[2]  # Scanco adds ;1
        found = next((each for endings, each in _UNREAD.items() if ending in endings), None)
        if found := _INVEON if _is_inveon(file) else found:
            raise NhpgridError(f"nhpgrid does not read {found[0]} as a scan.", found[1], path)


def _is_inveon(path: Path) -> bool:
    """Its .hdr is text, while that of NIfTI or Analyze is not."""
    if path.suffix.lower() not in (".img", ".hdr"):
        return False
    for header in (path.with_name(f"{path.name}.hdr"), path.with_suffix(".hdr")):
        with suppress(OSError), header.open("rb") as stream:
            start = stream.read(20_000)
            return b"\0" not in start and any(word in start for word in _INVEON_WORDS)
    return False
