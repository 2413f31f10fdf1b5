"""Surfaces, lead fields and pictures, kept on disk under a hash of all that they were made from."""

import hashlib
import io
import json
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from platformdirs import user_cache_path
from zlib_ng.zlib_ng import crc32

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.warning_log import Doubt, doubt, gather_warnings, warn
from nhpgrid.io.files import write_file

Arrays = dict[str, NDArray[Any]]

_MOST_BYTES = 2_000_000_000
"""Beyond this, the entries that were used longest ago are deleted."""
_CHECKSUM_BYTES = 4
_PIECE_BYTES = 1 << 18


def cache_folder() -> Path:
    return (
        Path(os.environ.get("NHPGRID_CACHE") or user_cache_path("nhpgrid")).expanduser().absolute()
    )


class Cache:
    """With `enabled` off, nothing is read or written."""

    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled

    def get(self, kind: str, made_from: Any, build: Callable[[], Arrays]) -> Arrays:
        """What `build` gives, from the disk if it was built from the same `made_from` before.

        `made_from` is anything that JSON can hold. Warnings that `build` gives are kept too, and
        are given again with each use.
        """
        path = _entry_path(kind, made_from) if self._enabled else None
        arrays = _load(path) if path else None
        if arrays is None:
            with gather_warnings() as warnings:
                arrays = build()
            arrays["warnings"] = np.array(warnings, str)
            arrays["doubted"] = np.array([isinstance(each, Doubt) for each in warnings], bool)
            if path:
                _store(path, arrays)
        for warning, doubted in zip(arrays["warnings"].tolist(), arrays["doubted"], strict=True):
            (doubt if doubted else warn)(warning)
        return arrays


def _entry_path(kind: str, made_from: Any) -> Path:
    key = hashlib.sha256(json.dumps([_methods_digest(), kind, made_from]).encode())
    return cache_folder() / f"{kind}-{key.hexdigest()[:40]}.nhpgrid"


@cache
def _methods_digest() -> str:
    """Of the code that makes what is cached, so that no upgrade meets an older one's surfaces."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for folder, inner, names in os.walk(package):
        inner[:] = sorted(
            set(inner) - {"__pycache__", "api", "cli", "data", "examples", "measured"}
        )
        for name in sorted(name for name in names if name.endswith(".py")):
            digest.update(Path(folder, name).read_bytes())
    return digest.hexdigest()


def _checksum(path: Path, content: io.BufferedIOBase) -> bytes:
    """Of the rest of the content and of its name, so that no entry can stand in for another."""
    checksum = crc32(path.name.encode())
    while piece := content.read(_PIECE_BYTES):
        checksum = crc32(piece, checksum)
    return checksum.to_bytes(_CHECKSUM_BYTES)


def _load(path: Path) -> Arrays | None:
    """None for an entry that is missing or damaged."""
    arrays = None
    with suppress(OSError):
        if not path.is_file():
            return None
        with path.open("rb") as file:
            if file.read(_CHECKSUM_BYTES) != _checksum(path, file):
                return None
            file.seek(_CHECKSUM_BYTES)
            arrays = {name: np.load(file) for name in np.load(file).tolist()}
        path.touch()
    return arrays


def _store(path: Path, arrays: Arrays) -> None:
    """A cache that cannot be written costs time, never a plan."""
    packed = io.BytesIO()
    # One after another, as a zip would test a checksum of its own at each reading.
    for array in (np.array(list(arrays)), *arrays.values()):
        np.save(packed, array, allow_pickle=False)
    packed.seek(0)
    with suppress(NhpgridError, OSError):
        write_file(path, _checksum(path, packed) + packed.getvalue())
        total = 0
        for entry in sorted(path.parent.glob("*.nhpgrid"), key=lambda p: -p.stat().st_mtime):
            total += entry.stat().st_size
            if total > _MOST_BYTES and entry != path:
                entry.unlink()
