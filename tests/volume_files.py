"""Small asymmetric volumes in each format, written by other libraries where there is one."""

import copy
import gzip
import tempfile
import zipfile
from pathlib import Path

import imagecodecs
import nrrd
import numpy as np
import pydicom
import pytest
import SimpleITK
from heads import moved, pose
from pydicom import uid
from pydicom.encaps import encapsulate

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.warning_log import gather_warnings
from nhpgrid.io.volumes import read_volume

VALUES = np.random.default_rng(0).integers(-1000, 2000, (9, 7, 6)).astype("i2")
AFFINE = pose([12, -7, 100], [11, -23, 37]) @ np.diag([0.5, 0.75, 2, 1])
"""Oblique, and with its axes out of RAS order."""
LPS = np.diag([-1.0, -1, 1, 1])
SECRETS = ["Bobo", "M4711", "20240317", "1.2.826."]
COMPRESSIONS = ["rle", "jpeg", "jpeg-ls", "jpeg 2000", "deflate"]


def centres(shape, affine):
    return moved(affine, np.moveaxis(np.indices(shape, float), 0, -1))


def assert_holds(volume, values=VALUES, affine=AFFINE):
    """Every voxel has its value at its place, with no resampling."""
    points = centres(values.shape, affine)
    index = volume.indices_of(points)
    assert np.abs(index - index.round()).max() < 0.01
    assert np.array_equal(volume.nearest_values(points, np.nan), values)
    assert_upright(volume)


def assert_upright(volume):
    unit = volume.affine[:3, :3] / volume.voxel_size
    assert np.allclose(unit.T @ unit, np.eye(3), atol=1e-5)
    assert (np.diag(unit) > 0.5).all()


def ramp(points):
    """Linear, so that interpolation keeps it; a shift of 0.1 mm along any axis changes it by 2."""
    return points @ [20.0, 31.0, -43.0]


def refusal(path, *words, **more):
    with pytest.raises(NhpgridError) as caught:
        read_volume(path, **more)
    text = str(caught.value)
    assert caught.value.file and caught.value.mend
    assert [word for word in words if word not in text] == [], text
    assert not any(secret in text for secret in SECRETS)
    return text


def read_and_warnings(path, **more):
    with gather_warnings() as warnings:
        volume = read_volume(path, **more)
    assert not any(secret in " ".join(warnings) for secret in SECRETS)
    return volume, " ".join(warnings)


def write_itk(path, values=VALUES, affine=AFFINE, packed=False):
    image, lps = SimpleITK.GetImageFromArray(values.T), LPS @ affine
    size = np.linalg.norm(lps[:3, :3], axis=0)
    image.SetSpacing(size.tolist())
    image.SetOrigin(lps[:3, 3].tolist())
    image.SetDirection((lps[:3, :3] / size).ravel().tolist())
    SimpleITK.WriteImage(image, str(path), packed)
    return path


def write_nrrd(path, values=VALUES, affine=AFFINE, **more):
    fields = {"space": "RAS", "space directions": affine[:3, :3].T, "space origin": affine[:3, 3]}
    fields |= {key.replace("__", " "): value for key, value in more.items()}
    nrrd.write(str(path), values, {k: v for k, v in fields.items() if v is not None})
    return path


def write_segments(folder, labels, segments, reference=None, affine=AFFINE, **more):
    """`segments` are (name, layer, label); `reference` is the scan's range of indices."""
    fields = {"space": "left-posterior-superior"}
    for number, (name, layer, label) in enumerate(segments):
        own = {"ID": f"Segment_{number}", "Name": name, "Layer": layer, "LabelValue": label}
        fields |= {f"Segment{number}_{k}": str(v) for k, v in own.items() if v is not None}
    if labels.ndim == 4:
        fields["space directions"] = np.vstack([[np.nan] * 3, (LPS @ affine)[:3, :3].T])
        fields["kinds"] = ["list", "domain", "domain", "domain"]
    if reference:
        numbers = "".join(f"{number};" for number in [*affine.ravel(), *reference])
        fields["Segmentation_ConversionParameters"] = f"Reference image geometry|{numbers}|Text.&"
    return write_nrrd(folder / "a.seg.nrrd", labels.astype("u1"), LPS @ affine, **fields | more)


def write_afni(folder, packed=False, order="<", **more):
    """Its grid is 0.5 mm from P to A, 0.75 mm from R to L and 2 mm from I to S."""
    fields = {
        "DATASET_RANK": [3, 1],
        "DATASET_DIMENSIONS": list(VALUES.shape),
        "BRICK_TYPES": [1],
        "BRICK_FLOAT_FACS": [0.0],
        "BYTEORDER_STRING": "LSB_FIRST" if order == "<" else "MSB_FIRST",
        "ORIENT_SPECIFIC": [2, 0, 4],
        "ORIGIN": [23.0, -11.0, 37.0],
        "DELTA": [-0.5, 0.75, 2.0],
        "IJK_TO_DICOM_REAL": (LPS @ AFFINE)[:3].ravel().tolist(),
    } | more
    text = ""
    for name, value in fields.items():
        if isinstance(value, str):
            text += (
                f"\ntype = string-attribute\nname = {name}\ncount = {len(value) + 1}\n'{value}~\n"
            )
        elif value:
            kind = "integer" if isinstance(value[0], int) else "float"
            text += f"\ntype = {kind}-attribute\nname = {name}\ncount = {len(value)}\n"
            text += f" {' '.join(map(str, value))}\n"
    content = VALUES.astype(f"{order}i2").tobytes("F")
    name = "a+orig.BRIK.gz" if packed else "a+orig.BRIK"
    (folder / name).write_bytes(gzip.compress(content) if packed else content)
    (folder / "a+orig.HEAD").write_text(text, "utf-8")
    return folder / "a+orig.HEAD"


