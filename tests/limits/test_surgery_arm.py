"""What the arm can reach, and what it would hit, against walls whose gaps are known.

The arm is a left Kopf, upright, with its pivot at (-88.9, 0, 54). With its tip at (0, 0, 40), the
holder starts 12 mm higher, and the ML drive is at a height of 211 mm.
"""

from dataclasses import replace

import numpy as np
import pytest
import trimesh
from theatres import LONG, box, left_arm, surface, towards, zone

from nhpgrid import NhpgridError
from nhpgrid.core.transform import Space, Transform
from nhpgrid.sites.methods.head import Head
from nhpgrid.subject.methods.tissues import Skull
from nhpgrid.surgery.arm.methods.collisions import collisions
from nhpgrid.surgery.arm.methods.paths import Stops, find_route
from nhpgrid.surgery.arm.methods.poses import settable_poses
from nhpgrid.surgery.arm.methods.reach import reaches
from nhpgrid.surgery.arm.methods.surroundings import Surroundings

pytestmark = pytest.mark.decides(
    "surgery/arm/methods/collisions.py",
    "surgery/arm/methods/surroundings.py",
    "surgery/arm/methods/reach.py",
    "surgery/arm/methods/paths.py",
    "surgery/arm/methods/poses.py::upright",
    "surgery/arm/methods/poses.py::settable_poses",
    "surgery/arm/methods/rig.py::allows",
)
UP = np.array([[0.0, 0, 1]])
FLOOR = box((-30, 30), (-30, 30), (30, 40))
BENT = {"holders": ["right-angle"]}


def poses_of(**rig):
    return settable_poses(left_arm(**rig), UP)


def among(bone=None, post=None, **more):
    skull = None if bone is None else Skull.all_bone(surface(bone))
    return Surroundings(Head("skull", skull, zones=() if post is None else (zone(post),)), **more)


def hit(tip=(0, 0, 40), bone=None, post=None, flags=(), room=0, **rig):
    tips = np.array([tip], float)
    return collisions(poses_of(**rig), 0, tips, among(bone, post), [flags], room)[0]


def beside(part, gap):
    x, z = {
        "tool": ((-1, 1), (44, 46)),
        "holder": ((-5, 5), (100, 120)),
        "ML drive": ((-60, -40), (200, 220)),
        "arm's column": ((-95, -80), (100, 120)),
    }[part]
    return box(x, (gap, gap + 2), z)


@pytest.mark.parametrize(
    ("part", "to_bone", "to_a_zone"),
    [("tool", 0.5, 0.5), ("holder", 5, 4), ("ML drive", 11, 10), ("arm's column", 11, 10)],
)
def test_each_part_keeps_its_distance(part, to_bone, to_a_zone):
    assert hit(bone=beside(part, to_bone - 0.08)) == f"the {part} would hit the head"
    assert hit(bone=beside(part, to_bone + 0.08)) is None
    assert hit(post=beside(part, to_a_zone - 0.08)) == f"the {part} would hit 'post'"
    assert hit(post=beside(part, to_a_zone + 0.08)) is None


@pytest.mark.parametrize(
    ("aside", "height", "part"), [(0, 2.0, "tool"), (1, 16 - np.sqrt(15), "holder")]
)
def test_how_high_something_may_stand_beside_the_tip(aside, height, part):
    def ledge(more):
        return box((aside, 9), (-9, 9), (30, 40 + height + more))

    assert part in hit(post=ledge(0.1)) and hit(post=ledge(-0.1)) is None


@pytest.mark.parametrize(("lowest", "gap"), [(43, 0.47), (100, 3.8)], ids=["tool", "holder"])
def test_a_thin_plate_is_found_at_every_height(lowest, gap):
    for z in lowest + np.arange(0, 5, 0.25):
        assert hit(post=box((-5, 5), (gap, 6), (z, z + 0.01)))


@pytest.mark.parametrize(("top", "gap"), [(65, 4 + 1.5), (120, 4 + 3)])
def test_room_for_a_correction_grows_with_the_distance_from_the_tip(top, gap):
    for more in (-0.15, 0.15):
        wall = box((-5, 5), (gap + more, 12), (top - 5, top))
        assert bool(hit(post=wall, room=3)) == (more < 0)


