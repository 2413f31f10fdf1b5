"""The margin of each check, against closed forms on spheres."""

from copy import deepcopy
from dataclasses import asdict, replace

import numpy as np
import pytest
from heads import CENTRE, RADIUS, apart, pose
from round_heads import (
    HOLE,
    INNER,
    OUTER,
    SIZE,
    TOP,
    bone,
    box,
    crossings,
    head,
    leaning,
    near,
    off_top,
    round_brain,
    shell,
    sites_at,
    sphere,
    unit,
    words,
)

from nhpgrid.core.warning_log import gather_warnings
from nhpgrid.sites.methods.check.holes import check_holes
from nhpgrid.sites.methods.check.sites import check_sites, with_checks
from nhpgrid.sites.methods.flags import with_more
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.holes import Holes, HoleSize
from nhpgrid.sites.methods.zones.shapes import Ball, Cylinder, Solid, Zone

pytestmark = pytest.mark.decides(
    *(
        f"sites/methods/check/{name}.py"
        for name in (
            "findings", "holes", "overlap", "raised", "screws", "seat", "sites", "survey",
            "thickness", "unchecked",
        )
    ),
    "sites/methods/sinus.py",
    "sites/methods/footprint.py::bone_depth",
    "sites/methods/footprint.py::distance_to_brain",
    "sites/methods/footprint.py::sample_footprints",
    "sites/methods/flags.py::with_more",
)  # fmt: skip

NEEDED = 1.7
WAYS = unit([TOP, [2, 1, 2], [-3, -2, 1], [-1, 4, 2]])


def fixed_at(ways, moved_by, radius=OUTER):
    nowhere, ways = np.full((len(ways), 3), np.nan), np.array(ways)
    wanted = CENTRE + (radius + np.array(moved_by))[:, None] * ways
    fixed = np.ones(len(ways), bool)
    return sites_at(
        ways, radius, wanted=wanted, fixed=fixed, brain_points=nowhere, brain_normals=nowhere
    )


def test_good_bone_raises_no_flag_and_no_warning():
    with gather_warnings() as warnings:
        checks = check_sites(head(), sites_at(WAYS))
    assert words(checks) == [set()] * 4 and not warnings
    assert checks.thickness == near(OUTER - INNER)
    assert checks.least_thickness == near(OUTER - INNER)
    assert checks.margin("thin") == near(OUTER - INNER - NEEDED)
    assert np.isnan([checks.clearance, checks.margin("keep_out")]).all()


@pytest.mark.parametrize(("depth", "flags"), [(2.45, set()), (2.55, {"thin"})])
def test_thin_is_raised_once_the_hole_and_its_margin_exceed_the_bone(depth, flags):
    checks = check_sites(head(), sites_at([TOP], hole=HoleSize(3, depth, 0.5)))
    assert checks.margin("thin") == near(3 - depth - 0.5)
    assert words(checks) == [flags]


def test_thickness_is_the_middles_and_least_thickness_the_rims():
    shift, radius = np.array([0, 2.5, 0]), 5
    skull = bone(sphere(INNER, shift), sphere(OUTER))
    checks = check_sites(
        head(skull, round_brain(26)), sites_at([TOP], hole=HoleSize(2 * radius, 1.2, 0.5))
    )
    y = np.linspace(-radius, radius, 101)
    across = np.sqrt(OUTER**2 - y**2) - np.sqrt(INNER**2 - (y - 2.5) ** 2)
    assert checks.thickness == near(across[50])
    assert checks.least_thickness == near(across.min())
    assert checks.margin("thin") == near(across.min() - NEEDED)


def test_thin_counts_the_room_to_a_brain_that_reaches_into_the_bone():
    checks = check_sites(head(brain=round_brain(30.8)), sites_at(WAYS))
    assert checks.thickness == near(OUTER - INNER)
    assert checks.least_thickness == near(OUTER - 30.8)
    assert checks.margin("thin") == near(OUTER - 30.8 - NEEDED)
    assert words(checks) == [{"thin"}] * 4


def test_the_reason_for_thin_gives_no_negative_thickness():
    """On a slanted seat with the brain outside the bone, the least thickness is under zero."""
    sites = sites_at([TOP], normals=leaning(np.radians(-15))[None])
    checks = check_sites(head(brain=round_brain(OUTER + 0.8)), sites)
    assert checks.least_thickness[0] < 0
    assert "only 0.00 mm of bone" in checks.flags[0]["thin"]
    assert "needs 1.7 mm" in checks.flags[0]["thin"]


