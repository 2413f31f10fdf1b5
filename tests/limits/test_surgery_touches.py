"""When touched points are believed, doubted or refused.

Most cases touch the six corners of an octahedron, for which least squares has closed forms.
"""

from dataclasses import replace

import numpy as np
import pytest
import trimesh
from heads import moved, pose
from scipy.spatial.transform import Rotation
from theatres import CENTRE, TOP, box, left_arm, plain_shell, shell, sites_at, surface, towards

from nhpgrid import NhpgridError
from nhpgrid.core.warning_log import gather_warnings
from nhpgrid.sites.methods.head import Head
from nhpgrid.subject.methods.frame import FrameKind
from nhpgrid.surgery.operation.methods.correction import fit_correction
from nhpgrid.surgery.operation.methods.head_pose import Touches
from nhpgrid.surgery.operation.methods.probes import Probe
from nhpgrid.surgery.operation.planning import plan_surgery
from nhpgrid.surgery.operation.touch_files import read_correction

pytestmark = pytest.mark.decides(
    "surgery/operation/methods/correction.py",
    "surgery/operation/methods/doubts.py",
    "surgery/operation/methods/seat.py",
    "surgery/operation/methods/head_pose.py::PoseFit",
    "surgery/operation/methods/head_pose.py::Network",
    "surgery/operation/touch_files.py::read_correction",
    "surgery/operation/touch_files.py::read_touched",
    "surgery/operation/touch_files.py::_without_idle_rows",
)
CORNERS = np.vstack([np.eye(3), -np.eye(3)])
SIX = 30 * CORNERS
NO_HEAD = Head("scalp")


def site(point=TOP, frame="stereotaxic", **more):
    return sites_at([point], [towards(0)], frame=FrameKind(frame), **more)


def fitted(found, known=SIX, sites=None, skull=None):
    touches = Touches(tuple(f"t{n}" for n in range(len(known))), np.array(found), np.array(known))
    return fit_correction(touches, sites or site(), skull, "a test's")


def doubt(correction, sites=None, head=NO_HEAD, probes=(), method="mark", **rig):
    surgery = plan_surgery(sites or site(), left_arm(**rig), correction, head, method, probes)
    return surgery.settings[0].flags.get("doubtful", "")


def refusal(*arguments, **options):
    try:
        fitted(*arguments, **options)
    except NhpgridError as error:
        return str(error)
    return ""


def test_every_touch_misses_by_the_same_distance():
    """Five sixths of such a miss show, so they disagree from 3.3 * 0.3 * sqrt(5 / 6) = 0.9 mm."""
    assert not doubt(fitted(SIX + 0.85 * CORNERS))
    for miss in (0.95, 1.9):
        assert "do not agree" in doubt(fitted(SIX + miss * CORNERS))
    assert "misses one by 2.1 mm" in refusal(SIX + 2.1 * CORNERS)


@pytest.mark.parametrize(("slip", "is_named"), [(1.37, False), (1.47, True)])
def test_a_wrong_touch_is_named_only_if_it_is_far_likelier_than_the_next(slip, is_named):
    """The opposite corner is 1 mm off. Of five touches, 0.8 * (mm / 0.3) ** 2 shows as the cost."""
    found = fitted(SIX + np.array([slip, 0, 0, 1, 0, 0])[:, None] * CORNERS)
    assert ("t0" not in found.errors) == is_named != bool(found.doubt)


@pytest.mark.parametrize(("slip", "left_out"), [(1.0, False), (1.2, True), (25, True)])
def test_one_wrong_touch_is_left_out(slip, left_out):
    with gather_warnings() as warnings:
        found = fitted(SIX + slip * CORNERS * (np.arange(6) == 4)[:, None])
    assert not found.doubt and ("t4" not in found.errors) == left_out
    assert ["t4 does not agree" in each for each in warnings] == [True] * left_out


def test_the_others_must_agree_and_be_possible_without_it():
    slips = 1.6 * CORNERS * np.array([1, 0, 0, 0, 0.8, 0])[:, None]
    assert fitted(SIX + slips).doubt
    with gather_warnings() as warnings:
        assert refusal(SIX + [9, 0, 0] + 3 * CORNERS * (np.arange(6) == 4)[:, None])
    assert not warnings


@pytest.mark.parametrize(("gain", "is_named"), [(8.3, False), (9.7, True)])
def test_it_is_named_only_if_no_other_touch_explains_nearly_as_much(gain, is_named):
    known = np.array([[0, 0, 0], [30, 0, 0], [0, 30, 0], [0, 0, 30.0]])
    slip = np.outer([0, 1, 0, 0], [1, 0, 0])

    def cost_without(row):
        both = [np.delete(each, row, axis=0) for each in (known, known + slip)]
        return (Rotation.align_vectors(*(each - each.mean(axis=0) for each in both))[1] / 0.3) ** 2

    size = np.sqrt(gain / min(map(cost_without, (0, 2, 3))))
    found = fitted(known + size * slip, known)
    assert (len(found.errors), bool(found.doubt)) == ((3, False) if is_named else (4, True))


