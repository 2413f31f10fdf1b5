"""The checks of `operate`, in a surgery of seven sites on an ellipsoid, with exact readings.

One honest surgery is led once. Each case takes its answers up to some step, and changes one thing.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product

import numpy as np
import pytest
from heads import pose
from theatres import CENTRE, LONG, box, left_arm, shell, sites_on_the_shell, towards, zone

from nhpgrid import NhpgridError
from nhpgrid.sites.methods.exposure import Exposure
from nhpgrid.surgery.operation.leading import tours
from nhpgrid.surgery.operation.leading.checks import _dial_slips
from nhpgrid.surgery.operation.leading.fit import _rows
from nhpgrid.surgery.operation.leading.holes import nearest_safe_place
from nhpgrid.surgery.operation.leading.order import next_step
from nhpgrid.surgery.operation.leading.practice import would_read
from nhpgrid.surgery.operation.leading.situation import Situation
from nhpgrid.surgery.operation.leading.steps import Answer
from nhpgrid.surgery.operation.leading.suspects import Slips
from nhpgrid.surgery.operation.leading.words import with_the_arm, without_the_arm
from nhpgrid.surgery.operation.log import Heading, Log
from nhpgrid.surgery.operation.methods.probes import probes_for
from nhpgrid.surgery.operation.session import Operation
from nhpgrid.surgery.operation.sheet.remaining import _as_it_is_set, _is_trusted
from nhpgrid.surgery.operation.theatre_plan import prepare

pytestmark = pytest.mark.decides(
    *(
        f"surgery/operation/leading/{place}"
        for place in (
            "evidence.py::Mounting", "evidence.py::_stop", "evidence.py::_mount",
            "suspects.py::Verdict", "suspects.py::seen", "repairs.py", "checks.py::doubts",
            "checks.py::resting_on_one_reading", "checks.py::_doubt", "checks.py::_dial_slips",
            "order.py::_probe", "order.py::_is_far", "order.py::_mark", "order.py::_check",
            "order.py::_drill", "tours.py::needs_a_mark", "tours.py::next_set_up",
            "situation.py::flags", "situation.py::_why_unmarked", "situation.py::_doubt",
            "situation.py::errors", "situation.py::scatter", "situation.py::hole", "holes.py",
            "fit.py::_rows", "words/with_the_arm.py::in_the_way",
        )
    ),
    "surgery/operation/session.py::answer",
    "surgery/operation/session.py::back",
    "surgery/operation/session.py::_number",
    "surgery/operation/theatre_plan.py",
    "surgery/operation/sheet/remaining.py::_is_trusted",
)  # fmt: skip
RADII = np.array([20, 40, 28])
WAYS = [(0, 0), (35, 0), (35, 180), (35, 90), (30, 270), (40, 315), (58, 270)]
"""The last site, g, needs a tilted arm."""
RIG = {"tilt": (-30, 0), "steps": {"tilt": 30}, "kind": "other", "travel": LONG}


@cache
def planned():
    sites = sites_on_the_shell(*(towards(*way) for way in WAYS), radii=RADII)
    head, rig = shell(radii=RADII), left_arm(**RIG)
    return sites, head, rig, probes_for(head, sites, rig, Exposure())[0]


@dataclass(frozen=True)
class Day:
    now: Situation
    done: tuple = ()
    """The answers, with the steps as they were really carried out."""

    @cached_property
    def step(self):
        return next_step(self.now)

    def answer(self, choice=None, step=None, dialled=None, **errors):
        """`errors` are added to what is typed, and `dialled` to what is set on the scales."""
        step = step or self.step
        really = off(step, **dialled or {})
        choice = choice or step.choices[0]
        exact = would_read(Situation(self.now.theatre, self.done), really)
        typed = {name: mm + errors.get(name, 0) for name, mm in exact.items() if choice == "done"}
        now = self.now.after(Answer(step, typed, choice))
        return Day(now, (*self.done, Answer(really, exact, choice)))

    def until(self, *kinds):
        """The day at the first step of these kinds, and the steps on the way."""
        day, steps = self, []
        while day.step.kind not in (*kinds, "stop", "done"):
            assert len(steps) < 90
            day, steps = day.answer(), [*steps, day.step]
        return day, steps

    def with_changed(self, change):
        """As if `change(number, answer)` had been added to the readings of each earlier answer."""
        answers = tuple(
            replace(each, readings={k: v + more.get(k, 0) for k, v in each.readings.items()})
            for number, each in enumerate(self.now.answers)
            for more in [change(number, each.step) or {}]
        )
        return Day(Situation(self.now.theatre, answers, self.now.start), self.done)

    def with_one_changed(self, name, **errors):
        """The first answer with this name."""
        first = [each.step.name for each in self.now.answers].index(name)
        return self.with_changed(lambda number, _: number == first and errors)

    def in_a_head(self, **changes):
        theatre = replace(self.now.theatre, head=replace(self.now.theatre.head, **changes))
        return Day(replace(self.now, theatre=theatre), self.done)


def off(step, **errors):
    return replace(step, dial={name: mm + errors.get(name, 0) for name, mm in step.dial.items()})


@cache
def honest_days():
    days = [Day(Situation(prepare(*planned())))]
    while days[-1].step.kind not in ("stop", "done"):
        assert len(days) < 90
        days.append(days[-1].answer())
    return days


@pytest.fixture(scope="module")
def before():
    """The honest surgery just before a step."""

    def find(kind, name=None, count=1):
        steps = [day for day in days if day.step.kind == kind and name in (None, day.step.name)]
        return replace(steps[count - 1 if count > 0 else count])

    days = honest_days()
    return find


def named(step):
    return step.kind, step.name


def test_an_honest_surgery_has_no_alarm_and_checks_before_it_drills(before):
    end, steps = Day(Situation(prepare(*planned()))).until()
    kinds = [step.kind for step in steps]
    assert end.step.kind == "done" and not any(step.replaces or step.flags for step in steps)
    assert kinds[:5] == ["check", "scales", "set_up", "zero", "zero"] and kinds.count("probe") == 12
    assert (
        kinds.count("mark") == 7 and kinds.count("set_up") == 2 and 3 < kinds.count("measure") < 12
    )
    assert kinds[-8:] == ["check"] + ["drill"] * 7 and max(end.now.offsets.values()) < 0.4


@pytest.mark.parametrize("drive", ["ml", "ap", "dv"])
def test_two_zeros_must_agree_within_0_8_mm(before, drive):
    second = before("zero", count=2)
    assert second.answer(**{drive: -0.75}).step.kind == "probe"
    wrong = second.answer(**{drive: -0.85})
    assert "differ" in wrong.step.alert
    assert (
        wrong.answer().now.evidence.mounting.zero.tolist()
        == second.answer().now.evidence.mounting.zero.tolist()
    )


def far(day, mm):
    """With this probe's DV `mm` above what the plan expects."""
    expected = day.now.evidence.mounting.zero[2] + day.step.place[2]
    return day.answer(dv=expected + mm - would_read(day.now, day.step)["dv"])


