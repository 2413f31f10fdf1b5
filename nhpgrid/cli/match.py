from pathlib import Path
from typing import Annotated

import nhpgrid
from nhpgrid.cli import options
from nhpgrid.cli.options import argument, option, output
from nhpgrid.cli.output import print_table, say, tell, warn


def command(
    net: Annotated[str, argument("NET", "An electrode file or a built-in layout.")],
    to: Annotated[
        str,
        option(
            shown_as="LAYOUT", help="The standard positions to find sensors for. Default: 10-10."
        ),
    ] = "10-10",
    out: Annotated[
        Path | None, output("FILE", "Write the table (.tsv, .csv) instead of printing it.")
    ] = None,
    circumference: Annotated[
        float, option(shown_as="CM", help="The circumference of the head. Default: 58.")
    ] = 58.0,
    axes: options.Axes = None,
    units: options.Units = None,
) -> None:
    """Find the sensor of a net nearest to each standard position.

    The three nearest are listed too. Distances are in cm, along the surface of the head.
    """
    result = nhpgrid.match(net, to, out=out, circumference=circumference, axes=axes, units=units)
    warn(result.warnings)
    if out is None:
        print_table(*result.table)
    else:
        say(f"Wrote {out}")
    tell("\n".join(result.summary))
