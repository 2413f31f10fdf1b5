"""What is refused or doubted in a mask, a CT or an image of the scalp."""

import numpy as np
import pytest
from brains import DOUBT, OK, REFUSAL, WARNING, image, shell, verdict

from nhpgrid.core.surface import Surface
from nhpgrid.core.volume import Volume
from nhpgrid.subject.methods import (
    bone,
    braincase,
    endocast,
    envelope,
    labels,
    scalp,
    voxels,
)
from nhpgrid.subject.methods.tissues import Brain

pytestmark = pytest.mark.decides(
    "subject/methods/bone.py::require_bone",
    "subject/methods/bone.py::skull_from_ct",
    "subject/methods/bone.py::_checked_threshold",
    "subject/methods/bone.py::_auto_threshold",
    "subject/methods/bone.py::_large_bones",
    "subject/methods/bone.py::_at_the_edge",
    "subject/methods/bone.py::_beside",
    "subject/methods/braincase.py::find_braincase",
    "subject/methods/braincase.py::_hollows",
    "subject/methods/envelope.py::brain_from_mask",
    "subject/methods/envelope.py::_mask_level",
    "subject/methods/envelope.py::_cut_sides",
    "subject/methods/envelope.py::_checked_size",
    "subject/methods/labels.py",
    "subject/methods/scalp.py::_cut_faces",
    "subject/methods/voxels.py::mask_surface",
)
BRAIN, RIGHT = Brain(shell(8, subdivisions=2)), np.array([1.0, 0, 0])


def ct(plate=100):
    """Soft tissue at 100, and a shell of bone at 1100. A plate lies on top of it."""

    def values(x, y, z, r):
        head = np.where((r > 8) & (r < 11), 1100, 100)
        on_top = (r >= 11) & (r < 13) & (np.hypot(x, y) < 3) & (z > 0)
        return np.where(on_top, plate, head) + (r > 14)

    return image(values, 15)


@pytest.fixture
def skull_of(monkeypatch):
    """With no search for a holder, unless one is given."""

    def find(scan, threshold=None, holder=lambda x, y, z, r: r < 0):
        mask = image(holder, 15)
        monkeypatch.setattr(
            bone, "equipment_in_ct", lambda *_: Volume(mask.values > 0, mask.affine)
        )
        return bone.skull_from_ct(scan, threshold, BRAIN, RIGHT)

    return find


def not_bone_at(skull):
    return skull.surface.vertices[skull.surface.faces[skull.not_bone]].reshape(-1, 3)


@pytest.mark.parametrize(
    ("threshold", "expected"),
    [(90, REFUSAL), (110, WARNING), (280, WARNING), (320, OK), (770, OK), (830, DOUBT)],
)
def test_a_threshold_between_soft_tissue_and_bone(skull_of, threshold, expected):
    assert verdict(skull_of, ct(), threshold, about="and bone is 600") == expected


@pytest.mark.parametrize(
    ("threshold", "expected"), [(99, REFUSAL), (100, OK), (1099, OK), (1100, REFUSAL)]
)
def test_a_threshold_within_the_cts_values(threshold, expected):
    assert verdict(bone.require_bone, ct(), threshold) == expected


@pytest.mark.parametrize(("times_bone", "is_metal"), [(1.56, False), (1.64, True)])
def test_what_is_denser_than_any_bone_is_metal(skull_of, times_bone, is_metal):
    skull, threshold = skull_of(ct(100 + 1000 * times_bone))
    assert threshold == 600 and skull.dense_share == 1 and skull.not_bone.any() == is_metal
    if is_metal:  # the plate's edge is at 2.5 mm, and its blur reaches two voxels farther
        assert not_bone_at(skull)[:, 2].min() > 7
        assert 4.5 < np.abs(not_bone_at(skull)[:, 0]).max() < 5.6


def test_a_holder_is_left_out(skull_of):
    skull, _ = skull_of(ct(1100), holder=lambda x, y, z, r: (r >= 11) & (z > 0) & (abs(x) < 5))
    assert np.linalg.norm(skull.surface.vertices, axis=1).max() < 11.6 and skull.not_bone.any()
    assert skull.surface.vertices[:, 2].max() == pytest.approx(10.5, abs=0.1)
    assert not skull.not_bone[skull.surface.vertices[skull.surface.faces, 2].max(axis=1) < -3].any()


