"""Each job as a ratio to a baseline from the same run: python benchmarks/speed.py [PART...]

If NHPGRID_EARLIER is the folder of an earlier release's source, each command is also run with that
release, turn about. For the parts that call functions, that release's own benchmark is run.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import trimesh
from large_scans import as_dicom, enlarged
from t1_skull import real_spec
from timing import NHPGRID, Cost, call, data_folder, medians, process

import nhpgrid
from nhpgrid.core import section as sections
from nhpgrid.core.surface import Surface
from nhpgrid.coverage.methods.parcels import nearest_electrodes
from nhpgrid.io.electrodes.reading import read_montage
from nhpgrid.io.volumes import read_volume
from nhpgrid.sites.methods.place.brain_metric import build_metric
from nhpgrid.sites.methods.place.scalp_metric import build_scalp_metric
from nhpgrid.subject.methods.envelope import brain_from_mask
from nhpgrid.subject.methods.fiducials import snap_fiducials

DATA = data_folder()
MASK = DATA / "macaque/jesse/jessesym_inskull_mask_filt.nii.gz"
CT = DATA / "macaque/jesse/rebuilt_CT_skull.nii.gz"
POLES = {"tf": [0, -21.5, 6.5], "fp": [0, 50, 22]}
COLD = ("--no-report", "--no-cache")
EARLIER = os.environ.get("NHPGRID_EARLIER")


def show(job: str, ours: Cost, baseline: Cost, target: str) -> None:
    ratio = ours.seconds / baseline.seconds
    figure = f"{1 / ratio:.1f}x faster" if "faster" in target else f"{ratio:.1f}x"
    memory = ""
    if np.isfinite(ours.megabytes):
        memory = f"{ours.megabytes:.0f} MB ({ours.megabytes / baseline.megabytes:.1f}x)"
    earlier = ""
    if np.isfinite(ours.earlier_seconds):
        earlier = f"{ours.earlier_seconds:.3f} s ({ours.seconds / ours.earlier_seconds:.2f}x)"
    print(
        f"| {job} | {ours.seconds:.3f} s | {baseline.seconds:.3f} s | {figure} | {target} | "
        f"{memory} | {earlier} |",
        flush=True,
    )


def command(folder: Path, *arguments: str | Path) -> Callable[[], Cost]:
    """Each release works in a folder of its own, with its own cache."""

    def of_release(name: str, source: str | Path) -> Cost:
        (own := folder / name).mkdir(exist_ok=True)
        settings = {"PYTHONPATH": str(Path(source).resolve()), "NHPGRID_CACHE": str(own / "cache")}
        return process([*NHPGRID, *arguments], cwd=own, env=os.environ | settings)()

    def run() -> Cost:
        ours = of_release("ours", Path(__file__).parents[1])
        if not EARLIER:
            return ours
        return replace(ours, earlier_seconds=of_release("earlier", EARLIER).seconds)

    return run


def planning(folder: Path, name: str, *flags: str, **changes: Any) -> Callable[[], Cost]:
    anatomy = {"brain": MASK, "skull": {"path": CT, "threshold": 500}}
    spec = {"subject": "s", "anatomy": anatomy, "landmarks": POLES} | changes
    (folder / f"{name}.yaml").write_text(json.dumps(spec, default=str))
    return command(folder, "plan", folder / f"{name}.yaml", "-o", "results", *flags)


def loading(*volumes: Path) -> Callable[[], Cost]:
    load = "import nibabel, sys; [nibabel.load(path).get_fdata() for path in sys.argv[1:]]"
    return process([sys.executable, "-c", load, *volumes])


def changing(folder: Path, *flags: str) -> Callable[[], Cost]:
    """Each run has a layout and a rig that the last had not; every other one has a new zone."""
    runs = count()

    def run() -> Cost:
        turn = next(runs)
        layout = {"base": "default", "add": {"new": [0.3 + turn / 100, 0.25]}}
        zone = {"at": [0.68 + turn // 2 / 100, 0.25], "diameter": 4}
        rig = {"holders": ["straight", "right-angle"][: 1 + turn % 2]}
        return planning(folder, "changed", *flags, layout=layout, keep_out=[zone], stereotax=rig)()

    return run


def plans(folder: Path) -> None:
    baseline, cold, cached, report, cold_report = medians(
        5,
        loading(MASK, CT),
        planning(folder, "cold", *COLD),
        changing(folder, "--no-report"),
        changing(folder),
        planning(folder, "report", "--no-cache"),
    )
    show("Jesse, cold, no report", cold, baseline, "4x")
    show("cached surfaces, with a changed layout, zone or rig", cached, baseline, "1.3x")
    show("the same, with the report", report, baseline, "3.5x")
    show("cold, with the report", cold_report, baseline, "")


def from_ct_alone(folder: Path, ct: Path) -> Callable[[], Cost]:
    anatomy = {"brain": "endocast", "skull": ct}
    return planning(folder, ct.name, *COLD, anatomy=anatomy, frame="auto", landmarks="auto")


def full_size(folder: Path) -> None:
    for name, small in (("Jesse", CT), ("a person", DATA / "ct/cranium.nii.gz")):
        ct = enlarged(small, (512, 512, 140), folder / f"{name}.nii")
        runs = (from_ct_alone(folder, each) for each in (ct, as_dicom(ct, folder / name)))
        baseline, nifti, dicom = medians(3, loading(ct), *runs)
        show(f"a CT alone of {name}, 512 x 512 x 140", nifti, baseline, "700 MB")
        show("the same from DICOM", dicom, baseline, "700 MB")


def cone_beam(folder: Path) -> None:
    scans = (enlarged(CT, (side,) * 3, folder / f"cube{side}.nii") for side in (800, 400))
    large, small = medians(1, *(from_ct_alone(folder, scan) for scan in scans))
    show("800 voxels a side (1,024 MB), against 400", large, small, "8x, 4,096 MB")


def commands(folder: Path) -> None:
    planning(folder, "first", "--no-report")()
    jobs: dict[str, list[str | Path]] = {
        "`--help`": ["--help"],
        "`convert`": ["convert", DATA / "electrodes/nhp1020/location.xyz", "a.sfp"],
        "`stereotax`": ["stereotax", "results/s/positions.txt"],
    }
    imports = process([sys.executable, "-c", "import numpy, typer, pydantic"])
    baseline, *costs = medians(11, imports, *(command(folder, *job) for job in jobs.values()))
    for name, cost in zip(jobs, costs, strict=True):
        show(name, cost, baseline, "2x")


def guide(folder: Path) -> None:
    planning(folder, "first", "--no-report")()
    baseline, cost = medians(3, loading(MASK, CT), command(folder, "guide", "results/s"))
    show("`guide` for Jesse", cost, baseline, "half of release 1.1.0's time")


def t1(folder: Path) -> None:
    """Release 1.1.0 found no skull in a T1, so it is compared on an estimated one."""
    spec = real_spec(DATA, "f99", {"offset": 3.5})
    estimated = planning(folder, "estimated", "--no-cache", **spec)
    spec = {"subject": "t1"} | real_spec(DATA, "f99")
    (folder / "t1.yaml").write_text(json.dumps(spec, default=str))
    found = process([*NHPGRID, "plan", folder / "t1.yaml", "--no-cache"])
    baseline, estimate, cost = medians(3, loading(spec["anatomy"]["t1"]), estimated, found)
    cost = replace(cost, earlier_seconds=estimate.earlier_seconds)
    show("a T1 alone, with the report", cost, baseline, "4/3 of release 1.1.0's time, 1,000 MB")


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
    usual = planning(folder, "usual", *COLD)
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
    jobs = (plans, full_size, cone_beam, commands, guide, t1, placement, proximity, growth)
    parts = {part.__name__: part for part in jobs}
    print("| job | median | baseline | ratio | target | peak memory | earlier release |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["NHPGRID_CACHE"] = f"{scratch}/cache"
        for part in sys.argv[1:] or parts:
            parts[part](Path(scratch))
            if EARLIER and part in ("placement", "proximity"):
                print("In the earlier release:", flush=True)
                theirs = [sys.executable, Path(EARLIER, "benchmarks/speed.py"), part]
                subprocess.run(theirs, env=os.environ | {"PYTHONPATH": EARLIER}, check=True)
