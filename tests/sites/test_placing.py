"""The brain's metric and the way out to the skull, against closed forms on spheres."""

from functools import cache

import numpy as np
import pytest
import trimesh
from heads import CENTRE, RADIUS, angles, apart, pose, sphere_direction
from round_heads import (
    FACETS,
    INNER,
    OUTER,
    TOP,
    bone,
    box,
    crossings,
    head,
    leaning,
    off_top,
    round_brain,
    sphere,
    unit,
)

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.surface import Surface
from nhpgrid.montages.layout import Electrode, Layout
from nhpgrid.sites.methods.footprint import fit_normals
from nhpgrid.sites.methods.holes import HoleSize
from nhpgrid.sites.methods.place.brain_metric import build_metric
from nhpgrid.sites.methods.place.projector import Projector, place_on_brain_metric
from nhpgrid.subject.methods.tissues import Brain

BACK, FRONT = CENTRE - [0, RADIUS, 0], CENTRE + [0, RADIUS, 0]
PLACES = np.array([[0.5, 0], [0.2, 0], [0.3, -0.6], [0.7, 0.4], [0.7, -1], [0.55, 1]])
WAYS = sphere_direction(*PLACES.T)


@cache
def metric():
    """Oz and Fpz are on the equator, so (ap, ml) are the sphere's own angles."""
    return build_metric(round_brain().surface, BACK, FRONT, 0, 1)


def placed(subject, places=(), points=(), surface="skull", projection="closest"):
    electrodes = [Electrode(f"m{n}", *place) for n, place in enumerate(places)]
    electrodes += [Electrode(f"f{n}", point=tuple(point)) for n, point in enumerate(points)]
    brain = subject.anatomy.brain.surface
    back, front = (brain.vertices[pick(brain.vertices[:, 1])] for pick in (np.argmin, np.argmax))
    own = build_metric(brain, back, front, 0, 1)
    projector = Projector(subject.anatomy, own, surface, projection)
    return place_on_brain_metric(projector, Layout(tuple(electrodes)), HoleSize(3, 1, 0.5))


def test_the_metric_of_a_sphere_is_its_angles():
    places = np.vstack([PLACES, [[0, 0.5], [1, -0.5], [-0.2, 0], [1.1, 0], [0.4, 1.6]]])
    points = metric().place(*places.T)
    assert apart(points, CENTRE + RADIUS * sphere_direction(*places.T)).max() < FACETS
    for arc in (metric().midline, metric().meridian, metric().left, metric().right):
        assert arc.length == pytest.approx(np.pi * RADIUS, abs=FACETS)


def test_oz_and_fpz_are_shares_of_the_midline():
    marks = build_metric(round_brain().surface, BACK, FRONT, 0.1, 0.95).landmarks
    for name, share in {"tf": 0, "oz": 0.1, "fpz": 0.95, "fp": 1}.items():
        assert apart(marks[name], CENTRE + RADIUS * sphere_direction(share, 0)) < FACETS


@pytest.mark.parametrize("projection", ["closest", "normal"])
def test_sites_on_a_concentric_skull_are_radial(projection):
    sites = placed(head(), PLACES, projection=projection)
    assert apart(sites.brain_points, CENTRE + RADIUS * WAYS).max() < FACETS
    assert apart(sites.points, CENTRE + OUTER * WAYS).max() < 0.1
    assert angles(sites.holes.normals, WAYS).max() < 0.5
    assert apart(sites.holes.normals, 0) == pytest.approx(1)
    assert not sites.fixed.any()


SHIFT = np.array([4.0, 3, 0])


@cache
def askew():
    """A skull whose centre is not the brain's, so that the two projections differ."""
    return head(bone(sphere(34, SHIFT), sphere(36, SHIFT)))


