"""Getting the NMT template once, through TemplateFlow's client."""

import io
import os
import shutil
import warnings
from collections.abc import Mapping
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

from platformdirs import user_cache_path

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.progress import Progress
from nhpgrid.io.cache import cache_folder
from nhpgrid.io.files import writing
from nhpgrid.io.volumes import read_header

_TEMPLATE = "NMT31Sym"
_FOLDER = f"tpl-{_TEMPLATE}"
_WANTED: tuple[Mapping[str, str | None], ...] = (
    {"suffix": "T1w", "desc": None},
    {"suffix": "mask", "desc": "brain"},
    {"suffix": "mask", "desc": "GM"},
    {"suffix": "dseg", "atlas": "D99"},
    *({"suffix": "dseg", "atlas": "CHARM", "desc": f"level{n}"} for n in range(1, 7)),
)


def kept_templates() -> list[Path]:
    """Where an earlier download may be: ours, or another program's."""
    theirs = os.environ.get("TEMPLATEFLOW_HOME") or user_cache_path("templateflow")
    return [cache_folder() / _FOLDER, Path(theirs) / _FOLDER]


def downloaded_template(progress: Progress) -> Path:
    """It is fetched beside its place and then renamed, so that half a download is never used."""
    target = cache_folder() / _FOLDER
    with writing(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=target.parent, ignore_cleanup_errors=True) as scratch:
            _fetch(Path(scratch), progress)
            shutil.rmtree(target, ignore_errors=True)
            (Path(scratch) / _FOLDER).rename(target)
    return target


def _fetch(root: Path, progress: Progress) -> None:
    progress("Downloading the template", 0.01)
    mirror = os.environ.get("NHPGRID_TEMPLATE_URL", "").rstrip("/")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            from templateflow import TemplateFlowClient

            client = TemplateFlowClient(
                root, use_datalad=False, **({"s3_root": mirror} if mirror else {})
            )
            client.cache.ensure()
        # The client lists every file of every template first, which is slow.
        for other in (path for path in root.glob("tpl-*") if path.name != _FOLDER):
            shutil.rmtree(other)
        for number, query in enumerate(_WANTED):
            progress(
                f"Downloading the template: file {number + 1} of {len(_WANTED)}",
                0.01 + 0.04 * number / len(_WANTED),
            )
            with redirect_stderr(io.StringIO()), redirect_stdout(io.StringIO()):
                path = client.get(
                    _TEMPLATE, raise_empty=True, resolution=2, extension=".nii.gz", **query
                )
            read_header(path)  # a proxy may answer with a page of its own
    except Exception as error:  # the client raises a bare Exception, too
        offline = type(error).__name__.endswith(("ConnectionError", "Timeout", "ProxyError"))
        raise NhpgridError(
            "The NMT template could not be downloaded from TemplateFlow. "
            + (
                "There is no connection to its server."
                if offline
                else f"The cause was: {str(error).rstrip('.'):.200}."
            ),
            "Connect to the internet and try again. The download is needed only once. Or get NMT "
            "v2 from AFNI on another computer, and copy it here. Then name its folder under "
            "`template`, or in the environment variable NHPGRID_TEMPLATE.",
        ) from None
