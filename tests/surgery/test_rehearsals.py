"""Whole surgeries with `operate`, by a simulated team that shares no code with it."""

import re

import numpy as np
import pytest
import rehearsal
from heads import example_spec, planned
from surgeon import Animal, Surgeon, read_sheet, titled
from theatre_team import SLIPS, Team

import nhpgrid

SMALL = "example-16"


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    plan = rehearsal.plan_theatre(SMALL, None, tmp_path_factory.mktemp("small"))
    animal = Animal(plan)
    return plan, animal, rehearsal.rehearse(SMALL, plan, 99, animal=animal).seen


def team_for(animal, seed=0, **options):
    random = np.random.default_rng(seed)
    return Team(animal.seat(random.normal(0, 2, 3), random.normal(0, 1, 3)), random, **options)


def until(operation, team, kind, count=1):
    while (count := count - (operation.step.kind == kind)) > 0:
        operation.answer(**team.do(operation.step))
    return operation.step


def test_jesse(jesse, tmp_path):
    team = team_for(Animal(jesse.folder), slip="dialled digit", chances={"dialled digit": 50})
    errors = team.operate(nhpgrid.operate(jesse.folder, log=tmp_path / "log")).errors()
    assert team.slipped and len(errors) == 31 and max(errors.values()) < 2 and not team.causes


@pytest.mark.long
def test_jesse_with_a_post_and_a_chamber(data, tmp_path):
    plan = rehearsal.plan_theatre(name := "jesse-32-implants", data, tmp_path)
    teams = [rehearsal.rehearse(name, plan, seed, watch_paths=not seed) for seed in range(2)]
    errors = np.array([list(team.errors().values()) for team in teams])
    stated = np.array([[team.stated[site] for site in team.errors()] for team in teams])
    assert errors.shape == (2, 32) and errors.mean() < 0.7 and errors.max() < 2
    assert (errors < stated).mean() >= 0.9 and stated.mean() < 1.2
    assert 1 < teams[0].least_room < np.inf
    for team in teams:
        assert team.typed <= 100 and not team.causes
        assert set(team.kinds[team.kinds.index("drill") :]) == {"drill"}


@pytest.mark.parametrize("slip", SLIPS)
@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.long)])
def test_one_slip_makes_no_wrong_hole(small, slip, seed):
    plan, animal, chances = small
    when = (0.2, 0.8)[(seed + SLIPS.index(slip)) % 2]
    team = rehearsal.rehearse(SMALL, plan, seed, slip, chances, animal, when=when)
    assert team.slipped and team.finished
    assert len(team.errors()) == 16 and max(team.errors().values()) < 3


@pytest.mark.parametrize("drive", ["ml", "ap"])
def test_a_slip_that_the_bone_cannot_show_is_found_with_calipers(small, tmp_path, drive):
    """Each upright mark in turn would be too slow, so this is the one on the flattest bone."""
    plan, animal, _ = small
    top, team = max(animal.planned, key=lambda name: animal.planned[name][2]), team_for(animal)
    operation = rehearsal.start(plan, tmp_path / "log")
    while until(operation, team, "mark").name != top:
        operation.answer(**team.do(operation.step))
    step = operation.step
    honest = team.do(step)
    team.do(type(step)(**vars(step) | {"dial": step.dial | {drive: step.dial[drive] + 3}}))
    assert np.linalg.norm(team.marks[top] - animal.planned[top]) > 2.3
    operation.answer(**honest)
    assert team.operate(operation).errors()[top] < 1.5 and not team.causes


def slipped_head(team):
    team.animal.skull.pose[:3, 3] += [3, -2, 1]


def reversed_scale(team):
    team.reversed = ("left", "ml")


def wrong_angle(team):
    team.slip, team.when, team.stays_wrong, team.random = "angle", 0, True, np.random.default_rng(4)


@pytest.mark.parametrize(
    ("fault", "kind", "count", "words"),
    [
        (slipped_head, "mark", 4, "The head has slipped"),
        (reversed_scale, "set_up", 1, "The ML scale of the left arm is reversed"),
        (wrong_angle, "set_up", 2, "An angle or the index is wrong"),
    ],
)
def test_a_stop_names_the_cause_and_the_surgery_goes_on(small, tmp_path, fault, kind, count, words):
    plan, animal, _ = small
    operation, team = rehearsal.start(plan, tmp_path / "log"), team_for(animal)
    until(operation, team, kind, count)
    fault(team)
    assert words in until(operation, team, "stop").alert and "drill" not in team.kinds
    assert "STOP" in operation.remaining_steps() and "Set ML" not in operation.remaining_steps()
    team.operate(operation)
    assert len(team.causes) == 1 and len(team.errors()) == 16 and max(team.errors().values()) < 2


@pytest.mark.long
def test_the_other_arm_is_named_if_it_counts_differently(tmp_path):
    plan = rehearsal.plan_theatre(name := "example-32", None, tmp_path)
    team = rehearsal.rehearse(name, plan, 0, "arm", when=1, stays_wrong=True)
    assert "The other arm is in use" in team.causes[0] and max(team.errors().values()) < 2


