"""Whether a brain, a skull and a scalp are whole, and belong to each other."""

from types import SimpleNamespace

import numpy as np
import pytest
from brains import DOUBT, OK, REFUSAL, WARNING, R, ellipsoid, midline, monkey, shell, verdict
from heads import pose

from nhpgrid.core.surface import Surface, joined
from nhpgrid.subject.methods import alignment, lesions, mesh_endocast, plausibility, shape_fit
from nhpgrid.subject.methods.tissues import Brain, Scalp, Skull

pytestmark = pytest.mark.decides(
    "subject/methods/alignment.py::check_seating",
    "subject/methods/alignment.py::fit_cavity",
    "subject/methods/lesions.py::bridged",
    "subject/methods/mesh_endocast.py::brain_from_skull_mesh",
    "subject/methods/plausibility.py::check_species",
    "subject/methods/plausibility.py::check_primate",
    "subject/methods/plausibility.py::check_scalp",
    "subject/methods/plausibility.py::check_cavity",
    "subject/methods/plausibility.py::_check_walls_in_ct",
    "subject/methods/plausibility.py::_to_the_vault",
    "subject/methods/shape_fit.py::fit_shape",
    "subject/methods/shape_fit.py::_overlap",
    "subject/methods/tissues.py::Scalp",
)
BALL, ZERO = Brain(shell()), [0, 0, 0]


def of_volume(cc):
    return SimpleNamespace(size=10 * cc ** (1 / 3))


@pytest.mark.parametrize(
    ("species", "least", "most"),
    [
        ("Macaca fascicularis", 45, 100), ("Macaca mulatta", 50, 145), ("common marmoset", 5, 12),
        ("Saimiri", 17, 36), ("owl monkey", 12, 25), ("Cebus apella", 50, 100), ("vervet", 50, 100),
        ("baboon", 110, 240), ("Pan troglodytes", 260, 550), ("human", 850, 2100),
        ("mouse", 0.25, 0.7), ("rat", 1.2, 3),
    ],
)  # fmt: skip
def test_the_size_must_suit_the_species(species, least, most):
    volumes = (0.97 * least, 1.03 * least, 0.97 * most, 1.03 * most)
    found = [verdict(plausibility.check_species, of_volume(cc), species) for cc in volumes]
    assert found == [DOUBT, OK, OK, DOUBT]


def test_a_wrong_size_is_given_as_a_factor():
    brain, words = of_volume(8 * 85), "about 2.0 times as long"
    assert verdict(plausibility.check_species, brain, "rhesus", about=words) == DOUBT


@pytest.mark.parametrize(
    "species", ["Callicebus cupreus", "mouse lemur", "pygmy marmoset", "non-human primate", None]
)
def test_a_species_is_not_taken_for_one_with_a_similar_name(species):
    assert verdict(plausibility.check_species, of_volume(4), species) == OK


@pytest.mark.parametrize(("cc", "expected"), [(3.2, OK), (2.8, DOUBT)])
def test_the_rules_for_shapes_need_a_primate(cc, expected):
    assert verdict(plausibility.check_primate, of_volume(cc)) == expected


def under_a_hole(share):
    """The directions that are left by a hole over this share of the vault."""
    return lambda ways: ways[..., 2] < 1 - 1.1 * share


@pytest.mark.parametrize(("bare", "expected"), [(0.09, OK), (0.11, DOUBT)])
def test_a_scalp_covers_the_brain(bare, expected):
    assert verdict(plausibility.check_scalp, BALL, shell(R + 5, under_a_hole(bare))) == expected


def test_a_scalp_inside_the_brain_does_not_cover_it():
    assert verdict(plausibility.check_scalp, BALL, shell(R - 2), about="100%") == DOUBT


def ct(gap=0.0, density=1.0, hole=0.0, top=np.inf):
    def bone_share(points):
        radii = np.linalg.norm(points, axis=-1)
        wall = (radii > R + gap) & under_a_hole(hole)(points / radii[..., None])
        return np.where(points[..., 2] > top, np.nan, density * wall)

    return SimpleNamespace(density=True, bone_share=bone_share)


def cut_at(share):
    """The height at which a scan ends within 1.5 mm of this share of the vault."""
    return (R + 1.5) * (1 - 1.1 * share)


