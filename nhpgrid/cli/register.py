from pathlib import Path
from typing import Annotated

import nhpgrid
from nhpgrid.cli import options
from nhpgrid.cli.options import argument, option, output
from nhpgrid.cli.output import say, warn


def command(
    electrodes: Annotated[Path, argument("ELECTRODES", "A file of measured electrodes.")],
    landmarks: Annotated[
        Path | None,
        option(
            shown_as="FILE",
            help="A file with Nz, Iz, RPA, LPA and Cz, in the same coordinates as the electrodes. "
            "Default: the ones in ELECTRODES, or in its BIDS coordsystem.json.",
        ),
    ] = None,
    template: Annotated[
        str | None,
        option(
            shown_as="T",
            help="The template scalp: mni, a table of positions, or the result folder of a "
            "10-5 scalp plan. Default: mni.",
        ),
    ] = None,
    out: Annotated[
        Path | None, output("DIR", "The folder to write to. Default: that of ELECTRODES.")
    ] = None,
    axes: options.Axes = None,
    units: options.Units = None,
) -> None:
    """Put measured electrodes onto a template scalp.

    With no fiducials at all, they are only projected onto it. The names of the files that are
    written say MNI for every template.
    """
    result = nhpgrid.register(
        electrodes, landmarks=landmarks, template=template, out=out, axes=axes, units=units
    )
    warn(result.warnings)
    say("\n".join([*result.summary, *(f"Wrote {file}" for file in result.files)]))
