"""Simulated NRRD, segmentations, MetaImage, pairs, AFNI and MGZ."""

import gzip
import re
from pathlib import Path

import nibabel
import numpy as np
import pytest
from heads import moved, save
from volume_files import (
    AFFINE,
    LPS,
    VALUES,
    assert_holds,
    assert_upright,
    centres,
    ramp,
    read_and_warnings,
    refusal,
    tilted,
    write_afni,
    write_itk,
    write_nrrd,
    write_segments,
)

from nhpgrid.io.volumes import is_volume, read_header, read_volume

PLAIN = np.diag([0.5, 0.75, 2, 1])
MIRROR = np.diag([-1, 1, 1, 1])


def edited(path, old, new):
    content, count = re.subn(old.encode(), new.encode(), path.read_bytes(), count=1)
    assert count
    path.write_bytes(content)
    return path


def assert_needs_axes(path, affine=PLAIN):
    refusal(path, "which side is left", "`axes`")
    assert_holds(read_volume(path, "LAS"), VALUES, MIRROR @ affine)


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("name", ["a.nrrd", "a.nhdr", "a.mha", "a.mhd", "a.hdr", "a.nii.gz"])
def test_what_itk_writes(tmp_path, name, packed):
    path = write_itk(tmp_path / name, packed=packed)
    volume, warnings = read_and_warnings(path)
    assert_holds(volume)
    assert (is_volume(path), volume.values.dtype, volume.sampling) == (True, np.int16, None)
    assert warnings == ""
    assert np.allclose(read_header(path).affine, AFFINE, atol=1e-4)
    assert_holds(read_volume(path, "LAS", "cm"), VALUES, np.diag([-10, 10, 10, 1]) @ AFFINE)
    refusal(path, "Remove `series`", series="2")
    refusal(path, "Remove `segment`", segment="a")


@pytest.mark.parametrize("kind", ["u1", "i1", "u2", "i4", "u4", "i8", "f4", "f8"])
@pytest.mark.parametrize("name", ["a.nrrd", "a.mha"])
def test_types(tmp_path, name, kind):
    values = (VALUES % 100).astype(kind)
    assert_holds(read_volume(write_itk(tmp_path / name, values)), values)


@pytest.mark.parametrize("encoding", ["raw", "gzip", "bzip2", "ascii"])
def test_nrrd_encodings_in_big_endian(tmp_path, encoding):
    assert_holds(
        read_volume(write_nrrd(tmp_path / "a.nrrd", VALUES.astype(">i2"), encoding=encoding))
    )


@pytest.mark.parametrize(
    ("space", "signs"),
    [("right-anterior-superior", [1, 1]), ("left-anterior-superior", [-1, 1]), ("LPS", [-1, -1])],
)
def test_nrrd_spaces(tmp_path, space, signs):
    path = write_nrrd(tmp_path / "a.nrrd", VALUES, np.diag([*signs, 1, 1]) @ AFFINE, space=space)
    assert_holds(read_volume(edited(path, ",", ", ")))


@pytest.mark.parametrize("space", ["scanner-xyz", "3D-right-handed", "3D-left-handed", None])
def test_nrrd_spaces_with_no_anatomy(tmp_path, space):
    assert_needs_axes(write_nrrd(tmp_path / "a.nrrd", space=space), AFFINE)


def test_nrrd_with_spacings_only(tmp_path):
    bare = {"space": None, "space__directions": None, "space__origin": None}
    assert_needs_axes(write_nrrd(tmp_path / "a.nrrd", spacings=[0.5, 0.75, 2], **bare))
    refusal(write_nrrd(tmp_path / "a.nrrd", **bare), "no usable 'spacings'", axes="RAS")


def test_nrrd_with_time(tmp_path):
    steps = {"space__directions": np.vstack([AFFINE[:, :3].T, [0, 0, 0, 1]]), "space": "RAST"}
    steps["space__origin"] = AFFINE[:, 3]
    assert_holds(read_volume(write_nrrd(tmp_path / "a.nrrd", VALUES[..., None], **steps)))
    refusal(write_nrrd(tmp_path / "a.nrrd", np.stack([VALUES] * 2, -1), **steps), "9 x 7 x 6 x 2")


def test_nrrd_units(tmp_path):
    large = np.diag([1000, 1000, 1000, 1]) @ AFFINE
    path = write_nrrd(tmp_path / "a.nrrd", VALUES, large, space__units=["microns"] * 3)
    assert_holds(read_volume(path))
    write_nrrd(path, VALUES, large, space__units=["pixel"] * 3)
    refusal(path, "'pixel'", "`units`")
    assert_holds(read_volume(path, units="um"))


