"""Sites and flags on phantoms whose bone is known."""

import numpy as np
import pytest
import trimesh
from heads import (
    CENTRE,
    RADIUS,
    apart,
    planned,
    shell_head,
    sphere_direction,
    write_spec,
)

TOP = {"electrodes": {"top": [0.5, 0], "side": [0.5, 0.6]}}
PROJECTIONS = ["closest", pytest.param("normal", marks=pytest.mark.long)]


def flagged(plan, word):
    return {name for name, flags in plan.flags.items() if word in flags}


def test_thickness_from_1_to_5_mm(tmp_path):
    plan = planned(tmp_path, shell_head(tmp_path, lambda way: 3 + 2 * way[..., 0], voxel=0.5))
    # Where the inward normal meets the inner sphere.
    offsets = plan.points - CENTRE
    along = np.sum(offsets * plan.normals, axis=1)
    truth = along - np.sqrt(along**2 - apart(offsets, 0) ** 2 + RADIUS**2)
    assert (
        np.abs(apart(offsets, 0) - RADIUS - 3 - 2 * offsets[:, 0] / apart(offsets, 0)).max() < 0.1
    )
    assert np.abs(plan.thickness - truth).max() < 0.25
    assert truth.min() < 1.1 and truth.max() > 4.9
    thin = np.array([name in flagged(plan, "thin") for name in plan.names])
    assert thin[truth < 1.5].all() and not thin[truth > 1.8].any()


def test_a_thin_pit_under_the_rim_of_the_footprint(tmp_path):
    def pit(offsets, ct):
        ct[
            (np.hypot(offsets[..., 0] - 1.5, offsets[..., 1]) < 0.9)
            & (offsets[..., 2] > 0)
            & (offsets[..., 2] < 30)
        ] = 0

    spec = shell_head(tmp_path, extra=pit, voxel=0.4)
    plan = planned(tmp_path, spec, layout=TOP)
    assert plan.thickness[0] == pytest.approx(3, abs=0.1)
    assert plan.flags == {"top": {"thin"}, "side": set()}
    assert not flagged(
        planned(tmp_path, spec, layout=TOP, electrode={"hole_depth": 0.5, "margin": 0.2}), "thin"
    )


def test_an_air_cell_is_no_site_and_ends_the_thickness(tmp_path):
    def cell(offsets, ct):
        ct[(np.abs(apart(offsets, 0) - 30.4) < 0.9) & (offsets[..., 2] > 29)] = 0

    plan = planned(tmp_path, shell_head(tmp_path, lambda way: 5.0, cell, 0.5), layout=TOP)
    assert plan.points[0, 2] == pytest.approx(CENTRE[2] + RADIUS + 5, abs=0.1)
    assert plan.thickness == pytest.approx([1.7, 5], abs=0.3)


@pytest.mark.parametrize("projection", PROJECTIONS)
@pytest.mark.parametrize("radius", [2, 5, 16])
def test_a_gap_in_the_skull_is_flagged(tmp_path, projection, radius):
    def craniotomy(offsets, ct):
        ct[(np.hypot(offsets[..., 0], offsets[..., 1]) < radius) & (offsets[..., 2] > 0)] = 0

    plan = planned(
        tmp_path, shell_head(tmp_path, extra=craniotomy), layout=TOP, projection=projection
    )
    assert plan.flags["top"] & {"no_site", "displaced"}
    assert ("no_site" in plan.flags["top"]) == np.isnan(plan.points[0, 0])
    assert not plan.flags["side"]


@pytest.mark.parametrize("projection", PROJECTIONS)
@pytest.mark.parametrize(
    ("radius", "height", "value"), [(3, 39, 1200), (3, 39, 3000), (9, 32.5, 3000)]
)
def test_a_head_post_is_not_a_site(tmp_path, projection, radius, height, value):
    def post(offsets, ct):
        above = (apart(offsets, 0) > 30.6) & (offsets[..., 2] > 0) & (offsets[..., 2] < height)
        ct[above & (np.hypot(offsets[..., 0], offsets[..., 1]) < radius)] = value

    plan = planned(tmp_path, shell_head(tmp_path, extra=post), layout=TOP, projection=projection)
    assert plan.flags["top"]
    assert not plan.flags["side"]


