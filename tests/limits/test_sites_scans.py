"""What a CT or a T1 says about a hole: `foreign`, `coarse`, blur, and the cover of muscle."""

from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest
from heads import CENTRE, RADIUS, apart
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
    shell,
    sites_at,
    slab,
    sphere,
    with_ct,
    words,
)

from nhpgrid.core.volume import Volume
from nhpgrid.sites.methods.check.holes import check_holes
from nhpgrid.sites.methods.check.profiles import _edge
from nhpgrid.sites.methods.check.sites import check_sites
from nhpgrid.sites.methods.check.survey import _not_bone
from nhpgrid.sites.methods.exposure import Exposure, cover
from nhpgrid.sites.methods.footprint import fit_normals
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.holes import HoleSize
from nhpgrid.subject.methods.tissues import T1Reading

pytestmark = pytest.mark.decides(
    "sites/methods/check/profiles.py",
    "sites/methods/check/scan.py",
    "sites/methods/check/t1.py",
    "sites/methods/check/sites.py::_metal_in_its_place",
    "sites/methods/check/survey.py::survey",
    "sites/methods/check/survey.py::_not_bone",
    "sites/methods/check/survey.py::wander",
    *(f"sites/methods/exposure.py::{name}" for name in ("_skin_level", "cover", "Exposure")),
    "sites/build.py::_warn_of_cover",
)


def plain(radius):
    return slab(radius, INNER, OUTER)


def ct(on_top=plain, within=lambda at: np.hypot(at[..., 0], at[..., 1]) < 4, **changes):
    """Sound bone with edges 1 mm wide. Around the top, the density is `on_top` of the radius."""

    def share(at):
        radius = apart(at, 0)
        return np.where(within(at), on_top(radius), plain(radius))

    return with_ct(share, **changes)


def checked(skull, size=(3, 1.2, 0.5), **changes):
    return check_sites(head(skull), sites_at([TOP], hole=HoleSize(*size), **changes))


@pytest.mark.parametrize("peak", [1, 0.7])
def test_sound_bone_in_a_ct_is_as_thick_as_its_mesh(peak):
    checks = checked(ct(lambda r: peak * plain(r)))
    assert words(checks) == [set()]
    assert checks.least_thickness == near(3)
    assert checks.wander == near(0.25, 0.07), "from a threshold of 25% to the surface, at 50%"


def plate(density):
    """The outer millimetre of the bone."""
    return lambda r: np.maximum(plain(r), density * slab(r, OUTER - 1, OUTER, 0.01))


@pytest.mark.parametrize("dense", [1, 1.2])
def test_what_is_over_128_percent_of_dense_bone_is_foreign_and_is_not_thickness(dense):
    sound, metal = (checked(ct(plate(dense * each), dense_share=dense)) for each in (1.24, 1.32))
    assert words(sound) == [set()] and sound.thickness == near(3)
    assert "such as metal" in metal.flags[0]["foreign"]
    denser = checked(ct(plate(2.5 * dense), dense_share=dense))
    assert denser.thickness == near(3 - 1 - 0.5 / 2, 0.1), "with half a voxel for its glow"


@pytest.mark.parametrize(("beyond", "flags"), [(0.85, set()), (0.65, {"foreign"})])
@pytest.mark.parametrize("on_top", [plate(2), lambda r: slab(r, INNER - 0.5, OUTER, 2.6)])
def test_an_implant_must_be_under_a_fifth_of_the_profiles(on_top, beyond, flags):
    """Three of the 19 profiles are over 0.85 mm in front of the site, and four over 0.65 mm."""
    skull = ct(on_top, lambda at: (at[..., 1] > beyond) & (np.hypot(at[..., 0], at[..., 1]) < 4))
    assert set(checked(skull).flags[0]) & {"foreign"} == flags


def test_one_profile_of_metal_is_enough_if_the_hole_touches_metal():
    def by_the_site(at):
        return np.hypot(at[..., 0], at[..., 1]) < 0.1

    touching = bone(sphere(INNER), sphere(OUTER), metal=lambda at: at[:, 0] > 1)
    assert words(checked(ct(plate(2), by_the_site))) == [set()]
    assert "foreign" in checked(ct(plate(2), by_the_site, skull=touching)).flags[0]
    assert words(checked(ct(skull=touching))) == [{"edge"}]


