"""That each check is made when a spec is planned, and what is said about a spec's entries."""

import numpy as np
import pytest
import trimesh
from brains import (
    DOUBT,
    OK,
    REFUSAL,
    WARNING,
    R,
    ellipsoid,
    image,
    midline,
    monkey,
    shell,
    spec_in,
    verdict,
)
from heads import moved, pose, save

from nhpgrid.core.progress import no_progress
from nhpgrid.core.transform import Space, Transform
from nhpgrid.core.warning_log import doubt, gather_warnings, warn
from nhpgrid.io.cache import Cache
from nhpgrid.subject import anatomy_steps, build, template_steps
from nhpgrid.subject.anatomy_steps import FoundBrain, make_anatomy
from nhpgrid.subject.landmarks import given_landmarks
from nhpgrid.subject.methods import envelope, lesions, shape_fit
from nhpgrid.subject.methods.alignment import CavityFit
from nhpgrid.subject.methods.subject import Anatomy
from nhpgrid.subject.methods.template_fit import TemplateFit
from nhpgrid.subject.methods.tissues import Brain, Skull
from nhpgrid.subject.scan_files import load_mesh, load_tissue
from nhpgrid.subject.steps import Scans

pytestmark = pytest.mark.decides(
    "subject/build.py",
    "subject/landmarks.py::given_landmarks",
    "subject/landmarks.py::_from_file",
    "subject/landmarks.py::resolve_poles",
    "subject/scan_files.py::load_mesh",
    "subject/scan_files.py::load_volume",
    "subject/scan_files.py::load_tissue",
    "subject/anatomy_steps.py::FoundBrain",
    "subject/anatomy_steps.py::_seated_brain",
    "subject/anatomy_steps.py::read_ct",
    "subject/anatomy_steps.py::make_skull",
    "subject/anatomy_steps.py::make_scalp",
    "subject/template_steps.py::read_template_mask",
    "subject/template_steps.py::fit_to_brain",
    "subject/template_steps.py::_fit_beside_a_mask",
)
ZERO = [0, 0, 0]
IN_EAR_BARS = pose([10, 0, 0], [0, 7.5, 19])
TF, FP = monkey().surface.vertices[np.argsort(monkey().surface.vertices[:, 1])[[0, -1]]]
MARKS = {"nz": [0, 50, 0], "iz": [0, -50, 0], "lpa": [-50, 0, 0], "rpa": [50, 0, 0]}
POLES = {"tf": [0, -20, 5], "fp": [0, 50, 20]}
ENDOCAST = {"brain": "endocast", "skull": "ct.nii"}


@pytest.fixture
def built(tmp_path, monkeypatch):
    """The subject of a spec whose scans give a brain that `matrix` has moved, and these parts."""

    def run(matrix=IN_EAR_BARS, parts=None, **keys):
        anatomy = Anatomy(Space.SCAN, monkey(matrix), midline(matrix), **parts or {})
        monkeypatch.setattr(build, "make_anatomy", lambda _: anatomy)
        usual = {"anatomy": {"brain": "brain.ply"}}
        usual["landmarks"] = {"tf": moved(matrix, TF), "fp": moved(matrix, FP)}
        with gather_warnings() as warnings:
            subject = build.build_subject(
                spec_in(tmp_path, **usual | keys), Cache(False), no_progress
            )
        assert set(subject.doubts) <= set(warnings)
        return " ".join(subject.doubts), " ".join(warnings)

    return run


def scaled(factor):
    return np.diag([factor] * 3 + [1]) @ IN_EAR_BARS


def test_a_sound_head_has_no_doubt(built):
    around = monkey(IN_EAR_BARS @ np.diag([1.05] * 3 + [1])).surface
    parts = {"skull": Skull.all_bone(around), "scalp": around}
    assert built(parts=parts, anatomy=ENDOCAST, subject={"id": "s", "species": "rhesus"}) == (
        "",
        "",
    )
    assert built(scaled(0.2)) == ("", ""), (
        "a small brain is fine if nothing is found from its shape"
    )
    doubts, warnings = built(pose([30, 10, 5], [9, 0, -30]), frame="auto", landmarks="auto")
    assert not doubts and "suggested TF and FP" in warnings