def test_an_arch_is_not_a_site_but_blocks_the_approach(tmp_path):
    def arch(offsets, ct):
        ct[
            (np.hypot(offsets[..., 0] - 37, offsets[..., 2]) < 1.6) & (np.abs(offsets[..., 1]) < 20)
        ] = 1200

    layout = {"electrodes": {"under": [0.5, 1], "free": [0.5, -1]}}
    plan = planned(tmp_path, shell_head(tmp_path, extra=arch), layout=layout)
    assert apart(plan.points[0], CENTRE + [31, 0, 0]) < 0.1
    assert plan.flags == {"under": {"blocked"}, "free": set()}


def test_a_sharp_crest_keeps_its_electrode_and_flags_it(tmp_path):
    crest = shell_head(
        tmp_path, lambda way: 3 + 2.5 * np.exp(-((way[..., 0] / 0.05) ** 2)), voxel=0.4
    )
    plan = planned(tmp_path, crest, layout=TOP)
    assert apart(plan.points[0], CENTRE + [0, 0, 33.5]) < 0.15
    assert plan.normals[0, 2] > 0.999
    assert plan.flags["top"] & {"curved", "edge"}


def test_bone_cut_by_the_edge_of_the_scan_is_not_a_site(tmp_path):
    import nibabel

    spec = shell_head(tmp_path)
    nibabel.load(tmp_path / "ct.nii").slicer[:, :, :-17].to_filename(tmp_path / "short.nii")
    spec["anatomy"]["skull"]["path"] = "short.nii"
    plan = planned(tmp_path, spec, layout=TOP)
    assert plan.flags["top"] and not plan.flags["side"]


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    return shell_head(tmp_path_factory.mktemp("shell"))


def test_overlap_and_strict(tmp_path, shell, cli):
    layout = {"electrodes": {"a": [0.5, 0], "b": [0.5, 0.05], "c": [0.5, 0.12]}}
    assert flagged(planned(tmp_path, shell, layout=layout), "overlap") == {"a", "b"}
    assert cli("plan", tmp_path / "spec.yaml", "--no-report").status == 0
    assert cli("plan", tmp_path / "spec.yaml", "--no-report", "--strict").status == 1
    assert (
        cli("plan", write_spec(tmp_path, shell, layout=TOP), "--no-report", "--strict").status == 0
    )


def test_a_site_deep_inside_a_mesh_zone(tmp_path, shell):
    trimesh.creation.box(bounds=[CENTRE + [-9, -9, 20], CENTRE + [9, 9, 50]]).export(
        tmp_path / "c.stl"
    )
    plan = planned(tmp_path, shell, layout=TOP, keep_out=[{"name": "chamber", "mesh": "c.stl"}])
    assert plan.record["flags"] == {
        "top": {"keep_out": "The hole runs into 'chamber', which is a keep-out zone."}
    }


def test_electrodes_fixed_in_mm(tmp_path, shell):
    way = sphere_direction(np.array(0.8), np.array(-0.5))
    add = {
        name: {"mm": CENTRE + far * way}
        for name, far in {"in": 28.9, "out": 32, "off": 36, "lost": 70}.items()
    }
    plan = planned(tmp_path, shell, layout={"electrodes": add})
    assert apart(plan.points[:3], CENTRE + 31 * way).max() < 0.15
    assert np.isnan(plan.ap).all()
    assert (flagged(plan, "displaced"), flagged(plan, "no_site")) == ({"off"}, {"lost"})


def test_axes_and_units_with_no_layout_file_are_said_to_be_ignored(tmp_path, shell):
    layout = {"electrodes": {"a": {"mm": CENTRE + 31 * sphere_direction(0.5, 0.4)}}}
    plan = planned(tmp_path, shell, layout=layout | {"axes": "LAS", "units": "cm"})
    assert "ignores `axes` and `units` under `layout`" in plan.warnings
    assert plan.points[0, 0] > 0


def test_a_missing_surface_names_the_key_that_asks_for_it(tmp_path, shell, refused):
    spec = write_spec(tmp_path, shell, electrode={"surface": "scalp"})
    refused(["check", spec], "needs `anatomy.scalp`", "change `electrode.surface`")
