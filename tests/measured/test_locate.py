"""`locate` on the example head with metal painted into its CT, and what uses its result."""

import json
import shutil

import nibabel
import numpy as np
import pytest
from heads import (
    MACAQUE,
    XYZ,
    apart,
    columns,
    example_spec,
    moved,
    planned,
    pose,
    read_tsv,
    resaved,
    save,
)  # fmt: skip
from surgeries import SOLDER, Surgery

import nhpgrid
from nhpgrid.measured.methods.locate.implant import find_implant

POSE = pose([100, 20, -60], [30, 4, 5])
AWKWARD = {
    "2": "unsure",  # a short screw
    "7": "missing",  # a screw
    "12": "unsure",  # a screw touches it
    "21": "unsure",  # two candidates
    "26": "unsure",  # a drop of solder
    "13": "unsure",  # too deep
    "14": "unsure",  # under a head post
    "8": "unsure",  # far from its site
    "30": "missing",
    "<b>=31": "missing",
}


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    """In a frame that is not its scan's, so that a position in the wrong space shows."""
    folder, layout = tmp_path_factory.mktemp("plan"), {"rename": {"31": "<b>=31"}}
    spec = example_spec() | {"layout": layout, "frame": "auto"}
    made = planned(folder, spec)
    made.spec, made.to_frame = spec, np.array(made.record["scan_to_frame"])
    made.ct = resaved(MACAQUE / "ct.nii.gz", folder / "in_frame.nii", made.to_frame)
    return made


@pytest.fixture(scope="module")
def surgery(plan, tmp_path_factory):
    s = Surgery(plan, plan.ct)
    s.everywhere(but=AWKWARD)
    s.screw(s.near("2", 1), shaft=1.5, depth=1.5)
    s.screw(s.near("7", 1))
    s.electrode("12", s.near("12", 1))
    s.screw(s.near("12", -2.3))
    s.electrode("21", s.near("21", 2))
    s.electrode("ground", s.near("21", -2.8))
    s.rod(s.near("26"), 2.5, 0, 1.5, SOLDER)
    s.electrode("13", s.near("13"), depth=2.6)
    s.rod(s.near("14"), 9, 0, 3)
    s.electrode("8", s.near("8", 5.3))
    s.file = s.scanned(tmp_path_factory.mktemp("ct") / "after.nii", POSE)
    return s


@pytest.fixture(scope="module")
def located(plan, surgery, tmp_path_factory):
    return nhpgrid.locate(plan.folder, surgery.file, tmp_path_factory.mktemp("located"))


def rows_of(folder):
    return {row["name"]: row for row in read_tsv(folder / "implanted.tsv")}


def test_plain_electrodes_are_found_and_awkward_ones_are_not(plan, surgery, located):
    rows = rows_of(located.folder)
    assert {n: row["status"] for n, row in rows.items()} == dict.fromkeys(
        plan.names, "found"
    ) | AWKWARD
    found = [row for row in rows.values() if row["status"] == "found"]
    truth = np.array([surgery.truth[row["name"]] for row in found])
    assert apart(columns(found, *XYZ), truth).max() < 0.15
    sites = plan.points[[plan.names.index(row["name"]) for row in found]]
    assert columns(found, "error")[:, 0] == pytest.approx(apart(truth, sites), abs=0.15)
    assert [rows[name]["x"] for name in ("7", "14", "30")] == ["n/a"] * 3
    assert "screw" in rows["7"]["why"]


def test_depth_and_bone_are_within_their_uncertainty(plan, located):
    rows = rows_of(located.folder)
    unmoved = [rows[name] for name in plan.names[::4] if name not in AWKWARD]
    depth, of_depth, left, of_bone = columns(
        unmoved, "depth", "depth_uncertainty", "bone_left", "bone_uncertainty"
    ).T
    thickness = plan.thickness[[plan.names.index(row["name"]) for row in unmoved]]
    assert (np.abs(depth - 1) <= of_depth).all() and (of_depth < 0.8).all()
    assert (np.abs(left - (thickness - 1)) <= of_bone).all()
    assert rows["13"]["depth"] == "n/a"