@pytest.mark.parametrize(
    ("frame", "degrees", "mm"), [("stereotaxic", 15, 8.03), ("template", 25, 14.6)]
)
def test_a_head_cannot_be_turned_or_shifted_too_far(frame, degrees, mm):
    for change in (
        lambda x: pose([x * degrees, 0, 0], 0),
        lambda x: pose([0, 0, 0], [0, 0, x * mm]),
    ):
        assert not refusal(moved(change(0.95), SIX), sites=site(frame=frame))
        assert "would mean that" in refusal(moved(change(1.05), SIX), sites=site(frame=frame))


def test_a_small_brain_may_be_shifted_less():
    small = site(landmarks={"tf": np.array([0, -10, 5]), "fp": np.array([0, 20, 5])})
    assert not refusal(SIX + [3.1, 0, 0], sites=small) and refusal(SIX + [3.5, 0, 0], sites=small)


@pytest.mark.parametrize(
    ("more", "middle"), [({}, (0, 13.3, 13.3)), ({"lpa": np.zeros(3)}, (0, 5, 0))]
)
def test_where_a_head_with_an_automatic_frame_is_expected(more, middle):
    """Its brain is 70 mm long, so it may be 14 mm from there."""
    poles = {"tf": np.array([0, -30, 0]), "fp": np.array([0, 40, 0])}
    sites, seated = site(frame="auto", landmarks=poles | more), SIX + middle - [0, 5, 0]
    for way in CORNERS:
        assert not refusal(seated + 13.5 * way, sites=sites)
    assert refusal(seated + [14.5, 0, 0], sites=sites)


def test_a_head_with_no_frame_may_be_turned_any_way_but_not_upside_down():
    assert not refusal(moved(pose([85, 0, 170], [50, 0, 0]), SIX), sites=site(frame="scan"))
    assert refusal(moved(pose([95, 0, 0], 0), SIX), sites=site(frame="scan"))
    assert refusal(SIX + 2.1 * CORNERS, sites=site(frame="scan"))


@pytest.mark.parametrize(
    ("turn", "if_mirrored", "is_refused"),
    [(5.6, 0, False), (6.4, 0, True), (10, 2.8, True), (10, 3.2, False)],
)
def test_three_points_fit_their_mirror_image(turn, if_mirrored, is_refused):
    upright = np.array([[0, -30, 20], [0, 30, 20], [0, 0, 45.0]])
    known, found = (moved(pose([0, (if_mirrored + s * turn) / 2, 0], 0), upright) for s in (1, -1))
    assert ("Left and right are probably swapped" in refusal(found, known)) == is_refused


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda p: p * [1, 1, -1], "sign of DV is reversed"),
        (lambda p: p * [1, -1, 1], "sign of AP is reversed"),
        (lambda p: p * [-1, 1, 1], "sign of ML is reversed"),
        (lambda p: p * [-1, -1, 1], "sign of ML and AP is reversed"),
        (lambda p: p / 10, "ml (cm)"),
        (lambda p: p * 1000, "ml (um)"),
        (lambda p: p[:, [1, 0, 2]], "ML and AP are exchanged"),
        (lambda p: p - [0, 20, 45], "--touch-origin"),
    ],
)
def test_a_common_mistake_is_named(change, words):
    known = np.array([[0, 40, 30], [-22, -5, 30], [20, -10, 34], [5, 10, 44.0]])
    assert words in refusal(change(moved(pose([2, 1, -1], [0.5, 1, -1]), known)), known)


def test_too_few_points_or_points_on_a_line():
    def triangle(width):
        return [[-30, 0, 0], [30, 0, 0], [0, width * 30 * np.sqrt(3), 0]]

    assert "four or more" in refusal(SIX[:2], SIX[:2])
    assert "one line" in refusal(triangle(0.055), triangle(0.055))
    assert not refusal(triangle(0.065), triangle(0.065))


@pytest.mark.parametrize(("frame", "limit"), [("stereotaxic", 3.3), ("template", 3.3 * np.sqrt(2))])
def test_a_wrong_zero_shows_as_a_shift_of_the_head(frame, limit):
    sites = site(frame=frame)
    near, far = (fitted(SIX - [0, limit + more, 0], sites=sites) for more in (-0.2, 0.2))
    assert not doubt(near, sites, reference=(0, 8, 60))
    assert "along AP" in doubt(far, sites, reference=(0, 8, 60))
    with gather_warnings() as warnings:
        assert not doubt(far, sites, reference="marks"), "there, the zero cancels"
    assert "along AP" in warnings[0]
    assert not far.about_the_zero(FrameKind.AUTO)


