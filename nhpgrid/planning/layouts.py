"""Layouts by name, from a file or from the spec."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from nhpgrid.errors import File, NhpgridError, blame, did_you_mean
from nhpgrid.formats.electrodes.reading import format_of, read_montage
from nhpgrid.formats.electrodes.shorthand import layout_from_rows
from nhpgrid.formats.plan_record import positions_file
from nhpgrid.formats.yaml_document import read_yaml
from nhpgrid.limits import MAX_ELECTRODES, check_limit
from nhpgrid.placement.cap import layout_of, montage_of
from nhpgrid.resources import data_folder
from nhpgrid.spec.layout import Electrodes, LayoutFile, LayoutSpec, Place
from nhpgrid.spec.validation import validate
from nhpgrid.values.layout import Electrode, Layout, first_repeat
from nhpgrid.values.montage import Montage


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
        f"'{name}' is neither a built-in layout nor a file.", did_you_mean(name, built_in)
    )


def load_electrodes(
    path: Path, file_format: str | None = None, axes: str | None = None, units: str | None = None
) -> Montage:
    """Any electrode file, layout YAML included."""
    if format_of(path, file_format) != "yaml":
        return read_montage(path, file_format=file_format, axes=axes, units=units)
    if axes or units:
        raise NhpgridError("A layout has no axes or unit.", "Leave out axes and units.", path)
    with blame(path):
        return montage_of(_listed(validate(read_yaml(path), LayoutFile)))


def load_named(
    name: File, file_format: str | None = None, axes: str | None = None, units: str | None = None
) -> Montage:
    """A built-in layout, an electrode file or a result folder, as given on the command line."""
    built_in = find_layout(str(name))
    return load_electrodes(built_in or positions_file(Path(name)), file_format, axes, units)


def resolve_layout(
    entry: LayoutSpec,
    default: str,
    locate: Callable[[str], Path],
    require: Callable[[str], Path],
    design: Callable[[int], Layout],
) -> Layout:
    if entry.channels:
        layout = design(entry.channels)
    elif entry.shorthand is not None or entry.electrodes is not None:
        layout = _listed(entry)
    else:
        name = entry.base or default
        path = find_layout(name, locate) or require(name)
        with blame(path):
            layout = layout_of(load_electrodes(path, entry.format, entry.axes, entry.units))
    return _changed(layout, entry)


def _listed(entry: Electrodes) -> Layout:
    if entry.shorthand is not None:
        return layout_from_rows(entry.shorthand)
    return _checked(_electrodes(entry.electrodes or {}))


def _electrodes(places: dict[str, Place]) -> list[Electrode]:
    return [Electrode(name, place.ap, place.ml, place.mm) for name, place in places.items()]


def _changed(layout: Layout, entry: LayoutSpec) -> Layout:
    if entry.select is None and not (entry.drop or entry.rename or entry.add):
        return layout
    kept = {electrode.name: electrode for electrode in layout.electrodes}
    if entry.select is not None:
        kept = {name: kept[name] for name in _known(entry.select, kept, "select")}
    dropped = set(_known(entry.drop, layout.names, "drop"))
    kept = {name: electrode for name, electrode in kept.items() if name not in dropped}
    for old, new in zip(_known(entry.rename, kept, "rename"), entry.rename.values(), strict=True):
        kept[old] = replace(kept[old], name=new, renamed_from=old)
    return _checked([*kept.values(), *_electrodes(entry.add)])


def _known(wanted: Iterable[str], names: Iterable[str], key: str) -> list[str]:
    known = dict.fromkeys(names)
    for name in wanted:
        if name not in known:
            raise NhpgridError(
                f"`{key}` names '{name}', which the layout lacks.", did_you_mean(name, known)
            )
    return list(wanted)


def _checked(electrodes: list[Electrode]) -> Layout:
    if not electrodes:
        raise NhpgridError("The layout has no electrodes.", "Give it at least one.")
    check_limit(len(electrodes), MAX_ELECTRODES, "electrodes", None, "Use fewer.")
    names = [electrode.name for electrode in electrodes]
    if (index := first_repeat(names)) is not None:
        raise NhpgridError(f"Two electrodes are named '{names[index]}'.", "Rename one.")
    return Layout(tuple(electrodes))
