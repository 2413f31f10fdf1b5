"""The warnings and refusals of `register`, `compare`, `average` and `match`, and of coverage."""

import pickle
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from heads import ball, pose
from round_heads import head, sphere, unit

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import sphere_directions
from nhpgrid.core.volume import Volume
from nhpgrid.core.warning_log import gather_warnings
from nhpgrid.coverage.cortex import load_cortex
from nhpgrid.coverage.head_model import map_sensitivity
from nhpgrid.coverage.lead_field_files import read_lead_field
from nhpgrid.coverage.methods.atlas import atlas_from, check_vertex_labels, sample_labels
from nhpgrid.coverage.methods.layers import LayerGrid
from nhpgrid.coverage.methods.space import Wall, check_atlas, check_cortex
from nhpgrid.measured.methods.averaging import average_heads, mirror_partners, on_fiducial_sphere
from nhpgrid.measured.methods.comparison import compare_points
from nhpgrid.measured.methods.matching import match_directions
from nhpgrid.measured.methods.sloreta import Template, register_points
from nhpgrid.measured.methods.spline import SplineScalp
from nhpgrid.measured.template_scalps import LANDMARKS, measured_landmarks
from nhpgrid.montages.cap import layout_of
from nhpgrid.montages.layout import metric_fault
from nhpgrid.montages.montage import Montage
from nhpgrid.montages.ten_five import on_sphere

pytestmark = pytest.mark.decides(
    "measured/methods/sloreta.py::register_points",
    "measured/methods/sloreta.py::_fit_affine",
    "measured/methods/spline.py::__init__",
    "measured/methods/spline.py::beyond_knots",
    "measured/template_scalps.py::measured_landmarks",
    "measured/methods/comparison.py::_fit_unnamed",
    "measured/methods/averaging.py::mirror_partners",
    "measured/methods/averaging.py::_by_name",
    "measured/methods/comparison.py::compare_points",
    "measured/methods/comparison.py::_warn_if_mirrored",
    "measured/methods/averaging.py::on_fiducial_sphere",
    "measured/methods/averaging.py::average_heads",
    "measured/methods/matching.py::match_directions",
    "measured/methods/matching.py::_on_midline",
    "coverage/methods/space.py",
    "coverage/methods/atlas.py::atlas_from",
    "coverage/methods/atlas.py::check_vertex_labels",
    "coverage/methods/atlas.py::sample_labels",
    "coverage/methods/layers.py::outside",
    "coverage/cortex.py::load_cortex",
    "coverage/cortex.py::_check_side",
    "coverage/head_model.py::map_sensitivity",
    "coverage/lead_field_files.py",
    "montages/cap.py",
    "montages/layout.py::metric_fault",
)

UP = np.array([0, 0, 1.0])
MARKS = 100.0 * np.array([[0, 1, 0], [0, -1, 0], [1, 0, 0], [-1, 0, 0], UP])


def said(function, *arguments):
    with gather_warnings() as warnings:
        try:
            function(*arguments)
        except NhpgridError as error:
            return f"Refused: {error.cause}"
    return " ".join(warnings)


def way(right=0.0, forward=0.0):
    """So many degrees from the top."""
    return pose([-forward, right, 0], 0)[:3, 2]


@cache
def round_template():
    return Template("ball", SplineScalp(100 * sphere_directions(100)), MARKS)


def registered(radius=100, marks=MARKS, template=None):
    points = radius * np.array([way(), way(40)])
    return said(register_points, ("a", "b"), points, marks, template or round_template())


@pytest.mark.parametrize(
    ("sound", "faulty", "words"),
    [
        ((109,), (111,), "11 mm from the template's scalp"),
        ((91, None), (89, None), "11 mm from the template's scalp"),
        ((138, 1.38 * MARKS), (148, 1.48 * MARKS), "scaled by a factor of 0.676"),
        ((72, 0.72 * MARKS), (66, 0.66 * MARKS), "scaled by a factor of 1.52"),
        ((), (100, MARKS * [-1, 1, 1]), "Refused: The landmarks fit the template only if"),
    ],
)
def test_a_registration_that_is_warned_of_or_refused(sound, faulty, words):
    assert registered(*sound) == "" and words in registered(*faulty)