def test_a_given_landmark_is_not_replaced_by_a_suggestion(built):
    _, warnings = built(landmarks={"tf": moved(IN_EAR_BARS, TF), "auto": True})
    assert "suggested FP from" in warnings


MOVED_CT = CavityFit(Transform(Space.CT, Space.BRAIN_SCAN, pose(ZERO, [0, 8, 0])), 0, 0, 0)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"subject": {"id": "s", "species": "marmoset"}}, "for the species"),
        ({"matrix": pose(ZERO, [2, 0, 0]) @ IN_EAR_BARS}, "not centred"),
        ({"matrix": pose(ZERO, [0, 0, -19]) @ IN_EAR_BARS}, "does not look like ear-bar zero"),
        ({"matrix": IN_EAR_BARS @ pose([12, 0, 0], ZERO)}, "higher than is usual"),
        ({"matrix": scaled(0.2), "landmarks": "auto"}, "made for primates"),
        ({"matrix": scaled(0.2), "frame": "auto"}, "made for primates"),
        ({"parts": {"scalp": shell(5)}}, "scalp does not surround"),
        ({"parts": {"skull": Skull.all_bone(shell(99))}, "anatomy": ENDOCAST}, "skull is open"),
        (
            {"matrix": pose(ZERO, [0, 8, 0]) @ IN_EAR_BARS, "parts": {"cavity_fit": MOVED_CT}},
            "CT looks stereotaxic",
        ),
    ],
)
def test_each_doubt_reaches_the_subject(built, given, words):
    assert words in built(**given)[0]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"matrix": pose(ZERO, [4, 0, 0]) @ IN_EAR_BARS}, "The brain comes from `brain.ply`"),
        ({"landmarks": {"tf": ZERO, "fp": [0, 9, 0]}}, "should be on the midline"),
        ({"landmarks": {"tf": ZERO}}, "missing: fp. Give each"),
        ({"matrix": pose([0, 0, 90], ZERO) @ IN_EAR_BARS, "landmarks": "auto"}, "`axes: PRS`"),
        ({"metric": "scalp", "landmarks": {"nz": ZERO}}, "missing: iz, lpa, rpa. Give each"),
        ({"metric": "scalp", "landmarks": MARKS, "parts": {"scalp": shell(30)}}, "from the scalp"),
    ],
)
def test_each_refusal_reaches_the_user(built, given, words):
    assert verdict(lambda: built(**given), about=words) == REFUSAL


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "Write `axes: LPS` under `brain`, and"),
        ({"anatomy": {"brain": {"path": "b.ply", "axes": "LPS"}}}, "`axes: RAS` under `brain`"),
        (
            {"anatomy": {"brain": "b.ply", "skull": "s.ply"}},
            "`brain` and `axes: LPS` under `skull`",
        ),
        (
            {"anatomy": {"brain": "b.ply", "skull": {"path": "s.ply", "align": True}}},
            "`brain`, and",
        ),
        (
            {"anatomy": {"brain": {"path": "b.ply", "align": True}, "skull": "s.ply"}},
            "e `axes: LPS` under `skull`",
        ),
        (
            {"anatomy": {"brain": "endocast", "skull": {"path": "s.ply", "align": True}}},
            "e `axes: LPS` under `skull`",
        ),
        ({"anatomy": {"brain": "t1", "t1": "t.nii"}, "template": "nmt2"}, "under `t1`, and"),
        ({"frame": {"matrix": np.eye(4)}}, "under `frame`"),
    ],
)
def test_another_pose_names_the_axes_that_fix_it(built, keys, words):
    doubts, _ = built(pose([0, 0, 180], ZERO) @ IN_EAR_BARS, landmarks="auto", **keys)
    assert words in doubts


def exported(surface, path):
    trimesh.Trimesh(surface.vertices, surface.faces, process=False).export(path)
    return path.name


def saved(volume, path):
    return save(path, volume.values, volume.affine)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [({}, OK), ({"threshold": 0}, WARNING), ({"label": 1}, REFUSAL), ({"series": "2"}, REFUSAL)],
)
def test_a_mesh_has_no_settings_of_an_image(tmp_path, settings, expected):
    brain = {"path": exported(shell(subdivisions=1), tmp_path / "b.ply"), **settings}
    source = spec_in(tmp_path, anatomy={"brain": brain})
    assert verdict(load_mesh, source, source.spec.anatomy.brain, about="is a mesh") == expected


