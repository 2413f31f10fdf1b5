"""Simulated DICOM: where it is kept, how it is encoded, and what else is beside it."""

import shutil
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pydicom
import pytest
from heads import moved, pose
from pydicom import uid
from pydicom.fileset import FileSet
from volume_files import (
    AFFINE,
    COMPRESSIONS,
    VALUES,
    assert_holds,
    assert_upright,
    centres,
    compress,
    enhanced,
    ramp,
    read_and_warnings,
    refusal,
    save_all,
    slices,
    tilted,
    zipped,
)

from nhpgrid.io.volumes import is_volume, read_header, read_volume


def test_a_folder_one_file_and_a_zip(tmp_path):
    paths = save_all(tmp_path / "scan/a/b", slices())
    (tmp_path / "scan/a/b/notes.txt").write_text("not DICOM", "utf-8")
    (tmp_path / "scan/a/b/._IM1.dcm").write_bytes(b"\0\5\x16\7")
    for path in (tmp_path / "scan", paths[3], zipped(tmp_path / "scan")):
        volume, warnings = read_and_warnings(path)
        assert_holds(volume)
        assert (is_volume(path), warnings, volume.sampling) == (True, "", None)
        assert (volume.values.shape, volume.values.dtype) == ((7, 9, 6), np.int16)
        assert np.allclose(read_header(path).affine, AFFINE, atol=1e-4)
    assert not is_volume(tmp_path / "scan/a/b/notes.txt")
    assert is_volume(paths[0].rename(paths[0].with_suffix(".img")))
    assert_holds(read_volume(paths[0].with_suffix(".img")))


def test_a_dicomdir_also_shows_a_lost_last_slice(tmp_path):
    files = FileSet()
    for image in slices() + slices(-VALUES, series=3):
        image.file_meta.MediaStorageSOPClassUID = image.SOPClassUID
        files.add(image)
    files.write(tmp_path)
    assert_holds(read_volume(tmp_path / "DICOMDIR", series="3"), -VALUES)
    Path(files.find(SeriesNumber=3, InstanceNumber=6)[0].path).unlink()
    refusal(tmp_path / "DICOMDIR", "1 of the 6 images that DICOMDIR lists (numbers 6)", series="3")
    assert_holds(read_volume(tmp_path, series="2"))


@pytest.mark.parametrize("kind", COMPRESSIONS)
@pytest.mark.parametrize("signed", [True, False])
def test_compressions(tmp_path, kind, signed):
    values = VALUES.repeat(3, 0).repeat(3, 1)  # GDCM cannot compress a few pixels of noise
    stored = values if signed else (values + 1024).astype("u2")
    images = slices(stored, RescaleIntercept=0 if signed else -1024)
    paths = save_all(tmp_path / "a", [compress(image, kind) for image in images])
    assert_holds(read_volume(tmp_path / "a"), values)
    assert_holds(read_volume(zipped(tmp_path / "a")), values)
    paths[-1].write_bytes(paths[-1].read_bytes()[:-30])
    refusal(tmp_path / "a", paths[-1].name, "truncated")


def test_a_missing_decoder_is_not_blamed_on_the_file(tmp_path, monkeypatch):
    save_all(tmp_path, [compress(image, "rle") for image in slices()])
    monkeypatch.setitem(sys.modules, "imagecodecs", None)
    assert "damaged" not in refusal(tmp_path, "imagecodecs", "Install nhpgrid again")


def test_a_jpeg_frame_that_was_cut_short_is_not_filled_in(tmp_path):
    images = [compress(image, "jpeg") for image in slices()]
    frame = next(pydicom.encaps.generate_frames(images[2].PixelData, number_of_frames=1))
    images[2].PixelData = pydicom.encaps.encapsulate([frame[:-20]])
    refusal(tmp_path, save_all(tmp_path, images)[2].name, "truncated")


@pytest.mark.parametrize(
    "name", ["RLE", "jp2klossless", "jpeg_ls_lossless", "bigendian", "implicit"]
)
def test_the_sample_slice_that_comes_with_pydicom(tmp_path, name):
    folder = Path(pydicom.__file__).parent / "data/test_files"
    images = [pydicom.dcmread(folder / f"MR_small_{name}.dcm") for _ in range(2)]
    images[1].ImagePositionPatient[2] += 1
    save_all(tmp_path, images)
    expected = pydicom.dcmread(folder / "MR_small.dcm").pixel_array
    assert np.array_equal(read_volume(tmp_path).values[::-1, ::-1, 1].T, expected)


