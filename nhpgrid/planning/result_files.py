"""A plan as the files of its result folder."""

import json
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from nhpgrid.errors import NhpgridError
from nhpgrid.formats.electrodes.layout_yaml import layout_yaml_text
from nhpgrid.formats.electrodes.toolbox import position_list_text
from nhpgrid.formats.files import as_bytes
from nhpgrid.formats.mesh import ply_bytes
from nhpgrid.formats.plan_record import FORMAT_VERSION, read_plan_record
from nhpgrid.formats.positions import positions_text
from nhpgrid.formats.tsv import fixed, flag_words, tsv_text
from nhpgrid.geometry.transforms import turn_degrees
from nhpgrid.placement.scalp_metric import ScalpMetric
from nhpgrid.placement.spacing import nearest_neighbours, spacing_of
from nhpgrid.planning import surgery
from nhpgrid.planning.planner import Plan
from nhpgrid.planning.result_folder import Files, recover, replace_files
from nhpgrid.values.sites import Sites
from nhpgrid.version import __version__

_OURS = re.compile(
    r"(brain|skull|scalp)\.ply|stereotax\.tsv|report\.html|coverage/.*\.(tsv|gii)|figures/.*\.(svg|png)"
)


def write_plan(folder: Path, files: Files, inputs: list[Path]) -> None:
    """Replace the folder's plan. What only the earlier one had goes, lest it pass for new."""
    recover(folder)
    try:
        earlier = read_plan_record(folder / "plan.json").files
    except NhpgridError:
        earlier = []
    read = {path.resolve() for path in inputs}
    for name, content in files.items():
        if (folder / name).resolve() in read and (folder / name).read_bytes() != as_bytes(content):
            raise NhpgridError(
                "The spec reads this file, and the plan would overwrite it.",
                "Copy it out of the result folder, and name the copy in the spec.",
                folder / name,
            )
    stale = [name for name in [*earlier, "stereotax.tsv", "report.html"] if _OURS.fullmatch(name)]
    replace_files(folder, files, [name for name in stale if (folder / name).resolve() not in read])


def plan_files(plan: Plan) -> Files:
    """All but plan.json, which lists them."""
    sites, head = plan.sites, plan.stage.head
    files: Files = {
        "positions.txt": positions_text(sites),
        "positionList_ISI.txt": position_list_text(sites.names, sites.brain_points, sites.points),
        "checks.tsv": _checks_text(sites),
        "layout.yaml": layout_yaml_text(plan.layout, "The layout of this plan, for other specs."),
    }
    surfaces = {
        "brain": head.brain and head.brain.surface,
        "skull": head.skull and head.skull.surface,
        "scalp": head.scalp,
    }
    files |= {f"{name}.ply": ply_bytes(surface) for name, surface in surfaces.items() if surface}
    if plan.surgery:
        files["stereotax.tsv"] = tsv_text(surgery.COLUMNS, plan.surgery.rows)
    return files


def _checks_text(sites: Sites) -> str:
    distance, other = nearest_neighbours(sites.points)
    rows = [
        [
            name,
            *(fixed(x[i], 2) for x in (sites.thickness, sites.least_thickness, sites.clearance)),
            sites.names[other[i]] if np.isfinite(distance[i]) else "n/a",
            fixed(distance[i], 2),
            flag_words(sites.flags[i]),
            " ".join(sites.flags[i].values()) or "n/a",
        ]
        for i, name in enumerate(sites.names)
    ]
    header = "name thickness least_thickness clearance neighbour spacing flags why"
    return tsv_text(header.split(), rows)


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


def record_text(plan: Plan, warnings: list[str], files: list[str], more: dict[str, Any]) -> str:
    stage, head, spacing = plan.stage, plan.stage.head, spacing_of(plan.sites.points)
    fit, correction = head.cavity_fit, plan.surgery and plan.surgery.correction
    skull = "estimated" if head.skull_estimated else "scanned" if head.skull else "none"
    record = {
        "format_version": FORMAT_VERSION,
        "program_version": __version__,
        "spec": resolved_spec(plan),
        "input_hashes": plan.source.hashes(),
        "frame": {
            "kind": stage.frame.kind,
            "stereotaxic": stage.frame.stereotaxic,
            "description": stage.frame.description,
        },
        "scan_to_frame": _rounded(stage.frame.from_scan, 8),
        "landmarks": _rounded(stage.landmarks),
        "landmarks_in_scan": _rounded(
            {n: stage.frame.to_scan(p) for n, p in stage.landmarks.items()}
        ),
        "suggested_landmarks": stage.suggested,
        "arc_lengths": _rounded(stage.arc_lengths),
        "cz_steps": stage.metric.cz_steps if isinstance(stage.metric, ScalpMetric) else None,
        "electrodes_on": plan.surface,
        "skull": skull,
        "bone_threshold": head.bone_threshold,
        "skull_alignment": fit
        and _rounded(vars(fit) | {"turn_degrees": turn_degrees(fit.skull_to_brain)}, 6),
        "spacing": spacing and _rounded(asdict(spacing)),
        "stereotax": plan.surgery and plan.surgery.how_to_read(),
        "touched": correction and _rounded(vars(correction), 6),
        **_rounded(more),
        "flags": plan.flags,
        "warnings": warnings,
        "files": sorted([*files, "plan.json"]),
    }
    kept = {key: value for key, value in record.items() if value is not None}
    text = json.dumps(kept, indent=2, ensure_ascii=False, allow_nan=False)
    # A point on one line reads and diffs better.
    return re.sub(r"\[\n[-\d.,e\s]+\]", lambda m: f"[{' '.join(m[0][1:-1].split())}]", text) + "\n"


def _rounded(value: Any, decimals: int = 4) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item, decimals) for key, item in value.items()}
    if isinstance(value, float | np.ndarray):
        return (np.round(value, decimals) + 0.0).tolist()
    return value