@pytest.mark.parametrize(
    ("skull", "words", "as_endocast", "beside_a_mask"),
    [
        (ct(gap=2.8), "", OK, OK),
        (ct(gap=3.3), "wide gap", DOUBT, DOUBT),
        (ct(hole=0.18), "", OK, OK),
        (ct(hole=0.22), "covers only 78%", DOUBT, OK),
        (ct(density=0.22), "", OK, OK),
        (ct(density=0.18), "covers only 0%", DOUBT, OK),
        (ct(hole=0.1, top=cut_at(0.009)), "", OK, OK),
        (ct(hole=0.1, top=cut_at(0.0115)), "ends inside the braincase", DOUBT, OK),
        (ct(density=0.55, top=cut_at(0.03)), "", OK, OK),
        (ct(density=0.45, top=cut_at(0.03)), "ends inside the braincase", DOUBT, OK),
        (Skull.all_bone(shell(R + 4.7, under_a_hole(0.18))), "", OK, OK),
        (Skull.all_bone(shell(R + 1, under_a_hole(0.22))), "is open over 2", DOUBT, OK),
        (Skull.all_bone(shell(R + 5.3)), "is open over 100%", DOUBT, OK),
    ],
)
def test_the_wall_of_a_cavity(skull, words, as_endocast, beside_a_mask):
    for is_endocast, expected in ((True, as_endocast), (False, beside_a_mask)):
        arguments = BALL, midline(), skull, is_endocast
        assert verdict(plausibility.check_cavity, *arguments, about=words) == expected


@pytest.mark.parametrize(
    ("mm", "is_endocast", "expected"), [(0.75, True, OK), (0.85, True, DOUBT), (2, False, OK)]
)
def test_a_lopsided_cavity(mm, is_endocast, expected):
    plane = midline(asymmetry=mm)
    assert verdict(plausibility.check_cavity, BALL, plane, ct(), is_endocast) == expected


def dented(share):
    return shell(lambda ways: np.where(ways[:, 2] > 1 - 2 * share, R - 1.5, R))


def shifted(mm, gap=-1):
    """The gaps then have a standard deviation of mm / sqrt(3)."""
    return shell(R + gap).transformed(pose(ZERO, [0, mm, 0]))


@pytest.mark.parametrize(
    ("skull", "expected", "words"),
    [
        (shell(R + 2, lambda ways: ways[:, 2] > 1 - 2 * 0.38), OK, ""),
        (shell(R + 2, lambda ways: ways[:, 2] > 1 - 2 * 0.32), REFUSAL, "covers only 3"),
        (shell(R + 14), OK, ""),
        (shell(R + 16), REFUSAL, "covers only 0%"),
        (shell(R - 0.9), OK, ""),
        (shell(R - 1.1), WARNING, "mask may be too large"),
        (shell(R - 11.5), WARNING, "cuts through 100%"),
        (shell(R - 13.5), REFUSAL, "covers only 0%"),
        (dented(0.07), OK, ""),
        (dented(0.093), WARNING, "cuts through"),
        (shifted(1.3, gap=2), OK, ""),
        (shifted(1.5, gap=2), DOUBT, "uneven"),
        (shifted(0.8), WARNING, "mask may be too large"),
        (shifted(0.95), DOUBT, "misaligned by about"),
        (shifted(2), DOUBT, "misaligned by about 2.0 mm"),
        (shifted(2.35), REFUSAL, "align: true"),
    ],
)
def test_a_brain_sits_in_its_skull(skull, expected, words):
    assert verdict(alignment.check_seating, BALL, Skull.all_bone(skull), about=words) == expected


def test_the_misfit_is_given_at_the_brains_centre():
    there = pose([0, 0, 0], [40, 30, -20])
    skull = Skull.all_bone(ellipsoid(there @ pose([9, 0, 0], [3.4, 0, 0])).surface)
    assert verdict(alignment.check_seating, ellipsoid(there), skull, about="about 3.") == REFUSAL


def test_a_turned_skull_is_misaligned():
    skull = Skull.all_bone(ellipsoid(pose([15, 0, 0], ZERO)).surface)
    brain = ellipsoid()
    assert verdict(alignment.check_seating, brain, skull, about="mm and 1") == REFUSAL


@pytest.mark.parametrize(
    ("rms", "gap", "expected"),
    [
        (1.05, 0, OK), (1.15, 0, DOUBT), (2.15, 0, DOUBT), (2.35, 0, REFUSAL),
        (0, 4.7, OK), (0, 5.3, REFUSAL), (0, -5.3, REFUSAL),
    ],
)  # fmt: skip
def test_an_aligned_brain_fits_the_cavity(monkeypatch, rms, gap, expected):
    monkeypatch.setattr(alignment, "_settled", lambda *_: alignment._Seated(np.eye(4), rms, gap))
    assert verdict(alignment.fit_cavity, BALL, BALL) == expected


def test_a_cavity_is_found_in_any_pose():
    start, matrix = pose(ZERO, [0, 0, 60]), pose([0, 0, 170], [30, -40, 0])
    fit = alignment.fit_cavity(monkey(start), monkey(matrix @ start))
    assert np.allclose(fit.ct_to_brain.matrix @ matrix, np.eye(4), atol=0.01)
    assert fit.rms < 0.01 and fit.moved == pytest.approx(50, abs=0.01)