@pytest.mark.parametrize("is_mask", [False, True])
@pytest.mark.parametrize(("low", "high"), [(0, 25), (6, 31)])
def test_the_end_of_a_scan_is_not_bone(skull_of, is_mask, low, high):
    scan = Volume(ct().values > 600, ct().affine) if is_mask else ct()
    assert not skull_of(scan)[0].not_bone.any()
    skull, _ = skull_of(scan.cropped(np.array([0, 0, low]), np.array([31, 31, high])))
    assert 7.9 < np.abs(not_bone_at(skull)[:, 2]).min() < 9.1


@pytest.mark.parametrize(
    ("scan", "threshold"),
    [
        (image(lambda x, y, z, r: 0 * r, 15), None),
        (image(lambda x, y, z, r: -r, 15), None),
        (image(lambda x, y, z, r: r > 9, 15), 1),
        (ct().cropped(np.array([0, 0, 15]), np.array([31, 31, 16])), None),
    ],
    ids=["blank", "no wall", "nothing above the threshold", "one slice"],
)
def test_a_ct_with_no_bone_around_the_brain(skull_of, scan, threshold):
    assert verdict(skull_of, scan, threshold, about="no bone") == REFUSAL


def pierced(share, radius=14):
    """A shell that is open over this share of all directions, in eight holes."""

    def values(x, y, z, r):
        is_open = abs(x) + abs(y) + abs(z) > np.sqrt(3) * r * (1 - share / 4)
        return (r > radius) & (r < radius + 2) & ~is_open

    return image(values, 18)


@pytest.mark.parametrize(("share", "expected"), [(0.25, OK), (0.32, REFUSAL)])
def test_a_braincase_is_enclosed(share, expected):
    assert verdict(braincase.find_braincase, pierced(share)) == expected


@pytest.mark.parametrize(("radius", "expected"), [(3.1, OK), (2.5, REFUSAL)])
def test_a_braincase_is_larger_than_an_air_cell(radius, expected):
    assert (
        verdict(braincase.find_braincase, pierced(0, radius), about="No brain cavity") == expected
    )


def test_a_scan_that_ends_inside_the_braincase():
    whole = pierced(0)
    found = braincase.find_braincase(whole)
    assert np.allclose(found.centre, 0) and found.radius == pytest.approx(14.5, abs=0.1)
    low, half = (whole.cropped(np.zeros(3, int), np.array([37, 37, top])) for top in (28, 17))
    assert braincase.find_braincase(low).is_cut and not found.is_cut
    assert verdict(braincase.find_braincase, half, about="ends inside the braincase") == REFUSAL


@pytest.mark.parametrize(("top", "is_cut"), [(12, False), (11, True)])
def test_how_much_of_the_braincase_a_scan_may_lack(top, is_cut):
    """Its radius is 14, so 5% or 9% of all directions leave the scan."""
    scan = pierced(0).cropped(np.zeros(3, int), np.array([37, 37, 19 + top]))
    assert braincase.find_braincase(scan).is_cut == is_cut


def beside_a_tube(radius, contents):
    """A full shell of bone on the right, and one with a fainter wall and a radius of 14."""

    def values(x, y, z, _):
        right, left = (np.sqrt((x - at) ** 2 + y**2 + z**2) for at in (17, -17))
        inside = [right < radius, right < radius + 3, left < 14, left < 16]
        return np.select(inside, [300, 1000, contents, 600])

    return image(values, 34)


@pytest.mark.parametrize(
    ("radius", "contents", "x"), [(10.5, 300, 17), (9, 300, -17), (7, 175, -17), (7, 145, 17)]
)
def test_the_braincase_has_the_densest_wall_among_the_large_and_full_hollows(radius, contents, x):
    """Half-way between the walls is 800, so a hollow is full from 160."""
    found = braincase.find_braincase(beside_a_tube(radius, contents))
    assert found.centre == pytest.approx([x, 0, 0], abs=0.6)


def test_a_cavity_that_leaks_is_refused(monkeypatch):
    monkeypatch.setattr(endocast, "_STEP", 1 / 6)
    case = braincase.find_braincase(pierced(0))
    speck = image(lambda x, y, z, r: (z > 14) & (r < 17), 18)
    assert verdict(endocast.brain_from_ct, speck, case, about="No brain cavity") == REFUSAL


@pytest.fixture
def no_surface(monkeypatch):
    monkeypatch.setattr(envelope, "brain_from_occupancy", lambda share: share)


