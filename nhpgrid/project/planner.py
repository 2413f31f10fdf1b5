"""A spec to a plan: its subject, its sites, and the manipulator's settings."""

from dataclasses import dataclass, replace
from pathlib import Path

from nhpgrid.core.progress import Progress
from nhpgrid.io.spec_file import SpecFile
from nhpgrid.project.spec import Spec
from nhpgrid.sites.build import check_layout, plan_sites
from nhpgrid.sites.methods.flags import Flags
from nhpgrid.sites.methods.site_plan import SitePlan
from nhpgrid.sites.position_files import Positions, as_written
from nhpgrid.subject.build import build_subject
from nhpgrid.subject.cache import Cache
from nhpgrid.surgery.methods.rig import Rig
from nhpgrid.surgery.rigs import build_rig, read_rig
from nhpgrid.surgery.settings import Surgery, plan_surgery
from nhpgrid.surgery.spec import RigSettings


@dataclass(frozen=True, eq=False)
class Plan(SitePlan):
    source: SpecFile[Spec]
    surgery: Surgery | None = None

    @property
    def spec(self) -> Spec:
        return self.source.spec

    @property
    def flags(self) -> dict[str, Flags]:
        """Of the flagged electrodes, the manipulator's flags included."""
        flags = dict(zip(self.sites.names, self.sites.flags, strict=True))
        flags |= {each.name: each.flags for each in self.surgery.settings} if self.surgery else {}
        return {name: own for name, own in flags.items() if own}


def make_plan(source: SpecFile[Spec], cache: Cache, progress: Progress) -> Plan:
    # The small files first, so that a slip in one does not wait for the scans.
    layout = check_layout(source)
    rig, touched = load_rig(source)
    subject = build_subject(source, cache, progress)
    plan = Plan(**vars(plan_sites(source, subject, layout, progress)), source=source)
    wanted = source.spec.stereotax is not None or plan.surface == "skull"
    if wanted and (subject.frame.kind.stereotaxic or touched) and plan.sites.placed.any():
        return replace(plan, surgery=plan_surgery(_positions(plan), rig, touched))
    return plan


def load_rig(source: SpecFile[Spec]) -> tuple[Rig, Path | None]:
    """The rig, and the file of touched points if there is one."""
    entry = source.spec.stereotax
    if entry is None:
        return build_rig(read_rig(None)), None
    own = {k: getattr(entry, k) for k in entry.model_fields_set if k in RigSettings.model_fields}
    settings = read_rig(source.file(entry.path)).model_copy(update=own) if entry.path else entry
    with source.blame("stereotax"):
        return build_rig(settings), source.file(entry.touched) if entry.touched else None


def _positions(plan: Plan) -> Positions:
    sites, frame, identity = plan.sites, plan.subject.frame, plan.spec.subject
    return Positions(
        sites.names, *as_written(sites), sites.thickness, sites.flags,
        identity.name or identity.id, frame.kind, frame.from_scan, plan.landmarks, plan.hole.depth,
    )  # fmt: skip
