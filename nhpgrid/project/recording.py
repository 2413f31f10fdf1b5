"""A plan as its record."""

from dataclasses import asdict
from typing import Any

import numpy as np

from nhpgrid.core.version import __version__
from nhpgrid.io.files import Files
from nhpgrid.project.plan_record import (
    FORMAT_VERSION,
    AlignmentRecord,
    FrameRecord,
    PlanRecord,
    SpacingRecord,
    TouchedRecord,
)
from nhpgrid.project.planner import Plan
from nhpgrid.sites.methods.scalp_metric import ScalpMetric
from nhpgrid.sites.methods.spacing import spacing_of
from nhpgrid.subject.methods.alignment import CavityFit
from nhpgrid.surgery.methods.correction import Correction


def record_of(
    plan: Plan, warnings: list[str], files: Files, coverage: dict[str, Any] | None
) -> PlanRecord:
    subject, anatomy, frame = plan.subject, plan.subject.anatomy, plan.subject.frame
    spacing, correction = spacing_of(plan.sites.points), plan.surgery and plan.surgery.correction
    return PlanRecord(
        format_version=FORMAT_VERSION,
        program_version=__version__,
        spec=resolved_spec(plan),
        input_hashes=plan.source.hashes(),
        frame=FrameRecord(
            kind=frame.kind, stereotaxic=frame.kind.stereotaxic, description=frame.kind.description
        ),
        scan_to_frame=_rounded(frame.from_scan.matrix, 8),
        landmarks=_rounded(plan.landmarks),
        landmarks_in_scan=_rounded({n: frame.to_scan.points(p) for n, p in plan.landmarks.items()}),
        suggested_landmarks=subject.suggested,
        arc_lengths=_rounded(plan.arc_lengths),
        cz_steps=plan.metric.cz_steps if isinstance(plan.metric, ScalpMetric) else None,
        electrodes_on=plan.surface,
        skull="estimated" if anatomy.skull_estimated else "scanned" if anatomy.skull else "none",
        bone_threshold=anatomy.bone_threshold,
        skull_alignment=_alignment(anatomy.cavity_fit) if anatomy.cavity_fit else None,
        spacing=SpacingRecord(**_rounded(asdict(spacing))) if spacing else None,
        stereotax=plan.surgery.how_to_read() if plan.surgery else None,
        touched=_touched(correction) if correction else None,
        coverage=_rounded(coverage),
        flags=plan.flags,
        warnings=warnings,
        files=sorted([*files, "plan.json"]),
    )


def _alignment(fit: CavityFit) -> AlignmentRecord:
    return AlignmentRecord(
        skull_to_brain=_rounded(fit.ct_to_brain.matrix, 6),
        rms=_rounded(fit.rms, 6),
        gap=_rounded(fit.gap, 6),
        moved=_rounded(fit.moved, 6),
        turn_degrees=_rounded(fit.ct_to_brain.turn_degrees, 6),
    )


def _touched(correction: Correction) -> TouchedRecord:
    return TouchedRecord(
        matrix=_rounded(correction.to_rig.matrix, 6),
        errors=_rounded(correction.errors, 6),
        shift=_rounded(correction.shift, 6),
    )


def resolved_spec(plan: Plan) -> dict[str, Any]:
    spec = plan.spec.model_dump(mode="json", exclude_none=True)
    if not {"base", "channels", "shorthand", "electrodes"} & set(spec["layout"]):
        spec["layout"]["base"] = plan.spec.default_layout
    return _without_unused(spec)


def _without_unused(section: dict[str, Any]) -> dict[str, Any]:
    """Less the switches that are off and the layout's changes that are empty."""
    return {
        key: _without_unused(value) if isinstance(value, dict) else value
        for key, value in section.items()
        if value is not False and (value or key not in ("drop", "rename", "add"))
    }


def _rounded(value: Any, decimals: int = 4) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item, decimals) for key, item in value.items()}
    if isinstance(value, float | np.ndarray):
        return (np.round(value, decimals) + 0.0).tolist()
    return value
