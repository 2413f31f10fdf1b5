"""Label maps, wide caps, wide fields, specks and meshes."""

import nibabel
import numpy as np
import pytest
import trimesh
from brains import only_when_long
from heads import (
    AUTO,
    CENTRE,
    ON_EQUATOR,
    RADIUS,
    apart,
    ball,
    grid,
    planned,
    save,
    shell_head,
    soft,
    write_spec,
)


def cavity(skull):
    return {"anatomy": {"brain": "endocast", "skull": skull}, **ON_EQUATOR}


def assert_on_the_shell(plan, within=0.3):
    assert np.abs(apart(plan.points, CENTRE) - RADIUS - 3).max() < within
    assert np.abs(apart(plan.brain, CENTRE) - RADIUS).max() < 2 * within


def test_a_label_map_needs_its_label(tmp_path, refused):
    offsets, affine = grid(0.8)
    radius = apart(offsets, 0)
    labels = np.select([radius < RADIUS, radius < RADIUS + 3, radius < RADIUS + 9], [1, 2, 3])
    path = save(tmp_path / "labels.nii", labels.astype(np.uint8), affine)
    brain, skull = {"path": path, "label": 1}, {"path": path, "label": 2}
    volume = f"1 ({4 / 3 * np.pi * RADIUS**3 / 1000:.0f}"[:-1]
    for anatomy, words in (
        ({"brain": brain, "skull": path}, ["labels.nii", "the skull", volume, "`label: 2`"]),
        ({"brain": brain, "skull": {"path": path, "threshold": 1.5}}, ["several labels"]),
        ({"brain": path}, ["the brain", "3 ("]),
        ({"brain": brain, "skull": skull | {"label": 7}}, ["label 7", "2 ("]),
        ({"brain": brain | {"threshold": 1}}, ["`label` and `threshold`"]),
    ):
        refused(["check", write_spec(tmp_path, ON_EQUATOR, anatomy=anatomy)], *words)
    scalp = {"path": path, "label": [1, 2, 3]}
    plan = planned(tmp_path, ON_EQUATOR, anatomy={"brain": brain, "skull": skull, "scalp": scalp})
    assert_on_the_shell(plan, 0.5)


@pytest.mark.parametrize("lowest", [-40, *only_when_long(20)])
def test_a_cap_of_cement_is_not_bone_however_wide(tmp_path, lowest):
    def cap(offsets, ct):
        radius = apart(offsets, 0)
        layer = soft(np.maximum(RADIUS + 3 - radius, radius - RADIUS - 6))
        ct += 700 * layer * (offsets[..., 2] > lowest)

    plan = planned(tmp_path, shell_head(tmp_path, extra=cap))
    heights = dict(zip(plan.names, plan.points[:, 2] - CENTRE[2], strict=True))
    assert all("foreign" in plan.flags[n] for n in heights if heights[n] > lowest + 1)
    assert not any(plan.flags[n] for n in heights if heights[n] < lowest - 5)


@pytest.mark.long
def test_a_small_head_on_a_hollow_couch_in_a_wide_field(tmp_path):
    offsets, affine = grid(1.0, 40)
    radius = apart(offsets, 0)
    bone = soft(np.maximum(RADIUS - radius, radius - RADIUS - 3), 1)
    head = -1000 + 1040 * soft(radius - RADIUS - 7, 1) + 1200 * bone
    ct = np.pad(head.astype(np.int16), [(210, 210), (210, 210), (10, 10)], constant_values=-1000)
    ct[50:450, 100:190] = 200
    ct[53:447, 103:187, 2:-2] = -1000
    affine[:3, 3] -= [210, 210, 10]
    assert_on_the_shell(planned(tmp_path, cavity(save(tmp_path / "ct.nii", ct, affine))), 0.5)


def test_a_mask_with_specks_and_a_lump_in_its_cavity(tmp_path):
    offsets, affine = grid(0.7)
    radius = apart(offsets, 0)
    specks = (np.random.default_rng(0).random(radius.shape) < 0.003) & (radius < RADIUS - 2)
    mask = (np.abs(radius - RADIUS - 1.5) < 1.5) | specks | (apart(offsets, [6, -5, -8]) < 2.5)
    path = save(tmp_path / "skull.nii", mask.astype(np.uint8), affine)
    assert_on_the_shell(planned(tmp_path, cavity(path)), 0.5)


@pytest.mark.parametrize("top", [6, 14])
def test_a_scan_with_its_top_cut_off_says_so(tmp_path, refused, top):
    image = nibabel.load(shell_head(tmp_path, voxel=1)["anatomy"]["skull"]["path"])
    path = save(tmp_path / "cut.nii", np.asarray(image.dataobj)[..., : 40 + top], image.affine)
    refused(["check", write_spec(tmp_path, cavity(path))], "cut.nii", "ends inside the braincase")


def test_the_cavity_of_a_mesh(tmp_path, refused):
    outer = ball(RADIUS + 3, subdivisions=4)
    trimesh.util.concatenate([ball(subdivisions=4), outer]).export(tmp_path / "skull.stl")
    plan = planned(tmp_path, cavity("skull.stl"))
    assert_on_the_shell(plan, 0.15)
    assert not any(plan.flags.values())
    outer.export(tmp_path / "outer.stl")
    refused(["check", write_spec(tmp_path, cavity("outer.stl"))], "outer.stl", "no inner table")


@pytest.mark.long
def test_a_gorillas_skull(data, tmp_path):
    plan = planned(
        tmp_path, cavity({"path": data / "ct/more/Gor_template_low_res.ply", "axes": "LPS"}), **AUTO
    )
    assert 400_000 < trimesh.load(plan.folder / "brain.ply").volume < 600_000
    assert sum(not own for own in plan.flags.values()) >= 20 and plan.flags["12"], (
        "12 is on the crest"
    )


def test_a_head_with_shoulders_on_a_couch(data, tmp_path, cli):
    spec = write_spec(tmp_path, cavity(data / "ct/more/head_and_shoulders.nii.gz"), **AUTO)
    run = cli("check", spec)
    assert run.status == 0 and "hollow" not in run.out + run.err