@pytest.mark.parametrize(("top", "flags"), [(0.27, set()), (0.33, {"foreign"})])
def test_metal_in_a_gap_where_the_site_should_be(top, flags):
    """The site has gone aside. It is `foreign` if metal begins within 30% of the brain's size."""
    opened = bone(sphere(INNER, keep=off_top(2)), sphere(OUTER, keep=off_top(2)))
    start = RADIUS + (0.6 - top) * SIZE
    skull = ct(lambda r: 2 * slab(r, start, 99, 0.01), skull=opened)
    sites = sites_at(leaning(np.array([0.3])), brain_points=CENTRE + RADIUS * TOP[None])
    sites = replace(sites, brain_normals=TOP[None])
    assert words(check_sites(head(skull), sites)) == [flags | {"displaced"}]
    fixed = replace(sites, fixed=np.ones(1, bool), wanted=CENTRE + OUTER * TOP[None])
    fixed = replace(fixed, brain_points=np.full((1, 3), np.nan))
    assert words(check_sites(head(skull), fixed)) == [flags | {"displaced"}]
    whole = ct(lambda r: 2 * slab(r, start, 99, 0.01))
    assert words(check_sites(head(whole), sites)) == [{"displaced"}]


@pytest.mark.parametrize("peak", [1, 0.6])
def test_an_edge_is_found_between_the_samples(peak):
    depths = np.arange(-2, 6, 0.5)
    ramp = peak * ((depths - 0.1) / 3).clip(0, 1)
    assert _edge(ramp, depths) == pytest.approx((0.1 + 0.2 * 3, 0.1 + 0.85 * 3))


def soft_edge(width):
    return lambda r: np.minimum(slab(r, INNER, 99), slab(r, 0, OUTER, width))


@pytest.mark.parametrize(
    ("voxel", "sound", "faulty"), [(0.5, 1.7, 2.1), ((0.5, 0.5, 0.8), 2.1, 2.5)]
)
def test_an_outer_edge_that_is_much_wider_than_the_scans_blur_is_cement(voxel, sound, faulty):
    """The limit is half a pixel, plus 1.5 times the edge that the blur and the voxel would give."""
    assert words(checked(ct(soft_edge(sound), voxel=voxel), (3, 0.5, 0.5))) == [set()]
    checks = checked(ct(soft_edge(faulty), voxel=voxel), (3, 0.5, 0.5))
    assert "such as cement" in checks.flags[0]["foreign"]
    assert checks.thickness == near(3 - 0.35 * faulty, 0.15)


@pytest.mark.parametrize(("wider", "is_foreign"), [(1, False), (1.5, True)])
def test_the_blur_is_measured_where_the_voxels_are_short(wider, is_foreign):
    """An edge may be a little sharper than a slice, so across the slices no blur would be found."""
    voxel = np.array([0.3, 0.3, 1.6])

    def share(at):
        radius = apart(at, 0)
        edge = np.hypot(0.6, 0.85 * apart(at * voxel, 0) / radius) / 0.65
        return slab(radius, INNER, OUTER, edge * np.where(at[..., 2] < 3, wider, 1))

    at_the_side = sites_at(leaning(np.radians([90])))
    flags = check_sites(head(with_ct(share, voxel=voxel)), at_the_side).flags[0]
    assert ("foreign" in flags) == is_foreign


def test_a_cap_over_the_whole_vault_is_told_by_the_sharper_inner_edge():
    """The bone is faint too, so each edge must be measured against its own peak."""
    for width, flags in ((1.7, set()), (2.1, {"foreign"})):
        skull = ct(lambda r, w=width: 0.7 * soft_edge(w)(r), lambda at: at[..., 2] > 0)
        assert words(checked(skull, (3, 0.5, 0.5))) == [flags]
    assert "It is 0.7 mm thick" in checked(skull).flags[0]["foreign"], "65% of 2.1 mm less of 1 mm"


def over_a_dip(density, width, dip=0.3):
    """A layer that ends 0.6 mm above 2 mm of bone."""

    def share(r):
        start = INNER + 2.6
        layer = density * slab(r, start, start + width, 0.05)
        between = (density - dip) * slab(r, INNER + 1, start + 0.1, 0.05)
        return np.maximum.reduce([slab(r, INNER, INNER + 2, 0.3), layer, between])

    return share


@pytest.mark.parametrize(
    ("layer", "is_foreign"),
    [
        ((0.62, 1.5), True),
        ((0.74, 1.5), False),
        ((0.62, 1.15), True),
        ((0.62, 0.9), False),
        ((0.74, 1.5, 0.085), True),
        ((0.74, 1.5, 0.115), False),
    ],
)
def test_a_table_over_marrow_is_dense_or_narrow_and_has_a_dip_behind_it(layer, is_foreign):
    assert ("foreign" in checked(ct(over_a_dip(*layer))).flags[0]) == is_foreign


