"""The tables and the record that `locate` writes."""

import json

import numpy as np

from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.core.version import __version__
from nhpgrid.io.electrodes.implanted import FORMAT_VERSION
from nhpgrid.io.electrodes.slicer import fcsv_text
from nhpgrid.io.files import IMPLANTED, Files, content_hash
from nhpgrid.io.itk_transform import itk_transform_text
from nhpgrid.io.tsv import MISSING, fixed, tsv_text
from nhpgrid.measured.methods.locate.implant import Implant
from nhpgrid.montages.montage import Montage
from nhpgrid.sites.methods.positions import Positions

COLUMNS = (
    "name", "x", "y", "z", "status", "error", "depth", "depth_uncertainty", "bone_left",
    "bone_uncertainty", "frame", "why",
)  # fmt: skip
LEFTOVER_COLUMNS = ("kind", "x", "y", "z", "nearest_site", "distance", "about")


def planned_points(implant: Implant, plan: Positions) -> Floats:
    """For each electrode; NaN for those that the user added."""
    added = np.full((len(implant.electrodes) - len(plan.names), 3), np.nan)
    return np.vstack([plan.points, added])


def electrode_rows(implant: Implant, plan: Positions) -> list[list[str]]:
    return [
        [
            each.name,
            *map(fixed, each.point),
            each.status.value,
            fixed(float(lengths(each.point - site)), 2),
            *(fixed(mm, 1) for mm in (each.depth, each.depth_uncertainty)),
            *(fixed(mm, 1) for mm in (each.bone_left, each.bone_uncertainty)),
            plan.frame.word,
            each.why or MISSING,
        ]
        for each, site in zip(implant.electrodes, planned_points(implant, plan), strict=True)
    ]


def leftover_rows(implant: Implant, plan: Positions) -> list[list[str]]:
    rows = []
    for each in implant.leftovers:
        apart = np.nan_to_num(lengths(plan.points - each.point), nan=np.inf)
        nearest = plan.names[int(apart.argmin())] if np.isfinite(apart.min()) else MISSING
        place = (fixed(mm, 1) for mm in each.point)
        rows.append([each.kind, *place, nearest, fixed(apart.min(), 1), each.about])
    return rows


def implant_files(implant: Implant, plan: Positions) -> Files:
    """All but the page and the record."""
    to_plan, names = implant.fit.ct_to_plan, tuple(each.name for each in implant.electrodes)
    in_ct = Montage(names, to_plan.inverse.points(implant.points), space="the CT after surgery")
    return {
        IMPLANTED: tsv_text(COLUMNS, electrode_rows(implant, plan)),
        "other_metal.tsv": tsv_text(LEFTOVER_COLUMNS, leftover_rows(implant, plan)),
        "points_in_ct.fcsv": fcsv_text(in_ct.placed()),
        "ct_to_plan.tfm": itk_transform_text(to_plan),
    }


def record_text(implant: Implant, plan: Positions, files: Files, warnings: list[str]) -> str:
    fit = implant.fit
    assert plan.scan_to_frame
    record = {
        "format_version": FORMAT_VERSION,
        "program_version": __version__,
        "plan": plan.plan_id,
        "frame": plan.frame.word,
        "scan_to_frame": plan.scan_to_frame.matrix.tolist(),
        "ct_to_plan": fit.ct_to_plan.matrix.round(8).tolist(),
        "fit": {
            name: round(float(getattr(fit, name)), 3) for name in ("rms", "share", "uncertainty")
        },
        "warnings": warnings,
        "file_hashes": {name: content_hash(content) for name, content in files.items()},
    }
    return json.dumps(record, indent=2, ensure_ascii=False) + "\n"
