"""Real CTs of people, a phantom and mice, as they come."""

import nibabel
import numpy as np
import pytest
import trimesh
from brains import only_when_long
from heads import AUTO, angles, apart, columns, moved, planned, read_tsv, save
from scipy.spatial import KDTree

import nhpgrid


def from_ct(folder, path, threshold="auto", **changes):
    skull = {"path": path, "threshold": threshold}
    return planned(folder, AUTO, anatomy={"brain": "endocast", "skull": skull}, **changes)


def heights(plan):
    brain = trimesh.load(plan.folder / "brain.ply").vertices
    return KDTree(brain).query(plan.points[np.isfinite(plan.points[:, 0])])[0]


@pytest.fixture(scope="module")
def cranium(data, tmp_path_factory):
    return from_ct(tmp_path_factory.mktemp("cranium"), data / "ct/cranium.nii.gz")


@pytest.mark.parametrize("threshold", [300, 800])
@pytest.mark.long
def test_the_threshold_does_not_move_the_plan(data, cranium, tmp_path, threshold):
    plan = from_ct(tmp_path, data / "ct/cranium.nii.gz", threshold)
    moves = apart(plan.in_scan, cranium.in_scan)
    assert np.median(moves) < 2 and moves.max() < 5
    assert not {"blocked", "doubtful"} & set().union(*plan.flags.values(), *cranium.flags.values())
    sure = columns(read_tsv(cranium.folder / "checks.tsv"), "uncertainty")[:, 0]
    assert (moves < sure).all()


@pytest.mark.long
def test_a_threshold_at_which_bone_drops_out_is_doubted(data, cranium, tmp_path):
    plan = from_ct(tmp_path, data / "ct/cranium.nii.gz", 900)
    assert "parts of the skull are lost" in plan.record["flags"]["1"]["doubtful"]
    assert apart(plan.brain, cranium.brain).max() < 0.01, "the cavity is the same"


@pytest.mark.parametrize("kind", ["8-bit", "unsigned", "0 to 1"])
@pytest.mark.long
def test_the_scale_of_the_values_changes_nothing(data, cranium, tmp_path, kind):
    image = nibabel.load(data / "ct/cranium.nii.gz")
    lifted = np.asarray(image.dataobj) + 1024.0
    values = {
        "8-bit": (255 * lifted / lifted.max()).round().astype(np.uint8),
        "unsigned": (lifted + 31744).astype(np.uint16),
        "0 to 1": (lifted / lifted.max()).astype(np.float32),
    }[kind]
    plan = from_ct(tmp_path, save(tmp_path / "ct.nii", values, image.affine))
    assert plan.flags == cranium.flags
    assert apart(plan.in_scan, cranium.in_scan).max() < 1


def test_the_tilted_phantom_has_its_known_size(data, tmp_path):
    plan = from_ct(tmp_path, data / "ct/dicom/phantom_tilted")
    assert plan.midline == pytest.approx(266.5, abs=3)
    assert plan.record["arc_lengths"]["circumference"] == pytest.approx(489, abs=5)
    assert trimesh.load(plan.folder / "brain.ply").volume == pytest.approx(1_314_000, rel=0.02)
    assert heights(plan).max() < 15


@pytest.mark.parametrize("series", ["ge", *only_when_long("phantom_5mm")])
def test_thick_slices_and_a_holder_give_no_site_that_is_ok(data, tmp_path, series):
    plan = from_ct(
        tmp_path, data / "ct/dicom" / series, electrode={"hole_depth": 0.7, "margin": 0.3}
    )
    assert all(plan.flags.values())
    assert heights(plan).max() < 20, "the holder is 40 mm from the brain"


@pytest.mark.long
def test_a_scalp_that_the_scan_cuts_off(data, tmp_path):
    path = data / "ct/dicom/ge"
    brain = from_ct(tmp_path, path, subject="brain")
    to_scan = np.linalg.inv(brain.record["scan_to_frame"])
    skin = trimesh.load(
        planned(tmp_path, AUTO, anatomy={"brain": "endocast", "skull": path, "scalp": path}).folder
        / "scalp.ply"
    )
    assert np.abs(skin.vertices[skin.vertices[:, 2] > 0, 0]).max() < 95, "the holder is 100 mm out"
    ways = {"nz": [0, 1, -0.2], "iz": [0, -1, -0.2], "lpa": [-1, 0, -0.3], "rpa": [1, 0, -0.3]}
    marks = {
        n: moved(to_scan, skin.vertices[angles(skin.vertices, np.array(w)).argmin()])
        for n, w in ways.items()
    }
    plan = planned(tmp_path, anatomy={"scalp": path}, metric="scalp", landmarks=marks)
    assert all("edge" in plan.flags[name] for name in ("Cz", "C3", "Fz", "T7"))


@pytest.mark.parametrize("index", range(13))
@pytest.mark.long
def test_mice_give_their_cavity_and_no_site_that_is_ok(data, tmp_path, index):
    electrode = {"diameter": 0.5, "hole_depth": 0.05, "margin": 0.02}
    plan = from_ct(
        tmp_path, sorted((data / "ct/mice").iterdir())[index], electrode=electrode, layout="midline"
    )
    assert 280 < trimesh.load(plan.folder / "brain.ply").volume < 650
    assert all("doubtful" in flags for flags in plan.flags.values())


@pytest.mark.long
def test_the_mouse_templates_cavity_is_its_authors(data, tmp_path):
    folder = data / "ct/mouse_template"
    plan = from_ct(tmp_path, folder / "low_res_template_UCHAR.nii.gz", layout="midline")
    brain = trimesh.load(plan.folder / "brain.ply").apply_transform(
        np.linalg.inv(plan.record["scan_to_frame"])
    )
    labels = nibabel.load(folder / "low_res_template_UCHAR-label.nii.gz")
    theirs = moved(labels.affine, np.argwhere(np.asarray(labels.dataobj) == 15))
    nearest = KDTree(brain.vertices).query(theirs)[1]
    inside = np.sum((theirs - brain.vertices[nearest]) * brain.vertex_normals[nearest], axis=1) < 0
    voxel = abs(np.linalg.det(labels.affine))
    assert 2 * inside.sum() * voxel / (len(theirs) * voxel + brain.volume) >= 0.95


def test_masks_that_misfit_after_a_craniotomy_are_not_ok(data, tmp_path):
    anatomy = {"brain": data / "ct/nrrd/Brain.nrrd", "skull": data / "ct/nrrd/Skull.nrrd"}
    try:
        assert all(planned(tmp_path, AUTO, anatomy=anatomy).flags.values())
    except nhpgrid.NhpgridError as error:
        assert "misaligned" in str(error)
