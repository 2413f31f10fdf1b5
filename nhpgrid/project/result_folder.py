"""Replacing the files of a result folder all together or not at all.

New files are first written whole beside the folder's own. Only then are they renamed into
place, under a journal with which an error, or the next run after a kill, undoes the renames.
"""

import errno
import json
import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from nhpgrid.core.errors import NhpgridError
from nhpgrid.io.files import Files, as_bytes, replace_file, writing

JOURNAL = Path(".nhpgrid-work/journal.json")
"""In a result folder only while its files are being replaced."""

_LOCK = ".nhpgrid.lock"
_NO_LOCKS_HERE = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
"""What some network file systems answer. The files are then written with no lock."""
_SAFE_NAME = re.compile(r"((coverage|figures)/)?[^./\\:\x00-\x1f][^/\\:\x00-\x1f]{0,230}")


def is_safe_name(name: str) -> bool:
    """Whether a name from plan.json or the journal stays inside the result folder."""
    return _SAFE_NAME.fullmatch(name) is not None


def replace_files(folder: Path, files: Files, stale: Iterable[str] = ()) -> None:
    """Write `files` and remove `stale` ones, leaving all others alone."""
    outgoing = sorted({name for name in stale if is_safe_name(name)} | set(files))
    with locked(folder):
        for name in outgoing:
            if (folder / name).is_dir() or ("/" in name and (folder / name).parent.is_symlink()):
                raise NhpgridError(
                    "nhpgrid cannot write this result file, because a folder or a link is in the "
                    "way.",
                    "Move or rename that folder or link.",
                    folder / name,
                )
        try:
            _prepare(folder, files, outgoing)
            for name in outgoing:
                with _naming(folder / name):
                    if name in files:
                        (folder / name).parent.mkdir(exist_ok=True)
                        replace_file(folder / JOURNAL.parent / "new" / name, folder / name)
                    else:
                        (folder / name).unlink(missing_ok=True)
            (folder / JOURNAL).unlink()
        finally:
            _restore(folder)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait until no other run writes here, and undo the work of a run that was killed.

    It makes the folder if it must, and it may be used again inside itself.
    """
    from filelock import FileLock

    with writing(folder), ExitStack() as held:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder.resolve() / _LOCK, is_singleton=True)
        if not lock.is_locked:
            try:
                held.enter_context(lock)
            except OSError as error:
                if error.errno not in _NO_LOCKS_HERE:
                    raise
            # A run that waits for this file sees that it is gone, and locks a new one.
            held.callback(_remove_if_allowed, folder / _LOCK)
            _restore(folder)
        yield


def _remove_if_allowed(path: Path) -> None:
    with suppress(OSError):  # Windows refuses while it is open, and there filelock removes it
        path.unlink()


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


def require_whole(folder: Path) -> None:
    if (folder / JOURNAL).exists():
        raise NhpgridError(
            "A run of nhpgrid was stopped while it was replacing the results in this folder. The "
            "folder may now hold files from two different plans.",
            "Run `nhpgrid plan` again.",
            folder,
        )


def _prepare(folder: Path, files: Files, outgoing: list[str]) -> None:
    (work := folder / JOURNAL.parent).mkdir(exist_ok=True)
    for name in outgoing:
        for side in ("new", "old"):
            (work / side / name).parent.mkdir(parents=True, exist_ok=True)
        if name in files:
            (work / "new" / name).write_bytes(as_bytes(files[name]))
        if (folder / name).is_file():
            with _naming(folder / name):
                _keep(folder / name, work / "old" / name)
    existed = {name: (folder / name).is_file() for name in outgoing}
    (work / "journal.part").write_text(json.dumps(existed), "utf-8")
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
        for name, existed in json.loads((folder / JOURNAL).read_text("utf-8")).items():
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
            replace_file(kept, path)
