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
            "A plan's result folder, a table of positions and normals, "
            "or a position list of the NHP1020 toolbox.",
        ),
    ],
    rig: options.Rig = None,
    touched: Annotated[
        Path | None,
        option(
            shown_as="FILE",
            help="A table of the probes or known points that you touched, with the columns "
            "name, ml, ap and dv. It corrects every site for the real position of the head. "
            "Default: the plan's touched points.",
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
            help="The point that readings are counted from, in the stereotaxic frame. "
            "Default: ear-bar zero.",
        ),
    ] = None,
    max_angle_error: Annotated[
        float | None,
        option(
            shown_as="DEG",
            help="Let sites share one set-up of the arm, if the tool is then no more than this "
            "many degrees from a right angle to the bone.",
        ),
    ] = None,
    method: Annotated[
        str | None,
        option(
            shown_as="NAME",
            help="aim: the arm holds the drill at a right angle to the bone, which needs about one "
            "set-up for each site. mark: the arm marks all the sites from a few set-ups, and you "
            "then drill on the marks. Default: the spec's method, or else aim.",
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
            help="Zero each tilted set-up on a site that is already marked. We recommend this with "
            "the method mark, because no tilted set-up must then be measured on the bench.",
        ),
    ] = False,
    strict: options.Strict = False,
) -> None:
    """Give the manipulator's settings for each electrode.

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
        say(f"Wrote {len(result.settings) or 'no'} settings to {out}")
    tell("\n".join(result.summary))
    if flagged := sum(bool(setting.flags) for setting in result.settings):
        tell(f"{flagged} of {len(result.settings)} sites are flagged.")
        flags = {setting.name: setting.flags for setting in result.settings}
        tell("\n".join(flag_lines(flags, len(flags))))
    raise typer.Exit(FLAGGED if strict and flagged else 0)