def test_electrodes_over_a_quarter_of_the_radius_from_the_scalp_are_refused():
    assert "Refused" not in registered(123) and "Refused" in registered(127)


def test_landmarks_in_one_plane_are_refused():
    """With Cz at a height of h, the least spread over the greatest is 0.63 h."""
    sound, flat = (registered(marks=MARKS * [1, 1, height]) for height in (0.087, 0.072))
    assert "coplanar" not in sound and "coplanar" in flat


def test_landmarks_that_no_affine_fits_get_a_warning():
    """No affine raises the nasion and the inion, and lowers the ears."""
    saddle = np.outer([1, 1, -1, -1, 0], UP)
    sound, poor = (
        registered(template=Template("", round_template().scalp, MARKS + mm * saddle))
        for mm in (11, 13)
    )
    assert sound == "" and "up to 13 mm" in poor
    bare = Template("bare", round_template().scalp, None)
    assert "all five landmarks" in registered(template=bare)


@pytest.mark.parametrize(("spacing", "reach"), [(5, 15), (20, 30)])
def test_the_scalp_is_known_for_15_degrees_or_for_one_and_a_half_spacings(spacing, reach):
    ring = np.array([way(turn) for turn in range(0, 360, spacing)])
    template = Template("ring", SplineScalp(100 * ring), None)
    points = 100 * np.array([way(forward=0.9 * reach), way(forward=1.1 * reach)])
    assert "down to b, so" in said(register_points, ("a", "b"), points, None, template)


@pytest.mark.parametrize(("count", "refused"), [(9, True), (10, False), (2001, True)])
def test_a_template_needs_10_to_2000_positions(count, refused):
    assert ("Refused" in said(SplineScalp, sphere_directions(count))) == refused


CROSS = np.array([[10.0, 0, 0], [-10, 0, 0], [0, 10, 0], [0, -10, 0]])


def compared(points, names="abcd", fit=False):
    plan, measured = Montage(tuple("abcd"), CROSS), Montage(tuple(names), points)
    return said(compare_points, plan, CROSS / 10, measured, fit, False)


def test_a_comparison_with_errors_of_a_quarter_of_the_grids_spread_gets_a_warning():
    """The standard deviations add up to 14.1 mm."""
    assert compared(CROSS + 3.3 * UP) == "" and "too large" in compared(CROSS + 3.8 * UP)
    assert compared(CROSS + 3.8 * UP, fit=True) == ""


def test_points_whose_mirror_image_fits_twice_as_well_get_a_warning():
    """Scaled by -s in x, they miss by 1 + s, and their mirror image by 1 - s."""
    assert "swapped" not in compared(CROSS * [-0.3, 1, 1])
    assert "swapped" in compared(CROSS * [-0.37, 1, 1])


def test_a_comparison_pairs_by_name_if_half_agree_and_lists_the_others():
    assert "not measured: c, d" in compared(CROSS, "ABxy")
    assert "not in the plan: x, y" in compared(CROSS, "ABxy")
    assert compared(CROSS, "Axyz") == ""
    assert "three or more" in compared(CROSS, "ABxy", fit=True)
    assert "three or more" not in compared(CROSS, "ABCy", fit=True)


TWOFOLD = np.array([[20.0, 0, 0], [-20, 0, 0], [4, 12, 6], [-4, -12, 6], [0, 0, 11]])
"""A half turn about z leaves it as it was."""
SKEW = np.outer([1, 1, -1, -1, 0], [0.5, 0, 0])
"""A half turn reverses it."""