def test_metal_that_is_left_over_is_listed(surgery, located):
    rows = read_tsv(located.folder / "other_metal.tsv")

    def kind_at(point):
        return rows[np.nanargmin(apart(columns(rows, *XYZ), point))]["kind"]

    assert kind_at(surgery.near("7", 1)[0]) == "screw"
    assert "not named" in kind_at(surgery.truth["ground"])
    assert "head post" in kind_at(surgery.near("14")[0])


def test_the_page_has_two_cuts_of_each_electrode_and_keeps_names_as_text(located):
    page = (located.folder / "comparison.html").read_text("utf-8")
    assert page.count(' href="data:image/jpeg') == 2 * 31
    assert "<b>=31" not in page and "&lt;b&gt;=31: missing" in page
    assert "simulated" in page


def test_the_points_for_a_viewer_are_in_the_ct(surgery, located):
    in_ct = nhpgrid.convert(located.folder / "points_in_ct.fcsv")
    assert apart(in_ct.points[in_ct.names.index("5")], moved(POSE, surgery.truth["5"])) < 0.15
    record = json.loads((located.folder / "implanted.json").read_text("utf-8"))
    assert np.array(record["ct_to_plan"]) @ POSE == pytest.approx(np.eye(4), abs=0.06)


def test_convert_compare_and_layout_use_the_real_positions(plan, surgery, located, tmp_path):
    names = tuple(name for name in plan.names if name not in AWKWARD)
    truth = np.array([surgery.truth[name] for name in names])
    converted = nhpgrid.convert(located.folder, tmp_path / "sub-01_electrodes.tsv")
    assert converted.names == names and apart(converted.points, truth).max() < 0.15
    assert any("`unsure`" in warning and "21" in warning for warning in converted.warnings)
    in_scan = nhpgrid.convert(located.folder / "implanted.tsv", in_scan=True)
    assert apart(moved(plan.to_frame, in_scan.points), truth).max() < 0.15
    compared = nhpgrid.compare(plan.folder, located.folder, out=tmp_path)
    sites = plan.points[[plan.names.index(name) for name in names]]
    assert compared.errors == pytest.approx(apart(truth, sites), abs=0.15)
    assert not any("--in-scan" in warning for warning in compared.warnings)
    for layout in (located.folder, located.folder / "implanted.tsv"):
        again = planned(tmp_path, plan.spec, layout=layout, frame="stereotaxic")
        assert tuple(again.names) == names
        assert apart(moved(plan.to_frame, again.points), truth).max() < 0.15


def test_the_table_can_be_edited(located, tmp_path, refused):
    folder = shutil.copytree(located.folder, tmp_path / "mine")
    text = (table := folder / "implanted.tsv").read_text("utf-8")
    table.write_text(text.replace("\tunsure\t", "\tManual\t", 1), "utf-8")
    assert "2" in nhpgrid.convert(folder).names
    table.write_text(text.replace("30\tn/a\tn/a\tn/a", "30\t20\t30\t25"), "utf-8")
    refused(["convert", folder], "line 31", "manual")
    table.write_text(text.replace("\tfound\t", "\tfuond\t", 1), "utf-8")
    refused(["convert", folder], "Did you mean 'found'")
    table.write_text(text, "utf-8")
    (folder / "implanted.json").write_text('{"format_version": 1}', "utf-8")
    refused(["convert", folder, "--in-scan"], "implanted.json", "damaged")


