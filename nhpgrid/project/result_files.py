"""A plan as the files of its result folder."""

import numpy as np

from nhpgrid.core.surface import joined
from nhpgrid.io.electrodes.layout_yaml import layout_yaml_text
from nhpgrid.io.electrodes.toolbox import position_list_text
from nhpgrid.io.files import Files
from nhpgrid.io.itk_transform import itk_transform_text
from nhpgrid.io.mesh import ply_bytes
from nhpgrid.io.tsv import fixed, flag_words, tsv_text
from nhpgrid.project.planner import Plan
from nhpgrid.sites.methods.moves import Move
from nhpgrid.sites.methods.sites import Sites
from nhpgrid.sites.methods.spacing import nearest_neighbours
from nhpgrid.sites.position_files import positions_text
from nhpgrid.surgery.touch_files import touch_points_text


def plan_files(plan: Plan) -> Files:
    """All but plan.json, which lists them."""
    sites, anatomy = plan.sites, plan.subject.anatomy
    frame = plan.subject.frame
    files: Files = {
        "positions.txt": positions_text(sites, frame.kind),
        "positionList_ISI.txt": position_list_text(sites.names, sites.brain_points, sites.points),
        "checks.tsv": _checks_text(sites, plan.moves),
        "layout.yaml": layout_yaml_text(plan.layout, "The layout of this plan, for other specs."),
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
    if plan.zones:
        files["keep_out.ply"] = ply_bytes(
            joined([zone.shape.surface for zone in plan.zones]), space
        )
    if plan.touch_points:
        files["touch_points.tsv"] = touch_points_text(plan.touch_points)
    if plan.surgery:
        files["stereotax.tsv"] = tsv_text(plan.surgery.columns, plan.surgery.rows)
    return files


def _checks_text(sites: Sites, moves: tuple[Move, ...]) -> str:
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
        ]
        for i, name in enumerate(sites.names)
    ]
    header = "name thickness least_thickness clearance neighbour spacing flags why uncertainty"
    return tsv_text([*header.split(), "moved", "moved_for", "moved_why"], rows)
