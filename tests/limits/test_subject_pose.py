"""Whether a brain and its landmarks lie where the spec says that they do."""

from types import SimpleNamespace

import numpy as np
import pytest
from brains import DOUBT, OK, REFUSAL, WARNING, R, ellipsoid, midline, monkey, shell, verdict
from heads import moved, pose

from nhpgrid.core.transform import Space, Transform
from nhpgrid.subject.methods import fiducials, frame_checks, levelling, plausibility
from nhpgrid.subject.methods.alignment import CavityFit
from nhpgrid.subject.methods.levelling import Bearing
from nhpgrid.subject.methods.poles import midline_curve
from nhpgrid.subject.methods.posture import check_which_scan_is_stereotaxic

pytestmark = pytest.mark.decides(
    "subject/methods/frame_checks.py",
    "subject/methods/fiducials.py",
    "subject/methods/posture.py",
    "subject/methods/levelling.py::bearing_of",
    "subject/methods/levelling.py::level_frame",
    "subject/methods/plausibility.py::is_in_another_pose",
    "subject/methods/plausibility.py::describe_pose",
    "subject/methods/plausibility.py::fixing_axes",
    "subject/methods/plausibility.py::check_pitch",
)
ZERO = [0, 0, 0]


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("mm", "expected"),
    [(1.2, OK), (1.3, WARNING), (1.7, WARNING), (1.8, DOUBT), (2.9, DOUBT), (3.1, REFUSAL)],
)
def test_a_brain_off_the_midline(mm, side, expected):
    matrix, words = (
        pose(ZERO, [side * mm, 0, 0]),
        f"{mm} mm to the {'right' if side > 0 else 'left'}",
    )
    found = verdict(frame_checks.check_midline, ellipsoid(matrix), midline(matrix), about=words)
    assert found == expected


@pytest.mark.parametrize(
    ("degrees", "expected"), [(2.8, OK), (3.2, DOUBT), (-7.7, DOUBT), (8.3, REFUSAL), (180, OK)]
)
def test_a_turned_brain(degrees, expected):
    matrix = pose([0, 0, degrees], ZERO)
    found = verdict(frame_checks.check_midline, ellipsoid(matrix), midline(matrix), about="turned")
    assert found == expected


@pytest.mark.parametrize("own", [0, 0.5])
@pytest.mark.parametrize(
    ("ratio", "expected"), [(1.4, OK), (1.6, DOUBT), (3.3, DOUBT), (3.7, REFUSAL)]
)
def test_a_turn_counts_only_if_the_stated_plane_mirrors_worse(monkeypatch, own, ratio, expected):
    monkeypatch.setattr(frame_checks, "asymmetry", lambda *_: ratio * (own + 0.075))
    plane = midline(pose([0, 0, 20], ZERO), own)
    assert verdict(frame_checks.check_midline, ellipsoid(), plane) == expected


@pytest.mark.parametrize(
    ("y", "z", "expected"),
    [
        (8, 8, OK), (8, 7, DOUBT), (8, 43, OK), (8, 47, DOUBT),
        (-12, 19, OK), (-13, 19, DOUBT), (34, 19, OK), (36, 19, DOUBT),
    ],
)  # fmt: skip
def test_the_brains_middle_from_ear_bar_zero(y, z, expected):
    assert verdict(frame_checks.check_ear_bar_zero, ellipsoid(pose(ZERO, [0, y, z]))) == expected


AT = pose(ZERO, [0, 12, 20])
BALL = ellipsoid(AT, (1, 1, 1))
POLES = moved(AT, [[0, -R, 0], [0, R, 0]])
GRID = np.diag([0.5, 0.5, 0.5, 1]) @ pose(ZERO, [-80, -90, -30])


def poles_verdict(given, about=""):
    same = Transform.identity(Space.SCAN, Space.PLAN)
    arguments = BALL, midline_curve(BALL.surface), given, same, lambda: [GRID]
    return verdict(frame_checks.check_poles, *arguments, about=about)