def test_a_probe_8_mm_from_the_expected_bone_is_made_again_and_the_third_stops(before):
    day = before("probe")
    assert far(day, -7.6).step.name == "probe-2" and far(day, 7.6).step.name == "probe-2"
    for name in ("probe-1", "probe-2", "probe-3"):
        assert day.step.name == name
        day = far(day, -8.4)
        assert day.step.name == name and "far from" in day.step.alert
        day = far(day, 8.4)
    assert day.step.kind == "stop"


@pytest.mark.parametrize(("count", "stops"), [(7, True), (8, False)])
def test_eight_probes_must_meet_the_bone(before, count, stops):
    day = before("probe", count=count + 1)
    while day.step.kind == "probe":
        day = day.answer("no bone")
    assert day.step.kind == ("stop" if stops else "found")
    if not stops:
        assert day.now.evidence.answers[-1].step.name == list(day.now.theatre.probes)[-1]


def by_deviations(day, name, deviations):
    """A slip's squared deviation is what it adds to the sum of squares."""
    one = day.with_one_changed(name, dv=1).now.fit.cost - day.now.fit.cost
    two = day.with_one_changed(name, dv=-1).now.fit.cost - day.now.fit.cost
    return day.with_one_changed(name, dv=deviations / np.sqrt((one + two) / 2))


