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
        Path | None, output("DIR", "Where to write. Default: guide, in the plan's folder.")
    ] = None,
    tool: Annotated[
        str | None,
        option(shown_as="NAME", help="What the bores take: drill (the default), pen or insert."),
    ] = None,
    bore: Annotated[
        float | None,
        option(shown_as="MM", help="That tool's diameter. Default for a drill: the electrode's."),
    ] = None,
    clearance: Annotated[
        float | None,
        option(shown_as="MM", help="Added to that diameter. Default: 0.2, or 0.05 for an insert."),
    ] = None,
    wall: Annotated[
        float | None, option(shown_as="MM", help="The thinnest wall. Default: 1.5.")
    ] = None,
    stop: Annotated[
        float | None,
        option(
            shown_as="MM",
            help="From the drill's tip to its collar. Default: about 7 more than the hole's depth.",
        ),
    ] = None,
    fit: Annotated[
        float | None,
        option(
            shown_as="MM", help="How well the guide fits the bone, for the errors. Default: 0.1."
        ),
    ] = None,
    marking_error: Annotated[
        float | None,
        option(shown_as="MM", help="How well an anchor is marked, for the errors. Default: 0.3."),
    ] = None,
    exposure: Annotated[
        float | None,
        option(shown_as="MM", help="Bare bone beyond the outermost sites. Default: 8."),
    ] = None,
    include: Annotated[
        list[str] | None,
        option(shown_as="NAME", help="Give this flagged site a sleeve. It may be repeated."),
    ] = None,
    rig: options.Rig = None,
    touched: Annotated[
        Path | None,
        option(shown_as="FILE", help="Touched points, to correct the anchors' readings by."),
    ] = None,
    strict: options.Strict = False,
) -> None:
    """Make a drill guide and a practice skull to print."""
    with progress_bar() as progress:
        result = nhpgrid.guide(
            plan, out, tool=tool, bore=bore, clearance=clearance, wall=wall, stop=stop, fit=fit,
            marking_error=marking_error, exposure=exposure, include=include, rig=rig,
            touched=touched, progress=progress,
        )  # fmt: skip
    warn(result.warnings)
    say(
        "\n".join([*result.summary, f"The files are in {result.folder}: open guide.html and look."])
    )
    raise typer.Exit(FLAGGED if strict and result.flagged else 0)
