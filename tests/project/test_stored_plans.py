"""A result folder remembers its rig, its touches and its frame, and notices changed rows."""

import json
import shutil

import numpy as np
import pytest
import yaml
from heads import ROOT, example_spec, moved, planned, pose, read_tsv

from nhpgrid.project.stored_plan import read_stored_plan

REVERSED = {"directions": {"tilt": -1, "ml": -1}, "zero": {"dv": 40}}


def rig_file(folder, **settings):
    (folder / "theatre.yaml").write_text(yaml.safe_dump(settings))
    return "theatre.yaml"


def touched_file(folder):
    known = np.array([[-25, 0, 0], [25, 0, 0], [0, 52, 27], [0, -30, 15.0]])
    rows = np.hstack([known, moved(pose([2, -1, 1.5], [1, -2, 1.5]), known)])
    lines = [f"p{n} " + " ".join(map(str, row)) for n, row in enumerate(rows)]
    (folder / "day.txt").write_text("\n".join(["name scan_x scan_y scan_z ml ap dv", *lines]))
    return "day.txt"


def by_name(rows):
    return {row["name"]: row for row in rows}


def rewritten(path, change):
    rows = read_tsv(path)
    change(by_name(rows))
    lines = [rows[0].keys(), *(row.values() for row in rows)]
    path.write_text("".join("\t".join(line) + "\n" for line in lines))


@pytest.fixture
def folder(tmp_path, macaque):
    return shutil.copytree(macaque.folder, tmp_path / "copy")


@pytest.mark.parametrize("frame", ["stereotaxic", "auto"])
def test_the_plans_rig_and_touches_are_used_and_named(tmp_path, cli, frame):
    rig = rig_file(tmp_path, name="Theatre 2", arms={"left": REVERSED, "right": REVERSED})
    entry = {"path": rig, "touched": touched_file(tmp_path), "max_angle_error": 4}
    plan = planned(tmp_path, example_spec(), frame=frame, stereotax=entry)
    elsewhere = shutil.move(plan.folder, tmp_path / "far" / "away")
    (tmp_path / rig).unlink()
    assert cli("stereotax", elsewhere).rows == read_tsv(elsewhere / "stereotax.tsv")
    assert cli("stereotax", elsewhere, "-o", tmp_path / "sheet.html").status == 0
    sheet = (tmp_path / "sheet.html").read_text("utf-8")
    for words in ("Theatre 2", "theatre.yaml", "4 touched points (day.txt)", plan.record["id"]):
        assert words in sheet
    assert "frame was assumed" not in sheet


def test_a_plan_with_no_settings_still_remembers_its_rig(tmp_path, cli):
    rig = rig_file(tmp_path, arms={"left": REVERSED})
    plan = planned(tmp_path, example_spec(), frame="auto", stereotax=rig)
    command = ["stereotax", plan.folder, "--touched", tmp_path / touched_file(tmp_path)]
    assert cli(*command).rows == cli(*command, "--rig", tmp_path / rig).rows
    other = cli(*command, "--rig", "kopf-1460")
    assert other.rows != cli(*command).rows and "not the rig that the plan" in other.err


@pytest.mark.parametrize("inline", [{}, None, {"directions": {"ap": 1}}, {"zero": {"ml": 0}}])
def test_inline_keys_are_merged_into_the_rig_file(tmp_path, cli, macaque, inline):
    rig = rig_file(tmp_path, arms={"left": REVERSED, "right": {}}, steps={"drives": 0.5})
    entry = {"path": rig, "arms": {"left": inline}, "steps": {"tilt": 2}}
    plan = planned(tmp_path, example_spec(), stereotax=entry)
    expected = cli("stereotax", macaque.folder, "--rig", tmp_path / rig, "--arm", "left").rows
    assert read_tsv(plan.folder / "stereotax.tsv") == expected


def test_an_inline_key_wins_over_the_files(tmp_path):
    rig = rig_file(tmp_path, arms={"left": REVERSED})
    entry = {"path": rig, "arms": {"left": {"directions": {"ml": 1}}}}
    arm = planned(tmp_path, example_spec(), stereotax=entry).record["rig"]["settings"]["arms"][
        "left"
    ]
    assert (arm["directions"]["ml"], arm["directions"]["tilt"], arm["zero"]["dv"]) == (1, -1, 40)


