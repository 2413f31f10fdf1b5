"""Replacing the files of a result folder all together or not at all.

New files are first written whole beside the folder's own. Only then are they renamed into
place, under a journal with which an error, or the next run after a kill, undoes the renames.
"""

import json
import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from nhpgrid.core.errors import NhpgridError
from nhpgrid.io.files import Files, as_bytes, writing

JOURNAL = Path(".nhpgrid-work/journal.json")
"""In a result folder only while its files are being replaced."""

_SAFE_NAME = re.compile(r"((coverage|figures)/)?[^./\\:\x00-\x1f][^/\\:\x00-\x1f]{0,230}")


def is_safe_name(name: str) -> bool:
    """Whether a name from plan.json or the journal stays inside the result folder."""
    return _SAFE_NAME.fullmatch(name) is not None


def replace_files(folder: Path, files: Files, stale: Iterable[str] = ()) -> None:
    """Write `files` and remove `stale` ones, leaving all others alone."""
    outgoing = sorted({name for name in stale if is_safe_name(name)} | set(files))
    work = folder / JOURNAL.parent
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder):
            _restore(folder)
            for name in outgoing:
                if (folder / name).is_dir() or (
                    "/" in name and (folder / name).parent.is_symlink()
                ):
                    cause = (
                        "nhpgrid cannot write this result file, because a folder or a link is in "
                        "the way."
                    )
                    raise NhpgridError(cause, "Move or rename that folder or link.", folder / name)
            try:
                _prepare(folder, files, outgoing)
                for name in outgoing:
                    with _naming(folder / name):
                        if name in files:
                            (folder / name).parent.mkdir(exist_ok=True)
                            (work / "new" / name).replace(folder / name)
                        else:
                            (folder / name).unlink(missing_ok=True)
                (folder / JOURNAL).unlink()
            finally:
                _restore(folder)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Windows refuses to replace or remove a file that another program has open."""
    try:
        yield
    except PermissionError:
        raise NhpgridError(
            "This file cannot be replaced. It is probably open in another program, or it is "
            "read-only.",
            "Close the file or allow writing to it, and run the command again.",
            path,
        ) from None


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Two runs take turns. The lock is on the folder itself, so it leaves no file behind."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some network file systems have no locks
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


def require_whole(folder: Path) -> None:
    if (folder / JOURNAL).exists():
        raise NhpgridError(
            "A run of nhpgrid was stopped while it was replacing the results in this folder. The "
            "folder may now hold files from two different plans.",
            "Run `nhpgrid plan` again.",
            folder,
        )


def recover(folder: Path) -> None:
    """Bring back the earlier files of a folder whose last run was killed."""
    if (folder / JOURNAL).exists():
        with writing(folder), _locked(folder):
            _restore(folder)


def _prepare(folder: Path, files: Files, outgoing: list[str]) -> None:
    work = folder / JOURNAL.parent
    for name in outgoing:
        for side in ("new", "old"):
            (work / side / name).parent.mkdir(parents=True, exist_ok=True)
        if name in files:
            (work / "new" / name).write_bytes(as_bytes(files[name]))
        if (folder / name).is_file():
            with _naming(folder / name):
                _keep(folder / name, work / "old" / name)
    existed = {name: (folder / name).is_file() for name in outgoing}
    (work / "journal.part").write_text(json.dumps(existed))
    (work / "journal.part").replace(folder / JOURNAL)


def _keep(path: Path, kept: Path) -> None:
    # On Windows a link to an open file could not be cleared away afterwards, so there it is copied.
    if sys.platform != "win32":
        with suppress(OSError):  # a file system with no hard links
            os.link(path, kept)
            return
    shutil.copy2(path, kept)


def _restore(folder: Path) -> None:
    """Undo a replacement that did not finish, and remove its temporary files."""
    work = folder / JOURNAL.parent
    if (folder / JOURNAL).is_file():
        failures = []
        for name, existed in json.loads((folder / JOURNAL).read_text()).items():
            try:
                if is_safe_name(name):
                    _put_back(folder / name, work / "old" / name if existed else None)
            except NhpgridError as error:
                failures.append(error)
        if failures:
            raise failures[0]  # the journal stays, so that the next run finishes this
        (folder / JOURNAL).unlink()
    shutil.rmtree(work, ignore_errors=True)
    for inner in ("coverage", "figures"):
        with suppress(OSError):
            (folder / inner).rmdir()  # only if it is empty


def _put_back(path: Path, kept: Path | None) -> None:
    """A file that was never replaced is not touched: it may be the one that is held open."""
    with _naming(path):
        if kept is None:
            path.unlink(missing_ok=True)
        elif kept.exists() and not (path.is_file() and path.read_bytes() == kept.read_bytes()):
            kept.replace(path)
