"""The answers that `operate` takes, its log, and what it leaves behind."""

import json
import shutil

import numpy as np
import pytest
from heads import MACAQUE, XYZ, apart, columns, example_spec, planned, read_tsv

import nhpgrid
from nhpgrid import NhpgridError

TOP = {"electrodes": {f"e{a}{m}": [0.3 + a / 7, m / 4] for a in range(3) for m in (-1, 0, 1)}}


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    return planned(tmp_path_factory.mktemp("top"), example_spec(), layout=TOP).folder


def rehearse(operation, until="done", practice=None):
    """With the readings of practice mode, which a real operation can take from a twin."""
    steps = []
    while operation.step.kind != until:
        steps.append(operation.step)
        readings = (practice or operation).would_read
        for each in filter(None, (operation, practice)):
            each.answer(**readings)
    return steps


def real_and_twin(plan, folder):
    twin = nhpgrid.operate(plan, log=folder / "twin.jsonl", practice=True)
    return nhpgrid.operate(plan, log=folder / "day 1.jsonl"), twin


def test_it_goes_on_at_the_same_step_wherever_the_log_was_cut(plan, tmp_path):
    def opened(name):
        return nhpgrid.operate(plan, log=tmp_path / name, practice=True)

    steps = rehearse(whole := opened("whole"))
    content = whole.log.read_bytes()
    ends = [place for place, byte in enumerate(content) if byte == 10]
    marking = [step.kind for step in steps].index("measure")
    for size, answered in ((ends[8] + 1, 8), (ends[marking] - 1, marking - 1)):
        (tmp_path / "cut").write_bytes(content[:size])
        again = opened("cut")
        assert again.step == steps[answered]
        again.answer(**again.would_read)
        assert again.log.read_bytes().startswith(content[:size])
        assert again.step == steps[answered + 1]
    assert opened("cut").step == again.step and opened("whole").step.kind == "done"
    assert json.loads(content.splitlines()[0])["format_version"] == 1


def test_going_back_erases_nothing_and_undoes_a_wrong_number(plan, tmp_path):
    operation = nhpgrid.operate(plan, log=tmp_path / "log", practice=True)
    rehearse(operation, "mark")
    step, errors = operation.step, operation.errors
    operation.answer(dv=operation.would_read["dv"] + 10)
    assert operation.step.name == step.name and "did not agree" in operation.step.alert
    before = operation.log.read_bytes()
    operation.back()
    assert operation.log.read_bytes().startswith(before) and operation.log.read_bytes() != before
    for each in (operation, nhpgrid.operate(plan, log=operation.log, practice=True)):
        assert (each.step, each.errors) == (step, errors)


def test_a_log_is_for_one_plan_and_planning_again_keeps_it(tmp_path):
    folder = planned(tmp_path, example_spec(), layout=TOP).folder
    first, second = nhpgrid.operate(folder), nhpgrid.operate(folder)
    first.answer()
    with pytest.raises(NhpgridError, match="another program"):
        second.answer()
    for options, words in (
        ({"rig": "kopf-1760"}, "another rig"),
        ({"practice": True, "log": first.log}, "a real surgery"),
        ({"log": folder / "positions.txt"}, "not the log"),
    ):
        with pytest.raises(NhpgridError, match=words):
            nhpgrid.operate(folder, **options)
    first.answer()
    content = first.log.read_bytes()
    planned(tmp_path, example_spec(), layout=TOP, electrode={"hole_depth": 1.2})
    with pytest.raises(NhpgridError, match="another plan"):
        nhpgrid.operate(folder)
    assert first.log.read_bytes() == content


def test_a_hole_is_checked_over_its_error_and_moved_to_the_nearest_safe_place(plan, tmp_path):
    """A ball stands 0.2 mm clear of the hole's rim, which the plan accepts."""
    site = columns(read_tsv(plan / "positions.txt"), *XYZ)[4]
    centre, clear = site + [4.7, 0, 0], 1.5 + 3
    zone = {"name": "ball", "sphere": {"centre": centre, "radius": 3}, "clearance": 0}
    near = planned(tmp_path, example_spec(), layout=TOP, keep_out=[zone])
    assert not near.flags["e10"]
    operation, twin = real_and_twin(near.folder, tmp_path)
    rehearse(operation, "drill", twin)
    while operation.step.name != "e10":
        operation.answer(), twin.answer()
    assert "keep_out" in operation.step.flags and "keep_out" in operation.flags["e10"]
    operation.answer(choice="moved"), twin.answer(choice="moved")
    kinds = [step.kind for step in rehearse(operation, "drill", twin)]
    assert kinds[0] == "arcs" and set(kinds[1:]) == {"measure"}
    assert operation.step.name == "e10" and "e10" not in operation.flags
    place = np.array(operation.step.place)
    assert apart(place, centre) - clear == pytest.approx(operation.errors["e10"], abs=0.3)
    assert apart(place, site) < apart(place, centre) - 4.4, "it went straight away from the ball"


def test_the_record_and_the_positions_as_drilled(tmp_path, cli, refused):
    plan = planned(tmp_path, example_spec())
    operation, twin = real_and_twin(plan.folder, plan.folder)
    rehearse(operation, "drill", twin)
    note = '=1+1\t<img src=x onerror="1">'
    for each in (operation, twin):
        each.answer(choice="skipped", note=note)
        each.answer(choice="moved", note="a vessel")
    rehearse(operation, "done", twin)
    rows = read_tsv(operation.positions)
    assert [row["outcome"] for row in rows] == ["skipped", "moved"] + ["done"] * 29
    assert rows[0]["x"] == "n/a" and rows[0]["note"].startswith("'=1+1 ")
    assert apart(columns(rows, *XYZ)[1], plan.points[1]) == pytest.approx(3, abs=0.3)
    assert apart(columns(rows, *XYZ)[2:], plan.points[2:]).max() < 0.5
    record = operation.record.read_text("utf-8")
    assert "&lt;img src=x" in record and "a vessel" in record and plan.record["id"] in record
    assert not twin.positions.exists() and "Practice" in twin.record.read_text("utf-8")
    with pytest.raises(NhpgridError, match="finished"):
        operation.answer()

    compared = nhpgrid.compare(plan.folder, operation.positions)
    assert compared.names == tuple(plan.names[1:]) and compared.errors.argmax() == 0
    for in_scan in (False, True):
        converted = nhpgrid.convert(operation.positions, tmp_path / "out.sfp", in_scan=in_scan)
        assert apart(converted.points[-30:], columns(rows, *XYZ)[1:]).max() < 0.01
    after = MACAQUE / "ct_after_surgery.nii.gz"
    located = nhpgrid.locate(operation.positions, after)
    found = np.isfinite(located.errors)
    assert found.sum() >= 28
    assert located.errors[found] == pytest.approx(
        apart(located.points, columns(rows, *XYZ))[found], abs=0.01
    )
    elsewhere = shutil.copy(operation.positions, tmp_path)
    refused(["locate", elsewhere, after], "not in the same folder")


def test_plans_that_it_cannot_lead(plan, tmp_path, refused):
    spec = example_spec()
    spec["anatomy"]["skull"] = {"offset": 3.5}
    refused(["operate", planned(tmp_path, spec).folder], "no probes", "stereotax")
    refused(["operate", shutil.copy(plan / "positions.txt", tmp_path)], "result folder")
    refused(["operate"], "--practice")
