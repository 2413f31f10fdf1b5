"""No command after `plan` may change a hole, or what is around it, and keep its `ok`."""

import json
import shutil

import nibabel
import numpy as np
import pytest
import trimesh
from arms import Kopf
from heads import (
    MACAQUE,
    ON_EQUATOR,
    RADIUS,
    ROOT,
    ball,
    example_spec,
    planned,
    read_tsv,
    shell_head,
    write_spec,
)
from solids import Solid, spokes

import nhpgrid
from nhpgrid.pages.lettering import outlines
from nhpgrid.surgery.guide import build

THREE = {"electrodes": {"top": [0.5, 0], "left": [0.6, -0.3], "right": [0.6, 0.3]}}
pytestmark = pytest.mark.usefixtures("pieces_only")


def flags_of(result):
    return {each.name: set(each.flags) for each in result.settings}


def guide_flags(result):
    return {row[0]: row[result.table[0].index("flags")] for row in result.table[1:]}


def stls(result):
    return [path.read_bytes() for path in result.pieces]


@pytest.fixture(scope="module")
def pitted(tmp_path_factory):
    """A pit in the inner table, 3 mm from the top site, leaves 0.9 mm of bone."""

    def pit(offsets, ct):
        x, y, z = np.moveaxis(offsets, -1, 0)
        ct[(np.hypot(x - 3, y) < 1) & (z > 0) & (z < 30)] = 0

    folder = tmp_path_factory.mktemp("pitted")
    return planned(folder, shell_head(folder, extra=pit, voxel=0.4), layout=THREE)


@pytest.mark.parametrize(
    ("options", "flags"),
    [
        ({"bore": 6}, "thin,no_sleeve"),
        ({"bore": 6, "include": ["top"]}, "thin"),
        ({"bore": 7, "tool": "insert"}, "thin,no_sleeve"),
        ({"clearance": 2}, "thin,no_sleeve"),
        ({"bore": 6, "tool": "pen"}, "ok"),
    ],
)
def test_a_guide_checks_the_bone_that_its_drill_reaches(pitted, tmp_path, options, flags):
    assert not any(pitted.flags.values())
    found = guide_flags(nhpgrid.guide(pitted.folder, tmp_path, **options))
    assert found == {"top": flags, "left": "ok", "right": "ok"}


def test_shared_angles_keep_the_reserve_that_the_scan_needs(tmp_path):
    """Against separate rays across the bone, from the rim of each hole's floor."""
    plan = planned(tmp_path, example_spec(), electrode={"hole_depth": 1.9})
    result = nhpgrid.stereotax_settings(plan.folder, max_angle_error=20)
    good = [each for each in result.settings if not each.flags]
    assert len(good) > 15 and len({each.set_up for each in good}) < len(good)
    half_voxel = min(nibabel.load(MACAQUE / "ct.nii.gz").header.get_zooms()) / 2
    skull = Solid(plan.folder / "skull.ply")
    for each in good:
        row = plan.names.index(each.name)
        axis = Kopf(vars(each), 54).parts(0, 0, 0, 0)[1]
        rim = plan.points[row] - 1.9 * axis + 1.5 * spokes(axis)
        assert skull.ray(rim, -plan.normals[row]).min() - 0.5 > half_voxel - 0.03


@pytest.mark.parametrize(("step", "flags"), [(0.1, set()), (30, {"thin"})])
def test_an_angle_that_is_only_rounded_is_checked_too(tmp_path, step, flags):
    ball().export(tmp_path / "brain.ply")
    trimesh.util.concatenate([ball(RADIUS + 0.5), ball(RADIUS + 2.1)]).export(tmp_path / "s.ply")
    plan = planned(
        tmp_path,
        ON_EQUATOR,
        anatomy={"brain": "brain.ply", "skull": "s.ply"},
        layout={"electrodes": {"a": [0.5, 0.15]}},
        stereotax={"steps": {"tilt": step}},
    )
    assert not plan.flags["a"]
    assert flags_of(nhpgrid.stereotax_settings(plan.folder)) == {"a": flags}


@pytest.mark.parametrize("skull", [{"offset": 3.5}, "outer.ply", None])
def test_bone_that_was_not_measured_is_unchecked_and_is_said_once(tmp_path, cli, skull):
    ball().export(tmp_path / "brain.ply")
    ball(RADIUS + 3).export(tmp_path / "outer.ply")
    spec = write_spec(
        tmp_path, ON_EQUATOR, anatomy={"brain": "brain.ply", "skull": skull}, layout=THREE,
        adjust={"max_move": 3},
    )  # fmt: skip
    result, folder = cli("plan", spec, "--no-report", "--strict"), tmp_path / "results/s"
    assert result.status == 1 and (result.out + result.err).count("unchecked") == 1
    assert "moved no electrode" in result.out and "No move" not in result.out
    for rows in (
        read_tsv(folder / "positions.txt"),
        *(cli("stereotax", folder, "--method", method).rows for method in ("aim", "mark")),
    ):
        assert [row["flags"] for row in rows] == ["unchecked"] * 3