def test_bone_that_stands_above_a_slanted_seat_does_not_count():
    normal = leaning(np.radians(-15))
    checks = check_sites(head(), sites_at([TOP], normals=normal[None]))
    uphill = CENTRE + OUTER * TOP + 1.5 * leaning(np.radians(75))
    downhill = CENTRE + OUTER * TOP - 1.5 * leaning(np.radians(75))
    rim = np.array([uphill, downhill])
    (outer, _), (inner, _) = (crossings(rim, -normal, radius) for radius in (OUTER, INNER))
    assert checks.least_thickness == near((inner - np.maximum(outer, 0)).min(), 0.04)


@pytest.mark.parametrize("cap", [6, 1])
def test_no_thickness_where_the_inner_table_is_missing(cap):
    skull = bone(sphere(INNER, keep=off_top(cap)), sphere(OUTER))
    checks = check_sites(head(skull), sites_at(WAYS[:2]))
    assert words(checks) == [{"no_thickness"}, set()]
    assert checks.thickness == near([np.nan, 3])
    assert checks.least_thickness == near([np.nan, 3])
    share = -checks.margin("no_thickness")
    assert share[1] == 0 and (share[0] == 1 if cap > 1.5 else 0.2 < share[0] < 0.8)


@pytest.mark.parametrize(("deep", "flags"), [(0.09, set()), (0.11, {"no_thickness"})])
def test_bone_deep_in_the_brain_is_not_taken_for_the_inner_table(deep, flags):
    below = box([-5, -5, 15], [5, 5, RADIUS - deep * SIZE])
    skull = bone(sphere(INNER, keep=off_top(6)), sphere(OUTER), below)
    checks = check_sites(head(skull), sites_at([TOP]))
    assert words(checks) == [flags]
    assert checks.least_thickness == near(np.nan if flags else OUTER - RADIUS)


@pytest.mark.parametrize(("share", "flags"), [(0.26, {"unchecked"}), (0.34, set())])
def test_a_skull_has_an_inner_table_if_that_lines_enough_of_its_vault(share, flags):
    inner = sphere(INNER, keep=lambda ways: ways[:, 2] > 1 - 0.7 * share)
    assert words(check_sites(head(bone(inner, sphere(OUTER))), sites_at([TOP]))) == [flags]


@pytest.mark.parametrize("offset", [0.3, 0.6, 0.9, 1.2])
def test_an_air_cell_half_a_millimetre_wide_is_found_anywhere_under_the_hole(offset):
    cell = box([-0.24, offset - 0.24, 30], [0.24, offset + 0.24, 31])
    checks = check_sites(head(bone(sphere(INNER), sphere(OUTER), cell)), sites_at([TOP]))
    assert checks.thickness == near(3)
    assert checks.least_thickness == near(np.sqrt(OUTER**2 - offset**2) - 31)
    assert words(checks) == [{"thin"}]


def test_a_vault_far_from_the_origin_has_the_same_thickness():
    shift, vault = (
        [0, 0, -200],
        [sphere(r, keep=lambda ways: ways[:, 2] > 0) for r in (INNER, OUTER)],
    )
    away = pose([0, 0, 0], shift)
    sites = sites_at(WAYS)
    sites = replace(
        sites,
        holes=replace(sites.holes, points=sites.points + shift),
        brain_points=sites.brain_points + shift,
    )
    checks = check_sites(
        head(bone(*vault).transformed(away), round_brain().transformed(away)), sites
    )
    assert checks.thickness == near(3)
    assert words(checks) == [set()] * 4


def test_an_outer_table_alone_is_unchecked_and_still_keeps_off_the_brain():
    arch = box([15, -25, 25], [25, -10, 27])
    with gather_warnings() as warnings:
        checks = check_sites(head(bone(sphere(29.5), arch)), sites_at(WAYS, 29.5))
    assert not warnings
    assert np.isnan([checks.thickness, checks.least_thickness]).all()
    assert checks.margin("thin") == near(29.5 - RADIUS - NEEDED)
    assert words(checks) == [{"thin", "unchecked"}] * 4


