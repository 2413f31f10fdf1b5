"""The kinematics and the solver, called directly, against the independent arm."""

import numpy as np
import pytest
from arms import chain
from heads import angles, apart

from nhpgrid.core.transform import Space, Transform
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.holes import Holes, HoleSize
from nhpgrid.surgery.arm.methods import kinematics
from nhpgrid.surgery.arm.methods.surroundings import Surroundings
from nhpgrid.surgery.arm.rigs import build_rig
from nhpgrid.surgery.arm.spec import RigFile
from nhpgrid.surgery.operation.methods.aiming import aiming_poses, choose_aims
from nhpgrid.surgery.operation.methods.approaches import Approaches, SitesInRig
from nhpgrid.surgery.operation.methods.set_ups import dial

TRAVEL = {name: [-400, 400] for name in ("ml", "ap", "dv")} | {
    "swivel": [-180, 180],
    "tilt": [-90, 90],
}
STEPS = {"drives": 0.1, "swivel": 2, "tilt": 2}


def solved(points, normals, flags=None, travel=None, **settings):
    """In working order, each named by its row."""
    stated = {"steps": STEPS, "arms": {"left": {}, "right": {}}, "max_angle_error": 0} | settings
    rig = build_rig(
        RigFile.model_validate(stated | {"travel": TRAVEL | (travel or {})}), "a test's"
    )
    names = [str(row) for row in range(len(points))]
    flags = flags or [{} for _ in names]
    places = np.array(points, float), np.array(normals, float)
    holes = Holes.along_normals(names, *places, HoleSize(0, 0, 0))
    sites = SitesInRig(holes, flags, Transform.identity(Space.PLAN, Space.RIG))
    reference = None if rig.absolute else rig.reference
    approaches = Approaches(
        aiming_poses(rig, sites), sites, Surroundings(Head("scalp")), True, reference
    )
    set_ups, others = dial(approaches, choose_aims(approaches))
    return [each for set_up in set_ups for each in set_up.settings] + others


def by_row(settings):
    return sorted(settings, key=lambda each: int(each.name))


def dialled(settings):
    """Each tip's move from its reference, and the tool's axis."""
    ends = np.array([chain(vars(each)) for each in settings])
    return ends[:, 0] - [chain(vars(each), (0, 0, 0))[0] for each in settings], ends[:, 1]


def dome(count, seed=0):
    random = np.random.default_rng(seed)
    normals = np.column_stack(towards(*random.uniform([0, 0], [60, 360], (count, 2)).T))
    return [0, 8, 20] + 31 * normals + random.normal(0, 2, (count, 3)), normals


def leaning(*degrees):
    """Normals that lean this far to the right."""
    return np.array([[np.sin(angle), 0, np.cos(angle)] for angle in np.radians(degrees)])


@pytest.mark.parametrize("index", ["LR", "FB"])
@pytest.mark.parametrize(("swivel", "tilt"), [(25, 40), (-70, 15), (50, -35), (-10, -60)])
def test_the_kinematics_are_the_chains(index, swivel, tilt):
    row = {"arm": "left", "index": index, "swivel": swivel, "tilt": tilt, "ml": 0, "ap": 0, "dv": 0}
    drives = np.array([7.0, -11, 4])
    home, axis = chain(row)
    move = chain(row, drives)[0] - home
    axes = kinematics.arm_axes(index, np.array(swivel), np.array(tilt))
    assert axes[2] == pytest.approx(axis)
    assert kinematics.tip_move(axes, drives) == pytest.approx(move)
    assert kinematics.drives_for(axes, move) == pytest.approx(drives)
    assert kinematics.angles_for(index, axis) == pytest.approx((swivel, tilt))
    volume = np.linalg.det([chain(row, one)[0] - home for one in np.eye(3)])
    assert kinematics.independence(axes) == pytest.approx(abs(volume))


def test_settings_land_on_their_sites_from_the_scales_marks():
    points, normals = dome(40)
    settings = by_row(solved(points, normals, reference=[3, 25, 48]))
    tips, axes = dialled(settings)
    assert apart(tips + [3, 25, 48], points).max() < 0.1
    assert [each.angle_error for each in settings] == pytest.approx(angles(axes, normals), abs=1e-4)
    assert angles(axes, normals).max() < np.sqrt(2) + 0.01
    marks = np.array(
        [[s.swivel / 2, s.tilt / 2, s.ml * 10, s.ap * 10, s.dv * 10] for s in settings]
    )
    assert np.allclose(marks, marks.round())
    assert not any(each.flags for each in settings)


def test_absolute_readings_of_a_calibrated_arm():
    arms = {
        side: {
            "calibration": {
                "pivot": [88.9 * sign, 0, 15.6 + 38.3],
                "holder": [-50 * sign, 14.5 + 15.4, 210],
                "swivel_error": 1.6,
            }
        }
        for side, sign in (("left", -1), ("right", 1))
    }
    points, normals = dome(12)
    settings = solved(
        points, normals, readings="absolute", arms=arms, holder_length=189.5, tool_length=20
    )
    ends = np.array([chain(vars(each), None, 1.6) for each in by_row(settings)])
    assert apart(ends[:, 0], points).max() < 0.1
    assert angles(ends[:, 1], normals).max() < np.sqrt(2) + 0.01


