"""A plan as the files of its result folder."""

import re
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.io.electrodes.layout_yaml import layout_yaml_text
from nhpgrid.io.electrodes.toolbox import position_list_text
from nhpgrid.io.files import Files, as_bytes
from nhpgrid.io.mesh import ply_bytes
from nhpgrid.io.tsv import fixed, flag_words, tsv_text
from nhpgrid.project.plan_record import read_plan_record
from nhpgrid.project.planner import Plan
from nhpgrid.project.result_folder import recover, replace_files
from nhpgrid.sites.methods.sites import Sites
from nhpgrid.sites.methods.spacing import nearest_neighbours
from nhpgrid.sites.position_files import positions_text
from nhpgrid.surgery import settings as surgery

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
    sites, anatomy = plan.sites, plan.subject.anatomy
    files: Files = {
        "positions.txt": positions_text(sites),
        "positionList_ISI.txt": position_list_text(sites.names, sites.brain_points, sites.points),
        "checks.tsv": _checks_text(sites),
        "layout.yaml": layout_yaml_text(plan.layout, "The layout of this plan, for other specs."),
    }
    surfaces = {
        "brain": anatomy.brain and anatomy.brain.surface,
        "skull": anatomy.skull and anatomy.skull.surface,
        "scalp": anatomy.scalp,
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
