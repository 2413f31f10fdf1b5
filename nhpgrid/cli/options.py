"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(*names: str, shown_as: str | None = None, help: str) -> Any:
    """`help` gives the default in words. It also goes into the manual's page of commands."""
    return typer.Option(*names, metavar=shown_as, help=help, show_default=False)


def argument(shown_as: str, help: str) -> Any:
    return typer.Argument(metavar=shown_as, help=help, show_default=False)


def output(shown_as: str, help: str) -> Any:
    return option("--out", "-o", "--output", shown_as=shown_as, help=help)


Axes = Annotated[
    str | None,
    option(
        shown_as="CODE",
        help="Where the input's +x, +y and +z point, whatever its file says. "
        "For example, RAS is right, nose (anterior) and up (superior).",
    ),
]
Units = Annotated[str | None, option(shown_as="U", help="The input's unit: mm, cm, m or um.")]
Touched = Annotated[
    Path | None,
    option(
        shown_as="FILE",
        help="A table of the probes or known points that you touched. It corrects the readings "
        "for the real position of the head. Default: the plan's.",
    ),
]
Strict = Annotated[bool, option("--strict", help="Exit with status 1 if anything is flagged.")]
ResultsFolder = Annotated[
    Path | None,
    output("DIR", "Write into DIR/<subject id>/. Default: `results`, next to the spec."),
]
Rig = Annotated[
    str | None,
    option(
        shown_as="RIG",
        help="Your stereotaxic frame and its arms: a rig file, or kopf-1460, kopf-1760 or "
        "kopf-960. Default: the rig of the plan, or of the rig file that is being written, or "
        "else kopf-1460.",
    ),
]
