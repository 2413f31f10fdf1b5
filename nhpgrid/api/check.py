"""`check`."""

from dataclasses import dataclass
from pathlib import Path

from nhpgrid.api.common import job
from nhpgrid.errors import File
from nhpgrid.planning.cache import Cache
from nhpgrid.planning.coverage import check_coverage
from nhpgrid.planning.planner import check_layout, load_rig
from nhpgrid.planning.source import SpecSource
from nhpgrid.planning.stage import set_stage
from nhpgrid.planning.surfaces import load_volume
from nhpgrid.planning.zones import resolve_zones
from nhpgrid.progress import Progress, no_progress


@dataclass(frozen=True)
class CheckResult:
    subject: str
    electrodes: int
    warnings: tuple[str, ...]


def check(spec: File, *, progress: Progress = no_progress) -> CheckResult:
    """Validate a spec and every file that it names, without placing electrodes."""
    with job(spec) as warnings:
        source = SpecSource(Path(spec))
        layout = check_layout(source)
        load_rig(source)
        stage = set_stage(source, Cache(True), progress)
        resolve_zones(source, stage.frame.from_scan)
        if source.spec.anatomy.t1:
            load_volume(source, source.spec.anatomy.t1)
        if source.spec.wanted_coverage:
            check_coverage(source, source.spec.wanted_coverage, stage)
    return CheckResult(source.spec.subject.id, len(layout.electrodes), tuple(warnings))
