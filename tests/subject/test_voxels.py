"""The quick operations on voxels, against scipy's and against closed forms."""

import numpy as np
import pytest
from heads import CENTRE, apart, grid, moved, pose, soft
from scipy import ndimage

from nhpgrid.core.solids import sphere
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import RIGHT
from nhpgrid.core.volume import Volume, voxel_centres
from nhpgrid.subject.methods.bone import skull_from_ct
from nhpgrid.subject.methods.template_fit import Warp
from nhpgrid.subject.methods.tissues import Brain
from nhpgrid.subject.methods.voxels import (
    FINEST_VOXEL,
    depth,
    grown,
    interpolation_matrix,
    large_parts,
    no_finer_than_needed,
    resampled,
)

SLOPE = np.array([3.0, -2.0, 5.0])


def blobs(sigma, share, shape=(40, 33, 27)):
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), sigma)
    return field < np.quantile(field, share)


def ramp(voxel, order, shape=(47, 38, 29)):
    affine = pose([20, -10, 35], [4, -7, 2]) @ np.diag([*voxel, 1])
    return Volume(np.asarray(voxel_centres(affine, shape) @ SLOPE, order=order), affine)


@pytest.mark.parametrize("most", [0.5, 2, 7.3, 10, 11, 30.8])
def test_a_capped_depth_is_exact_up_to_its_cap(most):
    mask = blobs(5, 0.97)
    exact, capped = ndimage.distance_transform_edt(mask), depth(mask, most)
    assert exact.max() > 12
    np.testing.assert_allclose(capped[exact <= most], exact[exact <= most], atol=1e-5)
    assert (capped[exact > most] > most).all()


@pytest.mark.parametrize(("sigma", "filled"), [(0, 0.25), (1, 0.1), (2, 0.2), (2, 1), (2, 0)])
@pytest.mark.parametrize(("share", "order"), [(0.02, "C"), (0.3, "F"), (1, "C")])
def test_large_parts_are_those_that_scipy_labels(sigma, filled, share, order):
    mask = np.asarray(blobs(sigma, filled), order=order)
    labels = ndimage.label(mask)[0]
    sizes = np.bincount(labels[mask], minlength=1)
    assert np.array_equal(large_parts(mask, share), mask & (sizes >= share * sizes.max())[labels])


@pytest.mark.parametrize("reach", [1, 3])
def test_growing_by_a_cube(reach):
    mask = blobs(1, 0.002)
    before = mask.copy()
    assert np.array_equal(grown(mask, reach), ndimage.maximum_filter(mask, 2 * reach + 1))
    assert np.array_equal(mask, before)


@pytest.mark.parametrize("order", "CF")
def test_averaging_a_fine_scan_leaves_every_value_in_its_place(order):
    coarse = no_finer_than_needed(ramp((0.1, 0.16, 0.5), order), 0.32)
    np.testing.assert_allclose(coarse.voxel_size, [0.3, 0.32, 0.5])
    expected = voxel_centres(coarse.affine, coarse.values.shape) @ SLOPE
    np.testing.assert_allclose(coarse.values, expected, atol=1e-3)


def test_a_scan_of_the_usual_fineness_is_not_averaged():
    scan = ramp((0.25, 0.25, 0.6), "C")
    assert no_finer_than_needed(scan, 45 * FINEST_VOXEL) is scan


@pytest.mark.parametrize("order", "CF")
def test_resampling_leaves_every_value_in_its_place(order):
    cubes = resampled(ramp((0.25, 0.5, 1.0), order), 1.0, margin=-1.5)
    expected = voxel_centres(cubes.affine, cubes.values.shape) @ SLOPE
    np.testing.assert_allclose(cubes.values, expected, atol=1e-3)


def test_a_large_skull_keeps_the_detail_that_its_holes_need():
    offsets, affine = grid((2, 2, 0.45), 62)
    ct = Volume(1200 * soft(np.abs(apart(offsets, 0) - 57.5) - 2.5, 2), affine)
    brain = Brain(Surface(55 * sphere(500).vertices + CENTRE, sphere(500).faces))
    skull, _ = skull_from_ct(ct, None, brain, RIGHT)
    assert FINEST_VOXEL * brain.size > 1.5 * 0.45
    assert skull.samples.voxel_size[2] == pytest.approx(0.45)


def test_interpolating_by_a_matrix_or_in_a_warp_is_as_scipy_does():
    random = np.random.default_rng(0)
    shifts, index = random.random((3, 5, 7, 6), np.float32), random.uniform(-1, 7, (999, 3))
    by_matrix = interpolation_matrix(index, shifts.shape[1:]) @ shifts[0].ravel()
    assert np.allclose(by_matrix, ndimage.map_coordinates(shifts[0], index.T, order=1), atol=1e-5)
    affine = pose([20, -10, 35], [4, -7, 2])
    expected = [ndimage.map_coordinates(s, index.T, order=1, mode="nearest") for s in shifts]
    assert np.allclose(Warp(shifts, affine).at(moved(affine, index)).T, expected, atol=0.005)
