"""`init`."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from nhpgrid.api.common import working_on
from nhpgrid.core.errors import File, NhpgridError
from nhpgrid.core.resources import data_folder
from nhpgrid.core.warning_log import gather_warnings, warn
from nhpgrid.examples import specs
from nhpgrid.io.file_settings import SettingNeededError
from nhpgrid.io.files import write_file
from nhpgrid.io.toolbox_folder import read_toolbox_folder
from nhpgrid.io.volumes.reading import read_header, read_volume

_SCHEMA = "spec.schema.json"


@dataclass(frozen=True)
class InitResult:
    spec: Path
    warnings: tuple[str, ...]


def init(
    folder: File = ".",
    *,
    example: str | None = None,
    from_nhp1020: File | None = None,
    ct: File | None = None,
    t1: File | None = None,
    template: File | None = None,
) -> InitResult:
    """Write a spec to start from. No file of the user's is replaced.

    With no other argument than `folder`, it is a blank spec with comments.

    Parameters
    ----------
    folder : path
      The folder for spec.yaml.
    example : str, optional
      "macaque" or "human": write a made-up head too, ready to plan.
    from_nhp1020 : path, optional
      Write the spec for this data folder of the NHP1020 toolbox.
    ct, t1 : path, optional
      Write the spec for these scans. Each is a file, or a DICOM folder.
    template : path or str, optional
      The folder of a brain template for those scans, or "nmt2".

    Returns
    -------
    InitResult
      The path of the spec.
    """
    folder = Path(folder)
    with working_on(folder) as warnings:
        if example and from_nhp1020:
            raise NhpgridError(
                "--example and --from-nhp1020 cannot be used together.", "Choose one of them."
            )
        if (ct or t1) and (example or from_nhp1020):
            raise NhpgridError(
                "--ct and --t1 are for your own scans.", "Leave out --example and --from-nhp1020."
            )
        if template and not (ct or t1):
            raise NhpgridError(
                "--template can be used only together with scans.", "Add --ct, --t1 or both."
            )
        files: dict[str, str | bytes] = {"spec.yaml": specs.with_schema(specs.BLANK, _SCHEMA)}
        if example:
            from nhpgrid.examples.catalogue import example_files

            files = example_files(example.lower(), _SCHEMA)
        elif from_nhp1020:
            source = Path(from_nhp1020)
            text = specs.toolbox_spec(read_toolbox_folder(source), source.resolve().name, folder)
            files["spec.yaml"] = specs.with_schema(text, _SCHEMA)
        elif ct or t1:
            ct, t1 = (_scan(Path(scan)) if scan else None for scan in (ct, t1))
            shows_head = t1 is not None and not ct and _shows_head(t1)
            own = None if str(template).lower() == "nmt2" or not template else Path(template)
            text = specs.scans_spec(ct, t1, shows_head, own, bool(template), folder)
            files["spec.yaml"] = specs.with_schema(text, _SCHEMA)
        for name in files:
            if (folder / name).exists():
                raise NhpgridError(
                    "This file exists already, and `init` does not replace files.",
                    "Name a new folder.",
                    folder / name,
                )
        if not (folder / _SCHEMA).exists():
            files[_SCHEMA] = (data_folder("schemas") / _SCHEMA).read_bytes()
        for name in sorted(files, key=lambda name: name == "spec.yaml"):
            write_file(folder / name, files[name])
    return InitResult(folder / "spec.yaml", tuple(warnings))


def _scan(path: Path) -> Path:
    """A fault that a key of the spec can fix, such as a choice of series, is only a warning."""
    try:
        read_header(path)
    except SettingNeededError as error:
        warn(
            f"The spec needs one more line under the path of {path.name}. {error.cause} "
            f"{error.mend}"
        )
    return path


def _shows_head(t1: Path) -> bool:
    """An image that needs more lines in the spec is taken to show it, as most do."""
    from nhpgrid.subject.methods.bare_brain import bare_brain

    with gather_warnings(), suppress(NhpgridError):
        return bare_brain(read_volume(t1)) is None
    return True