@pytest.mark.parametrize("implicit", [True, False])
def test_files_with_no_preamble(tmp_path, implicit):
    for number, image in enumerate(slices()):
        del image.file_meta
        pydicom.dcmwrite(tmp_path / str(number), image, implicit_vr=implicit, little_endian=True)
    assert_holds(read_volume(tmp_path / "2"))


@pytest.mark.parametrize("kind", ["plain", "rle", "jpeg-ls", "deflate"])
def test_enhanced_frames_in_any_order_with_their_own_scales(tmp_path, kind):
    images = slices((VALUES + 10 * np.arange(6)).astype("i2"), RescaleIntercept=lambda n: -10 * n)
    whole = enhanced([images[n] for n in (3, 0, 5, 1, 4, 2)])
    (path,) = save_all(tmp_path, [whole if kind == "plain" else compress(whole, kind)])
    assert_holds(read_volume(path))


def test_enhanced_with_a_lost_frame_or_two_time_points(tmp_path):
    images = slices(InStackPositionNumber=lambda n: n + 1)
    refusal(save_all(tmp_path, [enhanced(images[:2] + images[3:])])[0], "missing: image 3")
    both = slices(TemporalPositionIndex=1) + slices(-VALUES, TemporalPositionIndex=2)
    (path,) = save_all(tmp_path, [enhanced(both)])
    refusal(path, "2-1", "time point 2 of 2")
    assert_holds(read_volume(path, series="2-2"), -VALUES)


@pytest.mark.parametrize(
    ("stored", "slope", "intercept", "kind"),
    [
        (VALUES, [1, 2, 3, 1, 2, 3], [0, -5, 7, 0, 1, 2], "i2"),
        (VALUES, [1, 1, 1, 1, 1, 0.25], [0] * 6, "f4"),
        (VALUES, [1, 1, 1, 1, 1, 100], [0] * 6, "f4"),
        ((VALUES + 1000).astype("u2") * 20, [1] * 6, [0] * 6, "u2"),
        ((VALUES % 256).astype("u1"), [1] * 6, [0] * 6, "i2"),
    ],
)
def test_each_slice_has_its_scale_and_the_type_fits(tmp_path, stored, slope, intercept, kind):
    tags = {"RescaleSlope": slope.__getitem__, "RescaleIntercept": intercept.__getitem__}
    save_all(tmp_path, slices(stored, **tags))
    assert_holds(volume := read_volume(tmp_path), stored * np.array(slope) + intercept)
    assert volume.values.dtype == kind


def test_unused_bits_are_ignored(tmp_path):
    save_all(tmp_path, slices((VALUES & 0xFFF) | 0x5000, BitsStored=12))
    assert_holds(read_volume(tmp_path))


def head(air=-1000):
    values = np.full((12, 11, 4), air, "i2")
    values[3:9, 3:8], values[4:7, 4:7] = 1500, 0
    return values


@pytest.mark.parametrize(
    ("value", "tags"),
    [
        (-2000, [("PixelPaddingValue", "SS", -2000)]),
        (-1030, [("PixelPaddingValue", "US", 65536 - 1030)]),
        (-1030, [("PixelPaddingValue", "SS", -1040), ("PixelPaddingRangeLimit", "SS", -1025)]),
        (30000, [("PixelPaddingValue", "SS", 30000)]),
        (0, [("PixelPaddingValue", "SS", 0)]),  # the brain is 0 too, and must stay
        (-3024, []),
    ],
)
def test_padding_becomes_air(tmp_path, value, tags):
    stored = head()
    stored[[0, -1]] = value
    for image in (images := slices(stored)):
        for tag in tags:
            image.add_new(*tag)
    save_all(tmp_path, images)
    assert_holds(read_volume(tmp_path), head())


