"""NMT v2 fitted to real T1s and masks, against other people's masks and landmarks."""

from functools import cache

import nibabel
import numpy as np
import pytest
from brains import only_when_long
from heads import apart, moved, planned, pose, read_tsv, resaved, save, write_spec
from scipy import ndimage
from scipy.spatial import KDTree

from nhpgrid.core.progress import no_progress
from nhpgrid.io.cache import Cache
from nhpgrid.io.volumes.atlas_layers import names_in_header
from nhpgrid.project.spec import read_spec
from nhpgrid.subject.build import build_subject

ANIMALS = {
    "preemacs": ("raw_1_T1_final_crop.nii.gz", "brain_mask_on_T1.nii.gz"),
    "f99": ("F99.nii.gz", "F99_brain_mask.nii.gz"),
}


def fitted(data, **anatomy):
    template = data / "macaque/nmt2_05mm"
    return {"template": template, "frame": "template", "landmarks": "template", "anatomy": anatomy}


def files(data, name):
    return [data / "macaque/t1" / name / each for each in ANIMALS[name]]


def voxels(path):
    image = nibabel.squeeze_image(nibabel.load(path))
    return image.get_fdata(dtype=np.float32), image.affine


def places(values, affine):
    return moved(affine, np.moveaxis(np.indices(values.shape), 0, -1))


@pytest.fixture(scope="module")
def plan_of(data, tmp_path_factory):
    """Each animal's plan from its T1 as it is stored, made once."""

    @cache
    def plan(name):
        return planned(
            tmp_path_factory.mktemp(name), fitted(data, brain="t1", t1=files(data, name)[0])
        )

    return plan


@pytest.mark.parametrize("name", ["f99", *only_when_long("preemacs")])
def test_the_brain_in_a_t1(data, plan_of, tmp_path, name):
    plan, mask = plan_of(name), files(data, name)[1]
    (ours, affine), (reference, other) = voxels(plan.folder / "brain_mask.nii.gz"), voxels(mask)
    theirs = (
        ndimage.affine_transform(
            reference, np.linalg.inv(other) @ affine, output_shape=ours.shape, order=0
        )
        > 0
    )
    ours, points = ours > 0, places(ours, affine)
    assert 2 * (ours & theirs).sum() / (ours.sum() + theirs.sum()) >= 0.96
    upper = points[..., 2] > points[theirs][:, 2].mean()
    rims = [solid & ~ndimage.binary_erosion(solid) for solid in (ours, theirs)]
    gaps = np.concatenate(
        [KDTree(points[a]).query(points[b & upper])[0] for a, b in (rims, rims[::-1])]
    )
    assert gaps.mean() <= 0.75 and np.percentile(gaps, 95) <= 1.7
    assert apart(plan.in_scan, planned(tmp_path, fitted(data, brain=mask)).in_scan).mean() <= 1.5
    assert plan.is_only_unchecked
    regions = {row["name"]: row["region"] for row in read_tsv(plan.folder / "checks.tsv")}
    assert (regions["5"], regions["6"], regions["22"][:3]) == ("V1", "V1", "PMd")


@pytest.mark.long
def test_a_t1_in_any_pose(data, plan_of, tmp_path):
    values, affine = voxels(files(data, "preemacs")[0])
    turn = pose([130, -40, 65], [9, -30, 4])
    corners = moved(turn @ affine, np.indices((2, 2, 2)).reshape(3, -1).T * values.shape)
    grid = nibabel.affines.from_matvec(0.7 * np.eye(3), corners.min(axis=0))
    shape = tuple((np.ptp(corners, axis=0) / 0.7).astype(int))
    anew = ndimage.affine_transform(
        values, np.linalg.inv(turn @ affine) @ grid, output_shape=shape, order=1
    )
    plan = planned(tmp_path, fitted(data, brain="t1", t1=save(tmp_path / "t1.nii", anew, grid)))
    assert apart(plan.in_scan, moved(turn, plan_of("preemacs").in_scan)).max() < 0.5