@pytest.mark.parametrize(
    ("tissue", "outer", "settings", "expected", "words"),
    [
        ("brain", 8, {}, OK, ""),
        ("brain", 8, {"scanner": True}, WARNING, "`scanner` has no effect"),
        ("brain", 9, {}, WARNING, "all of these are taken as the brain"),
        ("brain", 11, {}, REFUSAL, "which is the brain"),
        ("scalp", 11, {}, WARNING, "taken as the scalp"),
        ("skull", 9, {}, REFUSAL, "`label: 2`"),
        ("skull", 11, {"label": 2}, OK, ""),
        ("skull", 11, {"threshold": 1.5}, OK, ""),
        ("skull", 11, {"label": 2, "threshold": 1}, REFUSAL, "cannot be used together"),
    ],
)
def test_a_mask_with_labels(tmp_path, tissue, outer, settings, expected, words):
    labels = image(lambda x, y, z, r: np.select([r < 8, r < outer], [1, 2]), 12)
    source = spec_in(
        tmp_path, anatomy={"brain": {"path": saved(labels, tmp_path / "m.nii"), **settings}}
    )
    assert verdict(load_tissue, source, source.spec.anatomy.brain, tissue, about=words) == expected


@pytest.mark.parametrize(
    ("name", "text", "inline", "expected", "words"),
    [
        ("m.tsv", "name\tx\ty\tz\nTF\t0\t-20\t5\nfrontal pole\t0\t50\t20\n", {}, OK, ""),
        ("m.sph", "1 180 0 tf\n2 0 0 fp\n", {}, REFUSAL, "m.sph: This file has only angles"),
        ("m.sph", "1 180 0 tf\n2 0 0 fp\n", POLES, WARNING, "m.sph has only angles"),
        (
            "m.tsv",
            "name\tx\ty\tz\nback\t0\t-20\t5\nFP\t0\t50\t20\n",
            {},
            REFUSAL,
            "only for: back, FP",
        ),
        ("m.tsv", "name\tx\ty\tz\nback\t0\t-20\t5\nFP\t0\t50\t20\n", {"tf": ZERO}, OK, ""),
        ("m.yaml", "landmarks: {tf: [0, 0, 0]}", {}, REFUSAL, "missing: fp. The file has"),
        ("m.yaml", "landmarks: {tf: [0, 0, 0]}", {"units": "cm"}, REFUSAL, "Remove `axes`"),
    ],
)
def test_a_file_of_landmarks(tmp_path, name, text, inline, expected, words):
    (tmp_path / name).write_text(text, "utf-8")
    source = spec_in(tmp_path, anatomy={"brain": "b.ply"}, landmarks={"path": name, **inline})
    assert verdict(given_landmarks, source, ("tf", "fp"), about=words) == expected


def test_the_labels_above_a_threshold_make_the_mask(tmp_path):
    labels = image(lambda x, y, z, r: np.select([r < 8, r < 11], [1, 2]), 12)
    brain = {"path": saved(labels, tmp_path / "m.nii"), "threshold": 1.5}
    source = spec_in(tmp_path, anatomy={"brain": brain})
    mask = load_tissue(source, source.spec.anatomy.brain, "brain")
    assert np.array_equal(mask.values, 2 * (labels.values == 2))


def scans_of(folder, **keys):
    return Scans(spec_in(folder, **keys), Cache(False), no_progress)


@pytest.fixture
def round_brain(monkeypatch):
    found = FoundBrain(Brain(shell()), midline())
    for step in ("make_brain", "make_endocast"):
        monkeypatch.setattr(anatomy_steps, step, lambda _: found)


@pytest.mark.parametrize(
    ("brain", "radius", "expected"),
    [("b.ply", 2, OK), ("b.ply", 20, REFUSAL), ("endocast", 20, OK)],
)
def test_a_skull_is_checked_against_its_brain(tmp_path, round_brain, brain, radius, expected):
    (tmp_path / "b.ply").write_text("unread", "utf-8")
    skull = exported(shell(R + radius, subdivisions=2), tmp_path / "s.ply")
    scans = scans_of(tmp_path, anatomy={"brain": brain, "skull": skull})
    assert verdict(make_anatomy, scans, about="s.ply: The skull does not surround") == expected


