"""A spec's frame, and the anatomy that is moved into it."""

from dataclasses import replace

import numpy as np
import pytest
from brains import spec_in
from heads import CENTRE, EARS, ball, moved, pose

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.surface import Surface
from nhpgrid.core.transform import Space, SpaceMismatchError, Transform
from nhpgrid.core.warning_log import gather_warnings
from nhpgrid.subject.frames import frame_points, resolve_frame
from nhpgrid.subject.methods.frame import Frame, FrameKind
from nhpgrid.subject.methods.subject import Anatomy, Subject
from nhpgrid.subject.methods.symmetry import MirrorPlane
from nhpgrid.subject.methods.template_fit import TemplateFit
from nhpgrid.subject.methods.tissues import Brain, Skull

pytestmark = pytest.mark.decides("subject/frames.py", "subject/methods/frame.py")

TO_SCAN = pose([25, -35, 50], [140, -90, 122])
TO_FRAME = np.linalg.inv(TO_SCAN)
BALL = ball(subdivisions=2)


def in_scan(scale=1.0):
    return Surface(moved(TO_SCAN, scale * BALL.vertices), np.array(BALL.faces))


def anatomy():
    plane = MirrorPlane(moved(TO_SCAN, CENTRE), TO_SCAN[:3, 0], 0.0)
    return Anatomy(
        Space.SCAN, Brain(in_scan()), plane, Skull.all_bone(in_scan(1.1)), scalp=in_scan(1.2)
    )


def spec_with(folder, frame):
    given = {} if frame is None else {"frame": frame}
    return spec_in(folder, anatomy={"brain": "unread.ply"}, **given)


def resolved(folder, frame, by_fiducials=None):
    return resolve_frame(spec_with(folder, frame), anatomy(), by_fiducials)


def ears(**changes):
    return {name: moved(TO_SCAN, point) for name, point in (EARS | changes).items()}


def test_every_part_of_an_anatomy_moves():
    there = anatomy().transformed(Transform(Space.SCAN, Space.PLAN, TO_FRAME))
    assert there.space == there.from_ct.target == there.from_brain_scan.target == Space.PLAN
    for surface, scale in (
        (there.brain.surface, 1),
        (there.skull.surface, 1.1),
        (there.scalp, 1.2),
    ):
        assert np.allclose(surface.vertices, scale * BALL.vertices)
    assert np.allclose([there.mirror_plane.point, there.mirror_plane.normal], [CENTRE, [1, 0, 0]])
    assert np.allclose([there.from_ct.matrix, there.from_brain_scan.matrix], TO_FRAME)


@pytest.mark.parametrize("matrix", [TO_FRAME, np.eye(4)], ids=["turned", "identity"])
def test_an_anatomy_in_the_wrong_space_is_refused(matrix):
    frame = Frame.of(FrameKind.MATRIX, matrix)
    in_frame = anatomy().transformed(frame.from_scan)
    Subject(in_frame, frame, {})
    with pytest.raises(SpaceMismatchError):
        in_frame.transformed(frame.from_scan)
    with pytest.raises(SpaceMismatchError):
        anatomy().transformed(frame.to_scan)
    with pytest.raises(SpaceMismatchError):
        Subject(anatomy(), frame, {})


def test_the_ears_and_the_orbit_give_the_frame(tmp_path):
    source = spec_with(tmp_path, ears())
    frame = resolve_frame(source, anatomy(), None)
    assert frame.kind.stereotaxic
    assert np.allclose([frame.from_scan.matrix, frame.to_scan.matrix], [TO_FRAME, TO_SCAN])
    points = frame_points(source, frame)
    assert list(points) == list(EARS) and np.allclose(list(points.values()), list(EARS.values()))


def test_an_orbit_near_the_ears_is_accepted(tmp_path):
    assert np.allclose(resolved(tmp_path, ears(orbit=[10, 5.4, 0])).from_scan.matrix, TO_FRAME)


@pytest.mark.parametrize(
    ("last", "words"),
    [("0 0 1", "4 x 4"), ("0 0 nan 1", "missing"), ("0 0 0 1.00001", "not rigid")],
)
def test_a_faulty_file_of_a_matrix(tmp_path, last, words):
    (tmp_path / "matrix.txt").write_text(f"1 0 0 0\n0 1 0 0\n0 0 1 0\n{last}\n", "utf-8")
    with pytest.raises(NhpgridError, match=f"matrix.txt.*{words}"):
        resolved(tmp_path, {"matrix": "matrix.txt"})


