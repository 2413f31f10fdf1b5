"""`plan`, for any number of subjects."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from nhpgrid.api.common import one_or_many, results_folder, working_on
from nhpgrid.api.plan import Planned, PlanOptions, PlanResult, plan_subject
from nhpgrid.core.errors import File, NhpgridError
from nhpgrid.core.progress import Progress, no_progress
from nhpgrid.io.files import Files
from nhpgrid.io.ownership import is_ours, require_ours
from nhpgrid.project.cohort import Member, cohort_tables, is_cohort_file, pool
from nhpgrid.project.result_folder import replace_files
from nhpgrid.project.spec import read_spec

Outcome = Planned | NhpgridError

_MOST_JOBS = 61
"""Python's pool of processes takes no more on Windows."""


@dataclass(frozen=True, eq=False)
class CohortResult:
    plans: tuple[PlanResult, ...]
    failures: dict[Path, NhpgridError]
    table: Path | None
    """cohort.tsv, if there were several specs and any was planned."""
    warnings: tuple[str, ...]


def plan_cohort(
    specs: Sequence[File],
    out: File | None = None,
    *,
    report: bool = True,
    cache: bool = True,
    jobs: int = 1,
    progress: Progress = no_progress,
) -> CohortResult:
    """Plan several subjects, and compare their plans. One that fails does not stop the rest.

    Parameters
    ----------
    specs : list of paths
      One spec for each subject.
    out : path, optional
      The folder for cohort.tsv, cohort.html and a folder for each subject. By default, each plan
      goes into `results` beside its spec, and the cohort's files go beside the first plan.
    report : bool
      Whether to draw the report, report.html.
    cache : bool
      Whether to use the surfaces that earlier runs made, and to keep new ones.
    jobs : int
      How many subjects to plan at once. If it is more than 1, call this function under `if __name__
      == "__main__":`.
    progress : function
      It is called with the name of each step, and the share of the work that is done (0 to 1).

    Returns
    -------
    CohortResult
      The plans, and the error of each spec that failed.
    """
    paths = list(dict.fromkeys(map(Path, one_or_many(specs))))
    several = len(paths) > 1
    options = PlanOptions(out, report, cache, in_cohort=several)
    outcomes: dict[Path, Outcome] = dict(_clashes(paths)) if several else {}
    todo = [path for path in paths if path not in outcomes]
    if jobs > 1 and len(todo) > 1:
        outcomes.update(_in_parallel(todo, options, jobs, progress))
    else:
        for done, path in enumerate(todo):

            def own(step: str, share: float, done: int = done, name: str = path.name) -> None:
                progress(f"{name}: {step}" if several else step, (done + share) / len(todo))

            outcomes[path] = _attempt(path, options, own)
    failures = {p: each for p in paths if isinstance(each := outcomes[p], NhpgridError)}
    planned = [each for p in paths if isinstance(each := outcomes[p], Planned)]
    members = [each.member for each in planned if each.member]
    table, warnings = None, []
    if members:
        folder = results_folder(paths[0], out)
        with working_on(folder) as warnings:
            _write_cohort(folder, members, [path.name for path in failures], report, warnings)
        table = folder / "cohort.tsv"
    return CohortResult(tuple(each.result for each in planned), failures, table, tuple(warnings))


def _attempt(path: Path, options: PlanOptions, progress: Progress = no_progress) -> Outcome:
    try:
        return plan_subject(path, options, progress)
    except NhpgridError as error:
        return error


def _clashes(paths: list[Path]) -> Iterator[tuple[Path, NhpgridError]]:
    """Specs that cannot be read, or whose subject an earlier spec has."""
    owners: dict[str, Path] = {}
    for path in paths:
        try:
            with working_on(path):
                subject = read_spec(path).spec.subject.id
                if (owner := owners.setdefault(subject.casefold(), path)) != path:
                    raise NhpgridError(
                        f"{owner} also has the subject id '{subject}'.",
                        "Give each spec its own id.",
                    )
        except NhpgridError as error:
            yield path, error


def _in_parallel(
    paths: list[Path], options: PlanOptions, jobs: int, progress: Progress
) -> Iterator[tuple[Path, Outcome]]:
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
    from multiprocessing import get_context

    progress(f"Planning {len(paths)} subjects", 0)
    # Spawned, as Open3D's threads do not survive a fork.
    workers = ProcessPoolExecutor(min(jobs, len(paths), _MOST_JOBS), get_context("spawn"))
    try:
        futures = {workers.submit(_attempt, path, options): path for path in paths}
        for done, future in enumerate(as_completed(futures), 1):
            progress(f"Planned {done} of {len(paths)}", done / len(paths))
            try:
                yield futures[future], future.result()
            except BrokenExecutor:
                stopped = NhpgridError(
                    "Planning was stopped from outside. The computer may have run out of memory.",
                    "Try again with a smaller number for --jobs.",
                    futures[future],
                )
                yield futures[future], stopped
    finally:
        workers.shutdown(cancel_futures=True)


def _write_cohort(
    folder: Path, members: list[Member], failed: list[str], report: bool, warnings: list[str]
) -> None:
    cohort = pool(members)
    files = Files(cohort_tables(cohort))
    if report:
        from nhpgrid.project.cohort_page import cohort_page

        files["cohort.html"] = cohort_page(cohort, failed, warnings)
    for name in files:
        require_ours(folder / name, is_cohort_file)
    earlier = [
        folder / "cohort.html",
        folder / "cohort.template.tsv",
        *folder.glob("cohort.coverage.*.tsv"),
    ]
    replace_files(folder, files, [path.name for path in earlier if is_ours(path, is_cohort_file)])
