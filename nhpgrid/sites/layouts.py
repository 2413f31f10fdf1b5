"""The spec's layout: where it starts from, and the changes made to it."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from nhpgrid.core.errors import NhpgridError, blame, did_you_mean
from nhpgrid.core.warning_log import warn
from nhpgrid.io.electrodes.implanted import implanted_layout, is_implanted_table
from nhpgrid.io.files import positions_file
from nhpgrid.montages.cap import layout_of
from nhpgrid.montages.layout import Layout
from nhpgrid.sites.electrode_sets import find_layout, load_electrodes
from nhpgrid.sites.layout_files import checked_layout, electrodes_at, listed_layout
from nhpgrid.sites.layout_spec import LayoutSpec


def resolve_layout(
    entry: LayoutSpec,
    default: str,
    locate: Callable[[str], Path],
    require: Callable[[str], Path],
    design: Callable[[int], Layout],
) -> Layout:
    if entry.channels or entry.shorthand or entry.electrodes:
        _warn_of_file_keys(entry)
    if entry.channels:
        layout = design(entry.channels)
    elif entry.shorthand is not None or entry.electrodes is not None:
        layout = listed_layout(entry)
    else:
        name = entry.base or default
        path = find_layout(name, locate) or require(_in_folder(name, locate))
        with blame(path):
            montage = load_electrodes(path, entry.format, entry.axes, entry.units)
            implanted = is_implanted_table(path)
            layout = implanted_layout(montage, path) if implanted else layout_of(montage)
    return _changed(layout, entry)


def _warn_of_file_keys(entry: LayoutSpec) -> None:
    """Someone who writes `axes` beside points in mm would think that the points were turned."""
    if unused := [f"`{key}`" for key in ("format", "axes", "units") if getattr(entry, key)]:
        warn(
            f"nhpgrid ignores {' and '.join(unused)} under `layout`, because the layout names no "
            "file under `base`. Points that are written in the spec are always read as "
            "[right, nose, up] in mm."
        )


def _in_folder(name: str, locate: Callable[[str], Path]) -> str:
    """The name of a result folder means its table of positions."""
    path = locate(name)
    return f"{name}/{positions_file(path).name}" if positions_file(path).parent == path else name


def _changed(layout: Layout, entry: LayoutSpec) -> Layout:
    if entry.select is None and not (entry.drop or entry.rename or entry.add or entry.sizes):
        return layout
    kept = {electrode.name: electrode for electrode in layout.electrodes}
    if entry.select is not None:
        kept = {name: kept[name] for name in _known(entry.select, kept, "select")}
    dropped = set(_known(entry.drop, layout.names, "drop"))
    kept = {name: electrode for name, electrode in kept.items() if name not in dropped}
    for old, new in zip(_known(entry.rename, kept, "rename"), entry.rename.values(), strict=True):
        kept[old] = replace(kept[old], name=new, renamed_from=old)
    whole = checked_layout([*kept.values(), *electrodes_at(entry.add)])
    _known(entry.sizes, whole.names, "sizes")
    sizes = {name: own.model_dump(exclude_none=True) for name, own in entry.sizes.items()}
    return Layout(tuple(replace(each, **sizes.get(each.name, {})) for each in whole.electrodes))


def _known(wanted: Iterable[str], names: Iterable[str], key: str) -> list[str]:
    known = dict.fromkeys(names)
    for name in wanted:
        if name not in known:
            raise NhpgridError(
                f"`{key}` names '{name}', but the layout has no electrode with that name.",
                did_you_mean(name, known),
            )
    return list(wanted)
