"""Reading and writing whole files, with the system's errors put into plain words."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from nhpgrid.core.errors import NhpgridError

Files = dict[str, str | bytes]
"""Contents by name."""
IMPLANTED = "implanted.tsv"

_PIECE_BYTES = 1 << 16
_WAITS_FOR_A_HELD_FILE = (0.05, 0.2, 0.75)
"""Seconds. On Windows, a virus scanner or a sync program may hold a file for a moment."""


def require_file(path: Path) -> int:
    """The size in bytes of a file that must exist and be readable."""
    try:
        if path.is_file():
            with path.open("rb"):
                return path.stat().st_size
        if path.exists():
            raise NhpgridError(
                "This is a folder or a device, not a file.", "Give the path of a file.", path
            )
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise NhpgridError(
            f"This file cannot be read ({reason}).",
            "Check its name, and that you have permission to read it.",
            path,
        ) from None
    raise NhpgridError("The file does not exist.", "Check its name and folder.", path)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write under `path` into an `NhpgridError`."""
    try:
        yield
    except OSError as error:
        raise NhpgridError(
            f"This file or folder cannot be written ({error.strerror or error}).",
            "Free some disk space, close any program that has it open, or choose a folder that "
            "you have permission to write to.",
            path,
        ) from None


def as_bytes(content: str | bytes) -> bytes:
    return content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content


def holds(path: Path, content: str | bytes) -> bool:
    """Whether a file has this content. It is compared a piece at a time, to spare memory."""
    wanted = as_bytes(content)
    if path.stat().st_size != len(wanted):
        return False
    with path.open("rb") as file:
        starts = range(0, len(wanted), _PIECE_BYTES)
        return all(file.read(_PIECE_BYTES) == wanted[at : at + _PIECE_BYTES] for at in starts)


def write_file(path: Path, content: str | bytes) -> None:
    """All or nothing: a failure leaves the earlier file as it was."""
    draft = path.parent / f".nhpgrid-{os.urandom(6).hex()}.part"
    with writing(path):
        if path.exists() and not path.is_file():
            # Renaming over a device or pipe would destroy it; over a folder this fails clearly.
            path.write_bytes(as_bytes(content))
            return
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(as_bytes(content))
            replace_file(draft, path)
        finally:
            with suppress(OSError):
                draft.unlink()


def replace_file(source: Path, target: Path) -> None:
    """Rename `source` over `target`, and try again if another program has one of them open."""
    for seconds in _WAITS_FOR_A_HELD_FILE:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(seconds)
    source.replace(target)


def as_on_disk(path: Path) -> Path:
    """With the file's name spelled as its folder lists it. Windows and macOS ignore letter case."""
    with suppress(OSError, ValueError):
        if path.is_file() and path.name not in (names := [p.name for p in path.parent.iterdir()]):
            same = (name for name in names if name.lower() == path.name.lower())
            return path.with_name(next(same, path.name))
    return path


def positions_file(path: Path) -> Path:
    """The table of positions that is meant by a result folder, or by its plan.json."""
    path = as_on_disk(path)
    if path.is_dir() and (path / IMPLANTED).is_file() and not (path / "positions.txt").exists():
        return path / IMPLANTED
    if path.is_dir() and path.suffix.lower() != ".mff":  # an EGI recording is a folder too
        return path / "positions.txt"
    return path.with_name("positions.txt") if path.name == "plan.json" else path


def content_hash(content: str | bytes) -> str:
    import hashlib

    return hashlib.sha256(as_bytes(content)).hexdigest()


def short_id(made_from: object) -> str:
    """Eight characters that people can compare, for anything that JSON can hold."""
    import json

    return content_hash(json.dumps(made_from))[:8].upper()
