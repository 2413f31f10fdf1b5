"""Getting the NMT template once, from TemplateFlow's server.

We know no checksums for its files, so each one is read whole before it is kept.
"""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.progress import Progress
from nhpgrid.core.warning_log import gather_warnings
from nhpgrid.io.cache import cache_folder
from nhpgrid.io.files import write_file, writing
from nhpgrid.io.text import read_text
from nhpgrid.io.volumes import read_volume

_SERVER, _FOLDER = "https://templateflow.s3.amazonaws.com", "tpl-NMT31Sym"
_PARTS = (
    "T1w", "desc-brain_mask", "desc-GM_mask", "atlas-D99_dseg",
    *(f"atlas-CHARM_desc-level{n}_dseg" for n in range(1, 7)),
)  # fmt: skip
_VOLUMES = tuple(f"{_FOLDER}_res-2_{part}.nii.gz" for part in _PARTS)
_TABLES = tuple(f"{_FOLDER}_atlas-{atlas}_dseg.tsv" for atlas in ("CHARM", "D99"))
_RECEIPT = "checked.txt"
"""Lists the size of each volume, once all of them have been read whole."""
_TRIES, _STALL_SECONDS = 3, 30
_MOST_BYTES = 200_000_000
"""Many times the largest of these files."""


def downloaded_template(progress: Progress) -> Path:
    """The folder, after each file that it lacks or that is damaged has been fetched."""
    folder = cache_folder() / _FOLDER
    if _is_complete(folder):
        return folder
    from filelock import FileLock

    progress("Downloading the template", 0.01)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / ".lock"):
            if not _is_complete(folder):  # another job may have finished while this one waited
                _fill(folder, progress)
    return folder


def _sizes(folder: Path) -> str:
    return "".join(f"{name} {(folder / name).stat().st_size}\n" for name in _VOLUMES)


def _is_complete(folder: Path) -> bool:
    with suppress(OSError, ValueError):
        return (folder / _RECEIPT).read_text("utf-8") == _sizes(folder)
    return False


def _fill(folder: Path, progress: Progress) -> None:
    for number, name in enumerate(_VOLUMES):
        title = f"Downloading the template: file {number + 1} of {len(_VOLUMES)}"
        progress(title, 0.01 + 0.04 * number / len(_VOLUMES))
        if why := _fetch(folder / name):
            raise NhpgridError(
                f"The NMT template could not be downloaded from TemplateFlow. {why}",
                "Check your internet connection, and try again. The files that have arrived are "
                "kept. Or get NMT v2 from AFNI on another computer, and copy it here. Then name "
                "its folder under `template`, or in the environment variable NHPGRID_TEMPLATE.",
            )
    # The atlases work without their tables, with a warning that says so.
    for name in _TABLES:
        _fetch(folder / name)
    write_file(folder / _RECEIPT, _sizes(folder))


def _fetch(target: Path) -> str | None:
    """Make `target` a whole file, from TemplateFlow's own folder or its server; or say why not."""
    if _is_whole(target):
        return None
    target.unlink(missing_ok=True)
    home = os.environ.get("TEMPLATEFLOW_HOME") or user_cache_path("templateflow")
    theirs, arriving = Path(home) / _FOLDER / target.name, target.with_name(f".{target.name}")
    try:
        why = None
        if _is_whole(theirs):
            shutil.copyfile(theirs, arriving)
        else:
            for _ in range(_TRIES):
                if (why := _download(target.name, arriving)) is None:
                    break
        if why is None:
            arriving.replace(target)
        return why
    finally:
        arriving.unlink(missing_ok=True)


def _download(name: str, target: Path) -> str | None:
    import requests

    server = os.environ.get("NHPGRID_TEMPLATE_URL", "").rstrip("/") or _SERVER
    try:
        address = f"{server}/{_FOLDER}/{name}"
        with requests.get(address, stream=True, timeout=_STALL_SECONDS) as answer:
            if not answer.ok:
                return f"Its server answered with error {answer.status_code} for {name}."
            with target.open("wb") as stream:
                for piece in answer.iter_content(1 << 16):
                    if stream.tell() < _MOST_BYTES:
                        stream.write(piece)
                    else:
                        break
    except (requests.ConnectionError, requests.Timeout):
        return "There is no connection to its server, or the connection stalled."
    except requests.RequestException as error:
        return f"The cause was: {str(error).rstrip('.'):.200}."
    return None if _is_whole(target) else f"{name} arrived cut short, or as another kind of file."


def _is_whole(path: Path) -> bool:
    """A proxy may also answer with a page of its own."""
    with gather_warnings(), suppress(NhpgridError):
        if path.suffix == ".tsv":
            text = read_text(path)
            return len(rows := text.splitlines()) > 1 and all("\t" in row for row in rows if row)
        return read_volume(path) is not None
    return False
