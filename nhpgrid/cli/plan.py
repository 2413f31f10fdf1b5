from pathlib import Path
from typing import Annotated

import typer

import nhpgrid
from nhpgrid.cli import options
from nhpgrid.cli.options import argument, option
from nhpgrid.cli.output import BAD_INPUT, FLAGGED, progress_bar, say, tell, warn


def command(
    specs: Annotated[list[Path], argument("SPEC", "One spec (a YAML file) for each animal.")],
    out: options.ResultsFolder = None,
    no_report: Annotated[
        bool, option("--no-report", help="Do not write the report or the figures.")
    ] = False,
    no_cache: Annotated[
        bool,
        option(
            "--no-cache",
            help="Compute everything again from the scans, and do not save it in the cache.",
        ),
    ] = False,
    strict: options.Strict = False,
    jobs: Annotated[
        int,
        typer.Option("--jobs", "-j", min=1, metavar="N", help="Plan N animals at the same time."),
    ] = 1,
) -> None:
    """Plan the electrodes, and write the report.

    If you give several specs, nhpgrid also writes a table that compares the animals. If one spec
    fails, the others are still planned.
    """
    with progress_bar() as progress:
        cohort = nhpgrid.plan_cohort(
            specs, out, report=not no_report, cache=not no_cache, jobs=jobs, progress=progress
        )
    for result in cohort.plans:
        warn(result.warnings, result.subject if len(specs) > 1 else "")
        say("\n".join(result.summary))
        say(
            f"The results are in {result.folder}"
            + ("" if no_report else ". Open report.html and check the pictures.")
        )
        if len(specs) > 1:
            say("")
    warn(cohort.warnings)
    if cohort.table:
        say(
            f"Planned {len(cohort.plans)} of {len(cohort.plans) + len(cohort.failures)} specs. "
            f"The mean positions and their spreads are in {cohort.table}"
        )
    for error in cohort.failures.values():
        tell(f"Error: {error}")
    flagged = strict and any(result.flags for result in cohort.plans)
    raise typer.Exit(BAD_INPUT if cohort.failures else FLAGGED if flagged else 0)