@pytest.mark.parametrize(("layer", "is_foreign"), [(0.62, True), (0.74, False)])
def test_a_table_is_dense_if_it_is_so_beside_the_bone_beneath_it(layer, is_foreign):
    skull = ct(lambda r: 0.7 * over_a_dip(layer, 1.5)(r))
    assert ("foreign" in checked(skull).flags[0]) == is_foreign


def test_metal_beyond_a_gap_or_in_the_brain_is_not_in_the_hole():
    def share(r):
        return plain(r) + 2 * slab(r, OUTER + 2, OUTER + 4) + 2 * slab(r, RADIUS - 4, RADIUS - 1.5)

    checks = checked(ct(share))
    assert words(checks) == [set()] and checks.thickness == near(3)


@pytest.mark.parametrize(("outside", "inside"), [(0.6, 0), (0, 0.6), (0.15, 0)])
def test_blur_that_a_low_threshold_took_in_is_not_bone(outside, inside):
    checks = checked(ct(lambda r: slab(r, INNER + inside, OUTER - outside)))
    assert checks.thickness == near(min(3 - outside - inside + 0.005 * SIZE, 3), 0.07)


@pytest.mark.parametrize(("size", "slack"), [(SIZE, 0.226), (110, 0.25)])
def test_the_blur_that_is_let_pass_grows_with_the_brain_up_to_a_quarter_of_a_mm(size, slack):
    blur, no = np.array([[0.9 * slack, 1.1 * slack]]), np.zeros(1, bool)
    profiles = SimpleNamespace(overstated=blur, metal_to=np.nan, layer_to=np.nan)
    assert _not_bone(profiles, no, no, SimpleNamespace(size=size))[0] == near([0, slack / 10], 1e-3)


def test_a_slanted_hole_crosses_more_of_what_is_not_bone():
    holes = sites_at([TOP]).holes.along(leaning(np.radians([35])))
    checks = check_holes(Head.of(head(ct(lambda r: slab(r, INNER + 1.2, OUTER))), "skull"), holes)
    assert checks.thickness * np.cos(np.radians(35)) == near(1.8 + 0.005 * SIZE, 0.07)


@pytest.mark.parametrize(("voxel", "thickness"), [(0.9, 3), (1.1, 0.5 * 3 / 0.85 + 0.225)])
def test_faint_bone_under_three_voxels_thick_is_taken_as_a_blurred_plate(voxel, thickness):
    checks = checked(ct(lambda r: 0.5 * plain(r), voxel=voxel))
    assert checks.thickness == near(thickness, 0.05)


@pytest.mark.parametrize(
    ("sound", "faulty"),
    [((2.55, 0.5, 0.5), (2.85, 0.5, 0.5)), ((0.5, 0.5, 1.6), (0.5, 0.5, 1.8))],
)
def test_a_voxel_may_be_90_percent_of_the_hole_and_its_stairs_40_percent(sound, faulty):
    assert words(checked(ct(voxel=sound), (3, 0.5, 0.5))) == [set()]
    assert "too long to show" in checked(ct(voxel=faulty), (3, 0.5, 0.5)).flags[0]["coarse"]


def test_a_soft_edge_in_long_voxels_is_coarse_and_not_cement():
    sharp, coarse = (checked(ct(soft_edge(3), voxel=(x, 0.5, 0.5))) for x in (2.55, 2.85))
    assert "foreign" in sharp.flags[0] and "foreign" not in coarse.flags[0]
    assert "coarse" in coarse.flags[0]


@pytest.mark.parametrize(("depth", "flags"), [(2.22, set()), (2.28, {"coarse"}), (2.55, {"thin"})])
def test_the_spare_bone_must_be_half_a_voxel(depth, flags):
    assert words(checked(ct(), (3, depth, 0.5))) == [flags]


@pytest.mark.parametrize(
    ("voxel", "degrees", "flags"), [(1.1, 7.5, set()), (1.1, 8.5, {"coarse"}), (0.9, 8.5, set())]
)
def test_in_a_coarse_scan_the_normal_may_tilt_by_8_degrees(voxel, degrees, flags):
    checks = checked(ct(voxel=voxel), (3, 0.5, 0.5), normals=leaning(np.radians([degrees])))
    assert words(checks) == [flags]


