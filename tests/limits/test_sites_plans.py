"""Where a site may be at all, and that a plan checks every hole that it places or moves."""

from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest
from heads import CENTRE, RADIUS, apart, ball, pose, sphere_direction
from round_heads import (
    INNER,
    OUTER,
    SIZE,
    TOP,
    bone,
    box,
    head,
    leaning,
    near,
    off_top,
    plan_on,
    round_brain,
    shell,
    sites_at,
    sphere,
)

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.section import section
from nhpgrid.core.surface import Surface, joined
from nhpgrid.core.warning_log import gather_warnings
from nhpgrid.montages.layout import Electrode, Layout
from nhpgrid.sites.methods.adjust.adjuster import Adjuster
from nhpgrid.sites.methods.outer_table import outer_table_distance
from nhpgrid.sites.methods.place import brain_metric
from nhpgrid.sites.methods.place.even_grid import HalfHead
from nhpgrid.sites.methods.place.scalp_arcs import ScalpArcs
from nhpgrid.sites.methods.place.scalp_metric import _find_cz, build_scalp_metric
from nhpgrid.sites.methods.place.steered_grid import design_steered_grid
from nhpgrid.sites.methods.zones.shapes import Ball, Zone
from nhpgrid.sites.position_files import read_position_table

pytestmark = pytest.mark.decides(
    "sites/methods/outer_table.py::outer_table_distance",
    "sites/methods/outer_table.py::_open_shares",
    "sites/methods/place/projector.py::place_on_brain_metric",
    "sites/methods/place/scalp_arcs.py::halves",
    "sites/methods/place/scalp_metric.py::_past_a_cut",
    "sites/methods/place/scalp_metric.py::_find_cz",
    "sites/methods/place/brain_metric.py::build_metric",
    "sites/methods/place/even_grid.py::__init__",
    "sites/methods/place/steered_grid.py::design_steered_grid",
    "sites/methods/adjust/adjuster.py::_movable",
    "sites/methods/adjust/adjuster.py::_is_safe",
    "sites/methods/adjust/adjuster.py::_apart",
    "sites/screws.py",
    "sites/build.py::plan_sites",
    "sites/position_files.py::read_position_table",
    "sites/position_files.py::_stated_frame",
    "sites/position_files.py::_unit_normals",
    "sites/position_files.py::_check_plausible",
)


def to_the_outer_table(skull, way=TOP):
    return outer_table_distance(skull, round_brain(), CENTRE + RADIUS * way, way)


@pytest.mark.parametrize(("far", "found"), [(0.55, True), (0.65, False)])
def test_bone_that_is_far_from_the_brain_is_no_outer_table(far, found):
    plate = box([-9, -9, RADIUS + far * SIZE - 1], [9, 9, RADIUS + far * SIZE])
    distance = to_the_outer_table(bone(sphere(INNER, keep=lambda w: w[:, 2] < 0), plate))
    assert np.isfinite(distance) == found


@pytest.mark.parametrize(("free", "distance"), [(6, 4), (5, np.inf), (2, np.inf), (1, 12)])
def test_an_outer_table_is_open_in_6_of_13_directions_and_a_ray_passes_one_with_a_pinhole(
    free, distance
):
    """Small blocks, 8 mm from the site, hide it from all but some directions."""
    views = [(0, 0), *((30, 90 * n) for n in range(4)), *((55, 45 * n) for n in range(8))]
    ways = [pose([0, *view], 0)[:3, 2] for view in views[: 13 - free]]
    blocks = [box(OUTER * TOP + 8 * way - 0.5, OUTER * TOP + 8 * way + 0.5) for way in ways]
    found = to_the_outer_table(bone(sphere(INNER), sphere(OUTER), *blocks))
    assert found == near(distance, 0.6)


@pytest.mark.parametrize(("down", "found"), [(44, True), (51, False)])
def test_no_drill_comes_from_more_than_25_degrees_below_level(down, found):
    """A face at the side of the head that looks down, as the roof of the eye socket does.

    At 47.5 degrees, the sixth of its 13 directions goes below that limit.
    """
    corners = np.array([[0, -4, -4], [0, 4, -4], [0, 0, 5.0]]) @ pose([0, down, 0], 0)[:3, :3].T
    face = Surface(CENTRE + [OUTER, 0, 0] + corners, np.array([[0, 1, 2]]))
    assert np.isfinite(to_the_outer_table(bone(face), leaning(np.pi / 2))) == found


