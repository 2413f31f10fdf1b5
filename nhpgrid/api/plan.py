"""`plan`, for one subject."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from nhpgrid.api.common import results_folder, working_on
from nhpgrid.core.errors import File
from nhpgrid.core.progress import Progress, no_progress
from nhpgrid.coverage.mapping import map_coverage
from nhpgrid.coverage.result_files import coverage_files, coverage_record
from nhpgrid.io.cache import Cache
from nhpgrid.project.cohort import Member, member_of
from nhpgrid.project.planner import make_plan
from nhpgrid.project.recording import record_of, with_files
from nhpgrid.project.replacing import write_plan
from nhpgrid.project.result_files import plan_files
from nhpgrid.project.spec import read_spec
from nhpgrid.project.summary import summarise
from nhpgrid.sites.methods.sites import Sites
from nhpgrid.surgery.arm.methods.readings import Setting


@dataclass(frozen=True, eq=False)
class PlanResult:
    subject: str
    folder: Path
    sites: Sites
    settings: tuple[Setting, ...]
    """Empty if the plan wrote no stereotax.tsv."""
    flags: dict[str, dict[str, str]]
    """For each flagged electrode, its flags' words and reasons."""
    arc_lengths: dict[str, float]
    summary: tuple[str, ...]
    warnings: tuple[str, ...]


class PlanOptions(NamedTuple):
    out: File | None
    report: bool
    cache: bool
    in_cohort: bool = False


class Planned(NamedTuple):
    result: PlanResult
    member: Member | None
    """What a cohort's table needs of the plan, if it is in one."""


def plan(
    spec: File,
    out: File | None = None,
    *,
    report: bool = True,
    cache: bool = True,
    progress: Progress = no_progress,
) -> PlanResult:
    """Find a site for each electrode of a spec, check each hole, and write the result folder.

    Parameters
    ----------
    spec : path
      The spec, a YAML file.
    out : path, optional
      The files go into `out/<subject id>/`. By default, `out` is `results` beside the spec.
    report : bool
      Whether to draw the report, report.html.
    cache : bool
      Whether to use the surfaces that earlier runs made, and to keep new ones.
    progress : function
      It is called with the name of each step, and the share of the work that is done (0 to 1).

    Returns
    -------
    PlanResult
      The sites, with (n, 3) points in mm and normals in the plan's frame, and their flags.
    """
    return plan_subject(Path(spec), PlanOptions(out, report, cache), progress).result


def plan_subject(spec: Path, options: PlanOptions, progress: Progress) -> Planned:
    with working_on(spec) as warnings:
        source, cache = read_spec(spec), Cache(options.cache)
        made = make_plan(source, cache, progress)
        wanted = source.spec.wanted_coverage
        coverage = map_coverage(source, made, wanted, cache, progress) if wanted else None
        files = plan_files(made) | (coverage_files(coverage) if coverage else {})
        folder = results_folder(spec, options.out) / source.spec.subject.id
        covered = coverage_record(coverage) if coverage else None
        record = record_of(made, files, folder, warnings, covered)
        if options.report:
            from nhpgrid.project.report import report_files

            progress("Drawing the report", 0.85)
            files |= report_files(made, coverage, record, cache)
        overlaps = coverage.overlaps if coverage else {}
        member = member_of(made, overlaps) if options.in_cohort else None
        progress("Writing the results", 0.98)
        changes = write_plan(folder, with_files(record, files), record, source.paths())
    settings = made.surgery.settings if made.surgery else ()
    result = PlanResult(
        source.spec.subject.id, folder, made.sites, settings, made.flags, made.arc_lengths,
        (*summarise(made, coverage), *changes), tuple(warnings),
    )  # fmt: skip
    return Planned(result, member)
