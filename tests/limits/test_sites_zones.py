"""Keep-out zones: the gap to a hole, bores, and zones that are not on the head."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh
from heads import CENTRE, apart, pose
from round_heads import (
    OUTER,
    SIZE,
    TOP,
    box,
    head,
    leaning,
    near,
    plan_on,
    round_brain,
    sites_at,
    sphere,
    words,
)

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.surface import Surface
from nhpgrid.sites.methods.check.holes import check_holes
from nhpgrid.sites.methods.check.keep_out import hole_gaps
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.holes import Holes, HoleSize
from nhpgrid.sites.methods.zones.bores import _walled_in, with_bores_filled
from nhpgrid.sites.methods.zones.plausibility import HeadOutline
from nhpgrid.sites.methods.zones.shapes import Ball, Cylinder, Solid, Zone
from nhpgrid.sites.methods.zones.standing_zone import standing_cylinder
from nhpgrid.subject.methods.frame import Frame, FrameKind

pytestmark = pytest.mark.decides(
    "sites/methods/check/keep_out.py",
    "sites/methods/zones/plausibility.py",
    "sites/methods/zones/shapes.py::distance",
    "sites/methods/zones/bores.py::_chords",
    "sites/methods/zones/bores.py::_walled_in",
    "sites/methods/zones/standing_zone.py::standing_cylinder",
    "sites/zones.py::resolve_zones",
    "sites/zones.py::_standing",
    "sites/zones.py::_typed",
)

HOLE = HoleSize(3, 3, 0.5)


def gap(shape, site=(0, 0, 0), normal=(0, 0, 1)):
    hole = Holes.along_normals("a", np.array([site], float), np.array([normal], float), HOLE)
    return hole_gaps(shape, hole)[0]


def solid(mesh):
    return Solid(with_bores_filled(Surface(np.array(mesh.vertices), np.array(mesh.faces))))


@pytest.mark.parametrize(
    ("centre", "expected"), [([0, 0, -5], 1), ([1.4, 0, -4.2], 0.2), ([4.5, 0, -7], 4)]
)
def test_the_floor_is_flat(centre, expected):
    assert gap(Ball(np.array(centre, float), 1)) == pytest.approx(expected, abs=0.01)


def test_a_zone_under_the_surface_or_at_the_floors_rim_is_met():
    assert gap(Ball(np.array([0, 0, -2.8]), 1)) < 0
    assert gap(Ball(np.array([2.1, 0, -3.6]), 1)) < 0
    assert gap(solid(trimesh.creation.box(bounds=[[1, 1, -9], [5, 5, -2.95]]))) < 0
    assert gap(solid(trimesh.creation.box(bounds=[[-9, -9, -9], [9, 9, -3.1]]))) == pytest.approx(
        0.1, abs=0.01
    )


def test_a_ring_with_a_sloping_wall_is_forbidden():
    funnel = trimesh.creation.revolve(np.array([[7, 0], [11, 0], [11, 2], [9, 2], [7, 0.0]]))
    assert gap(solid(funnel)) < 0


@pytest.mark.parametrize(
    ("lean", "along", "aside", "words_of_the_reason"),
    [
        (30, 25, 3.9, "The drill's way to the hole is only 0.4 mm from"),
        (30, 25, 4.1, None),
        (-30, 25, 0, "The drill's way to the hole runs into"),
        (30, -1, 3.9, "The hole is only 0.4 mm from"),
        (30, -1, 4.1, None),
    ],
)
def test_a_slanted_drill_meets_zones_along_its_own_line(lean, along, aside, words_of_the_reason):
    """The zone is far from the normal, or under the surface on the side that the hole goes to."""
    axis, site = leaning(np.radians(lean)), CENTRE + OUTER * TOP
    ball = Ball(site + along * axis + aside * leaning(np.radians(lean - 90)), 2)
    holes = sites_at([TOP]).holes.along(axis[None])
    checks = check_holes(Head("scalp", zones=(Zone("post", ball, 0.5),)), holes)
    assert checks.clearance == near(aside - 2 - 1.5)
    assert words(checks) == [{"keep_out"} if words_of_the_reason else set()]
    assert (words_of_the_reason or "") in checks.flags[0].get("keep_out", "")


def test_the_floor_of_a_slanted_hole_is_on_its_own_line():
    axis = leaning(np.radians(40))
    hole = Holes.along_normals("a", np.zeros((1, 3)), TOP[None], HOLE).along(axis[None])
    assert hole_gaps(Ball(-4.5 * axis, 1), hole) == near(0.5)


def test_a_long_slanting_bar_is_nearest_where_it_passes_the_drill():
    bar = Cylinder(np.array([4.0, -30, 7]), np.array([4.0, 90, 67]), 1)
    assert gap(bar) == pytest.approx(1.5, abs=0.01)


def test_a_zone_that_is_near_the_floor_and_nearer_higher_up():
    parts = [[[-9, -9, -9], [9, 9, -4]], [[2, -1, 20], [4, 1, 22]]]
    mesh = trimesh.util.concatenate([trimesh.creation.box(bounds=part) for part in parts])
    assert gap(Solid(Surface(np.array(mesh.vertices), np.array(mesh.faces)))) == near(0.5)


def test_distances_to_solids_are_negative_inside():
    points = CENTRE + np.array([[0, 0, 1.0], [1.5, 0, 5], [5, 0, 14], [0, 0, -1]])
    post = Cylinder(CENTRE, CENTRE + 10 * TOP, 2)
    assert post.distance(points) == near([-1, -0.5, 5, 1])
    assert Solid(post.surface).distance(points) == near([-1, -0.5, 5, 1])


@pytest.mark.parametrize(("walled", "inside"), [(0.5, False), (0.62, True)])
def test_a_point_that_is_walled_in_on_over_half_of_its_sides_is_inside(walled, inside):
    bowl = sphere(9, keep=lambda ways: ways[:, 2] < 2 * walled - 1)
    assert (Solid(bowl).distance(CENTRE[None] - 0.3 * TOP) < 0) == inside


def test_a_zone_that_touches_the_floor_is_met():
    assert gap(Ball(np.array([0, 0, -4.002]), 1)) < 0
    assert gap(Cylinder(np.array([1.503, -9, -3.001]), np.array([1.503, 9, -3.001]), 0.001)) < 0


def slotted_tube(radius, slot):
    """The slot is in degrees."""
    tube = trimesh.creation.cylinder(radius, 12, sections=36)
    turn = np.degrees(np.arctan2(tube.triangles_center[:, 1], tube.triangles_center[:, 0]))
    tube.update_faces((np.abs(tube.face_normals[:, 2]) < 0.5) & (np.abs(turn) > slot / 2))
    return tube


@pytest.mark.parametrize(("slot", "is_bore"), [(75, True), (95, False)])
def test_a_chambers_wall_may_have_a_slot(slot, is_bore):
    """The wall must fill 85% of the view from some point inside it."""
    assert (gap(solid(slotted_tube(9, slot)), [-3, 0, -2]) < 0) == is_bore


@pytest.mark.parametrize(("far", "is_bore"), [(2.3, True), (2.7, False)])
def test_a_part_over_two_and_a_half_radii_away_does_not_close_a_slot(far, is_bore):
    mesh = slotted_tube(9, 95) + slotted_tube(9 * far, 0)
    walls = Surface(np.array(mesh.vertices), np.array(mesh.faces))
    assert len(_walled_in(walls, np.zeros((1, 3)), np.array([[0, 1.0, 0]]))[0]) == is_bore


@pytest.mark.parametrize(("width", "is_bore"), [(0.9, False), (1.15, True)])
def test_a_hole_under_1_mm_wide_in_a_thin_plate_is_no_bore(width, is_bore):
    plate = trimesh.creation.annulus(width / 2, 1, 0.3, sections=12)
    assert (solid(plate).distance(np.zeros((1, 3))) < 0) == is_bore


def plan_with_ball(folder, height, **zone):
    """A ball with a radius of 2 mm, over the top. The hole's depth plus the clearance is 3 mm."""
    ball = {"centre": CENTRE + (OUTER + height) * TOP, "radius": 2}
    return plan_on(folder, head(), keep_out=[{"sphere": ball, "clearance": 2, **zone}])