@pytest.mark.parametrize(
    ("axis", "end", "side"),
    [
        (0, 0, "left"),
        (0, -1, "right"),
        (1, 0, "back"),
        (1, -1, "front"),
        (2, -1, "top"),
        (2, 0, ""),
    ],
)
@pytest.mark.parametrize("voxel", [1, 0.4])
@pytest.mark.parametrize(("slices", "is_cut"), [(1, False), (2, True)])
def test_a_mask_that_its_image_cuts_off(no_surface, axis, end, side, slices, is_cut, voxel):
    """A ball with a size of 39 voxels, so its tip, at 24.1, may be 1.6 beyond the last one."""
    ball = np.moveaxis(image(lambda x, y, z, r: r < 24.1, 25).values, axis, 0)
    cut = ball[: -1 - slices] if end else ball[1 + slices :]
    mask = Volume(np.moveaxis(cut, 0, axis), np.diag([voxel] * 3 + [1]))
    found = verdict(envelope.brain_from_mask, mask, None, about=f"the {side} of")
    assert found == (DOUBT if is_cut and side else OK)


@pytest.mark.parametrize(("voxels", "expected"), [(48, OK), (54, DOUBT)])
def test_a_thin_stem_may_leave_the_image(no_surface, voxels, expected):
    mask = np.pad(np.ones((26, 40, 25)), 4)
    mask[:4, 4 : 4 + voxels // 2, 10:12] = 1
    assert verdict(envelope.brain_from_mask, Volume(mask, np.eye(4)), None) == expected


def with_values(values):
    """A block of 1000 sampled voxels, which have these values."""
    block = np.resize(values, (10, 10, 10)).repeat(2, 0).repeat(2, 1).repeat(2, 2)
    return Volume(np.pad(block, 2), np.eye(4))


def plateau(share, top=1.0):
    full = round(1000 * share)
    return np.r_[np.linspace(0.2, 0.9, 1000 - full), np.full(full - 100, top), np.ones(100)]


@pytest.mark.parametrize(
    ("values", "threshold", "expected"),
    [
        (plateau(0.33), None, OK), (plateau(0.27), None, REFUSAL), (plateau(0.27), 0, OK),
        (plateau(0.5, 0.955), None, OK), (plateau(0.5, 0.945), None, REFUSAL),
        ([1, 1, 2, 3, 4, 5, 6, 7], None, OK), ([1, 1, 2, 3, 4, 5, 6, 7, 8], None, REFUSAL),
        ([1, 2, 3, 4, 5, 6], None, OK), ([1, 2, 3, 4, 5, 6, 7], None, REFUSAL),
        ([1.5, 2, 3, 4], None, REFUSAL),
        ([0], None, REFUSAL), ([1], 1, REFUSAL), ([1], -0.1, REFUSAL),
    ],
)  # fmt: skip
def test_a_mask_is_told_from_an_image(no_surface, values, threshold, expected):
    assert verdict(envelope.brain_from_mask, with_values(values), threshold) == expected


@pytest.mark.parametrize(("share", "is_kept"), [(0.22, True), (0.18, False)])
def test_a_loose_part_of_a_mask(no_surface, share, is_kept):
    mask = np.zeros((70, 4, 4))
    mask[1:51, 1:3, 1:3] = mask[55 : 55 + round(50 * share), 1:3, 1:3] = 1
    assert (envelope.brain_from_mask(Volume(mask, np.eye(4)), None).values.sum() > 200) == is_kept


@pytest.mark.parametrize(("mm", "expected"), [(3.8, REFUSAL), (4.2, OK), (240, OK), (260, REFUSAL)])
def test_a_brain_in_the_wrong_unit(monkeypatch, mm, expected):
    monkeypatch.setattr(envelope, "STEP", 1 / 8)
    cube = Volume(np.pad(np.ones((8, 8, 8)), 1), np.diag([mm / 8] * 3 + [1]))
    assert verdict(envelope.brain_from_mask, cube, None, about="`units`") == expected


def test_a_brain_that_is_only_a_sheet(monkeypatch):
    monkeypatch.setattr(envelope, "STEP", 1 / 8)
    sheet = Volume(np.pad(np.ones((20, 20, 1)), 1), np.diag([3, 3, 0.2, 1]))
    assert verdict(envelope.brain_from_mask, sheet, None, about="too thin") == REFUSAL


def nested(ratio, outer=2):
    """A ball with the label 1, in one that has `ratio` times its volume."""
    return image(lambda x, y, z, r: np.select([r < 14, r < 14 * ratio ** (1 / 3)], [1, outer]), 19)


@pytest.mark.parametrize(("ratio", "expected"), [(1.65, False), (1.95, True)])
def test_labels_beyond_a_whole_brain(ratio, expected):
    found = labels.label_volumes(nested(ratio))
    assert found == pytest.approx({1: 11.5, 2: 11.5 * (ratio - 1)}, rel=0.03)
    assert labels.holds_more_than_a_brain(nested(ratio), found) == expected


@pytest.mark.parametrize(("filled", "expected"), [(0.77, True), (0.66, False)])
def test_white_matter_alone_is_no_whole_brain(filled, expected):
    """The hull is that of the voxels' centres, so it is 9% smaller than the ball."""
    scan = nested(2.4)
    scan.values[
        (scan.values == 1) & (np.random.default_rng(0).random(scan.values.shape) > filled)
    ] = 2
    assert labels.holds_more_than_a_brain(scan, {1: 0, 2: 0}) == expected


@pytest.mark.parametrize(
    ("values", "count"),
    [
        (nested(2, 999).values, 2),
        (nested(2, 1000).values, 0),
        (nested(2, 2.5).values, 0),
        (nested(2).values - 1, 0),
        (nested(1).values, 0),
        (image(lambda x, y, z, r: (r / 5).astype(int).clip(0, 3), 19).values, 3),
        (image(lambda x, y, z, r: (3 * (15 - r)).clip(0, 9).round(), 19).values, 0),
    ],
    ids=["labels", "a CT", "fractions", "negative", "one label", "three labels", "a soft edge"],
)
def test_labels_are_told_from_densities(values, count):
    assert len(labels.label_volumes(Volume(values, np.eye(4)))) == count


def test_a_label_must_be_there():
    assert labels.with_labels(nested(2), [1]).values.sum() == (nested(2).values == 1).sum()
    assert verdict(labels.with_labels, nested(2), [1, 7], about="label 7") == REFUSAL


@pytest.mark.parametrize(("thickness", "expected"), [(0, REFUSAL), (1, REFUSAL), (4, OK)])
def test_a_mask_of_the_cortex_must_be_thick_enough_for_a_surface(thickness, expected):
    mask = np.zeros((30, 30, 8))
    mask[::29, ::29, :thickness] = 1
    mask[10:14, 10:14, :thickness] = thickness > 1
    assert verdict(voxels.mask_surface, Volume(mask, np.eye(4)), about="The mask is") == expected


@pytest.mark.parametrize("threshold", [-1, 1])
def test_a_scalps_threshold_parts_head_and_air(threshold):
    head = image(lambda x, y, z, r: r < 9, 10)
    assert verdict(scalp.scalp_from_volume, head, threshold, about="not separate") == REFUSAL


@pytest.mark.parametrize(("low", "high", "side"), [(0, 24, 1), (7, 31, -1)])
def test_the_end_of_a_scan_is_not_skin(monkeypatch, low, high, side):
    monkeypatch.setattr(scalp, "equipment_round_head", lambda head, _: head.values & False)
    head = image(lambda x, y, z, r: r < 12, 15)
    found = scalp.scalp_from_volume(
        head.cropped(np.array([0, 0, low]), np.array([31, 31, high])), None
    )
    corners = found.surface.vertices[found.surface.faces]
    heights, over_the_cut = (
        (side * corners[..., 2]).max(1),
        np.abs(corners[..., :2]).max((1, 2)) < 6,
    )
    assert found.cut[over_the_cut & (heights > 6)].all() and heights[found.cut].min() > 6


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("end", [0, 10])
def test_skin_is_cut_only_near_a_side_that_the_head_reaches(axis, end):
    """The head is a tube that leaves an image of 2 mm voxels through one side."""
    tube = np.zeros((11, 11, 11), bool)
    tube[:8, 2:7, 5:10], tube[:, 4, 7] = True, False
    head = np.moveaxis(tube[:: -1 if end else 1], 0, axis)
    places = {
        (1.4, 3, 6): True, (-1, 4, 7): True, (1.6, 3, 6): False, (0, 8, 6): False,
        (0, 3, 3): False, (10, 3, 6): False,
    }  # fmt: skip
    points = np.array(
        [
            np.insert(rest, axis, end - at if end else at)
            for at, *rest in np.array(list(places), float)
        ]
    )
    corners = Surface(2 * points, np.repeat(np.arange(len(points)), 3).reshape(-1, 3))
    found = scalp._cut_faces(corners, Volume(head, np.diag([2.0, 2, 2, 1])), 3)
    assert found.tolist() == list(places.values())
