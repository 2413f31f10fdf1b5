from pathlib import Path
from typing import Annotated

import typer

import nhpgrid
from nhpgrid.cli import options
from nhpgrid.cli.options import argument, option, output
from nhpgrid.cli.output import FLAGGED, print_table, say, tell, warn
from nhpgrid.sites.methods.flags import flag_lines


def command(
    positions: Annotated[
        Path,
        argument(
            "POSITIONS",
            "A plan's result folder, or a position list of the NHP1020 toolbox. Or a table with "
            "the columns name, x, y, z, normal_x, normal_y and normal_z (or nx, ny and nz). It is "
            "taken to be stereotaxic, unless its column `frame` says otherwise.",
        ),
    ],
    rig: options.Rig = None,
    touched: options.Touched = None,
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
            help="The point that readings are counted from, as measured with the arm. "
            "Default: the rig's, or else ear-bar zero.",
        ),
    ] = None,
    max_angle_error: Annotated[
        float | None,
        option(
            shown_as="DEG",
            help="How far the drill may lean, so that sites can share one set-up of the arm.",
        ),
    ] = None,
    method: Annotated[
        str | None,
        option(
            shown_as="NAME",
            help="mark: the arm marks the sites, and you drill by hand. aim: the arm holds the "
            "drill. Default: the spec's method, or else aim.",
        ),
    ] = None,
    touch_origin: Annotated[
        tuple[float, float, float] | None,
        option(
            shown_as="X Y Z",
            help="The point where the arm was zeroed for --touched. Default: ear-bar zero.",
        ),
    ] = None,
    zero_on_marks: Annotated[
        bool,
        option(
            "--zero-on-marks",
            help="Zero each tilted set-up on an earlier mark. We recommend this with the method "
            "mark.",
        ),
    ] = False,
    strict: options.Strict = False,
) -> None:
    """Give the manipulator's settings, as a sheet or a table.

    Readings are positive to the animal's right, to its nose and up. Make a dry run on the bench
    before any surgery.
    """
    result = nhpgrid.stereotax_settings(
        positions, rig=rig, touched=touched, out=out, arm=arm, reference=reference,
        max_angle_error=max_angle_error, method=method, touch_origin=touch_origin,
        zero_on_marks=zero_on_marks,
    )  # fmt: skip
    warn(result.warnings)
    if out is None:
        print_table(*result.table)
    else:
        say(
            f"Wrote {len(result.settings)} settings to {out}" if result.settings else f"Wrote {out}"
        )
    tell("\n".join(result.summary))
    flags = {setting.name: setting.flags for setting in result.settings}
    if flagged := sum(map(bool, flags.values())):
        tell(f"{flagged} of {len(flags)} sites are flagged.")
        tell("\n".join(flag_lines(flags, len(flags))))
    raise typer.Exit(FLAGGED if strict and flagged else 0)
