from pathlib import Path
from typing import Annotated

import typer

import nhpgrid
from nhpgrid.cli import options
from nhpgrid.cli.options import argument, option, output
from nhpgrid.cli.output import FLAGGED, print_table, progress_bar, tell, warn


def command(
    plan: Annotated[
        Path,
        argument("PLAN", "A plan's result folder, or the table of positions as drilled in it."),
    ],
    ct: Annotated[Path, argument("CT", "The CT after surgery: a file or a DICOM folder.")],
    out: Annotated[
        Path | None,
        output("DIR", "The folder to write to. Default: `implanted`, in the plan's folder."),
    ] = None,
    points: Annotated[
        Path | None,
        option(
            shown_as="FILE", help="Points that you corrected or added, in the CT's coordinates."
        ),
    ] = None,
    accept: Annotated[
        list[str] | None,
        option(
            shown_as="NAME",
            help="Accept the position of this unsure electrode. Repeat the option for more.",
        ),
    ] = None,
    reject: Annotated[
        list[str] | None,
        option(shown_as="NAME", help="Mark this electrode as missing. Repeat the option for more."),
    ] = None,
    series: Annotated[
        str | None, option(shown_as="S", help="Which DICOM series to read, if there are several.")
    ] = None,
    axes: options.Axes = None,
    units: options.Units = None,
    strict: Annotated[
        bool, option("--strict", help="Exit with status 1 if an electrode is unsure or missing.")
    ] = False,
) -> None:
    """Find the implanted electrodes in a CT taken after surgery."""
    with progress_bar() as progress:
        result = nhpgrid.locate(
            plan, ct, out, points=points, accept=accept or (), reject=reject or (), series=series,
            axes=axes, units=units, progress=progress,
        )  # fmt: skip
    warn(result.warnings)
    shown = result.table[0].index("error") + 1
    print_table(*(row[:shown] for row in result.table))
    look = f"The files are in {result.folder}. Open comparison.html and look at each electrode."
    tell("\n".join([*result.summary, look]))
    raise typer.Exit(FLAGGED if strict and {"unsure", "missing"} & set(result.statuses) else 0)
