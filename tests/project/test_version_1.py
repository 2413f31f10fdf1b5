"""What users stored in format version 1 opens whole."""

import shutil

import numpy as np
from heads import ROOT, Planned, apart, read_tsv

import nhpgrid

V1 = ROOT / "tests/fixtures/v1"
STORED = V1 / "results/007"


def test_the_spec_plans_as_it_did_over_its_own_results(tmp_path):
    shutil.copytree(V1, tmp_path, dirs_exist_ok=True)
    then, now = Planned(STORED), Planned(nhpgrid.plan(tmp_path / "spec.yaml", report=False).folder)
    assert now.flags == then.flags
    assert apart(now.points, then.points).max() < 0.05
    assert now.record["spec"] == then.record["spec"]


def test_the_rig_and_the_results_give_the_settings_that_they_did(cli):
    rows = cli("stereotax", STORED / "positions.txt", "--rig", V1 / "rig.yaml").rows
    assert rows == read_tsv(STORED / "stereotax.tsv")


def test_layouts_and_results_open_in_the_other_commands(tmp_path):
    assert nhpgrid.convert(V1 / "layout.yaml").coordinates[:3].tolist() == [
        [0.5, 0],
        [0.5, -0.6],
        [0.6, 0.6],
    ]
    assert np.allclose(
        nhpgrid.convert(STORED / "layout.yaml").coordinates,
        nhpgrid.convert(STORED).coordinates,
        equal_nan=True,
    )
    assert (
        nhpgrid.compare(STORED, STORED / "positionList_ISI.txt", out=tmp_path).errors.max() < 1e-3
    )


def test_a_later_format_is_refused(tmp_path, refused):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    record = tmp_path / "plan.json"
    record.write_text(record.read_text().replace('"format_version": 1', '"format_version": 99'))
    refused(["stereotax", tmp_path], "plan.json", "Upgrade")
