"""The flags that `plan_surgery` adds to the sites of a spherical shell, which are all `ok`."""

import re
from dataclasses import replace

import numpy as np
import pytest
from heads import pose
from theatres import (
    CENTRE,
    LONG,
    TOP,
    box,
    left_arm,
    plain_shell,
    shell,
    sites_at,
    sites_on_the_shell,
    towards,
    zone,
)

from nhpgrid import NhpgridError
from nhpgrid.core.transform import Space, Transform
from nhpgrid.core.warning_log import gather_warnings
from nhpgrid.sites.methods.head import Head
from nhpgrid.subject.methods.frame import FrameKind
from nhpgrid.surgery.operation.methods.calipers import (
    checking_distances,
    locate_by_calipers,
    neighbours,
)
from nhpgrid.surgery.operation.methods.correction import Correction
from nhpgrid.surgery.operation.methods.head_pose import Network
from nhpgrid.surgery.operation.methods.set_ups import SetUp
from nhpgrid.surgery.operation.planning import plan_surgery
from nhpgrid.surgery.operation.sheet.drilling import aiming
from nhpgrid.surgery.operation.sheet.work import about_the_numbers, pointer_parts, set_up_part

pytestmark = pytest.mark.decides(
    "surgery/operation/planning.py::plan_surgery",
    "surgery/operation/planning.py::_require_possible",
    "surgery/operation/planning.py::_approaches",
    "surgery/operation/methods/approaches.py",
    "surgery/operation/methods/set_ups.py",
    *(
        f"surgery/operation/methods/aiming.py::{name}"
        for name in ("choose_aims", "_tolerance", "_options", "_safest", "_shared")
    ),
    "surgery/operation/methods/marking.py::choose_marks",
    "surgery/operation/methods/marking.py::choose_upright",
    "surgery/operation/methods/marking.py::_Marking",
    "surgery/operation/methods/calipers.py::neighbours",
    "surgery/operation/methods/calipers.py::locate_by_calipers",
    "surgery/operation/methods/calipers.py::checking_distances",
    "surgery/operation/sheet/calipers.py::_distance_rows",
    "surgery/operation/sheet/calipers.py::dial_twice",
    "surgery/operation/sheet/work.py::pointer_parts",
    "surgery/operation/sheet/work.py::allowed_contact",
    "surgery/operation/sheet/work.py::about_the_numbers",
    "surgery/operation/sheet/work.py::_how_to_check",
)
SLANTED = {"tilt": (20, 20), "max_angle_error": 25}
ON_MARKS = {"tilt": (-30, 0), "steps": {"tilt": 30}, "reference": "marks", "kind": "other"}
NO_HEAD = Head("scalp")


def planned(leans=(0,), head=None, method="aim", correction=None, **rig):
    """A lean is to the right, or a pair with its heading."""
    sites = sites_on_the_shell(*(towards(*np.atleast_1d(each)) for each in leans))
    return plan_surgery(sites, left_arm(**rig), correction, head or plain_shell(), method)


def flags_of(surgery):
    return [set(each.flags) for each in sorted(surgery.settings, key=lambda each: each.name)]


def moved_by(degrees=(0, 0, 0), shift=(0, 0, 0)):
    """As six touches that agree would show it."""
    points = CENTRE + 40 * np.vstack([np.eye(3), -np.eye(3)])
    to_rig = Transform(Space.PLAN, Space.RIG, pose(degrees, shift))
    return Correction(to_rig, {"a": 0.0}, 0, "a test's", Network(points, np.nan * points, None))


def wall(gap, low=16, high=24):
    """In front of the top site, and this high above it."""
    return box((-6, 6), TOP[1] + np.array([gap, gap + 2]), TOP[2] + np.array([low, high]))