@pytest.mark.parametrize(
    ("inside", "outside", "words"),
    [
        ((20, 4.4, -6), (20, 4.6, -6), "the tool would hit an ear bar"),
        ((-15.5, 0, -6), (-14.5, 0, -6), "the tool would hit an ear bar"),
        ((88.9 - 17.2, 50, -30), (88.9 - 17.8, 50, -30), "the holder would hit a rail"),
        ((88.9, 50, 11.3), (88.9, 50, 11.9), "the tool would hit a rail"),
    ],
)
def test_the_ear_bars_and_the_rails(inside, outside, words):
    assert hit(inside) == words and hit(outside) is None
    assert hit(inside, kind="other", travel=LONG) is None


def test_room_is_kept_from_the_ear_bars_and_the_rails_too():
    assert "ear bar" in hit((20, 5.4, -6), room=1) and not hit((20, 5.6, -6), room=1)
    assert "rail" in hit((88.9 - 18.2, 50, -30), room=1)


def test_a_right_angle_holder_stands_out_at_the_back():
    def wall(gap):
        return box((-40 - gap, -gap), (-9, 9), (30, 50))

    assert "holder" in hit(post=wall(33.5), **BENT) and hit(post=wall(34.5), **BENT) is None
    assert "holder" in hit(post=box((-16, -14), (3.8, 9), (150, 160)), **BENT)


def test_the_holder_of_another_makers_arm_is_checked_for_its_shortest_length():
    def roof(z):
        return box((-9, 9), (-9, 9), (z, z + 2))

    other = {"kind": "other", "travel": LONG}
    assert hit(post=roof(129), **other) and hit(post=roof(131), **other) is None


def test_a_tilted_arm_leans_its_parts():
    axis, across = towards(30), towards(120)
    for gap in (9.6, 10.4):
        at = np.array([-88.9, gap, 54]) + 60 * axis
        speck = box(*((value, value + 0.01) for value in at))
        assert bool(hit(post=speck, tilt=(30, 30))) == (gap < 10)
    at = np.array([0, 0, 40]) + 60 * axis + 3.6 * across
    assert "holder" in hit(post=box(*((v, v + 0.01) for v in at)), tilt=(30, 30))


def test_the_column_slides_with_the_tip_and_the_rails_lie_under_the_pivot():
    assert "column" in hit((0, 30, 40), post=beside("arm's column", 39.8))
    raised = {"size": {"pivot_height": 74}}
    assert "rail" in hit((88.9, 50, 31.3), **raised) and not hit((88.9, 50, 31.9), **raised)


def test_the_holder_is_clamped_so_that_the_tool_can_back_off_3_mm():
    def roof(z):
        return box((-60, -40), (-9, 9), (z, z + 2))

    assert hit(post=roof(211 + 9.6)) and not hit(post=roof(211 + 10.4))


def test_only_what_a_flag_tells_already_is_left_out():
    wall = beside("holder", 3)
    near = {"keep_out": "It is near 'post'."}
    assert not hit(bone=wall, flags={"blocked": ""}) and hit(bone=wall, flags=near | {"thin": ""})
    assert not hit(post=wall, flags=near) and hit(post=wall, flags={"blocked": "", "thin": ""})
    assert hit(post=wall, flags={"keep_out": "It is near 'post 2'."})


def test_the_head_is_where_it_sits():
    matrix = np.eye(4)
    matrix[1, 3] = 4
    moved = among(beside("holder", 8), to_plan=Transform(Space.RIG, Space.PLAN, matrix))
    tips = np.array([[0, 0, 40.0], [0, -2, 40]])
    found = collisions(poses_of(), 0, tips, moved, [(), ()])
    assert found == ["the holder would hit the head", None]


def test_nearness_is_that_of_the_closed_form():
    random = np.random.default_rng(0)
    points, gaps = random.uniform(-45, 45, (40, 50, 3)), random.uniform(0, 25, (40, 50))
    block = surface(box((-10, 10), (-20, 20), (-5, 5)))
    beyond = np.abs(points) - [10, 20, 5]
    exact = np.abs(np.linalg.norm(beyond.clip(0), axis=-1) + beyond.max(axis=-1).clip(None, 0))
    assert (among().are_near(block, points, gaps) == (exact < gaps)).all()