def test_on_the_underside_a_drill_comes_from_below():
    assert to_the_outer_table(shell(), -TOP) == near(OUTER - RADIUS)


def test_metal_is_no_outer_table():
    metal = bone(sphere(INNER), sphere(OUTER), metal=lambda at: at[:, 2] > 31)
    assert to_the_outer_table(metal) == np.inf


@pytest.mark.parametrize(("far", "flag"), [(0.23, "displaced"), (0.27, "no_site")])
def test_bone_more_than_a_quarter_of_the_brains_size_away_is_no_site(tmp_path, far, flag):
    keep = off_top(far * SIZE * OUTER / RADIUS)
    opened = bone(sphere(INNER + 2.5, keep=keep), sphere(OUTER, keep=keep))
    fixed = {"mm": CENTRE + (OUTER + far * SIZE) * leaning(1.2)}
    layout = {"electrodes": {"over a gap": [0.5, 0], "in the air": fixed}}
    plan, _ = plan_on(tmp_path, head(opened), layout=layout)
    assert [set(own) & {"displaced", "no_site"} for own in plan.sites.flags] == [{flag}] * 2


POST = [{"at": [0.5, 0], "diameter": 6, "clearance": 0.5}]


@pytest.mark.parametrize(("most", "flags"), [(4.6, {"keep_out"}), (5.6, set())])
def test_a_site_is_moved_only_if_a_safe_place_is_within_reach_and_is_checked_there(
    tmp_path, most, flags
):
    """The post's radius, its clearance and the hole's radius add up to 5 mm."""
    plan, _ = plan_on(tmp_path, head(), keep_out=POST, adjust={"max_move": most})
    assert set(plan.sites.flags[0]) == flags
    assert [move.distance for move in plan.moves] == near([] if flags else [5.25], 0.2)
    assert flags or plan.sites.clearance[0] >= 0.5


def test_a_move_does_not_end_on_a_neighbour(tmp_path):
    layout = {"electrodes": {"a": [0.5, 0.01], "b": [0.5, 0.03]}}
    plan, _ = plan_on(tmp_path, head(), layout=layout, adjust={"max_move": 3})
    assert plan.flags == {} and len(plan.moves) == 1
    assert apart(*plan.sites.points) == near(3.1, 0.1)


def test_a_move_does_not_hide_that_a_given_point_is_off_the_bone(tmp_path):
    layout = {"electrodes": {"top": {"mm": CENTRE + (OUTER + 3) * TOP}}}
    plan, _ = plan_on(tmp_path, head(), layout=layout, keep_out=POST, adjust={"max_move": 6})
    assert set(plan.flags["top"]) == {"displaced", "keep_out"} and not plan.moves


@pytest.mark.parametrize(
    ("flag", "changes", "lands_at", "moves"),
    [
        ("displaced", {}, 0.1, 1),
        ("ear", {}, 0.1, 0),
        ("edge", {"past_a_cut": np.ones(1, bool)}, 0.1, 0),
        ("displaced", {}, -0.1, 0),
    ],
)
def test_a_move_starts_from_a_known_place_and_ends_where_the_real_site_passes(
    flag, changes, lands_at, moves
):
    """Whatever is tried, the electrode lands 3.2 mm to one side. The left has a zone."""
    zone, landed = Zone("post", Ball(CENTRE + [-5, 0, OUTER], 1), 0), leaning(np.array([lands_at]))
    adjuster = Adjuster(head(), [zone], sphere(OUTER), None, lambda _: sites_at(landed), 4, False)
    layout = Layout((Electrode("a", 0.5, 0),))
    with patch("nhpgrid.sites.methods.adjust.adjuster._MOST_ATTEMPTS", 1):
        _, made = adjuster.adjust(layout, sites_at([TOP], **changes), [{flag: "Why."}])
    assert len(made) == moves


