from pathlib import Path
from typing import Annotated

import typer

import nhpgrid
from nhpgrid.cli import options
from nhpgrid.cli.options import argument, option, output
from nhpgrid.cli.output import FLAGGED, print_table, say, tell, warn


def command(
    positions: Annotated[
        Path,
        argument(
            "POSITIONS", "A plan's positions.txt, a table with normals, or a list of the toolbox's."
        ),
    ],
    rig: options.Rig = None,
    touched: Annotated[
        Path | None,
        option(
            shown_as="FILE",
            help="Three or more known points as found on the animal "
            "(columns name, ml, ap, dv), to correct every site by. Default: the plan's.",
        ),
    ] = None,
    out: Annotated[
        Path | None, output("FILE", "Write a table (.tsv, .csv) or a surgery sheet (.pdf, .html).")
    ] = None,
    arm: Annotated[
        str | None, option(shown_as="SIDE", help="Use only the left or the right arm.")
    ] = None,
    reference: Annotated[
        tuple[float, float, float] | None,
        option(
            shown_as="X Y Z",
            help="The point, in the frame, that readings start from. Default: ear-bar zero.",
        ),
    ] = None,
    max_angle_error: Annotated[
        float | None,
        option(
            shown_as="DEG", help="Let sites share a setting that is this far off their normals."
        ),
    ] = None,
    method: Annotated[
        str,
        option(
            shown_as="NAME",
            help="aim (the default): a set-up for each site, along its normal. mark: mark all "
            "the sites from a few set-ups, then drill on the marks.",
        ),
    ] = "aim",
    touch_origin: Annotated[
        tuple[float, float, float] | None,
        option(
            shown_as="X Y Z", help="Where the arm was zeroed for --touched. Default: ear-bar zero."
        ),
    ] = None,
    strict: options.Strict = False,
) -> None:
    """Give the manipulator's settings for each electrode.

    Readings are positive to the animal's right, to its nose and up. Make a dry run on the bench
    before any surgery.
    """
    result = nhpgrid.stereotax_settings(
        positions, rig=rig, touched=touched, out=out, arm=arm, reference=reference,
        max_angle_error=max_angle_error, method=method, touch_origin=touch_origin,
    )  # fmt: skip
    warn(result.warnings)
    if out is None:
        print_table(*result.table)
    else:
        say(f"Wrote {len(result.settings)} settings to {out}")
    tell("\n".join(result.summary))
    if flagged := sum(bool(setting.flags) for setting in result.settings):
        tell(f"{flagged} of {len(result.settings)} sites are flagged.")
    raise typer.Exit(FLAGGED if strict and flagged else 0)
