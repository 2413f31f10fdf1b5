"""Where a probe may be put, and how many are asked for."""

from dataclasses import replace

import numpy as np
import pytest
from theatres import CENTRE, LONG, TOP, box, left_arm, shell, sites_at, towards, zone

from nhpgrid.core.transform import Space, Transform
from nhpgrid.sites.methods.exposure import Exposure
from nhpgrid.surgery.operation.methods.head_pose import Network
from nhpgrid.surgery.operation.methods.probes import (
    Probe,
    Spots,
    exposed_spots,
    next_probes,
    suggest_probes,
)
from nhpgrid.surgery.operation.methods.seat import seat_of

pytestmark = pytest.mark.decides(
    "surgery/operation/methods/probes.py::exposed_spots",
    "surgery/operation/methods/probes.py::_clear_of",
    "surgery/operation/methods/probes.py::next_probes",
)
SEAT = seat_of(sites_at([TOP], [towards(0)]))


def spots_on(head, leans=(0, 20, 40, 65)):
    ways = [towards(lean, heading) for lean in leans for heading in range(0, 360, 30)]
    sites = CENTRE + 30 * np.array(ways)
    return exposed_spots(head, sites, left_arm(travel=LONG), SEAT, Exposure()).points


def test_a_probe_meets_the_bone_within_55_degrees_and_no_lower_than_the_sites():
    for leans, most in (((0, 20, 40, 65), 55), ((0, 20, 40), 40)):
        heights = spots_on(shell(), leans)[:, 2] - CENTRE[2]
        assert np.degrees(np.arccos(heights.min() / 30)) == pytest.approx(most - 1, abs=1.5)


def test_a_probe_is_8_mm_from_a_zone_even_one_that_is_high_above_it():
    for side, low, nearest in ((8.5, 30, 0), (7.5, 30, -2), (7.5, 80, -2)):
        points = spots_on(shell(zones=[zone(box((side, 60), (-60, 60), (low, 99)))]))
        assert points[:, 0].max() == nearest
        points = spots_on(shell(zones=[zone(box((-60, -side), (-60, 60), (low, 99)))]))
        assert points[:, 0].min() == -nearest


def test_no_probe_is_put_on_metal():
    head = shell()
    bone = head.outside.surface
    metal = replace(head.outside, not_bone=bone.vertices[bone.faces, 0].min(axis=1) > 0)
    assert spots_on(replace(head, outside=metal))[:, 0].max() < 0 < spots_on(head)[:, 0].max()


def test_a_probe_is_3_mm_from_a_steep_slope():
    """The slope of a step reaches 1 mm beyond it, as normals are smoothed."""
    for edge, nearest in ((4.5, 0), (3.5, -2)):
        points = spots_on(shell(box((edge, 60), (-60, 60), (30, 60))), (0, 20, 40))
        assert points[points[:, 0] < edge, 0].max() == nearest


@pytest.mark.parametrize(("count", "apart", "given"), [(6, 3.7, 6), (5, 3.7, 0), (6, 3.3, 0)])
def test_no_probes_are_given_unless_six_are_3_5_mm_apart(count, apart, given):
    points = TOP + np.outer(np.arange(count), [apart, 0, 0])
    spots = Spots(points, points[None], np.tile(towards(0), (1, count, 1)))
    assert len(suggest_probes(spots, TOP[None], SEAT)) == given


@pytest.mark.parametrize(("slip", "count"), [(1.6, 0), (1.8, 1)])
def test_more_probes_are_asked_for_until_a_hidden_slip_is_under_1_7_mm(slip, count):
    """Six known points at the corners of an octahedron, as in test_surgery_touches.py."""
    radius = 40 / (4 * (slip * np.sqrt(7 / 12) / (3.3 * 0.3) - 1 / 6))
    corners = radius * np.vstack([np.eye(3), -np.eye(3)])
    site, network = np.array([0, 0, 40.0]), Network(corners, np.nan * corners, None)
    useful = Probe("useful", site, towards(90, 45))
    asked = next_probes(network, [useful], Transform.identity(Space.PLAN, Space.RIG), site[None])
    assert asked == [useful] * count