@pytest.mark.parametrize(("slip", "is_doubted"), [(1.9, False), (2.1, True)])
def test_a_site_that_a_hidden_slip_could_move_by_2_mm(slip, is_doubted):
    """The worst is a sideways slip at the top corner, of which seven twelfths show."""
    radius = 40 / (4 * (slip * np.sqrt(7 / 12) / (3.3 * 0.3) - 1 / 6))
    found, sites = fitted(radius * CORNERS, radius * CORNERS), site([0, 0, 40])
    assert ("Touch more known points" in doubt(found, sites)) == is_doubted


def test_a_doubt_of_the_plan_is_kept_and_touches_that_were_not_stored_are_doubted():
    found = replace(fitted(SIX), network=None)
    why = doubt(found, site(flags=({"doubtful": "Of the scan."},)))
    assert why.startswith("Of the scan.") and "did not record" in why


@pytest.mark.parametrize(
    ("height", "shift", "rig", "is_doubted"),
    [
        (0.14, 0.33, {}, True),
        (0.17, 0.33, {}, False),
        (0.14, 0.27, {}, False),
        (0, 1, {"touch_origin": tuple(TOP)}, False),
        (0, 1, {"reference": {"on_head": tuple(TOP)}}, False),
    ],
)
def test_a_reference_that_was_picked_on_the_planned_skull(height, shift, rig, is_doubted):
    rig = {"reference": tuple(TOP + [0, 0, height])} | rig
    why = doubt(fitted(SIX + [shift, 0, 0]), head=plain_shell(), method="upright", **rig)
    assert ("on_head" in why) == is_doubted


RADII = np.array([26, 42, 18])
PLACES = np.array(
    [(x, y) for x in (-17, -8, 8, 17) for y in (-22, 0, 22)] + [(0, -33), (0, 33), (0, 0)]
)


def probed(matrix):
    """Where an upright pointer meets an ellipsoid in this pose."""
    back = np.linalg.inv(matrix)
    above = np.column_stack([PLACES + CENTRE[:2], [99] * len(PLACES)])
    start, way = (moved(back, above) - CENTRE) / RADII, -back[:3, 2] / RADII
    a, b, c = way @ way, start @ way, (start**2).sum(axis=1) - 1
    return above + np.outer((b + np.sqrt(b * b - a * c)) / a, [0, 0, 1])


def test_probes_find_a_head_that_is_turned_unusually_far():
    skull = shell(radii=RADII).outside.surface
    for degrees in ([0, 0, 2], [0, 14, 0]):
        found = fitted(probed(pose(degrees, 0)), np.full((15, 3), np.nan), skull=skull)
        assert not found.doubt and len(found.errors) == 15
        assert found.to_rig.turn_degrees == pytest.approx(sum(degrees), rel=0.15)


def test_a_looser_seat_does_not_swallow_a_wrong_probe():
    skull, readings = shell(radii=RADII).outside.surface, probed(np.eye(4))
    readings[1, 2] += 4
    found = fitted(readings, np.full((15, 3), np.nan), skull=skull)
    assert "t1" not in found.errors and found.to_rig.turn_degrees < 1


def by_probes(found, skull, sites=None):
    return fitted(found, np.full((len(found), 3), np.nan), sites, skull)


@pytest.mark.parametrize(
    ("frame", "pitch", "deviation"),
    [
        ("stereotaxic", 6.3, 2),
        ("stereotaxic", 7, 6),
        ("template", 0, 3),
        ("template", 10.5, 9),
        ("auto", 0, 6),
    ],
)
def test_the_turn_that_is_allowed_for_where_probes_cannot_see_it(frame, pitch, deviation):
    """A plate hides its yaw. A head whose pitch is 3.3 deviations off may have any other turn."""
    plate = surface(box((-60, 60), (-60, 60), (38, 40)))
    found = moved(pose([pitch, 0, 0], 0), np.insert(PLACES, 2, 40, axis=1))
    fit = by_probes(found, plate, site([0, 0, 40], frame))
    most = np.sqrt(np.linalg.eigvalsh(fit.network.spread[:3, :3]).max())
    assert not fit.doubt and np.degrees(most) == pytest.approx(deviation, rel=0.02)