@pytest.mark.parametrize(
    ("name", "before", "field"),
    [
        ("a.nhdr", "encoding", "byte skip: 8"),
        ("a.nhdr", "encoding", "byte skip: -1"),
        ("a.nhdr", "encoding", "line skip: 2"),
        ("a.mhd", "ElementDataFile", "HeaderSize = 8"),
        ("a.mhd", "ElementDataFile", "HeaderSize = -1"),
    ],
)
def test_detached_data_with_a_header_of_its_own(tmp_path, name, before, field):
    path, data = write_itk(tmp_path / name), tmp_path / "a.raw"
    data.write_bytes(b"abc\ndef\n" + data.read_bytes())
    refusal(path, "more voxels")
    assert_holds(read_volume(edited(path, before, f"{field}\n{before}")))
    data.unlink()
    refusal(path, name, "'a.raw'", "does not exist")
    refusal(edited(path, "a.raw", "LIST"), "many files")


def test_metaimage_orientation(tmp_path):
    def plain():
        return write_itk(tmp_path / "a.mha", VALUES, LPS @ PLAIN)

    assert_holds(read_volume(plain()), VALUES, LPS @ PLAIN)
    assert_needs_axes(edited(plain(), "TransformMatrix.*\n", ""))
    assert_needs_axes(edited(plain(), "RAI", "???"))
    assert_needs_axes(edited(plain(), "RAI", "LAI"))
    path = edited(write_itk(tmp_path / "a.mha"), "TransformMatrix", "Orientation")
    assert_holds(read_volume(edited(path, "Offset", "Position")))
    edited(path, "AnatomicalOrientation = ...", "AnatomicalOrientation = LAI")
    assert "mirror image" in read_and_warnings(path)[1]


def test_metaimage_in_big_endian(tmp_path):
    path = write_itk(tmp_path / "a.mha", VALUES.byteswap())
    assert_holds(read_volume(edited(path, "MSB = False", "MSB = True")))


@pytest.mark.parametrize("kind", [nibabel.Nifti1Pair, nibabel.Nifti2Pair])
def test_either_file_of_a_pair(tmp_path, kind):
    header, voxels = tmp_path / "a.hdr", tmp_path / "a.img"
    kind(VALUES, AFFINE).to_filename(header)
    assert_holds(read_volume(header))
    assert_holds(read_volume(voxels))
    (tmp_path / "a.IMG.gz").write_bytes(gzip.compress(voxels.read_bytes()))
    refusal(header, "Both")
    voxels.unlink()
    assert_holds(read_volume(header))
    header.unlink()
    refusal(tmp_path / "a.IMG.gz", "a.hdr is missing")


def test_analyze_has_no_orientation(tmp_path):
    nibabel.AnalyzeImage(VALUES, PLAIN).to_filename(tmp_path / "a.img")
    assert_needs_axes(tmp_path / "a.img")


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
def test_nifti_scaling_extensions_and_missing_values(tmp_path, kind):
    image = kind(VALUES / 7, AFFINE, kind.header_class(endianness=">"), dtype="i2")
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"words"))
    image.to_filename(path := tmp_path / "a.nii")
    assert_holds(read_volume(path), nibabel.load(path).get_fdata().astype("f4"))
    kind(np.where(VALUES > 1900, np.nan, VALUES), AFFINE).to_filename(path)
    assert_holds(read_volume(path), np.where(VALUES > 1900, VALUES.min(), VALUES))


def test_a_qform_and_an_sform_are_compared_at_the_farthest_corner(tmp_path):
    image = nibabel.Nifti1Image(np.zeros((20, 20, 20), "u1"), np.eye(4))
    image.set_qform(np.diag([1.1, 1.1, 1.1, 1]), 1)
    image.set_sform(np.eye(4), 1)
    image.to_filename(tmp_path / "a.nii")
    assert f"by up to {2 * 3**0.5:.1f} mm" in read_and_warnings(tmp_path / "a.nii")[1]


def test_mgz(tmp_path):
    nibabel.MGHImage(VALUES, AFFINE).to_filename(path := tmp_path / "a.mgz")
    assert_holds(read_volume(path))
    content = gzip.decompress(path.read_bytes())
    path.write_bytes(gzip.compress(content[:28] + b"\0\0" + content[30:]))
    assert_needs_axes(path)


@pytest.mark.parametrize(("packed", "order"), [(False, "<"), (True, ">")])
def test_oblique_afni(tmp_path, packed, order):
    write_afni(tmp_path, packed, order, BRICK_FLOAT_FACS=[0.5])
    for path in tmp_path.iterdir():
        volume, warnings = read_and_warnings(path)
        assert_holds(volume, VALUES / 2)
        assert "oblique" in warnings