@pytest.mark.parametrize(("step_at", "flags"), [(2.6, {"coarse"}), (3.45, set())])
def test_the_tilt_is_that_of_the_bone_within_one_and_a_half_voxels_of_the_rim(step_at, flags):
    stair = bone(sphere(INNER), sphere(OUTER), box([step_at, -9, 31], [9, 9, OUTER + 4]))
    with patch("nhpgrid.sites.methods.check.scan.fit_normals", wraps=fit_normals) as fit:
        assert words(checked(ct(voxel=1.2, skull=stair), (3, 0.5, 0.5))) == [flags]
    assert fit.call_args.args[-1] == near([3.3]), "a step at the very rim hardly tilts the plane"


def t1(band=3.0, cover=5.0, implant=False, measured=True, cut_off=False):
    """An outer table alone. The values apply to the right of the top, and the left is sound."""
    surface = sphere(OUTER)
    right = surface.vertices[:, 0] > 1
    own = (band, cover, implant, measured, cut_off)
    values = [np.where(right, *pair) for pair in zip(own, (3, 5, False, True, False), strict=True)]
    return replace(bone(surface), t1=T1Reading(Volume(np.zeros((1, 1, 1)), np.eye(4)), *values))


@pytest.mark.parametrize(
    ("change", "flags", "error"),
    [
        ({"band": 1.75}, set(), 0.7),
        ({"band": 1.65}, {"thin"}, 0.7),
        ({"implant": True, "measured": False}, {"foreign"}, 2),
        ({"measured": False}, {"edge"}, 2),
        ({"cut_off": True}, {"edge"}, 2),
    ],
)
def test_a_t1_can_flag_a_hole_but_never_clear_it(change, flags, error):
    checks = check_sites(head(t1(**change)), sites_at(leaning(np.array([0.5, -0.5]))))
    assert words(checks) == [flags | {"unchecked"}, {"unchecked"}]
    assert "found in an MRI" in checks.flags[1]["unchecked"]
    assert checks.wander == near([error, 0.7]) and np.isnan(checks.least_thickness).all()


def test_an_implant_under_only_the_rim_is_foreign_in_a_t1():
    assert "foreign" in checked(t1(implant=True)).flags[0]


def skin(depth, air=-0.6, scan_ends=99):
    def share(at):
        radius = apart(at, 0)
        tissue = plain(radius) + air * slab(radius, OUTER + depth, 999, 0.5)
        return np.where(radius < OUTER + scan_ends, tissue, np.nan)

    return head(with_ct(share, air=air))


@pytest.mark.parametrize(
    ("subject", "expected"),
    [
        *((skin(depth), depth) for depth in (2.9, 3.1, 14.4, 28)),
        (skin(31), np.nan),
        (skin(6, scan_ends=4), np.nan),
        (skin(6, -0.22), 6),
        (skin(6, -0.18), np.nan),
        (head(t1()), 5),
        (head(shell()), np.nan),
    ],
)
def test_the_cover_ends_half_way_to_air_if_the_scan_shows_air(subject, expected):
    ways = np.array([leaning(0.3), [np.nan] * 3])
    found = cover((subject.anatomy.skull, subject.anatomy.brain), CENTRE + OUTER * ways, ways)
    assert found == near([expected, np.nan])


@pytest.mark.parametrize(
    ("subject", "warning"),
    [
        (skin(5.8), ""),
        (skin(6.2), "under more than 6 mm"),
        (skin(5, scan_ends=4), "under more than 6 mm"),
        (head(), "`max_cover` is not used"),
    ],
)
def test_a_plan_warns_of_sites_under_too_much_muscle(tmp_path, subject, warning):
    plan, warnings = plan_on(tmp_path, subject, exposure={"max_cover": 6})
    assert warning in warnings and bool(warning) == bool(warnings)
    place = plan.head.bone, plan.sites.points, plan.sites.normals
    assert Exposure(max_cover=6).is_shallow(*place).tolist() == ["under" not in warning]
    assert Exposure().is_shallow(*place).all()


def test_bone_is_exposed_8_mm_around_the_electrodes_but_only_4_mm_below_them():
    inside = np.array([[7.5, 0, 0], [0, -7.5, 0], [0, 0, 7.5], [0, 0, -3.7]])
    assert Exposure().is_near(inside, np.zeros((1, 3))).all()
    assert not Exposure().is_near(1.15 * inside, np.zeros((1, 3))).any()
