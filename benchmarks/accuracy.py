"""The figures of docs/developers/benchmarks.md: python benchmarks/accuracy.py [SHEET.png]

SHEET.png gets the sagittal previews of all the PRIME-DE animals.
"""

import csv
import json
import os
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from matplotlib.figure import Figure
from timing import data_folder

import nhpgrid
from nhpgrid.core.matrices import affine_from, rotation
from nhpgrid.core.progress import no_progress
from nhpgrid.core.vectors import Floats, degrees_between, lengths
from nhpgrid.io.cache import Cache
from nhpgrid.pages.style import picture, styled
from nhpgrid.project.planner import Plan, make_plan
from nhpgrid.project.spec import read_spec
from nhpgrid.sites.methods.spacing import spacing_of
from nhpgrid.sites.sagittal import draw_sagittal

DATA = data_folder()
JESSE = DATA / "macaque/jesse"
MASK = JESSE / "jessesym_inskull_mask_filt.nii.gz"
CT = {"path": JESSE / "rebuilt_CT_skull.nii.gz", "threshold": 500}
POLES = {"tf": [0, -21.5, 6.5], "fp": [0, 50, 22]}
AUTO: dict[str, Any] = {"frame": "auto", "landmarks": "auto"}


def planned(**changes: Any) -> Plan:
    spec = {"subject": "s", "anatomy": {"brain": MASK, "skull": CT}, "landmarks": POLES} | changes
    Path("spec.yaml").write_text(json.dumps(spec, default=str), "utf-8")
    return make_plan(read_spec(Path("spec.yaml")), Cache(True), no_progress)


def table(path: Path) -> dict[str, Floats]:
    rows = list(csv.reader(path.read_text("utf-8").splitlines(), delimiter="\t"))[1:]
    return {
        row[0]: np.array([cell for cell in row[1:] if not cell[0].isalpha()], float) for row in rows
    }


def show(what: str, distances: Floats) -> None:
    print(
        f"{what}: mean {distances.mean():.2f}, median {np.median(distances):.2f}, worst "
        f"{distances.max():.2f}"
    )


def toolbox() -> None:
    theirs = np.array(list(table(JESSE / "nhp1020_default.tsv").values()))
    for name, skull in (
        ("CT", CT),
        ("mesh", {"path": JESSE / "jessesym_ctPatch.stl", "axes": "ARS"}),
    ):
        plan = planned(anatomy={"brain": MASK, "skull": skull})
        show(f"{name}, brain", lengths(plan.sites.brain_points - theirs[:, 2:5]))
        show(f"{name}, skull", lengths(plan.sites.points - theirs[:, 5:8]))
        show(f"{name}, normals", degrees_between(plan.sites.normals, theirs[:, 8:]))
        print(
            "midline",
            plan.arc_lengths["midline"],
            "bone",
            np.sort(plan.sites.thickness)[[0, -1]],
        )
    for layout in ("default", *({"channels": count} for count in (31, 64, 128))):
        print(layout, spacing_of(planned(layout=layout).sites.points))


def unprepared() -> None:
    given = planned().sites.points
    nmt = (
        DATA / "macaque/nmt2/NMT_v2.0_sym_brainmask.nii.gz",
        {"tf": [0, -21, 6.5], "fp": [0, 46.5, 21]},
    )
    for mask, poles in ((MASK, POLES), nmt):
        plan = planned(anatomy={"brain": mask}, **AUTO)
        print(
            mask.name,
            {
                n: lengths(plan.subject.frame.to_scan.points(plan.landmarks[n]) - p)
                for n, p in poles.items()
            },
        )
    auto = planned(**AUTO)
    show("auto", lengths(auto.subject.frame.to_scan.points(auto.sites.points) - given))
    show(
        "endocast",
        lengths(planned(anatomy={"brain": "endocast", "skull": CT}).sites.points - given),
    )
    image: Any = nibabel.load(JESSE / "rebuilt_CT_skull.nii.gz")
    moved = affine_from(rotation(np.full(3, np.radians(5) / 3**0.5)), np.full(3, 4 / 3**0.5))
    nibabel.Nifti1Image(np.asarray(image.dataobj), moved @ image.affine).to_filename("ct.nii")
    aligned = planned(anatomy={"brain": MASK, "skull": CT | {"path": "ct.nii", "align": True}})
    show("CT off by 5 degrees and 4 mm", lengths(aligned.sites.points - given))


@styled()
def primede(sheet: Path | None) -> None:
    figure, midlines, off_plane, unsure = Figure((24.5, 14)), [], [], 0
    for index, mask in enumerate(sorted((DATA / "macaque/primede").glob("*.nii.gz"))):
        plan = planned(anatomy={"brain": mask}, **AUTO)
        midlines.append(plan.arc_lengths["midline"])
        unsure += (doubted := bool(plan.subject.unsure))
        afids = mask.with_name(mask.name.replace(".nii.gz", "_afids.fcsv"))
        if afids.exists():
            off_plane += list(
                plan.subject.frame.from_scan.points(nhpgrid.convert(afids).points[:2])[:, 0]
            )
        axes = picture(figure, (index % 7 / 7, 0.8 - index // 7 / 5, 0.138, 0.18))
        draw_sagittal(axes, plan)
        axes.set_title(f"{mask.name[:-7]}: {midlines[-1]:.0f} mm{', unsure' * doubted}")
    print(f"PRIME-DE: midlines {min(midlines):.1f} to {max(midlines):.1f}; unsure in {unsure}")
    show("AC and PC from the plane", np.abs(off_plane))
    if sheet:
        figure.savefig(sheet, dpi=80)


def scalps() -> None:
    plan = nhpgrid.plan(DATA / "fsaverage.yaml", ".", report=False)
    theirs = table(DATA / "human/fsaverage/mesh2eeg_1005.tsv")
    show("mesh2eeg", lengths(plan.sites.points - [theirs[name] for name in plan.sites.names]))
    result = nhpgrid.register(DATA / "human/mni/sloreta_1005_partial.tsv", out=".")
    show("sLORETA's table from our scalp", lengths(result.final - result.partial))
    ours = nhpgrid.convert(Path(__file__).resolve().parents[1] / "layouts/mni-template.tsv")
    named = dict(zip(ours.names, ours.points, strict=True))
    pairs = zip(result.names, result.partial, strict=True)
    show(
        "the same, label by label",
        np.array([lengths(named[n] - p) for n, p in pairs if n in named]),
    )
    note = (DATA.parent / "papers/egi_hydrocel_equivalents.txt").read_text("utf-8")
    for net, part in zip((129, 257), note.split("-Channel HCGSN 58 Centimeters")[1:], strict=True):
        listed = re.findall(r"(?m)(?:^|\t)(?:T\d-)?([A-Za-z]+\d*)\t(\d+)(?=\t)", part)
        egi = {(label.lower(), "Cz" if int(n) == net else f"E{n}") for label, n in listed}
        found = nhpgrid.match(DATA / f"human/egi/GSN-HydroCel-{net}.sfp", plan.folder).equivalents
        shared = [each for each in found if each.position.lower() in dict(egi)]
        first = sum((each.position.lower(), each.sensor) in egi for each in shared)
        near = sum(any((e.position.lower(), name) in egi for name, _ in e.nearest) for e in shared)
        print(f"HydroCel {net}: first choice {first}, among three {near}, of {len(shared)}")


if __name__ == "__main__":
    previews = Path(sys.argv[1]).resolve() if sys.argv[1:] else None
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["NHPGRID_CACHE"] = f"{scratch}/cache"
        os.chdir(scratch)
        toolbox()
        unprepared()
        primede(previews)
        scalps()
