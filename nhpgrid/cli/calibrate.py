from pathlib import Path
from typing import Annotated

import nhpgrid
from nhpgrid.cli import options
from nhpgrid.cli.options import argument, option, output
from nhpgrid.cli.output import print_table, tell, warn
from nhpgrid.io.tsv import fixed


def command(
    touches: Annotated[
        Path,
        argument(
            "TOUCHES",
            "A table of arm, index, swivel, tilt, ml, ap and dv, with the tip on a known point.",
        ),
    ],
    out: Annotated[Path, output("RIG.yaml", "The rig file to write, or to add this arm to.")],
    rig: options.Rig = None,
    arm: Annotated[
        str | None, option(shown_as="SIDE", help="left or right, if the table has no such column.")
    ] = None,
    point: Annotated[
        tuple[float, float, float],
        option(
            shown_as="X Y Z",
            help="The touched point, if the table has no x, y and z. Default: ear-bar zero.",
        ),
    ] = (0, 0, 0),
) -> None:
    """Fit an arm's geometry, for absolute readings."""
    result = nhpgrid.calibrate(touches, out, rig=rig, arm=arm, point=point)
    warn(result.warnings)
    print_table(
        ("line", "residual"), *([str(line), fixed(mm)] for line, mm in result.residuals.items())
    )
    tell("\n".join([*result.summary, f"Wrote {out}"]))
