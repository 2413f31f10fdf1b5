"""Volumes of several files as a spec's inputs: hashes, keys and a whole plan."""

import shutil
import subprocess
import sys

import nibabel
import numpy as np
import pytest
from heads import MACAQUE, ON_EQUATOR, apart, ball, example_spec, planned, write_spec
from volume_files import (
    AFFINE,
    SECRETS,
    save_all,
    slices,
    write_afni,
    write_itk,
    write_segments,
)

from nhpgrid.project.spec import read_spec
from nhpgrid.subject.scan_files import load_header


def source_of(path, **more):
    return read_spec(write_spec(path.parent, anatomy={"brain": {"path": path.name, **more}}))


def hash_of(path):
    return source_of(path).hash_of(path.name)


def flip_last_byte(path):
    content = path.read_bytes()
    path.write_bytes(content[:-1] + bytes([content[-1] ^ 1]))


def test_a_series_has_one_hash_however_it_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("nhpgrid.io.volumes.dicom.values.frames_of", None)
    images = slices()
    paths = save_all(tmp_path / "a", images)
    save_all(tmp_path / "b/deep", images[::-1], "OTHER")
    (tmp_path / "b/notes.txt").write_text("not DICOM", "utf-8")
    hashes = {hash_of(path) for path in (tmp_path / "a", tmp_path / "b", *paths[:2])}
    assert len(hashes) == 1
    for path in paths:
        flip_last_byte(path)
        assert hash_of(paths[0]) == hash_of(tmp_path / "a") not in hashes
        hashes.add(hash_of(paths[0]))
    source = source_of(tmp_path / "a")
    source.file("a")
    assert set(source.paths()) == {source.path, *paths}


def test_files_of_two_series_in_one_folder_differ(tmp_path):
    paths = save_all(tmp_path / "a", slices() + slices(series=3))
    assert len({hash_of(path) for path in (paths[0], paths[-1], tmp_path / "a")}) == 3
    source = source_of(tmp_path / "a", series=3)
    assert np.allclose(load_header(source, source.spec.anatomy.brain).affine, AFFINE, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "other"),
    [("a.hdr", "a.img"), ("a.img", "a.hdr"), ("a.nhdr", "a.raw"), ("a.mhd", "a.raw"),
     ("a+orig.HEAD", "a+orig.BRIK"), ("a+orig.BRIK", "a+orig.HEAD")],
)  # fmt: skip
def test_both_files_of_a_pair_are_hashed(tmp_path, name, other):
    (folder := tmp_path / "a").mkdir()
    write_afni(folder) if "orig" in name else write_itk(folder / name)
    before = hash_of(folder / name)
    assert hash_of(shutil.copytree(folder, tmp_path / "b") / name) == before
    flip_last_byte(folder / other)
    source = source_of(folder / name)
    assert source.hash_of(name) != before and folder / other in source.paths()


def test_a_plan_from_dicom_and_a_segmentation(tmp_path, macaque):
    ct, mask = (nibabel.load(MACAQUE / name) for name in ("ct.nii.gz", "brain_mask.nii.gz"))
    images = slices(ct.get_fdata().astype("i2"), affine=ct.affine, SeriesDescription="Bobo")
    save_all(tmp_path / "ct", images + slices(series=3))
    inside = mask.get_fdata() > mask.get_fdata().max() / 2
    write_segments(tmp_path, inside, [("Brain", 0, 1), ("Other", 0, 2)], affine=mask.affine)
    spec = example_spec()
    spec["anatomy"]["brain"] = {"path": "a.seg.nrrd", "segment": "Brain"}
    spec["anatomy"]["skull"] |= {"path": "ct", "series": 2}
    plan = planned(tmp_path, spec)
    assert apart(plan.points, macaque.points).max() < 0.3
    assert plan.warnings == macaque.warnings
    assert set(plan.record["input_hashes"]) == {"spec.yaml", "ct", "a.seg.nrrd"}
    assert not {"series", "segment"} & set(macaque.record["spec"]["anatomy"]["skull"])
    for path in filter(lambda path: path.is_file(), plan.folder.rglob("*")):
        assert not any(secret.encode() in path.read_bytes() for secret in SECRETS)


@pytest.mark.parametrize(
    ("anatomy", "words"),
    [
        ({"brain": {"path": "a.stl", "segment": "a"}}, "Remove `segment`"),
        ({"brain": {"path": "endocast", "series": 2}, "skull": "a.stl"}, "under `skull`"),
        ({"brain": "a.stl", "skull": {"offset": 3, "series": 2}}, "Remove `series`"),
        ({"brain": "a.raw"}, "name the header"),
        ({"brain": "."}, "no DICOM images"),
    ],
)
def test_keys_and_files_that_do_not_fit(tmp_path, refused, anatomy, words):
    ball(subdivisions=1).export(tmp_path / "a.stl")
    (tmp_path / "a.raw").write_bytes(bytes(500))
    refused(["check", write_spec(tmp_path, ON_EQUATOR, anatomy=anatomy)], words)


def test_hashing_a_nifti_file_imports_no_other_reader_and_no_library():
    code = (
        "import sys, pathlib, nhpgrid.io.spec_file as s; "
        "s.volume_files(pathlib.Path(sys.argv[1])); print(*sys.modules)"
    )
    command = [sys.executable, "-c", code, MACAQUE / "ct.nii.gz"]
    loaded = set(subprocess.run(command, capture_output=True, text=True).stdout.split())
    assert "nhpgrid.io.volumes.nifti" in loaded
    others = ("dicom", "nrrd", "segmentation", "afni", "metaimage", "mgh")
    assert not {f"nhpgrid.io.volumes.{name}" for name in others} & loaded
    assert not {"pydicom", "nrrd", "imagecodecs", "nibabel", "scipy"} & loaded
