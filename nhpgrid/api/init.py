"""`init`."""

from dataclasses import dataclass
from pathlib import Path

from nhpgrid.api.common import working_on
from nhpgrid.core.errors import File, NhpgridError
from nhpgrid.core.resources import data_folder
from nhpgrid.examples import specs
from nhpgrid.io.files import write_file
from nhpgrid.io.toolbox_folder import read_toolbox_folder

_SCHEMA = "spec.schema.json"


@dataclass(frozen=True)
class InitResult:
    spec: Path
    warnings: tuple[str, ...]


def init(
    folder: File = ".", *, example: str | None = None, from_nhp1020: File | None = None
) -> InitResult:
    """Write a commented spec.yaml, a runnable example, or a spec for a toolbox data folder.

    No file of the user's is replaced.
    """
    folder = Path(folder)
    with working_on(folder) as warnings:
        if example and from_nhp1020:
            raise NhpgridError(
                "An example and a toolbox folder were both asked for.", "Choose one."
            )
        files: dict[str, str | bytes] = {"spec.yaml": specs.with_schema(specs.BLANK, _SCHEMA)}
        if example:
            from nhpgrid.examples.catalogue import example_files

            files = example_files(example.lower(), _SCHEMA)
        elif from_nhp1020:
            source = Path(from_nhp1020)
            text = specs.toolbox_spec(read_toolbox_folder(source), source.resolve().name, folder)
            files["spec.yaml"] = specs.with_schema(text, _SCHEMA)
        for name in files:
            if (folder / name).exists():
                raise NhpgridError("It exists already.", "Name a new folder.", folder / name)
        if not (folder / _SCHEMA).exists():
            files[_SCHEMA] = (data_folder("schemas") / _SCHEMA).read_bytes()
        for name in sorted(files, key=lambda name: name == "spec.yaml"):
            write_file(folder / name, files[name])
    return InitResult(folder / "spec.yaml", tuple(warnings))
