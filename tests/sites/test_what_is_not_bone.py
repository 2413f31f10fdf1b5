"""Implants, equipment and coarse voxels on a head whose bone is known."""

from functools import partial

import numpy as np
import pytest
import trimesh
from heads import CENTRE, ON_EQUATOR, RADIUS, apart, grid, planned, save, shell_head, soft

LAYOUT = {"electrodes": {"top": [0.5, 0], "left": [0.5, -0.7], "right": [0.5, 0.9]}}
OUTER = RADIUS + 4
long = partial(pytest.param, marks=pytest.mark.long)


def head(folder, *parts, bone=1400, voxel=0.6, scale=lambda ct: ct, threshold="auto", **changes):
    """In Hounsfield units, with skin. Each part gives a distance to a solid, and its value."""
    offsets, affine = grid(voxel, reach=51)
    radius = apart(offsets, 0)
    ct = -1000 + 1040 * soft(radius - OUTER - 4)
    shell = np.maximum(RADIUS - radius, radius - OUTER)
    for distance, value in [(shell, bone), *(part(offsets, radius) for part in parts)]:
        ct += soft(distance) * (value - ct)
    ct = np.minimum(ct + np.random.default_rng(0).normal(0, 15, ct.shape), 3071)
    skull = {
        "path": save(folder / "ct.nii", scale(ct).astype(np.float32), affine),
        "threshold": threshold,
    }
    brain = save(folder / "brain.nii", soft(radius - RADIUS).astype(np.float32), affine)
    return planned(
        folder, ON_EQUATOR | {"layout": LAYOUT} | changes, anatomy={"brain": brain, "skull": skull}
    )


def layer(low, high, value, width=9):
    def part(offsets, radius):
        across = np.where(
            offsets[..., 2] > 0, np.hypot(offsets[..., 0], offsets[..., 1]) - width, 9
        )
        return np.maximum.reduce([OUTER + low - radius, radius - OUTER - high, across]), value

    return part


@pytest.mark.parametrize(
    ("implant", "bone", "threshold"),
    [
        (layer(-0.3, 1.9, 3071), 2000, "auto"),
        long(layer(-0.3, 1, 8000), 2000, 700),
        long(layer(0, 4, 700), 1400, 500),
        (layer(0, 1.5, 700, 14), 1400, 400),
        long(layer(0.8, 4, 700), 1400, 500),
        long(layer(0, 3, 500), 1400, "auto"),
    ],
)
def test_an_implant_is_foreign_and_is_not_thickness(tmp_path, implant, bone, threshold):
    plan = head(tmp_path, implant, bone=bone, threshold=threshold)
    assert "foreign" in plan.flags["top"]
    assert not plan.thickness[0] > 4.4
    assert plan.flags["left"] == plan.flags["right"] == set()


@pytest.mark.parametrize("axis", [2, long(0), long(1)])
def test_cement_is_seen_in_thick_slices_and_bare_bone_is_not_taken_for_it(tmp_path, axis):
    voxel = np.where(np.arange(3) == axis, 1.5, 0.5)
    plan = head(tmp_path, layer(0, 2.5, 850, 14), voxel=voxel)
    assert "foreign" in plan.flags["top"] and not plan.thickness[0] > 4.5
    assert "foreign" not in plan.flags["left"] | plan.flags["right"]


def test_a_cap_as_dense_as_bone_is_raised_and_so_is_a_fixed_electrode_on_it(tmp_path):
    layout = LAYOUT | {"add": {"fixed": {"mm": CENTRE + [4, 0, OUTER + 3]}}}
    plan = head(tmp_path, layer(-1, 3, 1400), layout=layout, projection="normal")
    assert [name for name, flags in plan.flags.items() if "raised" in flags] == ["top", "fixed"]


@pytest.mark.parametrize("marrow", [300, long(800)])
def test_marrow_is_not_foreign(tmp_path, marrow):
    assert "foreign" not in head(tmp_path, layer(-2.8, -1.3, marrow)).flags["top"]


def tube(offsets, radius):
    return np.abs(np.hypot(offsets[..., 0], offsets[..., 2]) - OUTER - 5.5) - 1.5, 900


def table(offsets, radius):
    return OUTER + 3.5 - offsets[..., 0], 1200


def ear_bars(offsets, radius):
    along = np.hypot(offsets[..., 1], offsets[..., 2] + 2) - 2.5
    return np.maximum(along, OUTER - 0.5 - np.abs(offsets[..., 0])), 2800


@pytest.mark.parametrize("equipment", [tube, long(table), long(ear_bars)])
def test_equipment_is_neither_skull_nor_scalp(tmp_path, equipment):
    layout = {"electrodes": {"top": [0.5, 0], "right": [0.5, 0.7]}}
    plan = head(tmp_path, equipment, layout=layout)
    assert not any(plan.flags.values())
    assert apart(trimesh.load(plan.folder / "skull.ply").vertices, CENTRE).max() < OUTER + 3
    skin = planned(tmp_path, ON_EQUATOR, anatomy={"brain": "brain.nii", "scalp": "ct.nii"})
    assert apart(trimesh.load(skin.folder / "scalp.ply").vertices, CENTRE).max() < OUTER + 8
    assert np.median(np.abs(apart(skin.points, CENTRE) - OUTER - 4)) < 0.3


def test_a_head_post_that_leaves_the_scan_is_still_in_the_way(tmp_path):
    plan = head(tmp_path, layer(2.5, 40, 3000, width=5))
    assert "blocked" in plan.flags["top"] and not plan.flags["left"]


@pytest.mark.parametrize("scale", [long(lambda ct: ct), lambda ct: (ct + 1100) / 4200])
def test_a_low_threshold_is_named_at_any_scale_and_adds_no_bone(tmp_path, scale):
    plan = head(tmp_path, scale=scale, threshold=float(scale(200)))
    assert "seems thicker than it is" in plan.warnings
    assert np.abs(plan.thickness - 4).max() < 0.4


def test_thick_slices_are_coarse_where_they_cut_across_the_normal(tmp_path):
    plan = head(tmp_path, voxel=(0.6, 0.6, 2.2))
    assert "coarse" in plan.flags["top"] and "coarse" not in plan.flags["right"]


def test_a_scan_that_was_padded_after_it_was_cut(tmp_path):
    def cut(ct):
        ct[:, :, -34:] = ct.min()
        return ct

    assert head(tmp_path, scale=cut).flags["top"]


def test_a_mask_that_reaches_past_the_bone_is_thin(tmp_path):
    spec = shell_head(tmp_path, lambda way: 1.8)
    offsets, affine = grid()
    bulge = 2.4 * np.exp(-((apart(offsets, [0, 0, RADIUS]) / 9) ** 2))
    save(
        tmp_path / "brain.nii", soft(apart(offsets, 0) - RADIUS - bulge).astype(np.float32), affine
    )
    plan = planned(tmp_path, spec, layout=LAYOUT)
    assert "thin" in plan.flags["top"] and plan.normals[0, 2] > 0.99
