"""Layouts that are written out in YAML, in a file or in the spec."""

from pathlib import Path

from nhpgrid.core.errors import NhpgridError, blame
from nhpgrid.core.limits import MAX_ELECTRODES, check_limit
from nhpgrid.io.electrodes.shorthand import layout_from_rows
from nhpgrid.io.yaml_document import read_yaml
from nhpgrid.io.yaml_validation import validate
from nhpgrid.montages.layout import Electrode, Layout, first_repeat
from nhpgrid.sites.layout_spec import Electrodes, LayoutFile, Place


def read_layout_file(path: Path) -> Layout:
    with blame(path):
        return listed_layout(validate(read_yaml(path), LayoutFile))


def listed_layout(entry: Electrodes) -> Layout:
    if entry.shorthand is not None:
        return layout_from_rows(entry.shorthand)
    return checked_layout(electrodes_at(entry.electrodes or {}))


def electrodes_at(places: dict[str, Place]) -> list[Electrode]:
    return [Electrode(name, place.ap, place.ml, place.mm) for name, place in places.items()]


def checked_layout(electrodes: list[Electrode]) -> Layout:
    if not electrodes:
        raise NhpgridError("The layout has no electrodes.", "Give it at least one.")
    check_limit(len(electrodes), MAX_ELECTRODES, "electrodes", None, "Use fewer.")
    names = [electrode.name for electrode in electrodes]
    if (index := first_repeat(names)) is not None:
        raise NhpgridError(f"Two electrodes are named '{names[index]}'.", "Rename one.")
    return Layout(tuple(electrodes))