def test_a_mirrored_pair_is_moved_until_its_two_holes_are_apart(tmp_path):
    layout = {"electrodes": {"l": [0.5, -0.02], "r": [0.5, 0.02]}}
    plan, _ = plan_on(tmp_path, head(), layout=layout, adjust={"max_move": 1, "symmetric": True})
    assert plan.flags == {} and apart(*plan.sites.points) == near(3.2, 0.2)


def test_an_even_grid_is_told_which_places_pass(tmp_path, monkeypatch):
    def design(_, passes, channels):
        assert passes(np.array([[0.5, 0], [0.5, 0.5]])).tolist() == [False, True]
        return Layout((Electrode("designed", 0.5, 0.5),))

    monkeypatch.setattr("nhpgrid.sites.methods.place.steered_grid.design_steered_grid", design)
    plan, _ = plan_on(tmp_path, head(), keep_out=POST, layout={"channels": 1})
    assert plan.sites.names == ("designed",)


@pytest.mark.parametrize(
    ("screw", "length", "flags"),
    [
        ({}, 2.4, set()),
        ({"margin": 0.3}, 2.6, set()),
        ({"margin": 1.1}, 2, {"thin"}),
        ({"hole_depth": 2.6}, 2.6, {"thin"}),
        ({"ml": 0.02}, 2, {"keep_out"}),
    ],
)
def test_a_screw_is_the_longest_that_passes_and_is_checked(tmp_path, screw, length, flags):
    screws = {"lengths": [2.6, 2, 2.4], "add": {"S": {"ap": 0.3, "ml": 0.4} | screw}}
    plan, warnings = plan_on(tmp_path, head(), screws=screws)
    assert (plan.holes.depths[1], set(plan.screws.flags[0]), warnings) == (length, flags, "")
    assert plan.holes.diameters.tolist() == [3, 2]


@pytest.mark.parametrize(("length", "count"), [(2.4, 2), (2.6, 0)])
def test_screws_that_do_not_fit_get_a_warning(tmp_path, length, count):
    plan, warnings = plan_on(tmp_path, head(), screws={"count": 2, "lengths": length})
    assert plan.screws.names == ("S1", "S2")[:count] and plan.flags == {}
    assert ("Only 0 of the 2 screws fit" in warnings) == (count == 0)


@pytest.mark.parametrize(
    ("subject", "name", "words"),
    [
        (head(bone(sphere(OUTER))), "S", "thickness of the bone"),
        (head(skull_estimated=True), "S", "thickness of the bone"),
        (head(), "top", "both named"),
    ],
)
def test_screws_need_measured_bone_and_names_of_their_own(tmp_path, subject, name, words):
    with pytest.raises(NhpgridError, match=words):
        plan_on(tmp_path, subject, screws={"lengths": 2, "add": {name: [0.3, 0.4]}})


@pytest.mark.parametrize(
    ("free", "warning"),
    [(0.55, ""), (0.45, "crowded onto"), (0.17, "crowded onto"), (0.13, "could not avoid")],
)
def test_an_even_grid_says_how_little_of_the_skull_it_may_use(monkeypatch, free, warning):
    """Only the front of the head passes. On a half sphere, area is even along any level axis."""
    monkeypatch.setattr("nhpgrid.sites.methods.place.even_grid._ROUNDS", 2)

    def passes(places):
        return sphere_direction(*places.T)[:, 1] > 1 - 2 * free

    with gather_warnings() as warnings:
        layout = design_steered_grid(lambda *at: OUTER * sphere_direction(*at), passes, 2)
    assert warning in " ".join(warnings) and bool(warning) == bool(warnings)
    assert passes(layout.coordinates).all() == ("avoid" not in warning)


def test_an_even_grid_needs_sites_on_half_of_the_flat_map():
    def only(share):
        def locate(ap, ml):
            ways = sphere_direction(ap, ml)
            return np.where(ways[:, 2:] > np.cos(share**0.5 * np.pi / 2), OUTER * ways, np.nan)

        return locate

    cap = 2 * np.pi * OUTER**2 * (1 - np.cos(0.55**0.5 * np.pi / 2))
    assert HalfHead(only(0.55), 2).areas.sum() == pytest.approx(cap / 2, rel=0.03)
    with pytest.raises(NhpgridError, match="cannot design an even grid"):
        design_steered_grid(only(0.45), None, 2)