@pytest.mark.parametrize("negative", [False, True])
def test_monochrome1_gives_high_bone(tmp_path, negative):
    stored = (head() + 1024).astype("u2")
    tags = {"PhotometricInterpretation": "MONOCHROME1", "BitsStored": 12, "RescaleIntercept": -1024}
    save_all(tmp_path, slices(4095 - stored if negative else stored, **tags))
    volume, warnings = read_and_warnings(tmp_path)
    assert_holds(volume, head())
    assert ("inverted" in warnings) == negative


def test_monochrome1_with_no_air_around_it_is_refused(tmp_path):
    save_all(tmp_path, slices(PhotometricInterpretation="MONOCHROME1"))
    refusal(tmp_path, "negative")


UNEVEN = [0, 2, 4, 6, 6.6, 10.1, 13.6, 17.1]


@pytest.mark.parametrize(
    "turn", [[0, 0, 0], [12, -7, 100], [100, 10, 0], [5, -100, 0], [180, 0, 0]]
)
@pytest.mark.parametrize(("tilt", "depths"), [(20, range(0, 16, 2)), (0, UNEVEN), (-25, UNEVEN)])
def test_tilt_and_uneven_spacing(tmp_path, turn, tilt, depths):
    affine = pose(turn, [11, -23, 37]) @ np.diag([0.5, 0.75, 2, 1])
    index = np.stack(np.meshgrid(range(9), range(24), np.divide(depths, 2), indexing="ij"), -1)
    stored = ramp(moved(tilted(tilt, affine), index)).round().astype("i2")
    thickness = [2.5] * 4 + [3] * 4
    tags = {"SliceThickness": thickness.__getitem__}
    save_all(tmp_path, slices(stored, depths, tilt, affine, **tags))
    volume = read_volume(tmp_path)
    assert_upright(volume)
    points = centres(volume.values.shape, volume.affine)
    own = moved(np.linalg.inv(tilted(tilt, affine)), points)
    assert np.allclose([own[..., 2].min(), own[..., 2].max()], [0, depths[-1] / 2], atol=1e-4)
    assert own[..., 1].min() < 0.05 and own[..., 1].max() > 22.95, "nothing is cropped"
    scanned = np.abs(own[..., 1] - 11.5) < 8
    assert volume.values.dtype == np.int16
    assert np.abs(volume.values - ramp(points))[scanned].max() <= 1.5
    widths = np.linalg.norm(volume.sample_edges(points), axis=-1)
    assert np.allclose(np.sort(widths)[..., :2], [0.5, 0.75], atol=1e-4)
    assert np.allclose(widths.max(-1)[own[..., 2] < 2.9], 2.5)
    assert np.allclose(widths.max(-1)[own[..., 2] > 4.1], 3.5 if depths is UNEVEN else 3, atol=1e-4)


def test_rounded_positions_are_even(tmp_path):
    affine = np.diag([0.5, 0.75, 0.625, 1])
    save_all(tmp_path, slices(depths=np.round(0.625 * np.arange(9), 1), affine=affine))
    assert_holds(read_volume(tmp_path), VALUES, affine)


@pytest.mark.parametrize("renumbered", [False, True])
@pytest.mark.parametrize(
    ("lost", "named"),
    [([5], "image 6 "), ([2], "image 3 "), ([11], "image 12 "), ([4, 5, 6], "images 5 to 7 "),
     ([4, 6], "image 7 ")],
)  # fmt: skip
def test_missing_slices_are_named(tmp_path, lost, named, renumbered):
    images = slices(depths=range(0, 26, 2), affine=np.diag([1, 1, 2, 1.0]), SliceThickness=2)
    images = [image for index, image in enumerate(images) if index not in lost]
    for number, image in enumerate(images * renumbered):
        image.InstanceNumber = number + 1
    save_all(tmp_path, images)
    refusal(tmp_path, "missing", f"between {2 * lost[0] - 2} and", "about" if renumbered else named)


@pytest.mark.parametrize("lost", range(1, 7))
def test_a_slice_missing_from_an_uneven_series(tmp_path, lost):
    save_all(tmp_path, slices(depths=UNEVEN))[lost].unlink()
    refusal(tmp_path, f"missing: image {lost + 1} ")


