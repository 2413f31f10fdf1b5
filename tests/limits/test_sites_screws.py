"""Automatic screws: the room that each needs, and which of the free places it takes."""

from dataclasses import replace

import numpy as np
import pytest
from heads import CENTRE, apart
from round_heads import (
    HOLE,
    INNER,
    OUTER,
    TOP,
    bone,
    box,
    head,
    leaning,
    near,
    plan_on,
    slab,
    unit,
    with_ct,
)

from nhpgrid.sites.methods import screws
from nhpgrid.sites.methods.exposure import Exposure
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.holes import Holes
from nhpgrid.sites.methods.zones.shapes import Ball, Zone

pytestmark = pytest.mark.decides("sites/methods/screws.py")

KIND = screws.ScrewKind(diameter=2.0, lengths=(1.0, 2.0), margin=0.5)
"""Its head has a radius of 2 mm."""
ALL_BARE = Exposure(margin=99)


def holes(ways, are_screws=False):
    ways = unit(ways)
    return Holes.along_normals("ab"[: len(ways)], CENTRE + OUTER * ways, ways, HOLE, are_screws)


def free(taken=None, exposure=ALL_BARE, kind=KIND, skull=None, zones=()):
    return screws._free_places(
        Head.of(head(skull), "skull", zones), taken or holes([TOP]), exposure, kind
    )


def test_the_places_reach_up_to_each_limit_and_not_beyond():
    """The holes that are taken have a radius of 1.5 mm, and the head of that screw has 3 mm."""
    taken = holes([[1, 1, 3], [-1, 1, 3]], [False, True])
    post = Zone("post", Ball(CENTRE + OUTER * unit([1, -1, 3]), 3), 1)
    found = free(taken, zones=(post,))
    rooms = (
        (np.abs(found.points[:, 0]) - 2 - 1, 1.5),  # from the sinus to the thread
        (apart(found.points, taken.points[0]) - 1.5 - 2, 1.5),
        (apart(found.points, taken.points[1]) - 3 - 2, 1.5),
        (apart(found.points, post.shape.centre) - 3 - 1 - 2, 3),
    )
    for gaps, room in rooms:
        assert room < gaps.min() < 1.1 * room
    assert np.degrees(np.arccos(found.normals[:, 2].min())) == near(55, 1)
    assert found.room == near(OUTER - INNER - 0.5)
    assert all(word in found.why_no_more for word in ("sinus", "an electrode", "keep-out zone"))


def test_the_screwdriver_needs_its_room_above_the_bone_too():
    bar = Zone("bar", Ball(CENTRE + (OUTER + 20) * leaning(0.5), 2), 0)
    found = free(zones=(bar,))
    assert 3 < apart(found.points + 20 * found.normals, bar.shape.centre).min() - 2 - 2 < 3.4


def test_a_screw_is_on_exposed_bone_and_within_12_mm_of_an_electrode():
    taken = holes([[1, 1, 2], [-1, -1, 2]])
    points = free(taken, Exposure()).points
    assert 11.5 < apart(points[:, None], taken.points).min(axis=1).max() <= 12
    assert 3.6 < taken.points[0, 2] - points[:, 2].min() < 4


@pytest.mark.parametrize(("cover", "why"), [(5.8, "the rest is taken"), (6.2, "100% is under too")])
def test_a_screw_is_not_under_too_much_muscle(cover, why):
    def share(at):
        return slab(apart(at, 0), INNER, OUTER) - 0.6 * slab(apart(at, 0), OUTER + cover, 999, 0.5)

    assert why in free(exposure=Exposure(8, 6), skull=with_ct(share, air=-0.6)).why_no_more


@pytest.mark.parametrize(("shortest", "fits"), [(2.4, True), (2.6, False)])
def test_the_bone_must_take_the_shortest_screw(shortest, fits):
    found = free(exposure=Exposure(), kind=replace(KIND, lengths=(shortest, 9)))
    assert (len(found.points) > 0, "too thin" not in found.why_no_more) == (fits, fits)


def test_a_plan_in_which_no_electrode_has_a_site_gets_no_automatic_screws(tmp_path):
    layout = {"electrodes": {"in the air": {"mm": CENTRE + 60 * TOP}}}
    plan, warnings = plan_on(tmp_path, head(), layout=layout, screws={"count": 2, "lengths": 2})
    assert "Only 0 of the 2 screws fit. No electrode has a site." in warnings
    assert set(plan.flags["in the air"]) == {"no_site"}


PLATE = box([-25, -25, INNER], [25, 25, OUTER])
"""Flat, and wide enough to be most of the vault's bone."""


@pytest.fixture
def chosen(monkeypatch):
    """(y, length) of the screws, from free places on a line along y.

    A screw is at y = -10 already, and an electrode at y = 20.
    """

    def on_the_line(along):
        return CENTRE + [[8, y, OUTER] for y in along]

    def choose(along, rooms=3.0, count=1, cells=()):
        up, rooms = np.tile(TOP, (len(along), 1)), np.broadcast_to(rooms, len(along))
        places = screws._FreePlaces(on_the_line(along), up, rooms, "")
        monkeypatch.setattr(screws, "_free_places", lambda *_: places)
        taken = Holes.along_normals(
            "ab", on_the_line([-10, 20]), np.array([TOP, TOP]), HOLE, [True, False]
        )
        plate = Head.of(head(bone(PLATE, *cells)), "skull")
        found, _ = screws.place_screws(plate, taken, ALL_BARE, KIND, count)
        return [(round(point[1] - CENTRE[1], 3), length) for point, length in found]

    return choose


@pytest.mark.parametrize(("other", "along"), [(4.35, [4.35, 10]), (4.65, [10])])
def test_the_heads_of_two_automatic_screws_are_one_and_a_half_mm_apart(chosen, other, along):
    assert chosen([other, 10], count=2) == [(y, 2) for y in along]


def test_the_length_is_that_of_a_screw_and_so_none_passes_over_the_sinus():
    plate, points = Head.of(head(bone(PLATE)), "skull"), CENTRE + [[2.9, 0, OUTER], [3.1, 0, OUTER]]
    assert [screws.longest_that_passes(plate, at, TOP, KIND) for at in points] == [None, 2]


def air_cell(beyond, under_the_surface=0.8):
    """All across the line of places, from this y on."""
    return box([0, beyond, 29.2], [16, 20, OUTER - under_the_surface])


@pytest.mark.parametrize(("beyond", "y"), [(12.1, 10), (11.9, 0)])
def test_a_place_is_preferred_if_the_screw_passes_1_mm_beside_it_too(chosen, beyond, y):
    assert chosen([0, 10], cells=[air_cell(beyond)]) == [(y, 2)]


def test_a_place_that_passes_only_in_its_middle_is_the_last_choice_and_one_that_fails_is_none(
    chosen,
):
    assert chosen([10], cells=[air_cell(11.5)]) == [(10, 2)]
    assert chosen([10], cells=[air_cell(10.5, 2)]) == [(10, 1)]
    assert chosen([10], cells=[air_cell(10.5)]) == []


@pytest.mark.parametrize(
    ("room", "sound_at", "y"),
    [(1.95, 1.6, 10), (1.95, 2.3, 2.3), (2.8, 2.2, 10), (2.8, 3.2, 3.2), (3.0, 9, 10)],
)
def test_thicker_bone_is_worth_some_distance(chosen, room, sound_at, y):
    """Half the length counts for 62%, and under 0.9 mm to spare for 65%, of the distance + 1 mm."""
    assert chosen([sound_at, 10], [3.5, room]) == [(y, 2)]
