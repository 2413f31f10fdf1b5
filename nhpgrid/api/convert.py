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
from nhpgrid.io.file_settings import outside_a_spec
from nhpgrid.io.files import IMPLANTED, positions_file, write_file
from nhpgrid.io.ownership import require_ours, starts_with
from nhpgrid.montages.cap import layout_of, montage_of
from nhpgrid.montages.montage import Montage
from nhpgrid.montages.wiring import Wire, in_channel_order
from nhpgrid.sites.electrode_sets import load_named

_LARGEST_RADIUS_MM = 1000
"""A guess, far above the radius of any head."""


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
    """Read the positions in an electrode file, and write them in another format if that is asked.

    Parameters
    ----------
    source : path or str
      An electrode file, a result folder, or the name of a built-in layout.
    target : path, optional
      The file to write. The ending of its name gives the format.
    axes, units : str, optional
      Where the +x, +y and +z of `source` point, such as "ALS", and the unit: "um", "mm", "cm" or
      "m". They overrule what the file says.
    from_format, to_format : str, optional
      The formats of `source` and `target`, if their names do not show them.
    out_units : str, optional
      "m", "cm" or "mm", for a format that has no fixed unit. By default "m", which MNE expects.
    radius : float, optional
      In mm, of the sphere on which a layout with no size is written. By default 85.
    in_scan, in_template : bool
      Whether to give a plan's points in the coordinates of its scan, or of its template. By default
      they are in the plan's frame.

    Returns
    -------
    ConvertResult
      The names, the (n, 3) points in RAS and their (n, 2) coordinates (ap, ml).
    """
    with working_on(source) as warnings:
        with outside_a_spec("axes", "units", "from"):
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
        if radius is not None and (montage.to_scale or not 0 < radius <= _LARGEST_RADIUS_MM):
            raise NhpgridError(
                f"--radius must be more than 0 and at most {_LARGEST_RADIUS_MM} mm, and it is only "
                "for layouts that have no size of their own.",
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
    """For positions from a plan, from `operate` or from `locate`, also if saved as CSV or .xlsx."""
    is_ours = path.stem in ("positions", Path(IMPLANTED).stem) or path.stem.endswith("-drilled")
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
    """Write a file of positions or a map, and say in a few words what it holds."""
    name = format_of(path, to_format)
    if name not in ("svg", "png"):
        with blame(path):
            return write_montage(montage, path, name, units, radius)
    from nhpgrid.pages.saving import png_file, svg_file
    from nhpgrid.sites.flat_map import map_figure

    directions = montage_of(layout_of(montage)).points
    if undrawn := [montage.names[i] for i in np.flatnonzero(np.isnan(directions[:, 0]))]:
        warn(
            f"The map leaves out {listing(undrawn)}. These electrodes are at fixed points in mm "
            "and have no (ap, ml)."
        )
    figure = map_figure(montage.names, directions)
    write_file(path, svg_file(figure) if name == "svg" else png_file(figure).result())
    return "as a map"