@pytest.mark.parametrize("method", ["aim", "mark", "upright"])
@pytest.mark.parametrize(("gap", "flags"), [(4.7, {"unreachable"}), (5.3, set())])
def test_the_arm_is_checked_against_the_head(method, gap, flags):
    surgery = planned(head=shell(wall(gap)), method=method)
    assert flags_of(surgery) == [flags] and (surgery.settings[0].dv is None) == bool(flags)
    if flags and method == "aim":
        assert "the holder would hit the head" in surgery.settings[0].flags["unreachable"]


@pytest.mark.parametrize("method", ["aim", "mark", "upright"])
@pytest.mark.parametrize(("gap", "flags"), [(3.7, {"unreachable"}), (4.3, set())])
def test_the_arm_is_checked_against_zones(method, gap, flags):
    assert flags_of(planned(head=shell(zones=[zone(wall(gap))]), method=method)) == [flags]


@pytest.mark.parametrize("method", ["aim", "mark"])
def test_a_flagged_site_is_told_what_the_arm_would_hit(method):
    def with_flag(word, why, head):
        sites = sites_on_the_shell(towards(0), flags=({word: why},))
        return plan_surgery(sites, left_arm(), None, head, method).settings[0]

    near, far = (shell(zones=[zone(wall(gap))]) for gap in (3.7, 4.3))
    assert with_flag("keep_out", "By 'post'.", far).flags == {"keep_out": "By 'post'."}
    same = with_flag("keep_out", "By 'post'.", near)
    assert same.dv and same.flags["keep_out"].endswith("the holder would hit 'post'.")
    other = with_flag("keep_out", "By 'chamber'.", near)
    assert other.dv is None and "unreachable" in other.flags
    assert "would hit the head" in with_flag("blocked", "Why.", shell(wall(4.7))).flags["blocked"]


def beside_the_slanted_drill(gap):
    """A plate by a drill that leans 20 degrees to the right, and one by a drill that leans to the
    nose. An upright drill misses both."""
    along, aside, z = (
        np.array([2.2, 3.6]),
        np.array([-gap - 1, -gap]),
        TOP[2] + np.array([7.5, 8.5]),
    )
    return box(along, TOP[1] + aside, z), box(aside, TOP[1] + along, z)


@pytest.mark.parametrize(("gap", "is_hit"), [(1.1, True), (1.7, False)])
@pytest.mark.parametrize("flag", ["keep_out", "blocked"])
def test_a_slanted_drill_is_checked_along_its_own_line(flag, gap, is_hit):
    """The drill is 3 mm wide, and the tool that the arm is checked with is only 1 mm wide."""
    plates = beside_the_slanted_drill(gap)
    head = shell(zones=map(zone, plates)) if flag == "keep_out" else shell(*plates)
    assert flags_of(planned(head=head)) == [set()]
    (setting,) = planned(head=head, **SLANTED).settings
    assert set(setting.flags) == ({flag} if is_hit else set())
    assert not is_hit or setting.flags[flag].startswith("With the drill 20.0 degrees")


def test_a_slanted_drill_is_checked_for_the_head_as_it_sits():
    """The head is turned as far as the drill leans, so the hole is along its normal after all."""
    head = shell(zones=map(zone, beside_the_slanted_drill(1.1)))
    (setting,) = planned(
        [0], head, "aim", moved_by([0, 20, 0]), reference=(0, 8, 60), **SLANTED
    ).settings
    assert not setting.flags and setting.angle_error < 0.01


@pytest.mark.parametrize(("thickness", "flags"), [(1.8, {"thin"}), (2.2, set())])
def test_a_slanted_drill_goes_deeper_with_its_rim(thickness, flags):
    """At 20 degrees, its rim is 1.45 mm deep, and 0.5 mm of bone must stay."""
    head = shell(thickness=thickness)
    assert flags_of(planned(head=head)) == [set()]
    assert flags_of(planned(head=head, **SLANTED)) == [flags]
    assert flags_of(planned(head=head, method="mark", tilt=(0, 20))) == [set()]


def test_marks_are_drilled_along_their_normals_and_checked_so():
    assert flags_of(planned(head=shell(thickness=1.3), method="mark")) == [{"thin"}]


