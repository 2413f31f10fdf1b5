"""A plan as the files of its result folder."""

import numpy as np

from nhpgrid.core.background import in_background
from nhpgrid.core.surface import joined
from nhpgrid.io.electrodes.layout_yaml import layout_yaml_text
from nhpgrid.io.electrodes.toolbox import position_list_text
from nhpgrid.io.electrodes.wiring import WIRING, wiring_text
from nhpgrid.io.files import Files
from nhpgrid.io.itk_transform import itk_transform_text
from nhpgrid.io.mesh import ply_bytes
from nhpgrid.io.tsv import fixed, flag_words, tsv_text
from nhpgrid.io.volumes.nifti import nifti_bytes
from nhpgrid.project.bone_file import bone_bytes
from nhpgrid.project.plan_record import BONE_FILE
from nhpgrid.project.planner import Plan
from nhpgrid.sites.methods.regions_beneath import RegionBeneath
from nhpgrid.sites.methods.spacing import nearest_neighbours
from nhpgrid.sites.position_files import SCREWS, positions_text
from nhpgrid.surgery.operation.touch_files import probes_text, touch_points_text


def plan_files(plan: Plan) -> Files:
    """All except plan.json, which lists them."""
    sites, anatomy = plan.sites, plan.subject.anatomy
    frame = plan.subject.frame
    bone = plan.head.bone and in_background(bone_bytes, plan.head.bone[0])
    files: Files = {
        "positions.txt": positions_text(sites, frame.kind),
        "positionList_ISI.txt": position_list_text(sites.names, sites.brain_points, sites.points),
        "checks.tsv": _checks_text(plan),
        "layout.yaml": layout_yaml_text(
            plan.layout, "This is the layout of this plan. Other specs can use it."
        ),
    }
    surfaces = {
        "brain": anatomy.brain and anatomy.brain.surface,
        "skull": anatomy.skull and anatomy.skull.surface,
        "scalp": anatomy.scalp,
    }
    space = f"In the plan's frame ({frame.kind.word}); plan_to_scan.tfm moves it onto the scan."
    files |= {f"{name}.ply": ply_bytes(mesh, space) for name, mesh in surfaces.items() if mesh}
    files["plan_to_scan.tfm"] = itk_transform_text(frame.to_scan)
    if anatomy.cavity_fit:
        files["plan_to_ct.tfm"] = itk_transform_text(anatomy.from_ct.inverse)
        files["plan_to_brain_scan.tfm"] = itk_transform_text(anatomy.from_brain_scan.inverse)
    if anatomy.found_mask:
        files["brain_mask.nii.gz"] = nifti_bytes(anatomy.found_mask, "found in the T1 by nhpgrid")
    if plan.zones:
        files["keep_out.ply"] = ply_bytes(
            joined([zone.shape.surface for zone in plan.zones]), space
        )
    if plan.screws.names:
        files[SCREWS] = positions_text(
            plan.screws, frame.kind, plan.holes.depths[plan.holes.screws]
        )
    if plan.wires:
        files[WIRING] = wiring_text(plan.wires)
    if plan.probes:
        files["probes.tsv"] = probes_text(plan.probes, plan.positions, plan.arms)
    if plan.touch_points:
        files["touch_points.tsv"] = touch_points_text(plan.touch_points)
    if plan.surgery:
        files["stereotax.tsv"] = tsv_text(plan.surgery.columns, plan.surgery.rows)
    return files | ({BONE_FILE: bone.result()} if bone else {})


def _region_cells(region: RegionBeneath | None) -> list[str]:
    if region is None:
        return ["n/a"] * 4
    return [
        region.name,
        fixed(100 * region.share, 0),
        region.other or "n/a",
        fixed(100 * region.other_share, 0),
    ]


def _checks_text(plan: Plan) -> str:
    sites, moves = plan.sites, plan.moves
    moved = {move.index: [fixed(move.distance, 2), move.cause, move.why] for move in moves}
    distance, other = nearest_neighbours(sites.points)
    rows = [
        [
            name,
            *(fixed(x[i], 2) for x in (sites.thickness, sites.least_thickness, sites.clearance)),
            sites.names[other[i]] if np.isfinite(distance[i]) else "n/a",
            fixed(distance[i], 2),
            flag_words(sites.flags[i]),
            " ".join(sites.flags[i].values()) or "n/a",
            fixed(sites.uncertainty[i], 2),
            *moved.get(i, ["0.00", "n/a", "n/a"]),
            *(_region_cells(plan.regions[i]) if plan.regions else ()),
            fixed(sites.cover[i], 1),
        ]
        for i, name in enumerate(sites.names)
    ]
    header = "name thickness least_thickness clearance neighbour spacing flags why uncertainty"
    regions = ["region", "region_percent", "other_region", "other_percent"] if plan.regions else []
    return tsv_text([*header.split(), "moved", "moved_for", "moved_why", *regions, "cover"], rows)
