"""Scans that are unaligned, alone, or from the toolbox."""

import csv
import shutil

import nibabel
import numpy as np
import pytest
from brains import only_when_long
from heads import (
    AUTO,
    EARS,
    MACAQUE,
    Planned,
    apart,
    example_spec,
    jesse_spec,
    moved,
    planned,
    pose,
    resaved,
    save,
    turned,
    write_spec,
)

import nhpgrid


@pytest.mark.parametrize("index", range(35))
@pytest.mark.long
def test_every_primede_mask_plans_unaided(data, tmp_path, index):
    masks = sorted((data / "macaque/primede").glob("*.nii.gz"))
    assert len(masks) == 35
    plan = planned(tmp_path, AUTO, anatomy={"brain": masks[index]})
    assert len(plan.names) == 31
    assert 85 < plan.midline < 135
    for ml in (-1, -0.5, 0, 0.5, 1):
        assert (np.diff(plan.points[plan.ml == ml, 1]) > 0).all()
    for ap in set(plan.ap):
        row = (plan.ap == ap) & (np.abs(plan.ml) <= 1)
        assert (np.diff(plan.points[row][np.argsort(plan.ml[row]), 0]) > 0).all()
    assert (np.sign(plan.points[:, 0].round(3)) == np.sign(plan.ml)).all()
    assert "its file's header" not in plan.warnings
    assert plan.is_only_unchecked
    afids = masks[index].with_name(masks[index].name.replace(".nii.gz", "_afids.fcsv"))
    if afids.exists():
        lines = afids.read_text("utf-8").splitlines()
        points = np.array([row[1:4] for row in csv.reader(lines[3:5])], float)
        points *= [-1, -1, 1] if "LPS" in lines[1] else 1
        assert np.abs(moved(plan.record["scan_to_frame"], points)[:, 0]).max() < 1.5


@pytest.mark.parametrize("frame", ["stereotaxic", "auto"])
@pytest.mark.parametrize(
    ("mask", "tf", "fp"),
    [
        ("jesse/jessesym_inskull_mask_filt.nii.gz", [0, -21.5, 6.5], [0, 50, 22]),
        ("nmt2/NMT_v2.0_sym_brainmask.nii.gz", [0, -21, 6.5], [0, 46.5, 21]),
    ],
)
def test_suggested_landmarks(data, tmp_path, mask, tf, fp, frame):
    record = planned(tmp_path, AUTO, frame=frame, anatomy={"brain": data / "macaque" / mask}).record
    assert apart(record["landmarks_in_scan"]["tf"], tf) < 4
    assert apart(record["landmarks_in_scan"]["fp"], fp) < 3
    assert record["suggested_landmarks"] == ["tf", "fp"]


@pytest.fixture(scope="module")
def jesse_auto(data, tmp_path_factory):
    return planned(tmp_path_factory.mktemp("auto"), jesse_spec(data) | AUTO)


def test_auto_is_near_the_given_landmarks_and_says_what_it_is(jesse, jesse_auto, refused):
    assert apart(jesse_auto.in_scan, jesse.points).mean() < 2
    assert jesse_auto.record["frame"]["stereotaxic"] is False
    assert "not ear-bar zero" in jesse_auto.warnings
    assert not (jesse_auto.folder / "stereotax.tsv").exists()
    for name in ("positions.txt", "positionList_ISI.txt"):
        refused(
            ["stereotax", jesse_auto.folder / name], name, "not in a stereotaxic frame", "--touched"
        )


@pytest.mark.parametrize("degrees", [(25, 25, 25), (-25, 12, -20)])
@pytest.mark.long
def test_a_turned_scan_gives_the_same_electrodes(data, jesse, jesse_auto, tmp_path, degrees):
    matrix = pose(degrees, [31, -17, 44])
    spec = turned(jesse_spec(data), tmp_path, matrix)
    back = np.linalg.inv(matrix)
    assert (
        apart(moved(back, planned(tmp_path, spec | AUTO).in_scan), jesse_auto.in_scan).max() < 0.5
    )
    spec["landmarks"] = {name: moved(matrix, point) for name, point in spec["landmarks"].items()}
    np.savetxt(tmp_path / "frame.mat", back)
    for frame in (
        {n: moved(matrix, p) for n, p in EARS.items()},
        {"matrix": back},
        {"matrix": "frame.mat"},
    ):
        plan = planned(tmp_path, spec, frame=frame)
        assert apart(plan.points, jesse.points).max() < 0.1
        assert np.allclose(plan.record["scan_to_frame"], back, atol=1e-6)


@pytest.mark.parametrize("degrees", [[100, 0, 0], *only_when_long([0, 0, 180], [-90, 180, 0])])
def test_a_header_that_is_far_wrong_is_overruled_by_shape(data, jesse_auto, tmp_path, degrees):
    matrix = pose(degrees, [0, 0, 0])
    mask = resaved(jesse_spec(data)["anatomy"]["brain"], tmp_path / "mask.nii", matrix)
    plan = planned(tmp_path, AUTO, anatomy={"brain": mask})
    assert apart(plan.brain, jesse_auto.brain).max() < 0.5
    assert "its file's header" in plan.warnings and "Check left and right" in plan.warnings


@pytest.mark.parametrize("threshold", [500, *only_when_long("auto")])
def test_from_the_ct_alone(data, jesse, tmp_path, threshold):
    spec = jesse_spec(data)
    spec["anatomy"] = {
        "brain": "endocast",
        "skull": spec["anatomy"]["skull"] | {"threshold": threshold},
    }
    assert apart(planned(tmp_path, spec).points, jesse.points).mean() < 1