@pytest.mark.parametrize(("thickness", "set_ups"), [(1.7, 2), (2.4, 1)])
def test_sites_share_angles_only_if_no_hole_gains_a_flag(thickness, set_ups):
    surgery = planned((-30, 0), shell(thickness=thickness), tilt=(-30, 0), max_angle_error=16)
    assert len(surgery.set_ups) == set_ups and flags_of(surgery) == [set(), set()]


def test_another_pose_is_taken_if_the_best_one_gains_a_flag():
    for plate, index in zip(beside_the_slanted_drill(1.1), ("FB", "LR"), strict=True):
        (setting,) = planned(head=shell(zones=[zone(plate)]), **SLANTED).settings
        assert not setting.flags and setting.index == index


@pytest.mark.parametrize(
    ("lean", "allowed", "flags"),
    [(1.3, 0, set()), (1.55, 0, {"unreachable"}), (9.5, 10, set()), (10.5, 10, {"unreachable"})],
)
def test_a_tool_that_is_off_the_normal_by_more_than_is_allowed(lean, allowed, flags):
    surgery = planned([lean], max_angle_error=allowed)
    assert flags_of(surgery) == [flags]
    assert surgery.settings[0].angle_error == pytest.approx(lean)


@pytest.mark.parametrize(("lean", "flags"), [(-54, set()), (-56, {"unreachable"})])
def test_a_pointer_leans_at_most_55_degrees_from_the_normal(lean, flags):
    assert flags_of(planned((0, lean), method="mark")) == [set(), flags]


@pytest.mark.parametrize(("lean", "set_ups"), [(-49.5, 1), (-50.5, 2)])
def test_5_of_those_degrees_are_kept_for_a_turn_of_the_head(lean, set_ups):
    surgery = planned((0, -20, lean), method="mark", tilt=(-30, 0))
    assert len(surgery.set_ups) == set_ups and flags_of(surgery) == [set()] * 3


@pytest.mark.parametrize(("lean", "flags"), [(33, set()), (37, {"unreachable"})])
def test_a_set_up_on_marks_needs_two_that_it_meets_within_65_degrees(lean, flags):
    surgery = planned((0, lean, -70), method="mark", travel=LONG, **ON_MARKS)
    assert flags_of(surgery) == [set(), set(), flags]
    assert bool(surgery.settings[-1].zero_on) != bool(flags)


@pytest.mark.parametrize("method", ["aim", "mark"])
@pytest.mark.parametrize(("shift", "flags"), [(1.8, set()), (2.2, {"unreachable"})])
def test_set_ups_are_checked_again_for_the_head_as_it_sits(method, shift, flags):
    correction = moved_by(shift=[0, shift, 0])
    surgery = planned(method=method, correction=correction, travel={"ap": [-20, 10]})
    assert flags_of(surgery) == [flags]
    assert flags or surgery.settings[0].ap == pytest.approx(8 + shift)


@pytest.mark.parametrize(("end", "arm"), [(11.3, "left"), (10.7, "right")])
def test_a_set_up_with_3_mm_in_hand_is_preferred(end, arm):
    arms = {"left": {"travel": {"ap": [-20, end]}}, "right": None}
    assert planned(arms=arms).settings[0].arm == arm


@pytest.mark.parametrize(
    ("leans", "zero_on"), [(((30, 0), 0, (70, 295)), "a"), (((30, 0), -20, -70), "b")]
)
def test_a_set_up_is_lost_with_the_mark_that_it_is_zeroed_or_checked_on(leans, zero_on):
    """The head's shift takes the front mark off the AP scale."""
    travel = LONG | {"ap": [-40, 26.5]}
    near, far = (
        planned(leans, None, "mark", moved_by(shift=[0, shift, 0]), travel=travel, **ON_MARKS)
        for shift in (3.2, 3.8)
    )
    assert flags_of(near) == [set()] * 3 and near.settings[-1].zero_on == zero_on
    assert flags_of(far) == [{"unreachable"}, set(), {"unreachable"}]


