"""Each job as a ratio to a baseline from the same run: python benchmarks/speed.py [PART...]"""

import json
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

import nibabel
import numpy as np
import trimesh
from scipy import ndimage
from timing import NHPGRID, Cost, call, data_folder, medians, process

import nhpgrid
from nhpgrid.core import section as sections
from nhpgrid.core.surface import Surface
from nhpgrid.coverage.methods.parcels import nearest_electrodes
from nhpgrid.io.electrodes.reading import read_montage
from nhpgrid.io.volumes import read_volume
from nhpgrid.sites.methods.brain_metric import build_metric
from nhpgrid.sites.methods.scalp_metric import build_scalp_metric
from nhpgrid.subject.methods.envelope import brain_from_mask
from nhpgrid.subject.methods.fiducials import snap_fiducials

DATA = data_folder()
MASK = DATA / "macaque/jesse/jessesym_inskull_mask_filt.nii.gz"
CT = DATA / "macaque/jesse/rebuilt_CT_skull.nii.gz"
POLES = {"tf": [0, -21.5, 6.5], "fp": [0, 50, 22]}
COLD = ("--no-report", "--no-cache")


def show(job: str, ours: Cost, baseline: Cost, target: str) -> None:
    ratio = ours.seconds / baseline.seconds
    figure = f"{1 / ratio:.1f}x faster" if "faster" in target else f"{ratio:.1f}x"
    memory = ""
    if np.isfinite(ours.megabytes):
        memory = f"{ours.megabytes:.0f} MB ({ours.megabytes / baseline.megabytes:.1f}x)"
    print(
        f"| {job} | {ours.seconds:.3f} s | {baseline.seconds:.3f} s | {figure} | {target} | "
        f"{memory} |"
    )


def planning(folder: Path, name: str, *flags: str, **changes: Any) -> Callable[[], Cost]:
    anatomy = {"brain": MASK, "skull": {"path": CT, "threshold": 500}}
    spec = {"subject": "s", "anatomy": anatomy, "landmarks": POLES} | changes
    (folder / f"{name}.yaml").write_text(json.dumps(spec, default=str))
    return process([*NHPGRID, "plan", folder / f"{name}.yaml", *flags])


def plans(folder: Path) -> None:
    load = "import nibabel, sys; [nibabel.load(path).get_fdata() for path in sys.argv[1:]]"
    planning(folder, "first", "--no-report")()
    baseline, cold, cached, report = medians(
        5,
        process([sys.executable, "-c", load, MASK, CT]),
        planning(folder, "cold", *COLD),
        planning(folder, "cached", "--no-report", layout="10-20"),
        planning(folder, "report", "--no-cache"),
    )
    show("`plan`, cold, no report", cold, baseline, "6x, 700 MB")
    show("`plan`, cached, another layout", cached, baseline, "3x")
    show("`plan`, cold, with the report", report, baseline, "12x")


def commands(folder: Path) -> None:
    planning(folder, "first", "--no-report")()
    jobs: dict[str, list[str | Path]] = {
        "`--help`": ["--help"],
        "`convert`": ["convert", DATA / "electrodes/nhp1020/location.xyz", folder / "a.sfp"],
        "`stereotax`": ["stereotax", folder / "results/s/positions.txt"],
    }
    imports = process([sys.executable, "-c", "import numpy, typer, pydantic"])
    baseline, *costs = medians(11, imports, *(process([*NHPGRID, *job]) for job in jobs.values()))
    for name, cost in zip(jobs, costs, strict=True):
        show(name, cost, baseline, "2x")


def against_trimesh(job: str, surface: Surface, place: Callable[[Surface], object]) -> None:
    with patch.object(sections, "section_segments", wraps=sections.section_segments) as spy:
        place(surface)
    planes = [each.args[1:] for each in spy.call_args_list]
    mesh = trimesh.Trimesh(surface.vertices, surface.faces, process=False)
    ours = call(lambda: place(Surface(surface.vertices, surface.faces)))
    theirs = call(lambda: [mesh.section(normal, point) for point, normal in planes])
    show(f"{job} ({len(planes)} planes)", *medians(5, ours, theirs), "3x faster")


def fine_head(subdivisions: int) -> tuple[Surface, dict[str, Any]]:
    mesh = trimesh.load_mesh(DATA / "human/fsaverage/head.ply")
    for _ in range(subdivisions):
        mesh = mesh.subdivide()
    head = Surface(np.array(mesh.vertices), np.array(mesh.faces))
    marks = read_montage(DATA / "human/fsaverage/fiducials.tsv", infer_axes=False)
    return head, snap_fiducials(head, marks.fiducials | {"iz": marks.points[0]})


def placement(_: Path) -> None:
    brain = brain_from_mask(read_volume(MASK), None).surface
    tf, fp = np.array(list(POLES.values()))
    for layout in ("default", "10-5"):
        ap, ml = nhpgrid.convert(layout).coordinates.T

        def place(surface: Surface, ap: Any = ap, ml: Any = ml) -> object:
            return build_metric(surface, tf, fp, 0.1, 0.95).place(ap, ml)

        against_trimesh(f"{len(ap)} electrodes on the brain", brain, place)
    head, marks = fine_head(3)
    against_trimesh(
        f"10-5 on {len(head.vertices):,} vertices", head, lambda s: build_scalp_metric(s, marks)
    )


def proximity(_: Path) -> None:
    vertices = np.random.default_rng(0).normal(0, 40, (330_000, 3))
    electrodes = 95 * nhpgrid.convert("10-5").points

    def full_matrix() -> object:
        return np.array([np.linalg.norm(vertices - each, axis=1) for each in electrodes]).argmin(
            axis=0
        )

    ours = call(lambda: nearest_electrodes(vertices, electrodes))
    show("proximity, 329 x 330,000", *medians(3, ours, call(full_matrix)), "5x faster")


def growth(folder: Path) -> None:
    image, zoom = nibabel.load(CT), 10 ** (1 / 3)
    values = ndimage.zoom(np.asarray(image.dataobj), zoom, order=1)
    stretch = (np.array(image.shape) - 1) / (np.array(values.shape) - 1)
    nibabel.Nifti1Image(values, image.affine @ np.diag([*stretch, 1])).to_filename(
        folder / "fine.nii.gz"
    )
    anatomy = {"brain": MASK, "skull": {"path": "fine.nii.gz", "threshold": 500}}
    usual = planning(folder, "usual", *COLD)
    show(
        "10 times the voxels",
        *medians(3, planning(folder, "fine", *COLD, anatomy=anatomy), usual),
        "12x",
    )
    show(
        "329 electrodes for 31",
        *medians(3, planning(folder, "many", *COLD, layout="10-5"), usual),
        "12x",
    )
    scalp = {
        "metric": "scalp",
        "layout": "10-5",
        "landmarks": DATA / "human/fsaverage/fiducials.tsv",
    }
    runs = []
    for name, subdivisions in (("large", 4), ("small", 2)):
        head = fine_head(subdivisions)[0]
        trimesh.Trimesh(head.vertices, head.faces, process=False).export(folder / f"{name}.ply")
        runs.append(planning(folder, name, *COLD, anatomy={"scalp": f"{name}.ply"}, **scalp))
    show("16 times the faces", *medians(3, *runs), "12x")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (plans, commands, placement, proximity, growth)}
    print("| job | median | baseline | ratio | target | peak memory |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["NHPGRID_CACHE"] = f"{scratch}/cache"
        for part in sys.argv[1:] or parts:
            parts[part](Path(scratch))