@pytest.mark.parametrize(("row", "name"), [(0, "TF is"), (1, "FP is")])
@pytest.mark.parametrize(
    ("mm", "expected"), [(2.8, OK), (3.2, WARNING), (6.2, WARNING), (6.8, REFUSAL)]
)
def test_a_pole_off_the_outline(row, name, mm, expected):
    given = POLES.copy()
    given[row, 1] += mm * (2 * row - 1)
    assert poles_verdict(given, f"{name} {mm:.0f}"[:-1]) == expected


@pytest.mark.parametrize(("span", "expected"), [(0.58, OK), (0.52, REFUSAL)])
def test_the_poles_are_in_opposite_halves(span, expected):
    height = np.sqrt(1 - span**2)
    assert (
        poles_verdict(moved(AT, R * np.array([[0, -span, height], [0, span, height]]))) == expected
    )


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (POLES[::-1], "swapped"),
        (POLES / 10, "in cm. If so, write `tf: [0.0, -19.0, 20.0]`"),
        (POLES / 1000, "in metres"),
        (POLES[:, [1, 0, 2]], "nose first"),
        (POLES * [-1, -1, 1], "LPS"),
        (moved(np.linalg.inv(GRID), POLES), "are voxel indices"),
        (POLES + 30, "and they are 62 mm apart. Give them as"),
    ],
)
def test_wrong_poles_are_explained(given, words):
    assert poles_verdict(given, words) == REFUSAL


MARKS = {"nz": [0, 50, 0], "iz": [0, -50, 0], "lpa": [-50, 0, 0], "rpa": [50, 0, 0]}
SCALP, OPEN_AT_THE_NECK = shell(50), shell(50, lambda ways: ways[:, 2] > -0.8)


def fiducials_verdict(scalp=SCALP, about="", **changes):
    given = {name: np.array(point, float) for name, point in (MARKS | changes).items()}
    return verdict(fiducials.snap_fiducials, scalp, given, about=about)


@pytest.mark.parametrize(
    ("mm", "expected"), [(2.8, OK), (3.2, WARNING), (9.5, WARNING), (10.5, REFUSAL)]
)
def test_a_fiducial_off_the_skin(mm, expected):
    assert fiducials_verdict(about="landmark nz", nz=[0, 50 + mm, 0]) == expected


@pytest.mark.parametrize(("mm", "expected"), [(10.7, OK), (9.3, REFUSAL)])
def test_the_inion_is_behind_the_ears(mm, expected):
    assert fiducials_verdict(about="inion", iz=[0, -mm, np.sqrt(50**2 - mm**2)]) == expected


def test_swapped_ears_turn_the_head_over():
    swapped = {"lpa": MARKS["rpa"], "rpa": MARKS["lpa"]}
    with_neck = shell(lambda ways: 50 + 150 * (-0.7 - ways[:, 2]).clip(0))
    for scalp in (OPEN_AT_THE_NECK, with_neck, shell(50, lambda ways: ways[:, 2] > -0.1)):
        assert fiducials_verdict(scalp) == OK
        assert fiducials_verdict(scalp, "upside down", **swapped) == REFUSAL


@pytest.mark.parametrize(
    ("top", "underside", "expected"),
    [(0.018, 0, OK), (0.022, 0, REFUSAL), (0.3, 0.2, OK), (0.34, 0.2, REFUSAL)],
)
def test_the_top_must_be_clearly_less_like_a_dome(monkeypatch, top, underside, expected):
    monkeypatch.setattr(fiducials, "_bumpiness", lambda _, __, up: top if up[2] > 0 else underside)
    assert fiducials_verdict() == expected


@pytest.mark.parametrize(
    ("degrees", "words", "axes"),
    [
        ([0, 0, 180], "backwards and the top of the head points up. This happens when a", "LPS"),
        ([90, 0, 0], "sphinx", "RIA"),
        ([-90, 0, 0], "sphinx", "RSP"),
        ([0, 180, 0], "forwards and the top of the head points down", "LAI"),
        ([0, 0, 90], "to the left", "PRS"),
    ],
)
def test_the_shape_shows_how_a_brain_lies(degrees, words, axes):
    matrix = pose(degrees, [5, -8, 3]) @ pose([10, 0, 0], ZERO)
    brain, plane = monkey(matrix), midline(matrix)
    bearing = levelling.bearing_of(brain, plane)
    assert np.allclose(bearing.levelling @ matrix, pose([10, 0, 0], ZERO), atol=0.06)
    assert plausibility.is_in_another_pose(bearing) and words in plausibility.describe_pose(bearing)
    assert plausibility.fixing_axes(bearing, None) == axes
    assert verdict(levelling.level_frame, brain, plane, about="Check left and right") == WARNING