def test_a_backup_from_an_auto_frame_does_not_pass_as_stereotaxic(tmp_path, cli, refused):
    folder = planned(tmp_path, example_spec(), frame="auto").folder
    backup = shutil.copy(folder / "positions.txt", folder / "positions (old).txt")
    alone = shutil.copy(backup, tmp_path / "alone.txt")
    assert planned(tmp_path, example_spec()).rows[0]["frame"] == "stereotaxic"
    for table in (backup, alone, shutil.copy(backup, folder / "positions.txt")):
        refused(["stereotax", table], "not in a stereotaxic frame")
    # As release 1.0 wrote it, with no frame column.
    rewritten(backup, lambda rows: [row.pop("frame") for row in rows.values()])
    result = cli("stereotax", backup)
    assert all("edited" in row["flags"] for row in result.rows)
    assert "frame was assumed" in result.err


def test_a_frame_column_that_was_changed_by_hand_is_not_believed(tmp_path, refused):
    table = planned(tmp_path, example_spec(), frame="auto").folder / "positions.txt"
    table.write_text(table.read_text("utf-8").replace("auto", "stereotaxic"))
    refused(["stereotax", table], "not in a stereotaxic frame")


def test_rows_of_two_frames(folder, refused):
    rewritten(folder / "positions.txt", lambda rows: rows["3"].update(frame="AUTO"))
    refused(["stereotax", folder], "line 4", "one plan")


@pytest.mark.parametrize(
    ("column", "value", "name"),
    [("x", "6", "1"), ("normal_x", "0.1", "1"), ("thickness", "9", "1"), ("name", "new", "new")],
)
def test_a_row_that_was_changed_is_flagged(folder, cli, column, value, name):
    rewritten(folder / "positions.txt", lambda rows: rows["1"].update({column: value}))
    result = cli("stereotax", folder, "--strict")
    assert [row["name"] for row in result.rows if "edited" in row["flags"]] == [name]
    assert result.status == 1


def test_rounded_deleted_and_reordered_rows_are_not_edited(folder, cli):
    rows = read_tsv(folder / "positions.txt")
    for row in rows:
        row.update({key: f"{float(row[key]):.2f}" for key in list(row)[1:13]})
    lines = [rows[0].keys(), *(row.values() for row in rows[::-2])]
    (folder / "positions.txt").write_text("".join(";".join(line) + "\r\n" for line in lines))
    assert not [row for row in cli("stereotax", folder).rows if "edited" in row["flags"]]


def test_a_flag_that_was_deleted_comes_back(tmp_path, cli):
    plan = planned(tmp_path, example_spec(), electrode={"hole_depth": 2.2})
    thin = next(name for name, flags in plan.flags.items() if "thin" in flags)
    rewritten(plan.folder / "positions.txt", lambda rows: rows[thin].update(flags="ok"))
    assert by_name(cli("stereotax", plan.folder).rows)[thin]["flags"].startswith("edited,thin")


def test_the_toolboxs_list_is_checked_too(tmp_path, cli):
    layout = {"electrodes": {"left one": [0.5, -0.3], "b": [0.5, 0.3]}}
    path = planned(tmp_path, example_spec(), layout=layout).folder / "positionList_ISI.txt"
    *kept, last = path.read_text("utf-8").splitlines()
    path.write_text("\n".join([*kept, last.rpartition(" ")[0] + " 50"]))
    edited = {row["name"]: "edited" in row["flags"] for row in cli("stereotax", path).rows}
    assert edited == {"left_one": False, "b": True}
    stored = read_stored_plan(path)
    assert stored.positions.sizes[0] == stored.record.sites["left one"].hole


def test_zones_that_do_not_match_their_mesh_are_not_dropped_in_silence(tmp_path, cli):
    zone = {"sphere": {"centre": [0, 41, 38], "radius": 2}}
    plan = planned(tmp_path, example_spec(), layout="midline", keep_out=[zone])
    plan.record["zones"][0]["faces"] += 1
    (plan.folder / "plan.json").write_text(json.dumps(plan.record))
    assert "not checked against the keep-out zones" in cli("stereotax", plan.folder).err


def test_a_table_with_no_frame_works_and_the_sheet_says_so(tmp_path, cli):
    (tmp_path / "sites.csv").write_text("name,x,y,z,nx,ny,nz\na,-5,5,45,0,0,1\n")
    assert cli("stereotax", tmp_path / "sites.csv", "-o", tmp_path / "sheet.html").status == 0
    assert "The frame was assumed" in (tmp_path / "sheet.html").read_text("utf-8")


def test_plan_json_fits_its_schema(macaque):
    import jsonschema

    schema = json.loads((ROOT / "schemas/plan.schema.json").read_text("utf-8"))
    for path in [macaque.folder / "plan.json", *ROOT.glob("tests/fixtures/**/plan.json")]:
        jsonschema.validate(json.loads(path.read_text("utf-8")), schema)
    assert not jsonschema.Draft202012Validator(schema).is_valid(macaque.record | {"flags": 1})
