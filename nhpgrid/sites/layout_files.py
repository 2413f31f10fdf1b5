"""Layouts that are written out in YAML, in a file or in the spec."""

from collections.abc import Mapping
from pathlib import Path

from nhpgrid.core.errors import NhpgridError, blame
from nhpgrid.core.limits import MAX_ELECTRODES, check_limit
from nhpgrid.io.electrodes.shorthand import layout_from_rows
from nhpgrid.io.yaml_document import read_yaml
from nhpgrid.io.yaml_validation import validate
from nhpgrid.montages.layout import SIZES, Electrode, Layout, first_repeat
from nhpgrid.sites.layout_spec import LayoutFile, LayoutSpec, Place, PlaceOrRegion, SizedPlace


def read_layout_file(path: Path) -> Layout:
    with blame(path):
        return listed_layout(validate(read_yaml(path), LayoutFile))


def listed_layout(entry: LayoutFile | LayoutSpec) -> Layout:
    if entry.shorthand is not None:
        return layout_from_rows(entry.shorthand)
    return checked_layout(electrodes_at(entry.electrodes or {}))


def electrodes_at(places: Mapping[str, SizedPlace]) -> list[Electrode]:
    def region(place: Place) -> tuple[str, str] | None:
        return (
            (place.region, place.side)
            if isinstance(place, PlaceOrRegion) and place.region and place.side
            else None
        )

    return [
        Electrode(name, at.ap, at.ml, at.mm, region=region(at), **at.model_dump(include=set(SIZES)))
        for name, at in places.items()
    ]


def checked_layout(electrodes: list[Electrode]) -> Layout:
    if not electrodes:
        raise NhpgridError("The layout has no electrodes.", "Give it at least one electrode.")
    check_limit(len(electrodes), MAX_ELECTRODES, "electrodes", None, "Use fewer electrodes.")
    names = [electrode.name for electrode in electrodes]
    if (index := first_repeat(names)) is not None:
        raise NhpgridError(
            f"Two electrodes are named '{names[index]}'.", "Give one of them another name."
        )
    return Layout(tuple(electrodes))
