"""Electrodes by a built-in name or from any file."""

from collections.abc import Callable
from pathlib import Path

from nhpgrid.core.errors import File, NhpgridError, did_you_mean
from nhpgrid.core.resources import data_folder
from nhpgrid.io.electrodes.reading import format_of, read_montage
from nhpgrid.io.file_settings import how_to_remove
from nhpgrid.io.files import positions_file
from nhpgrid.montages.cap import montage_of
from nhpgrid.montages.montage import Montage


def built_in_layouts() -> dict[str, Path]:
    return {path.stem: path for path in sorted(data_folder("layouts").glob("*.yaml"))}


def find_layout(name: str, locate: Callable[[str], Path] = Path) -> Path | None:
    """A built-in layout's file; None if `name` is meant as a path."""
    built_in = built_in_layouts()
    plain = {key.replace("-", ""): path for key, path in built_in.items()}
    if found := plain.get(name.lower().replace("-", "").replace("_", "")):
        return found
    if Path(name).suffix or len(Path(name).parts) > 1 or len(name) > 200 or locate(name).exists():
        return None
    raise NhpgridError(
        f"There is no built-in layout or file called '{name}'.", did_you_mean(name, built_in)
    )


def load_electrodes(
    path: Path, file_format: str | None = None, axes: str | None = None, units: str | None = None
) -> Montage:
    """Any electrode file, layout YAML included."""
    if format_of(path, file_format) != "yaml":
        return read_montage(path, file_format=file_format, axes=axes, units=units)
    if axes or units:
        raise NhpgridError(
            "This file is a layout, so it has no axes or unit to set.",
            how_to_remove("axes", "units") or "Give the file with no axes or units.",
            path,
        )
    # Late, so that other formats need not wait for YAML and its models.
    from nhpgrid.sites.layout_files import read_layout_file

    return montage_of(read_layout_file(path))


def load_named(
    name: File, file_format: str | None = None, axes: str | None = None, units: str | None = None
) -> Montage:
    """A built-in layout, an electrode file or a result folder, as given on the command line."""
    built_in = find_layout(str(name))
    return load_electrodes(built_in or positions_file(Path(name)), file_format, axes, units)
