"""The rigs, the options and the calibrations that are refused or warned of."""

import numpy as np
import pytest
from arms import GOOD_POSES, chain, touches_file
from theatres import LONG, rig_of

import nhpgrid
from nhpgrid import NhpgridError
from nhpgrid.core.warning_log import gather_warnings
from nhpgrid.surgery.arm.methods.calibration import Touches, fit_arm
from nhpgrid.surgery.arm.rig_choice import RigChoice, read_rig, with_options
from nhpgrid.surgery.arm.spec import RigFile

pytestmark = pytest.mark.decides(
    "surgery/arm/methods/calibration.py::fit_arm",
    "surgery/arm/calibration_files.py",
    "surgery/arm/rig_choice.py::with_options",
    "surgery/arm/rig_choice.py::point_option",
    "surgery/arm/rig_choice.py::read_rig",
    "surgery/arm/rig_choice.py::overruled",
    "surgery/arm/rigs.py::usable_sides",
    "surgery/arm/rigs.py::build_rig",
    "surgery/arm/rigs.py::_is_kopf",
    "surgery/arm/rigs.py::_check_absolute",
)
CALIBRATED = {"calibration": {"pivot": [-89, 0, 54], "holder": [80, 0, 110]}}
ABSOLUTE = {"readings": "absolute", "arms": {"left": CALIBRATED}, "travel": {"dv": [0, 80]}}


def touches(poses=GOOD_POSES, swivel_error=0.0, misses=0.0, holder="straight"):
    """Exact readings at ear-bar zero, whose place is then given wrongly by `misses`."""
    drives = []
    for index, swivel, tilt in poses:
        row = dict(arm="left", index=index, swivel=swivel, tilt=tilt, ml=0, ap=0, dv=0)  # noqa: C408
        zero, *ends = (chain(row, each, swivel_error)[0] for each in np.eye(4, 3, -1))
        drives.append(np.linalg.solve((np.array(ends) - zero).T, -zero))
    indexes, swivel, tilt = zip(*poses, strict=True)
    points = np.zeros((len(poses), 3)) + misses
    angles = np.array([swivel, tilt], float)
    return Touches(list(indexes), *angles, np.array(drives), points, [holder] * len(poses))


def refusal(given):
    try:
        fit_arm(given)
    except NhpgridError as error:
        return str(error)
    return ""


def test_five_touches_with_the_straight_holder_are_needed():
    assert "only 4 touches" in refusal(touches(GOOD_POSES[:4]))
    assert not refusal(touches(GOOD_POSES[:5]))
    assert "right-angle holder" in refusal(touches(holder="right-angle"))


def test_a_scale_may_be_wrong_by_10_degrees():
    assert fit_arm(touches(swivel_error=-9.5)).swivel_error == pytest.approx(-9.5)
    assert "wrong by up to 11 degrees" in refusal(touches(swivel_error=-10.6))


@pytest.mark.parametrize(("miss", "is_refused"), [(0.47, False), (0.53, True)])
def test_a_touch_may_be_missed_by_half_a_mm(miss, is_refused):
    """One touch is made twice, and its two errors cancel, so the fit misses both by that much."""
    misses = np.outer([1, *[0] * 9, -1], [miss, 0, 0])
    assert ("do not fit" in refusal(touches([*GOOD_POSES, GOOD_POSES[0]], 0, misses))) == is_refused


def narrowed(share):
    return [(index, share * swivel, share * tilt) for index, swivel, tilt in GOOD_POSES]


def test_the_angles_must_differ_enough_to_give_the_tip_within_0_2_mm():
    assert 0.18 < fit_arm(touches(narrowed(0.17))).uncertainty < 0.2
    assert "too alike" in refusal(touches(narrowed(0.155)))
    for poses in (
        [("LR", 0, n) for n in range(-40, 50, 20)],
        [("LR", n, 0) for n in range(-40, 50, 20)],
    ):
        assert "too alike" in refusal(touches(poses))


