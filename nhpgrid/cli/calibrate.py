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
            "A table with the columns arm, index, swivel, tilt, ml, ap and dv. Each row gives "
            "the readings of the scales while the tip touches a known point.",
        ),
    ],
    out: Annotated[
        Path, output("RIG.yaml", "The rig file to write. If it exists, this arm is added to it.")
    ],
    rig: options.Rig = None,
    arm: Annotated[
        str | None,
        option(shown_as="SIDE", help="left or right. Give it if the table has no column arm."),
    ] = None,
    point: Annotated[
        tuple[float, float, float],
        option(
            shown_as="X Y Z",
            help="The point that you touched, if the table has no columns x, y and z. "
            "Default: ear-bar zero.",
        ),
    ] = (0, 0, 0),
) -> None:
    """Calibrate a manipulator arm, to use absolute readings."""
    result = nhpgrid.calibrate(touches, out, rig=rig, arm=arm, point=point)
    warn(result.warnings)
    print_table(
        ("line", "residual"), *([str(line), fixed(mm)] for line, mm in result.residuals.items())
    )
    tell("\n".join([*result.summary, f"Wrote {out}"]))