def fitted_without_names(planned, points):
    plan, measured = Montage(tuple("abcde"), planned), Montage(tuple("vwxyz"), points)
    return said(compare_points, plan, unit(planned), measured, True, False)


@pytest.mark.parametrize(("ratio", "warned"), [(1.2, True), (1.3, False)])
def test_another_pairing_is_a_rival_if_it_misses_by_under_a_quarter_more(ratio, warned):
    """With a share s of the plan's skew, the two pairings miss by 1 - s and by 1 + s."""
    points = TWOFOLD + (ratio - 1) / (ratio + 1) * SKEW
    assert ("Several ways" in fitted_without_names(TWOFOLD + SKEW, points)) == warned


@pytest.mark.parametrize("degrees", [0, 85, 90])
def test_a_rival_pairing_gets_a_warning_even_if_it_turns_the_points_equally_far(degrees):
    assert "Several ways" in fitted_without_names(
        TWOFOLD, TWOFOLD @ pose([0, 0, degrees], 0)[:3, :3]
    )


def cap(**points):
    marks = dict(zip(("nz", "rpa", "lpa"), MARKS[[0, 2, 3]], strict=True))
    return Montage(tuple(points), np.array(list(points.values())), fiducials=marks)


@pytest.mark.parametrize(("height", "refused"), [(-0.045, False), (-0.055, True)])
def test_a_cap_that_is_under_its_fiducials_is_refused(height, refused):
    assert ("under the head" in said(on_fiducial_sphere, cap(a=[1, 0, height]))) == refused


@pytest.mark.parametrize(("degrees", "words"), [(14, ""), (16, "more than 15 degrees at Cz")])
def test_heads_that_differ_get_a_warning(degrees, words):
    warnings = said(average_heads, [cap(Cz=way(forward=side * degrees)) for side in (-1, 1)])
    assert words in warnings and bool(words) == bool(warnings)


def test_an_electrode_with_no_partner_gets_a_warning():
    assert said(average_heads, [cap(a=way(2.7))]) == ""
    assert "no partner" in said(average_heads, [cap(a=way(3.1))])
    mean = average_heads([cap(C3=way(-40), C4=way(44))]).montage
    assert mean.points == pytest.approx(np.array([way(-42), way(42)])) and not mean.to_scale


@pytest.mark.parametrize(
    ("names", "spacing", "limit"),
    [
        (("C3", "C4", "x"), 0.01, 0.45),
        (("C3", "C4", "C13"), 0.01, 0.1),  # the third and the fourth of a bank
        (("C3", "C2", "x"), 0.01, 0.1),
        (("l", "r", "x"), 0.25, 0.2),
    ],
)
def test_how_far_a_partner_may_be_from_the_mirror_image(names, spacing, limit):
    """In radii. The other electrodes are on the midline, and set the spacing."""
    midline = np.outer(spacing * np.arange(4), UP)
    for share, partners in ((0.9, [1, 0]), (1.1, [-1, -1])):
        points = np.vstack([[-1, 0, 0], [1, share * limit, 0], midline])
        assert mirror_partners((*names, *"uvw"), points).tolist() == [*partners, 2, 3, 4, 5]


@pytest.mark.parametrize(("x", "partner"), [(0.2, 0), (0.25, -1)])
def test_a_name_that_ends_in_z_is_its_own_partner_if_it_is_near_the_midline(x, partner):
    assert mirror_partners(("Cz",), np.array([[x, 0, 1]])) == [partner]


LABELS = ("F3", "F4", "P3", "P4", "T7", "T8", "Fpz", "Oz")


def levelled(names=LABELS, raised=0, pitch=10, fiducials=False):
    """A cap off the origin, whose electrodes are so many degrees nearer to Cz than they belong."""
    ways = np.array([on_sphere()[name] for name in LABELS])
    down = np.arccos(ways[:, 2:]) - np.radians(raised)
    points = 100 * (np.sin(down) * unit(ways * [1, 1, 0]) + np.cos(down) * UP)
    turn = pose([pitch, 0, 0], 0)[:3, :3]
    marks = {key: mark @ turn + 9 for key, mark in cap().fiducials.items() if fiducials}
    return said(layout_of, Montage(names, points @ turn + 9, fiducials=marks))


