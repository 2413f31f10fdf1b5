"""What is believed of a scan's header: its voxels' shape, its sides, its slices and its values."""

from pathlib import Path

import nibabel
import numpy as np
import pytest
from nibabel import gifti
from pydicom.fileset import FileSet
from volume_files import (
    LPS,
    VALUES,
    read_and_warnings,
    save_all,
    slices,
    write_afni,
    write_nrrd,
)

from nhpgrid import NhpgridError
from nhpgrid.core.warning_log import gather_warnings
from nhpgrid.io.mesh import read_mesh
from nhpgrid.io.volumes import dicom, read_header, read_volume
from nhpgrid.io.volumes.stored import Choice

pytestmark = pytest.mark.decides(
    "io/volumes/reading.py::_in_ras_mm",
    "io/volumes/stored.py::checked_shape",
    "io/volumes/stored.py::farthest_apart",
    "io/volumes/nifti.py::_world_affine",
    "io/volumes/afni.py::_lps_affine",
    "io/volumes/metaimage.py::_doubt_about_sides",
    "io/volumes/dicom/__init__.py::describe",
    "io/volumes/dicom/geometry.py",
    "io/volumes/dicom/missing.py::check_complete",
    "io/volumes/dicom/missing.py::_warn_of_numbering",
    "io/volumes/dicom/missing.py::_lost",
    "io/volumes/dicom/missing.py::_numbers_were_lost",
    "io/volumes/dicom/series.py::_grids",
    "io/volumes/dicom/series.py::_passes",
    "io/volumes/dicom/series.py::_cover_one_place",
    "io/volumes/dicom/values.py::_outside",
    "io/volumes/dicom/values.py::_is_inverted",
    "io/surface_space.py::in_chosen_space",
    "io/mesh.py::_checked",
    "io/file_settings.py::mm_per_unit",
)

UPRIGHT = np.diag([1, 1, 2, 1.0])


def refusal(path, read=read_header, **settings):
    try:
        read(path, **settings)
    except NhpgridError as error:
        return error.cause
    return ""


def leaning(uprightness):
    affine = np.eye(4)
    affine[1:3, 2] = np.sqrt(1 - uprightness**2), uprightness
    return np.diag([2, 2, 2, 1]) @ affine


def shifted(x):
    return nibabel.affines.from_matvec(np.eye(3), [x, 0, 0])


@pytest.mark.parametrize(
    ("taken", "refused"),
    [
        (np.diag([0.1, 1, 4.8, 1]), np.diag([0.1, 1, 5.2, 1])),
        (leaning(0.31), leaning(0.29)),
        (shifted(-96_000), shifted(-104_000)),
    ],
)
def test_a_voxel_that_no_scanner_makes(tmp_path, taken, refused):
    assert np.allclose(read_header(write_nrrd(tmp_path / "a.nrrd", affine=taken)).affine, taken)
    for read in (read_header, read_volume):
        assert "no usable voxel" in refusal(write_nrrd(tmp_path / "a.nrrd", affine=refused), read)


def test_a_scan_that_does_not_say_its_sides_or_its_unit(tmp_path):
    path = write_nrrd(tmp_path / "a.nrrd", affine=UPRIGHT, space="scanner-xyz")
    assert "which side is left" in refusal(path)
    assert np.allclose(read_header(path, "LAS").affine, np.diag([-1, 1, 2, 1]))
    path = write_nrrd(tmp_path / "b.nrrd", affine=UPRIGHT, space__units=["pixel"] * 3)
    assert "does not know that unit" in refusal(path)
    for units, mm in (("cm", 10), (0.5, 0.5), (2, 2)):
        assert np.allclose(read_header(path, units=units).affine, np.diag([mm, mm, 2 * mm, 1]))
    for units in ("inch", 0, -1.0, np.inf):
        assert "is not a unit" in refusal(path, units=units)