@pytest.mark.parametrize(("estimated", "surface"), [(True, "skull"), (False, "scalp")])
def test_only_scanned_bone_has_a_thickness(estimated, surface):
    subject = head(skull_estimated=estimated, scalp=sphere(OUTER))
    checks = check_sites(subject, sites_at(WAYS, hole=HoleSize(3, 9, 1), surface=surface))
    assert np.isnan([checks.thickness, checks.margin("thin"), checks.margin("raised")]).all()
    assert words(checks) == [{"unchecked"} if estimated else set()] * 4


@pytest.mark.parametrize("diameter", [3, 12, 18, 22])
def test_curved_allows_a_sixth_of_the_diameter(diameter):
    checks = check_sites(head(), sites_at(WAYS[1:2], hole=HoleSize(diameter, 1, 0.5)))
    margin = diameter / 6 - (OUTER - np.sqrt(OUTER**2 - diameter**2 / 4))
    assert checks.margin("curved") == near(margin)
    assert words(checks) == [{"curved"} if margin < 0 else set()]


@pytest.mark.parametrize("height", [0.4, 1.0, 2.0])
def test_a_step_under_the_footprint(height):
    """Higher than the hole's radius it is an edge; lower, it is only not flat."""
    step = box([0.7, -5, 31], [6, 5, OUTER + height])
    checks = check_sites(head(bone(sphere(INNER), sphere(OUTER), step)), sites_at([TOP]))
    relief = height + OUTER - np.sqrt(OUTER**2 - 1.5**2)
    assert checks.margin("edge") == near(min(1.5 - relief, 0))
    assert checks.margin("curved") == near(0.5 - relief if relief < 1.5 else np.nan)


def test_edge_at_a_gap_and_on_metal():
    gap = bone(sphere(INNER), box([-9, -9, 30], [0.1, 9, OUTER]))
    metal = bone(sphere(INNER), sphere(OUTER), metal=lambda at: at[:, 0] > 0)
    for skull in (gap, metal):
        checks = check_sites(head(skull), sites_at([TOP], hole=HoleSize(2, 1, 0.5)))
        assert checks.margin("edge") == near(-0.47, 0.1)
        assert "edge" in checks.flags[0]


@pytest.mark.parametrize(("start", "share"), [(-5, 1), (0.05, 0.47), (1.6, 0)])
def test_blocked_is_the_share_of_the_footprint_under_other_bone(start, share):
    skull = bone(sphere(INNER), sphere(OUTER), box([start, -5, 40], [5, 5, 42]))
    checks = check_sites(head(skull), sites_at(WAYS[:2]))
    assert checks.margin("blocked") == near([-share, 0], 0.05)
    assert words(checks) == [{"blocked"} if share else set(), set()]


def test_overlap_is_the_chord_minus_a_diameter():
    checks = check_sites(head(), sites_at(leaning(np.array([0, 0.09, 0.19, 0.8]))))
    chords = 2 * OUTER * np.sin(np.array([0.09, 0.09, 0.1, 0.61]) / 2)
    assert checks.margin("overlap") == near(chords - 3, 1e-9)
    assert words(checks) == [{"overlap"}, {"overlap"}, set(), set()]


ZONES = {
    "ball by the site": (Ball(CENTRE + [0, 9, OUTER], 2), 7),
    "ball by the approach": (Ball(CENTRE + [6, 8, 70], 4), 6),
    "ball on the approach": (Ball(CENTRE + [0, 1, 70], 4), -3),
    "upright post": (Cylinder(CENTRE + [8, 0, 30], CENTRE + [8, 0, 60], 3), 5),
    "end of a bar": (Cylinder(CENTRE + [0, -4, 50], CENTRE + [0, -30, 50], 3), 4),
    "box": (Solid(box([3, 4, 40], [9, 9, 50])), 5),
}


@pytest.mark.parametrize("name", ZONES)
@pytest.mark.parametrize("clearance", [0, 4])
def test_keep_out_is_measured_from_the_rim_along_the_whole_approach(name, clearance):
    shape, from_axis = ZONES[name]
    checks = check_sites(head(), sites_at([TOP]), [Zone(name, shape, clearance)])
    assert checks.clearance == near(from_axis - 1.5)
    assert checks.margin("keep_out") == near(from_axis - 1.5 - clearance)
    assert words(checks) == [{"keep_out"} if from_axis < 1.5 + clearance else set()]