@pytest.mark.parametrize(
    ("front", "top", "elongation", "clear", "expected"),
    [
        (0.048, 0.048, 1.1, True, OK),
        (0.042, 0.2, 1.3, False, OK),
        (0.2, 0.042, 1.3, False, OK),
        (0.2, 0.2, 1.06, False, OK),
        (-0.048, 0.2, 1.1, True, WARNING),
        (-0.042, 0.2, 1.3, False, OK),
        (0.01, -0.048, 1.3, False, DOUBT),
        (-0.2, -0.2, 1.06, False, OK),
    ],
)
def test_only_a_clear_shape_overrules_the_header(
    monkeypatch, front, top, elongation, clear, expected
):
    monkeypatch.setattr(levelling, "_shape_cues", lambda *_: (front, top, elongation))
    bearing = levelling.bearing_of(ellipsoid(), midline())
    assert bearing.clear == clear and (bearing.turn > 90) == (expected == WARNING)
    assert verdict(levelling.level_frame, ellipsoid(), midline()) == expected


@pytest.mark.parametrize(("degrees", "far"), [(42, False), (48, True)])
def test_another_pose_begins_at_45_degrees(degrees, far):
    matrix = pose([10 + degrees, 0, 0], ZERO)
    unclear = verdict(levelling.level_frame, ellipsoid(matrix), midline(matrix))
    assert unclear == (DOUBT if far else OK)
    for clear in (True, False):
        bearing = Bearing(pose([degrees, 0, 0], ZERO), clear, False)
        assert plausibility.is_in_another_pose(bearing) == (far and clear)


@pytest.mark.parametrize(
    ("degrees", "cc", "clear", "expected"),
    [
        (6.2, 100, True, OK), (6.8, 100, True, DOUBT), (-6.8, 100, True, DOUBT),
        (20, 100, False, OK),
        (20, 42, True, OK), (20, 48, True, DOUBT), (20, 230, True, DOUBT), (20, 250, True, OK),
    ],
)  # fmt: skip
def test_a_monkeys_pitch_in_ear_bars(degrees, cc, clear, expected):
    brain = SimpleNamespace(size=10 * cc ** (1 / 3))
    bearing = Bearing(pose([-degrees, 0, 0], ZERO), clear, False)
    words = "higher" if degrees > 0 else "lower"
    assert verdict(plausibility.check_pitch, brain, bearing, about=words) == expected


def posture(turn=0, pitch=0, x=0, y=0, z=0):
    """So far from the usual posture in ear bars."""
    return pose([10 + pitch, 0, turn], [x, 7.5 + y, 19 + z])


def which_scan(mri, ct):
    to_mri = Transform(Space.CT, Space.BRAIN_SCAN, mri @ np.linalg.inv(ct))
    fit = CavityFit(to_mri, 0, 0, 0)
    return verdict(check_which_scan_is_stereotaxic, ellipsoid(mri), midline(mri), fit)


@pytest.mark.parametrize(
    "spread", [{"turn": 1.5}, {"pitch": 2.5}, {"pitch": -2.5}, {"x": 1}, {"y": -3}, {"z": 3}]
)
@pytest.mark.parametrize(("spreads", "expected"), [(2.3, DOUBT), (2.7, OK)])
def test_a_moved_ct_that_looks_stereotaxic(spread, spreads, expected):
    ct = posture(**{name: spreads * size for name, size in spread.items()})
    assert which_scan(posture(pitch=20), ct) == expected


@pytest.mark.parametrize(
    ("y", "expected"), [(0.9, OK), (1.1, WARNING), (2.8, WARNING), (3.3, DOUBT)]
)
def test_the_mri_must_look_clearly_less_stereotaxic(y, expected):
    assert which_scan(posture(y=1 + y), posture(y=1)) == expected
