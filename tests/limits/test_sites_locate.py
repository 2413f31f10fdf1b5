"""`locate`: when a CT is refused or doubted, and when a piece of metal is a `found` electrode."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from heads import CENTRE
from round_heads import INNER, OUTER, TOP, leaning, near, round_brain, shell

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import affine_from
from nhpgrid.core.progress import no_progress
from nhpgrid.core.vectors import sphere_directions
from nhpgrid.core.volume import Volume, voxel_centres
from nhpgrid.core.warning_log import gather_warnings
from nhpgrid.measured.methods.locate import bone_fit, implant
from nhpgrid.measured.methods.locate.bone_fit import Trial, Trials, accepted_fit
from nhpgrid.measured.methods.locate.leftovers import leftover_metal
from nhpgrid.measured.methods.locate.metal import Feet, MetalScan, find_feet, metal_scan
from nhpgrid.measured.methods.locate.naming import NONE, name_candidates
from nhpgrid.measured.methods.locate.planned_head import PlannedHead, TablePoints
from nhpgrid.measured.methods.locate.stud_fit import Stud
from nhpgrid.measured.methods.locate.stud_kinds import judge_studs
from nhpgrid.montages.montage import Montage
from nhpgrid.sites.methods.holes import Holes, HoleSize
from nhpgrid.subject.methods.braincase import Braincase
from nhpgrid.subject.methods.ct_levels import Levels

pytestmark = pytest.mark.decides(
    "measured/methods/locate/bone_fit.py::accepted_fit",
    "measured/methods/locate/bone_fit.py::try_fits",
    "measured/methods/locate/bone_fit.py::_edges",
    "measured/methods/locate/implant.py",
    "measured/methods/locate/leftovers.py",
    "measured/methods/locate/metal.py::metal_scan",
    "measured/methods/locate/metal.py::_shows_more_than_bone",
    "measured/methods/locate/metal.py::find_feet",
    "measured/methods/locate/naming.py",
    "measured/methods/locate/stud_kinds.py",
)

HOLE = HoleSize(3, 1, 0.5)
LEVELS = Levels(air=-1000, soft=40, contents=100, bone=1040, dense=1040)
CASE = Braincase(CENTRE, 28, LEVELS, False)


def trial(rms=0.1, seen=1.0, uncertainty=0.0):
    return Trial(np.eye(4), rms, seen, seen, uncertainty, 0.0)


GOOD, HOPELESS = trial(), trial(9)


def verdict(best, mirrored=HOPELESS):
    """Two scans of one skull should agree to 0.2 mm."""
    try:
        return accepted_fit(Trials(best, mirrored, 0.2)).doubt or ""
    except NhpgridError as error:
        return f"Refused: {error.cause}"


@pytest.mark.parametrize(
    ("sound", "faulty", "words"),
    [
        ([trial(0.19)], [trial(0.21)], "fits the plan's skull poorly"),
        ([trial(seen=0.55)], [trial(seen=0.45)], "Refused: This CT does not show"),
        ([trial(uncertainty=0.28)], [trial(uncertainty=0.32)], "too little of the skull"),
        ([trial(0.1), trial(0.08)], [trial(0.1), trial(0.07)], "Refused: This CT fits"),
        ([trial(0.1), trial(0.07, 0.8)], [trial(0.1, 0.8), trial(0.09)], "mirror image"),
    ],
)
def test_a_fit_is_doubted_or_refused(sound, faulty, words):
    assert verdict(*sound) == "" and words in verdict(*faulty)


def test_a_poor_fit_is_refused_at_one_and_a_half_allowances_and_is_no_mirror_image():
    assert "poorly" in verdict(trial(0.29), trial(0.21))
    assert "differs by 0.31 mm" in verdict(trial(0.31))
    assert "no bone near it" in verdict(trial(np.inf, 0))


def planned(angles, screws=False):
    ways = leaning(np.array(angles) / OUTER)
    holes = Holes.along_normals("abcd"[: len(ways)], CENTRE + OUTER * ways, ways, HOLE, screws)
    return PlannedHead(shell(), round_brain(), HOLE, holes)


def scan(metal=lambda at: at[..., 0] > 99, voxel=0.5, right=12):
    """The top of the head, from 12 mm left of the midline."""
    affine = affine_from(voxel * np.eye(3), CENTRE + [-12, -8, 24])
    shape = (np.array([12 + right, 16, 14]) / voxel).astype(int)
    at = voxel_centres(affine, shape) - CENTRE
    return Volume(np.where(metal(at), 3000 + at[..., 2] + at[..., 0] / 99, 40.0), affine)


def test_the_allowance_grows_with_the_head_and_the_voxel_and_the_mirror_image_is_tried(monkeypatch):
    def fitted(*given):
        return replace(trial(0.25 if given[-1][0, 3] else 0.1), matrix=given[-1])

    monkeypatch.setattr(bone_fit, "_fitted", fitted)
    monkeypatch.setattr(bone_fit, "rough_poses", lambda *_: [affine_from(np.eye(3), 1)])
    monkeypatch.setattr(bone_fit, "poses_by_endocast", lambda *_: [np.eye(4)])
    for voxel, rms in ((0.5, 0.1), (1, 0.25)):
        best, mirrored, allowance = bone_fit.try_fits(scan(voxel=voxel), CASE, 2000, planned([0]))
        assert allowance == near(0.18 + 0.12 * voxel, 0.002)
        assert best.rms == rms, "the slower search is made only after a poor fit"
        assert mirrored.matrix[:3, :3] == near(np.diag([-1, 1, 1]))


@pytest.mark.parametrize(("drop", "edge"), [(0.27, 0.3), (0.23, np.nan)])
def test_an_edge_is_a_drop_of_a_quarter_of_the_contrast_of_bone_on_a_line_with_no_metal(drop, edge):
    """The value falls between the two voxels, from z = 0.1 to z = 0.5."""
    column = 40 + 1000 * drop * (np.arange(20) < 10)
    ct = Volume(np.tile(column, (3, 3, 1)), affine_from(0.4 * np.eye(3), [-0.4, -0.4, -3.5]))
    table = TablePoints(np.zeros((1, 3)), TOP[None], np.ones(1, bool))
    gaps, clear = bone_fit._edges(ct, LEVELS, 1640, table, 2)
    assert gaps == near([edge], 0.05) and clear.all()
    gaps, clear = bone_fit._edges(ct, LEVELS, 200, table, 2)
    assert np.isnan(gaps).all() and not clear.any()


@pytest.mark.parametrize(("edges", "refused"), [(100, False), (99, True)])
def test_a_fit_needs_100_edges(monkeypatch, edges, refused):
    ways, every = sphere_directions(edges), np.ones(edges, bool)
    monkeypatch.setattr(bone_fit, "_edges", lambda *_: (np.zeros(edges), every))
    table = TablePoints(CENTRE + INNER * ways, -ways, every)
    fit = bone_fit._fitted(scan(voxel=4), LEVELS, 1640, planned([0]), table, np.eye(4))
    assert ("no bone near it" in verdict(fit)) == refused


def stud(at=0.0, depth=1.0, width=3.0, upper=None, blur=0.2, unsure=0.2, misfit=0.0, aside=0.0):
    """`at` is mm to the right of the top."""
    way = leaning(at / OUTER)
    return Stud(
        CENTRE + OUTER * way, way, depth, unsure, width, upper or width, aside, blur, misfit
    )


def kind(own, usual=(), hole=HOLE):
    return judge_studs([own], list(usual), hole)[0].kind


@pytest.mark.parametrize(
    ("key", "sound", "faulty"),
    [
        ("misfit", 0.28, 0.32),
        ("aside", 0.28, 0.32),
        ("depth", 1.66, 1.74),
        ("depth", 0.32, 0.28),
        ("width", 3.62, 3.66),
        ("width", 2.38, 2.34),
        ("upper", 3 / 0.8, 3 / 0.76),
    ],
)
def test_metal_that_is_not_like_the_planned_electrode_is_unclear(key, sound, faulty):
    assert (kind(stud(**{key: sound})), kind(stud(**{key: faulty}))) == ("electrode", "unclear")


@pytest.mark.parametrize(
    ("unclear", "other", "expected"),
    [
        (stud(depth=2.9), stud(depth=3.1), "screw"),
        (stud(depth=2.1, upper=3.4), stud(depth=2.3, upper=3.4), "screw"),
        (stud(depth=2.3, upper=3 / 0.94), stud(depth=2.3, upper=3 / 0.9), "screw"),
        (stud(depth=0, upper=5.2), stud(depth=0, upper=5.6), "part of larger metal"),
        (stud(depth=0, upper=1.75), stud(depth=0, upper=1.6), "solder or wire"),
        (stud(width=5.6), stud(depth=0, width=5.6), "part of larger metal"),
        (stud(width=1.6), stud(depth=0, width=1.6), "solder or wire"),
    ],
)
def test_metal_that_is_far_from_it_is_something_else(unclear, other, expected):
    assert (kind(unclear), kind(other)) == ("unclear", expected)


def test_a_deeper_hole_needs_deeper_metal_and_a_blurred_scan_allows_more_width():
    deep = HoleSize(3, 2, 0.5)
    assert [kind(stud(depth=mm), hole=deep) for mm in (0.65, 0.55)] == ["electrode", "unclear"]
    assert [kind(stud(width=mm, blur=1)) for mm in (4, 4.1)] == ["electrode", "unclear"]


def test_an_electrode_with_no_hole_need_not_be_seated():
    assert kind(stud(depth=0.1, width=1, upper=3), hole=HoleSize(3, 0, 0)) == "electrode"


@pytest.mark.parametrize(
    ("usual", "sound", "faulty"),
    [
        (stud(width=4), stud(width=4.05), stud(width=4.15)),
        (stud(width=2), stud(width=1.95), stud(width=1.85)),
        (stud(depth=3), stud(depth=2.85), stud(depth=2.95)),
        (stud(depth=0.35), stud(depth=1.15), stud(depth=1.25)),
        (stud(upper=4), stud(upper=5), stud(upper=5.3)),
        (stud(upper=2), stud(upper=3.7), stud(upper=4)),
    ],
)
def test_five_studs_at_sites_move_what_is_usual_but_only_so_far(usual, sound, faulty):
    assert (kind(sound, [usual] * 5), kind(faulty, [usual] * 5)) == ("electrode", "unclear")
    assert (kind(sound, [usual] * 4), kind(faulty, [usual] * 4)) == (kind(sound), kind(faulty))


@pytest.mark.parametrize(
    ("other", "expected"),
    [(stud(3.35), "electrode"), (stud(3.25), "unclear"), (stud(2, 0, 1), "electrode")],
)
def test_studs_that_touch_are_unclear_unless_one_is_only_solder(other, expected):
    assert judge_studs([stud(), other], [], HOLE)[0].kind == expected


@pytest.mark.parametrize(
    ("candidates", "chosen", "sure"),
    [
        ([1, 7], [0, 1], [True, True]),
        ([2.5], [0, NONE], [True, True]),
        ([2.6], [0, NONE], [False, False]),  # near half-way, and one was left out
        ([3.0, 3.6], [0, 1], [False, False]),  # they could have crossed
        ([-0.5, -4.4, 7], [0, 2], [False, True]),
        ([-0.5, -4.6, 7], [0, 2], [True, True]),
        ([-6.9], [0, NONE], [True, True]),
        ([-7.1], [NONE, NONE], [True, True]),
    ],
)
def test_names_on_a_dense_grid(candidates, chosen, sure):
    sites, points = (np.outer(along, [1.0, 0, 0]) for along in ([0, 6.5], candidates))
    naming = name_candidates(sites, points, np.zeros(len(points), bool))
    assert naming.chosen.tolist() == chosen
    assert (naming.chosen == naming.rival).tolist() == sure


@pytest.mark.parametrize(("clear_at", "chosen"), [(2.8, 1), (3.2, 0)])
def test_unclear_metal_gives_way_to_an_electrode_within_3_mm(clear_at, chosen):
    points = np.outer([0, clear_at], [1.0, 0, 0])
    assert name_candidates(np.zeros((1, 3)), points, np.array([True, False])).chosen == [chosen]


@pytest.mark.parametrize(
    ("top", "count", "metal", "ceiling"),
    [
        (1540, 8, 1390, 1540),
        (1540, 7, 1640, np.inf),
        (1360, 8, 1264, 1360),
        (1320, 8, 1640, np.inf),
    ],
)
def test_metal_is_less_dense_in_a_clipped_scan(top, count, metal, ceiling):
    ct = Volume(np.where(np.arange(27).reshape(3, 3, 3) < count, top, 40), np.eye(4))
    found = metal_scan(ct, LEVELS)
    assert (found.metal, found.ceiling) == near((metal, ceiling))


def rod(radius, x=0):
    return lambda at: (np.hypot(at[..., 0] - x, at[..., 1]) < radius) & (at[..., 2] > OUTER - 1.5)


@pytest.mark.parametrize(
    ("metal", "feet", "covered"),
    [
        (rod(1.5), 1, False),
        (rod(3), 1, False),
        (rod(4), 0, True),
        (lambda at: np.hypot(at[..., 1], at[..., 2] - OUTER) < 0.2, 0, False),
    ],
)
def test_a_foot_is_wider_than_a_wire_and_narrower_than_a_post(metal, feet, covered):
    found = find_feet(metal_scan(scan(metal, 0.25), LEVELS), planned([0]))
    by_the_top = np.hypot(*(found.points - CENTRE)[:, :2].T) < 1.5
    assert (by_the_top.sum(), len(found.covered) > 0) == (feet, covered)


@pytest.fixture
def feet_in(monkeypatch):
    """How many starts are feet, and how many are under larger metal. The starts are not moved.

    `metal` is a function of the distance from the head's axis, and of the degrees around it.
    """

    def count(metal, starts=(0,)):
        def at(points):
            x, y, _ = np.moveaxis(points - CENTRE, -1, 0)
            return np.where(
                metal(np.hypot(x, y), (np.degrees(np.arctan2(y, x)) + 15) % 360), 3e3, 40
            )

        ways = leaning(np.array(starts) / OUTER)
        code = "nhpgrid.measured.methods.locate.metal"
        monkeypatch.setattr(f"{code}._starts", lambda *_: (CENTRE + OUTER * ways, ways))
        monkeypatch.setattr(f"{code}._CENTRINGS", 0)
        grid = Volume(np.zeros((1, 1, 1)), np.diag([0.25, 0.25, 0.25, 1]))
        feet = find_feet(SimpleNamespace(ct=grid, levels=LEVELS, metal=1640, at=at), planned([0]))
        return len(feet.points), len(feet.covered)

    return count


def test_a_foot_may_be_twice_an_electrodes_width_and_a_voxel_all_around(feet_in):
    assert [feet_in(lambda r, _, mm=mm: r < mm) for mm in (3.1, 3.4)] == [(1, 0), (0, 1)]


def test_a_foot_may_have_metal_on_half_of_the_ring_around_it(feet_in):
    assert feet_in(lambda r, turn: (r < 2) | (turn < 180)) == (1, 0)
    assert feet_in(lambda r, turn: (r < 2) | (turn < 210)) == (0, 1)


def test_70_percent_of_the_middle_of_a_foot_is_metal(feet_in):
    """A notch takes 7 or 8 of the 24 samples. They are on two rings, at 0.4 and 0.8 mm."""
    assert feet_in(lambda r, turn: (r < 2) & (turn > np.where(r < 0.6, 90, 120))) == (1, 0)
    assert feet_in(lambda r, turn: (r < 2) & (turn > 120)) == (0, 0)


@pytest.mark.parametrize(("apart", "feet"), [(2.1, 1), (2.4, 2)])
def test_feet_under_one_and_a_half_radii_apart_are_one(feet_in, apart, feet):
    assert feet_in(lambda r, _: r < 2.2, (-apart / 2, apart / 2)) == (feet, 0)


def leftovers(values, voxel, middle, named=(), spare=()):
    """The kinds of metal in a small CT. `middle` and `named` are from the top of the skull."""
    top, named = CENTRE + OUTER * TOP, np.reshape(named, (-1, 3))
    corner = top + middle - voxel * (np.array(values.shape) - 1) / 2
    ct = Volume(np.where(values, 3000, 40), affine_from(voxel * np.eye(3), corner))
    found = leftover_metal(
        MetalScan(ct, LEVELS, 1640, np.inf), planned([0]), top + named, 0 * named + TOP, spare
    )
    return [each.kind for each in found]


def block(sides, middle=(0, 0, 5), voxel=0.25, **others):
    return leftovers(np.ones(np.rint(np.divide(sides, voxel)).astype(int)), voxel, middle, **others)


def lump(volume, above_the_skull):
    """A ball. Its lowest voxel is too narrow to count, so it seems a tenth of a radius higher."""
    radius = (volume * 3 / 4 / np.pi) ** (1 / 3)
    inside = np.linalg.norm(np.indices((21, 21, 21)) - 10, axis=0) <= 10
    return leftovers(inside, radius / 10, (0, 0, radius + above_the_skull))[:1]


OFF_THE_SKULL = "connector or solder, off the skull"


@pytest.mark.parametrize(
    ("volume", "above", "kind"),
    [
        (4.7, 0, "wires"),
        (6, 0, "other metal"),
        (155, 0, "other metal"),
        (190, 0, "head post, plate or chamber"),
        (100, 1.1, "other metal"),
        (100, 1.4, OFF_THE_SKULL),
    ],
)
def test_other_metal_is_named_by_its_volume_and_by_whether_it_is_on_the_skull(volume, above, kind):
    assert lump(volume, above) == [kind]


def test_wires_are_under_1_3_mm_thick_and_are_listed_from_2_cubic_mm():
    assert [block((mm, 3, 3), voxel=0.15)[0] for mm in (1.2, 1.5)] == ["wires", OFF_THE_SKULL]
    assert [block((0.5, 0.5, mm)) for mm in (7, 9)] == [[], ["wires"]]


@pytest.mark.parametrize(
    ("sides", "own", "other"),
    [
        ((0.25, 1, 9), (2.7, 0, 10), (3.3, 0, 10)),
        ((3, 3, 0.25), (0, 0, 17), (0, 0, 18)),
        ((3, 3, 0.25), (0, 0, 4.5), (0, 0, 3.5)),
    ],
)
def test_metal_is_an_electrodes_own_for_2_radii_around_it_5_above_and_4_below(sides, own, other):
    assert [block(sides, at, named=10 * TOP) for at in (own, other)] == [[], ["wires"]]


def test_a_stud_with_no_name_is_listed_once():
    spare = judge_studs([stud(depth=4)], [], HOLE)
    assert block((3, 3, 3), TOP, spare=spare) == ["screw"]


def test_a_tooth_is_three_quarters_in_the_bone_or_is_lower_than_the_brain():
    assert [block((1, 1, 3), (0, 0, z), 0.1) for z in (-0.9, -0.6)] == [[], ["wires"]]
    assert [block((3, 3, 0.25), (25, 0, z)) for z in (-61, -59)] == [[], ["wires"]]


@pytest.fixture
def locate(monkeypatch):
    """`find_implant`, with these studs and this fit in place of those that it would measure."""

    def run(studs, head=None, ct=None, fit=GOOD, covered=(), **by_hand):
        head, points = head or planned([0]), np.reshape([each.point for each in studs], (-1, 3))
        feet = Feet(points, points, np.reshape(covered, (-1, 3)))
        monkeypatch.setattr(implant, "find_braincase", lambda _: CASE)
        monkeypatch.setattr(bone_fit, "try_fits", lambda *_: Trials(fit, HOPELESS, 0.2))
        monkeypatch.setattr(implant, "find_feet", lambda *_: feet)
        monkeypatch.setattr(implant, "fit_studs", lambda *_: studs)
        holes = head.holes.rows(np.flatnonzero(~head.holes.screws))
        plan, by_hand = Montage(holes.names, holes.points), implant.ByHand(**by_hand)
        with gather_warnings() as run.warnings:
            return implant.find_implant(ct or scan(), head, plan, by_hand, no_progress).electrodes

    return run


@pytest.mark.parametrize(
    ("studs", "given", "status", "why"),
    [
        ([stud(4.4)], {}, "found", ""),
        ([stud(4.6)], {}, "unsure", "4.6 mm from the planned site"),
        ([stud(depth=2)], {}, "unsure", "too deep"),
        ([stud(-2), stud(2.1)], {}, "unsure", "Two pieces"),
        ([stud(-1.5), stud(2.2, depth=2)], {}, "found", ""),
        ([], {"head": planned([-8.8])}, "missing", "No electrode"),
        ([], {"head": planned([-9.8])}, "unsure", "does not cover"),
        ([stud(), stud(1.4, misfit=0.1)], {}, "found", ""),
        ([stud(), stud(1.6, misfit=0.1)], {}, "unsure", "merged"),
        ([stud()], {"fit": trial(0.21)}, "unsure", "poorly"),
        ([stud(2.9)], {"head": planned([0, 6])}, "unsure", "another planned site"),
        ([stud(3.1)], {"head": planned([0, 6])}, "unsure", "name of a neighbour"),
        ([stud(2.2)], {"head": planned([0, 4], [False, True])}, "missing", "planned screw b"),
        ([stud(1.8)], {"head": planned([0, 4], [False, True])}, "found", ""),
        ([stud(2.2, 0)], {"head": planned([0, 4], [False, True])}, "missing", "No electrode"),
        ([stud(4.4, 4)], {}, "missing", "seems to be a screw"),
        ([stud(4.6, 4)], {}, "missing", "No electrode"),
        ([stud(depth=0)], {"covered": stud(3.2).point}, "unsure", "solder"),
        ([stud(depth=0)], {"covered": stud(2.8).point}, "missing", "No electrode"),
        ([stud()], {"covered": stud(2.8).point}, "found", ""),
        ([], {"ct": scan(right=3.5)}, "missing", "No electrode"),
        ([], {"ct": scan(right=3)}, "unsure", "does not cover"),
        ([], {"ct": scan(rod(1.5, 2.5))}, "unsure", "cannot recognise"),
        ([], {"ct": scan(rod(1.5, 4.5))}, "missing", "No electrode"),
        ([stud(2.5, 4)], {"ct": scan(rod(1.5, 2.5))}, "missing", "seems to be a screw"),
        ([stud(2.5, 0, 6)], {"ct": scan(rod(1.5, 2.5))}, "unsure", "cannot recognise"),
        ([], {"head": planned([np.nan])}, "missing", "no site"),
        ([stud(5)], {"accept": ("a",)}, "manual", "You accepted"),
        ([stud()], {"accept": ("a",)}, "found", ""),
        ([stud()], {"reject": ("a",)}, "missing", "You rejected"),
    ],
)
def test_the_status_of_an_electrode(locate, studs, given, status, why):
    first = locate(studs, **given)[0]
    assert first.status == status and why in first.why and bool(why) == bool(first.why)


def test_a_doubtful_fit_and_a_scan_with_no_metal_get_a_warning(locate):
    for studs, fit, words in (
        ([stud()], 0.19, ""),
        ([stud()], 0.21, "poorly"),
        ([], 0.1, "no metal"),
    ):
        locate(studs, fit=trial(fit))
        assert words in " ".join(locate.warnings) and bool(words) == bool(locate.warnings)


@pytest.mark.parametrize(("unsure", "depth"), [(1.15, 1), (1.25, np.nan)])
def test_a_depth_is_given_only_if_it_is_known_to_within_1_2_mm(locate, unsure, depth):
    assert locate([stud(unsure=unsure)])[0].depth == near(depth)


@pytest.mark.parametrize(("blur", "through"), [(3.0, False), (3.4, True)])
def test_an_electrode_may_go_through_the_bone_if_less_is_left_than_is_unsure(locate, blur, through):
    (found,) = locate([stud(unsure=1.19, blur=blur)])
    assert (found.bone_left, found.bone_uncertainty) == near((2, np.hypot(1.19, blur / 2)))
    assert ("through the bone" in found.why) == through


def clicked(point):
    return Montage(("a",), np.array([point]))


def test_a_point_by_hand_counts_if_it_was_moved_and_is_near_the_bone(locate):
    for shift, status in ((0.018, "found"), (0.022, "manual"), (7, "manual")):
        (own,) = locate([stud()], points=clicked(stud().point + shift * TOP))
        assert own.status == status and own.point == near(stud().point)
    with pytest.raises(NhpgridError, match="not on the outside of the skull"):
        locate([stud()], points=clicked(stud().point + 8 * TOP))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"accept": ("x",)}, "no electrode 'x'"),
        ({"accept": ("a",)}, "no position to accept"),
        ({"accept": ("a",), "reject": ("a",)}, "given in two"),
        ({"points": clicked(stud().point), "reject": ("a",)}, "given in two"),
        ({"fit": trial(0.31)}, "does not show the skull"),
    ],
)
def test_what_cannot_be_used_is_refused(locate, given, words):
    with pytest.raises(NhpgridError, match=words):
        locate([], **given)
