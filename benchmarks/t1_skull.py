"""The skull that is found in a T1: python benchmarks/t1_skull.py [PART...]

Parts: simulated, real, surgeries, speed. The simulated T1 is made from Jesse's real skull.
"""

import csv
import json
import sys
import tempfile
from pathlib import Path

import nibabel
import numpy as np
import trimesh
from scipy import ndimage
from timing import NHPGRID, data_folder, medians, process

import nhpgrid

HEADS = {
    "eddy": ("eddy/eddy", "eddy/eddy_mask"),
    "eddy0511": ("eddy/eddy0511", "eddy/eddy0511_mask"),
    "f99": ("f99/F99", "f99/F99_brain_mask"),
    "preemacs": ("preemacs/raw_1_T1_final_crop", "preemacs/brain_mask_on_T1"),
    "yerkes19": (
        "yerkes19/MacaqueYerkes19_T1w_1.0mm",
        "yerkes19/MacaqueYerkes19_T1w_1.0mm_brain_mask",
    ),
    "mebrains": ("mebrains/mebrains", "mebrains/mebrains_mask"),
}
POLES = {"tf": [0, -21.5, 6.5], "fp": [0, 50, 22]}


def real_spec(data, name, skull="t1"):
    anatomy = {"brain": "t1", "t1": data / f"macaque/t1/{HEADS[name][0]}.nii.gz", "skull": skull}
    keys = {"template": data / "macaque/nmt2_05mm", "frame": "template", "landmarks": "template"}
    return keys | {"anatomy": anatomy}


def simulated_spec(data, folder, voxel, noise, marrow=0.0):
    """Dark bone and 0.7 mm of dark fluid, a coil's fall-off, and the noise of a magnitude image."""
    jesse = data / "macaque/jesse"
    ct, mask = (
        nibabel.load(jesse / name)
        for name in ("rebuilt_CT_skull.nii.gz", "jessesym_inskull_mask_filt.nii.gz")
    )
    values, step = ndimage.gaussian_filter(ct.get_fdata(), 0.5), ct.header.get_zooms()[0]
    bone = values > 500
    cavity = ndimage.affine_transform(
        mask.get_fdata(), np.linalg.inv(mask.affine) @ ct.affine, output_shape=ct.shape, order=1
    )
    cavity = (cavity > cavity.max() / 2) & ~bone
    head = ndimage.distance_transform_edt(~bone) * step < 3
    t1 = 0.8 * head - 0.72 * np.clip(values / 1000, 0, 1)
    t1[ndimage.distance_transform_edt(bone) * step > 1.2] += marrow
    t1[cavity] = np.where(ndimage.distance_transform_edt(cavity) * step > 0.7, 1, 0.15)[cavity]
    scale = voxel / step
    t1 = ndimage.gaussian_filter(t1, 0.45 * scale)
    t1 = ndimage.affine_transform(
        t1, [scale] * 3, output_shape=tuple(int(n / scale) for n in t1.shape), order=1
    )
    t1 *= np.linspace(0.6, 1.4, t1.shape[2])
    real, imaginary = np.random.default_rng(0).normal(0, noise, (2, *t1.shape))
    affine = ct.affine @ np.diag([scale] * 3 + [1])
    image = np.hypot(t1 + real, imaginary).astype(np.float32)
    nibabel.Nifti1Image(image, affine).to_filename(folder / "t1.nii")
    anatomy = {"brain": mask.get_filename(), "t1": folder / "t1.nii", "skull": "t1"}
    return {"anatomy": anatomy, "landmarks": POLES}


def written(spec, folder):
    (folder / "spec.yaml").write_text(json.dumps({"subject": "s"} | spec, default=str))
    return folder / "spec.yaml"


def sites(spec, folder):
    """The result folder, and each site's point, normal and flags."""
    result = nhpgrid.plan(written(spec, folder), report=False).folder
    with (result / "positions.txt").open() as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    keys = ("x", "y", "z", "normal_x", "normal_y", "normal_z")
    numbers = np.array([[float(row[key]) for key in keys] for row in rows])
    flags = {row["name"]: set(row["flags"].split(",")) - {"unchecked"} for row in rows}
    return result, numbers[:, :3], numbers[:, 3:], flags


def degrees(first, second):
    return np.degrees(np.arccos((first * second).sum(axis=1).clip(-1, 1)))


