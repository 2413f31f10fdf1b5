"""What users stored with release 1.1.0 opens whole."""

import shutil

import numpy as np
import pytest
from arms import chain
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


@pytest.mark.parametrize(("method", "table"), [("aim", "stereotax.tsv"), ("mark", "marks.tsv")])
def test_the_folder_alone_leads_to_the_sites_that_it_did(tmp_path, cli, method, table):
    """The set-ups may differ, as the way between the sites is now checked too."""

    def tips(rows):
        return {row["name"]: chain(row)[0] - chain(row, (0, 0, 0))[0] for row in rows}

    result = cli("stereotax", shutil.copytree(STORED, tmp_path / "copy"), "--method", method)
    then, now = tips(stored := read_tsv(STORED / table)), tips(result.rows)
    assert list(result.rows[0])[: len(stored[0])] == list(stored[0])
    assert max(apart(now[name], then[name]) for name in then) < 0.15
    assert "was not checked" not in result.err and "were not checked" not in result.err
    assert all("doubtful" in row["flags"] for row in result.rows), "it has three touched points"


def test_the_folder_gets_probes_of_its_own(tmp_path):
    nhpgrid.stereotax_settings(STORED, method="mark", out=tmp_path / "sheet.html")
    sheet = (tmp_path / "sheet.html").read_text("utf-8")
    assert (
        "Touch these probes next" in sheet
        and "STOP: some sites" in sheet
        and "<h2>Find the head</h2>" in sheet
    )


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