def tilted(degrees, affine=AFFINE):
    """Slices that follow the table, which is no longer along their normal."""
    result, size = affine.copy(), np.linalg.norm(affine[:3, :3], axis=0)
    result[:3, 2] += np.tan(np.radians(degrees)) * size[2] * affine[:3, 1] / size[1]
    return result


def slices(values=VALUES, depths=None, tilt=0, affine=AFFINE, series=2, **tags):
    """Classic CT images. `depths` are mm along their normal; a tag given as None is left out."""
    lps, size = LPS @ tilted(tilt, affine), np.linalg.norm(affine[:3, :3], axis=0)
    depths = size[2] * np.arange(values.shape[2]) if depths is None else depths

    def decimals(numbers):
        return [f"{number:.6f}" for number in numbers]

    images = []
    for index, depth in enumerate(depths):
        image = pydicom.Dataset()
        image.file_meta = pydicom.FileMetaDataset()
        image.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
        own = {
            "SOPClassUID": uid.CTImageStorage,
            "SOPInstanceUID": uid.generate_uid(),
            "StudyInstanceUID": "1.2.826.1",
            "SeriesInstanceUID": f"1.2.826.1.{series}",
            "PatientName": "Bobo^Rhesus",
            "PatientID": "M4711",
            "StudyDate": "20240317",
            "StudyTime": "120000",
            "StudyID": "1",
            "Modality": "CT",
            "ImageType": ["ORIGINAL", "PRIMARY", "AXIAL"],
            "SeriesNumber": series,
            "InstanceNumber": index + 1,
            "ImagePositionPatient": decimals(lps[:3] @ [0, 0, depth / size[2], 1]),
            "ImageOrientationPatient": decimals((lps[:3, :2] / size[:2]).T.ravel()),
            "PixelSpacing": decimals(size[1::-1]),
            "Rows": values.shape[1],
            "Columns": values.shape[0],
            "SamplesPerPixel": 1,
            "PhotometricInterpretation": "MONOCHROME2",
            "BitsAllocated": 8 * values.itemsize,
            "BitsStored": 8 * values.itemsize,
            "HighBit": tags.get("BitsStored", 8 * values.itemsize) - 1,
            "PixelRepresentation": int(values.dtype.kind == "i"),
            "RescaleSlope": 1,
            "RescaleIntercept": 0,
            "PixelData": values[..., index % values.shape[2]].tobytes("F"),
        }
        for tag, value in (own | tags).items():
            if (value := value(index) if callable(value) else value) is not None:
                setattr(image, tag, value)
        images.append(image)
    return images


def save_all(folder, images, prefix="IM"):
    """With no ending, and names in another order than the slices'."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{prefix}{n}" for n in np.random.default_rng(3).permutation(len(images))]
    for image, path in zip(images, paths, strict=True):
        pydicom.dcmwrite(path, image, enforce_file_format=True)
    return paths


def zipped(folder, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(folder.with_suffix(".zip"), "w", method) as archive:
        for path in folder.rglob("*"):
            archive.write(path, path.relative_to(folder.parent))
    return folder.with_suffix(".zip")


def compress(image, kind):
    """RLE by pydicom, and JPEG and JPEG 2000 by SimpleITK's GDCM."""
    if kind == "rle":
        image.compress(uid.RLELossless, encoding_plugin="pydicom")
        return image
    if kind == "deflate":
        image.file_meta.TransferSyntaxUID = uid.DeflatedExplicitVRLittleEndian
        return image
    if kind == "jpeg-ls":
        frames = image.pixel_array.view("u2").reshape(-1, image.Rows, image.Columns)
        image.PixelData = encapsulate([imagecodecs.jpegls_encode(f) for f in frames], 2)
        image.file_meta.TransferSyntaxUID = uid.JPEGLSLossless
    else:
        with tempfile.TemporaryDirectory() as folder:
            path, codec = Path(folder, "a.dcm"), kind.upper().replace(" ", "")
            pixels = SimpleITK.GetImageFromArray(image.pixel_array)
            SimpleITK.WriteImage(pixels, str(path), True, compressor=codec)
            written = pydicom.dcmread(path)
        image.PixelData = written.PixelData
        image.file_meta.TransferSyntaxUID = written.file_meta.TransferSyntaxUID
    assert image.file_meta.TransferSyntaxUID.is_compressed
    image["PixelData"].VR, image["PixelData"].is_undefined_length = "OB", True
    return image


def enhanced(images):
    """The same slices as the frames of one file."""

    def group(source, **sequences):
        result = pydicom.Dataset()
        for name, tags in sequences.items():
            item = pydicom.Dataset()
            for tag in tags.split():
                if tag in source:
                    item[tag] = source[tag]
                if tag in whole:
                    del whole[tag]
            setattr(result, name, [item])
        return result

    whole = copy.deepcopy(images[0])
    whole.SOPClassUID, whole.NumberOfFrames = uid.EnhancedCTImageStorage, len(images)
    whole.PixelData = b"".join(image.PixelData for image in images)
    shared = {
        "PlaneOrientationSequence": "ImageOrientationPatient",
        "PixelMeasuresSequence": "PixelSpacing SliceThickness",
    }
    own = {
        "PlanePositionSequence": "ImagePositionPatient",
        "PixelValueTransformationSequence": "RescaleSlope RescaleIntercept",
        "FrameContentSequence": "InStackPositionNumber TemporalPositionIndex",
    }
    whole.SharedFunctionalGroupsSequence = [group(images[0], **shared)]
    whole.PerFrameFunctionalGroupsSequence = [group(image, **own) for image in images]
    return whole
