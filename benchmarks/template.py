"""The template's fit to real T1s and masks: python benchmarks/template.py [PART...]

Parts: t1s, turns, spoilt, masks, speed. `masks` draws the ten brains whose `template` and `auto`
landmarks differ most, as landmarks.png in the current folder.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from timing import NHPGRID, data_folder, medians, process

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import affine_from, transform_points
from nhpgrid.core.progress import no_progress
from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.core.volume import Volume, voxel_centres
from nhpgrid.core.warning_log import gather_warnings
from nhpgrid.io.cache import Cache
from nhpgrid.io.electrodes.reading import read_montage
from nhpgrid.io.volumes import nifti_bytes, read_volume
from nhpgrid.project.planner import Plan, make_plan
from nhpgrid.project.spec import read_spec
from nhpgrid.subject.methods.poles import midline_curve, suggest_poles

DATA = data_folder() / "macaque"
SCRATCH = Path(tempfile.mkdtemp())
ANIMALS = {
    "preemacs": ("raw_1_T1_final_crop", "brain_mask_on_T1"),
    "f99": ("F99", "F99_brain_mask"),
    "yerkes19": ("MacaqueYerkes19_T1w_1.0mm", "MacaqueYerkes19_T1w_1.0mm_brain_mask"),
}


def files_of(name: str) -> list[Path]:
    return [DATA / "t1" / name / f"{part}.nii.gz" for part in ANIMALS[name]]


def spec_for(**anatomy: Any) -> Path:
    keys = {"template": DATA / "nmt2_05mm", "frame": "template", "landmarks": "template"}
    spec = {"subject": "s", "anatomy": anatomy | {"skull": {"offset": 3.5}}} | keys
    (SCRATCH / "spec.yaml").write_text(json.dumps(spec, default=str))
    return SCRATCH / "spec.yaml"


def planned(**anatomy: Any) -> Plan:
    with gather_warnings():
        return make_plan(read_spec(spec_for(**anatomy)), Cache(True), no_progress)


def from_t1(image: Volume) -> Plan:
    (SCRATCH / "t1.nii.gz").write_bytes(nifti_bytes(image, ""))
    return planned(brain="t1", t1=SCRATCH / "t1.nii.gz")


def sites_in_scan(plan: Plan) -> Floats:
    return plan.subject.frame.to_scan.points(plan.sites.points)


def places_of(image: Volume) -> Floats:
    return voxel_centres(image.affine, image.values.shape)


def landmark_error(plan: Plan, truth: Path) -> float:
    ours = read_montage(DATA.parent / "electrodes/afids_macaca/nmtv2.0_MEAN.fcsv", infer_axes=False)
    assert plan.subject.anatomy.template
    carried = plan.subject.frame.to_scan.points(
        plan.subject.anatomy.template.to_animal(ours.points)
    )
    return float(lengths(carried - read_montage(truth, infer_axes=False).points).mean())


def t1s() -> None:
    for name in ANIMALS:
        t1, mask = files_of(name)
        plan = planned(brain="t1", t1=t1)
        found, fit = plan.subject.anatomy.found_mask, plan.subject.anatomy.template
        assert found and fit
        places = places_of(found)
        ours, theirs = found.values > 0, read_volume(mask).nearest_values(places, 0) > 0
        upper = places[..., 2] > places[theirs][:, 2].mean()
        rims = [solid & ~ndimage.binary_erosion(solid) for solid in (ours, theirs)]
        gaps = np.concatenate(
            [KDTree(places[a]).query(places[b & upper])[0] for a, b in (rims, rims[::-1])]
        )
        other = planned(brain=mask)
        moves = lengths(sites_in_scan(plan) - sites_in_scan(other))
        on_brain = [p.subject.frame.to_scan.points(p.sites.brain_points) for p in (plan, other)]
        print(
            f"{name}: score {fit.score:.2f}, Dice "
            f"{2 * (ours & theirs).sum() / (ours.sum() + theirs.sum()):.3f}, "
            f"upper half {gaps.mean():.2f} (95%: {np.percentile(gaps, 95):.2f}), "
            f"sites {moves.mean():.2f} (worst {moves.max():.2f}), on the brain "
            f"{lengths(on_brain[0] - on_brain[1]).mean():.2f}",
            *plan.subject.doubts,
        )
    print(f"AFIDs on Yerkes19: {landmark_error(plan, DATA / 't1/yerkes19/yerkes19_MEAN.fcsv'):.2f}")


def turns() -> None:
    """The voxels are sampled anew on upright axes, as a scanner would take them."""
    for seed in range(12):
        image = read_volume(path := files_of(name := ("preemacs", "f99")[seed % 2])[0])
        turn = affine_from(Rotation.random(rng=seed).as_matrix(), 10.0 * seed)
        corners = transform_points(turn, image.corners())
        grid = affine_from(0.6 * np.eye(3), corners.min(axis=0))
        shape = tuple(np.ceil(np.ptp(corners, axis=0) / 0.6).astype(int))
        to_old = np.linalg.inv(turn @ image.affine) @ grid
        plan = from_t1(
            Volume(
                ndimage.affine_transform(image.values, to_old, output_shape=shape, order=1), grid
            )
        )
        moves = lengths(
            sites_in_scan(plan)
            - transform_points(turn, sites_in_scan(planned(brain="t1", t1=path)))
        )
        print(
            f"{name}, turn {seed}: mean {moves.mean():.2f}, worst {moves.max():.2f}",
            *plan.subject.doubts,
        )


def spoilt() -> None:
    """A fourfold change of brightness across the head, 12% noise, and a dark patch on top."""
    for seed, radius in enumerate((0, 0, 8, 8, 11, 11, 14, 14, 20, 20)):
        image = read_volume(path := files_of(name := ("preemacs", "f99")[seed % 2])[0])
        clean, places, random = (
            planned(brain="t1", t1=path),
            places_of(image),
            np.random.default_rng(seed),
        )
        truth = sites_in_scan(clean)
        void = truth[random.choice(np.flatnonzero(clean.sites.normals[:, 2] > 0.7))]
        values = image.values * np.exp((places - truth.mean(axis=0)) @ [0.008, -0.008, 0.02])
        values *= 1 - np.exp(-((lengths(places - void) / max(radius, 0.01)) ** 6))
        noise = random.normal(
            0, 0.12 * image.values[image.values > image.values.mean()].mean(), (2, *values.shape)
        )
        try:
            plan = from_t1(
                Volume(np.hypot(values + noise[0], noise[1]).astype(np.float32), image.affine)
            )
        except NhpgridError as error:
            print(f"{name}, void of {radius} mm: refused.", error.cause)
            continue
        moves = lengths(sites_in_scan(plan) - truth)
        print(
            f"{name}, void of {radius} mm: mean {moves.mean():.2f}, worst {moves.max():.2f}",
            *(d[:70] for d in plan.subject.doubts),
        )


def masks() -> None:
    drawn, errors, scores = [], [], []
    for path in sorted((DATA / "primede").glob("*.nii.gz")):
        plan = planned(brain=path)
        anatomy, name = plan.subject.anatomy, path.name.removesuffix(".nii.gz")
        assert anatomy.brain and anatomy.template
        scores.append(anatomy.template.score)
        own = suggest_poles(anatomy.brain)
        ours, auto = (
            np.array([each[n] for n in ("tf", "fp")])
            for each in (plan.subject.landmarks, own.points)
        )
        drawn.append(
            (lengths(ours - auto), name, midline_curve(anatomy.brain.surface).points, ours, auto)
        )
        if (truth := path.with_name(f"{name}_afids.fcsv")).exists():
            errors.append(landmark_error(plan, truth))
        if plan.subject.doubts:
            print(name, *plan.subject.doubts)
    apart = np.array([each[0] for each in drawn])
    print(
        f"{len(scores)} masks: scores {min(scores):.3f} to {max(scores):.3f}; AFIDs "
        f"{np.round(errors, 2)}, mean {np.mean(errors):.2f}"
    )
    print(
        "TF and FP, template against auto: median",
        np.median(apart, axis=0).round(1),
        "worst",
        apart.max(axis=0).round(1),
    )
    figure = Figure((20, 7))
    drawn.sort(key=lambda each: -each[0].max())
    for axes, (_, name, outline, ours, auto) in zip(
        figure.subplots(2, 5).flat, drawn, strict=False
    ):
        axes.plot(*outline[:, 1:].T, "k", *ours[:, 1:].T, "bo", *auto[:, 1:].T, "rx")
        axes.set(title=name, aspect="equal")
    figure.suptitle("Dots: template. Crosses: auto.")
    figure.savefig("landmarks.png", dpi=80, bbox_inches="tight")


def speed() -> None:
    """Whole cold plans with no report. The last T1 needs the search of all turns."""
    image = read_volume(files_of("preemacs")[0])
    cases = {
        "a mask": {"brain": DATA / "jesse/jessesym_inskull_mask_filt.nii.gz"},
        **{name: {"brain": "t1", "t1": files_of(name)[0]} for name in ("preemacs", "f99")},
        "preemacs, askew in 256^3 voxels": {"brain": "t1", "t1": _askew(image)},
    }
    for name, anatomy in cases.items():
        (cost,) = medians(
            1, process([*NHPGRID, "plan", spec_for(**anatomy), "--no-report", "--no-cache"])
        )
        print(f"{name}: {cost.seconds:.1f} s, {cost.megabytes:.0f} MB")


def _askew(image: Volume) -> Path:
    turn = Rotation.from_rotvec([0.5, 0.6, 0.7]).as_matrix()
    grid = affine_from(0.6 * turn, image.corners().mean(axis=0) - 0.6 * 128 * turn.sum(axis=1))
    values = ndimage.affine_transform(
        image.values, np.linalg.inv(image.affine) @ grid, output_shape=(256,) * 3, order=1
    )
    (SCRATCH / "askew.nii.gz").write_bytes(
        nifti_bytes(Volume(values, affine_from(0.6 * np.eye(3))), "")
    )
    return SCRATCH / "askew.nii.gz"


if __name__ == "__main__":
    parts = {part.__name__: part for part in (t1s, turns, spoilt, masks, speed)}
    for part in sys.argv[1:] or parts:
        parts[part]()
