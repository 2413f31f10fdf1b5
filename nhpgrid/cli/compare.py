from pathlib import Path
from typing import Annotated

import nhpgrid
from nhpgrid.cli import options
from nhpgrid.cli.options import argument, option, output
from nhpgrid.cli.output import print_table, tell, warn


def command(
    planned: Annotated[
        Path, argument("PLANNED", "A plan's result folder, or any electrode file in mm.")
    ],
    measured: Annotated[
        Path, argument("MEASURED", "The real positions: from `locate`, a digitiser or a scan.")
    ],
    out: Annotated[
        Path | None, output("DIR", "The folder to write to. Default: that of MEASURED.")
    ] = None,
    fit: Annotated[
        bool,
        option(
            "--fit",
            help="First turn and shift the measured points to fit the plan. "
            "This hides any error that all the points share.",
        ),
    ] = False,
    by_position: Annotated[
        bool,
        option("--by-position", help="Pair the electrodes by position, and ignore their names."),
    ] = False,
    in_scan: Annotated[
        bool,
        option(
            "--in-scan",
            help="MEASURED is in the coordinates of the plan's scan, and not in its frame.",
        ),
    ] = False,
    axes: options.Axes = None,
    units: options.Units = None,
) -> None:
    """Measure how far the real positions are from the plan.

    Each error is split into its parts along and across the skull. Electrodes are paired by name
    if at least half of the names match, and otherwise by position.
    """
    result = nhpgrid.compare(
        planned, measured, out=out, fit=fit, by_position=by_position, in_scan=in_scan, axes=axes,
        units=units,
    )  # fmt: skip
    warn(result.warnings)
    print_table(*result.table)
    tell("\n".join([*result.summary, *(f"Wrote {file}" for file in result.files)]))
