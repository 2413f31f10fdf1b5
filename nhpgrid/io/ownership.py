"""Telling nhpgrid's files from the user's: we replace only ours, or one that the user named."""

from collections.abc import Callable
from pathlib import Path

from nhpgrid.core.errors import NhpgridError

Recogniser = Callable[[bytes], bool]

_LARGEST_OF_OURS = 200_000_000
"""Bytes. A larger file is not read to see whose it is."""


def is_ours(path: Path, recognise: Recogniser) -> bool:
    return (
        path.is_file() and path.stat().st_size <= _LARGEST_OF_OURS and recognise(path.read_bytes())
    )


def require_ours(path: Path, recognise: Recogniser) -> None:
    """For a file whose name nhpgrid chose: there must be none yet, or one that it wrote."""
    if path.is_file() and not is_ours(path, recognise):
        raise not_ours(path)


def not_ours(path: Path) -> NhpgridError:
    return NhpgridError(
        "nhpgrid would have to replace this file, but it cannot tell that it wrote it. Nothing "
        "was changed.",
        "Move or rename the file, or write to another folder.",
        path,
    )


def starts_with(header: str) -> Recogniser:
    return lambda content: content.startswith(header.encode())


def is_our_page(content: bytes) -> bool:
    return content.startswith(b"<!DOCTYPE html>") and b"<footer>nhpgrid " in content