def test_a_frame_from_the_template_is_an_estimate(tmp_path):
    source = spec_in(tmp_path, anatomy={"brain": "unread.ply"}, frame="template", template="nmt2")
    with gather_warnings() as warnings:
        frame = resolve_frame(
            source, replace(anatomy(), template=TemplateFit(TO_SCAN, None, 1)), None
        )
    assert "estimate" in warnings[0] and frame.kind.estimated and not frame.kind.stereotaxic
    assert np.allclose(frame.from_scan.matrix, TO_FRAME)


def test_a_matrix_in_the_spec_or_in_a_file(tmp_path):
    np.savetxt(tmp_path / "matrix.txt", TO_FRAME)
    for given in (TO_FRAME, "matrix.txt"):
        frame = resolved(tmp_path, {"matrix": given})
        assert frame.kind.stereotaxic and np.allclose(frame.from_scan.matrix, TO_FRAME)


@pytest.mark.parametrize(
    "frame",
    [
        ears(left_ear=EARS["right_ear"], right_ear=EARS["left_ear"]),
        ears(orbit=[10, 4.6, 0]),
        ears(**{name: np.add(point, [0, 0, -50]) for name, point in EARS.items()}),
        {"matrix": np.diag([-1, 1, 1, 1])},
        {"matrix": np.diag([1, 1.0055, 1, 1]) @ TO_FRAME},
        {"matrix": np.diag([1, 0.9945, 1, 1]) @ TO_FRAME},
        {"matrix": pose([0, 0, 30], [0.5, 0, 0]).T},
    ],
    ids=["swapped", "in line", "far off", "mirrored", "stretched", "shrunk", "transposed"],
)
def test_frames_that_cannot_be_right_are_refused(tmp_path, frame):
    with pytest.raises(NhpgridError):
        resolved(tmp_path, frame)


@pytest.mark.parametrize(
    ("given", "by_fiducials", "stereotaxic"),
    [
        (None, None, True),
        ("stereotaxic", None, True),
        ("stereotaxic", TO_FRAME, True),
        (None, TO_FRAME, False),
    ],
)
def test_a_scan_is_left_as_it_is_stored(tmp_path, given, by_fiducials, stereotaxic):
    """A scalp is taken for stereotaxic only if the spec says so."""
    frame = resolved(tmp_path, given, by_fiducials)
    assert np.array_equal(frame.from_scan.matrix, np.eye(4))
    assert frame.kind.stereotaxic == frame.kind.upright == stereotaxic


def test_an_auto_frame_is_never_stereotaxic(tmp_path):
    with gather_warnings() as warnings:
        frame = resolved(tmp_path, "auto", TO_FRAME)
    assert warnings and frame.kind.upright and not frame.kind.stereotaxic
    assert np.allclose(frame.from_scan.matrix, TO_FRAME)


@pytest.mark.parametrize(
    ("word", "written"),
    [
        ("stereotaxic", "stereotaxic"),
        (" Points ", "stereotaxic"),
        ("matrix", "stereotaxic"),
        ("auto", "auto"),
        ("scan", "scan"),
        ("mni", "scan"),
        ("", "scan"),
    ],
)
def test_the_words_for_frames(word, written):
    kind = FrameKind.named(word)
    assert (kind.word, kind.stereotaxic) == (written, written == "stereotaxic")


def test_a_matrix_that_is_nearly_rigid_is_made_rigid(tmp_path):
    frame = resolved(tmp_path, {"matrix": TO_FRAME @ np.diag([0.9955, 1.0045, 1, 1])})
    assert np.allclose(frame.from_scan.matrix, TO_FRAME)


def test_ear_canals_well_below_the_brain_are_accepted(tmp_path):
    lower = ears(**{name: np.add(point, [0, 0, -42]) for name, point in EARS.items()})
    frame = resolved(tmp_path, lower)
    assert np.allclose(frame.from_scan.points(moved(TO_SCAN, CENTRE)), CENTRE + [0, 0, 42])


def test_an_auto_frame_puts_the_brains_middle_at_the_origin_and_its_midline_on_x_0(tmp_path):
    to_scan = pose([5, -8, 12], [14, -9, 22])
    egg = Surface(moved(to_scan, (BALL.vertices - CENTRE) * [0.8, 1.2, 0.7]), np.array(BALL.faces))
    found = Anatomy(Space.SCAN, Brain(egg), MirrorPlane(to_scan[:3, 3], to_scan[:3, 0], 0.0))
    frame = resolve_frame(spec_with(tmp_path, "auto"), found, None)
    assert not frame.kind.stereotaxic
    points = np.array([[0, 0, 0], [10, 0, 0]])
    assert np.allclose(frame.from_scan.points(moved(to_scan, points)), points, atol=1e-6)