@pytest.mark.parametrize("method", ["aim", "mark"])
@pytest.mark.parametrize("name", ["skull.ply", "brain.ply", "bone.npz", "plan.json"])
def test_a_folder_that_has_lost_part_of_its_head_is_unchecked(pitted, tmp_path, name, method):
    folder = shutil.copytree(pitted.folder, tmp_path / "copy")
    assert not any(flags_of(nhpgrid.stereotax_settings(folder, method=method)).values())
    (folder / name).unlink()
    found = flags_of(nhpgrid.stereotax_settings(folder, method=method))
    assert list(found.values()) == [{"unchecked"}] * 3


def test_a_folder_with_no_copy_of_its_ct_vouches_for_no_slanted_hole():
    stored = ROOT / "tests/fixtures/v1.1/results/new"
    for each in nhpgrid.stereotax_settings(stored, max_angle_error=15).settings:
        assert each.angle_error is None or ("unchecked" in each.flags) == (each.angle_error > 2)


def test_the_method_is_the_specs(tmp_path, cli):
    spec = shutil.copytree(MACAQUE, tmp_path, dirs_exist_ok=True) / "spec.yaml"
    result = cli("plan", spec, "--no-report")
    folder = tmp_path / "results/synthetic-macaque"
    assert "unreachable" not in result.out and len(result.out.splitlines()) < 20
    assert cli("stereotax", folder).rows == read_tsv(folder / "stereotax.tsv")
    assert "mark_error" in cli("stereotax", folder).rows[0]
    assert "mark_error" not in cli("stereotax", folder, "--method", "aim").rows[0]


@pytest.fixture
def touched(tmp_path):
    rows = "a -25 0 30 -25 0 30\nb 25 0 30 25 0 30\nc 0 45 30 0 45 30\nd 0 -20 30 0 -20 30\n"
    (tmp_path / "touched.txt").write_text("name x y z ml ap dv\n" + rows, "utf-8")
    return tmp_path / "touched.txt"


def test_a_guide_keeps_its_sizes_and_its_rig_until_they_are_changed(pitted, tmp_path, touched):
    folder = shutil.copytree(pitted.folder, tmp_path / "copy")
    (tmp_path / "rig.yaml").write_text("arms: {left: {directions: {dv: -1}}}", "utf-8")
    first = nhpgrid.guide(folder, stop=7, bore=3.5, rig=tmp_path / "rig.yaml")
    pieces, record = stls(first), json.loads((first.folder / "guide.json").read_text("utf-8"))
    for out in (None, tmp_path / "on-the-day"):
        again = nhpgrid.guide(folder, out, touched=touched)
        assert stls(again) == pieces and not again.warnings
        assert "collar 7 mm" in " ".join(again.summary) and record["id"] in " ".join(again.summary)
        assert all(float(r["dv"]) < 0 for r in read_tsv(again.folder / "anchor-readings.tsv"))
    longer = nhpgrid.guide(folder, stop=9)
    assert "3.7 mm wide" in " ".join(longer.summary) and record["id"] in longer.warnings[0]


def test_the_plate_shows_the_collar_and_a_guide_from_release_1_1_keeps_it(
    pitted, tmp_path, touched, monkeypatch
):
    written = set()
    monkeypatch.setattr(build, "outlines", lambda text: written.add(text) or outlines(text))
    result = nhpgrid.guide(pitted.folder, tmp_path, stop=7, bore=3.5)
    own = json.loads((result.folder / "guide.json").read_text("utf-8"))["id"]
    assert {f"A {own}", "Ø3.7 COLLAR 7"} <= written and own != pitted.record["id"]
    (tmp_path / "guide.json").unlink()
    again = nhpgrid.guide(pitted.folder, tmp_path, touched=touched)
    assert "collar 7 mm" in " ".join(again.summary) and "3.7 mm wide" in " ".join(again.summary)
    assert "Print the new pieces" in again.warnings[0]


def test_a_change_in_the_spec_wins_over_a_kept_size(tmp_path):
    def collar(**options):
        return " ".join(nhpgrid.guide(tmp_path / "results/synthetic-macaque", **options).summary)

    planned(tmp_path, example_spec(), layout=THREE)
    collar(stop=7, bore=3.5)
    planned(tmp_path, example_spec(), layout=THREE, guide={"stop": 10})
    summary = collar()
    assert "collar 10 mm" in summary and "3.7 mm wide" in summary


def test_a_damaged_guide_record_is_refused(pitted, tmp_path, refused):
    (tmp_path / "guide.json").write_text(
        '{"id": "A", "plan": "B", "spec": {}, "options": 7}', "utf-8"
    )
    refused(["guide", pitted.folder, "-o", tmp_path], "guide.json", "Move the folder")
