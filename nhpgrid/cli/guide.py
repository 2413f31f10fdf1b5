from pathlib import Path
from typing import Annotated

import typer

import nhpgrid
from nhpgrid.cli import options
from nhpgrid.cli.options import argument, option, output
from nhpgrid.cli.output import FLAGGED, progress_bar, say, warn


def command(
    plan: Annotated[Path, argument("PLAN", "A plan's result folder.")],
    out: Annotated[
        Path | None,
        output("DIR", "The folder to write to. Default: `guide`, in the plan's folder."),
    ] = None,
    tool: Annotated[
        str | None,
        option(
            shown_as="NAME",
            help="What goes into the sleeves of the guide: drill, pen or insert (a metal tube). "
            "Default: drill.",
        ),
    ] = None,
    bore: Annotated[
        float | None,
        option(
            shown_as="MM",
            help="The diameter of that tool. Default for a drill: the electrode's diameter.",
        ),
    ] = None,
    clearance: Annotated[
        float | None,
        option(
            shown_as="MM",
            help="How much wider than the tool each bore is. Default: 0.2, or 0.05 for an insert.",
        ),
    ] = None,
    wall: Annotated[
        float | None,
        option(shown_as="MM", help="The thickness of the thinnest wall. Default: 1.5."),
    ] = None,
    stop: Annotated[
        float | None,
        option(
            shown_as="MM",
            help="The distance from the drill's tip to its collar. "
            "Default: about 7 more than the depth of the hole in the bone.",
        ),
    ] = None,
    fit: Annotated[
        float | None,
        option(
            shown_as="MM",
            help="The expected gap between the guide and the bone. "
            "It is used to predict the errors. Default: 0.1.",
        ),
    ] = None,
    marking_error: Annotated[
        float | None,
        option(
            shown_as="MM",
            help="The expected error in marking an anchor. "
            "It is used to predict the errors. Default: 0.3.",
        ),
    ] = None,
    exposure: Annotated[
        float | None,
        option(
            shown_as="MM",
            help="How far beyond the outermost sites the bone is exposed. "
            "Default: the spec's exposure, or else 8.",
        ),
    ] = None,
    include: Annotated[
        list[str] | None,
        option(
            shown_as="NAME",
            help="Give this site a sleeve although it is flagged. Repeat the option for more.",
        ),
    ] = None,
    rig: options.Rig = None,
    touched: options.Touched = None,
    strict: options.Strict = False,
) -> None:
    """Make a drill guide and a practice skull to print.

    A guide that is made again in the same folder keeps its earlier options, until you give new
    ones or change them in the spec. It keeps --include and --rig only for the same plan.
    """
    with progress_bar() as progress:
        result = nhpgrid.guide(
            plan, out, tool=tool, bore=bore, clearance=clearance, wall=wall, stop=stop, fit=fit,
            marking_error=marking_error, exposure=exposure, include=include, rig=rig,
            touched=touched, progress=progress,
        )  # fmt: skip
    warn(result.warnings)
    say("\n".join([*result.summary, f"The files are in {result.folder}. Open guide.html first."]))
    raise typer.Exit(FLAGGED if strict and result.flagged else 0)
