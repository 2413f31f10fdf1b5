"""Files that state more than a plain reading takes from them, or that come in a rare form."""

import gzip
import json
from pathlib import Path

import nibabel
import numpy as np
import pytest
import SimpleITK
from pydicom import uid
from volume_files import VALUES, assert_holds, refusal, save_all, slices, write_itk

from nhpgrid.core.warning_log import gather_warnings
from nhpgrid.io.electrodes.reading import read_montage
from nhpgrid.io.mesh import read_mesh
from nhpgrid.io.volumes import read_volume

GRID = np.array(
    [[30, 2, 12], [20, 1, 30], [0, 0, 38], [-22, 1, 28], [-31, 0, 10], [1, 24, 27], [1, -24, 27]]
)


def read(path, text=None):
    if text:
        path.write_text(text, "utf-8")
    with gather_warnings():
        montage = read_montage(path)
    return dict(zip(montage.names, montage.points.round(1).tolist(), strict=True))


def rows(names, points, gap=","):
    return "".join(gap.join(map(str, [n, *p])) + "\n" for n, p in zip(names, points, strict=True))


def test_the_reference_faults(data):
    faults = data / "faults"
    assert {"4", "5", "6", "10"} - set(read(faults / "unplaced_electrodes.fcsv")) == {"5", "10"}
    assert list(read(faults / "unplaced_landmark.fcsv")) == ["TF"]
    assert read(faults / "brainsight_lps.txt")["5"] == [-25.2, -17.1, 18.7]
    assert read(faults / "simnibs_numbered.csv") == read(faults / "brainsight_lps.txt")
    assert read(faults / "labels_n1_to_n9.csv")["N1"] == [30, 2, 12]
    assert read(faults / "bids_other/sub-02_electrodes.tsv")["E1"] == [-2, 30, 12]
    assert len(read(data / "more_electrodes/averaged_v73.mat")) == 129


@pytest.mark.parametrize(("status", "placed"), [("0", 0), ("1", 0), ("2", 1), ("3", 0), ("", 1)])
def test_slicers_state_of_a_point(tmp_path, status, placed):
    text = "# CoordinateSystem = RAS\n1,5,6,7,0,0,0,1,1,1,0,a,,,2,0\n"
    text += f"2,1,2,3,0,0,0,1,1,1,0,b,,,{status},0\n"
    assert ("b" in read(tmp_path / "p.fcsv", text)) == placed


@pytest.mark.parametrize(
    "names",
    [
        [f"N{n}" for n in range(1, 8)],
        [f"FC{n}" for n in range(4, 11)],
        [f"O{n}" for n in range(1, 8)],
        ["Oz", *"abcdef"],
        ["I1", "a", "b", "c", "I2", "d", "e"],
        ["F1", "F2", "F3", *"abcd"],
    ],
)
def test_labels_that_fit_by_chance_turn_nothing(tmp_path, names):
    for shift in range(len(GRID)):
        points = np.roll(GRID, shift, axis=0)
        found = read(tmp_path / "grid.csv", "name,x,y,z\n" + rows(names, points))
        assert list(found.values()) == points.tolist()


def test_labels_that_cannot_fit_by_chance_do(tmp_path):
    als = GRID[:, [1, 0, 2]] * [1, -1, 1]
    text = "name,x,y,z\n" + rows(["T8", "C4", "Cz", "C3", "T7", "Fz", "Pz"], als)
    assert list(read(tmp_path / "grid.csv", text).values()) == GRID.tolist()


@pytest.mark.parametrize(
    ("description", "first"),
    [
        ("EEGLAB", [-2, 30, 12]),
        ("Same as the CTF coordinate system", [-2, 30, 12]),
        ("The x axis points towards the nose, y to the left and z up", [-2, 30, 12]),
        ("X=right->left, Y=anterior->posterior, Z=inferior->superior", [-30, -2, 12]),
        ("Converted from EEGLAB with our own script", [30, 2, 12]),
        ("Taken from EEGLAB, and turned to RAS", [30, 2, 12]),
    ],
)
def test_axes_in_a_bids_description(tmp_path, description, first):
    about = {"System": "Other", "Units": "mm", "SystemDescription": description}
    fields = {f"EEGCoordinate{key}": value for key, value in about.items()}
    (tmp_path / "sub-1_coordsystem.json").write_text(json.dumps(fields), "utf-8")
    text = "name\tx\ty\tz\n" + rows("abcdefg", GRID, "\t")
    assert read(tmp_path / "sub-1_electrodes.tsv", text)["a"] == first