def test_a_site_takes_the_arm_on_its_side():
    settings = by_row(solved([[0, 0, 40]] * 2, leaning(-30, 30)))
    assert [each.arm for each in settings] == ["left", "right"]


def test_flags_stay_with_their_sites_and_unreachable_is_added():
    points = [[0, 0, 40], [0, 0, 40], [0, 0, 900], [np.nan] * 3]
    flags = [{"thin": ""}, {"edge": ""}, {"curved": ""}, {}]
    settings = by_row(solved(points, leaning(10, 50, 0, 0), flags, travel={"tilt": [-30, 30]}))
    assert [set(each.flags) for each in settings] == [
        {"thin"},
        {"edge", "unreachable"},
        {"curved", "unreachable"},
        {"no_site"},
    ]
    assert settings[1].angle_error == pytest.approx(20)
    assert [each.dv is None for each in settings] == [False, False, True, True]
    assert flags == [{"thin": ""}, {"edge": ""}, {"curved": ""}, {}]


def test_sites_share_angles_within_the_tolerance():
    points, normals = [[n, 0, 40] for n in range(4)], leaning(12, 16, 20, 50)
    settings = by_row(solved(points, normals, max_angle_error=5))
    tips, axes = dialled(settings)
    assert apart(tips, points).max() < 0.1
    assert angles(axes, leaning(16, 16, 16, 50)).max() < 0.01


def towards(lean, heading):
    """`heading` is clockwise from the nose."""
    lean, heading = np.radians([lean, heading])
    return [np.sin(lean) * np.sin(heading), np.sin(lean) * np.cos(heading), np.cos(lean)]


def test_one_pose_that_fits_is_enough():
    (setting,) = solved([[20, 0, 30]], leaning(60), arms={"left": {}})
    assert (setting.arm, setting.index, setting.swivel, setting.tilt) == ("left", "LR", 0, 60)
    assert not setting.flags


def test_a_site_that_faces_down_gets_the_nearest_approach_and_its_true_error():
    (setting,) = solved([[20, 0, 0]], leaning(150), travel={"tilt": [-30, 30]})
    assert set(setting.flags) == {"unreachable"}
    assert setting.angle_error == pytest.approx(120)
    assert angles(dialled([setting])[1], leaning(150)) == pytest.approx(120)


def test_the_far_arm_is_used_if_it_comes_nearer_to_an_unreachable_normal():
    arms = {"left": {"travel": {"tilt": [-40, 40]}}, "right": {"travel": {"tilt": [-20, 20]}}}
    (setting,) = solved([[20, 0, 30]], leaning(60), arms=arms)
    assert (setting.arm, setting.angle_error) == ("left", pytest.approx(20))


def test_sharing_crosses_the_midline_only_for_sites_that_face_up():
    for lean, arms in ((3, 1), (10, 2)):
        settings = solved([[0, 0, 40]] * 2, leaning(-lean, lean), max_angle_error=15)
        assert len({(each.arm, each.index, each.swivel, each.tilt) for each in settings}) == arms
        assert len({each.arm for each in settings}) == arms


def test_of_two_exact_poses_the_one_farther_from_singular_is_taken():
    settings = by_row(solved([[0, 0, 40]] * 2, [towards(40, 20), towards(40, 70)]))
    poses = [(each.index, each.swivel, each.tilt) for each in settings]
    assert poses == [("FB", 20, 40), ("LR", -20, 40)]


def test_upright_readings_are_the_coordinates_at_their_nearest_marks():
    points = dome(30)[0]
    settings = by_row(solved(points, leaning(*[0] * 30)))
    assert np.allclose([[each.ml, each.ap, each.dv] for each in settings], points.round(1))


def test_roundings_do_not_add_up_where_two_drives_nearly_line_up():
    """No tip misses by more than it could with the drives at right angles."""
    points = dome(150)[0]
    tips, _ = dialled(by_row(solved(points, [towards(70, 0)] * 150, arms={"left": {}})))
    assert apart(tips, points).max() <= np.sqrt(3) * 0.05


def test_rounding_does_not_pass_the_end_of_travel():
    (setting,) = solved([[1.01, 2.01, 40.06]], leaning(0), travel={"dv": [-100, 40.07]})
    assert (setting.tilt, setting.ml, setting.ap, setting.dv) == (0, 1, 2, 40)


@pytest.mark.parametrize(
    ("zero", "heading", "reading"), [(0, 60, -30), (90, 60, 60), (350, 120, 20)]
)
def test_a_swivel_with_its_own_zero_reads_around_a_dial(zero, heading, reading):
    arm = {"zero": {"swivel": zero}, "travel": {"swivel": [zero - 90, zero + 90]}}
    (setting,) = solved([[0, 0, 40]], [towards(40, heading)], arms={"right": arm})
    assert (setting.index, setting.swivel, setting.tilt) == ("LR", reading, 40)


def test_rows_are_in_the_order_of_arm_index_swivel_and_tilt():
    keys = [(s.arm, s.index == "FB", s.swivel, s.tilt) for s in solved(*dome(20))]
    assert keys == sorted(keys)