@pytest.mark.parametrize(
    ("shape", "taken"),
    [
        ((2, 2, 2), True),
        ((2, 2, 2, 1), True),
        ((2, 2, 1), False),
        ((2, 2, 2, 2), False),
        ((2, 2), False),
    ],
)
def test_one_volume(tmp_path, shape, taken):
    nibabel.Nifti1Image(np.zeros(shape, "u1"), np.eye(4)).to_filename(tmp_path / "a.nii")
    assert ("needs one volume" in refusal(tmp_path / "a.nii")) != taken


@pytest.mark.parametrize("apart", [0.093, 0.107])
def test_a_header_that_places_the_scan_twice(tmp_path, apart):
    image = nibabel.Nifti1Image(VALUES, np.eye(4))
    image.set_qform(np.diag([1 + apart / 9, 1, 1, 1]), 1)  # it has nine voxels along x
    image.to_filename(tmp_path / "a.nii")
    volume, said = read_and_warnings(tmp_path / "a.nii")
    assert np.allclose(volume.affine, np.eye(4)) and ("disagree" in said) == (apart > 0.1)
    real = [0, 0.75, 0, -11 + apart, -0.5, 0, 0, 23, 0, 0, 2, 37.0]
    volume, said = read_and_warnings(
        write_afni(tmp_path, IJK_TO_DICOM_REAL=np.array(real).tolist())
    )
    assert volume.corners()[:, 0].max() == pytest.approx(11 - apart)
    assert ("oblique" in said) == (apart > 0.1)


@pytest.mark.parametrize(("qform", "sform"), [(1, 0), (0, 1), (0, 0)])
def test_a_header_that_places_the_scan_once_or_never(tmp_path, qform, sform):
    image = nibabel.Nifti1Image(VALUES, None)
    image.set_qform(shifted(5), qform), image.set_sform(shifted(9), sform)
    image.to_filename(tmp_path / "a.nii")
    if qform or sform:
        assert np.allclose(read_header(tmp_path / "a.nii").affine, shifted(5 if qform else 9))
    else:
        assert "which side is left" in refusal(tmp_path / "a.nii")


def test_a_header_that_gives_two_mirror_images(tmp_path):
    image = nibabel.Nifti1Image(VALUES, np.eye(4))
    image.set_qform(np.diag([-0.5, 0.5, 0.5, 1]), 1)
    image.to_filename(tmp_path / "a.nii")
    assert "handedness" in refusal(tmp_path / "a.nii")
    real = [0.0, -0.75, 0, -11, -0.5, 0, 0, 23, 0, 0, 2, 37]
    assert "handedness" in refusal(write_afni(tmp_path, IJK_TO_DICOM_REAL=real))


@pytest.mark.parametrize(
    ("matrix", "code", "words"),
    [
        ("1 0 0 0 1 0 0 0 1", "RAI", ""), ("1 0 0 0 1 0 0 0 1", "", ""),
        ("1 0 0 0 1 0 0 0 1", "LAI", "which side"), (None, "RAI", "which side"),
        ("-1 0 0 0 1 0 0 0 1", "LAI", ""), ("-1 0 0 0 1 0 0 0 1", "???", ""),
        ("-1 0 0 0 1 0 0 0 1", "RAI", "mirror image"),
    ],
)  # fmt: skip
def test_the_sides_of_a_metaimage(tmp_path, matrix, code, words):
    header = "DimSize = 2 2 2\nElementType = MET_UCHAR\nElementSpacing = 1 1 1\n"
    header += f"TransformMatrix = {matrix}\n" * bool(matrix) + f"AnatomicalOrientation = {code}\n"
    (tmp_path / "a.mha").write_bytes(f"{header}ElementDataFile = LOCAL\n".encode() + bytes(8))
    with gather_warnings() as warnings:
        said = refusal(tmp_path / "a.mha") + " ".join(warnings)
    assert words in said if words else said == ""


def series(folder, depths=range(0, 12, 2), affine=UPRIGHT, values=VALUES, **tags):
    save_all(folder, slices(values, depths, affine=affine, **tags))
    return folder


