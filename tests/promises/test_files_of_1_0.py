"""What users stored with release 1.0.0 opens whole."""

import shutil

import numpy as np
import pytest
import trimesh
from heads import CENTRE, Planned, apart, moved, pose, read_tsv, shell_head
from releases import V1, every_command, failures, lost_by_planning_again, lost_files, rehearse, tips

import nhpgrid

STORED = V1 / "results/007"
TURNED = V1 / "turned"


def test_the_spec_plans_as_it_did_over_its_own_results(tmp_path):
    shutil.copytree(V1, tmp_path, dirs_exist_ok=True)
    then, now = Planned(STORED), Planned(nhpgrid.plan(tmp_path / "spec.yaml", report=False).folder)
    assert now.flags == then.flags
    assert apart(now.points, then.points).max() < 0.05
    assert now.record["spec"] == then.record["spec"]
    assert lost_by_planning_again(STORED, now.folder) == []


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
    record.write_bytes(record.read_bytes().replace(b'"format_version": 1', b'"format_version": 99'))
    refused(["stereotax", tmp_path], "plan.json", "Upgrade")


def test_a_turned_frame_plans_as_it_did(tmp_path):
    shutil.copytree(TURNED, tmp_path, dirs_exist_ok=True)
    then = Planned(TURNED / "results/turned")
    now = Planned(nhpgrid.plan(tmp_path / "spec.yaml", report=False).folder)
    assert now.flags == then.flags and any(then.flags.values())
    assert apart(now.points, then.points).max() < 0.05
    assert np.allclose(now.record["scan_to_frame"], then.record["scan_to_frame"], atol=1e-6)
    assert (now.folder / "outdated-sheet.pdf").exists() and not (now.folder / "sheet.pdf").exists()
    assert lost_by_planning_again(then.folder, now.folder) == []


def test_an_inline_rig_and_the_touches_are_taken_from_plan_json(cli):
    stored = TURNED / "results/turned"

    def own_tips(rows):
        """The stored rig has the left arm's tilt and the right arm's ML counted the other way."""
        flipped = {"left": "tilt", "right": "ml"}
        return tips(row | {(key := flipped[row["arm"]]): -float(row[key])} for row in rows)

    # The poses may differ, as they are now chosen by the arm's reach.
    then, now = (
        own_tips(read_tsv(stored / "stereotax.tsv")),
        own_tips(cli("stereotax", stored).rows),
    )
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
    text = (folder / "positions.txt").read_text("utf-8")
    (folder / "positions.txt").write_text(
        text.replace(row["z"], f"{float(row['z']) + 6:.4f}"), "utf-8"
    )
    edited = [each["name"] for each in cli("stereotax", folder).rows if "edited" in each["flags"]]
    assert edited == [row["name"]]


@pytest.mark.parametrize(
    ("stored", "rig"), [(STORED, V1 / "rig.yaml"), (TURNED / "results/turned", None)]
)
def test_every_command_opens_the_folder(tmp_path, stored, rig):
    """It did not store its keep-out zones, so no hole can be checked again."""
    folder = shutil.copytree(stored, tmp_path / "copy")
    refusals = failures(every_command(folder, None, tmp_path, *(["--rig", rig] if rig else [])))
    assert list(refusals) == ["guide"]
    assert "keep-out zones" in refusals["guide"] and "Plan again" in refusals["guide"]
    operation = nhpgrid.operate(folder, rig=rig, practice=True)
    drilled = [step for step in rehearse(operation) if step.kind == "drill"]
    assert sorted(step.name for step in drilled) == sorted(Planned(stored).names)
    assert all("Plan again" in step.flags["unchecked"] for step in drilled)
    assert lost_files(stored, folder) == []


def test_locate_opens_the_folder_and_does_not_trust_its_round_skull(tmp_path):
    """The bone cannot show how the head is turned in the CT."""
    plan = Planned(shutil.copytree(STORED, tmp_path / "copy"))

    def with_metal(offsets, ct):
        for point in plan.points:
            ct[apart(offsets + CENTRE, point) < 1.6] = 8000

    ct = shell_head(tmp_path, extra=with_metal, voxel=1.0)["anatomy"]["skull"]["path"]
    found = nhpgrid.locate(plan.folder, ct)
    assert list(found.names) == plan.names
    assert "found" not in found.statuses and "alignment may be wrong" in found.warnings[0]


@pytest.mark.parametrize("spec", [V1 / "spec.yaml", TURNED / "spec.yaml"])
def test_the_spec_opens_in_the_other_commands(tmp_path, spec):
    assert nhpgrid.check(spec).electrodes in (4, 5)
    assert nhpgrid.suggest_landmarks(spec, tmp_path).page.is_file()