def test_every_zone_and_every_doubt_is_given():
    zones = [
        Zone("post", Ball(CENTRE + [0, 6, 40], 2), 3),
        Zone("chamber", Ball(CENTRE + [0, -9, 40], 2), 8),
    ]
    checks = check_sites(head(doubts=("One.", "Two.")), sites_at(WAYS[[0, 2]]), zones)
    assert (checks.clearance[0], checks.margin("keep_out")[0]) == near((2.5, -2.5))
    assert words(checks) == [{"keep_out", "doubtful"}, {"doubtful"}]
    assert all(zone.name in checks.flags[0]["keep_out"] for zone in zones)
    assert all(text in checks.flags[1]["doubtful"] for text in ("One.", "Two."))


def beside_its_point(skull, shifts):
    """Sites that were planned for the top of the brain, but are above points this far from it."""
    ways = leaning(2 * np.arcsin(np.array(shifts) / 2 / RADIUS))
    tops = np.tile(TOP, (len(ways), 1))
    sites = sites_at(ways, brain_points=CENTRE + RADIUS * tops, brain_normals=tops)
    return check_sites(head(skull), sites).margin("displaced")


def test_displaced_allows_4_mm_and_1_mm_past_a_gap():
    shifts = np.array([0, 3, 6])
    assert beside_its_point(shell(), shifts) == near(0.09 * SIZE - shifts, 0.1)
    opened = bone(sphere(INNER, keep=off_top(2)), sphere(OUTER, keep=off_top(2)))
    assert beside_its_point(opened, shifts) == near(0.025 * SIZE - shifts, 0.1)


def test_a_fixed_point_may_move_about_2_mm():
    checks = check_sites(head(), fixed_at(WAYS, [0, -2.1, 2.4, -2.4]))
    margin = checks.margin("displaced")
    assert margin[0] == near(0.05 * SIZE)
    assert margin[0] - margin == near([0, 2.1, 2.4, 2.4], 1e-9)
    assert words(checks) == [set(), set(), {"displaced"}, {"displaced"}]


def test_raised_is_over_twice_the_usual_height_or_above_all_around_it():
    heights = np.array([4, 7.9, 12])
    checks = check_sites(head(), sites_at(WAYS[:3], RADIUS + heights))
    above_the_vault, above_its_surroundings = (
        f.margin for f in checks.findings if f.flag == "raised"
    )
    assert above_the_vault == near(2 * (OUTER - RADIUS) + 0.04 * SIZE - heights, 0.1)
    assert (above_the_vault < 0).tolist() == [False, False, True]
    assert above_its_surroundings == near(1.8 - (heights - 4), 0.1)


def from_the_top(ways):
    return np.degrees(np.arccos(ways[:, 2].clip(-1, 1)))


@pytest.mark.parametrize(
    ("cap", "ridge", "flags"),
    [(23, 99, {"raised"}), (28, 99, set()), (11.5, 16, {"raised"}), (15.5, 20, set())],
)
def test_a_cap_is_raised_if_one_of_two_rings_goes_around_it(cap, ridge, flags):
    """The rings are 13.6 and 25.8 degrees from the site. Beyond `ridge`, the bone is high again."""
    outer = sphere(lambda w: OUTER + 2.5 * ((from_the_top(w) < cap) | (from_the_top(w) > ridge)))
    checks = check_sites(head(bone(sphere(INNER), outer)), sites_at([TOP], OUTER + 2.5))
    assert words(checks) == [flags]


@pytest.mark.parametrize(("gap", "flags"), [(60, {"raised"}), (90, set())])
def test_a_ring_with_a_quarter_of_it_over_a_gap_says_nothing(gap, flags):
    def keep(ways):
        turn = np.degrees(np.arctan2(ways[:, 1], ways[:, 0]))
        return (from_the_top(ways) < 9) | (turn < -15) | (turn > gap - 15)

    outer = sphere(lambda ways: OUTER + 2.5 * (from_the_top(ways) < 8), keep=keep)
    skull = bone(sphere(INNER, keep=keep), outer)
    assert words(check_sites(head(skull), sites_at([TOP], OUTER + 2.5))) == [flags]


def test_a_site_with_no_place_has_no_site_and_no_numbers():
    zone = Zone("post", Ball(CENTRE + [0, 30, 60], 2), 0)
    sites = sites_at(WAYS[:2])
    sites.points[1] = sites.holes.normals[1] = np.nan
    checks = check_sites(head(), sites, [zone])
    assert words(checks) == [set(), {"no_site"}]
    assert np.isnan([checks.thickness[1], checks.least_thickness[1], checks.clearance[1]]).all()