def true_skull(data, folder):
    skull = {"path": data / "macaque/jesse/rebuilt_CT_skull.nii.gz", "threshold": 500}
    brain = data / "macaque/jesse/jessesym_inskull_mask_filt.nii.gz"
    return sites({"anatomy": {"brain": brain, "skull": skull}, "landmarks": POLES}, folder)


def simulated(data):
    _, truth, normals, _ = true_skull(data, Path(tempfile.mkdtemp()))
    print("voxel\tnoise\tmarrow\tmean height\tworst height\tmean angle\tworst angle\tflags")
    for case in ((0.5, 0.03, 0), (0.5, 0.15, 0), (0.5, 0.03, 0.7), (1, 0.03, 0), (1, 0.1, 0.7)):
        folder = Path(tempfile.mkdtemp())
        _, points, own, flags = sites(simulated_spec(data, folder, *case), folder)
        heights, angles = ((points - truth) * normals).sum(axis=1), degrees(own, normals)
        figures = heights.mean(), np.abs(heights).max(), angles.mean(), angles.max()
        flagged = {name: own for name, own in flags.items() if own}
        print(*case, *np.round(figures, 2), flagged, sep="\t")


def real(data):
    found = {}
    for name, (_, mask) in HEADS.items():
        result, points, normals, flags = found[name] = sites(
            real_spec(data, name), Path(tempfile.mkdtemp())
        )
        ours, theirs = (
            nibabel.squeeze_image(nibabel.load(path))
            for path in (result / "brain_mask.nii.gz", data / f"macaque/t1/{mask}.nii.gz")
        )
        matrix = np.linalg.inv(theirs.affine) @ ours.affine
        other = ndimage.affine_transform(theirs.get_fdata(), matrix, 0, ours.shape, order=1)
        other, own = other > other.max() / 2, ours.get_fdata() > 0
        lean = np.degrees(np.arcsin(np.abs(normals[np.abs(points[:, 0]) < 0.5, 0]))).max()
        gaps = trimesh.load(result / "brain.ply").kdtree.query(points)[0]
        print(
            f"{name}: Dice {2 * (own & other).sum() / (own.sum() + other.sum()):.3f}, "
            f"{np.median(gaps):.1f} mm above the brain, midline lean {lean:.1f},",
            {name: own for name, own in flags.items() if own},
        )
    (_, first, normals, flags), (_, second, others, _) = found["eddy"], found["eddy0511"]
    clear = np.array(["foreign" not in own for own in flags.values()])
    for label, values in (
        ("mm apart", np.linalg.norm(first - second, axis=1)),
        ("mm in height", np.abs(((first - second) * normals).sum(axis=1))),
        ("degrees", degrees(normals, others)),
    ):
        print(f"Eddy twice, {label}: {np.median(values[clear]):.2f}, {values[clear].max():.2f}")


def surgeries(data):
    """The plan is from the simulated T1, and the team works on the true skull."""
    import rehearsal
    from surgeon import Animal

    animal = Animal(true_skull(data, Path(tempfile.mkdtemp()))[0])
    for voxel in (0.5, 1):
        folder = Path(tempfile.mkdtemp())
        spec = simulated_spec(data, folder, voxel, 0.05) | {"stereotax": {"method": "mark"}}
        plan = sites(spec, folder)[0]
        teams = [
            rehearsal.rehearse("jesse-32-implants", plan, seed, animal=animal) for seed in range(10)
        ]
        pairs = np.array([(e, t.stated[n]) for t in teams for n, e in t.errors(True).items()])
        print(
            f"{voxel} mm: {sum(t.finished for t in teams)} of 10 finished, "
            f"{sum(bool(t.causes) for t in teams)} had a stop, {len(pairs)} holes, mean "
            f"{pairs[:, 0].mean():.2f} mm, worst {pairs[:, 0].max():.2f}, "
            f"{np.mean(pairs[:, 0] < pairs[:, 1]):.0%} within the stated error"
        )


def speed(data):
    for name in ("eddy", "f99"):
        for skull in ({"offset": 3.5}, "t1"):
            spec = written(real_spec(data, name, skull), Path(tempfile.mkdtemp()))
            (cost,) = medians(3, process([*NHPGRID, "plan", spec, "--no-cache"]))
            print(f"{name}, {skull}: {cost.seconds:.1f} s, {cost.megabytes:.0f} MB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (simulated, real, surgeries, speed)}
    for part in sys.argv[1:] or parts:
        parts[part](data_folder())
