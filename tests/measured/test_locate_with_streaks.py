"""`locate` on real heads with a simulated implant and scanner. benchmarks/locating.py has more."""

import json

import numpy as np
import pytest
import SimpleITK as sitk
from heads import AUTO, MACAQUE, apart, moved, planned, pose, save
from implanted_head import Head, operate
from locating import score
from scanner import MetalPoints, scan

import nhpgrid
from nhpgrid.io.volumes import read_volume


def assert_meets_the_targets(folder, truth):
    result = score(folder, truth)
    assert result["found"].sum() >= 0.95 * result["implanted"].sum()
    assert np.nanmean(result["error"]) < 0.3
    assert not result["wrong"].any()
    assert (result["called missing"] == result["left out"]).all()
    given = np.isfinite(result["depth error"])
    assert np.mean((result["depth error"] <= result["depth uncertainty"])[given]) > 0.9


@pytest.mark.long
def test_jesse_with_clipped_steel(data, jesse, tmp_path):
    head = Head(jesse.folder, data / "macaque/jesse/rebuilt_CT_skull.nii.gz")
    truth = operate(head, 1, tmp_path / "after.nii")
    assert_meets_the_targets(
        nhpgrid.locate(jesse.folder, tmp_path / "after.nii", tmp_path).folder, truth
    )


@pytest.mark.long
def test_a_person_with_thick_slices(data, tmp_path):
    ct = data / "ct/cranium.nii.gz"
    plan = planned(tmp_path, AUTO, anatomy={"brain": "endocast", "skull": ct})
    truth = operate(Head(plan.folder, ct), 11, tmp_path / "after.nii")
    assert_meets_the_targets(nhpgrid.locate(plan.folder, tmp_path / "after.nii").folder, truth)
    # Its teeth and inner ears are as dense as clipped metal.
    before = nhpgrid.locate(plan.folder, ct)
    assert set(before.statuses) == {"missing"} and "no metal" in before.warnings[-1]


def carried_by_itk(points, source, target):
    """SimpleITK's rigid fit of the two images' values, near these points."""

    def image(volume):
        made = sitk.GetImageFromArray(np.ascontiguousarray(volume.values.T, np.float32))
        made.SetSpacing(volume.voxel_size.tolist())
        made.SetOrigin(volume.affine[:3, 3].tolist())
        made.SetDirection((volume.affine[:3, :3] / volume.voxel_size).ravel().tolist())
        return made

    fit = sitk.ImageRegistrationMethod()
    fit.SetMetricAsCorrelation()
    fit.SetInterpolator(sitk.sitkLinear)
    fit.SetMetricSamplingStrategy(fit.REGULAR)
    fit.SetMetricSamplingPercentage(0.03, seed=1)
    fit.SetOptimizerAsRegularStepGradientDescent(1, 1e-3, 100, gradientMagnitudeTolerance=1e-8)
    fit.SetOptimizerScalesFromPhysicalShift()
    fit.SetInitialTransform(sitk.Euler3DTransform(points.mean(axis=0).tolist()))
    carry = fit.Execute(image(target.around(points, 10)), image(source)).GetInverse()
    return np.array([carry.TransformPoint(point) for point in points.tolist()])


@pytest.mark.long
def test_two_real_scans_of_a_phantom_with_rods_in_its_cavity(data, tmp_path):
    scans, turn = data / "ct/dicom", pose([70, -25, 140], [30, -50, 12])
    plan = planned(tmp_path, AUTO, anatomy={"brain": "endocast", "skull": scans / "phantom_tilted"})
    second = read_volume(scans / "phantom_5mm")
    found = nhpgrid.locate(
        plan.folder, save(tmp_path / "b.nii", second.values, turn @ second.affine)
    )
    ct_to_plan = json.loads((found.folder / "implanted.json").read_text("utf-8"))["ct_to_plan"]
    by_itk = carried_by_itk(plan.in_scan, read_volume(scans / "phantom_tilted"), second)
    assert apart(moved(ct_to_plan @ turn, by_itk), plan.points).max() < 0.5
    assert set(found.statuses) == {"missing"}


def test_another_macaque_is_refused(jesse, tmp_path, refused):
    ct = MACAQUE / "ct_after_surgery.nii.gz"
    refused(["locate", jesse.folder, ct, "-o", tmp_path], "same animal")


def test_the_simulated_scanner_keeps_water_and_darkens_the_line_between_metals():
    x, y, _ = np.indices((80, 80, 3)) - 39.5
    water = np.where(np.hypot(x, y) < 32, 0.0, -1000.0)
    cube = np.indices((8, 8, 6)).reshape(3, -1).T / 2 - [1.75, 1.75, 0.25]
    rods = np.vstack([cube + [20, 40, 0], cube + [60, 40, 0]])
    steel = MetalPoints("steel", rods, np.full(len(rods), 0.125))
    plain, streaked = (
        scan(water, np.eye(4), metals, 1e7, 0.4, np.random.default_rng(0))
        for metals in ([], [steel])
    )
    assert plain[25:55, 25:55].mean() == pytest.approx(0, abs=15)
    assert streaked[35:45, 40, 1].mean() < -150