@pytest.mark.parametrize(("kind", "name"), [("found", "probe-5"), ("measure", "a")])
def test_a_reading_that_is_3_6_deviations_off_is_made_again(before, kind, name):
    assert by_deviations(before(kind), name, 3.2).step.kind == kind
    step = by_deviations(before(kind), name, 4.0).step
    assert step.name == name and "did not agree" in step.alert and step.replaces


def test_a_reading_of_a_finished_set_up_is_left_out_at_4_5_deviations(before):
    day = before("check", "marks")
    assert by_deviations(day, "probe-5", 4.1).now.verdict.agrees
    day, steps = by_deviations(day, "probe-5", 5).until("leave_out")
    assert day.step.name == "probe-5" and ["has moved" in each.alert for each in steps] == [True]
    assert day.answer().now.verdict.agrees


def test_an_earlier_mark_that_is_wrong_is_wiped_off_and_made_again(before):
    day = before("check", "marks").with_one_changed("c", dv=2).until("leave_out")[0]
    assert day.step.title == "Wipe off mark c" and "c" not in day.answer().now.evidence.marks
    end, steps = day.until("drill")
    assert ("mark", "c") in map(named, steps) and not end.now.flags("c")


def test_a_wrong_distance_is_measured_again(before):
    day = before("measure")
    again = day.answer(distance=3)
    assert named(again.step) == named(day.step) and again.answer().now.verdict.agrees


def test_a_probe_that_stays_wrong_is_left_out_but_only_three_times(before):
    day = before("found").with_one_changed("probe-5", dv=3).answer(dv=3)
    assert named(day.step) == ("leave_out", "probe-5")
    idle = replace(day.step, replaces=0)
    twice = day.answer(step=idle).answer(step=idle)
    assert twice.step.kind == "leave_out" and twice.answer(step=idle).step.kind == "stop"


def test_seven_repeats_in_one_set_up_are_enough(before):
    day = before("found")
    for count in range(1, 8):
        number = [each.step.name for each in day.now.answers].index(f"probe-{5 + count}")
        day = day.answer(step=replace(day.now.answers[number].step, replaces=number))
        if count >= 6:
            wrong = day.with_one_changed("probe-5", dv=3)
            assert named(wrong.step) == ("probe" if count == 6 else "leave_out", "probe-5")


def slipped(day, mm):
    """The head has sunk since it was found."""
    found = [each.step.kind for each in day.now.answers].index("found")
    return day.with_changed(lambda number, _: number > found and {"dv": -mm})


def test_a_small_slip_of_the_head_shows_in_many_readings_together(before):
    day = before("measure")
    one = (slipped(day, 1).now.fit.cost + slipped(day, -1).now.fit.cost) / 2 - day.now.fit.cost
    for deviations, agrees in ((4.1, True), (5.1, False)):
        verdict = slipped(day, deviations / np.sqrt(one)).now.verdict
        assert verdict.fit.deviations.max() < 3.6 and verdict.agrees == agrees


@pytest.mark.parametrize(("deviations", "is_seen"), [(5.3, False), (5.9, True)])
def test_a_slip_that_is_half_turn_and_half_shift_is_seen_at_5_6_deviations(deviations, is_seen):
    """Neither half is 4.6 deviations. One radian or one mm would show as a thousand."""
    slips, halves = Slips(None), np.array([[1, 0, 0, 0, 1, 0]]) / np.sqrt(2)
    vars(slips).update(_sums=(1000 * deviations * halves,), _shown=1000**2 * np.eye(6)[None])
    assert slips.seen == is_seen


def test_the_errors_that_readings_are_judged_by(before):
    day = before("measure", count=2)
    fit, evidence = day.now.fit, day.now.evidence
    probe, span = next(iter(evidence.touches)), evidence.spans[0].number

    def errors(fit, number):
        """Each row is a change of the unknowns, over its error."""
        return 1 / np.linalg.norm(fit.slopes[fit.owners == number], axis=1)

    assert errors(fit, span) * np.sqrt(2) == pytest.approx([0.25])
    assert errors(fit, probe)[3] == pytest.approx(0.152, abs=0.002), "of the scan's surface"
    assert errors(fit, evidence.current) == pytest.approx([0.4, 0.4])
    again = replace(evidence.mounting, confirmed=True)
    twice = replace(fit.model, evidence=replace(evidence, mountings={evidence.current: again}))
    slopes, _, owners, _ = _rows(twice)
    assert slopes[owners == evidence.current].max() == pytest.approx(1 / 1.5)


