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

_SAFE_NAME = re.compile(r"((coverage|figures)/)?\w[\w .+-]*")


def replace_files(folder: Path, files: Files, stale: Iterable[str] = ()) -> None:
    """Write `files` and remove `stale` ones, leaving all others alone."""
    outgoing = sorted({name for name in stale if _SAFE_NAME.fullmatch(name)} | set(files))
    work = folder / JOURNAL.parent
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder):
            _restore(folder)
            for name in outgoing:
                if (folder / name).is_dir() or (
                    "/" in name and (folder / name).parent.is_symlink()
                ):
                    cause = "A folder or a link is in the way of this result."
                    raise NhpgridError(cause, "Move it away.", folder / name)
            try:
                _prepare(folder, files, outgoing)
                for name in outgoing:
                    if name in files:
                        (folder / name).parent.mkdir(exist_ok=True)
                        (work / "new" / name).replace(folder / name)
                    else:
                        (folder / name).unlink(missing_ok=True)
                (folder / JOURNAL).unlink()
            finally:
                _restore(folder)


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
            "A run was stopped while it replaced these results, so they may be of two plans.",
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
            try:
                os.link(folder / name, work / "old" / name)
            except OSError:  # a file system with no hard links
                shutil.copy2(folder / name, work / "old" / name)
    existed = {name: (folder / name).is_file() for name in outgoing}
    (work / "journal.part").write_text(json.dumps(existed))
    (work / "journal.part").replace(folder / JOURNAL)


def _restore(folder: Path) -> None:
    """Undo a replacement that did not finish, and clear away its leavings."""
    work = folder / JOURNAL.parent
    if (folder / JOURNAL).is_file():
        for name, existed in json.loads((folder / JOURNAL).read_text()).items():
            if not _SAFE_NAME.fullmatch(name):
                continue
            if not existed:
                (folder / name).unlink(missing_ok=True)
            elif (work / "old" / name).exists():
                (work / "old" / name).replace(folder / name)
        (folder / JOURNAL).unlink()
    shutil.rmtree(work, ignore_errors=True)
    for inner in ("coverage", "figures"):
        with suppress(OSError):
            (folder / inner).rmdir()  # only if it is empty
