from pathlib import Path
from typing import Annotated

import nhpgrid
from nhpgrid.cli import options
from nhpgrid.cli.options import argument
from nhpgrid.cli.output import progress_bar, say, tell, warn


def command(
    spec: Annotated[
        Path, argument("SPEC", "A spec (a YAML file). It does not need landmarks yet.")
    ],
    out: options.ResultsFolder = None,
) -> None:
    """Suggest the landmarks, and write a page to check them on.

    On the same page you can pick the ear canals and an eye socket, which give the frame.
    """
    with progress_bar() as progress:
        result = nhpgrid.suggest_landmarks(spec, out, progress=progress)
    warn(result.warnings)
    say(result.yaml)
    tell(f"Open {result.page} and check these points. Then paste them into the spec.")