@pytest.mark.parametrize(("far", "warned"), [(0.32, False), (0.38, True), (1.04, True)])
def test_a_zone_that_floats_over_the_head_gets_a_warning(tmp_path, far, warned):
    plan, warnings = plan_with_ball(tmp_path, 2 + far * SIZE)
    assert (f"is {far * SIZE:.0f} mm from the head" in warnings) == warned
    assert set(plan.flags["top"]) == {"keep_out"}


def test_a_zone_that_is_farther_than_the_heads_size_is_refused(tmp_path):
    with pytest.raises(NhpgridError, match="is 49 mm from the head"):
        plan_with_ball(tmp_path, 2 + 49)


def test_a_zone_that_is_deeper_than_a_quarter_of_the_heads_size_is_refused(tmp_path):
    assert plan_with_ball(tmp_path, -2 - 13.5)[1] == ""
    with pytest.raises(NhpgridError, match="15 mm under the top of the head"):
        plan_with_ball(tmp_path, -2 - 15)


@pytest.mark.parametrize(("height", "guessed"), [(0.09, True), (0.11, False)])
def test_a_unit_is_suggested_only_if_it_puts_the_zone_on_the_head(tmp_path, height, guessed):
    point = (CENTRE + (OUTER + height * SIZE) * TOP) * 1000
    with pytest.raises(NhpgridError) as refusal:
        plan_on(tmp_path, head(), keep_out=[{"at": {"mm": point}, "diameter": 9}])
    assert ("in micrometres" in str(refusal.value)) == guessed