def test_a_head_that_is_turned_by_over_4_degrees_is_not_pulled_back_harder(before):
    model = before("found").now.fit.model
    turned = replace(model, values=model.values | {("turn", 0): np.radians([3.6, -4.4, 12])})
    assert _rows(turned)[1][:3] == pytest.approx([-1.8, 2, -2])


def test_the_wrong_numbers_that_are_tried(before):
    """On top of the ellipsoid, the bone falls by 2.3 mm in 16 mm of AP, and by 2.7 mm in 17."""
    day = before("mark", "a")
    moves, felt = _dial_slips(day.now.theatre, day.step.setup, "a", (40, 42.3), (1, 1, 1))
    assert np.abs(moves[:, 1]).max() == pytest.approx(16) and felt == pytest.approx(moves[:, 2])
    assert moves[-1, :2] == pytest.approx([2.3, -2.3]), "the two numbers, exchanged"


def test_a_second_touch_checks_a_mark_by_itself(before):
    day = before("measure")
    touched = day.answer(step=with_the_arm.touch_a_mark(day.now, "a"))
    assert set(day.now.checks.doubts) - set(touched.now.checks.doubts) == {"a"}


def test_a_slip_of_the_head_is_not_explained_away(before):
    day, steps = slipped(before("measure"), 2.5), []
    while day.step.kind != "stop":
        steps.append(day.step)
        day = day.answer(dv=-2.5)
    assert "The head has slipped" in day.step.alert and len(steps) <= 8
    assert {each.kind for each in steps} <= {"mark", "zero", "measure"}
    assert sum("has moved" in each.alert for each in steps) == 1
    assert not day.answer().now.evidence.marks and day.answer().step.kind == "scales"
    assert day.answer("end the surgery").step.kind == "done"


@pytest.mark.parametrize(("mm", "kind"), [(7.5, "found"), (8.5, "stop")])
def test_a_head_8_mm_from_its_place_in_the_ear_bars(before, mm, kind):
    """It sits 0.9 mm back, and a wrong zero adds the rest."""
    day = before("found").with_changed(lambda _, step: step.kind == "zero" and {"ap": mm - 0.9})
    assert day.step.kind == kind


def test_a_wrong_angle_is_set_again_once_and_then_stops(before):
    """The arm is really 10 degrees less tilted than the step says."""

    def with_a_wrong_tilt(day):
        told = day.answer()
        really = replace(day.step, setup=day.step.setup._replace(tilt=-20))
        day = Day(told.now, (*day.done, Answer(really, {}, "done")))
        return day.until("set_up", "mark", "leave_out")[0]

    day = with_a_wrong_tilt(before("set_up", count=2))
    assert named(day.step) == ("set_up", "again") and not day.now.evidence.mounting.confirmed
    assert day.answer().now.evidence.mounting.confirmed
    assert day.until("drill")[0].step.kind == "drill"
    stopped = with_a_wrong_tilt(day)
    assert "An angle or the index is wrong" in stopped.step.alert
    assert len(stopped.answer().now.evidence.marks) == 6, "those of the finished set-up stay"
    twice = stopped.answer().answer(step=stopped.step).now.evidence
    assert not twice.marks and not twice.attempts, "unless that leads to a stop again"


def with_a_mark_off(before, mm, then):
    """The top site is dialled `mm` off, and the log says so. Then the honest steps follow."""
    day = before("mark", "a")
    first, day = len(day.done), day.answer(step=off(day.step, ap=mm))
    for answer in then.done[first + 1 :]:
        day = day.answer(step=answer.step)
    return day


def test_a_mark_that_is_1_mm_off_is_made_again_while_the_arm_is_set_for_it(before):
    assert with_a_mark_off(before, 0.85, before("measure")).step.kind == "measure"
    step = with_a_mark_off(before, 1.2, before("measure")).step
    assert named(step) == ("mark", "a") and "mm off" in step.alert


def test_the_arm_is_set_again_for_a_mark_that_is_1_6_mm_off(before):
    last = before("check", "marks")
    assert with_a_mark_off(before, 1.4, last).until("check", "set_up")[0].step.kind == "check"
    day = with_a_mark_off(before, 1.85, last).until("check", "set_up", "mark")[0]
    assert day.step.tour.places == ("a",)