@pytest.mark.parametrize(("brain", "skull"), [(True, False), (False, True), (False, False)])
def test_align_moves_the_scan_that_it_is_written_under(
    tmp_path, round_brain, monkeypatch, brain, skull
):
    monkeypatch.setattr(anatomy_steps, "align_scans", lambda _: MOVED_CT)
    anatomy = {
        "brain": {"path": "b.ply", "align": brain},
        "skull": {"path": "c.nii", "align": skull},
    }
    seated = anatomy_steps._seated_brain(scans_of(tmp_path, anatomy=anatomy))
    assert np.allclose([seated.brain.centre, seated.mirror_plane.point], [0, -8 * brain, 0])
    assert np.allclose(seated.from_ct.points(np.zeros(3)), [0, 8 * skull, 0])
    assert bool(seated.cavity_fit and seated.cavity_fit.brain_moves) == brain


def test_a_threshold_is_checked_when_the_ct_is_read(tmp_path):
    ct = {"path": saved(image(lambda x, y, z, r: r, 5), tmp_path / "ct.nii"), "threshold": 50}
    scans = scans_of(tmp_path, anatomy=ENDOCAST | {"skull": ct})
    assert verdict(make_anatomy, scans, about="ct.nii: The threshold 50 finds no bone") == REFUSAL


def test_every_brain_is_searched_for_hollows(tmp_path, monkeypatch):
    monkeypatch.setattr(envelope, "brain_from_mesh", Brain)
    monkeypatch.setattr(lesions, "bridged", lambda brain, _, advice: doubt(advice) or brain)
    scans = scans_of(tmp_path, anatomy={"brain": exported(ellipsoid().surface, tmp_path / "b.ply")})
    assert verdict(make_anatomy, scans, about="Fill the hollow") == DOUBT


@pytest.mark.parametrize(("mm", "expected"), [(14, REFUSAL), (16, OK), (2400, OK), (2600, REFUSAL)])
def test_a_scalp_in_the_wrong_unit(tmp_path, mm, expected):
    scans = scans_of(
        tmp_path, anatomy={"scalp": exported(shell(mm / 2, None, 1), tmp_path / "s.ply")}
    )
    assert verdict(make_anatomy, scans, about="`units`") == expected


@pytest.mark.parametrize(
    ("mm", "value", "expected"), [(7.5, 1, OK), (8.5, 1, REFUSAL), (0, 0, REFUSAL)]
)
def test_a_templates_origin_is_ear_bar_zero(tmp_path, mm, value, expected):
    mask = image(lambda x, y, z, r: value * (r < 5), 6).transformed(pose(ZERO, [0, 8 - mm, 18]))
    for name in ("NMT.nii", "NMT_brainmask.nii"):
        saved(mask, tmp_path / name)
    scans = scans_of(tmp_path, anatomy={"brain": "b.ply"}, template=".")
    assert verdict(template_steps.read_template_mask, scans, about="version 2") == expected


@pytest.mark.parametrize(
    ("mm", "says", "expected", "words"),
    [
        (1.8, None, OK, ""),
        (1.8, warn, WARNING, "About the T1."),
        (2.2, None, WARNING, "shape instead. The brain in the T1 is 2 mm away"),
        (0, doubt, WARNING, "shape instead. The template does not match"),
    ],
)
def test_a_t1_beside_a_mask_shows_the_same_brain(tmp_path, monkeypatch, mm, says, expected, words):
    by_t1, by_shape = (TemplateFit(np.eye(4), None, score) for score in (0.8, 0.95))

    def find_brain_in_t1(_):
        if says:
            says("About the T1.")
        return template_steps.BrainInT1(by_t1, None, None)

    monkeypatch.setattr(template_steps, "find_brain_in_t1", find_brain_in_t1)
    monkeypatch.setattr(template_steps, "make_template_brain", lambda _: Brain(shell(R + mm)))
    monkeypatch.setattr(template_steps, "_template_poles", lambda _: None)
    monkeypatch.setattr(shape_fit, "fit_shape", lambda *_: by_shape)
    given = scans_of(tmp_path, anatomy={"brain": "b.ply", "t1": "t.nii"}), Brain(shell()), midline()
    assert verdict(template_steps.fit_to_brain, *given, about=words) == expected
    assert template_steps.fit_to_brain(*given).score == (0.95 if "instead" in words else 0.8)
