"""A plan as its record."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from nhpgrid.core.vectors import Floats
from nhpgrid.core.version import __version__
from nhpgrid.io.files import Files, as_bytes, content_hash
from nhpgrid.project.plan_record import (
    FORMAT_VERSION,
    AlignmentRecord,
    FrameRecord,
    MoveRecord,
    PlanRecord,
    ProbeRecord,
    RigRecord,
    SiteRecord,
    SpacingRecord,
    TemplateRecord,
    TouchedRecord,
    TouchPointRecord,
    ZoneRecord,
)
from nhpgrid.project.planner import Plan
from nhpgrid.project.spec import resolved_spec
from nhpgrid.project.spec_changes import way_to_spec
from nhpgrid.sites.methods.holes import Holes
from nhpgrid.sites.methods.place.scalp_metric import ScalpMetric
from nhpgrid.sites.methods.site_plan import Move
from nhpgrid.sites.methods.sites import Sites
from nhpgrid.sites.methods.spacing import spacing_of
from nhpgrid.sites.methods.zones.shapes import Ball, Cylinder, Zone
from nhpgrid.subject.methods.alignment import CavityFit
from nhpgrid.subject.methods.template_fit import TemplateFit
from nhpgrid.surgery.operation.methods.correction import Correction


def record_of(
    plan: Plan, files: Files, folder: Path, warnings: list[str], coverage: dict[str, Any] | None
) -> PlanRecord:
    """`files` are the results so far, and `folder` is where they will be written."""
    subject, anatomy, frame = plan.subject, plan.subject.anatomy, plan.subject.frame
    spacing, correction = spacing_of(plan.sites.points), plan.surgery and plan.surgery.correction
    record = PlanRecord(
        format_version=FORMAT_VERSION,
        program_version=__version__,
        spec=resolved_spec(plan.spec),
        spec_path=way_to_spec(folder, plan.source.path),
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
        skull=anatomy.skull_kind,
        bone_threshold=anatomy.bone_threshold,
        skull_alignment=_alignment(anatomy.cavity_fit) if anatomy.cavity_fit else None,
        template_to_scan=anatomy.template
        and _rounded(frame.to_scan.matrix @ anatomy.template.linear, 6),
        template=anatomy.template and _template(anatomy.template, plan.sites),
        spacing=SpacingRecord(**_rounded(asdict(spacing))) if spacing else None,
        stereotax=plan.surgery.how_to_read() if plan.surgery else None,
        rig=RigRecord(source=plan.rig.source, settings=plan.rig.settings),
        touched=_touched(correction) if correction else None,
        touch_points={
            each.name: TouchPointRecord(point=each.point.tolist(), where=each.where)
            for each in plan.touch_points
        }
        or None,
        probes={
            each.name: ProbeRecord(
                point=each.point.tolist(), normal=each.normal.tolist(), spare=each.spare
            )
            for each in plan.probes
        }
        or None,
        zones=list(map(_zone, plan.zones)) or None,
        coverage=_rounded(coverage),
        sites=_sites(plan.with_screws, plan.holes),
        moves={move.before.name: _move(move) for move in plan.moves} or None,
        flags=plan.flags,
        warnings=warnings,
        files=["plan.json"],
        file_hashes={name: content_hash(content) for name, content in files.items()},
    )
    return record.model_copy(update={"id": record.digest()})


def with_files(record: PlanRecord, files: Files) -> Files:
    """The files, and the plan.json that lists them."""
    files = {name: as_bytes(content) for name, content in files.items()}  # only once
    hashes = {n: record.file_hashes.get(n) or content_hash(files[n]) for n in sorted(files)}
    listed = {"files": sorted([*files, "plan.json"]), "file_hashes": hashes}
    return files | {"plan.json": record.model_copy(update=listed).text()}


def _sites(sites: Sites, holes: Holes) -> dict[str, SiteRecord]:
    def known(value: Floats, decimals: int) -> Any:
        return _rounded(np.asarray(value), decimals) if np.isfinite(value).all() else None

    rows = zip(
        sites.names,
        sites.points,
        sites.normals,
        sites.thickness,
        sites.least_thickness,
        sites.flags,
        strict=True,
    )
    return {
        name: SiteRecord(
            point=known(point, 4),
            normal=known(normal, 5),
            thickness=known(bone, 2),
            least_thickness=known(least, 2),
            hole=holes.size(row),
            screw=bool(holes.screws[row]) or None,
            flags=list(flags),
        )
        for row, (name, point, normal, bone, least, flags) in enumerate(rows)
    }


def _zone(zone: Zone) -> ZoneRecord:
    shape, exact = zone.shape, dict[str, Any]()
    if isinstance(shape, Ball | Cylinder):
        axis = [shape.centre] if isinstance(shape, Ball) else [shape.start, shape.end]
        exact = {"axis": _rounded(np.array(axis), 6), "radius": shape.radius}
    faces = len(shape.surface.faces)
    return ZoneRecord(name=zone.name, clearance=zone.clearance, faces=faces, **exact)


def _template(fit: TemplateFit, sites: Sites) -> TemplateRecord:
    names, points = np.array(sites.names)[sites.placed].tolist(), sites.points[sites.placed]
    return TemplateRecord(
        fitted_to="t1" if fit.warp else "shape",
        score=_rounded(fit.score, 3),
        sites=_rounded(dict(zip(names, fit.to_template(points), strict=True)), 3),
    )


def _move(move: Move) -> MoveRecord:
    ap, ml = move.before.ap, move.before.ml
    return MoveRecord(
        distance=_rounded(move.distance, 2),
        from_point=_rounded(move.start),
        from_ap_ml=None if ap is None or ml is None else _rounded(np.array([ap, ml]), 5),
        flags=list(move.flags),
        why=move.why,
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
    network, to_plan = correction.network, correction.to_rig.inverse
    assert network
    normals = zip(correction.errors, to_plan.directions(network.normals), strict=True)
    return TouchedRecord(
        # In full, so that `stereotax` rounds each reading as the plan did.
        matrix=correction.to_rig.matrix.tolist(),
        errors=_rounded(correction.errors, 6),
        shift=_rounded(correction.shift, 6),
        source=correction.source,
        points=_rounded(to_plan.points(network.points), 8),
        normals={name: _rounded(up, 8) for name, up in normals if np.isfinite(up).all()} or None,
        turn_degrees=network.turn_degrees,
        doubt=correction.doubt,
    )


def _rounded(value: Any, decimals: int = 4) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item, decimals) for key, item in value.items()}
    if isinstance(value, float | np.ndarray):
        return (np.round(value, decimals) + 0.0).tolist()
    return value