def test_normal_goes_along_the_brains_normal_and_takes_the_skulls():
    sites = placed(askew(), PLACES, projection="normal")
    expected = CENTRE + crossings(CENTRE, WAYS, 36, SHIFT)[1][:, None] * WAYS
    assert apart(sites.points, expected).max() < 0.1
    assert angles(sites.holes.normals, expected - CENTRE - SHIFT).max() < 0.5


def test_closest_goes_along_the_skulls_radius_and_keeps_the_midline():
    sites = placed(askew(), PLACES)
    outwards = RADIUS * WAYS[2:] - SHIFT
    assert apart(sites.points[2:], CENTRE + SHIFT + 36 * unit(outwards)).max() < 0.2
    in_plane = CENTRE + [0, 3, 0] + np.sqrt(36**2 - 4**2) * unit(RADIUS * WAYS[:2] - [0, 3, 0])
    assert apart(sites.points[:2], in_plane).max() < 0.2
    assert np.abs(sites.points[:2, 0]).max() < 1e-6


@pytest.mark.parametrize(
    ("surface", "radius"), [("skull", OUTER), ("scalp", 37), ("brain", RADIUS)]
)
def test_each_surface_takes_both_kinds_of_electrode(surface, radius):
    points = CENTRE + (radius + np.array([[-1.0], [2.0]])) * WAYS[2:4]
    sites = placed(head(scalp=sphere(37)), PLACES[:2], points, surface)
    assert apart(sites.points, CENTRE + radius * WAYS[:4]).max() < 0.1
    assert angles(sites.holes.normals, WAYS[:4]).max() < 0.5
    assert sites.fixed.tolist() == [False, False, True, True]
    np.testing.assert_equal(sites.wanted[2:], points)


def test_a_fixed_point_goes_to_the_outer_table_or_has_no_site():
    radii = np.array([26, INNER + 0.2, 31, 40, 46, 10])[:, None]
    sites = placed(head(), points=CENTRE + radii * WAYS)
    assert apart(sites.points[:4], CENTRE + OUTER * WAYS[:4]).max() < 0.15
    assert np.isnan([sites.points[4:], sites.holes.normals[4:]]).all()


@pytest.mark.parametrize("projection", ["closest", "normal"])
def test_there_is_no_site_in_a_wide_gap(projection):
    opened = bone(sphere(INNER, keep=off_top(16)), sphere(OUTER, keep=off_top(16)))
    sites = placed(head(opened), PLACES[[0, 4]], projection=projection)
    assert sites.placed.tolist() == [False, True]
    assert np.isnan(sites.holes.normals[0]).all()
    assert apart(sites.brain_points[0], CENTRE + RADIUS * TOP) < FACETS


def test_a_row_ends_at_the_undersides_middle():
    points = metric().place(np.full(3, 0.5), np.array([1.95, 2.05, -2.05]))
    assert np.isnan(points).any(axis=1).tolist() == [False, True, True]


def test_each_side_is_shared_out_by_its_own_length_and_the_midline_stays_on_x_0():
    shift, ml = np.array([4.0, 0, 0]), np.array([-1, -0.5, 0, 0.5, 1])
    subject = head(bone(sphere(INNER, shift), sphere(OUTER, shift)), Brain(sphere(RADIUS, shift)))
    sites = placed(subject, [(0.5, each) for each in ml], projection="normal")
    top = -np.arcsin(4 / RADIUS)
    ways = leaning(top + np.abs(ml) * (np.sign(ml) * np.pi / 2 - top))
    assert apart(sites.brain_points, CENTRE + shift + RADIUS * ways).max() < 0.05
    expected = CENTRE + shift + OUTER * ways
    expected[2] = CENTRE + [0, 0, np.sqrt(OUTER**2 - 4**2)]
    assert apart(sites.points, expected).max() < 0.1


