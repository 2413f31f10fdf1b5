"""`check`."""

from dataclasses import dataclass
from pathlib import Path

from nhpgrid.api.common import working_on
from nhpgrid.core.errors import File
from nhpgrid.core.progress import Progress, no_progress
from nhpgrid.coverage.mapping import check_coverage
from nhpgrid.io.cache import Cache
from nhpgrid.project.planner import check_small_files, load_rig
from nhpgrid.project.spec import read_spec
from nhpgrid.sites.build import lay_out_metric, projector_of
from nhpgrid.sites.regions import with_regions_placed
from nhpgrid.sites.zones import resolve_zones
from nhpgrid.subject.build import build_subject
from nhpgrid.subject.scan_files import load_volume


@dataclass(frozen=True)
class CheckResult:
    subject: str
    electrodes: int
    warnings: tuple[str, ...]


def check(spec: File, *, progress: Progress = no_progress) -> CheckResult:
    """Find the faults in a spec and in every file that it names, without placing electrodes.

    Parameters
    ----------
    spec : path
      The spec, a YAML file.
    progress : function
      It is called with the name of each step, and the share of the work that is done (0 to 1).

    Returns
    -------
    CheckResult
      The subject's id, the number of electrodes and the warnings. A fault raises `NhpgridError`.
    """
    with working_on(spec) as warnings:
        source = read_spec(Path(spec))
        layout = check_small_files(source)
        load_rig(source)
        subject = build_subject(source, Cache(True), progress)
        metric = lay_out_metric(source, subject)
        if source.spec.keep_out or any(each.region for each in layout.electrodes):
            projector = projector_of(source.spec, subject.anatomy, metric)
            resolve_zones(source, subject, projector)
            if projector:
                with_regions_placed(source, subject, projector, layout)
        if source.spec.anatomy.t1:
            load_volume(source, source.spec.anatomy.t1)
        if source.spec.wanted_coverage:
            check_coverage(source, source.spec.wanted_coverage, subject)
    return CheckResult(source.spec.subject.id, len(layout.electrodes), tuple(warnings))