def test_another_set_up_marks_a_site_if_the_best_one_collides():
    rig = ON_MARKS | {"tilt": (-60, 0), "travel": LONG}
    best = planned((0, -20, -70), method="mark", **rig).settings[-1]
    in_its_way = CENTRE + 30 * towards(-70) + 40 * towards(best.tilt)
    head = shell(zones=[zone(box(*((value - 1, value + 1) for value in in_its_way)))])
    other = planned((0, -20, -70), head, "mark", **rig).settings[-1]
    assert not other.flags and {best.tilt, other.tilt} == {-30, -60}


def test_the_set_ups_are_those_that_were_chosen_before_the_head_was_found():
    for method in ("aim", "mark"):
        (setting,) = planned([0], None, method, moved_by([0, -4, 0]), tilt=(-10, 10)).settings
        assert (setting.tilt, setting.angle_error) == (0, pytest.approx(4)) and not setting.flags


@pytest.mark.parametrize(("reference", "allowed"), [("marks", 1), ((0, 0, 0), 2)])
def test_a_set_up_may_miss_the_mark_that_it_is_checked_on_by_1_to_2_mm(reference, allowed):
    rig = ON_MARKS | {"reference": reference, "travel": LONG, "size": {"rails": 400}}
    surgery = planned((-25, -35, -70), method="mark", **rig)
    assert f"within {allowed} mm of the mark" in set_up_part(surgery, surgery.set_ups[1]).steps[2]


@pytest.mark.parametrize(("depth", "on_the_bench"), [(0.46, False), (0.6, True)])
def test_a_reference_under_the_bone_cannot_be_touched_in_surgery(depth, on_the_bench):
    surgery = planned(reference=tuple(TOP - [0, 0, depth]))
    assert surgery.approaches.needs_bench == on_the_bench


@pytest.mark.parametrize(("share", "on_the_bench"), [(0.53, False), (0.68, True)])
def test_a_reference_under_a_roof(share, on_the_bench):
    """A square roof hides this share of the directions that are upward."""
    sine = np.sin(share * np.pi / 2)
    half = 3 * np.sqrt(sine / (1 - sine))
    head = shell(box((-half, half), (60 - half, 60 + half), (43, 43.1)))
    assert planned(head=head, reference=(0, 60, 40)).approaches.needs_bench == on_the_bench


@pytest.mark.parametrize(("depth", "on_the_bench"), [(1.8, False), (2.2, True)])
def test_a_reference_with_no_skull_is_judged_by_the_sites(depth, on_the_bench):
    surgery = planned(head=NO_HEAD, reference=tuple(TOP - [0, 0, depth]))
    assert surgery.approaches.needs_bench == on_the_bench


def test_the_way_to_a_reference_that_is_touched_in_surgery_is_checked():
    head = shell(zones=[zone(wall(20))])
    assert flags_of(planned(head=head, reference=(0, 8 + 12, 45))) == [set()]
    assert flags_of(planned(head=head, reference=(0, 8 + 17, 45))) == [{"unreachable"}]


def test_the_drill_must_reach_its_full_depth():
    for end, flags in ((40.8, set()), (41.2, {"unreachable"})):
        assert flags_of(planned(travel={"dv": [end, 70]})) == [flags]
        assert flags_of(planned(method="mark", travel={"dv": [end, 70]})) == [set()]
    assert planned().settings[0].at_depth == 41


def test_a_site_with_no_place_and_a_site_with_a_flag():
    sites = sites_at([TOP, [np.nan] * 3], [towards(0)] * 2, flags=({"curved": "Why."}, {}))
    for method in ("aim", "mark"):
        first, second = plan_surgery(sites, left_arm(), None, plain_shell(), method).settings
        assert set(first.flags) == {"curved"} and second.flags and second.dv is None


