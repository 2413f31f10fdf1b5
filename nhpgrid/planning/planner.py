"""A spec to a plan."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from nhpgrid.formats.positions import Positions, as_written
from nhpgrid.geometry.transforms import transform_points
from nhpgrid.notes import warn
from nhpgrid.placement.brain_metric import BrainMetric
from nhpgrid.placement.brain_sites import Target, place_sites
from nhpgrid.placement.holes import Hole
from nhpgrid.placement.keep_out import Zone
from nhpgrid.placement.scalp_metric import place_on_scalp, scalp_labels
from nhpgrid.planning.cache import Cache
from nhpgrid.planning.layouts import resolve_layout
from nhpgrid.planning.rigs import build_rig, read_rig
from nhpgrid.planning.source import SpecSource
from nhpgrid.planning.stage import Stage, set_stage
from nhpgrid.planning.surgery import Surgery, plan_surgery
from nhpgrid.planning.zones import resolve_zones
from nhpgrid.progress import Progress
from nhpgrid.spec.models import Spec
from nhpgrid.spec.rig import RigSettings
from nhpgrid.stereotax.rig import Rig
from nhpgrid.values.head import Skull
from nhpgrid.values.layout import Electrode, Layout
from nhpgrid.values.sites import Flags, Sites


@dataclass(frozen=True, eq=False)
class Plan:
    source: SpecSource
    stage: Stage
    layout: Layout
    surface: str
    """What the electrodes are on: skull, scalp or brain."""
    zones: tuple[Zone, ...]
    sites: Sites
    surgery: Surgery | None

    @property
    def spec(self) -> Spec:
        return self.source.spec

    @property
    def flags(self) -> dict[str, Flags]:
        """Of the flagged electrodes, the manipulator's flags included."""
        flags = dict(zip(self.sites.names, self.sites.flags, strict=True))
        flags |= {each.name: each.flags for each in self.surgery.settings} if self.surgery else {}
        return {name: own for name, own in flags.items() if own}


def make_plan(source: SpecSource, cache: Cache, progress: Progress) -> Plan:
    spec = source.spec
    layout = check_layout(source)
    rig, touched = load_rig(source)
    stage = set_stage(source, cache, progress)
    zones = resolve_zones(source, stage.frame.from_scan)
    hole = Hole(spec.electrode.diameter, spec.electrode.hole_depth, spec.electrode.margin)
    progress("Placing and checking the electrodes", 0.55)
    if isinstance(stage.metric, BrainMetric):
        surface, target = _target(spec, stage, stage.metric)
        if spec.layout.channels:
            progress("Designing an even grid", 0.55)
            layout = _layout(source, lambda channels: _even_grid(target, channels))
        sites = place_sites(target, _in_frame(layout, stage), hole, zones)
    else:
        assert stage.head.scalp
        surface = "scalp"
        sites = place_on_scalp(
            stage.head.scalp, stage.metric, _in_frame(layout, stage), hole, zones
        )
    plan = Plan(source, stage, layout, surface, zones, sites, None)
    wanted = spec.stereotax is not None or surface == "skull"
    if wanted and (stage.frame.stereotaxic or touched) and sites.placed.any():
        return replace(plan, surgery=plan_surgery(_positions(plan), rig, touched))
    return plan


def check_layout(source: SpecSource) -> Layout:
    """The layout, with an even grid's electrodes named but not yet placed."""

    def names_only(channels: int) -> Layout:
        return Layout(tuple(Electrode(str(n + 1), 0.5, 0) for n in range(channels)))

    layout = _layout(source, names_only)
    if source.spec.metric.kind == "scalp":
        with source.blame("layout"):
            scalp_labels(layout)
    return layout


def load_rig(source: SpecSource) -> tuple[Rig, Path | None]:
    """The rig, and the file of touched points if there is one."""
    entry = source.spec.stereotax
    if entry is None:
        return build_rig(read_rig(None)), None
    own = {k: getattr(entry, k) for k in entry.model_fields_set if k in RigSettings.model_fields}
    settings = read_rig(source.file(entry.path)).model_copy(update=own) if entry.path else entry
    with source.blame("stereotax"):
        return build_rig(settings), source.file(entry.touched) if entry.touched else None


def _layout(source: SpecSource, design: Callable[[int], Layout]) -> Layout:
    default = source.spec.default_layout
    with source.blame("layout"):
        return resolve_layout(source.spec.layout, default, source.locate, source.file, design)


def _even_grid(target: Target, channels: int) -> Layout:
    from nhpgrid.placement.even_grid import design_even_grid

    return design_even_grid(lambda ap, ml: target.locate(ap, ml)[2], channels)


def _target(spec: Spec, stage: Stage, metric: BrainMetric) -> tuple[str, Target]:
    head = stage.head
    assert head.brain
    surface, outside = "brain", None
    if head.skull and spec.electrode.surface != "scalp":
        surface, outside = "skull", head.skull
    elif head.scalp:
        surface, outside = "scalp", Skull.all_bone(head.scalp)
    else:
        warn(
            "There is no skull, so positions are on the brain's surface and bone thickness is "
            "unknown. `skull: {offset: mm}` gives an estimated skull."
        )
    is_bone = surface == "skull" and not head.skull_estimated
    return surface, Target(metric, head.brain, outside, is_bone, spec.projection)


def _in_frame(layout: Layout, stage: Stage) -> Layout:
    def moved(each: Electrode) -> Electrode:
        x, y, z = transform_points(stage.frame.from_scan, np.array(each.point)).tolist()
        return replace(each, point=(x, y, z))

    return Layout(tuple(moved(each) if each.point else each for each in layout.electrodes))


def _positions(plan: Plan) -> Positions:
    sites, frame, subject = plan.sites, plan.stage.frame, plan.spec.subject
    return Positions(
        sites.names, *as_written(sites), sites.thickness, sites.flags,
        subject.name or subject.id, frame.kind, frame.from_scan, plan.stage.landmarks,
        plan.spec.electrode.hole_depth,
    )  # fmt: skip