def test_numbering_alone_is_no_fault(tmp_path):
    save_all(tmp_path, slices(depths=UNEVEN, InstanceNumber=lambda n: n + 1 + 100 * (n > 4)))
    assert read_and_warnings(tmp_path)[1] == ""
    save_all(tmp_path, slices(depths=UNEVEN, InstanceNumber=None))
    assert read_and_warnings(tmp_path)[1] == ""
    save_all(tmp_path / "late", slices(InstanceNumber=lambda n: n + 40))
    assert "starts at image 40" in read_and_warnings(tmp_path / "late")[1]
    save_all(tmp_path / "thinned", slices(InstanceNumber=lambda n: 2 * n + 1, SliceThickness=1))
    assert "one image in every 2" in read_and_warnings(tmp_path / "thinned")[1]


def test_copies_count_once_and_different_images_at_one_place_are_refused(tmp_path):
    save_all(tmp_path, slices())
    save_all(tmp_path / "copy", [compress(image, "rle") for image in slices()[:4]])
    assert_holds(read_volume(tmp_path))
    save_all(tmp_path, slices(-VALUES)[2:3], "OTHER")
    refusal(tmp_path, "two different images at one place", "OTHER0")


@pytest.mark.parametrize("offset", [0, 0.6])
@pytest.mark.parametrize("tag", ["AcquisitionNumber", "EchoTime", "ConvolutionKernel"])
def test_two_passes_in_one_series_are_not_mixed(tmp_path, tag, offset):
    first = slices(**{tag: "1"})
    again = {tag: "2", "InstanceNumber": lambda n: n + 7}
    paths = save_all(tmp_path, first + slices(-VALUES, offset + 2 * np.arange(6), **again))
    refusal(tmp_path, "2 series", "2-1: CT", "2-2: CT", series="2")
    assert_holds(read_volume(tmp_path, series="2-1"))
    assert_holds(read_volume(paths[0]))