def test_nrrd_with_capitals_and_its_voxels_at_the_end(tmp_path):
    head = (
        "NRRD0004\nType: short\ndimension: 3\nsizes: {} {} {}\nendian: little\nencoding: gzip\n"
        "Byte Skip: -1\nSPACE: left-posterior-superior\nSpace Origin: (10, 20, 30)\n"
        "Space Directions: (0.5,0,0) (0,0.5,0) (0,0,1)\n\n"
    ).format(*VALUES.shape)
    voxels = gzip.compress(b"another header" + VALUES.astype("<i2").tobytes("F"))
    (tmp_path / "a.nrrd").write_bytes(head.encode() + voxels)
    affine = nibabel.affines.from_matvec(np.diag([-0.5, -0.5, 1]), [-10, -20, 30])
    assert_holds(read_volume(tmp_path / "a.nrrd"), VALUES, affine)


@pytest.mark.parametrize(
    "tags",
    [
        {"SOPClassUID": uid.SecondaryCaptureImageStorage, "ImageType": ["DERIVED", "SECONDARY"]},
        {"FrameOfReferenceUID": lambda n: f"1.2.826.9.{n}"},
        {"PixelData": lambda n: VALUES[..., n].tobytes("F") + bytes(64)},
    ],
)
def test_dicom_that_other_readers_take(tmp_path, tags):
    save_all(tmp_path, slices(**tags))
    assert_holds(read_volume(tmp_path))


def test_dicom_with_all_slices_in_one_classic_file(tmp_path):
    images = slices()
    ends = np.array([each.ImagePositionPatient for each in images[:2]], float)
    normal = np.cross(*np.reshape(images[0].ImageOrientationPatient, (2, 3)).astype(float))
    step = (ends[1] - ends[0]) @ normal
    images = images[:: int(np.sign(step))]
    whole = images[0]
    whole.PixelData = b"".join(each.PixelData for each in images)
    whole.NumberOfFrames, whole.SpacingBetweenSlices = len(images), f"{abs(step):.6f}"
    assert_holds(read_volume(save_all(tmp_path / "a", [whole])[0]))
    whole.SpacingBetweenSlices = -whole.SpacingBetweenSlices
    refusal(save_all(tmp_path / "b", [whole])[0], "which side is left")


def test_dicom_with_a_series_for_each_slice(tmp_path):
    save_all(tmp_path, slices(depths=range(12), SeriesInstanceUID=lambda n: f"1.2.826.9.{n}"))
    refusal(tmp_path, "series UID", "NRRD")


def test_minc_as_itk_writes_it(tmp_path):
    write_itk(tmp_path / "a.mnc")
    volume, theirs = read_volume(tmp_path / "a.mnc"), nibabel.load(tmp_path / "a.mnc")
    assert_holds(volume, theirs.get_fdata(dtype=np.float32), theirs.affine)
    seen = SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(tmp_path / "a.mnc"))
    assert np.allclose(np.sort(volume.values, None), np.sort(seen, None), atol=0.1)
    first = Path(nibabel.__file__).parent / "tests/data/minc1_1_scale.mnc"
    assert read_volume(first).values.sum() == pytest.approx(nibabel.load(first).get_fdata().sum())


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["scan.tif"], ["TIFF", "Slicer"]),
        (["0001.bmp", "0002.bmp"], ["BMP", "voxel size"]),
        (["C0001.ISQ;1"], ["Scanco", "DICOM"]),
        (["scan.ct.img", "scan.ct.img.hdr"], ["Inveon", "DICOM"]),
    ],
)
def test_formats_that_are_not_read_are_named(tmp_path, names, words):
    for name in names:
        (tmp_path / name).write_text("number_of_dimensions 3\n" * 30, "utf-8")
    for path in (tmp_path, *tmp_path.iterdir()):
        refusal(path, *words)
    if "Inveon" not in words:
        with pytest.raises(Exception, match=words[0]):
            read_mesh(tmp_path / names[0])