def test_the_circumference_may_miss_oz_and_fpz_by_a_thousandth_of_their_distance(monkeypatch):
    def metric(miss):
        def too_high(surface, point, normal):
            return section(surface, point + miss * 2 * RADIUS * TOP, normal)

        monkeypatch.setattr(brain_metric, "section", too_high)
        tf, fp = CENTRE + [[0, -RADIUS, 0], [0, RADIUS, 0]]
        return brain_metric.build_metric(round_brain().surface, tf, fp, 0, 1)

    assert (metric(0.0009).left.length, metric(0).right.length) == near([np.pi * RADIUS] * 2, 0.2)
    with pytest.raises(NhpgridError, match="cannot draw the circumference"):
        metric(0.0011)


def scalp(keep=lambda centres: centres[:, 2] < 99):
    mesh = ball(90, np.zeros(3), 4)
    return Surface(np.array(mesh.vertices), np.array(mesh.faces)[keep(mesh.triangles_center)])


MARKS = {"nz": [0, 90, 0], "iz": [0, -90, 0], "lpa": [-90, 0, 0], "rpa": [90, 0, 0]}
MARKS = {name: np.array(point, float) for name, point in MARKS.items()}


def test_an_arc_on_a_scalp_passes_over_a_hole_of_15_percent_of_the_heads_width():
    ears, top = np.array([[-90.0, 0, 0], [90, 0, 0]]), 90 * TOP

    def arc(hole):
        mesh = sphere(
            90, -CENTRE, lambda w: (apart(w, leaning(0.8)) > hole / 180) & (w[:, 2] > -0.3)
        )
        return ScalpArcs(mesh, ears).whole(ears[0], top, ears[1])

    assert arc(23).length == near(90 * np.pi, 0.5)
    with pytest.raises(NhpgridError, match="Part of the scalp is missing"):
        arc(31)


@pytest.mark.parametrize(
    ("cut_at", "spoilt", "sound"),
    [([0, 0, 90], "F3", "Nz"), ([0, 64, 64], "C3", "Nz"), ([52, 52, 52], "F4", "C4")],
)
def test_a_position_that_was_measured_across_the_end_of_the_scan_is_known(cut_at, spoilt, sound):
    mesh = scalp()
    cut = apart(mesh.vertices[mesh.faces].mean(axis=1), cut_at) < 14
    found = build_scalp_metric(mesh, MARKS, cut).past_a_cut
    assert spoilt in found and sound not in found


@pytest.mark.parametrize(("aside", "spoilt"), [(0.32, True), (0.4, False)])
def test_an_arc_runs_over_a_cut_that_is_within_a_500th_of_the_heads_width(aside, spoilt):
    """The cut face stands beside the arc from the nasion to the inion."""
    face = Surface(np.array([[aside, 50, 55], [aside, 80, 55], [aside, 50, 85]]), np.c_[0, 1, 2])
    mesh = joined([scalp(), face])
    cut = np.arange(len(mesh.faces)) == len(mesh.faces) - 1
    assert ("Cz" in build_scalp_metric(mesh, MARKS, cut).past_a_cut) == spoilt


def test_cz_may_still_move_by_a_thousandth_of_the_heads_width_when_the_search_ends():
    def search(step):
        def halves(start, cz, end):
            return [SimpleNamespace(length=1, at=lambda _: [cz + step / 2 * TOP])] * 2

        return _find_cz(scalp(), SimpleNamespace(halves=halves), **MARKS)

    assert [search(step)[1] for step in (0.00016, 0.0002, 0.16)] == [1, 100, 100]
    with pytest.raises(NhpgridError, match=r"still moves by 0\.2 mm"):
        search(0.2)


def read_sites(folder, points, normals, frames=None):
    rows = [["name", "x", "y", "z", "normal_x", "normal_y", "normal_z", "frame"]]
    for n, row in enumerate(np.hstack([points, normals]).tolist()):
        rows.append([f"e{n}", *(f"{x:f}".replace("nan", "n/a") for x in row), "n/a"])
    for row, frame in zip(rows[1:], frames or (), strict=False):
        row[-1] = frame
    (folder / "sites.tsv").write_text("\n".join(map("\t".join, rows)), encoding="utf-8")
    with gather_warnings() as warnings:
        try:
            read_position_table(folder / "sites.tsv")
        except NhpgridError as error:
            return f"Refused: {error.cause}"
    return " ".join(warnings)