@pytest.mark.parametrize(("pixel", "most"), [(1, 0.1), (0.1, 0.05)])
@pytest.mark.parametrize("share", [0.93, 1.07])
def test_a_slice_to_one_side(tmp_path, pixel, most, share):
    position = {"ImagePositionPatient": lambda n: [5 + share * most * (n == 2), 3, 7 + 2 * n]}
    series(tmp_path, affine=np.diag([pixel, 2 * pixel, 2, 1.0]), **position)
    assert ("not in one line" in refusal(tmp_path)) == (share > 1)


@pytest.mark.parametrize(("gap", "most"), [(2, 0.1), (0.2, 0.03)])
@pytest.mark.parametrize("share", [0.93, 1.07])
def test_uneven_slices_and_rounded_positions(tmp_path, gap, most, share):
    series(tmp_path, 7 + gap * np.arange(6) + share * most * np.eye(6)[2])
    assert (dicom.describe(tmp_path, Choice()).slice_indices is None) == (share < 1)


@pytest.mark.parametrize(
    ("tag", "taken", "refused", "words"),
    [
        (
            "ImageOrientationPatient",
            [1, 0, 0, 0.0019, 1, 0],
            [1, 0, 0, 0.0021, 1, 0],
            "perpendicular",
        ),
        ("SliceThickness", 190, 210, "far larger"),
        ("PixelSpacing", [0.1, 0.1], [0.1, 0], "not above zero"),
        ("AnatomicalOrientationType", "BIPED", "QUADRUPED", "quadruped"),
    ],
)
def test_a_tag_that_cannot_be_right(tmp_path, tag, taken, refused, words):
    assert refusal(series(tmp_path, **{tag: taken})) == ""
    assert words in refusal(series(tmp_path, **{tag: refused}))


def test_slices_with_and_without_a_place_in_the_subject(tmp_path):
    assert np.allclose(read_header(series(tmp_path, range(4, 16, 2))).affine[2], [0, 0, 2, 4])
    bare = {"ImageOrientationPatient": None, "ImagePositionPatient": None}
    assert "which side is left" in refusal(series(tmp_path, SpacingBetweenSlices=2, **bare))
    assert np.allclose(read_header(tmp_path, "LPS").affine, LPS @ UPRIGHT)


@pytest.mark.parametrize(
    ("gap", "skipped", "thickness", "lost"),
    [
        (14.5, 0, 10, ""), (15.5, 0, 10, "about 1 slice between 30 and 45.5 mm"),
        (30, 0, 28, ""), (30, 0, 26.5, "about 2 slices"),
        (10.8, 1, 10, ""), (11.2, 1, 10, "image 5 (between 30 and 41.2 mm)"),
        (24, 9, 30, ""), (26, 9, 30, "images 5 to 13 ("),
    ],
)  # fmt: skip
def test_a_gap_where_slices_were_lost(tmp_path, gap, skipped, thickness, lost):
    depths = np.r_[0, 10, 20, 30, 30 + gap + np.array([0, 10, 20, 30])]
    numbers = {"InstanceNumber": lambda n: n + 1 + skipped * (n > 3)}
    cause = refusal(series(tmp_path, depths, SliceThickness=thickness, **numbers))
    assert f"slices missing: {lost}" in cause if lost else cause == ""


def test_a_gap_is_judged_by_the_slices_near_it(tmp_path):
    """The spacing may change once. Two lost slices do not hide each other."""
    assert refusal(series(tmp_path / "a", [0, 2, 4, 6, 10, 14, 18])) == ""
    cause = refusal(series(tmp_path / "b", [0, 2, 4, 6, 10, 14, 16, 18, 20]))
    assert "between 6 and 10 mm" in cause and "between 10 and 14 mm" in cause


