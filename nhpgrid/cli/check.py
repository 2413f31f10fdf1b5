from pathlib import Path
from typing import Annotated

import typer

import nhpgrid
from nhpgrid.cli.options import argument
from nhpgrid.cli.output import BAD_INPUT, progress_bar, say, tell, warn


def command(
    specs: Annotated[list[Path], argument("SPEC", "One or more specs (YAML files).")],
) -> None:
    """Check a spec and its scans, without making a plan.

    Read its warnings too, because some of them make the plan doubtful.
    """
    failed = False
    for spec in specs:
        try:
            with progress_bar() as progress:
                result = nhpgrid.check(spec, progress=progress)
        except nhpgrid.NhpgridError as error:
            tell(f"Error: {error}")
            failed = True
        else:
            warn(result.warnings, result.subject if len(specs) > 1 else "")
            say(f"{spec}: ok ({result.subject}, {result.electrodes} electrodes)")
    raise typer.Exit(BAD_INPUT if failed else 0)
