from pathlib import Path
from typing import Annotated

import nhpgrid
from nhpgrid.cli import options
from nhpgrid.cli.options import argument
from nhpgrid.cli.output import progress_bar, say, tell, warn


def command(
    spec: Annotated[Path, argument("SPEC", "A YAML spec; it need have no landmarks yet.")],
    out: options.ResultsFolder = None,
) -> None:
    """Suggest TF and FP, and write a page to pick them on."""
    with progress_bar() as progress:
        result = nhpgrid.suggest_landmarks(spec, out, progress=progress)
    warn(result.warnings)
    say(result.yaml)
    tell(f"Check them on {result.page}, then paste them into the spec.")
