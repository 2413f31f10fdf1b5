"""Real scanners' and viewers' files, against SimpleITK."""

import shutil

import numpy as np
import pytest
import SimpleITK
from volume_files import (
    LPS,
    assert_holds,
    assert_upright,
    centres,
    read_and_warnings,
    refusal,
)

from nhpgrid.io.volumes import read_volume


def with_itk(path):
    image = SimpleITK.ReadImage(str(path))
    affine = np.eye(4)
    affine[:3, :3] = np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing()
    affine[:3, 3] = image.GetOrigin()
    return SimpleITK.GetArrayFromImage(image).T, LPS @ affine


@pytest.mark.parametrize(
    ("name", "count", "sampling"),
    [("ge", 28, (4, 7)), ("phantom_5mm", 28, None), ("phantom_tilted", 54, (2.5, 2.5))],
)
def test_each_voxel_comes_from_the_slices_at_its_place(data, name, count, sampling):
    """File by file, as SimpleITK's series reader ignores tilt."""
    from scipy.ndimage import map_coordinates

    folder = data / "ct/dicom" / name
    volume, warnings = read_and_warnings(folder)
    assert_upright(volume)
    assert (warnings, volume.values.dtype) == ("", np.int16)
    normal = volume.affine[:3, 2] / volume.voxel_size[2]
    images = [with_itk(path) for path in folder.iterdir() if path.name != "DIRFILE"]
    images.sort(key=lambda image: image[1][:3, 3] @ normal)
    assert len(images) == count
    for (values, affine), end in ((images[0], 0), (images[-1], volume.values.shape[2] - 1)):
        corners = volume.indices_of(centres((2, 2, 1), affine @ np.diag([511, 511, 1, 1])))
        assert values.shape == (512, 512, 1) and np.allclose(corners[..., 2], end, atol=1e-3)
        assert (corners > -0.06).all() and (corners < np.array(volume.values.shape) - 0.94).all()

    points = centres(volume.values[::9, ::9].shape, volume.affine @ np.diag([9, 9, 1, 1]))
    depths = np.array([affine[:3, 3] @ normal for _, affine in images])
    expected = np.zeros(points.shape[:3])
    for (values, affine), own in zip(images, np.eye(count), strict=True):
        share = np.interp(points[0, 0] @ normal, depths, own)
        near = share > 1e-6
        index = (points[:, :, near] - affine[:3, 3]) @ np.linalg.inv(affine[:3, :3]).T
        plane = np.where(values == -1500, -1000.0, values)[..., 0]
        across = np.moveaxis(index[..., :2], -1, 0)
        seen = map_coordinates(plane, across, order=1, mode="grid-constant", cval=-1000)
        expected[:, :, near] += share[near] * seen
    assert expected.max() > 700
    assert np.abs(volume.values[::9, ::9] - expected).max() < 1.1
    assert sampling == (volume.sampling and tuple(volume.sampling[2][[0, -1]].round(2)))


@pytest.mark.parametrize(
    ("name", "lost", "words"),
    [("ge", f"{n:02}.dcm", f"missing: image {n} ") for n in (2, 13, 14, 15, 16, 27)]
    + [("phantom_5mm", "I100", "missing: image 10 "), ("phantom_5mm", "I280", "DIRFILE lists")],
)
def test_a_lost_slice(data, tmp_path, name, lost, words):
    for path in (data / "ct/dicom" / name).iterdir():
        if path.name != lost:
            shutil.copyfile(path, tmp_path / path.name)
    refusal(tmp_path, words)


def test_the_three_series_together_are_listed(data):
    refusal(data / "ct/dicom", "3 series", "2: CT, 512 x 512 x 28", "1.08 to 7 mm", "STEREOTAXIS")


@pytest.mark.parametrize("name", ["A_J_", "Brain", "Skull"])
def test_nrrd(data, name):
    path = data / f"ct/nrrd/{name}.nrrd"
    volume, (values, affine) = read_volume(path), with_itk(path)
    assert volume.values.shape == values.shape
    assert_holds(volume, values[::3, ::3, ::3], affine @ np.diag([3, 3, 3, 1]))
