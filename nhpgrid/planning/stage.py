"""A spec resolved up to its metric: everything but the electrodes."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.anatomy.frame_checks import check_ear_bar_zero, check_midline
from nhpgrid.errors import NhpgridError
from nhpgrid.geometry.transforms import fiducial_frame, transform_points
from nhpgrid.geometry.vectors import Floats
from nhpgrid.placement.brain_metric import BrainMetric, build_metric
from nhpgrid.placement.scalp_metric import (
    FIDUCIALS,
    ScalpMetric,
    build_scalp_metric,
    snap_fiducials,
)
from nhpgrid.planning.cache import Cache
from nhpgrid.planning.frames import PlanFrame, resolve_frame
from nhpgrid.planning.landmarks import POLES, given_landmarks, require_landmarks, resolve_poles
from nhpgrid.planning.source import SpecSource
from nhpgrid.planning.surfaces import Head, load_head
from nhpgrid.progress import Progress


@dataclass(frozen=True, eq=False)
class Stage:
    """Everything in it is in the frame."""

    head: Head
    frame: PlanFrame
    metric: BrainMetric | ScalpMetric
    landmarks: dict[str, Floats]
    suggested: tuple[str, ...] = ()

    @property
    def upright(self) -> Floats:
        """The rigid 4 x 4 that stands the head up for pictures."""
        if self.frame.kind != "scan":
            return np.eye(4)
        return fiducial_frame(*(self.landmarks[name] for name in ("nz", "lpa", "rpa")))

    @property
    def arc_lengths(self) -> dict[str, float]:
        if isinstance(self.metric, ScalpMetric):
            arcs = {name: arc.length for name, arc in self.metric.arcs.items()}
            return arcs | {"circumference": arcs["front_ring"] + arcs["back_ring"]}
        left, right = self.metric.left.length, self.metric.right.length
        return {
            "midline": self.metric.midline.length,
            "oz_fpz": self.metric.meridian.length,
            "circumference": left + right,
            "circumference_left": left,
            "circumference_right": right,
        }


def set_stage(source: SpecSource, cache: Cache, progress: Progress) -> Stage:
    spec = source.spec
    given = given_landmarks(source)
    if spec.metric.kind == "scalp" or not spec.landmarks.auto:
        require_landmarks(source, given, FIDUCIALS if spec.metric.kind == "scalp" else POLES)
    head = load_head(source, cache, progress)
    progress("Laying out the metric", 0.5)
    return (
        _scalp_stage(source, head, given)
        if spec.metric.kind == "scalp"
        else _brain_stage(source, head, given)
    )


def _brain_stage(source: SpecSource, in_scan: Head, given: dict[str, Floats]) -> Stage:
    frame = resolve_frame(source, in_scan, None)
    head = in_scan.transformed(frame.from_scan)
    assert head.brain and head.mirror_plane
    try:
        check_midline(head.brain, head.mirror_plane)
    except NhpgridError as error:
        assert source.spec.anatomy.brain
        error.cause = f"{error.cause.rstrip('.')} (brain: {source.spec.anatomy.brain.path})."
        with source.blame("frame"):
            raise
    poles = resolve_poles(source, given, head.brain, frame)
    if frame.stereotaxic:
        check_ear_bar_zero(head.brain)
    shares = source.spec.metric
    with source.blame("landmarks"):
        metric = build_metric(
            head.brain.surface, poles.points["tf"], poles.points["fp"], shares.oz, shares.fpz
        )
    return Stage(
        head, frame, metric, metric.landmarks | _frame_points(source, frame), poles.suggested
    )


def _scalp_stage(source: SpecSource, in_scan: Head, given: dict[str, Floats]) -> Stage:
    assert in_scan.scalp
    with source.blame("landmarks"):
        snapped = snap_fiducials(in_scan.scalp, given)
        upright = fiducial_frame(snapped["nz"], snapped["lpa"], snapped["rpa"])
        frame = resolve_frame(source, in_scan, upright)
        head = in_scan.transformed(frame.from_scan)
        assert head.scalp
        fiducials = {name: transform_points(frame.from_scan, p) for name, p in snapped.items()}
        metric = build_scalp_metric(head.scalp, fiducials)
    return Stage(head, frame, metric, metric.landmarks | _frame_points(source, frame))


def _frame_points(source: SpecSource, frame: PlanFrame) -> dict[str, Floats]:
    names = ("left_ear", "right_ear", "orbit") if frame.kind == "points" else ()
    return {
        n: transform_points(frame.from_scan, np.array(getattr(source.spec.frame, n))) for n in names
    }