@pytest.mark.parametrize(
    ("frame", "method", "rig", "words"),
    [
        ("auto", "aim", {}, "not in a stereotaxic frame"),
        ("template", "mark", {}, "only an estimate"),
        ("stereotaxic", "aim", {"reference": "marks"}, "only with the method `mark`"),
        ("stereotaxic", "mark", {"reference": "marks", "holders": ["right-angle"]}, "straight"),
    ],
)
def test_what_cannot_be_planned(frame, method, rig, words):
    sites = sites_on_the_shell(towards(0), frame=FrameKind(frame))
    with pytest.raises(NhpgridError, match=words):
        plan_surgery(sites, left_arm(**rig), None, NO_HEAD, method)


@pytest.mark.parametrize(
    ("frame", "method", "reference", "warned"),
    [
        ("auto", "aim", (0, 0, 0), True),
        ("auto", "aim", (0, 8, 50), False),
        ("auto", "mark", "marks", False),
        ("auto", "upright", (0, 0, 0), False),
        ("stereotaxic", "aim", (0, 0, 0), False),
    ],
)
def test_zeros_that_cannot_be_found_on_the_bench_any_more(frame, method, reference, warned):
    sites = sites_on_the_shell(towards(0), frame=FrameKind(frame))
    with gather_warnings() as warnings:
        plan_surgery(sites, left_arm(reference=reference), moved_by(), NO_HEAD, method)
    assert any("chosen only now" in each for each in warnings) == warned


def on_a_plane(*places, unreachable=(), method="mark"):
    points = [[x, y, 40] for x, y in (*places, *unreachable)]
    sites = sites_at(points, [towards(0)] * len(points))
    rig = left_arm(travel={"ap": [-30, 20]})
    return plan_surgery(sites, rig, None, NO_HEAD, method)


@pytest.mark.parametrize(("degrees", "located"), [(24, True), (20, False)])
def test_two_arcs_must_not_cross_too_flatly(degrees, located):
    """They add 0.4 mm times the root of 2, over the sine of their angle. The limit is 1.5 mm."""
    half = 30 * np.tan(np.radians(degrees / 2))
    surgery = on_a_plane((-half, 0), (half, 0), unreachable=[(0, 30)])
    assert bool(surgery.located) == located and flags_of(surgery)[2] == {"unreachable"}
    assert not located or surgery.located["c"].side == "front"


@pytest.mark.parametrize(
    ("heading", "side"), [(0, "front"), (90, "right"), (180, "back"), (270, "left")]
)
def test_the_crossing_is_named_and_checked_from_a_mark_that_tells_the_two_apart(heading, side):
    """The third mark is on the line of the first two, so it is as far from either crossing."""
    places = np.array([(-8, 0), (8, 0), (19, 0), (2, -9), (0, 8)])
    turned = places @ pose([0, 0, -heading], 0)[:2, :2].T
    found = locate_by_calipers(on_a_plane(*turned).approaches, 4, range(4))
    assert {arc.first for arc in found.arcs} == {0, 1} and found.side == side
    assert found.check.first == 3 and found.check.mm == pytest.approx(np.hypot(2, 17))


def checked(*places, drills=False):
    """In this order, however far apart they are."""
    surgery = on_a_plane((0, 0))
    sites = sites_at([[x, y, 40] for x, y in places], [towards(0)] * len(places))
    in_rig = replace(surgery.approaches.in_rig, holes=sites.holes, flags=sites.flags)
    set_up = SetUp(surgery.set_ups[0].set_up.pose, tuple(range(len(places))))
    return checking_distances(replace(surgery.approaches, in_rig=in_rig, drills=drills), [set_up])


def at(degrees):
    return 100 * towards(90, 90 - degrees)[:2]


@pytest.mark.parametrize(("degrees", "count"), [(51, 1), (55, 2)])
def test_a_distance_is_trusted_to_show_a_slip_that_changes_it_by_2_1_mm(degrees, count):
    """A slip of 3.5 mm in ML changes the slanting distance by that times the cosine."""
    near, first_three = (at(0), at(degrees), at(90)), [(900, 0), (900, 10), (910, 0)]
    distances = checked(*first_three, *near, (0, 0), drills=True).distances
    assert sum(each.second == 6 for each in distances) == count


