"""`convert`."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from nhpgrid.api.common import refuse_to_overwrite, working_on
from nhpgrid.core.errors import File, NhpgridError, blame
from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import listing, warn
from nhpgrid.io.electrodes.reading import format_of
from nhpgrid.io.electrodes.writing import write_montage
from nhpgrid.io.files import write_file
from nhpgrid.montages.cap import layout_of, montage_of
from nhpgrid.montages.montage import Montage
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
) -> ConvertResult:
    """Read an electrode file or a built-in layout, and write it to `target` if that is given.

    `axes` and `units` describe the source. `radius` (mm) sizes a layout that has no size.
    """
    with working_on(source) as warnings:
        montage = load_named(source, from_format, axes, units)
        if radius is not None and (montage.to_scale or not 0 < radius <= 1000):
            raise NhpgridError(
                "--radius is for layouts with no size.", "Give it in mm, or drop it."
            )
        layout = layout_of(montage)
        written = None
        if target is not None:
            refuse_to_overwrite(Path(target), source)
            written = write_electrodes(
                replace(montage, layout=layout), Path(target), to_format, out_units, radius
            )
        elif to_format or out_units:
            raise NhpgridError("There is no file to write.", "Name one after the source.")
    return ConvertResult(
        montage.names,
        layout.coordinates,
        montage.points,
        montage.to_scale,
        written,
        tuple(warnings),
    )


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
        warn(f"The map leaves out {listing(undrawn)}: fixed in mm, with no (ap, ml).")
    write_file(
        path, (svg_file if name == "svg" else png_file)(map_figure(montage.names, directions))
    )
    return "as a map"
