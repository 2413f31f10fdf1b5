from pathlib import Path
from typing import Annotated

import nhpgrid
from nhpgrid.cli import options
from nhpgrid.cli.options import argument, output
from nhpgrid.cli.output import print_table, tell, warn
from nhpgrid.io.tsv import fixed


def command(
    files: Annotated[
        list[Path],
        argument("FILE", "One electrode file for each head. Each must have Nz, LPA and RPA."),
    ],
    out: Annotated[Path, output("OUT", "The file to write, in any format of `convert`.")],
    axes: options.Axes = None,
    units: options.Units = None,
) -> None:
    """Average the electrode positions of several heads.

    The result is symmetric, and is on a sphere of radius 1.
    """
    result = nhpgrid.average(files, out, axes=axes, units=units)
    warn(result.warnings)
    rows = (
        [name, *(fixed(value, 6) for value in point), str(heads), fixed(spread, 2)]
        for name, point, heads, spread in zip(
            result.names, result.points, result.heads, result.spread, strict=True
        )
    )
    print_table(("name", "x", "y", "z", "heads", "spread"), *rows)
    tell(
        f"Wrote {out}. Its positions are symmetric, and are on a sphere of radius 1. `spread` is "
        "the angle between the heads and their mean, in degrees (root mean square)."
    )