@pytest.mark.parametrize(("error", "is_doubtful"), [(2.85, False), (3.15, True)])
def test_a_mark_that_may_be_3_mm_off_is_doubtful(before, error, is_doubtful):
    mm = np.sqrt(error**2 - before("drill").now.scatter["a"] ** 2) / 1.3
    flags = with_a_mark_off(before, mm, before("drill")).now.flags("a")
    assert ("from its site" in flags.get("doubtful", "")) == is_doubtful


@pytest.mark.parametrize(("drive", "mm"), [("ap", 3), ("ml", -3)])
def test_a_wrong_digit_that_the_bone_hardly_shows_is_found(before, drive, mm):
    end, steps = before("mark", "a").answer(dialled={drive: mm}).until("drill")
    assert ("mark", "a") in map(named, steps) and not end.now.flags("a")


def test_a_mark_that_no_second_reading_has_checked_is_doubtful(before):
    unchecked = before("measure").in_a_head().answer(step=before("check", "marks").step).now
    assert "cannot check each other" in unchecked.flags("a")["doubtful"]
    assert "no set-up" in unchecked.flags("g")["unreachable"]
    moves = np.linalg.norm(unchecked.checks.doubts["a"].moves, axis=1)
    assert 2.2 < moves.min() < 2.6, "the slips that are tried are 0.5 mm apart"


@pytest.mark.parametrize(("name", "distances"), [("a", 0), ("b", 1)])
def test_a_slip_is_ruled_out_when_it_would_add_9_to_the_squared_misfit(before, name, distances):
    """Against fitting everything again, as if the mark had been dialled wrongly."""
    day = before("measure").in_a_head().with_one_changed(name, dv=0.2)
    for _ in range(distances):
        day = day.answer(step=without_the_arm.measure(day.now, "a", "b"), distance=0.2)
    spot, doubt, answers = (
        day.now.evidence.marks[name],
        day.now.checks.doubts[name],
        day.now.answers,
    )
    for drive, mm in product(("ml", "ap"), (-4, -2.5, 2.5, 3, 4)):
        wrong = replace(answers[spot], step=off(answers[spot].step, **{drive: mm}))
        changed = replace(day.now, answers=(*answers[:spot], wrong, *answers[spot + 1 :]))
        lacking = 9 * min(abs(mm) / 3, 1) ** 2 - (changed.fit.cost - day.now.fit.cost)
        same = np.abs(doubt.moves[:, :2] - mm * np.eye(2)[int(drive == "ap")]).max(axis=1) < 0.01
        assert same.any() == (lacking > 0)
        # The check takes the fit to be linear, which on this smooth head is good to about 1.5.
        assert doubt.lacking[same] == pytest.approx([lacking] * same.sum(), abs=1.5)
    on_the_bone = (day.now.theatre.holes.points["ab".index(name)] + doubt.moves - CENTRE) / RADII
    assert np.linalg.norm(on_the_bone, axis=1) == pytest.approx(1, abs=0.005)


def test_marks_that_rest_on_one_probe_are_doubtful(before):
    day, marks = before("probe", count=7), before("drill").done[len(before("found").done) :]
    for answer in marks:
        day = day.answer(step=answer.step)
    assert day.now.checks.resting_on_one_reading
    assert all("doubtful" in day.now.flags(name) for name in day.now.checks.resting_on_one_reading)


def test_a_site_is_tried_three_times(before):
    day = before("mark", "a")
    for _ in range(3):
        assert day.step.name == "a" and not day.now.flags("a")
        day = day.answer("no bone")
    assert day.step.name != "a" and "doubtful" in day.now.flags("a")
    assert not before("mark", "a").answer("skipped").until("drill")[0].now.flags("a")


def wall_at(day, gap, heading=0):
    """This far from the rim of the top site's hole."""
    wall = box((-3, 3), (1.5 + gap, 8), (-3, 3))
    return (zone(wall.apply_transform(pose([0, 0, heading], day.now.places["a"]))),)


