from pathlib import Path
from typing import Annotated

import nhpgrid
from nhpgrid.cli import options
from nhpgrid.cli.options import argument, option, output
from nhpgrid.cli.output import print_table, tell, warn


def command(
    planned: Annotated[
        Path, argument("PLANNED", "A plan's positions.txt, or any electrode file in mm.")
    ],
    measured: Annotated[
        Path, argument("MEASURED", "Digitised positions, or those picked from a scan.")
    ],
    out: Annotated[Path | None, output("DIR", "Where to write. Default: beside MEASURED.")] = None,
    fit: Annotated[
        bool, option("--fit", help="First turn and shift the measured points onto the plan.")
    ] = False,
    by_position: Annotated[
        bool, option("--by-position", help="Pair by position, whatever the names.")
    ] = False,
    in_scan: Annotated[
        bool,
        option(
            "--in-scan", help="MEASURED is in the coordinates of the plan's scan, not its frame."
        ),
    ] = False,
    axes: options.Axes = None,
    units: options.Units = None,
) -> None:
    """Say how far implanted electrodes are from the plan."""
    result = nhpgrid.compare(
        planned, measured, out=out, fit=fit, by_position=by_position, in_scan=in_scan, axes=axes,
        units=units,
    )  # fmt: skip
    warn(result.warnings)
    print_table(*result.table)
    tell("\n".join([*result.summary, *(f"Wrote {file}" for file in result.files)]))
