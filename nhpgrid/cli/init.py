from pathlib import Path
from typing import Annotated

import nhpgrid
from nhpgrid.cli.options import argument, option
from nhpgrid.cli.output import say, tell, warn


def command(
    folder: Annotated[
        Path, argument("DIR", "The folder to write to. Default: the current folder.")
    ] = Path(),
    example: Annotated[
        str | None,
        option(
            shown_as="NAME",
            help="Write a made-up head and its spec, ready to plan: macaque or human.",
        ),
    ] = None,
    from_nhp1020: Annotated[
        Path | None,
        option(shown_as="FOLDER", help="Write a spec for a data folder of the NHP1020 toolbox."),
    ] = None,
    ct: Annotated[
        Path | None,
        option(
            "--ct", shown_as="PATH", help="Write a spec for this CT: a file, or a DICOM folder."
        ),
    ] = None,
    t1: Annotated[
        Path | None,
        option(
            "--t1",
            shown_as="PATH",
            help="Write a spec for this T1-weighted MRI, with or without a CT.",
        ),
    ] = None,
    template: Annotated[
        Path | None,
        option(
            shown_as="FOLDER",
            help="A brain template for those scans: nmt2, which is downloaded once, or a folder. "
            "Default: nmt2 with a T1, and none with only a CT.",
        ),
    ] = None,
) -> None:
    """Write a spec for your scans, or an example to try.

    No file is replaced.
    """
    result = nhpgrid.init(
        folder, example=example, from_nhp1020=from_nhp1020, ct=ct, t1=t1, template=template
    )
    warn(result.warnings)
    say(f"Wrote {result.spec}")
    spec = f'"{result.spec}"' if " " in str(result.spec) else result.spec
    if ct or t1:
        tell(f"Next, check the landmarks: nhpgrid landmarks {spec}\nThen run: nhpgrid plan {spec}")
    elif example or from_nhp1020:
        tell(f"Next, run: nhpgrid plan {spec}")
    else:
        tell(f"Write the paths of your scans in it. Then run: nhpgrid check {spec}")
