"""What users stored with release 1.2.0 opens whole."""

import shutil

import numpy as np
import pytest
from heads import XYZ, Planned, apart, columns, read_tsv
from releases import V1_2, failures, lost_by_planning_again, lost_files, read_json, tips

import nhpgrid

STORED = V1_2 / "results/whole"
DRILLED = STORED / "operation-drilled.tsv"


@pytest.fixture
def use(used):
    return used("1.2")


def holes():
    """Of the electrodes that were not skipped, by name."""
    rows = [row for row in read_tsv(DRILLED) if row["kind"] == "electrode" and row["x"] != "n/a"]
    return dict(zip((row["name"] for row in rows), columns(rows, *XYZ), strict=True))


def test_every_command_opens_the_folder_and_loses_nothing(use):
    assert failures(use.runs) == {}
    added_to = ["practice.jsonl", *(f"guide/{path.name}" for path in (STORED / "guide").iterdir())]
    opened = use.out.parent / "stored/results/whole"
    assert lost_files(STORED, opened, but=added_to) == []
    logs = [(folder / "practice.jsonl").read_bytes() for folder in (STORED, opened)]
    assert logs[1].startswith(logs[0])


def test_the_spec_and_the_rig_plan_as_they_did_over_their_own_results(use):
    then, now = Planned(STORED), Planned(use.out / "whole")
    assert now.flags == then.flags and apart(now.points, then.points).max() < 0.05
    assert now.record["spec"] == then.record["spec"] and now.record["rig"] == then.record["rig"]
    assert read_tsv(now.folder / "wiring.tsv") == read_tsv(STORED / "wiring.tsv")
    screws = [[row["name"] for row in read_tsv(p.folder / "screws.tsv")] for p in (then, now)]
    assert screws[0] == screws[1] == ["anchor", "S1", "S2"]
    assert lost_by_planning_again(STORED, now.folder) == []


def test_the_folder_alone_checks_every_hole_and_leads_to_the_sites_that_it_did(use):
    result = use.runs["aim"]
    then, now = tips(read_tsv(STORED / "stereotax.tsv")), tips(result.rows)
    assert len(now) == 9 and max(apart(now[name], then[name]) for name in then) < 0.15
    assert {row["flags"] for row in result.rows} == {"ok"} and "not checked" not in result.err


def test_the_stored_probes_find_the_head(tmp_path):
    """The head is 1.5 mm higher than planned, and so is the reference, which is on the head."""
    rows = read_tsv(STORED / "probes.tsv")
    lines = [f"{r['name']}\t{r['ml']}\t{r['ap']}\t{float(r['expected_dv']) + 1.5}" for r in rows]
    (tmp_path / "touched.tsv").write_text("\n".join(["name\tml\tap\tdv", *lines]), "utf-8")
    header, *table = nhpgrid.stereotax_settings(
        STORED, touched=tmp_path / "touched.tsv", method="aim"
    ).table
    now = tips(dict(zip(header, row, strict=True)) for row in table)
    then = tips(read_tsv(STORED / "stereotax.tsv"))
    assert max(apart(now[name], then[name]) for name in then) < 0.3


def test_the_guide_keeps_its_choices(use):
    then, now = (read_json(folder / "guide/guide.json") for folder in (STORED, use.out))
    assert now["options"] == then["options"] == {"stop": 9} and now["plan"] == then["plan"]


def test_a_half_done_log_goes_on_to_the_end(use):
    operation = use.values["operate"]
    assert operation.step.kind == "done"
    assert operation.log.read_bytes().startswith((STORED / "half-done.jsonl").read_bytes())
    drilled = columns(read_tsv(operation.positions), *XYZ)
    assert apart(drilled[:6], Planned(STORED).points).max() < 0.5


def test_a_finished_log_gives_its_positions_again(tmp_path):
    operation = nhpgrid.operate(STORED, log=shutil.copy(STORED / "operation.jsonl", tmp_path))
    assert operation.step.kind == "done" and "A vessel" in operation.record.read_text("utf-8")
    then, now = read_tsv(DRILLED), read_tsv(operation.positions)
    for column in ("name", *XYZ, "outcome", "plan", "note", "kind"):
        assert [row[column] for row in now] == [row[column] for row in then]
    assert {row["outcome"] for row in now} == {"done", "moved", "skipped"}


def test_the_drilled_table_opens(use, tmp_path):
    expected, converted = holes(), nhpgrid.convert(DRILLED, in_scan=True)
    by_channel = ["top", "left", "right", "front", "back", "ref"]
    assert list(converted.names) == [name for name in by_channel if name in expected]
    assert np.allclose(converted.points, [expected[name] for name in converted.names], atol=1e-3)
    assert nhpgrid.compare(STORED, DRILLED, out=tmp_path).names == tuple(expected)
    found = use.runs["locate"].result
    points = dict(zip(found.names, found.points, strict=True))
    assert max(apart(points[name], hole) for name, hole in expected.items()) < 0.3
