"""What users stored in format version 1 opens whole."""

import shutil

import numpy as np
import trimesh
from arms import chain
from heads import CENTRE, ROOT, Planned, apart, moved, pose, read_tsv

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
    stored = read_tsv(STORED / "stereotax.tsv")
    assert [{key: row[key] for key in stored[0]} for row in rows] == stored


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


TURNED = V1 / "turned"


def test_a_turned_frame_plans_as_it_did(tmp_path):
    shutil.copytree(TURNED, tmp_path, dirs_exist_ok=True)
    then = Planned(TURNED / "results/turned")
    now = Planned(nhpgrid.plan(tmp_path / "spec.yaml", report=False).folder)
    assert now.flags == then.flags and any(then.flags.values())
    assert apart(now.points, then.points).max() < 0.05
    assert np.allclose(now.record["scan_to_frame"], then.record["scan_to_frame"], atol=1e-6)
    assert (now.folder / "outdated-sheet.pdf").exists() and not (now.folder / "sheet.pdf").exists()


def test_an_inline_rig_and_the_touches_are_taken_from_plan_json(cli):
    stored = TURNED / "results/turned"

    def tips(rows):
        """The stored rig has the left arm's tilt and the right arm's ML counted the other way."""
        ends = {}
        for row in rows:
            flipped = "tilt" if row["arm"] == "left" else "ml"
            ours = row | {flipped: -float(row[flipped])}
            ends[row["name"]] = chain(ours)[0] - chain(ours, (0, 0, 0))[0]
        return ends

    # The poses may differ, as they are now chosen by the arm's reach.
    then, now = tips(read_tsv(stored / "stereotax.tsv")), tips(cli("stereotax", stored).rows)
    assert set(now) == set(then)
    assert max(apart(now[name], then[name]) for name in then) < 0.15


def test_a_rig_that_was_in_a_file_is_asked_for(refused):
    refused(["stereotax", STORED], "--rig rig.yaml")


def test_a_turned_folder_goes_back_to_its_scan():
    points = nhpgrid.convert(TURNED / "results/turned", in_scan=True).points
    centre = moved(pose([14, -9, 21], [30, -12, 8]), CENTRE)
    skull = trimesh.load(TURNED / "skull.ply")
    assert np.abs(apart(points, centre) - apart(skull.vertices, centre).max()).max() < 0.2


def test_a_row_that_was_moved_is_found(tmp_path, cli):
    folder = shutil.copytree(TURNED / "results/turned", tmp_path / "copy")
    row = read_tsv(folder / "positions.txt")[1]
    text = (folder / "positions.txt").read_text()
    (folder / "positions.txt").write_text(text.replace(row["z"], f"{float(row['z']) + 6:.4f}"))
    edited = [each["name"] for each in cli("stereotax", folder).rows if "edited" in each["flags"]]
    assert edited == [row["name"]]
