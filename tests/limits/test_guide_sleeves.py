"""Where a guide gets no sleeve or no anchor, and what it flags. The heads are planes and balls."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import trimesh

from nhpgrid import NhpgridError
from nhpgrid.core.surface import Surface, joined
from nhpgrid.surgery.guide import build
from nhpgrid.surgery.guide.files import site_rows
from nhpgrid.surgery.guide.guide import GuidePiece
from nhpgrid.surgery.guide.methods.design import Design, _crowded
from nhpgrid.surgery.guide.methods.keying import _anchor_spots, _passing
from nhpgrid.surgery.guide.methods.lifting import HeadView, Surfaces
from nhpgrid.surgery.guide.methods.parts import Pad, Sizes
from nhpgrid.surgery.guide.record import GuideRecord, earlier_guide
from nhpgrid.surgery.guide.spec import GuideSpec

pytestmark = pytest.mark.decides(
    *(f"surgery/guide/methods/lifting.py::{n}" for n in ("pads", "sleeves", "bar", "_overhung")),
    "surgery/guide/methods/lifting.py::meets_a_zone",
    "surgery/guide/methods/design.py::_crowded",
    "surgery/guide/methods/keying.py::_anchor_spots",
    "surgery/guide/methods/keying.py::_passing",
    "surgery/guide/guide.py::loose",
    "surgery/guide/files.py::site_rows",
    "surgery/guide/build.py::_without_sleeves",
    "surgery/guide/record.py::kept_options",
    "surgery/guide/record.py::earlier_guide",
    *(f"surgery/guide/spec.py::{name}" for name in ("tools", "drilled_diameters", "sizes")),
)

UP, ORIGIN = np.array([0, 0, 1.0]), np.zeros(3)
SIZES = Sizes((3.2,), 1.5, 8, (1,), 1.5, 0.1, 0.3, 8)
SLEEVE = 1.01 * (1.6 + 1.5)


def box(low, high):
    mesh = trimesh.creation.box(bounds=[low, high])
    return Surface(np.array(mesh.vertices), np.array(mesh.faces))


def view(*bone, zone=None, lean=0, shallow=lambda points: points[:, 0] < 99):
    """Of a flat skull with its top at z = 0."""
    skull = joined([box([-50, -50, -3], [50, 50, 0]), *bone])
    head = Surfaces(skull, box([-9, -9, -30], [9, 9, -3]), zone, None, lambda p, _: shallow(p))
    return HeadView(head, np.array([np.sin(np.radians(lean)), 0, np.cos(np.radians(lean))]), SIZES)


def has_a_sleeve(seen):
    return seen.sleeves(ORIGIN[None], UP[None])[0] is not None


def pad(x, y=0, z=0, normal=UP):
    return Pad(np.array([x, y, z], float), np.array(normal, float), np.zeros((0, 3)))


def test_the_steepest_slope_for_a_sleeve_and_for_a_bar():
    assert [has_a_sleeve(view(lean=degrees)) for degrees in (63, 67)] == [True, False]
    assert [bool(view(lean=d).bar(pad(0), pad(0, 9))) for d in (72, 76)] == [True, False]


@pytest.mark.parametrize(("share", "stands"), [(0.41, True), (0.49, False)])
def test_a_step_under_the_rim_or_the_middle(share, stands):
    for x in (0, SLEEVE):
        bump = box([x - 0.1, -0.1, -1], [x + 0.1, 0.1, share * SLEEVE])
        assert has_a_sleeve(view(bump)) == stands


def test_a_pad_stands_on_the_plane_of_its_own_rim():
    """Away from the origin, and with a normal that is given wrongly."""
    point, leaning = np.array([[20.0, 10, 5]]), np.array([[0.6, 0, 0.8]])
    (found,) = view(box([0, 0, -1], [40, 40, 5])).pads(point, leaning, 2, 3, own_normals=True)
    assert np.allclose(found.normal, UP, atol=1e-3) and np.allclose(found.rim[:, 2], 5, atol=1e-3)


@pytest.mark.parametrize(("gap", "stands"), [(1.04, True), (0.96, False)])
@pytest.mark.parametrize("heights", [(-1, 0.1), (6.9, 9)])
def test_the_gap_to_a_zone(gap, stands, heights):
    """The letters are 0.4 mm tall, and the gap is kept twice: around them, and to the zone."""
    zone = box([SLEEVE + gap, -9, heights[0]], [20, 9, heights[1]])
    assert has_a_sleeve(view(zone=zone)) == stands


@pytest.mark.parametrize(("gap", "stands"), [(0.75, True), (0.65, False)])
def test_a_zone_that_the_piece_would_meet_as_it_is_lifted(gap, stands):
    assert has_a_sleeve(view(zone=box([SLEEVE + gap, -9, 30], [20, 9, 40]))) == stands


@pytest.mark.parametrize(("gap", "stands"), [(1.17, True), (1.03, False)])
def test_a_brow_over_the_sleeve(gap, stands):
    """Beyond the letters, 0.7 mm are needed to pass."""
    assert has_a_sleeve(view(box([SLEEVE + gap, -9, 12], [20, 9, 14]))) == stands


def test_a_bar_crosses_no_hole_no_zone_and_no_deep_muscle():
    ends = pad(0, -10), pad(0, 10)
    whole = view().bar(*ends)
    assert np.allclose(
        [each.point for each in whole], np.linspace([0, -10, 0], [0, 10, 0], 12), 0, 1e-3
    )
    assert view().bar(pad(0, 40), pad(0, 60)) is None
    assert view(zone=box([-1, -1, 0], [1, 1, 9])).bar(*ends) is None
    assert view(shallow=lambda points: np.abs(points[:, 1]) > 3).bar(*ends) is None
    for side in (1, -1):
        assert view(shallow=lambda points, s=side: s * points[:, 1] > 3).bar(*ends), "a deep site"


@pytest.mark.parametrize(("apart", "crowded"), [(4.85, False), (4.7, True)])
@pytest.mark.parametrize("lean", [0, 0.3])
def test_the_wall_between_two_bores(apart, crowded, lean):
    """Leaning sleeves come nearest at their tops, 7 mm up."""
    points = np.array([[-apart / 2 - 7 * lean, 0, 0], [apart / 2 + 7 * lean, 0, 0], [0, 20, 0]])
    normals = np.array([[lean, 0, 1], [-lean, 0, 1], UP])
    assert set(_crowded(points, normals, [0, 1, 2], SIZES)) == ({0, 1} if crowded else set())


def test_where_an_anchor_may_be():
    def allowed(spot, seen=None):
        return bool(_anchor_spots(seen or view(), [spot], np.array([[20.0, 20, 0]])))

    assert [allowed(pad(x)) for x in (-4.3, -3.7, 3.7, 4.3)] == [True, False, False, True]
    assert [allowed(pad(20, 20 - mm)) for mm in (4.2, 4.0)] == [True, False]
    slopes = [[np.sin(np.radians(d)), 0, np.cos(np.radians(d))] for d in (52, 58)]
    assert [allowed(pad(9, normal=each)) for each in slopes] == [True, False]
    assert [allowed(pad(60, z=z)) for z in (-16, -17)] == [True, False], "the brain's middle"
    above = box([5, -5, 20], [15, 5, 22])
    assert not allowed(pad(9), view(above)) and not allowed(pad(9), view(zone=above))
    assert _anchor_spots(view(), [], np.zeros((0, 3))) == []


def test_only_places_that_pass_the_check_of_a_hole_become_anchors():
    pads = [pad(x) for x in range(30)]
    passing = _passing(pads, [pads[1]], lambda points, _: points[:, 0] % 2 == 0)
    assert [each.point[0] for each in passing] == [0, 1, *range(2, 30, 2)]


@pytest.mark.parametrize(
    ("error", "anchor_flags", "flags"),
    [(0.95, {}, "ok"), (1.05, {}, "loose"), (0.5, {"doubtful": "Probe again."}, "doubtful")],
)
def test_the_flags_of_a_sleeve(error, anchor_flags, flags):
    def piece(name, row, worst):
        return GuidePiece(
            name, SimpleNamespace(sleeves={row: 0}, direction=UP), None, [name], worst
        )

    guide = SimpleNamespace(
        positions=SimpleNamespace(names="abc", flags=({}, {"thin": "It is thin."}, {})),
        pieces=[piece("K1", 0, error), piece("K2", 1, 0.2)],
        design=Design([], {0: error, 1: 0.2}, {0: 2, 1: 2}, {}),
        readings=SimpleNamespace(settings=[SimpleNamespace(name="K1", flags=anchor_flags)]),
        added_flags={"c": ["keep_out"]},
        left_out={"c": "Why."},
        labels="abc",
        sizes=replace(SIZES, bores=(3.2,) * 3, depths=(1,) * 3),
    )
    rows = [row[8:10] for row in site_rows(guide)]
    assert rows[0][0] == flags
    assert rows[1:] == [["thin", "It is thin."], ["keep_out,no_sleeve", "Why."]]


def test_a_flagged_site_gets_a_sleeve_only_by_name():
    points = np.array([ORIGIN, ORIGIN, ORIGIN, [np.nan] * 3])
    sites = SimpleNamespace(names="abcd", points=points, flags=({}, *[{"thin": "Why."}] * 3))
    assert set(build._without_sleeves(sites, GuideSpec(include=["c", "d"]))) == {"b", "d"}
    with pytest.raises(NhpgridError, match="no site with that name"):
        build._without_sleeves(sites, GuideSpec(include=["e"]))


@pytest.mark.parametrize(
    ("options", "tools", "drilled"),
    [
        ({}, [3, 3, 2], [3, 3, 2]),
        ({"bore": 4}, [4, 4, 2], [4, 4, 2]),
        ({"bore": 2.5}, [2.5, 2.5, 2], [3, 3, 2]),
        ({"clearance": 0.7}, [3, 3, 2], [3.5, 3.5, 2.5]),
        ({"tool": "insert"}, [4, 4, 3], [3, 3, 2]),
        ({"tool": "insert", "bore": 5, "clearance": 0.15}, [5, 5, 3], [4.1, 4.1, 2.1]),
        ({"tool": "pen"}, [2, 2, 2], [3, 3, 2]),
        ({"tool": "pen", "bore": 9}, [9, 9, 9], [3, 3, 2]),
    ],
)
def test_the_bone_that_a_drill_reaches_through_a_sleeve(options, tools, drilled):
    spec, planned = GuideSpec(**options), np.array([3.0, 3, 2])
    assert spec.tools(planned) == pytest.approx(tools)
    assert spec.drilled_diameters(planned) == pytest.approx(drilled)


def test_the_shortest_stop():
    holes = SimpleNamespace(depths=np.array([1, 2.0]), diameters=np.full(2, 3.0), radii=np.ones(2))
    assert GuideSpec(stop=8).sizes(holes).stop == 8 and GuideSpec().sizes(holes).stop == 9
    assert GuideSpec().sizes(holes).bores == (3.2, 3.2)
    assert GuideSpec(tool="pen").sizes(holes).bores == (2.2, 2.2)
    with pytest.raises(NhpgridError, match="8 mm or more"):
        GuideSpec(stop=7.9).sizes(holes)


def test_what_a_guide_keeps_from_the_one_before(tmp_path):
    record = GuideRecord(id="G", plan="P", spec={}, options={"stop": 7, "include": ["a"]})
    assert record.kept_options("P", {}) == record.options
    assert record.kept_options("another", {}) == {"stop": 7}
    assert record.kept_options("P", {"stop": 9}) == {"include": ["a"]}
    assert earlier_guide(tmp_path, {}) is None
    (tmp_path / "guide.json").write_text(record.text())
    assert earlier_guide(tmp_path, {}) == record
    for old, new in (('"stop": 7', '"stop": -7'), ('version": 1', 'version": 2')):
        (tmp_path / "guide.json").write_text(record.text().replace(old, new))
        with pytest.raises(NhpgridError, match="damaged, or it is from a later release"):
            earlier_guide(tmp_path, {})