@pytest.mark.parametrize(("degrees", "is_checked"), [(62, True), (66, False)])
def test_a_mark_is_unchecked_if_a_slip_leaves_every_distance_within_1_5_mm(degrees, is_checked):
    assert (0 not in checked((0, 0), at(degrees)).unchecked) == is_checked


def test_only_the_first_three_sites_wait_for_later_ones_to_check_them():
    """No distance shows a wrong sign in the AP of the last site: that is its mirror image."""
    in_a_row_then_aside = (-20, 0), (-10, 0), (0, 0), (10, 0), (0, 20)
    assert checked(*in_a_row_then_aside, drills=True).unchecked == [3, 4]
    assert checked(*in_a_row_then_aside).unchecked == [4]


@pytest.mark.parametrize(("method", "parts"), [("mark", pointer_parts), ("aim", aiming)])
def test_the_sheet_has_a_mark_dialled_twice_if_no_distance_checks_it(method, parts):
    """No distance to a site far in front of a triangle shows a slip across their line."""
    triangle = (0, -28), (-6, -18), (6, -18)
    for places, names in ((triangle, []), ((*triangle, (0, 16)), ["d"]), ([(0, 0)], ["a"])):
        printed = parts(on_a_plane(*places, method=method))
        assert printed
        for part in printed:
            assert re.findall(r"sites: (.*)\. Dial each", " ".join(part.steps)) == names


def test_calipers_span_more_than_6_mm_and_no_zone():
    holes = sites_at([[x, 0, 40] for x in (0, 5.6, 6.4, -20)], [towards(0)] * 4).holes
    for top, spanned in ((41.8, [2, 3]), (42.2, [2])):
        head = replace(NO_HEAD, zones=(zone(box((-12, -8), (-2, 2), (38, top))),))
        assert neighbours(head, holes, 0, [1, 2, 3]).tolist() == spanned


def test_a_slip_of_3_5_mm_in_any_mark_takes_a_distance_out_of_its_limits():
    surgery = on_a_plane((0, 0), (15, 0), (0, 15), (15, 15), (-15, 0), (-15, 15))
    rows, names = pointer_parts(surgery)[-1].rows, surgery.positions.names
    assert len(rows) <= 7, "the sides of the two squares would do"
    for slip in 3.5 * np.vstack([np.eye(18), -np.eye(18)]).reshape(-1, 6, 3):
        marks = dict(zip(names, surgery.positions.points + slip, strict=True))
        wrong = [
            abs(np.linalg.norm(marks[row["From"]] - marks[row["To"]]) - float(row["Planned"])) > 2
            for row in (each.cells for each in rows)
        ]
        assert any(wrong) or slip[:, 2].any()
    least, middle, most = (float(rows[0].cells[t]) for t in ("At least", "Planned", "At most"))
    assert (middle - least, most - middle) == pytest.approx((1.5, 1.5))


@pytest.mark.parametrize(("error", "allowed"), [(0.3, 2), (1.35, 3), (1.45, 4)])
def test_the_sheet_says_how_far_from_its_number_the_tip_may_meet_the_bone(error, allowed):
    surgery = on_a_plane((0, 0))
    (dialled,) = surgery.set_ups
    dialled = replace(dialled, settings=[replace(dialled.settings[0], error=error)])
    assert f"more than {allowed} mm from" in set_up_part(surgery, dialled).steps[-1]


def test_the_sheet_says_stop_if_a_site_is_doubtful():
    for doubt, stops in ((None, False), ("Why.", True)):
        surgery = planned(head=NO_HEAD, correction=replace(moved_by(), doubt=doubt))
        assert [step.startswith("STOP") for step in about_the_numbers(surgery)][:-1] == [
            True
        ] * stops