@pytest.mark.parametrize(
    ("first", "stride", "thickness", "words"),
    [
        (1, 1, 1, ""),
        (2, 1, 2, "starts at image 2"),
        (2, 2, 2, ""),
        (3, 2, 2, "starts at image 3"),
        (1, 2, 1.85, ""),
        (1, 2, 1.78, "one image in every 2"),
        (1, 2, None, ""),
    ],
)
def test_numbers_that_suggest_more_slices(tmp_path, first, stride, thickness, words):
    series(tmp_path, InstanceNumber=lambda n: first + stride * n, SliceThickness=thickness)
    said = read_and_warnings(tmp_path)[1]
    assert words in said if words else said == ""


def test_numbers_that_a_scout_has_or_that_go_in_steps(tmp_path):
    scout = slices(depths=[0], ImageType=["ORIGINAL", "PRIMARY", "LOCALIZER"])
    save_all(tmp_path, scout, "SCOUT")
    series(tmp_path, InstanceNumber=lambda n: n + 2, SliceThickness=1)
    assert read_and_warnings(tmp_path)[1] == ""
    numbers = {"InstanceNumber": lambda n: 2 * n + 2 * (n > 2) + 1}
    cause = refusal(series(tmp_path / "b", [0, 2, 4, 8, 10, 12], **numbers))
    assert "the images between 5 and 9" in cause


def test_an_index_that_lists_a_last_slice(tmp_path):
    files = FileSet()
    for image in slices(depths=[0, 2, 4]):
        image.file_meta.MediaStorageSOPClassUID = image.SOPClassUID
        files.add(image)
    files.write(tmp_path)
    assert refusal(tmp_path) == ""
    Path(files.find(InstanceNumber=3)[0].path).unlink()
    assert "1 of the 3 images" in refusal(tmp_path)


def test_the_size_of_a_voxel_and_of_a_slice_in_another_unit(tmp_path):
    series(tmp_path, affine=np.diag([0.5, 0.25, 2, 1]), SliceThickness=3)
    volume = read_volume(tmp_path, units="cm")
    assert np.allclose(volume.voxel_size, [5, 2.5, 20]) and np.allclose(volume.sampling[2], 30)


def test_a_damaged_slice_of_this_series_or_of_another(tmp_path):
    save_all(tmp_path, slices(depths=[0, 2, 4], series=3, Rows=lambda n: 7 if n else None), "B")
    assert refusal(series(tmp_path), series="2") == ""
    assert "damaged" in refusal(tmp_path, series="3")


@pytest.mark.parametrize("apart", [0.0018, 0.0022])
def test_two_images_at_one_place(tmp_path, apart):
    cause = refusal(series(tmp_path, [0, 0.04, 0.04 + apart, 0.08, 0.12]), read_volume)
    assert ("at one place" in cause) == (apart < 0.002)


@pytest.mark.parametrize("more", [1.8e-4, 2.2e-4])
def test_a_slice_with_other_pixels(tmp_path, more):
    series(tmp_path, PixelSpacing=lambda n: [0.5, f"{0.5 * (1 + more * (n == 5)):.7f}"])
    volume, said = read_and_warnings(tmp_path)
    assert (volume.values.shape[2], "more images (1)" in said) == (
        (5, True) if more > 2e-4 else (6, False)
    )


