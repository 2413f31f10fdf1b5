"""`convert`."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from nhpgrid.api.common import refuse_to_overwrite, working_on
from nhpgrid.core.errors import File, NhpgridError, blame
from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import listing, warn
from nhpgrid.io.electrodes.implanted import RECORD
from nhpgrid.io.electrodes.reading import format_of
from nhpgrid.io.electrodes.wiring import (
    CHANNELS_HEADER,
    WIRING,
    channels_path,
    channels_text,
    read_wires,
)
from nhpgrid.io.electrodes.writing import write_montage
from nhpgrid.io.files import IMPLANTED, positions_file, write_file
from nhpgrid.io.ownership import require_ours, starts_with
from nhpgrid.montages.cap import layout_of, montage_of
from nhpgrid.montages.montage import Montage
from nhpgrid.montages.wiring import Wire, in_channel_order
from nhpgrid.sites.electrode_sets import load_named


@dataclass(frozen=True, eq=False)
class ConvertResult:
    names: tuple[str, ...]
    coordinates: Floats
    """(n, 2): ap and ml."""
    points: Floats
    """(n, 3) RAS: mm if `to_scale`, else unit directions."""
    to_scale: bool
    written: str | None
    """What the new file's numbers are, in words."""
    warnings: tuple[str, ...]
    space: str | None = None
    """Which coordinates the points are in, in words, if they come from a plan."""


def convert(
    source: File,
    target: File | None = None,
    *,
    axes: str | None = None,
    units: str | None = None,
    from_format: str | None = None,
    to_format: str | None = None,
    out_units: str | None = None,
    radius: float | None = None,
    in_scan: bool = False,
    in_template: bool = False,
) -> ConvertResult:
    """Read an electrode file or a built-in layout, and write it to `target` if that is given.

    `axes` and `units` describe the source. `radius` (mm) sizes a layout that has no size.
    `in_scan` gives a plan's points in the coordinates of its scan, and not in its frame;
    `in_template` gives them in its template's.
    """
    with working_on(source) as warnings:
        montage = load_named(source, from_format, axes, units)
        path = positions_file(Path(source))
        if in_scan and in_template:
            raise NhpgridError(
                "--in-scan and --in-template were both given.", "Give only one of them."
            )
        if in_template:
            from nhpgrid.project.exports import in_template_space

            montage = in_template_space(montage, path)
        elif in_scan or (path.is_file() and _may_be_a_plan(path)):
            from nhpgrid.project.exports import in_named_space

            written_as = format_of(Path(target), to_format) if target else None
            montage = in_named_space(montage, path, in_scan, written_as)
        if radius is not None and (montage.to_scale or not 0 < radius <= 1000):
            raise NhpgridError(
                "--radius must be more than 0 and at most 1000 mm, and it is only for layouts "
                "that have no size of their own.",
                "Give the radius in mm, or leave out --radius.",
            )
        wires = _wires_beside(path, montage)
        montage = in_channel_order(montage, wires) if wires else montage
        layout = layout_of(montage)
        written = None
        if target is not None:
            refuse_to_overwrite(Path(target), source)
            as_bids = wires and format_of(Path(target), to_format) == "bids"
            if as_bids:
                require_ours(channels_path(Path(target)), starts_with(CHANNELS_HEADER))
            written = write_electrodes(
                replace(montage, layout=layout), Path(target), to_format, out_units, radius
            )
            if as_bids:
                write_file(
                    channels_path(Path(target)), channels_text(wires, montage.placed().names)
                )
            written += _about_the_order(montage, wires)
        elif to_format or out_units:
            raise NhpgridError(
                "--to and --out-units describe a file to write, but no such file was given.",
                "Give the name of the new file after the name of the input.",
            )
    return ConvertResult(
        montage.names,
        layout.coordinates,
        montage.points,
        montage.to_scale,
        written,
        tuple(warnings),
        montage.space,
    )


def _wires_beside(path: Path, montage: Montage) -> list[Wire]:
    """For positions from a plan, from `operate` or from `locate`."""
    is_ours = path.name in ("positions.txt", IMPLANTED) or path.name.endswith("-drilled.tsv")
    wiring = path.with_name(WIRING) if is_ours else None
    return read_wires(wiring) if wiring and wiring.is_file() and montage.labelled else []


def _about_the_order(montage: Montage, wires: list[Wire]) -> str:
    placed = montage.placed().names
    if gaps := [f"{w.channel} ({w.name})" for w in wires if w.channel and w.name not in placed]:
        warn(
            f"These channels have no position, so the rows do not count the channels one by one: "
            f"{listing(gaps, 20)}. Match rows to channels by their names."
        )
    return ", in the order of the channels" * bool(wires)


def _may_be_a_plan(path: Path) -> bool:
    """A quick look, so that other files need not wait for the models of plan.json."""
    beside = (path.with_name(name).is_file() for name in ("plan.json", RECORD))
    return path.name == "positions.txt" or any(beside)


def write_electrodes(
    montage: Montage, path: Path, to_format: str | None, units: str | None, radius: float | None
) -> str:
    name = format_of(path, to_format)
    if name not in ("svg", "png"):
        with blame(path):
            return write_montage(montage, path, name, units, radius)
    from nhpgrid.pages.style import png_file, svg_file
    from nhpgrid.sites.flat_map import map_figure

    directions = montage_of(layout_of(montage)).points
    if undrawn := [montage.names[i] for i in np.flatnonzero(np.isnan(directions[:, 0]))]:
        warn(
            f"The map leaves out {listing(undrawn)}. These electrodes are at fixed points in mm "
            "and have no (ap, ml)."
        )
    write_file(
        path, (svg_file if name == "svg" else png_file)(map_figure(montage.names, directions))
    )
    return "as a map"