def test_a_brain_with_no_circumference_is_refused():
    ring = trimesh.creation.torus(20, 8).apply_transform(pose([0, 90, 0], CENTRE))
    with pytest.raises(NhpgridError):
        build_metric(Surface(np.array(ring.vertices), np.array(ring.faces)), BACK, FRONT, 0, 1)
    with pytest.raises(NhpgridError):
        build_metric(round_brain().surface, BACK, BACK, 0, 1)


def test_sites_move_with_the_head():
    shift = np.array([0, -90, -150])
    away = pose([0, 0, 0], shift)
    subject = head(head().anatomy.skull.transformed(away), round_brain().transformed(away))
    sites = placed(subject, PLACES[:4], CENTRE + shift + (INNER + 0.2) * WAYS[4:])
    assert apart(sites.points, CENTRE + shift + OUTER * WAYS).max() < 0.1
    assert angles(sites.holes.normals, WAYS).max() < 0.5


@pytest.mark.parametrize("projection", ["closest", "normal"])
def test_a_mask_that_reaches_beyond_the_bone_still_has_its_sites_on_it(projection):
    sites = placed(head(brain=round_brain(OUTER + 0.8)), PLACES, projection=projection)
    assert apart(sites.points, CENTRE + OUTER * WAYS).max() < 0.1
    assert angles(sites.holes.normals, WAYS).max() < 0.5


@pytest.mark.parametrize("winding", [1, -1])
def test_a_fixed_point_takes_the_closest_outer_table_however_it_is_wound(winding):
    skull = askew().anatomy.skull.surface
    subject = head(bone(Surface(skull.vertices, skull.faces[:, ::winding])))
    radii = np.array([33, 34.4, 35.8, 36.5, 38, 40])[:, None]
    sites = placed(subject, points=CENTRE + SHIFT + radii * WAYS)
    assert apart(sites.points, CENTRE + SHIFT + 36 * WAYS).max() < 0.1
    assert angles(sites.holes.normals, WAYS).max() < 0.5


def test_a_fixed_point_beside_metal_goes_to_the_bone_beneath_it():
    point = 34.5 * WAYS[3]
    screw = box(point + [-0.4, -0.4, 0.3], point + [0.4, 0.4, 1])
    skull = bone(sphere(INNER), sphere(OUTER), screw, metal=lambda at: apart(at, 0) > 33)
    sites = placed(head(skull), points=[CENTRE + point])
    assert apart(sites.points, CENTRE + OUTER * WAYS[3]) < FACETS
    assert angles(sites.holes.normals, WAYS[3]) < 0.5


def test_a_midline_site_goes_to_the_end_of_a_slot_and_not_to_its_nearer_side():
    def keep(ways):
        return (np.abs(ways[:, 0]) > 0.06) | (np.abs(ways[:, 1]) > 0.17)

    (site,) = placed(
        head(bone(sphere(INNER, keep=keep), sphere(OUTER, keep=keep))), PLACES[:1]
    ).points
    assert site[0] == pytest.approx(0, abs=1e-6)
    assert apart(site, CENTRE) == pytest.approx(OUTER, abs=FACETS)
    assert abs(site[1] - CENTRE[1]) == pytest.approx(0.17 * OUTER, abs=2)


@pytest.mark.parametrize("radius", [0.05, 1.5])
def test_the_normal_at_the_rim_of_a_plate_is_the_plates(radius):
    plate, rim = box([-9, -9, 30], [0.3 * radius, 9, 32]), CENTRE + 32 * TOP
    (normal,) = fit_normals(plate, rim[None], unit([[-0.3, 0.2, 1]]), radius)
    assert angles(normal, TOP) < 0.05


@pytest.mark.parametrize("mirror", [1, -1])
def test_left_is_left_whatever_the_order_of_the_mesh(mirror):
    surface = round_brain().surface
    own = build_metric(Surface(surface.vertices * [mirror, 1, 1], surface.faces), BACK, FRONT, 0, 1)
    assert apart(own.place(*PLACES.T), CENTRE + RADIUS * WAYS).max() < FACETS