@pytest.mark.parametrize(
    ("scale", "expected"), [(0.72, REFUSAL), (0.78, OK), (1.25, OK), (1.35, REFUSAL)]
)
def test_a_template_is_of_the_same_species(monkeypatch, scale, expected):
    monkeypatch.setattr(shape_fit, "_settled", lambda _, __, start, *___: (0, start))
    brain = Brain(shell(scale * R))
    assert verdict(shape_fit.fit_shape, BALL, brain, midline(), about="same species") == expected


@pytest.mark.parametrize(
    ("dice", "expected"), [(0.935, OK), (0.925, DOUBT), (0.885, DOUBT), (0.875, REFUSAL)]
)
def test_a_template_overlaps_the_brain(monkeypatch, dice, expected):
    inside = np.diag([(dice / (2 - dice)) ** (1 / 3)] * 3 + [1])
    monkeypatch.setattr(shape_fit, "_settled", lambda *_: (0, inside))
    assert verdict(shape_fit.fit_shape, BALL, BALL, midline(), about="score") == expected


def with_hollow(way, depth, degrees=12):
    """A ball with a pit whose floor is `depth` under the plane of its rim."""
    way, rim = np.divide(way, np.linalg.norm(way)), np.cos(np.radians(degrees))

    def radius(ways):  # a little deeper in its middle
        return np.where(ways @ way > rim, R * rim - depth - 3 * (ways @ way - rim), R)

    return Brain(shell(radius, subdivisions=5))


@pytest.fixture
def upright(monkeypatch):
    monkeypatch.setattr(lesions, "bearing_of", lambda *_: SimpleNamespace(levelling=np.eye(4)))
    monkeypatch.setattr(lesions, "brain_from_mesh", Brain)


@pytest.mark.parametrize(
    ("way", "depth", "degrees", "expected", "words"),
    [
        ([1, 0, 1], 3.2, 12, OK, ""),
        ([1, 0, 1], 4, 12, WARNING, "on its right. It was filled in"),
        ([-1, 0, -0.3], 6, 12, WARNING, "on its left"),
        ([1, 0, -0.55], 6, 5, WARNING, "on its right"),
        ([1, 0, -0.7], 6, 5, OK, ""),
        ([1, 0, -1.2], 6, 12, OK, ""),
        ([1, 0, 0.2], 11, 46, WARNING, "filled in"),
        ([1, 0, 0.2], 11, 55, DOUBT, "large part of the brain is missing"),
        ([0, 0, 1], 4.5, 12, OK, ""),
        ([0, 0, 1], 5.5, 12, DOUBT, "on its midline"),
        ([0, -1, 0], 7, 12, DOUBT, "on its midline"),
        ([0, -1, -0.5], 7, 12, OK, ""),
        ([0, 1, 0.2], 7, 12, OK, ""),
        ([0, 1, 0.8], 7, 12, DOUBT, "on its midline"),
    ],
)
def test_a_hollow_in_the_brain(upright, way, depth, degrees, expected, words):
    brain = with_hollow(way, depth, degrees)
    assert verdict(lesions.bridged, brain, midline(), "", about=words) == expected


def test_a_hollow_is_filled_as_the_other_side_is(upright):
    way = np.array([0.6, 0, 0.8])
    assert lesions.bridged(BALL, midline(), "") is BALL
    filled = lesions.bridged(with_hollow(way, 8), midline(), "")
    assert filled.surface.scene.cast(40 * way, -way).distance == pytest.approx(40 - R, abs=0.1)


@pytest.mark.parametrize(
    ("outer", "gap", "expected"), [(0.55, 2.8, OK), (0.45, 1, REFUSAL), (1, 3.2, REFUSAL)]
)
def test_a_skull_mesh_needs_two_tables(monkeypatch, outer, gap, expected):
    monkeypatch.setattr(mesh_endocast, "_as_voxels", lambda _: SimpleNamespace(voxel_size=[0.5]))
    monkeypatch.setattr(mesh_endocast, "find_braincase", id)
    monkeypatch.setattr(mesh_endocast, "brain_from_ct", lambda *_: Brain(shell(R - gap)))
    skull = joined([shell(R), shell(R + 3, lambda ways: ways[:, 2] > 1 - 2 * outer)])
    assert verdict(mesh_endocast.brain_from_skull_mesh, skull, about="inner table") == expected


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("share", "uneven", "is_cut"), [(0.022, 0.18, True), (0.018, 0, False), (0.1, 0.22, False)]
)
def test_a_flat_cap_is_where_the_scan_ended(side, share, uneven, is_cut):
    """A tetrahedron that is 100 mm long, and whose base has `share` of that length squared."""
    width = np.sqrt(2 * share) * 100
    corners = np.array([[0, 0, 0], [width, 0, 0], [0, width, uneven], [5, 5, 100]])
    faces = np.array([[0, 2, 1], [0, 1, 3], [1, 2, 3], [2, 0, 3]])
    assert Scalp.of_mesh(Surface(side * corners, faces)).cut.tolist() == [is_cut] + [False] * 3
