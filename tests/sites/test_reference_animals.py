"""Real anatomy against the NHP1020 toolbox's results."""

import nibabel
import numpy as np
import pytest
from heads import XYZ, angles, apart, columns, jesse_spec, planned, read_tsv, save
from nibabel.processing import resample_to_output

NMT = {"tf": [0, -21, 6.5], "fp": [0, 46.5, 21]}


def with_skull(data, source):
    spec = jesse_spec(data)
    if source == "mesh":
        spec["anatomy"]["skull"] = {
            "path": data / "macaque/jesse/jessesym_ctPatch.stl",
            "axes": "ARS",
        }
    return spec


@pytest.mark.parametrize("source", ["ct", "mesh"])
def test_default_grid_equals_the_toolbox(data, tmp_path, source):
    plan = planned(tmp_path, with_skull(data, source))
    toolbox = read_tsv(data / "macaque/jesse/nhp1020_default.tsv")
    assert plan.names == [row["name"] for row in toolbox]
    assert np.allclose(np.c_[plan.ap, plan.ml], columns(toolbox, "ap", "ml"), atol=1e-4)
    assert apart(plan.brain, columns(toolbox, "brain_x", "brain_y", "brain_z")).max() < 0.8
    on_skull = apart(plan.points, columns(toolbox, *XYZ))
    assert on_skull.mean() < 1.0
    assert on_skull.max() < 2.2
    assert angles(plan.normals, columns(toolbox, "normal_x", "normal_y", "normal_z")).mean() < 4
    assert plan.midline == pytest.approx(104.5, abs=0.7)
    assert not any(plan.flags.values())
    assert not plan.warnings


@pytest.mark.parametrize("source", ["ct", "mesh"])
def test_fp1_and_fp2_are_on_the_outer_table(data, tmp_path, source):
    layout = {"electrodes": {"Fp1": [0.899, -1.072], "Fp2": [0.899, 1.072]}}
    plan = planned(tmp_path, with_skull(data, source), layout=layout)
    assert (plan.points[:, 2] > 28).all()
    assert (plan.normals[:, 1:] > 0.2).all()
    assert plan.points[0, 0] < 0 < plan.points[1, 0]


@pytest.mark.parametrize("projection", ["closest", "normal"])
@pytest.mark.long
def test_every_normal_points_out(data, tmp_path, projection):
    plan = planned(tmp_path, jesse_spec(data), layout="10-5", projection=projection)
    placed = np.isfinite(plan.points[:, 0])
    assert len(plan.names) == 329
    assert all("no_site" in plan.flags[plan.names[i]] for i in np.flatnonzero(~placed))
    assert placed[(np.abs(plan.ml) <= 0.9) & (plan.ap >= 0) & (plan.ap < 0.95)].all()
    assert angles(plan.normals, plan.points - plan.brain)[placed].max() < 90
    assert np.allclose(apart(plan.normals[placed], 0), 1, atol=1e-4)


def test_midline_electrodes_stay_on_the_midline(jesse):
    assert np.abs(jesse.points[jesse.ml == 0, 0]).max() < 1e-3


def test_thickness_is_that_of_the_real_skull(jesse):
    assert jesse.thickness.min() == pytest.approx(2.8, abs=0.3)
    assert jesse.thickness.max() == pytest.approx(5.1, abs=0.3)


def test_an_outer_table_alone_gives_the_sites_but_no_thickness(data, jesse, tmp_path):
    spec = jesse_spec(data)
    spec["anatomy"]["skull"] = {"path": data / "macaque/jesse/jessesym_octPatch.stl", "axes": "ARS"}
    plan = planned(tmp_path, spec)
    assert np.median(apart(plan.points, jesse.points)) < 0.2
    assert np.isnan(plan.thickness).all()
    assert all("no inner table" in own["unchecked"] for own in plan.record["flags"].values())
    assert all("unchecked" in own for own in plan.flags.values())


def test_a_binary_mask_at_two_resolutions(data, tmp_path):
    mask = data / "macaque/nmt2/NMT_v2.0_sym_brainmask.nii.gz"
    coarse = resample_to_output(nibabel.load(mask), 0.5, order=0)
    half = save(tmp_path / "half.nii", np.asarray(coarse.dataobj), coarse.affine)
    fine, rough = (planned(tmp_path, anatomy={"brain": m}, landmarks=NMT) for m in (mask, half))
    assert 98 < fine.midline < 106
    assert apart(fine.points, rough.points).max() < 0.7


def test_cap19_equals_the_toolbox_on_the_brain(data, tmp_path):
    cap = data / "electrodes/nhp1020/Standard-10-20-Cap19.locs"
    plan = planned(tmp_path, jesse_spec(data), layout=cap)
    toolbox = read_tsv(data / "macaque/jesse/nhp1020_cap19.tsv")
    assert plan.names == [row["name"] for row in toolbox]
    assert apart(plan.brain, columns(toolbox, "brain_x", "brain_y", "brain_z")).max() < 0.8


def test_nz_and_iz_go_on_along_the_midline(data, tmp_path):
    layout = {"base": "10-10", "select": ["Nz", "Fpz", "Oz", "Iz"]}
    plan = planned(tmp_path, jesse_spec(data), layout=layout)
    assert plan.ap.tolist() == [1.125, 1, 0, -0.125]
    assert plan.brain[0, 2] < plan.brain[1, 2] - 5 and plan.brain[0, 1] > 40
    assert plan.brain[3, 2] < plan.brain[2, 2] - 5 and plan.brain[3, 1] < -15
    assert plan.flags["Nz"] & {"no_site", "displaced"}
