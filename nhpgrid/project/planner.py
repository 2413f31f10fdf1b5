"""A spec to a plan: its subject, its sites, and the manipulator's settings."""

from dataclasses import dataclass, replace
from pathlib import Path

from nhpgrid.core.progress import Progress
from nhpgrid.io.cache import Cache
from nhpgrid.io.spec_file import SpecFile
from nhpgrid.montages.layout import Layout
from nhpgrid.montages.wiring import Wire
from nhpgrid.project.spec import Spec
from nhpgrid.project.unused_entries import warn_of_unused_entries
from nhpgrid.project.wiring_spec import wires_of
from nhpgrid.sites.build import check_layout, plan_sites
from nhpgrid.sites.methods.flags import Flags
from nhpgrid.sites.methods.positions import Positions
from nhpgrid.sites.methods.site_plan import SitePlan
from nhpgrid.sites.position_files import as_written
from nhpgrid.sites.screws import screw_names
from nhpgrid.subject.build import build_subject
from nhpgrid.surgery.arm.methods.rig import Rig
from nhpgrid.surgery.arm.rig_choice import RigChoice
from nhpgrid.surgery.arm.rigs import build_rig
from nhpgrid.surgery.operation.methods.probes import Probe, probes_for
from nhpgrid.surgery.operation.methods.touch_points import TouchPoint, suggest_touch_points
from nhpgrid.surgery.operation.planning import plan_surgery
from nhpgrid.surgery.operation.settings import Surgery
from nhpgrid.surgery.operation.spec import rig_of_spec
from nhpgrid.surgery.operation.touch_files import read_correction


@dataclass(frozen=True, eq=False)
class Plan(SitePlan):
    source: SpecFile[Spec]
    rig: RigChoice
    positions: Positions
    """As positions.txt gives them back."""
    arms: Rig
    probes: tuple[Probe, ...]
    touch_points: tuple[TouchPoint, ...]
    surgery: Surgery | None
    wires: tuple[Wire, ...]

    @property
    def spec(self) -> Spec:
        return self.source.spec

    @property
    def flags(self) -> dict[str, Flags]:
        """Of the flagged electrodes and screws, the manipulator's flags included."""
        flags = dict(zip(self.with_screws.names, self.with_screws.flags, strict=True))
        flags |= {each.name: each.flags for each in self.surgery.settings} if self.surgery else {}
        return {name: own for name, own in flags.items() if own}


def make_plan(source: SpecFile[Spec], cache: Cache, progress: Progress) -> Plan:
    # The small files first, so that a slip in one does not wait for the scans.
    layout = check_small_files(source)
    choice, rig, touched = load_rig(source)
    subject = build_subject(source, cache, progress)
    sites, spec = plan_sites(source, subject, layout, progress), source.spec
    positions, head = _positions(sites, spec), sites.head
    wires = spec.wiring and wires_of(source, spec.wiring, sites.sites.names, positions.screws)
    probes, spots = probes_for(head, positions, rig, spec.exposed)
    bumps = suggest_touch_points(spots) if spots else ()
    marks = positions.landmarks | {each.name: each.point for each in bumps}
    positions = replace(positions, landmarks=marks)
    surgery, wanted = None, spec.stereotax is not None or sites.surface == "skull"
    if wanted and (subject.frame.kind.stereotaxic or touched) and sites.sites.placed.any():
        correction = read_correction(touched, positions, rig, head, probes) if touched else None
        method = (spec.stereotax and spec.stereotax.method) or "aim"
        with source.blame("stereotax"):
            surgery = plan_surgery(positions, rig, correction, head, method, probes)
    return Plan(
        **vars(sites), source=source, rig=choice, positions=positions, arms=rig, probes=probes,
        touch_points=bumps, surgery=surgery, wires=wires or (),
    )  # fmt: skip


def check_small_files(source: SpecFile[Spec]) -> Layout:
    """The layout, the names in `screws` and `wiring`, and the entries that have no effect."""
    warn_of_unused_entries(source.spec)
    layout, spec = check_layout(source), source.spec
    with source.blame("screws"):
        screws = screw_names(spec.screws, layout) if spec.screws else []
    if spec.wiring:
        wires_of(source, spec.wiring, layout.names, screws)
    return layout


def load_rig(source: SpecFile[Spec]) -> tuple[RigChoice, Rig, Path | None]:
    """The rig's settings, its arms, and the file of touched points if there is one."""
    entry = source.spec.stereotax
    with source.blame("stereotax"):
        choice = rig_of_spec(source, entry)
        touched = source.file(entry.touched) if entry and entry.touched else None
        return choice, build_rig(choice.settings, choice.source), touched


def _positions(plan: SitePlan, spec: Spec) -> Positions:
    sites, frame, identity = plan.with_screws, plan.subject.frame, spec.subject
    return Positions(
        sites.names, *as_written(sites), sites.thickness, sites.flags,
        identity.name or identity.id, frame.kind, frame.from_scan, plan.landmarks,
        tuple(map(plan.holes.size, range(len(plan.holes)))), screws=plan.screws.names,
    )  # fmt: skip
