"""Each fault gets exit 2 and one message with its file, cause and fix; earlier results stay."""

import shutil

import nibabel
import numpy as np
import pytest
from heads import MACAQUE, example_spec, pose, resaved, save, write_spec

from nhpgrid.core.open3d_loader import import_failure


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def fails(tmp_path, macaque, refused):
    """Plans a copy of the example, with earlier results, after replacing text in its spec."""
    shutil.copytree(MACAQUE, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("results"))
    shutil.copytree(macaque.folder, tmp_path / "results" / "synthetic-macaque")
    spec, before = tmp_path / "spec.yaml", contents(tmp_path / "results")

    def run(changes, *words):
        text = spec.read_text("utf-8")
        for old, new in changes.items():
            assert old in text
            text = text.replace(old, new)
        spec.write_text(text)
        for command in ("plan", "check"):
            refused([command, spec], *words)
        assert contents(tmp_path / "results") == before

    return run


TF, FP = "[0, -22.5, 5.5]", "[0, 49, 23]"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"ct.nii.gz": "gone.nii.gz"}, ["gone.nii.gz", "does not exist", "spec's own folder"]),
        ({"threshold: 720": "threshold: 9000"}, ["ct.nii.gz", "finds no bone", "-1000 to 1400"]),
        ({"threshold: 720": "threshold: -300"}, ["ct.nii.gz", "brain itself counts as bone"]),
        ({"threshold: 720": "threshold: high"}, ["spec.yaml, line 10", "a number, or auto"]),
        ({"tf:": "xx:", "fp:": "tf:", "xx:": "fp:"}, ["spec.yaml, line 13", "swapped"]),
        ({TF: "[0, -2.25, 0.55]", FP: "[0, 4.9, 2.3]"}, ["spec.yaml", "are in cm", "-22.5"]),
        ({TF: "[-22.5, 0, 5.5]", FP: "[49, 0, 23]"}, ["spec.yaml", "toolbox's axis order (nose"]),
        ({TF: "[64, 26, 39]", FP: "[64, 121, 63]"}, ["spec.yaml", "are voxel indices"]),
        ({TF: "[0, -60, 5]"}, ["spec.yaml", "from the brain's surface", "nhpgrid landmarks"]),
        ({TF: "[0, -22,5, 5,5]"}, ["line 14", "5 values", "not a comma"]),
        ({TF: "[0, .nan, 5]"}, ["line 14", "number"]),
        ({f"  fp: {FP}\n": ""}, ["spec.yaml", "missing: fp"]),
        ({"landmarks:": "landmark:"}, ["spec.yaml, line 13", "Did you mean 'landmarks'?"]),
        ({"hole_depth": "holedepth"}, ["spec.yaml, line", "Did you mean 'hole_depth'?"]),
        (
            {"layout: default": "layout: default\nlayout: midline"},
            ["'layout' is repeated", "first on line"],
        ),
        ({"layout: default": "layout: defualt"}, ["spec.yaml, line", "Did you mean 'default'?"]),
        ({"layout: default": "layout: {drop: [99]}"}, ["spec.yaml, line", "'99'"]),
        ({"layout: default": "layout: {rename: {1: 2}}"}, ["Two electrodes are named '2'"]),
        ({"layout: default": "layout: {electrodes: {A: [1.2, 1]}}"}, ["only the midline"]),
        ({"version: 1": "version: 2\nnew_key: 1"}, ["version 2", "Upgrade"]),
        ({"  brain:": "\tbrain:"}, ["line 9", "not valid YAML"]),
        ({"brain: brain_mask.nii.gz": "brain: ct.nii.gz"}, ["ct.nii.gz", "does not look like"]),
        (
            {"brain_mask.nii.gz": "{path: brain_mask.nii.gz, units: m}"},
            ["brain_mask", "cc", "units"],
        ),
    ],
)
def test_faults_in_the_spec(fails, changes, words):
    fails(changes, *words)


@pytest.mark.parametrize(
    "name", ["../up", "a/b", "'a\\b'", ".", "'..'", "CON", "'a:b'", "cohort.tsv"]
)
def test_an_unsafe_subject_id(fails, name):
    fails({"id: synthetic-macaque": f"id: {name}"}, "spec.yaml, line 5", "not safe")


@pytest.mark.parametrize("keep", [0, 200, 20_000])
def test_a_truncated_image(fails, tmp_path, keep):
    path = tmp_path / "ct.nii.gz"
    path.write_bytes(path.read_bytes()[:keep])
    fails({}, "ct.nii.gz", "truncated", "Copy or export it again")


def test_an_empty_mask(fails, tmp_path):
    save(tmp_path / "brain_mask.nii.gz", np.zeros((9, 9, 9), np.uint8), np.eye(4))
    fails({}, "brain_mask.nii.gz", "empty")


@pytest.mark.parametrize("shift", [200, 45, 12])
def test_a_ct_that_does_not_surround_the_brain(fails, tmp_path, shift):
    resaved(MACAQUE / "ct.nii.gz", tmp_path / "ct.nii.gz", pose([0, 0, 0], [0, 0, shift]))
    fails({}, "ct.nii.gz", "does not surround the brain", "align: true")


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (pose([0, 0, 0], [8, 0, 0]), "not centred on x = 0"),
        (pose([0, 0, 14], [2, 0, 0]), "turned 14"),
    ],
)
def test_a_brain_off_the_midline(fails, tmp_path, matrix, cause):
    for name in ("ct.nii.gz", "brain_mask.nii.gz"):
        resaved(MACAQUE / name, tmp_path / name, matrix)
    fails({}, "spec.yaml", "brain_mask.nii.gz", cause, "frame: auto")


@pytest.mark.parametrize(
    ("codes", "words"), [((1, 1), ["qform (LAS)", "sform (RAS)"]), ((0, 0), ["axes"])]
)
def test_an_image_whose_sides_are_unknown(fails, tmp_path, codes, words):
    image = nibabel.load(MACAQUE / "brain_mask.nii.gz")
    image.header.set_qform(np.diag([-1, 1, 1, 1]) @ image.affine, codes[0])
    image.header["sform_code"] = codes[1]
    nibabel.Nifti1Image(image.dataobj, None, image.header).to_filename(
        tmp_path / "brain_mask.nii.gz"
    )
    fails({}, "brain_mask.nii.gz", *words)


def test_a_missing_system_library_names_its_package():
    error = import_failure("libEGL.so.1: cannot open shared object file")
    assert "apt install libegl1" in str(error)


def test_check_does_not_say_ok_of_a_doubtful_plan(tmp_path, cli):
    spec = write_spec(tmp_path, example_spec(), subject={"id": "s", "species": "human"})
    result = cli("check", spec)
    assert "doubtful (s, 31 electrodes)" in result.out and ": ok" not in result.out