def test_checking_moves_nothing():
    subject = head(bone(sphere(INNER), sphere(OUTER)))
    sites = sites_at(leaning(np.array([0, 0.02, 0.7])), [OUTER, OUTER, 45], HoleSize(3, 5, 1))
    zone = Zone("post", Ball(CENTRE + OUTER * TOP, 5), 1)
    before, skull = deepcopy(sites), subject.anatomy.skull.surface.vertices.copy()
    checks = check_sites(subject, sites, [zone])
    result = with_checks(sites, checks, *np.zeros((2, 3)))
    assert all(checks.flags) and result.flags == checks.flags
    np.testing.assert_equal(asdict(sites), asdict(before))
    np.testing.assert_equal(subject.anatomy.skull.surface.vertices, skull)
    for name in ("names", "points", "normals", "coordinates", "brain_points"):
        np.testing.assert_equal(getattr(result, name), (vars(before) | vars(before.holes))[name])
    for name in ("thickness", "least_thickness", "clearance"):
        np.testing.assert_equal(getattr(result, name), getattr(checks, name))
    assert apart(zone.shape.centre, CENTRE + OUTER * TOP) == 0


def test_a_site_in_mid_air_is_all_edge():
    assert check_sites(head(), sites_at([TOP], OUTER + 3.5)).margin("edge") == near(-1)


def test_a_row_that_does_not_reach_around_the_brain_is_no_site():
    sites = sites_at(WAYS[:2])
    sites.brain_points[1] = np.nan
    assert words(check_sites(head(), sites)) == [set(), {"no_site"}]


def test_a_scalp_position_that_was_moved_onto_the_skin():
    """It is `ear` if an arc gave it, and `displaced` if it was fixed in mm."""
    ears = {"lpa": np.array([30.0, 90, 80]), "rpa": np.array([94.0, 90, 80])}
    moves, cut = np.array([0.58, 0.7, 0.58, 0.7]), np.array([0, 0, 1, 0], bool)
    sites = replace(fixed_at(WAYS, moves), surface="scalp", fixed=np.array([0, 0, 1, 1], bool))
    sites = replace(sites, metric="scalp", past_a_cut=cut)
    checks = check_sites(head(landmarks=ears, scalp=sphere(OUTER)), sites)
    assert np.fmin(checks.margin("ear"), checks.margin("displaced")) == near(0.64 - moves, 1e-9)
    assert words(checks) == [set(), {"ear"}, {"edge"}, {"displaced"}]


@pytest.mark.parametrize("degrees", [0, 1, 10, 25])
def test_a_slanted_hole_in_a_flat_plate(degrees):
    """What is left is measured across the bone, under the lowest point of the hole's rim."""
    plate = bone(box([-25, -25, 29], [25, 25, 32]), sphere(INNER - 0.5), sphere(INNER - 0.3))
    slant, holes = np.radians(degrees), sites_at([TOP]).holes
    checks = check_holes(Head.of(head(plate), "skull"), holes.along(leaning(slant)[None]))
    assert checks.margin("thin") == near(3 - 1.2 * np.cos(slant) - 1.5 * np.sin(slant) - 0.5)
    assert checks.margin("curved") == near(0.5), "the bone is as flat as ever"


def test_each_hole_is_checked_with_its_own_size():
    sizes = [HoleSize(3, 1, 0.5), HoleSize(2, 2.6, 0.5), HoleSize(9, 1, 1.5)]
    ways = leaning(np.array([0.0, -0.5, 0.15]))
    holes = Holes.along_normals("abc", CENTRE + OUTER * ways, ways, sizes)
    checks = check_holes(Head.of(head(), "skull"), holes)
    assert checks.margin("thin") == near([1.5, -0.1, 0.5])
    assert words(checks) == [{"overlap"}, {"thin"}, {"overlap"}]


@pytest.mark.parametrize(("lean", "flags"), [(0, set()), (-20, set()), (20, {"blocked"})])
def test_a_slanted_drill_is_blocked_by_what_is_on_its_own_line(lean, flags):
    skull = bone(sphere(INNER), sphere(OUTER), box([5, -3, 50], [9, 3, 52]))
    holes = sites_at([TOP]).holes.along(leaning(np.radians([lean])))
    assert words(check_holes(Head.of(head(skull), "skull"), holes)) == [flags]


