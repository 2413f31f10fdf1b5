"""Finding the other file, where header and voxels are kept apart."""

from collections.abc import Iterator
from pathlib import Path
from typing import IO

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.limits import MAX_TEXT_BYTES
from nhpgrid.io.files import as_on_disk, require_file


def pair_of(path: Path, headers: tuple[str, ...], voxels: tuple[str, ...]) -> list[Path]:
    """The header and the voxels' file, which differ only in their endings. `path` is either."""
    path = as_on_disk(path)
    ending = next(e for e in headers + voxels if path.name.lower().endswith(e.lower()))
    stem, others = path.name[: -len(ending)], voxels if ending in headers else headers
    wanted = {other.lower() for other in others}
    found = sorted(
        each
        for each in path.parent.iterdir()
        if each.name.startswith(stem) and each.name[len(stem) :].lower() in wanted
    )
    if not found:
        raise NhpgridError(
            f"This file is one of a pair of files, and {stem}{others[0]} is missing.",
            "Copy both files into one folder.",
            path,
        )
    if len(found) > 1:
        raise NhpgridError(
            f"This file is one of a pair of files. Both {found[0].name} and {found[1].name} could "
            "be the other file of the pair.",
            "Move the file that you do not want to another folder.",
            path,
        )
    require_file(found[0])
    return [path, found[0]] if ending in headers else [found[0], path]


def detached_file(header: Path, name: str) -> Path:
    """The data file that a header names."""
    words = name.split()
    if words[:1] == ["LIST"] or (len(words) > 1 and "%" in words[0]):
        raise NhpgridError(
            "This image keeps its voxels in many files. nhpgrid cannot read such an image.",
            "Open the image in a viewer such as 3D Slicer, and save it as one file.",
            header,
        )
    path = header.parent / name.replace("\\", "/")
    try:
        require_file(path)
    except NhpgridError as error:
        raise NhpgridError(
            f"This header says that the voxels are in the file {name!r:.200}, but nhpgrid cannot "
            f"open that file. {error.cause}",
            "Copy the header and its data file into one folder, and keep their names.",
            header,
        ) from None
    return path


def header_lines(stream: IO[bytes]) -> Iterator[str]:
    """The lines of a text header. The stream stays just after the last one that was taken."""
    while line := stream.readline(MAX_TEXT_BYTES):
        if stream.tell() >= MAX_TEXT_BYTES:
            raise ValueError("its header has no end")
        try:
            yield line.decode("utf-8-sig").strip()
        except UnicodeDecodeError:
            yield line.decode("latin-1").strip()
