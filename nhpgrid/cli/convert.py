from pathlib import Path
from typing import Annotated

import nhpgrid
from nhpgrid.cli import options
from nhpgrid.cli.options import argument, option
from nhpgrid.cli.output import print_table, say, tell, warn
from nhpgrid.io.tsv import fixed


def command(
    source: Annotated[
        str,
        argument("IN", "An electrode file, a result folder, or a built-in layout such as 10-20."),
    ],
    target: Annotated[
        Path | None,
        argument(
            "OUT",
            "The file to write. The end of its name sets the format, and .svg or .png gives a "
            "map. Leave it out to print the positions.",
        ),
    ] = None,
    axes: options.Axes = None,
    units: options.Units = None,
    from_format: Annotated[
        str | None,
        option(
            "--from",
            shown_as="F",
            help="The format of IN, if its name does not show it: loc, sph, xyz, sxyz, ced, sfp, "
            "elc, elp, bvef, csd, bids, bvct, egi, mff, pos, hpts, fif, set, mat, xlsx, fcsv, "
            "markups, csv, tsv, txt, shorthand or yaml.",
        ),
    ] = None,
    to_format: Annotated[
        str | None,
        option(
            "--to",
            shown_as="F",
            help="The format of OUT, if its name does not show it: loc, sph, xyz, sxyz, ced, sfp, "
            "elc, bids, fif, mat, fcsv, markups, csv, tsv, txt, shorthand, yaml, svg or png.",
        ),
    ] = None,
    out_units: Annotated[
        str | None,
        option(
            shown_as="U",
            help="The unit to write in the formats xyz, sfp, bids, csv and tsv: m, cm or mm. "
            "Default: m, which MNE expects.",
        ),
    ] = None,
    radius: Annotated[
        float | None,
        option(
            shown_as="MM",
            help="A layout with no size is written on a sphere of this radius. Default: 85.",
        ),
    ] = None,
    in_scan: Annotated[
        bool,
        option(
            "--in-scan",
            help="Give a plan's points in the coordinates of its scan, as a viewer needs them.",
        ),
    ] = False,
    in_template: Annotated[
        bool,
        option("--in-template", help="Give a plan's points in the coordinates of its template."),
    ] = False,
) -> None:
    """Convert an electrode file, print it, or draw its map."""
    result = nhpgrid.convert(
        source, target, axes=axes, units=units, from_format=from_format, to_format=to_format,
        out_units=out_units, radius=radius, in_scan=in_scan, in_template=in_template,
    )  # fmt: skip
    warn(result.warnings)
    if result.written:
        say(f"Wrote {len(result.names)} electrodes to {target}, {result.written}.")
        return
    decimals = 4 if result.to_scale else 6
    rows = (
        [name, *(fixed(value, 5) for value in place), *(fixed(value, decimals) for value in point)]
        for name, place, point in zip(result.names, result.coordinates, result.points, strict=True)
    )
    print_table(("name", "ap", "ml", "x", "y", "z"), *rows)
    if result.space:
        tell(f"x, y and z are in {result.space}.")