def test_a_wrong_zero_is_asked_for_again_before_the_arm_moves(small, tmp_path):
    plan, animal, _ = small
    operation, team = rehearsal.start(plan, tmp_path / "log"), team_for(animal)
    right = team.do(until(operation, team, "zero"))
    for readings in (right | {"dv": right["dv"] - 10}, right):
        operation.answer(**readings)
        assert operation.step.name == "ear-bar zero"
    operation.answer(**right)
    assert operation.step.travel > right["dv"] + max(z for _, _, z in animal.planned.values()) + 4


def test_tissue_on_one_probe_is_left_out_and_a_probe_may_be_missed(small, tmp_path):
    plan, animal, _ = small
    operation, team = rehearsal.start(plan, tmp_path / "log"), team_for(animal)
    until(operation, team, "probe")
    operation.answer(choice="no bone")
    while (step := operation.step).kind == "probe":
        operation.answer(dv=team.do(step)["dv"] + 3 * (step.name == "probe-7"))
    assert (step.kind, step.name) == ("leave_out", "probe-7")
    assert max(team.operate(operation).errors().values()) < 2 and not team.causes


def test_an_arm_that_cannot_tilt(tmp_path):
    plan = planned(tmp_path, example_spec(), layout="even-16", stereotax=rehearsal.NO_TILT).folder
    operation, team = nhpgrid.operate(plan), team_for(Animal(plan), only_upright=True)
    until(operation, team, "offer")
    by_arm = set(team.marks)
    operation.answer()
    assert {name for name, own in operation.flags.items() if "unreachable" in own} == (
        set(team.animal.planned) - by_arm
    )
    assert by_arm < set(team.animal.planned) and operation.step.name == "marks"
    operation.back()
    team.slip, team.seen = "dialled digit", {}
    errors = team.operate(operation).errors()
    assert team.slipped[1] == "arcs" and len(errors) == 16 and max(errors.values()) < 2


def test_a_reversed_ml_shows_even_if_every_site_is_marked_upright(tmp_path):
    layout = {"electrodes": {f"{a}{m}": [a, m] for a in (0.4, 0.6) for m in (-0.25, 0, 0.25)}}
    plan = planned(tmp_path, example_spec(), layout=layout).folder
    team = team_for(Animal(plan))
    team.reversed = ("left", "ml")
    errors = team.operate(nhpgrid.operate(plan)).errors()
    assert "ML scale" in team.causes[0] and len(errors) == 6 and max(errors.values()) < 2


def test_an_estimated_frame_and_a_rig_with_absolute_readings(tmp_path):
    calibration = {"pivot": [-89, 0, 54], "holder": [80, 0, 110], "swivel_error": 0}
    rig = {"readings": "absolute", "arms": {"left": {"calibration": calibration}}}
    rig["travel"] = {"ml": [0, 80], "dv": [0, 80]}
    plan = planned(tmp_path, example_spec(), layout="even-16", frame="auto", stereotax=rig)
    animal = Animal(plan.folder)
    to_scan = np.linalg.inv(plan.record["scan_to_frame"])  # the scan is stereotaxic
    animal.skull.pose = animal.everything.pose = to_scan
    team = Team(animal, np.random.default_rng(1)).operate(nhpgrid.operate(plan.folder))
    assert len(team.errors()) == 16 and max(team.errors().values()) < 2 and not team.causes


def test_the_printed_rest_finishes_the_marks(small, tmp_path):
    plan, animal, _ = small
    operation, team = rehearsal.start(plan, tmp_path / "log"), team_for(animal)

    def printed():
        (tmp_path / "rest.html").write_text(operation.remaining_steps(), "utf-8")
        return read_sheet(tmp_path / "rest.html")

    until(operation, team, "probe", 3)
    assert [row["Read at"] for row in printed()[0].rows] == ["Zero", "probe-1", "probe-2"]
    assert titled(printed(), "Find the head")
    step, sheet = until(operation, team, "mark", 3), printed()
    (here,) = titled(sheet, "Go on as the arm is")
    travel = float(re.search(r"TRAVEL HEIGHT: DV (\S+)\. ", here.text)[1])
    for row in here.rows:
        dial = {"ml": float(row["Set ML"]), "ap": float(row["Set AP"])}
        team.do(type(step)(**vars(step) | {"name": row["Site"], "dial": dial, "travel": travel}))
    surgeon = Surgeon(animal, team.random)
    surgeon.marks = {name: team.in_the_rig(place) for name, place in team.marks.items()}
    surgeon.mark(sheet)
    assert set(surgeon.marks) == {row["Site"] for row in titled(sheet, "Drill")[0].rows}
    assert len(surgeon.marks) == 16
    assert max(np.linalg.norm(at - animal.sites[name]) for name, at in surgeon.marks.items()) < 2
    until(operation, team, "drill", 15)
    assert [len(part.rows) for part in printed()] == [0, 2]