def test_a_hole_is_checked_wherever_its_mark_may_be(before):
    day = before("drill", "a")
    spread = 1.8 * day.now.fit.scatter([day.now.evidence.marks["a"]])[0]
    assert not day.in_a_head(zones=wall_at(day, 1.1 * spread)).step.flags
    for heading in range(60, 360, 60):
        assert day.in_a_head(zones=wall_at(day, 0.8 * spread, heading)).step.flags
    flagged = day.in_a_head(zones=wall_at(day, 0.8 * spread))
    assert set(flagged.step.flags) == {"keep_out"} and "flagged" in flagged.step.alert
    drilled = flagged.answer().in_a_head(zones=())
    assert drilled.now.flags("a") == flagged.step.flags, "as they were shown at the drill"
    moved = flagged.answer("moved")
    assert moved.step.kind == "arcs" and moved.step.place[1] < day.step.place[1] - 0.9


def test_the_step_warns_if_the_arm_would_hit_the_zone_that_a_site_is_flagged_for(before):
    day = before("mark", "a")
    theatre = day.now.theatre
    flags = ({"keep_out": "The hole is too near 'post'."}, *theatre.positions.flags[1:])

    def beside_a_post(gap):
        """The tool's radius is 0.5 mm."""
        post = box((-3, 3), (gap, 8), (0, 6)).apply_translation(theatre.holes.points[0])
        head = replace(theatre.head, zones=(zone(post),))
        changed = replace(
            theatre, head=head, positions=replace(theatre.positions, flags=flags),
            surroundings=replace(theatre.surroundings, head=head),
        )  # fmt: skip
        return Day(replace(day.now, theatre=changed), day.done)

    hit = beside_a_post(0.4)
    assert "the tool would hit 'post'. Skip this site" in hit.step.alert
    assert hit.step.alert in _as_it_is_set(hit.now, ["a"]).steps
    assert beside_a_post(0.6).step.alert == ""


def test_a_hole_is_checked_against_the_marks_beside_it(before):
    day = before("drill", "a")
    for more, flags in ((0.4, set()), (-0.4, {"overlap"})):
        now = replace(day.now)
        beside = day.now.places["a"] + [0, 3 + day.now.scatter["a"] + more, 0]
        vars(now)["places"] = day.now.places | {"b": beside}
        assert set(now.hole("a").flags) == flags


@pytest.mark.parametrize("heading", [0, 90])
def test_a_hole_is_moved_until_it_is_clear_over_its_whole_error(before, heading):
    day = before("drill", "a")
    theatre = day.in_a_head(zones=wall_at(day, -1, heading)).now.theatre
    place, _ = nearest_safe_place(theatre, "a", 1.5, [])
    aside, away, _ = (day.now.places["a"] - place) @ pose([0, 0, heading], [0, 0, 0])[:3, :3]
    assert 2.3 < away < 3.2 and abs(aside) < 1.5


@pytest.mark.parametrize(("slant", "is_taken"), [(53, True), (57, False)])
def test_a_later_set_up_takes_a_missed_site_if_the_tip_is_steep_enough(
    before, monkeypatch, slant, is_taken
):
    """The tool leans 30 degrees to the left, and site a's normal leans to the right."""
    now = before("set_up", count=2).now
    normals = now.theatre.positions.normals.copy()
    normals[0] = towards(slant - 30, 90)
    theatre = replace(now.theatre, positions=replace(now.theatre.positions, normals=normals))
    monkeypatch.setattr(tours, "needs_a_mark", lambda _, name, __: name in "ag")
    monkeypatch.setattr(tours, "_serving_most", lambda _, __, rows, *___: rows)
    assert tours.next_set_up(replace(now, theatre=theatre)) == ([6, 0] if is_taken else [6])


def test_the_likeliest_suspect_comes_first(before):
    day = before("found")
    two = by_deviations(day, "probe-5", 12).with_one_changed("probe-9", dv=2.6).now
    deviations = [two.fit.deviations[two.fit.owners == n].max() for n in two.verdict.suspects]
    assert len(deviations) > 1 and deviations[0] == max(deviations) < min(deviations) / 0.75


def test_the_printed_rest_has_no_numbers_while_the_readings_disagree(before):
    day = before("measure")
    assert _is_trusted(day.now, day.step) and _is_trusted(before("probe").now, day.step)
    assert not _is_trusted(day.answer(distance=5).now, day.step)
    stop = without_the_arm.stop(day.now, "Why.")
    assert not _is_trusted(day.now, stop) and not _is_trusted(day.answer(step=stop).now, day.step)