@pytest.mark.long
def test_the_endocast_closes_gaps_in_thin_bone(tmp_path, macaque):
    image = nibabel.load(MACAQUE / "ct.nii.gz")
    ct = np.asarray(image.dataobj).copy()
    points = moved(image.affine, np.moveaxis(np.indices(ct.shape), 0, -1))
    for gap in ([28, 20, 12], [-10, 0, -2], [12, 38, 17]):
        ct[apart(points, gap) < 4] = 40
    noisy = ct + np.random.default_rng(0).normal(0, 60, ct.shape).astype(np.int16)
    anatomy = {"brain": "endocast", "skull": save(tmp_path / "ct.nii", noisy, image.affine)}
    assert (
        apart(planned(tmp_path, example_spec(), anatomy=anatomy).points, macaque.points).mean()
        < 0.4
    )


def test_a_displaced_ct_is_noticed_or_brought_back(data, jesse, tmp_path, refused):
    spec = turned(jesse_spec(data), tmp_path, pose([3, -2.8, 2.8], [2.3, -2.3, 2.3]), ["skull"])
    refused(["plan", write_spec(tmp_path, spec)], "ct.nii", "misaligned by about", "align: true")
    spec["anatomy"]["skull"]["align"] = True
    plan = planned(tmp_path, spec)
    assert apart(plan.points, jesse.points).max() < 0.5
    assert plan.record["skull_alignment"]["turn_degrees"] == pytest.approx(5, abs=0.5)
    assert plan.record["skull_alignment"]["rms"] < 0.3


@pytest.mark.long
def test_a_ct_in_quite_another_pose_is_brought_back(tmp_path, macaque):
    spec = turned(example_spec(), tmp_path, pose([80, 10, 170], [100, -50, 30]), ["skull"])
    spec["anatomy"]["skull"]["align"] = True
    assert apart(planned(tmp_path, spec).points, macaque.points).max() < 0.3


def test_an_estimated_skull_claims_no_thickness(tmp_path, cli):
    anatomy = {"brain": MACAQUE / "brain_mask.nii.gz", "skull": {"offset": 3.5}}
    plan = planned(tmp_path, example_spec(), anatomy=anatomy)
    assert np.abs(apart(plan.points, plan.brain) - 3.5).max() < 0.05
    assert np.isnan(plan.thickness).all()
    assert plan.record["skull"] == "estimated"
    assert "skull is estimated" in cli("stereotax", plan.folder / "positions.txt").err


@pytest.mark.long
def test_a_head_two_fifths_the_size_gives_the_plan_two_fifths_the_size(tmp_path):
    small = turned(example_spec(), tmp_path, np.diag([0.4, 0.4, 0.4, 1]))
    plans = []
    for spec, scale in ((example_spec(), 1), (small, 0.4)):
        spec["anatomy"]["brain"] = "endocast"
        electrode = {"diameter": 3 * scale, "hole_depth": scale, "margin": 0.5 * scale}
        plans.append(planned(tmp_path, spec | AUTO, electrode=electrode))
    assert apart(0.4 * plans[0].points, plans[1].points).max() < 0.05
    assert plans[0].flags == plans[1].flags


def test_a_marmoset(data, tmp_path):
    anatomy = {"brain": data / "macaque/marmoset/RIKEN_brain_mask.nii.gz", "skull": {"offset": 0.8}}
    plan = planned(tmp_path, AUTO, anatomy=anatomy, electrode={"diameter": 1})
    assert 38 < plan.midline < 55
    assert plan.is_only_unchecked


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (EARS | {"left_ear": EARS["right_ear"], "right_ear": EARS["left_ear"]}, ["upside down"]),
        (EARS | {"orbit": [5, 0, 0]}, ["one line"]),
        ({"left_ear": [-25, 0, 0]}, ["all three"]),
        ({"matrix": np.diag([-1, 1, 1, 1])}, ["mirrors"]),
        ({"matrix": np.diag([2, 2, 2, 1])}, ["not rigid"]),
    ],
)
def test_frames_that_are_refused(tmp_path, refused, frame, words):
    refused(["plan", write_spec(tmp_path, example_spec(), frame=frame)], "spec.yaml, line", *words)


def test_keywords_may_be_in_capitals(tmp_path):
    keys = {"frame": "STEREOTAXIC", "landmarks": "Auto", "metric": "NHP1020"}
    record = planned(tmp_path, keys, anatomy={"brain": MACAQUE / "brain_mask.nii.gz"}).record
    assert record["frame"]["stereotaxic"] and record["suggested_landmarks"] == ["tf", "fp"]


def test_a_toolbox_folder(tmp_path, macaque, cli):
    old = tmp_path / "old data" / "monkey 1"
    old.mkdir(parents=True)
    shutil.copy(MACAQUE / "ct.nii.gz", old / "m_CT_skull.nii.gz")
    shutil.copy(MACAQUE / "brain_mask.nii.gz", old / "m_inskull_mask.nii.gz")
    (old / "Setup_LandMarks.txt").write_text(
        "Name X Y Z\ninion -22.5 0 5.5\nnasion 49 0 23\n", "utf-8"
    )
    (old / "Setup_O_qFp_q.txt").write_text("Name Value\nO_q 0.1\nFp_q 0.95\n", "utf-8")
    (old / "Setup_SkullThreshold.txt").write_text("SkullThreshold\n720\n", "utf-8")
    assert cli("init", tmp_path / "new", "--from-nhp1020", old).status == 0
    assert (
        Planned(nhpgrid.plan(tmp_path / "new/spec.yaml", report=False).folder).rows == macaque.rows
    )
