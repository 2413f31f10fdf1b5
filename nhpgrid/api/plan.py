"""`plan`, for one subject."""

from dataclasses import dataclass
from pathlib import Path

from nhpgrid.api.common import job, results_folder
from nhpgrid.errors import File
from nhpgrid.planning.cache import Cache
from nhpgrid.planning.cohort import Member, member_of
from nhpgrid.planning.coverage import map_coverage
from nhpgrid.planning.coverage_files import coverage_files, coverage_record
from nhpgrid.planning.planner import make_plan
from nhpgrid.planning.result_files import plan_files, record_text, write_plan
from nhpgrid.planning.source import SpecSource
from nhpgrid.planning.summary import summarise
from nhpgrid.progress import Progress, no_progress
from nhpgrid.stereotax.solver import Setting
from nhpgrid.values.sites import Sites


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
    with job(spec) as warnings:
        source, cache = SpecSource(spec), Cache(use_cache)
        made = make_plan(source, cache, progress)
        wanted = source.spec.wanted_coverage
        coverage = map_coverage(made, wanted, cache, progress) if wanted else None
        files = plan_files(made) | (coverage_files(coverage) if coverage else {})
        if report:
            from nhpgrid.report.plan_report import report_files

            progress("Drawing the report", 0.85)
            files |= report_files(made, coverage, warnings)
        more = {"coverage": coverage_record(coverage)} if coverage else {}
        files["plan.json"] = record_text(made, warnings, list(files), more)
        member = member_of(made, coverage.overlaps if coverage else {}) if in_cohort else None
        progress("Writing the results", 0.98)
        folder = results_folder(spec, out) / source.spec.subject.id
        write_plan(folder, files, source.paths())
    settings = made.surgery.settings if made.surgery else ()
    result = PlanResult(
        source.spec.subject.id, folder, made.sites, settings, made.flags, made.stage.arc_lengths,
        tuple(summarise(made, coverage)), tuple(warnings),
    )  # fmt: skip
    return result, member