@pytest.mark.parametrize(
    ("start", "count"), [(1.02, 1), (1.03, 2), (4.7, 2), (5.3, 1), (12, 1), (0, 2)]
)
def test_two_acquisitions_are_one_scan_or_two(tmp_path, start, count):
    """They may be interleaved, with gaps within 5%, or share up to half of their 10 mm."""
    depths = np.r_[0:12:2, start + np.arange(0, 12, 2)]
    series(tmp_path, depths, AcquisitionNumber=lambda n: n // 6, SliceThickness=2)
    assert ("hold 2 series" in refusal(tmp_path)) == (count == 2)


@pytest.mark.parametrize("count", [9, 10])
def test_slices_that_each_have_a_series(tmp_path, count):
    series(tmp_path, range(count), SeriesInstanceUID=lambda n: f"1.2.826.9.{n}")
    assert ("series UID" in refusal(tmp_path)) == (count == 10)


def head(outside, air=-1000):
    values = np.full((12, 11, 3), outside, "i2")
    values[1:-1, 1:-1], values[3:9, 3:8] = air, 1000
    return values


@pytest.mark.parametrize(
    ("outside", "air", "modality", "expected"),
    [
        (-1080, -900, "CT", -1080), (-1120, -900, "CT", -1000), (-1120, -900, "MR", -1120),
        (-2000, -520, "CT", -1000), (-2000, -480, "CT", -480),
    ],
)  # fmt: skip
def test_padding_that_is_not_stated(tmp_path, outside, air, modality, expected):
    volume = read_volume(series(tmp_path, [0, 2, 4], values=head(outside, air), Modality=modality))
    assert np.array_equal(volume.values, head(expected, air))


@pytest.mark.parametrize("padding", [-3000, -900, 1000])
def test_padding_that_is_stated(tmp_path, padding):
    """Tissue that has the padding's value stays, if it is not joined to the edge."""
    images = slices(head(padding, -950), [0, 2, 4], affine=UPRIGHT)
    for image in images:
        image.add_new("PixelPaddingValue", "SS", padding)
    save_all(tmp_path, images)
    assert np.array_equal(read_volume(tmp_path).values, head(-1000, -950))


@pytest.mark.parametrize(
    ("rim", "kind"), [(290, "plain"), (310, None), (890, None), (910, "negative")]
)
def test_a_scan_that_may_be_a_negative(tmp_path, rim, kind):
    values = np.full((12, 11, 3), rim, "i2")
    values[1:6, 1:-1], values[6:-1, 1:-1] = 100, 1100
    series(tmp_path, [0, 2, 4], values=values, PhotometricInterpretation="MONOCHROME1")
    if kind is None:
        assert "too little air" in refusal(tmp_path, read_volume)
        return
    volume, said = read_and_warnings(tmp_path)
    assert np.array_equal(volume.values, values if kind == "plain" else ~values)
    assert ("inverted" in said) == (kind == "negative")


CORNERS = np.vstack([np.zeros(3), np.eye(3)])
FACES = np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]])


def mesh(folder, vertices=CORNERS, faces=FACES, to_scan=None):
    system = None if to_scan is None else gifti.GiftiCoordSystem(0, 1, to_scan)
    points = gifti.GiftiDataArray(vertices.astype("f4"), "pointset", coordsys=system)
    image = gifti.GiftiImage(darrays=[points, gifti.GiftiDataArray(faces.astype("i4"), "triangle")])
    image.to_filename(folder / "a.gii")
    return folder / "a.gii"


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"vertices": 9.5e6 * CORNERS}, ""),
        ({"vertices": -10.5e6 * CORNERS}, "not a usable number"),
        ({"faces": FACES[:3]}, "no triangles"),
        ({"vertices": CORNERS * [1, 0, 0]}, "no area"),
        ({"faces": FACES + 1}, "does not exist"),
        ({"faces": FACES - 1}, "does not exist"),
    ],
)
def test_a_mesh_that_is_no_surface(tmp_path, parts, words):
    cause = refusal(mesh(tmp_path, **parts), read_mesh)
    assert words in cause if words else cause == ""


@pytest.mark.parametrize("apart", [0.009, 0.011])
def test_a_surface_that_is_not_where_its_scan_is(tmp_path, apart):
    with gather_warnings() as said:
        assert np.allclose(read_mesh(mesh(tmp_path, to_scan=shifted(apart))).vertices, CORNERS)
        in_scan = read_mesh(tmp_path / "a.gii", units=2, scanner=True).vertices
    assert np.allclose(in_scan, 2 * (CORNERS + [apart, 0, 0]))
    assert len(said) == (apart > 0.01)


def test_a_surface_that_cannot_be_moved_to_its_scan(tmp_path):
    with gather_warnings() as said:
        read_mesh(mesh(tmp_path), scanner=True)
    assert "no effect" in said[0]
    path = mesh(tmp_path, to_scan=np.diag([1, 1, 0, 1]))
    assert refusal(path, read_mesh) == "" and "not usable" in refusal(path, read_mesh, scanner=True)