def test_with_noisy_touches_it_may_be_twice_that():
    def noisy(size):
        return touches(narrowed(0.5) * 2, 0, np.outer([1] * 10 + [-1] * 10, [size, 0, 0]))

    at_the_limit = 0.1 * 0.4 / fit_arm(noisy(0.1)).uncertainty
    assert not refusal(noisy(0.95 * at_the_limit))
    assert "uncertain by 0.4 mm" in refusal(noisy(1.05 * at_the_limit))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("arm\t", "side\t", "which arm"),
        ("\tindex", "\tplane", "no column `index`"),
        ("\tFB\t", "\tXY\t", "'XY'"),
        ("\t40\t-30\t", "\t40\t-33\t", "line 4.*do not fit"),
    ],
)
def test_calibrate_refuses_a_wrong_table_and_writes_nothing(tmp_path, old, new, words):
    path = touches_file(tmp_path, GOOD_POSES)
    path.write_text(path.read_text("utf-8").replace(old, new, 1), "utf-8")
    with pytest.raises(NhpgridError, match=rf"touches\.tsv.*{words}"):
        nhpgrid.calibrate(path, tmp_path / "rig.yaml")
    assert not (tmp_path / "rig.yaml").exists()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"readings": "absolute"}, "no calibrated arm"),
        (ABSOLUTE | {"holders": ["right-angle"]}, "any of the holders"),
        ({"kind": "other", "travel": {"ml": [0, 80], "dv": [0, 80]}}, "no travel for ap"),
    ],
)
def test_rigs_that_are_refused(settings, words):
    with pytest.raises(NhpgridError, match=words):
        rig_of(**settings)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, None),
        ({"arms": {"left": CALIBRATED, "right": None}}, "right arm is not calibrated"),
        ({"holders": ["straight", "right-angle"]}, "not calibrated with the right-angle"),
        ({"travel": {}}, "where the DV scale"),
    ],
)
def test_what_an_absolute_rig_lacks_is_said(changes, words):
    with gather_warnings() as warnings:
        assert [arm.side for arm in rig_of(**ABSOLUTE | changes).arms] == ["left"]
    assert [words in each for each in warnings] == [True] * bool(words)


@pytest.mark.parametrize(("drive", "span"), [("ml", 160), ("ap", 200), ("dv", 160)])
def test_a_rig_with_no_kind_is_a_kopf_as_it_was_before_that_key(drive, span):
    for more in (0, 5):
        travel = {drive: [-20, span - 20 + more]}
        assert rig_of(travel=travel).arms[0].size.modelled == (not more)


def test_a_stated_kind_or_size_decides():
    stated = ({"kind": "kopf"}, {"size": {}}, {"kind": "other", "size": {}})
    assert [rig_of(travel=LONG, **each).arms[0].size.modelled for each in stated] == [
        True,
        True,
        False,
    ]


def test_what_the_readings_are_counted_from():
    for reference, origin, point in (
        ([0, 0, 0], [0, 1, 50], [0, 1, 50]),
        ([0, 2, 40], [0, 1, 50], [0, 2, 40]),
        ({"on_head": [0, 0, 0]}, [0, 1, 50], [0, 0, 0]),
        ("marks", None, [0, 0, 0]),
    ):
        assert rig_of(reference=reference, touch_origin=origin).reference.tolist() == point


def optioned(settings=None, arm=None, reference=None, angle=None, origin=None, on_marks=False):
    choice = RigChoice(RigFile.model_validate(settings or {}), "a test's")
    return with_options(choice, arm, reference, angle, origin, on_marks).settings


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"settings": {"arms": {"left": None}}, "arm": "right"}, "no usable arm"),
        ({"reference": (0, 0, 40), "on_marks": True}, "together"),
        ({"settings": ABSOLUTE, "reference": (0, 0, 40)}, "--reference is only"),
        ({"settings": ABSOLUTE, "on_marks": True}, "--zero-on-marks is only"),
        ({"angle": 45.5}, "from 0 to 45"),
        ({"angle": -0.5}, "from 0 to 45"),
        ({"reference": (0, np.nan, 0)}, "--reference has"),
        ({"origin": (0, -1e9, 0)}, "--touch-origin has"),
    ],
)
def test_options_that_are_refused(options, words):
    with pytest.raises(NhpgridError, match=words):
        optioned(**options)


def test_options_that_are_taken():
    found = optioned(arm="Right", reference=(1, 2, 3), angle=45, origin=(4, 5, 6))
    assert (list(found.arms), found.reference) == (["right"], (1, 2, 3))
    assert (found.max_angle_error, found.touch_origin) == (45, (4, 5, 6))
    assert optioned(on_marks=True).reference == "marks"


def test_an_arm_that_the_rig_does_not_describe_and_a_preset_that_does_not_exist():
    choice = RigChoice(RigFile(arms={"left": None}), "a test's")
    with gather_warnings() as warnings:
        choice.overruled({"arms": {"left": None, "right": None}}, "the spec")
    assert ["describe a right arm" in each for each in warnings] == [True]
    assert read_rig("Kopf 960").preset == "kopf-960"
    with pytest.raises(NhpgridError, match="Did you mean 'kopf-1460'"):
        read_rig("kopf-1461")
