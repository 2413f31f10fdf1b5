from pathlib import Path
from typing import Annotated

import typer

import nhpgrid
from nhpgrid.cli import options
from nhpgrid.cli.options import argument, option
from nhpgrid.cli.output import BAD_INPUT, FLAGGED, progress_bar, say, tell, warn


def command(
    specs: Annotated[list[Path], argument("SPEC", "One YAML spec for each subject.")],
    out: options.ResultsFolder = None,
    no_report: Annotated[bool, option("--no-report", help="Write no report or figures.")] = False,
    no_cache: Annotated[
        bool, option("--no-cache", help="Make the surfaces anew, and do not keep them.")
    ] = False,
    strict: options.Strict = False,
    jobs: Annotated[
        int, typer.Option("--jobs", "-j", min=1, metavar="N", help="Plan N subjects at a time.")
    ] = 1,
) -> None:
    """Plan the electrodes, and write the report.

    With several specs, one that fails does not stop the rest, and a cohort table is written too.
    """
    with progress_bar() as progress:
        cohort = nhpgrid.plan_cohort(
            specs, out, report=not no_report, cache=not no_cache, jobs=jobs, progress=progress
        )
    for result in cohort.plans:
        warn(result.warnings, result.subject if len(specs) > 1 else "")
        say("\n".join(result.summary))
        say(
            f"Results are in {result.folder}"
            + ("" if no_report else ": open report.html and look.")
        )
        if len(specs) > 1:
            say("")
    warn(cohort.warnings)
    if cohort.table:
        say(
            f"Planned {len(cohort.plans)} of {len(cohort.plans) + len(cohort.failures)}. Means "
            f"and spreads are in {cohort.table}"
        )
    for error in cohort.failures.values():
        tell(f"Error: {error}")
    flagged = strict and any(result.flags for result in cohort.plans)
    raise typer.Exit(BAD_INPUT if cohort.failures else FLAGGED if flagged else 0)