def test_the_error_before_the_head_is_found_is_that_of_the_ear_bars(before):
    day = before("probe")
    lever = np.radians(2) * np.linalg.norm(day.now.theatre.holes.points[0])
    assert day.now.errors["a"] == pytest.approx(1.8 * np.sqrt(3 + 2 * lever**2))


@pytest.mark.parametrize(("move", "is_found"), [(7.3, True), (8.4, False)])
def test_a_hole_is_moved_by_at_most_8_mm(before, move, is_found):
    theatre = before("drill").now.theatre
    found = nearest_safe_place(theatre, "a", 0.3, [(theatre.holes.points[0], move)])
    assert bool(found) == is_found
    assert not found or np.linalg.norm((found[0] - CENTRE) / RADII) == pytest.approx(1, abs=0.003)


def test_a_set_up_is_added_if_no_other_would_show_a_reversed_ml():
    sites, head, _, probes = planned()
    top = sites_on_the_shell(*(towards(*way) for way in WAYS[:3]), radii=RADII)
    for tilt, count in ((18, 1), (20, 2)):
        rig = left_arm(**RIG | {"tilt": (-tilt, 0), "steps": {"tilt": tilt}})
        assert len(prepare(top, head, rig, probes).set_ups) == count
    whole = prepare(sites, head, left_arm(**RIG), probes)
    assert len(whole.set_ups) == 2
    assert whole.dv_range[1] == pytest.approx(40 + 5 + 2 * 3), "the top, the travel, and room twice"


def test_what_cannot_be_led():
    sites, head, rig, probes = planned()
    for arguments, words in (
        ((head, rig, ()), "no probes"),
        ((replace(head, scanned=False, lacking="It is lost."), rig, probes), "It is lost"),
        ((head, left_arm(holders=["right-angle"]), probes), "straight holder"),
        ((head, left_arm(travel={"dv": [-10, 10]}), probes), "cannot reach the probes"),
    ):
        with pytest.raises(NhpgridError, match=words):
            prepare(sites, *arguments)
    with pytest.raises(NhpgridError, match="reaches no site"):
        prepare(sites_on_the_shell(towards(*WAYS[-1]), radii=RADII), head, rig, probes)


def opened(day, folder):
    log = Log(folder / "log.jsonl", Heading("s", "PLAN", "SITES", {}, "a test's", False))
    for answer in day.now.answers:
        log.add(answer)
    return Operation(day.now.theatre, log, ())


def test_what_is_typed(before, tmp_path):
    operation = opened(before("zero"), tmp_path)
    content = operation.log.read_bytes()
    numbers = ("", "1 2", "12,5,", "1,234.5", "12a", np.nan, np.inf, 2100, -2100, None, True)
    for wrong in (
        *({"ml": 1, "ap": 2, "dv": number} for number in numbers),
        {"ml": 1, "ap": 2},
        {"ml": 1, "ap": 2, "dv": 3, "x": 4},
        {"ml": 1, "ap": 2, "dv": 3, "note": "a" * 2001},
        {"choice": "moved"},
    ):
        with pytest.raises(NhpgridError):
            operation.answer(**wrong)
    assert operation.log.read_bytes() == content
    operation.answer(ml=" 1900,5 ", ap="\N{MINUS SIGN}.5", dv=np.float32(3), note="a" * 2000)
    assert operation.journal.lines[-1].answer.readings == {"ml": 1900.5, "ap": -0.5, "dv": 3}


def test_there_is_no_step_before_the_first_or_after_the_last(before, tmp_path):
    with pytest.raises(NhpgridError, match="first step"):
        opened(before("check"), tmp_path).back()
    operation = opened(before("done"), tmp_path)
    with pytest.raises(NhpgridError, match="finished"):
        operation.answer()
    assert operation.positions.exists() and operation.record.exists()
    operation.back()
    assert [each.name for each in tmp_path.iterdir()] == ["log.jsonl"], "they are no longer true"
    operation.answer(choice="skipped")
    assert "\tskipped\t" in operation.positions.read_text("utf-8")