@pytest.mark.parametrize("void", [0, 11])
@pytest.mark.long
def test_a_spoilt_t1_is_right_or_doubtful(data, plan_of, tmp_path, void):
    values, affine = voxels(files(data, "f99")[0])
    clean, points = plan_of("f99"), places(values, affine)
    values = (
        values * np.exp(points @ [0.008, -0.008, 0.02]) * (apart(points, clean.in_scan[12]) > void)
    )
    values = np.abs(values + np.random.default_rng(0).normal(0, 10, values.shape)).astype(
        np.float32
    )
    plan = planned(tmp_path, fitted(data, brain="t1", t1=save(tmp_path / "t1.nii", values, affine)))
    assert all(("doubtful" in flags) == bool(void) for flags in plan.flags.values())
    assert void or apart(plan.in_scan, clean.in_scan).max() < 0.5


@pytest.mark.long
def test_a_t2_and_another_species_are_refused(data, tmp_path, refused):
    t2 = data / "macaque/t1/preemacs/raw_2_T2_final_crop.nii.gz"
    refused(["check", write_spec(tmp_path, fitted(data, brain="t1", t1=t2))], t2.name, "T2")
    (marmoset,) = (data / "macaque/marmoset").glob("*.nii.gz")
    refused(["check", write_spec(tmp_path, fitted(data, brain=marmoset))], "the same species")


def afids_error(data, folder, truth, **anatomy):
    def read(path):
        return np.loadtxt(path, delimiter=",", usecols=(1, 2, 3))

    subject = build_subject(
        read_spec(write_spec(folder, fitted(data, **anatomy))), Cache(True), no_progress
    )
    carried = subject.anatomy.template.to_animal(
        read(data / "electrodes/afids_macaca/nmtv2.0_MEAN.fcsv")
    )
    assert not subject.doubts
    return apart(subject.frame.to_scan.points(carried), read(truth)).mean()


@pytest.mark.long
def test_carried_landmarks(data, tmp_path):
    folder = data / "macaque/t1/yerkes19"
    t1 = folder / "MacaqueYerkes19_T1w_1.0mm.nii.gz"
    assert afids_error(data, tmp_path, folder / "yerkes19_MEAN.fcsv", brain="t1", t1=t1) <= 1.0
    errors = [
        afids_error(data, tmp_path, path, brain=str(path).replace("_afids.fcsv", ".nii.gz"))
        for path in (data / "macaque/primede").glob("*_afids.fcsv")
    ]
    assert len(errors) == 5 and np.mean(errors) <= 1.6


def test_jesses_frame_and_landmarks_from_any_pose(data, tmp_path):
    turn = pose([-115, 50, 160], [40, 7, -22])
    mask = resaved(
        data / "macaque/jesse/jessesym_inskull_mask_filt.nii.gz", tmp_path / "m.nii", turn
    )
    layout = {"electrodes": {"a": {"region": "area_46d", "side": "left"}}}
    plan = planned(
        tmp_path,
        fitted(data, brain=mask),
        layout=layout,
        coverage={"atlases": {"d99": None, "lobes": {"path": "charm", "level": 1}}},
    )
    left = np.array(plan.record["scan_to_frame"]) @ turn
    assert (
        np.degrees(np.arccos((np.trace(left[:3, :3]) - 1) / 2)) < 1.5
        and apart(left[:3, 3], 0) < 1.5
    )
    assert apart(plan.record["landmarks"]["tf"], [0, -21.5, 6.5]) < 2.5
    assert apart(plan.record["landmarks"]["fp"], [0, 50, 22]) < 2.5
    assert read_tsv(plan.folder / "checks.tsv")[0]["region"] == "area_46d"
    assert plan.points[0, 0] < -5 and plan.points[0, 1] > 30
    assert {"46d", "V1"} <= {row["region"] for row in read_tsv(plan.folder / "coverage/d99.tsv")}


def test_the_names_in_an_atlass_header_are_those_of_its_table(data):
    folder = data / "macaque/nmt2_05mm"
    names = names_in_header(folder / "D99_atlas_in_NMT_v2.0_sym_05mm.nii.gz")
    table = (folder / "tpl-NMT31Sym_atlas-D99_dseg.tsv").read_text("utf-8").splitlines()
    listed = {int(line.split()[0]): line.split()[1] for line in table if line.strip()}
    assert {label: names.get(label) for label in listed} == listed
