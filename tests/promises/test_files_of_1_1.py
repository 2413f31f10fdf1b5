"""What users stored with release 1.1.0 opens whole."""

import numpy as np
import pytest
from arms import GOOD_POSES, touches_file
from heads import XYZ, Planned, apart, columns, read_tsv
from releases import V1_1, failures, lost_by_planning_again, lost_files, rehearse, tips

import nhpgrid

STORED = V1_1 / "results/new"
IMPLANTED = STORED / "implanted"


@pytest.fixture
def use(used):
    return used("1.1")


@pytest.fixture
def opened(use):
    """A copy of the stored folder, on which every command was run."""
    return use.out.parent / "stored/results/new"


def test_every_command_opens_the_folder_and_loses_nothing(use, opened):
    assert failures(use.runs) == {}
    made_again = [f"implanted/{path.name}" for path in IMPLANTED.iterdir()]
    assert lost_files(STORED, opened, but=made_again) == []


def test_the_spec_and_the_rig_plan_as_they_did_over_their_own_results(use):
    then, now = Planned(STORED), Planned(use.out / "new")
    assert now.flags == then.flags
    assert apart(now.points, then.points).max() < 0.1
    assert now.record["spec"] == then.record["spec"] and now.record["rig"] == then.record["rig"]
    assert not list(now.folder.glob("edited-*"))
    assert lost_by_planning_again(STORED, now.folder) == []


@pytest.mark.parametrize(("method", "table"), [("aim", "stereotax.tsv"), ("mark", "marks.tsv")])
def test_the_folder_alone_leads_to_the_sites_that_it_did(use, method, table):
    """The set-ups may differ, as the way between the sites is now checked too."""
    result = use.runs[method]
    then, now = tips(stored := read_tsv(STORED / table)), tips(result.rows)
    assert list(result.rows[0])[: len(stored[0])] == list(stored[0])
    assert max(apart(now[name], then[name]) for name in then) < 0.15
    assert "was not checked" not in result.err and "were not checked" not in result.err
    assert all("doubtful" in row["flags"] for row in result.rows), "it has three touched points"


def test_the_method_is_still_aim_unless_it_is_given(use):
    assert nhpgrid.stereotax_settings(STORED).table == use.runs["aim"].result.table


def test_the_folder_gets_probes_of_its_own(use):
    sheet = (use.out / "sheet.html").read_text("utf-8")
    for words in ("Touch these probes next", "STOP: some sites", "<h2>Find the head</h2>"):
        assert words in sheet


def test_the_guide_has_the_tool_of_the_spec_and_every_site(use, opened):
    rows = read_tsv(opened / "guide/guide.tsv")
    assert [row["name"] for row in rows] == Planned(STORED).names
    assert "insert" in (opened / "guide/guide.html").read_text("utf-8")


def test_operate_leads_to_the_holes_and_says_that_it_cannot_check_them(tmp_path):
    """The folder did not store its CT, so a hole beside the planned one cannot be checked."""
    operation = nhpgrid.operate(STORED, log=tmp_path / "log.jsonl", practice=True)
    rehearse(operation, "drill")
    assert "Plan again" in operation.step.flags["unchecked"]


def test_the_sites_go_to_the_template_as_they_did():
    expected = columns(read_tsv(V1_1 / "in_template.tsv"), *XYZ)
    assert apart(nhpgrid.convert(STORED, in_template=True).points, expected).max() < 1e-3


def test_the_implanted_positions_open(tmp_path):
    rows = [row for row in read_tsv(IMPLANTED / "implanted.tsv") if row["status"] == "found"]
    assert len(rows) == 30
    assert np.allclose(nhpgrid.convert(IMPLANTED).points, columns(rows, *XYZ))
    errors = nhpgrid.compare(STORED, IMPLANTED, out=tmp_path).errors
    assert np.allclose(errors, columns(rows, "error")[:, 0], atol=0.01)


def test_locate_runs_again_over_its_own_results(use):
    found = use.runs["locate"].result
    assert list(found.statuses) == [row["status"] for row in read_tsv(IMPLANTED / "implanted.tsv")]
    assert not list(found.folder.glob("edited-*"))


def test_the_spec_and_the_rig_open_in_the_other_commands(use, tmp_path):
    assert nhpgrid.check(V1_1 / "spec.yaml").electrodes == 32
    touches, rig = touches_file(tmp_path, GOOD_POSES), tmp_path / "rig.yaml"
    nhpgrid.calibrate(touches, rig, rig=V1_1 / "rig.yaml")
    assert "Theatre 2" in rig.read_text("utf-8")