def test_afni_with_less_in_its_header(tmp_path):
    grid = np.array([[0, -0.75, 0, 11], [0.5, 0, 0, -23], [0, 0, 2, 37], [0, 0, 0, 1]])
    assert_holds(read_volume(write_afni(tmp_path, IJK_TO_DICOM_REAL=None)), VALUES, grid)
    assert_needs_axes(write_afni(tmp_path, IJK_TO_DICOM_REAL=None, ORIENT_SPECIFIC=None))
    refusal(write_afni(tmp_path, ORIENT_SPECIFIC=[3, 0, 4], DELTA=[0.5, 0.75, 2]), "handedness")
    refusal(write_afni(tmp_path, DATASET_RANK=[3, 2]), "9 x 7 x 6 x 2")


def test_the_afni_sample_that_comes_with_nibabel():
    path = Path(nibabel.__file__).parent / "tests/data/scaled+tlrc.HEAD"
    if not path.exists():
        pytest.skip("this nibabel has no samples")
    image, (volume, warnings) = nibabel.load(path), read_and_warnings(path)
    assert_holds(volume, image.get_fdata()[..., 0].astype("f4"), image.affine)
    assert warnings == ""


SHEAR = np.array([[1, 0.1, -0.4, 0], [0, 1, 0.7, 0], [0, 0, 1, 0], [0, 0, 0, 1]])


@pytest.mark.parametrize("write", [save, write_nrrd])
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (1, 2, 0)])
@pytest.mark.parametrize("general", [False, True])
def test_a_sheared_affine(tmp_path, write, order, general):
    square = AFFINE @ np.diag([1.5, 1, 1, 1])
    affine, shape = square @ SHEAR if general else tilted(20, square), np.array([14, 16, 8])
    values = ramp(centres(shape, affine)).astype("f4").transpose(order)
    path = tmp_path / ("a.nii" if write is save else "a.nrrd")
    write(path, values, affine[:, [*order, 3]])
    volume = read_volume(path)
    assert_upright(volume)
    points = centres(volume.values.shape, volume.affine)
    own = moved(np.linalg.inv(affine), points)
    inside = ((own > -1e-4) & (own < shape - 1 + 1e-4)).all(axis=-1)
    assert inside.sum() > 0.7 * values.size
    assert np.abs(volume.values - ramp(points))[inside].max() < 0.01
    assert volume.values.min() == pytest.approx(values.min())
    if not general:
        assert np.allclose(np.unique(own[..., 2].round(3)), range(8)), "the slices are kept"


def test_sheared_labels_are_not_averaged(tmp_path):
    save(tmp_path / "a.nii", np.where(VALUES > 500, 90, 10).astype("u1"), tilted(20))
    assert set(np.unique(read_volume(tmp_path / "a.nii", labels=True).values)) == {0, 10, 90}


LABELS = VALUES % 3


def test_segments_are_chosen_by_name(tmp_path):
    path = write_segments(tmp_path, LABELS, [("Brain", 0, 2), ("Skull", 0, 1), ("Post", 0, 7)])
    edited(path, "Skull", "Schädel")
    assert_holds(read_volume(path, segment="Brain"), LABELS == 2)
    assert_holds(read_volume(path, segment="Schädel"), LABELS == 1)
    assert_holds(read_volume(path, labels=True), LABELS)
    assert np.allclose(read_header(path).affine, AFFINE)
    refusal(path, "3 segments: 'Brain', 'Schädel', 'Post'", "`segment: Brain`")
    refusal(path, "Did you mean 'Brain'?", segment="brian")
    refusal(path, "'Post' is empty", segment="Post")
    refusal(edited(path, "Post", "Brain"), "2 segments named", segment="Brain")


@pytest.mark.parametrize("old", [False, True])
def test_segments_in_layers(tmp_path, old):
    segments = [("a", None, None), ("b", None, None)] if old else [("a", 0, 1), ("b", 1, 1)]
    path = write_segments(tmp_path, np.stack([VALUES > 0, VALUES < 900]), segments)
    assert_holds(read_volume(path, segment="a"), VALUES > 0)
    assert_holds(read_volume(path, segment="b"), VALUES < 900)
    refusal(path, "several layers", labels=True)


def test_one_cropped_segment_gets_room_except_where_the_scan_ends(tmp_path):
    whole = np.ones(VALUES.shape)
    path = write_segments(tmp_path, whole, [("a", 0, 1)], (-9, 20, -9, 20, -9, 5), PLAIN)
    assert_holds(volume := read_volume(path), whole, PLAIN)
    assert volume.values.sum() == whole.size
    faces = [volume.values.take(end, axis).any() for axis in range(3) for end in (0, -1)]
    assert faces == [False] * 5 + [True]
    refusal(write_segments(tmp_path, np.zeros((1, 1, 1)), [("a", 0, 1)]), "segments are empty")
