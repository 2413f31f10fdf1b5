from pathlib import Path
from typing import Annotated

import typer

import nhpgrid
from nhpgrid.cli.options import argument
from nhpgrid.cli.output import BAD_INPUT, progress_bar, say, tell, warn
from nhpgrid.core.warning_log import Doubt


def command(
    specs: Annotated[list[Path], argument("SPEC", "One or more specs (YAML files).")],
) -> None:
    """Check a spec and its scans, without making a plan."""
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
            about = f"({result.subject}, {result.electrodes} electrodes)"
            if any(isinstance(warning, Doubt) for warning in result.warnings):
                say(f"{spec}: doubtful {about}. Fix the cause in the warning before you plan.")
            else:
                say(f"{spec}: ok {about}")
    raise typer.Exit(BAD_INPUT if failed else 0)
