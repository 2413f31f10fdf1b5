"""The 10-5 system on scalps."""

import numpy as np
import pytest
import trimesh
from heads import (
    HUMAN,
    XYZ,
    apart,
    ball,
    columns,
    example_spec,
    grid,
    moved,
    planned,
    pose,
    read_tsv,
    save,
    soft,
    write_spec,
)

import nhpgrid

SCALP = {"metric": {"kind": "scalp"}, "layout": "10-5"}
OUT, DOWN = 90 * np.cos(np.pi / 8), -90 * np.sin(np.pi / 8)
ON_SPHERE = {
    "nz": [0, OUT, DOWN],
    "iz": [0, -OUT, DOWN],
    "lpa": [-OUT, 0, DOWN],
    "rpa": [OUT, 0, DOWN],
}


def by_name(plan):
    return dict(zip(plan.names, plan.points, strict=True))


def on_mesh(folder, mesh, landmarks=ON_SPHERE, **changes):
    mesh.export(folder / "scalp.ply")
    return planned(folder, SCALP, anatomy={"scalp": "scalp.ply"}, landmarks=landmarks, **changes)


def test_fsaverage_equals_mesh2eeg(data, fsaverage):
    reference, placed = read_tsv(data / "human/fsaverage/mesh2eeg_1005.tsv"), by_name(fsaverage)
    misses = apart([placed[row["label"]] for row in reference], columns(reference, *XYZ))
    assert len(placed) == len(misses) == 329
    assert misses.max() < 1.2
    assert np.median(misses) < 0.25
    assert 1 < fsaverage.record["cz_steps"] < 30


def test_every_point_is_on_the_surface(data, fsaverage):
    mesh = trimesh.load(data / "human/fsaverage/head.ply")
    assert trimesh.proximity.closest_point_naive(mesh, fsaverage.points)[1].max() < 1e-3
    assert (np.sum(fsaverage.normals * (fsaverage.points - [0, -20, 0]), axis=1) > 0).all()


@pytest.mark.parametrize("seed", range(3))
def test_any_pose(data, fsaverage, tmp_path, seed):
    random = np.random.default_rng(seed)
    matrix = pose(random.uniform(-180, 180, 3), random.uniform(-100, 100, 3))
    marks = read_tsv(data / "human/fsaverage/fiducials.tsv")
    landmarks = {row["label"].lower(): moved(matrix, columns([row], *XYZ)[0]) for row in marks}
    plan = on_mesh(
        tmp_path, trimesh.load(data / "human/fsaverage/head.ply").apply_transform(matrix), landmarks
    )
    assert apart(plan.points, moved(matrix, fsaverage.points)).max() < 0.05


def test_each_system_is_a_subset_of_the_next(tmp_path):
    spec = example_spec(HUMAN) | {"coverage": {}}
    small, middle, large = (
        by_name(planned(tmp_path, spec, layout=s)) for s in ("10-20", "10-10", "10-5")
    )
    assert (len(small), len(middle), len(large)) == (19, 81, 329)
    assert all((small[name] == middle[name]).all() for name in small)
    assert all((middle[name] == large[name]).all() for name in middle)


@pytest.fixture(scope="module")
def ideal():
    layout = nhpgrid.convert("10-5")
    return 90 * layout.points


def test_the_closed_form_on_a_sphere_with_an_open_neck(tmp_path, ideal):
    mesh = ball(90, np.zeros(3), 6)
    mesh.update_faces(mesh.triangles_center[:, 2] > -50)
    plan = on_mesh(tmp_path, mesh)
    at, half = by_name(plan), 90 / np.sqrt(2)
    fp1 = 90 * np.array([-np.sin(np.pi / 10), np.cos(np.pi / 10), 0])
    assert (
        apart(
            [at["Cz"], at["Fz"], at["C3"], at["T8"], at["Fp1"]],
            [[0, 0, 90], [0, half, half], [-half, 0, half], [90, 0, 0], fp1],
        ).max()
        < 0.05
    )
    assert apart(plan.points, ideal).max() < 0.05
    arcs = plan.record["arc_lengths"]
    assert [arcs["nz_iz"], arcs["lpa_rpa"], arcs["circumference"]] == pytest.approx(
        90 * np.pi * np.array([1.25, 1.25, 2]), abs=0.1
    )


def test_arcs_pass_over_holes_in_the_mesh(tmp_path, ideal):
    mesh = ball(90, np.zeros(3), 6)
    mesh.update_faces(apart(mesh.triangles_center, [0, 45, 77.9]) > 5)
    misses = np.sort(apart(on_mesh(tmp_path, mesh).points, ideal))
    assert misses[-1] < 5 and misses[-3] < 0.1


@pytest.mark.parametrize("height", [22, -18])
def test_arcs_do_not_wander_into_an_ear(tmp_path, ideal, height):
    """A flap that stands out, or a canal that goes in, just above and behind each ear's point."""
    mesh = ball(90, np.zeros(3), 7)
    sides = np.c_[np.abs(mesh.vertices[:, 0]), mesh.vertices[:, 1:]]
    ear = sum(np.exp(-((apart(sides, at) / 4) ** 4)) for at in ([86.5, 0, -25], [80.5, -20, -34.5]))
    mesh.vertices *= (1 + height * ear / 90)[:, None]
    misses = apart(on_mesh(tmp_path, mesh).points, ideal)
    assert np.median(misses) < 0.7
    assert np.percentile(misses, 95) < 3


@pytest.mark.parametrize("kind", ["mask", "ct", "t1"])
def test_a_head_volume(tmp_path, ideal, kind):
    offsets, affine = grid(2, 100, np.zeros(3))
    radius = apart(offsets, 0)
    head, bone = soft(radius - 90, 2), np.abs(radius - 80) < 3
    noise = np.abs(np.random.default_rng(0).normal(0, 8, head.shape))
    values = {
        "mask": head > 0.5,
        "ct": 1040 * head - 1000 + 900 * bone,
        "t1": 300 * head * ~bone + noise,
    }[kind]
    scalp = save(
        tmp_path / "head.nii",
        values[:, :, 15:].astype(np.int16),
        affine @ pose([0, 0, 0], [0, 0, 15]),
    )
    plan = planned(tmp_path, SCALP, anatomy={"scalp": scalp}, landmarks=ON_SPHERE)
    half_a_voxel = 1.0
    assert apart(plan.points, ideal).max() < (half_a_voxel if kind == "mask" else 0.8)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"lpa": [74, 0, 0], "rpa": [-74, 0, 0]}, "Exchange lpa and rpa"),
        ({"nz": [0, 9.3, 0.2]}, "from the scalp"),
        ({"iz": None}, "missing: iz"),
    ],
)
def test_wrong_fiducials_are_refused(tmp_path, refused, change, words):
    spec = example_spec(HUMAN)
    refused(
        ["plan", write_spec(tmp_path, spec, landmarks=spec["landmarks"] | change)],
        "spec.yaml",
        words,
    )


def test_a_scalp_plan_is_not_stereotaxic_and_takes_only_10_5_names(tmp_path, refused):
    plan = planned(tmp_path, example_spec(HUMAN), layout={"base": "10-20", "rename": {"C3": "C4x"}})
    assert by_name(plan)["C4x"][0] < 0
    refused(["stereotax", plan.folder / "positions.txt"], "not in a stereotaxic frame")
    refused(
        ["plan", write_spec(tmp_path, example_spec(HUMAN), layout="default")], "not a 10-5 position"
    )