def test_corrections_by_hand(plan, surgery, located, tmp_path, cli):
    folder = shutil.copytree(located.folder, tmp_path / "mine")
    markups = folder / "points_in_ct.fcsv"
    point, normal = surgery.near("21", -2.8)
    clicks = {"21": point + 0.8 * normal, "EOG": surgery.near("30", 6)[0]}
    kept = [line for line in markups.read_text("utf-8").splitlines() if ",21,Space" not in line]
    added = [
        "9,{},{},{},0,0,0,1,1,1,1,{},,".format(*moved(POSE, at), n) for n, at in clicks.items()
    ]
    mine = "\n".join([*kept, *added])
    markups.write_text(mine, "utf-8")
    run = cli(
        "locate", plan.folder, surgery.file, "-o", folder, "--points", markups, "--accept", "8",
        "--reject", "26", "--strict",
    )  # fmt: skip
    assert run.status == 1 and list(run.rows[0]) == ["name", *XYZ, "status", "error"]
    rows = {row["name"]: row for row in run.rows}
    assert [rows[n]["status"] for n in ("21", "EOG", "8", "26", "5", "13")] == [
        *["manual"] * 3, "missing", "found", "unsure",
    ]  # fmt: skip
    wanted = [point, clicks["EOG"], surgery.truth["8"]]
    assert apart(columns([rows[n] for n in ("21", "EOG", "8")], *XYZ), wanted).max() < 0.2
    assert (folder / "edited-points_in_ct.fcsv").read_text("utf-8") == mine


def test_a_ct_with_no_implants_finds_none_and_replaces_no_file_of_the_users(
    plan, tmp_path, refused, monkeypatch
):
    kept = []
    monkeypatch.setattr(
        "nhpgrid.api.locate.find_implant", lambda *a: kept.append(find_implant(*a)) or kept[0]
    )
    result = nhpgrid.locate(plan.folder, MACAQUE / "ct.nii.gz", tmp_path)
    assert set(result.statuses) == {"missing"} and np.isnan(result.points).all()
    assert read_tsv(tmp_path / "other_metal.tsv") == []
    assert "no metal" in result.warnings[0]

    monkeypatch.setattr("nhpgrid.api.locate.find_implant", lambda *_: kept[0])
    (mine := tmp_path / "mine").mkdir()
    (mine / "implanted.tsv").write_text("my notes", "utf-8")
    refused(["locate", plan.folder, MACAQUE / "ct.nii.gz", "-o", mine], "implanted.tsv")
    assert [path.read_text("utf-8") for path in mine.iterdir()] == ["my notes"]


def test_a_ct_of_the_top_of_the_head_in_bytes(plan, surgery, tmp_path):
    image = nibabel.load(surgery.file)
    values = (np.asarray(image.dataobj)[:, :, 44:] + 1200.0) / 4300 * 255
    ct = save(
        tmp_path / "top.nii", values.astype(np.uint8), image.affine @ pose([0, 0, 0], [0, 0, 44])
    )
    result = nhpgrid.locate(plan.folder, ct, tmp_path)
    status = dict(zip(result.names, result.statuses, strict=True))
    assert status["19"] == "unsure" and status["22"] == "found"
    for name, point in zip(result.names, result.points, strict=True):
        assert status[name] != "found" or apart(point, surgery.truth[name]) < 0.2


@pytest.mark.parametrize(
    ("stretch", "words"),
    [
        ([-1, 1, 1], "mirror image"),
        pytest.param([1.05, 0.97, 1], "same animal", marks=pytest.mark.long),
        pytest.param([1.04] * 3, "same animal", marks=pytest.mark.long),
    ],
)
def test_another_skull_is_refused(plan, surgery, tmp_path, refused, stretch, words):
    ct = resaved(
        surgery.file, tmp_path / "other.nii", POSE @ np.diag([*stretch, 1]) @ np.linalg.inv(POSE)
    )
    refused(["locate", plan.folder, ct, "-o", tmp_path / "out"], "other.nii", words)
    assert not (tmp_path / "out").exists()


def test_bad_input(plan, surgery, tmp_path, refused):
    estimated = example_spec()
    estimated["anatomy"]["skull"] = {"offset": 3}
    refused(["locate", planned(tmp_path, estimated).folder, surgery.file], "no bone to align")
    refused(["locate", plan.folder, tmp_path / "none.nii"], "none.nii", "does not exist")
    refused(["locate", plan.folder, surgery.file, "--accept", "99"], "no electrode '99'")
    damaged = shutil.copytree(plan.folder, tmp_path / "damaged")
    (damaged / "skull.ply").unlink()
    refused(["locate", damaged, surgery.file], "damaged", "Plan again")