def test_a_cap_is_levelled_by_8_labels_that_fit_to_within_20_degrees():
    assert "(9, 9, 9) mm. It was then turned by 10 degrees to fit its 10-5" in levelled(raised=18)
    assert "turned" not in levelled(raised=22) + levelled((*LABELS[:7], "x"))


def test_a_cap_with_no_labels_is_levelled_by_fiducials_that_lean_by_over_20_degrees():
    upright, leaning = (levelled(tuple("abcdefgh"), 0, pitch, True) for pitch in (18, 22))
    assert "turned" not in upright and "by 22 degrees to fit its fiducials" in leaning


@pytest.mark.parametrize(
    ("name", "x", "z", "central"),
    [
        ("Oz", -0.14, 0.14, True),
        ("Oz", -0.16, -0.3, False),
        ("Oz", 0.1, 0.16, False),
        ("O2", 0.1, 0, False),
    ],
)
def test_a_low_electrode_whose_name_ends_in_z_is_put_on_the_midline(name, x, z, central):
    point = np.array([[x, -np.sqrt(1 - x**2 - z**2), z]])
    assert (layout_of(Montage((name,), point, False)).electrodes[0].ml == 0) == central


def test_points_that_are_no_cap_have_no_centre():
    assert "do not form a cap" in said(layout_of, Montage(tuple("abcd"), CROSS + 9))
    assert said(layout_of, Montage(tuple("abcd"), CROSS)) == "", "they are around the origin"
    assert "no electrodes" in said(layout_of, cap())


@pytest.mark.parametrize(("rows", "words"), [(4, "Refused"), (5, "in this order"), (6, "Refused")])
def test_landmarks_with_no_names_must_be_five(tmp_path, rows, words):
    np.savetxt(file := tmp_path / "marks.txt", np.vstack([MARKS, 100 * way(40)])[:rows], "%.1f")
    electrodes = Montage(tuple("abcd"), CROSS)
    assert words in said(measured_landmarks, electrodes, Path("cap.tsv"), file, "RAS", "mm")


def test_landmarks_stay_in_the_coordinates_of_their_electrodes(tmp_path):
    """Their names would show that these axes are not RAS."""
    turned = (MARKS @ pose([0, 0, 90], [0, 0, 0])[:3, :3]).round(1)
    rows = (f"{name} {x} {y} {z}\n" for name, (x, y, z) in zip(LANDMARKS, turned, strict=True))
    (file := tmp_path / "marks.txt").write_text("".join(rows), encoding="utf-8")
    found = measured_landmarks(Montage(tuple("abcd"), CROSS), Path("cap.tsv"), file, None, "mm")
    assert np.allclose(found, turned)


@pytest.mark.parametrize(
    ("position", "sensor", "within", "beyond"),
    [("C4", "1", 0.19, 0.21), ("Cz", "1", 0.033, 0.037)],
)
def test_an_equivalent_is_within_a_fifth_of_the_radius_and_keeps_to_the_midline(
    position, sensor, within, beyond
):
    start = 0 if position == "Cz" else 45
    for radians, expected in ((within, sensor), (beyond, None)):
        sensors = {sensor: way(start + np.degrees(radians))}
        assert match_directions({position: way(start)}, sensors, 58)[0].sensor == expected
    cm = pytest.approx(beyond * 58 / (2 * np.pi))
    assert match_directions({position: way(start)}, sensors, 58)[0].nearest == ((sensor, cm),)


@pytest.mark.parametrize(("x", "sensor"), [(0.19, None), (0.21, "1")])
def test_a_name_that_ends_in_z_is_on_the_midline_if_it_is_near_it(x, sensor):
    point = way(np.degrees(np.arcsin(x)))
    assert match_directions({"Cz": point}, {"1": point}, 58)[0].sensor == sensor