@pytest.mark.parametrize(
    ("yaw", "wave", "lever", "is_doubted"),
    [
        (10, 0.5, 12.7, True),
        (-10, 0.5, 12.7, True),
        (10, 0.5, 10.5, False),
        (10, 0.29, 30, True),
        (10, 0.2, 30, False),
        (0, 0.5, 30, False),
    ],
)
def test_probes_that_fit_a_turned_head_better(yaw, wave, lever, is_doubted):
    """A ring with a ripple every 10 degrees also fits when it is turned by one ripple. Only a long
    wave tells the two apart: it adds about 46 * wave**2 to the squared misfit, and the turn adds
    (10 / 6)**2. The two poses put a site 2 mm apart if it is 11.5 mm from the axis."""

    def on_the_ring(degrees, radius):
        turn = np.radians(degrees)
        height = 1.5 * np.sin(36 * turn) + wave * np.sin(3 * turn)
        return np.column_stack([radius * np.cos(turn), radius * np.sin(turn), height])

    steps = np.arange(360)
    onwards, rims = np.roll(steps, -1), [on_the_ring(steps, radius) for radius in (50, 70)]
    faces = np.hstack([[steps, steps + 360, onwards + 360], [steps, onwards + 360, onwards]]).T
    ring = surface(trimesh.Trimesh(np.vstack(rims), faces))
    found = moved(pose([0, 0, yaw], 0), on_the_ring(np.arange(0, 360, 15) - yaw, 60))
    fit = by_probes(found, ring, site([lever, 0, 0]))
    assert fit.to_rig.turn_degrees < 1 and len(fit.errors) == 24
    assert ("two positions" in (fit.doubt or "")) == is_doubted


def test_the_error_of_a_head_that_was_not_touched():
    """It is 1 mm and 2 degrees on each axis, and the arm adds a little."""
    (setting,) = plan_surgery(site([0, 0, 40]), left_arm(), None, NO_HEAD, "upright").settings
    assert setting.error == pytest.approx(np.sqrt(2) * np.hypot(1, 40 * np.radians(2)), abs=0.06)


def test_probes_that_cannot_check_each_other_ask_for_spares_first():
    head, points = shell(radii=RADII), probed(np.eye(4))
    probes = [Probe(f"t{n}", at, towards(0), n >= 12) for n, at in enumerate(points)]
    sites = site(CENTRE + [0, 0, 18])
    for count, asks_for_others in ((7, False), (5, True)):
        found = fitted(points[:count], np.full((count, 3), np.nan), skull=head.outside.surface)
        asked = doubt(found, sites, head, probes, "upright").rpartition(": ")[2].strip(".")
        numbers = [int(name[1:]) for name in asked.split(", ")]
        assert min(numbers) >= count and (min(numbers) < 12) == asks_for_others


def from_a_table(folder, rows, titles="name x y z ml ap dv", **rig):
    lines = [titles, *(" ".join(map(str, row)) for row in rows)]
    (folder / "touched.txt").write_text("\n".join(lines), encoding="utf-8")
    return read_correction(folder / "touched.txt", site(), left_arm(**rig), NO_HEAD, ())


FOUR = np.array([[0, 40, 30], [-22, -5, 30], [20, -10, 34], [6, 11, 46.0]])
ROWS = [[f"t{n}", *at, *at] for n, at in enumerate(FOUR)]


@pytest.mark.parametrize(("off", "is_a_touch"), [(0.05, False), (0.07, True)])
def test_a_spreadsheets_mean_is_no_touch(tmp_path, off, is_a_touch):
    mean = FOUR.mean(axis=0) + [0, off, 0]
    with gather_warnings() as warnings:
        found = from_a_table(tmp_path, [*ROWS, ["Mittel", *mean, *mean]])
    assert ("Mittel" in found.errors) == is_a_touch != bool(warnings)


def test_a_row_that_is_named_as_a_total_is_no_touch(tmp_path):
    for row in (["Total", *[1] * 6], ["Summe", *[*FOUR.sum(axis=0)] * 2]):
        assert len(from_a_table(tmp_path, [*ROWS, row]).errors) == 4


def test_readings_count_from_the_touch_origin(tmp_path):
    rows = [[f"t{n}", *at, *(at - [0, 20, 50])] for n, at in enumerate(FOUR)]
    assert from_a_table(tmp_path, rows, touch_origin=(0, 20, 50)).shift < 1e-6


@pytest.mark.parametrize(
    ("rows", "titles", "words"),
    [
        ([[*row, 4] for row in ROWS], "name x y z ml ap dv tilt", "`tilt` is not 0"),
        ([[*row, 4] for row in ROWS], "name x y z ml ap dv swivel", "`swivel` is not 0"),
        (ROWS, "name scan_x scan_y scan_z ml ap dv", "only if the plan's plan.json"),
        ([row[:4] for row in ROWS], "name ml ap dv", "'t0' is not a probe"),
        (ROWS[:2], "name x y z ml ap dv", "too few"),
        ([*ROWS, ROWS[0]], "name x y z ml ap dv", "is repeated"),
    ],
)
def test_tables_that_are_refused(tmp_path, rows, titles, words):
    with pytest.raises(NhpgridError, match=rf"touched\.txt.*{words}"):
        from_a_table(tmp_path, rows, titles)
    assert from_a_table(tmp_path, [[*row, 0] for row in ROWS], "name x y z ml ap dv tilt")