def test_acquisitions_that_follow_one_another_are_one_scan(tmp_path):
    save_all(tmp_path, slices(depths=UNEVEN, AcquisitionNumber=lambda n: n // 3))
    assert read_volume(tmp_path).extent > 17


def junk():
    return [
        *slices(series=1, ImageType=["ORIGINAL", "PRIMARY", "LOCALIZER"]),
        *slices(series=99, SOPClassUID=uid.SecondaryCaptureImageStorage),
        *slices(series=98, SOPClassUID=uid.XRayRadiationDoseSRStorage, PixelData=None),
        *slices(series=97, ImageType=["DERIVED", "SECONDARY", "SCREEN SAVE"]),
        *slices(series=96)[:1],
    ]


def test_junk_is_skipped(tmp_path):
    images = junk()
    for capture in images[6:12]:
        del capture.ImagePositionPatient
    paths = save_all(tmp_path, images, "JUNK")
    refusal(tmp_path, "scout images (6)", "secondary captures (6)", "single slices (1)")
    save_all(tmp_path, slices())
    assert_holds(read_volume(tmp_path))
    refusal(paths[0], "scout")
    refusal(paths[-1], "single slice")
    (tmp_path / "empty").mkdir()
    refusal(tmp_path / "empty", "no DICOM images")


def test_several_series_are_listed_and_chosen(tmp_path):
    paths = save_all(tmp_path, slices(SeriesDescription="Bone bobo_M4711 20240317") + junk())
    save_all(tmp_path, slices(-VALUES, UNEVEN, series=30, Modality="MR"), "MR")
    rows = ['2: CT, 9 x 7 x 6 voxels, 0.5 x 0.75 x 2 mm, "Bone ', "30: MR, 9 x 7 x 8", "0.6 to 3.5"]
    assert "bobo" not in refusal(tmp_path, "2 series", "`series: 2`", *rows)
    refusal(tmp_path, "no series 4", *rows, series="4")
    refusal(paths[0], "Remove `series`", series="30")
    assert_holds(read_volume(tmp_path, series="2"))
    assert_holds(read_volume(paths[0]))


def test_two_animals_in_one_folder(tmp_path):
    save_all(tmp_path / "a", slices())
    save_all(tmp_path / "b", slices(-VALUES, PatientID="other", SeriesInstanceUID="1.2.826.9"))
    refusal(tmp_path, "more than one subject", "in the folder b")
    volume, warnings = read_and_warnings(tmp_path, series="2-2")
    assert_holds(volume, -VALUES)
    assert "more than one subject" in warnings


@pytest.mark.parametrize("keep", [140, 400, 600, 700, -1])
def test_a_truncated_last_slice_is_not_ignored(tmp_path, keep):
    path = save_all(tmp_path, slices())[-1]
    path.write_bytes(path.read_bytes()[:keep])
    refusal(tmp_path, path.name, "truncated")


def test_a_damaged_file_of_another_series_does_no_harm(tmp_path):
    save_all(tmp_path, slices())
    save_all(tmp_path, slices(series=3, Rows=lambda n: 7 if n else None), "OTHER")
    assert_holds(read_volume(tmp_path, series="2"))


@pytest.mark.parametrize(
    ("tags", "words"),
    [
        ({"ImagePositionPatient": lambda n: [int(n == 3), 0, 2 * n]}, "not in one line"),
        ({"ImageOrientationPatient": [1, 0, 0, 0.2, 0.98, 0]}, "not perpendicular"),
        ({"PixelSpacing": None}, "no size or position"),
        ({"PixelSpacing": lambda n: [1, 1 + (n == 3)]}, "missing: image 4"),
        ({"Columns": 8}, "damaged"),
        ({"HighBit": 11}, "unusual"),
        (dict.fromkeys(["RescaleSlope", "RescaleIntercept"], lambda n: n or None), "disagree"),
        ({"AnatomicalOrientationType": "QUADRUPED"}, "`axes: RIA`"),
    ],
)
def test_what_cannot_be_placed_is_refused(tmp_path, tags, words):
    save_all(tmp_path, slices(affine=np.diag([1, 1, 2, 1.0]), **tags))
    refusal(tmp_path, words)


def test_axes_and_units(tmp_path):
    save_all(tmp_path / "a", slices(SliceThickness=3))
    volume = read_volume(tmp_path / "a", "LAS", "cm")
    assert_holds(volume, VALUES, np.diag([-10, 10, 10, 1]) @ AFFINE)
    assert np.allclose(volume.sampling[2], 30)
    bare = {"ImageOrientationPatient": None, "ImagePositionPatient": None}
    save_all(tmp_path / "b", slices(SpacingBetweenSlices=2, **bare))
    refusal(tmp_path / "b", "which side is left", "`axes`")
    assert_holds(read_volume(tmp_path / "b", "LAS"), VALUES, np.diag([-0.5, 0.75, 2, 1]))
    shutil.rmtree(tmp_path / "b")
    save_all(tmp_path / "b", slices(SliceThickness=2, **bare))
    refusal(tmp_path / "b", "no size or position", axes="LAS")


@pytest.mark.parametrize(
    ("syntax", "codec", "options"),
    [
        (uid.JPEGExtended12Bit, "jpeg8", {"level": 100, "bitspersample": 12}),
        (uid.HTJ2KLossless, "htj2k", {"reversible": True}),
    ],
)
def test_rarer_compressions_of_cone_beam_ct(tmp_path, syntax, codec, options):
    if not hasattr(imagecodecs, f"{codec}_encode"):
        pytest.skip("this imagecodecs cannot write it")
    stored = (VALUES + 1024).astype("u2")
    images = slices(stored, BitsStored=12, SOPClassUID=uid.XRay3DCraniofacialImageStorage)
    for image in images:
        frame = getattr(imagecodecs, f"{codec}_encode")(image.pixel_array, **options)
        image.PixelData = pydicom.encaps.encapsulate([frame])
        image["PixelData"].VR, image.file_meta.TransferSyntaxUID = "OB", syntax
    save_all(tmp_path, images)
    volume, warnings = read_and_warnings(tmp_path)
    assert np.abs(volume.nearest_values(centres(stored.shape, AFFINE), 0) - stored).max() <= 2
    assert ("with loss" in warnings) == (codec == "jpeg8")


def test_lossy_compression_is_mentioned(tmp_path):
    save_all(tmp_path, slices(LossyImageCompression="01"))
    assert "with loss" in read_and_warnings(tmp_path)[1]