def can_reach(site, depth=0, reference=None, room=0, **rig):
    poses = poses_of(**rig)
    return reaches(poses, np.array([0]), np.array(site, float), depth, reference, room)[0]


@pytest.mark.parametrize(
    ("last", "way", "options"),
    [
        ((32.6, 0, 40), (1, 0, 0), {}),
        ((-47.4, 0, 40), (-1, 0, 0), {}),
        ((0, 100, 40), (0, 1, 0), {}),
        ((0, -40, 40), (0, -1, 0), {"preset": "kopf-960"}),
        ((0, 110, 40), (0, 1, 0), {"size": {"forward": 10}}),
        ((0, 0, 141), (0, 0, 1), {}),
        ((0, 0, -53.5), (0, 0, -1), {"depth": 2}),
        ((0, 0, 77), (0, 0, 1), {"reference": np.zeros(3)}),
        ((0, 0, 74), (0, 0, 1), {"reference": np.zeros(3), "room": 3}),
        ((-44.4, 0, 40), (-1, 0, 0), {"room": 3}),
        ((47.6 - 2, 0, 40), (1, 0, 0), {"depth": 2, **BENT}),
        ((-32.4 + 3, 0, 40), (-1, 0, 0), BENT),
        ((0, 25, 40), (0, 1, 0), {"reference": np.array([0, 5, 0]), "travel": {"ap": [-9, 20]}}),
        ((0, -4, 40), (0, -1, 0), {"reference": np.array([0, 5, 0]), "travel": {"ap": [-9, 20]}}),
    ],
)
def test_the_last_point_that_the_drives_reach(last, way, options):
    step = 0.3 * np.array(way)
    assert can_reach(last - step, **options) and not can_reach(last + step, **options)


def test_each_arm_and_holder_has_its_own_reach():
    arms = {"left": None, "right": None}
    poses = poses_of(arms=arms, holders=["straight", "right-angle"])
    chosen = np.flatnonzero(poses.index == 0)
    for x, expected in ((-40, [True, False, False, True]), (40, [False, True, True, False])):
        assert reaches(poses, chosen, np.array([x, 0, 40]), 0, None, 0).tolist() == expected


def test_a_calibrated_arm_has_its_true_angles_and_the_ends_of_its_scales():
    errors = {"swivel_error": 1.5, "tilt_error": {"LR": -1}}
    fitted = {"pivot": [-89, 0, 54], "holder": [80, 0, 110]}
    absolute = {"readings": "absolute", "travel": {"dv": [0, 60]}}
    (tool,) = poses_of(
        tilt=(20, 20), arms={"left": {"calibration": fitted | errors}}, **absolute
    ).tool
    assert tool == pytest.approx(towards(19, 91.5))
    absolute["arms"] = {"left": {"calibration": fitted}}
    top = 54 + 110 - 189.5 + 60
    assert can_reach((0, 0, top - 0.3), **absolute) and not can_reach((0, 0, top + 0.3), **absolute)


def route(bone=FLOOR, post=None, depth=0.0, zero=(0, 0, 0), room=0, **rig):
    points = np.array([[-10, 0, 40.0], [10, 0, 40]])
    stops = Stops(points, np.full(2, depth), [(), ()], None if zero is None else np.array(zero))
    return find_route(poses_of(**rig), 0, stops, among(bone, post), room)


def test_the_tip_travels_5_mm_above_everything():
    found = route(post=box((-2, 2), (20, 24), (40, 60)), zero=(0, 0, 10))
    assert (found.travel, found.anywhere, found.dv_range) == (55, True, (0, 55))
    assert route(bone=None).travel is None
    assert route(depth=2, zero=(0, 0, 42), room=1).dv_range == (-5, 4)


