"""Changing something after a plan was made: it is noticed, and it is said."""

import os
import shutil

import pytest
import trimesh
from heads import MACAQUE, ROOT, Planned, apart, example_spec, planned, write_spec

import nhpgrid

THREE = {"electrodes": {"a": [0.5, 0], "b": [0.4, -0.3], "c": [0.4, 0.3]}}
SPEC = example_spec() | {"layout": THREE, "subject": {"id": "s"}}


def summary(folder, **changes):
    return "\n".join(nhpgrid.plan(write_spec(folder, SPEC, **changes), report=False).summary)


def test_all_that_decides_a_hole_changes_the_id(tmp_path):
    for name, x in (("here", 0), ("there", 3)):
        trimesh.creation.box(bounds=[[x, 40, 38], [x + 4, 44, 50]]).export(tmp_path / f"{name}.stl")
    variants = [
        {},
        {"keep_out": [{"at": [0.8, 0], "diameter": 8}]},
        {"keep_out": [{"at": [0.8, 0.1], "diameter": 8}]},
        {"keep_out": [{"at": [0.8, 0], "diameter": 8, "height": 30}]},
        {"keep_out": [{"mesh": "here.stl"}]},
        {"keep_out": [{"mesh": "there.stl"}]},
        {"electrode": {"margin": 0.6}},
        {"stereotax": SPEC["stereotax"] | {"method": "mark"}},
    ]
    plans = [planned(tmp_path, SPEC, **each) for each in variants]
    assert max(apart(each.points, plans[0].points).max() for each in plans) == 0
    assert len({each.record["id"] for each in plans}) == len(variants)
    noted = planned(tmp_path, SPEC, subject={"id": "s", "notes": "No hole depends on this."})
    assert noted.record["id"] == plans[0].record["id"]


def test_only_the_files_that_change_are_written_again(tmp_path):
    folder = planned(tmp_path, SPEC).folder
    for path in folder.iterdir():
        os.utime(path, (0, 0))
    (folder / "brain.ply").unlink()
    planned(tmp_path, SPEC)
    assert [path.name for path in folder.iterdir() if path.stat().st_mtime] == ["brain.ply"]
    damaged = bytearray(whole := (folder / "skull.ply").read_bytes())
    damaged[-1] ^= 1
    (folder / "skull.ply").write_bytes(damaged)
    planned(tmp_path, SPEC)
    assert (folder / "skull.ply").read_bytes() == whole
    assert (folder / "edited-skull.ply").read_bytes() == damaged


@pytest.mark.parametrize(
    ("skull", "advice"),
    [(SPEC["anatomy"]["skull"], "`nhpgrid operate` does"), ({"offset": 2}, "four known points")],
)
def test_an_estimated_frame_names_a_way_to_find_the_head_that_works(tmp_path, skull, advice):
    anatomy = SPEC["anatomy"] | {"skull": skull}
    plan = planned(tmp_path, SPEC, frame="auto", anatomy=anatomy)
    assert advice in plan.warnings
    assert (plan.folder / "probes.tsv").exists() == ("operate" in plan.warnings)


def test_moving_a_post_outdates_the_guide_and_the_sheet(tmp_path, pieces_only, cli):
    folder = planned(tmp_path, SPEC, keep_out=[{"at": [0.8, 0], "diameter": 8}]).folder
    nhpgrid.guide(folder, folder / "printed")
    nhpgrid.stereotax_settings(folder, out=folder / "sheet.html")
    spec = write_spec(tmp_path, SPEC, keep_out=[{"at": [0.7, 0], "diameter": 8}])
    result = cli("plan", spec, "--no-report")
    assert "`printed` is outdated" in result.err and "outdated-sheet.html" in result.err
    assert "No site moved" in result.out


@pytest.mark.parametrize("out", [None, "far/away"])
def test_a_spec_that_was_edited_is_named(tmp_path, cli, refused, out):
    spec = write_spec(tmp_path, SPEC, "monkey.yaml")
    folder = nhpgrid.plan(spec, out and tmp_path / out, report=False).folder
    spec.write_text(spec.read_text("utf-8") + "# A comment changes nothing.\n")
    assert "has changed" not in cli("stereotax", folder).err
    write_spec(tmp_path, SPEC, "monkey.yaml", electrode={"hole_depth": 2})
    result = cli("stereotax", folder)
    assert "monkey.yaml has changed" in result.err and "(electrode)" in result.err
    assert [row["flags"] for row in result.rows] == ["doubtful"] * 3
    refused(["guide", folder], "monkey.yaml has changed")
    spec.write_text("[")
    assert "monkey.yaml has changed" in cli("stereotax", folder).err
    copy = shutil.copytree(folder, tmp_path / "laptop/a/b/s")
    assert cli("stereotax", copy, "--strict").status == 0


