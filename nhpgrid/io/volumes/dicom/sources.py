"""The files that may be DICOM, in a folder or a zip. Nothing is unpacked to disk."""

import io
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, cast

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.limits import MAX_DICOM_FILES, MAX_UNZIPPED_BYTES, check_limit
from nhpgrid.io.files import require_file
from nhpgrid.io.volumes.streams import PIECE_BYTES

_ENCRYPTED_FLAG = 1
_SYSTEM_FOLDERS = ("system volume information", "$recycle.bin", "lost+found")
"""At the top of a USB stick. They cannot be read, or they hold files that were deleted."""
_UNZIP = "Unpack it, and give the path of the unpacked folder."


@dataclass(frozen=True)
class Source:
    path: Path
    """For a member of a zip, the zip's path and then its name there."""
    size: int
    member: Any = None


Opener = Callable[[Source], IO[bytes]]


def is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip" and not path.is_dir()


@contextmanager
def opener_for(path: Path) -> Iterator[Opener]:
    """Opens the sources that were found for `path`."""
    if not is_zip(path):
        yield lambda source: source.path.open("rb")
        return
    import zipfile

    with zipfile.ZipFile(path) as archive:
        # The buffer takes pydicom's small steps back, for which a zip starts again.
        yield lambda source: io.BufferedReader(cast(Any, archive.open(source.member)), PIECE_BYTES)


def in_zip(path: Path) -> list[Source]:
    import zipfile

    with zipfile.ZipFile(path) as archive:
        members = [each for each in archive.infolist() if not each.is_dir()]
    fix = "Make a zip file of only the series that you need."
    check_limit(len(members), MAX_DICOM_FILES, "files", path, fix)
    unzipped = sum(each.file_size for each in members)
    check_limit(unzipped, MAX_UNZIPPED_BYTES, "bytes when unpacked", path, _UNZIP)
    if any(each.flag_bits & _ENCRYPTED_FLAG for each in members):
        raise NhpgridError("This zip file is locked with a password.", _UNZIP, path)
    # Python expands the other methods without a bound, or not at all.
    if {each.compress_type for each in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise NhpgridError(
            "This zip file is compressed in a way that nhpgrid cannot read.", _UNZIP, path
        )
    return [Source(path / each.filename.lstrip("/"), each.file_size, each) for each in members]


def in_folder(folder: Path, nested: bool) -> list[Source]:
    """Regular files only. Links to folders, hidden folders and the system's are not entered."""

    def unreadable(error: OSError) -> None:
        cause = f"This folder cannot be read ({error.strerror})."
        raise NhpgridError(
            cause, "Check that you have permission to read the folder.", error.filename
        )

    paths: list[Path] = []
    for parent, inner, names in os.walk(folder, onerror=unreadable):
        shown = (name for name in inner if nested and not name.startswith("."))
        inner[:] = [name for name in shown if name.lower() not in _SYSTEM_FOLDERS]
        paths += [Path(parent, name) for name in names]
        fix = (
            "Put the series that you need in a folder of its own, and give the path of that folder."
        )
        check_limit(len(paths), MAX_DICOM_FILES, "files or more", folder, fix)
    return [Source(path, require_file(path)) for path in sorted(paths) if path.is_file()]