def test_a_right_angle_holder_travels_beside_the_head():
    stops = Stops(np.array([[-30, 0, 35.0]]), np.zeros(1), [()], np.array([-20, 0, 0]))
    poses = poses_of(kind="other", travel=LONG, **BENT)
    assert find_route(poses, 0, stops, among(FLOOR), 0).travel == -15
    wedge = trimesh.Trimesh([[-44, 0, 90], [0, 3, 90], [0, -3, 90]], [[0, 1, 2]])
    assert find_route(poses, 0, stops, among(FLOOR, wedge), 0) == "the holder would hit 'post'"
    stops = replace(
        stops,
        points=np.array([[-30, -20, 35.0], [-30, 20, 35]]),
        depths=np.zeros(2),
        flags=[(), ()],
    )
    poses = poses_of(kind="other", travel=LONG | {"ml": [-29.5, 50]}, **BENT)
    far = box((-70, -60), (50, 60), (0, 9))
    found = find_route(poses, 0, stops, among(trimesh.util.concatenate([FLOOR, far]), wedge), 0)
    assert (found.travel, found.anywhere) == (-29, False), "its rod must pass the wedge"


def test_5_mm_in_space_are_more_on_a_scale_that_leans_along_the_ap_slide():
    poses, stops = poses_of(tilt=(40, 40)), Stops(np.array([[0, 0, 40.0]]), np.zeros(1), [()], None)
    found = find_route(poses, 1, stops, among(FLOOR), 0)
    assert poses.index[1] == 1 and found.travel == pytest.approx(45 / np.cos(np.radians(40)))


@pytest.mark.parametrize(("top", "anywhere"), [(74.5, True), (75.5, False)])
def test_a_post_that_is_too_tall_to_clear_is_not_crossed(top, anywhere):
    assert route(post=box((-2, 2), (20, 24), (40, top))).anywhere == anywhere
    between = route(post=box((-2, 2), (-2, 2), (40, top)))
    assert between.travel == top + 5 if anywhere else "too short" in between


@pytest.mark.parametrize("side", [1, -1])
def test_what_is_within_7_mm_of_the_way_must_be_passed_over(side):
    def post(gap):
        return box((-2, 2), sorted([side * gap, side * 12]), (40, 90))

    assert "too short" in route(post=post(6.7)) and route(post=post(7.3)).travel == 45


def test_the_travel_height_must_be_on_the_scale():
    assert route(travel={"dv": [-10, 45.2]}).travel == 45
    assert "too short" in route(travel={"dv": [-10, 44.8]})
    assert route(travel={"dv": [-10, 44.8]}, zero=None).travel == 45


def test_the_whole_arm_is_checked_between_the_stops():
    """The column passes this post on its way, and is 20 mm from it at both stops."""
    stops = Stops(np.array([[0, -20, 40.0], [0, 22, 40]]), np.zeros(2), [(), ()], np.zeros(3))
    for gap in (7, 10.5):
        post = box((-120, -88.9 - gap), (0, 2), (60, 62))
        found = find_route(poses_of(), 0, stops, among(FLOOR, post), 0)
        assert (found == "the arm's column would hit 'post'") == (gap < 10)


def test_no_pose_is_within_15_degrees_of_the_singular_one():
    poses = poses_of(swivel=(-90, 90))
    assert poses.swivel.max() == -poses.swivel.min() == 74


@pytest.mark.parametrize(("least", "found"), [(0, 0), (4.5, 4.5), (5.5, None)])
def test_which_pose_counts_as_upright(least, found):
    holders = ["straight", "right-angle"]
    poses = poses_of(tilt=(least, 30), steps={"tilt": 0.5}, holders=holders)
    if found is None:
        assert poses.upright is None
    else:
        assert poses.order(poses.upright) == (0, 0, 0, 0, found)
    assert poses_of(**BENT).upright is None
    assert (
        poses_of(tilt=(20, 30), arms={"left": None, "right": {"travel": {"tilt": [0, 0]}}}).upright
        is None
    )


def test_a_holder_that_no_arm_is_calibrated_with():
    arms = {"left": {"calibration": {"pivot": [-89, 0, 54], "holder": [80, 0, 110]}}}
    rig = left_arm(readings="absolute", arms=arms)
    with pytest.raises(NhpgridError, match="No arm is calibrated"):
        settable_poses(replace(rig, holders=rig.spare_holders), UP)