def test_a_change_that_decides_no_hole_is_only_a_warning(tmp_path, cli):
    folder = planned(tmp_path, SPEC).folder
    write_spec(tmp_path, SPEC, subject={"id": "s", "notes": "Weighed again."}, guide={"stop": 9})
    result = cli("stereotax", folder, "--strict")
    assert result.status == 0 and "spec.yaml has changed" in result.err


def test_another_animals_spec_is_not_taken_for_the_plans(tmp_path, cli):
    folder = planned(tmp_path, SPEC).folder
    write_spec(tmp_path, SPEC, subject={"id": "other"}, layout="midline")
    assert "has changed" not in cli("stereotax", folder).err


def test_a_file_that_the_spec_names_is_watched_too(tmp_path, cli):
    (tmp_path / "rig.yaml").write_text("name: Theatre 2")
    anatomy = SPEC["anatomy"] | {"brain": shutil.copy(MACAQUE / "brain_mask.nii.gz", tmp_path)}
    folder = planned(tmp_path, SPEC, stereotax="rig.yaml", anatomy=anatomy).folder
    (tmp_path / "brain_mask.nii.gz").unlink()
    assert cli("stereotax", folder, "--strict").status == 0, "scans may go to an archive"
    (tmp_path / "rig.yaml").write_text("arms: {left: {directions: {ml: -1}}}")
    result = cli("stereotax", folder, "--strict")
    assert result.status == 1 and "(rig.yaml)" in result.err


def test_the_spec_of_an_earlier_releases_folder_is_found_in_its_usual_place(tmp_path, cli):
    shutil.copytree(ROOT / "tests/fixtures/v1.1", tmp_path, dirs_exist_ok=True)
    spec, folder = tmp_path / "spec.yaml", tmp_path / "results/new"
    spec.write_text(spec.read_text("utf-8") + "# A comment.\n")
    assert "has changed" not in cli("stereotax", folder).err
    spec.write_text(spec.read_text("utf-8").replace("diameter: 6", "diameter: 9"))
    assert "spec.yaml has changed" in cli("stereotax", folder).err


def test_a_new_plan_says_what_changed(tmp_path):
    assert "replaces" not in summary(tmp_path)
    before = Planned(tmp_path / "results/s")
    assert "the same plan as before" in summary(tmp_path)
    layout = {"electrodes": {"a": [0.55, 0], "b": [0.4, -0.3], "d": [0.6, 0.3]}}
    text = summary(tmp_path, layout=layout, electrode={"hole_depth": 6})
    moved = apart(Planned(before.folder).points[0], before.points[0])
    for words in (
        f"replaces plan {before.record['id']}",
        f"Sites that moved: a ({moved:.1f} mm).",
        "New sites: d.",
        "Sites that are gone: c.",
        "Holes of another size: a, b.",
        "The flag `thin` is new at a, b, d.",
    ):
        assert words in text
    assert "OTHER PLACES" not in text
    assert "The flag `thin` is gone from a, b, d." in summary(tmp_path, layout=layout)


def test_a_new_frame_moves_no_site(tmp_path):
    summary(tmp_path)
    shifted = {"left_ear": [-25, 2, 0], "right_ear": [25, 2, 0], "orbit": [14, 52, 0]}
    assert "No site moved" in summary(tmp_path, frame=shifted)


def test_an_even_grid_that_is_numbered_anew_says_so_and_can_be_kept(tmp_path):
    first = planned(tmp_path, SPEC, layout={"channels": 16})
    text = summary(tmp_path, layout={"channels": 16}, keep_out=[{"at": [0.7, 0], "diameter": 22}])
    assert "NOW MEAN OTHER PLACES" in text and "write `layout: grid.yaml`" in text
    shutil.copy(first.folder / "earlier-layout.yaml", tmp_path / "grid.yaml")
    assert apart(planned(tmp_path, SPEC, layout="grid.yaml").points, first.points).max() < 0.01


def test_the_summary_has_one_line_for_each_flag(tmp_path):
    text = summary(tmp_path, layout="even-64", electrode={"hole_depth": 2.6})
    assert text.count("  thin (") == 1 and len(text.splitlines()) < 20
