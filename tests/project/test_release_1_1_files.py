"""What users stored with release 1.1.0 opens whole."""

import shutil

import numpy as np
from heads import MACAQUE, ROOT, XYZ, Planned, apart, columns, read_tsv

import nhpgrid

FILES = ROOT / "tests/fixtures/v1.1"
STORED = FILES / "results/new"
IMPLANTED = STORED / "implanted"


def test_the_spec_and_the_rig_plan_as_they_did_over_their_own_results(tmp_path):
    shutil.copytree(FILES, tmp_path, dirs_exist_ok=True)
    then, now = Planned(STORED), Planned(nhpgrid.plan(tmp_path / "spec.yaml", report=False).folder)
    assert now.flags == then.flags
    assert apart(now.points, then.points).max() < 0.1
    assert now.record["spec"] == then.record["spec"] and now.record["rig"] == then.record["rig"]
    assert not list(now.folder.glob("edited-*"))


def test_the_folder_alone_gives_the_settings_that_it_did(tmp_path, cli):
    folder = shutil.copytree(STORED, tmp_path / "copy")
    aimed = cli("stereotax", folder)
    assert aimed.rows == read_tsv(STORED / "stereotax.tsv")
    assert "was not checked" not in aimed.err and "were not checked" not in aimed.err
    assert cli("stereotax", folder, "--method", "mark").rows == read_tsv(STORED / "marks.tsv")


def test_the_sites_go_to_the_template_as_they_did():
    expected = columns(read_tsv(FILES / "in_template.tsv"), *XYZ)
    assert apart(nhpgrid.convert(STORED, in_template=True).points, expected).max() < 1e-3


def test_the_implanted_positions_open(tmp_path):
    rows = [row for row in read_tsv(IMPLANTED / "implanted.tsv") if row["status"] == "found"]
    assert len(rows) == 30
    assert np.allclose(nhpgrid.convert(IMPLANTED).points, columns(rows, *XYZ))
    errors = nhpgrid.compare(STORED, IMPLANTED, out=tmp_path).errors
    assert np.allclose(errors, columns(rows, "error")[:, 0], atol=0.01)


def test_locate_runs_again_over_its_own_results(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "copy")
    found = nhpgrid.locate(folder, MACAQUE / "ct_after_surgery.nii.gz")
    assert list(found.statuses) == [row["status"] for row in read_tsv(IMPLANTED / "implanted.tsv")]
    assert not list(found.folder.glob("edited-*"))
