"""`plan`, for one subject."""

from dataclasses import dataclass
from pathlib import Path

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


def plan(
    spec: File,
    out: File | None = None,
    *,
    report: bool = True,
    cache: bool = True,
    progress: Progress = no_progress,
) -> PlanResult:
    """Plan one subject, and write `out/<subject id>/`; by default, `results` by the spec."""
    return plan_subject(Path(spec), out, report, cache, False, progress)[0]


def plan_subject(
    spec: Path,
    out: File | None,
    report: bool,
    use_cache: bool,
    in_cohort: bool,
    progress: Progress = no_progress,
) -> tuple[PlanResult, Member | None]:
    with working_on(spec) as warnings:
        source, cache = read_spec(spec), Cache(use_cache)
        made = make_plan(source, cache, progress)
        wanted = source.spec.wanted_coverage
        coverage = map_coverage(source, made, wanted, cache, progress) if wanted else None
        files = plan_files(made) | (coverage_files(coverage) if coverage else {})
        folder = results_folder(spec, out) / source.spec.subject.id
        covered = coverage_record(coverage) if coverage else None
        record = record_of(made, files, folder, warnings, covered)
        if report:
            from nhpgrid.project.report import report_files

            progress("Drawing the report", 0.85)
            files |= report_files(made, coverage, record, cache)
        member = member_of(made, coverage.overlaps if coverage else {}) if in_cohort else None
        progress("Writing the results", 0.98)
        changes = write_plan(folder, with_files(record, files), record, source.paths())
    settings = made.surgery.settings if made.surgery else ()
    result = PlanResult(
        source.spec.subject.id, folder, made.sites, settings, made.flags, made.arc_lengths,
        (*summarise(made, coverage), *changes), tuple(warnings),
    )  # fmt: skip
    return result, member
