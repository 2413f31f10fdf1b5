"""Recognising nhpgrid's own files. It replaces only those, or one that the user named."""

from collections.abc import Callable
from pathlib import Path

from nhpgrid.core.errors import NhpgridError

Recogniser = Callable[[bytes], bool]

_LARGEST_OWN_FILE = 200_000_000
"""Bytes. A guess: nhpgrid writes no larger file, so such a file is not read to see whose it is."""


def is_ours(path: Path, recognise: Recogniser) -> bool:
    return (
        path.is_file() and path.stat().st_size <= _LARGEST_OWN_FILE and recognise(path.read_bytes())
    )


def require_ours(path: Path, recognise: Recogniser) -> None:
    """For a file whose name nhpgrid chose: there must be none yet, or one that it wrote."""
    if path.is_file() and not is_ours(path, recognise):
        raise not_ours(path)


def not_ours(path: Path) -> NhpgridError:
    return NhpgridError(
        "nhpgrid would have to replace this file, but it cannot confirm that it wrote the file "
        "itself. Nothing was changed.",
        "Move or rename the file, or write to another folder.",
        path,
    )


def starts_with(header: str) -> Recogniser:
    return lambda content: content.startswith(header.encode())


def is_our_page(content: bytes) -> bool:
    return content.startswith(b"<!DOCTYPE html>") and b"<footer>nhpgrid " in content