WAYS = leaning(np.linspace(-1, 1, 8))


@pytest.mark.parametrize(
    ("count", "radius", "words"),
    [(8, 6.5, ""), (8, 5.5, "not in cm"), (7, 5.5, ""), (3, 0.27, ""), (3, 0.23, "in metres")],
)
def test_a_table_of_sites_in_another_unit(tmp_path, count, radius, words):
    said = read_sites(tmp_path, radius * WAYS[:count], WAYS[:count])
    assert words in said and bool(words) == bool(said)


@pytest.mark.parametrize(
    ("cosine", "up", "refused"), [(-0.27, -1, False), (-0.33, -1, True), (-0.33, 1, False)]
)
def test_normals_that_point_inwards_and_down_are_refused(tmp_path, cosine, up, refused):
    ring = np.array([[1.0, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]])
    normals = cosine * ring + up * np.sqrt(1 - cosine**2) * TOP
    assert ("point into the head" in read_sites(tmp_path, 20 * ring + 30, normals)) == refused


def test_a_table_with_broken_rows_or_two_frames_is_refused(tmp_path):
    points, gone = 30 * WAYS[:2], np.array([[1], [np.nan]])
    assert read_sites(tmp_path, points * gone, WAYS[:2] * gone, ["stereotaxic"] * 2) == ""
    assert "normal is zero" in read_sites(tmp_path, points, WAYS[:2] * [[1], [0]])
    assert "incomplete" in read_sites(tmp_path, points * [1, np.nan, 1], WAYS[:2])
    assert "No electrode" in read_sites(tmp_path, points * np.nan, WAYS[:2] * np.nan)
    assert "first row's" in read_sites(tmp_path, points, WAYS[:2], ["stereotaxic", "scan"])


@pytest.mark.parametrize(
    ("cell", "word", "assumed"),
    [("scan", "scan", False), ("n/a", "stereotaxic", True), ("7", "stereotaxic", True)],
)
def test_a_tables_frame_is_assumed_only_if_it_states_none(tmp_path, cell, word, assumed):
    read_sites(tmp_path, 30 * WAYS[:1], WAYS[:1], [cell])
    positions, _ = read_position_table(tmp_path / "sites.tsv")
    assert (positions.frame.word, positions.frame_assumed) == (word, assumed)


def read_row(folder, titles, cells):
    (folder / "sites.csv").write_text(f"name,{titles}\ne,{cells}\n", encoding="utf-8")
    with gather_warnings() as warnings:
        positions, _ = read_position_table(folder / "sites.csv")
    return [*positions.points[0], *positions.normals[0]], " ".join(warnings)


TOOLBOX = "brainX,brainY,brainZ,skullX,skullY,skullZ"


@pytest.mark.parametrize(
    ("titles", "cells", "warned"),
    [
        ("x,y,z,normal_x,normal_y,normal_z", "10,20,30,3,0,4", False),
        ("x (cm),y (cm),z (cm),normal_x,normal_y,normal_z", "1,2,3,3,0,4", False),
        ("x (m),y (m),z (m),normal_x,normal_y,normal_z", "0.01,0.02,0.03,3,0,4", False),
        (TOOLBOX, "20,-7,26,20,-10,30", True),  # x is forward, and y is to the left
        ("ml1,ap1,dv1,ml2,ap2,dv2", "1,2,3,1.3,2,3.4", False),  # in cm
    ],
)
def test_one_site_in_each_kind_of_table(tmp_path, titles, cells, warned):
    site, warnings = read_row(tmp_path, titles, cells)
    assert site == pytest.approx([10, 20, 30, 0.6, 0, 0.8])
    assert ("has no normals" in warnings) == warned


def test_a_row_of_the_toolbox_whose_two_points_are_the_same_is_refused(tmp_path):
    with pytest.raises(NhpgridError, match="no direction to drill in"):
        read_row(tmp_path, TOOLBOX, "20,-10,30,20,-10,30")