@pytest.mark.parametrize(
    ("change", "sound", "faulty"),
    [("degrees", 1.9, 2.1), ("diameter", 3.09, 3.11), ("depth", 1.245, 1.255), ("y", 0.045, 0.055)],
)
def test_without_its_ct_a_plan_vouches_only_for_its_own_holes(change, sound, faulty):
    planned = sites_at(WAYS[1::-1]).holes
    stored = replace(Head.of(head(), "skull"), planned_holes=planned)

    def flags(degrees=0, diameter=3, depth=1.2, y=0):
        point, size = planned.points[1:] + [0, y, 0], HoleSize(diameter, depth, 0.5)
        holes = Holes.along_normals("b", point, TOP[None], size)
        return words(check_holes(stored, holes.along(leaning(np.radians([degrees])))))

    assert flags(**{change: sound}) == [set()]
    assert flags(**{change: faulty}) == [{"unchecked"}]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"lacking": "The skull's file is missing."}, "file is missing"),
        ({"surface": "scalp", "lacking": "The zones are missing."}, "zones are missing"),
        ({"surface": "brain", "outside": None}, "no skull"),
        ({"scanned": False}, "only an estimate"),
    ],
)
def test_a_hole_that_was_not_measured_says_why(change, reason):
    checks = check_holes(replace(Head.of(head(), "skull"), **change), sites_at([TOP]).holes)
    assert reason in checks.flags[0]["unchecked"]


def screws_at(x, y, screws):
    x, y = np.array([x, y], float)
    ways = np.column_stack([x, y, np.sqrt(OUTER**2 - x**2 - y**2)]) / OUTER
    holes = Holes.along_normals("abcd", CENTRE + OUTER * ways, ways, HoleSize(2, 2, 0.5), screws)
    return check_holes(Head.of(head(), "skull"), holes)


def test_only_a_screw_must_stay_2_mm_from_the_midline():
    checks = screws_at([2.9, -2.9, 3.1, 0], [-12, -4, 4, 12], [True, True, True, False])
    assert checks.margin("keep_out") == near([-0.1, -0.1, 0.1, np.nan], 1e-9)
    assert words(checks) == [{"keep_out"}, {"keep_out"}, set(), set()]
    assert np.isnan(checks.clearance).all(), "the sinus is no zone"


def test_the_head_of_a_screw_is_twice_as_wide_as_its_thread():
    checks = screws_at([9, 9, -9, -9], [-1.45, 1.45, -1.55, 1.55], [True, False, True, False])
    assert words(checks) == [{"overlap"}, set(), set(), set()]
    assert "would touch b" in checks.flags[0]["overlap"]


def test_rows_with_one_name_are_alternatives_and_do_not_overlap():
    holes = sites_at(leaning(np.array([0, 0.01, 0.5]))).holes
    checks = check_holes(Head.of(head(), "skull"), replace(holes, names=("a", "a", "b")))
    assert words(checks) == [set()] * 3


def test_an_overlap_is_found_between_the_first_and_the_last_of_many_holes():
    points = CENTRE + np.outer([*range(0, 1800, 4), 1], [1.0, 0, 0])
    holes = Holes.along_normals(list(map(str, range(451))), points, 0 * points + TOP, HOLE)
    flags = check_holes(Head("scalp"), holes).flags
    assert [row for row, own in enumerate(flags) if own] == [0, 450]
    assert "overlaps electrode 450: their centres are 1.0 mm apart" in flags[0]["overlap"]


def test_a_place_is_safe_despite_its_neighbours_and_doubts_but_not_in_a_zone():
    sites, zone = sites_at(leaning(np.array([0, 0.01, 0.8]))), Ball(CENTRE + 40 * leaning(0.8), 2)
    checks = check_sites(head(doubts=("Why.",)), sites, [Zone("post", zone, 0)])
    assert checks.safe_places.tolist() == [True, True, False]


def test_a_hole_that_is_checked_again_keeps_its_flags_and_gains_the_new_ones():
    found = {"thin": "new", "blocked": "new", "overlap": "new"}
    assert with_more({"thin": "old"}, found, "Now: ") == {
        "thin": "old", "blocked": "Now: new", "overlap": "new",
    }  # fmt: skip


def test_no_holes_have_no_flags():
    assert check_holes(Head.of(head(), "skull"), sites_at([TOP]).holes.rows([])).flags == ()
