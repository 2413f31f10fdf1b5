"""An MRI and a CT, of which only one was made in the ear bars."""

import nibabel
import numpy as np
import pytest
import trimesh
from brains import only_when_long
from heads import apart, example_spec, jesse_spec, moved, planned, pose, resaved, turned, write_spec


def with_moved_mri(spec, folder, matrix):
    spec = turned(spec, folder, matrix, ["brain"])
    marks = {name: moved(matrix, point) for name, point in spec["landmarks"].items()}
    skull = spec["anatomy"]["skull"] | {"align": True}
    return spec | {"anatomy": spec["anatomy"] | {"skull": skull}, "landmarks": marks}


def about_the_brain(pitch):
    return (
        pose([0, 0, 0], [0, 7, 17]) @ pose([pitch, 0, 0], [0, 0, 0]) @ pose([0, 0, 0], [0, -7, -17])
    )


MOVES = [
    about_the_brain(7),
    about_the_brain(-7),
    pose([10, 0, 0], [0, 0, 0]),
    pose([0, 0, 0], [0, -8, 0]),
]


@pytest.mark.parametrize("matrix", [MOVES[0], *only_when_long(*MOVES[1:])])
def test_a_stereotaxic_ct_with_a_moved_mri_is_doubtful(tmp_path, cli, matrix):
    plan = planned(tmp_path, with_moved_mri(example_spec(), tmp_path, matrix))
    assert all("doubtful" in flags for flags in plan.flags.values())
    assert "brain: {path: ..., align: true}" in plan.record["flags"]["1"]["doubtful"]
    result = cli("stereotax", plan.folder, "--strict", "-o", tmp_path / "sheet.html")
    assert result.status == 1
    assert (tmp_path / "sheet.html").read_text("utf-8").count("looks stereotaxic") == 1


@pytest.mark.parametrize("matrix", [*MOVES, about_the_brain(-2), about_the_brain(3)])
@pytest.mark.long
def test_a_stereotaxic_mri_with_a_moved_ct_is_ok(tmp_path, macaque, matrix):
    spec = turned(example_spec(), tmp_path, matrix, ["skull"])
    spec["anatomy"]["skull"]["align"] = True
    plan = planned(tmp_path, spec)
    assert not any(plan.flags.values())
    assert apart(plan.points, macaque.points).max() < 0.3


@pytest.mark.parametrize("pitch", [7, -7])
@pytest.mark.long
def test_jesse_with_a_pitched_mri(data, jesse, tmp_path, pitch):
    spec = with_moved_mri(jesse_spec(data), tmp_path, about_the_brain(pitch))
    assert all("doubtful" in flags for flags in planned(tmp_path, spec).flags.values())
    fixed = jesse_spec(data)
    fixed["anatomy"]["brain"] = {"path": spec["anatomy"]["brain"], "align": True}
    plan = planned(tmp_path, fixed)
    assert not any(plan.flags.values())
    assert apart(plan.points, jesse.points).max() < 0.5


def test_what_was_made_from_the_mri_moves_with_the_brain(tmp_path, macaque):
    zone = {"sphere": {"centre": macaque.points[11], "radius": 1}}
    plans = []
    for name, matrix in (("still", np.eye(4)), ("moved", pose([30, -20, 50], [40, 10, -30]))):
        spec = example_spec() | {"keep_out": [zone]}
        mask = resaved(spec["anatomy"]["brain"], tmp_path / f"{name}.nii", matrix)
        cortex = trimesh.load(macaque.folder / "brain.ply").apply_transform(matrix)
        cortex.export(tmp_path / f"{name}.ply")
        spec["anatomy"]["brain"] = {"path": mask, "align": True}
        plans.append(planned(tmp_path, spec, subject=name, coverage={"cortex": f"{name}.ply"}))
        assert apart(plans[-1].points, macaque.points).max() < 0.3
        assert [name for name, flags in plans[-1].flags.items() if flags] == ["12"]
    still, turned_cortex = (
        nibabel.load(p.folder / "coverage/proximity.label.gii").agg_data() for p in plans
    )
    assert np.mean(still == turned_cortex) > 0.99


@pytest.mark.long
def test_a_scalp_from_the_aligned_ct_moves_with_it(tmp_path):
    points = []
    for matrix in (np.eye(4), pose([4, 0, 3], [3, -4, 2])):
        spec = turned(example_spec(), tmp_path, matrix, ["skull"])
        spec["anatomy"]["skull"]["align"] = True
        spec["anatomy"]["scalp"] = spec["anatomy"]["skull"]["path"]
        points.append(planned(tmp_path, spec, electrode={"surface": "scalp"}).points)
    assert apart(*points).max() < 0.3


@pytest.mark.parametrize(
    ("skull", "words"),
    [({"path": "ct.nii", "align": True}, "Only one scan"), ({"offset": 3}, "onto a CT")],
)
def test_align_needs_one_ct_that_stays(tmp_path, refused, skull, words):
    anatomy = {"brain": {"path": "mask.nii", "align": True}, "skull": skull}
    refused(["check", write_spec(tmp_path, example_spec(), anatomy=anatomy)], words)