def test_the_metric_ends_under_the_head():
    assert not any(metric_fault(*at) for at in ([0, 2], [1, -2], [-0.5, 0], [1.5, 0]))
    beyond = ([0.5, 2.1], [0.5, -2.1], [-0.55, 0], [1.55, 0], [-0.01, 0.1], [1.01, -0.1])
    assert all(metric_fault(*at) for at in beyond)


@cache
def globe(radius=50.0, height=0.0):
    mesh = ball(radius, height * UP, 3)
    return Surface(np.array(mesh.vertices), np.array(mesh.faces))


def with_strays(count, at):
    """Of 642 vertices, so many are moved out to the side."""
    vertices = globe(48).vertices.copy()
    vertices[np.argsort(-vertices[:, 0])[:count]] = [at, 0, 0]
    return Surface(vertices, globe().faces)


@pytest.mark.parametrize(
    ("part", "sound", "faulty", "words"),
    [
        ("brain", with_strays(18, 60), with_strays(21, 60), "outside the brain"),
        ("brain", with_strays(30, 52.2), with_strays(30, 52.8), "outside the brain"),
        ("scalp", with_strays(3, 50.5), with_strays(4, 50.5), "outside the scalp"),
        ("brain", globe(39, 10), globe(36, 10), "too small"),
        ("scalp", globe(13.5, 35), globe(11.5, 35), "too small"),
        ("brain", globe(42), globe(41.2), "too low"),
        ("scalp", globe(32), globe(30.5), "too low"),
    ],
)
def test_a_cortex_in_another_space_is_refused(part, sound, faulty, words):
    wall = Wall(globe(), part, UP)
    assert said(check_cortex, sound, wall) == "" and words in said(check_cortex, faulty, wall)


@pytest.mark.parametrize(("side", "name", "other"), [(1, "rh", "lh"), (-1, "lh", "rh")])
def test_a_cortex_with_80_percent_on_one_side_is_a_hemisphere_and_its_name_must_agree(
    monkeypatch, side, name, other
):
    def load(name, share, radius=27):
        mesh = sphere(radius)
        own = np.arange(len(mesh.vertices)) < share * len(mesh.vertices)
        mesh.vertices[:, 0] = np.where(own, side, -side) * (np.abs(mesh.vertices[:, 0]) + 0.01)
        monkeypatch.setattr("nhpgrid.coverage.cortex._load_part", lambda *_: mesh)
        entry = SimpleNamespace(cortex=[SimpleNamespace(path=f"{name}.ply")])
        return load_cortex(SimpleNamespace(file=Path, locate=Path), entry, head())

    word = "right" if side > 0 else "left"
    assert np.mean(load(other, 0.77).vertex_sides == word) == pytest.approx(0.77, abs=0.001)
    assert set(load(name, 0.83).vertex_sides) == {word}
    assert "the other hemisphere" in said(load, other, 0.83)
    assert "outside the brain" in said(load, name, 0.83, 33)


def test_with_no_cortex_the_brains_surface_is_used_with_a_warning():
    assert "brain's outer surface" in said(load_cortex, None, SimpleNamespace(cortex=[]), head())


def test_a_cortex_under_the_brain_is_outside_it():
    assert "outside the brain" in said(check_cortex, globe(48, -14), Wall(globe(), "brain", UP))


def test_an_atlas_may_have_4_percent_outside_and_a_scalp_may_be_open_below():
    upper = globe().faces[globe().vertices[globe().faces, 2].min(axis=1) > -40]
    wall = Wall(Surface(globe().vertices, upper), "scalp", UP)
    assert said(check_atlas, globe(35).vertices, wall) == ""
    sound, faulty = (with_strays(count, 60).vertices for count in (24, 28))
    assert said(check_atlas, sound, Wall(globe(), "brain", UP)) == ""
    assert "The atlas is not" in said(check_atlas, faulty, Wall(globe(), "brain", UP))


