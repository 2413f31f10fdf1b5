"""What is believed of a result folder: changed rows, a changed spec, and missing files."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from heads import ROOT, XYZ, columns, pose, read_tsv

from nhpgrid import NhpgridError
from nhpgrid.core.solids import sphere
from nhpgrid.core.warning_log import gather_warnings
from nhpgrid.io.files import content_hash
from nhpgrid.io.mesh import ply_bytes
from nhpgrid.project.plan_changes import plan_changes
from nhpgrid.project.plan_record import read_plan_record
from nhpgrid.project.spec_changes import doubted_if_outdated
from nhpgrid.project.stored_head import head_for_a_guide, head_for_locating, stored_head
from nhpgrid.project.stored_plan import read_stored_plan, read_whole_implant

pytestmark = pytest.mark.decides(
    "project/row_changes.py",
    "project/spec_changes.py::doubted_if_outdated",
    "project/spec_changes.py::_changed_spec",
    "project/spec_changes.py::_changes",
    "project/plan_changes.py::plan_changes",
    "project/plan_record.py::read_plan_record",
    "project/stored_plan.py::correction",
    "project/stored_plan.py::read_stored_plan",
    "project/stored_plan.py::read_whole_implant",
    "project/stored_plan.py::_flags",
    "project/stored_head.py::stored_head",
    "project/stored_head.py::head_for_a_guide",
    "project/stored_head.py::head_for_locating",
    "project/stored_head.py::_zones",
    "project/stored_head.py::_content",
)

STORED = ROOT / "tests/fixtures/v1.1"
NORMAL = ("normal_x", "normal_y", "normal_z")


class Folder:
    """The first three rows of a stored plan, with balls for its meshes."""

    def __init__(self, root):
        self.spec, self.path = root / "spec.yaml", root / "results/new"
        self.path.mkdir(parents=True)
        shutil.copy(STORED / "spec.yaml", root)
        self.table = self.path / "positions.txt"
        self.rows = read_tsv(STORED / "results/new/positions.txt")[:3]
        self.record = json.loads((STORED / "results/new/plan.json").read_text("utf-8"))
        self.record |= {"flags": {}, "warnings": []}
        mesh = ply_bytes(sphere(82), "")  # as many faces as the plan's one zone has
        for name in ("skull.ply", "brain.ply", "keep_out.ply"):
            (self.path / name).write_bytes(mesh)
            self.record["file_hashes"][name] = content_hash(mesh)

    def write(self, path, rows):
        lines = ("\t".join(map(str, each)) for each in (rows[0], *(r.values() for r in rows)))
        path.write_text("\n".join(lines) + "\n", "utf-8")

    def read(self, reader=read_stored_plan):
        self.write(self.table, self.rows)
        (self.path / "plan.json").write_text(json.dumps(self.record), "utf-8")
        return reader(self.table)

    def flags(self):
        return [list(own) for own in self.read().positions.flags]

    def plan_a_flag(self, word):
        self.record["flags"] = {"1": {word: "The plan's reason."}}
        self.record["sites"]["1"]["flags"] = [word]
        self.rows[0]["flags"] = word


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


@pytest.mark.parametrize(
    ("column", "change", "flags"),
    [
        ("z", 0.009, []),
        ("z", -0.011, ["edited"]),
        ("thickness", 0.05, []),
        ("thickness", 0.06, ["edited"]),
        ("thickness", -0.06, ["edited"]),
    ],
)
def test_a_changed_number(folder, column, change, flags):
    folder.rows[1][column] = float(folder.rows[1][column]) + change
    assert folder.flags() == [[], flags, []]


@pytest.mark.parametrize(("degrees", "flags"), [(0.45, []), (0.55, ["edited"])])
def test_a_turned_normal(folder, degrees, flags):
    normal = pose([degrees, 0, 0], [0, 0, 0])[:3, :3] @ columns(folder.rows, *NORMAL)[0]
    folder.rows[0] |= zip(NORMAL, normal, strict=True)
    assert folder.flags() == [flags, [], []]


def test_a_row_that_the_plan_did_not_place(folder):
    folder.rows[0]["name"] = "mine"
    folder.record["sites"]["2"] = {}
    assert folder.flags() == [["edited"], ["edited"], []]
    folder.rows[1] |= dict.fromkeys((*XYZ, *NORMAL), "n/a") | {"flags": "no_site"}
    assert folder.flags()[1] == ["no_site"]


def test_flags_cannot_be_deleted_but_can_be_added(folder):
    folder.plan_a_flag("thin")
    folder.rows[2]["flags"] = "keep_out"
    assert folder.flags() == [["thin"], [], ["keep_out"]]
    assert folder.read().positions.flags[0]["thin"] == "The plan's reason."
    folder.rows[0]["flags"] = "ok"
    assert folder.flags()[0] == ["edited", "thin"]


@pytest.mark.parametrize(
    ("moved", "frame", "belongs"), [(2, "auto", True), (3, "template", True), (3, "auto", False)]
)
def test_a_table_from_another_plan(folder, moved, frame, belongs):
    for number, row in enumerate(folder.rows):
        row |= {"frame": frame, "x": float(row["x"]) + (number < moved)}
    stored = folder.read()
    assert stored.belongs == belongs and not stored.positions.frame_assumed
    assert ["edited" in own for own in stored.positions.flags] == [n < moved for n in range(3)]
    assert (stored.correction is not None) == belongs
    assert bool(stored_head(stored, folder.path).lacking) != belongs
    for head_for in () if belongs else (head_for_a_guide, head_for_locating):
        with pytest.raises(NhpgridError, match="needs the result folder"):
            head_for(stored, folder.path)


def test_a_table_alone_cannot_be_checked_and_says_so(folder):
    folder.record["warnings"] = ["The scan is coarse."]
    with gather_warnings() as warnings:
        folder.read()
        assert "The scan is coarse." in warnings[0]
        (folder.path / "plan.json").unlink()
        stored = read_stored_plan(folder.table)
    assert "cannot find rows that were changed" in warnings[-1]
    assert "not checked against the head" in stored_head(stored, folder.path).lacking


@pytest.mark.parametrize(("change", "edited"), [(0, False), (0.02, True)])
@pytest.mark.parametrize("given", ["positions.txt", "positionList_ISI.txt"])
def test_a_plan_that_recorded_no_sites_has_two_lists(folder, given, change, edited):
    del folder.record["sites"]
    with gather_warnings() as warnings:
        assert folder.flags() == [[], [], []] and "no second list" in warnings[0]
    shutil.copy(STORED / "results/new/positionList_ISI.txt", folder.path)
    folder.rows[0]["x"] = change
    folder.read()
    flags = read_stored_plan(folder.path / given).positions.flags
    assert ["edited" in own for own in flags[:3]] == [edited, False, False]


@pytest.mark.parametrize(
    ("version", "miss", "doubted"), [(2, 0.95, False), (2, 1.1, True), (3, 1.1, False)]
)
def test_touches_that_an_earlier_release_accepted(folder, version, miss, doubted):
    folder.record["format_version"] = version
    folder.record["touched"]["errors"]["crest"] = miss
    assert bool(folder.read().correction.doubt) == doubted
    assert len(folder.read().correction.network.points) == 3
    for points in (folder.record["touched"]["points"][:2], None):
        folder.record["touched"]["points"] = points
        assert folder.read().correction.network is None


def test_a_plan_from_a_later_release_or_in_pieces(folder):
    folder.record["format_version"] = 4
    with pytest.raises(NhpgridError, match="later version"):
        folder.read()
    folder.record |= {"format_version": 3, "spec": {}}
    with pytest.raises(NhpgridError, match="damaged"):
        folder.read()
    (folder.path / ".nhpgrid-work").mkdir()
    (folder.path / ".nhpgrid-work/journal.json").touch()
    with pytest.raises(NhpgridError, match="was stopped"):
        folder.read()


def test_a_table_with_no_frame_column_is_known_by_its_rows(folder):
    for row in folder.rows:
        del row["frame"]
    assert not folder.read().positions.frame_assumed
    for row in folder.rows:
        row["x"] = 9
    assert folder.read().positions.frame_assumed


def test_the_toolboxs_list_has_no_spaces_in_its_names(folder):
    folder.record["sites"]["my site"] = folder.record["sites"].pop("1")
    folder.rows[0]["name"] = "my site"
    assert folder.flags()[0] == []
    listed = (STORED / "results/new/positionList_ISI.txt").read_text("utf-8").splitlines()
    row = listed[1].split()
    path = folder.path / "positionList_ISI.txt"
    path.write_text(f"{listed[0]}\n1 my_site {' '.join(row[2:])}\n", "utf-8")
    assert read_stored_plan(path).positions.flags == ({},)


def test_screws_come_from_the_same_plan(folder):
    with gather_warnings() as warnings:
        assert len(folder.read(read_whole_implant).positions.names) == 3 and not warnings
    folder.record["sites"]["3"]["screw"] = True
    screw = folder.rows.pop()
    with gather_warnings() as warnings:
        assert folder.read(read_whole_implant).positions.names == ("1", "2")
    assert "screws are left out" in warnings[0]
    folder.write(folder.path / "screws.tsv", [screw])
    whole = folder.read(read_whole_implant).positions
    assert (whole.names, whole.screws, len(whole.sizes)) == (("1", "2", "3"), ("3",), 3)
    assert whole.flags == ({}, {}, {})
    for other in (screw | {"x": 9, "frame": "auto"}, folder.rows[0]):
        folder.write(folder.path / "screws.tsv", [other])
        with pytest.raises(NhpgridError, match="do not belong"):
            folder.read(read_whole_implant)


@pytest.mark.parametrize(
    ("old", "new", "unused", "warned", "doubted"),
    [
        ("version: 1", "version: 1 # again", "", False, False),
        ("name: Release 1.1", "name: Other", "", True, False),
        ("id: new", "id: other", "", False, False),
        ("diameter: 6", "diameter: 7", "", True, True),
        ("wall: 2", "wall: 3", "guide", True, False),
        ("wall: 2", "wall: 3", "", True, True),
        ("version: 1", "[", "", True, True),
    ],
)
def test_a_changed_spec(folder, old, new, unused, warned, doubted):
    folder.record["spec_path"] = ["..", "..", "spec.yaml"]
    folder.spec.write_text(folder.spec.read_text("utf-8").replace(old, new), "utf-8")
    stored = folder.read()
    with gather_warnings() as warnings:
        flags = doubted_if_outdated(stored, folder.path, unused).positions.flags
    assert (bool(warnings), ["doubtful" in own for own in flags]) == (warned, [doubted] * 3)


def test_a_changed_input_is_found_beside_a_spec_in_its_usual_place(folder):
    shutil.copy(STORED / "rig.yaml", folder.spec.parent)
    assert not doubted_if_outdated(folder.read(), folder.path).positions.flags[0]
    folder.spec.with_name("rig.yaml").write_text("name: another")
    flags = doubted_if_outdated(folder.read(), folder.path).positions.flags
    assert "(rig.yaml)" in flags[0]["doubtful"]
    folder.spec.write_text("[")
    assert not doubted_if_outdated(folder.read(), folder.path).positions.flags[0], "not its spec"


@pytest.mark.parametrize("name", ["skull.ply", "brain.ply", "keep_out.ply"])
@pytest.mark.parametrize("content", [None, ply_bytes(sphere(30), "")], ids=["gone", "changed"])
def test_a_head_that_lacks_a_part(folder, name, content):
    stored = folder.read()
    whole = head_for_a_guide(stored, folder.path)
    assert whole.bone and whole.upright and not whole.lacking
    assert [len(zone.shape.surface.faces) for zone in whole.zones] == [160]
    (folder.path / name).write_bytes(content) if content else (folder.path / name).unlink()
    with gather_warnings() as warnings:
        assert name in stored_head(stored, folder.path).lacking and name in warnings[0]
    with pytest.raises(NhpgridError, match="missing, or were changed"):
        head_for_a_guide(stored, folder.path)
    if name == "keep_out.ply":
        assert head_for_locating(stored, folder.path)
    else:
        with pytest.raises(NhpgridError, match="missing, or was changed"):
            head_for_locating(stored, folder.path)


def test_only_the_planned_holes_count_as_checked_without_the_ct_or_the_zones(folder):
    def head():
        return stored_head(folder.read(), folder.path)

    assert head().planned_holes is not None
    del folder.record["bone_threshold"]  # a mesh
    assert head().planned_holes is None
    folder.record["zones"][0]["faces"] += 1
    assert "does not match the zones" in head().lacking
    del folder.record["zones"]
    with gather_warnings() as warnings:
        assert head().planned_holes is not None and "did not store" in warnings[0]
    with pytest.raises(NhpgridError, match="did not store this plan"):
        head_for_a_guide(folder.read(), folder.path)


@pytest.mark.parametrize(
    ("change", "measured"),
    [({"skull": "t1"}, True), ({"skull": "estimated"}, False), ({"electrodes_on": "brain"}, False)],
)
def test_a_guide_and_locate_need_bone_from_a_ct(folder, change, measured):
    folder.record |= change
    stored = folder.read()
    assert bool(stored_head(stored, folder.path).bone) == measured
    for head_for in (head_for_a_guide, head_for_locating):
        with pytest.raises(NhpgridError, match="Give a CT"):
            head_for(stored, folder.path)


def test_a_doubtful_plan_gets_no_guide_and_is_located_with_a_warning(folder):
    folder.plan_a_flag("doubtful")
    stored = folder.read()
    with pytest.raises(NhpgridError, match="makes no guide"):
        head_for_a_guide(stored, folder.path)
    with gather_warnings() as warnings:
        head_for_locating(stored, folder.path)
    assert "doubtful too" in warnings[0]
    with pytest.raises(NhpgridError, match="needs the result folder"):
        head_for_a_guide(replace(stored, record=None), folder.path)


@pytest.mark.parametrize(("mm", "words"), [(0.09, "No site moved"), (0.11, "moved: 2 (0.1 mm)")])
def test_a_move_that_is_reported(folder, mm, words):
    earlier = folder.read().record
    assert "the same plan" in plan_changes(earlier, earlier)[0]
    folder.record["id"] = "OTHER"
    folder.record["sites"]["2"]["point"][0] += mm
    lines = plan_changes(earlier, folder.read().record)
    assert words in lines[1] and len(lines) == 2


@pytest.mark.parametrize(("share", "renamed"), [(0.45, False), (0.55, True)])
def test_a_name_that_is_now_nearer_to_another_site(folder, share, renamed):
    folder.record["sites"] = sites = {n: folder.record["sites"][n] for n in "12"}
    earlier, points = folder.read().record, [sites[n]["point"] for n in "12"]
    sites["1"]["point"] = np.average(points, axis=0, weights=[1 - share, share]).tolist()
    folder.record["id"] = "OTHER"
    folder.read()
    lines = plan_changes(earlier, read_plan_record(folder.path / "plan.json"))
    assert ("OTHER PLACES" in lines[-1]) == renamed