def test_an_implant_that_stands_on_nothing_is_refused(tmp_path):
    at = {"mm": CENTRE + (OUTER + 0.38 * SIZE) * TOP}
    with pytest.raises(NhpgridError, match="17 mm from the head"):
        plan_on(tmp_path, head(), keep_out=[{"at": at, "diameter": 9}])
    with pytest.raises(NhpgridError, match="no place on this head"):
        plan_on(
            tmp_path, head(brain=round_brain(shift=6)), keep_out=[{"at": [0.5, 2], "diameter": 9}]
        )


@pytest.mark.parametrize("at", [[0.5, 0], {"mm": CENTRE + (OUTER + 2) * TOP}])
def test_a_standing_zone_reaches_from_under_its_rim_to_20_mm_above_the_bone(tmp_path, at):
    (zone,) = plan_on(tmp_path, head(), keep_out=[{"at": at, "diameter": 20}])[0].zones
    assert apart(zone.shape.end, CENTRE + (OUTER + 20) * TOP) < 0.1
    assert apart(zone.shape.start, CENTRE + (np.sqrt(OUTER**2 - 10**2) - 1) * TOP) < 0.1


def test_a_standing_zone_reaches_down_where_the_head_falls_away_under_its_rim():
    post = standing_cylinder(box([-3, -3, -1], [3, 3, 0]), CENTRE, TOP, 10, 20)
    assert post.start == near(CENTRE - 16 * TOP)


@pytest.mark.parametrize(("coordinates", "x"), [("scan", 7), ("frame", 0)])
def test_a_zone_in_the_scans_coordinates_follows_the_head(tmp_path, coordinates, x):
    subject = replace(head(), frame=Frame.of(FrameKind.STEREOTAXIC, pose([0, 0, 0], [7, 0, 0])))
    zone = {"sphere": {"centre": CENTRE + OUTER * TOP, "radius": 2}, "coordinates": coordinates}
    assert plan_on(tmp_path, subject, keep_out=[zone])[0].zones[0].shape.centre[0] == near(x)


@pytest.mark.parametrize(("far", "floats"), [(0.19, False), (0.23, True)])
def test_with_no_brain_a_zone_floats_at_a_fifth_of_the_scalps_width(far, floats):
    subject = head()
    subject = replace(subject, anatomy=replace(subject.anatomy, brain=None))
    outline = HeadOutline.of(subject, sphere(50))
    assert outline.floats(Ball(CENTRE + (52 + 100 * far) * TOP, 2)) == floats


def test_a_plan_fills_the_bore_of_a_mesh(tmp_path):
    ring = trimesh.creation.annulus(8, 9, 4, sections=12)
    ring.apply_translation(CENTRE + OUTER * TOP).export(tmp_path / "ring.stl")
    plan, _ = plan_on(tmp_path, head(), keep_out=[{"name": "chamber", "mesh": "ring.stl"}])
    assert plan.flags == {
        "top": {"keep_out": "The hole runs into 'chamber', which is a keep-out zone."}
    }