@pytest.mark.parametrize(("count", "words"), [(65, ""), (55, "only 55%"), (0, "Refused")])
def test_an_atlas_that_labels_little_of_the_cortex(count, words):
    warnings = said(atlas_from, np.where(np.arange(100) < count, "V1", "unlabelled"), None)
    assert words in warnings and bool(words) == bool(warnings)


@pytest.mark.parametrize(("crossing", "refused"), [(27, False), (33, True)])
def test_labels_that_are_scattered_are_refused(crossing, refused):
    """With two labels of equal size, half of all edges would cross a border by chance."""
    faces = np.array([[0, 1, 2]] * crossing + [[0, 2, 1]] * (100 - crossing))
    cortex = Surface(np.zeros((4, 3)), faces)
    assert ("scattered" in said(check_vertex_labels, np.array([1, 2, 1, 2]), cortex)) == refused
    assert said(check_vertex_labels, np.ones(4, int), cortex) == ""
    assert "5 labels" in said(check_vertex_labels, np.ones(5, int), cortex)


@pytest.mark.parametrize(("value", "refused"), [(3.0009, False), (3.0011, True)])
def test_labels_are_whole_numbers(value, refused):
    volume = Volume(np.full((1, 1, 1), value), np.diag([999, 999, 999, 1.0]))
    assert ("whole numbers" in said(sample_labels, volume, globe())) == refused


@pytest.mark.parametrize(("met", "refused"), [(27, False), (23, True)])
def test_a_layer_of_the_head_model_must_cover_a_quarter_of_the_one_inside(met, refused):
    grid, radii = LayerGrid(globe().vertices, 100), np.where(np.arange(100) < met, 55, np.inf)
    assert ("does not surround" in said(grid.outside, np.full(100, 50.0), radii)) == refused


def test_a_layer_is_never_too_thin_nor_over_three_times_its_usual_thickness():
    grid, inner = LayerGrid(globe().vertices, 100), np.full(100, 40.0)
    radii = grid.outside(inner, np.array([39, 60, *[44.0] * 98]))
    assert radii[:3] == pytest.approx([41, 52, 44])


@pytest.mark.parametrize(("placed", "words"), [(3, ""), (2, "at least three electrodes")])
def test_the_average_reference_needs_three_sites(tmp_path, placed, words):
    np.save(tmp_path / "field.npy", np.eye(4, len(globe().vertices)))
    plan = SimpleNamespace(sites=SimpleNamespace(names="abcd", placed=np.arange(4) < placed))
    entry = SimpleNamespace(orientation="free", lead_field=tmp_path / "field.npy")
    refusal = said(map_sensitivity, SimpleNamespace(file=Path), plan, entry, globe(), None, None)
    assert words in refusal and bool(words) == bool(refusal)


@pytest.mark.parametrize(
    ("field", "words"),
    [
        *((np.ones(shape), "") for shape in ((2, 5), (2, 15), (2, 5, 3))),
        *((np.ones(shape), "exactly one lead field") for shape in ((5, 2), (2, 10), (3, 5))),
        (np.zeros((2, 5)), "all its values are zero"),
        (np.where(np.eye(2, 5), np.nan, 1), "NaN"),
    ],
)
def test_a_lead_field_has_one_or_three_real_values_for_each_vertex(tmp_path, field, words):
    np.save(tmp_path / "field.npy", field)
    refusal = said(read_lead_field, tmp_path / "field.npy", 2, 5)
    assert words in refusal and bool(words) == bool(refusal)


def test_a_lead_field_is_never_unpickled(tmp_path):
    (tmp_path / "field.npy").write_bytes(pickle.dumps(np.ones((2, 5))))
    assert "Refused" in said(read_lead_field, tmp_path / "field.npy", 2, 5)
