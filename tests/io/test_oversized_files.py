"""Files that promise too much are refused from their headers, before they take any memory."""

import base64
import gzip
import os
import struct
import tracemalloc
import zipfile
import zlib

import nibabel
import numpy as np
import pytest
from heads import ON_EQUATOR, write_spec
from volume_files import assert_holds, compress, refusal, save_all, slices, write_afni, zipped

from nhpgrid.io.volumes import read_volume

LITTLE = 3_000_000
needs_pipes = pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no named pipes")


def peak_bytes(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def nifti(side):
    header = nibabel.Nifti1Header()
    header.set_data_shape((side,) * 3)
    header.set_sform(header.get_base_affine(), 1)
    return gzip.compress(header.binaryblock + bytes(100))


def gifti(count, data=b""):
    return (
        (
            f'<GIFTI><DataArray Intent="NIFTI_INTENT_POINTSET" DataType="NIFTI_TYPE_FLOAT32" '
            f'Dim0="{count}" '
            'Dim1="3" Dimensionality="2" Encoding="GZipBase64Binary"><Data>'
        ).encode()
        + base64.b64encode(zlib.compress(data))
        + b"</Data></DataArray></GIFTI>"
    )


def ply(faces):
    elements = f"element vertex 3\nelement face {faces}"
    return f"ply\nformat binary_little_endian 1.0\n{elements}\nend_header\n".encode()


ENTITIES = (
    '<!DOCTYPE a [<!ENTITY e0 "ha">'
    + "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))
    + "]><a>&e10;</a>"
)
ALIASES = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 10}]\n" for n in range(12))

ANATOMY = {
    "huge.nii.gz": (lambda: nifti(30_000), "voxels; the limit"),
    "hollow.nii.gz": (lambda: nifti(1000), "too short"),
    "huge.stl": (lambda: bytes(80) + struct.pack("<I", 4_000_000_000), "faces; the limit"),
    "hollow.stl": (lambda: bytes(80) + struct.pack("<I", 19_000_000), "too short"),
    "huge.ply": (lambda: ply(10**10), "faces; the limit"),
    "hollow.ply": (lambda: ply(10**7), "too short"),
    "lh.pial": (
        lambda: b"\xff\xff\xfex\n\n" + struct.pack(">ii", 2 * 10**9, 2 * 10**9),
        "the limit",
    ),
    "huge.gii": (lambda: gifti(10**10), "the limit"),
    "packed.gii": (lambda: gifti(3, bytes(10**8)), "not of the size"),
    "entities.gii": (ENTITIES.encode, "entities"),
}
LAYOUTS = {
    "entities.bvef": (lambda: ENTITIES, "entities"),
    "aliases.yaml": (lambda: ALIASES, "aliases"),
    "loop.yaml": (lambda: "a: &a [*a]", "nested"),
    "deep.yaml": (lambda: "[" * 100 + "]" * 100, "nested"),
    "deep.json": (lambda: "[" * 200_000, "too deep"),
    "wide.sfp": (lambda: " 1," * 60_000, "values"),
    "rows.txt": (lambda: "999999,999999\n", "electrodes; the limit"),
}


@pytest.mark.parametrize("name", ANATOMY)
def test_anatomy(tmp_path, refused, name):
    content, words = ANATOMY[name]
    (tmp_path / name).write_bytes(content())
    command = ["plan", write_spec(tmp_path, ON_EQUATOR, anatomy={"brain": name})]
    refused(command, name, words)  # once unmeasured, for the imports
    assert peak_bytes(lambda: refused(command)) < LITTLE


@pytest.mark.parametrize("name", LAYOUTS)
def test_text(tmp_path, refused, name):
    content, words = LAYOUTS[name]
    (tmp_path / name).write_text(content(), "utf-8")
    refused(["convert", tmp_path / name], name, words)


@needs_pipes
def test_a_pipe_is_not_read(tmp_path, refused):
    os.mkfifo(tmp_path / "pipe")
    refused(["convert", tmp_path / "pipe"], "not a file")
    for name, content in (
        ("a.nhdr", nrrd(3, "encoding: raw\ndata file: pipe")),
        ("a.mhd", mha(3, "pipe")),
    ):
        (tmp_path / name).write_bytes(content)
        refusal(tmp_path / name, "not a file")
    save_all(tmp_path / "a", slices())
    os.mkfifo(tmp_path / "a" / "pipe")
    (tmp_path / "a" / "loop").symlink_to(tmp_path)
    assert_holds(read_volume(tmp_path / "a"))


def nrrd(side, more="encoding: gzip", data=b"", steps="(1,0,0) (0,1,0) (0,0,1)"):
    return (
        f"NRRD0004\ntype: uchar\ndimension: 3\nspace: LPS\nsizes: {side} {side} {side}\n"
        f"space directions: {steps}\n{more}\n\n"
    ).encode() + data


def mha(side, file="LOCAL", data=b""):
    return (
        f"NDims = 3\nDimSize = {side} {side} {side}\nElementType = MET_UCHAR\n"
        "ElementSpacing = 1 1 1\nTransformMatrix = 1 0 0 0 1 0 0 0 1\nCompressedData = True\n"
        f"ElementDataFile = {file}\n"
    ).encode() + data


def mgz(side):
    return gzip.compress(struct.pack(">7ih", 1, side, side, side, 1, 0, 0, 1) + bytes(300))


ZEROS = 30_000_000
VOLUMES = {
    "huge.nrrd": (lambda: nrrd(30_000), "voxels; the limit"),
    "hollow.nrrd": (lambda: nrrd(1000), "too short"),
    "packed.nrrd": (lambda: nrrd(3, data=gzip.compress(bytes(ZEROS))), "more voxels"),
    "leaning.nrrd": (
        lambda: nrrd(1000, data=bytes(10**6), steps="(1,0,0) (0,1,0) (0,1,1)"),
        "voxels once its slices are upright",
    ),
    "folder.nhdr": (lambda: nrrd(3, "encoding: raw\ndata file: ."), "not a file"),
    "huge.mha": (lambda: mha(30_000), "voxels; the limit"),
    "hollow.mha": (lambda: mha(1000), "too short"),
    "packed.mha": (lambda: mha(3, data=zlib.compress(bytes(ZEROS))), "more voxels"),
    "huge.mgz": (lambda: mgz(30_000), "voxels; the limit"),
    "hollow.mgz": (lambda: mgz(1000), "too short"),
}


@pytest.mark.parametrize("name", VOLUMES)
def test_volumes(tmp_path, name):
    content, words = VOLUMES[name]
    (tmp_path / name).write_bytes(content())
    refusal(tmp_path / name, words)  # once unmeasured, for the imports
    assert peak_bytes(lambda: refusal(tmp_path / name)) < LITTLE


def test_afni(tmp_path):
    refusal(write_afni(tmp_path, DATASET_DIMENSIONS=[30_000] * 3), "voxels; the limit")
    refusal(write_afni(tmp_path, DATASET_DIMENSIONS=[1000] * 3), "too short")


@pytest.mark.parametrize(("side", "words"), [(60_000, "voxels; the limit"), (9000, "damaged")])
def test_dicom_slices(tmp_path, side, words):
    save_all(tmp_path, slices(Rows=side, Columns=side))
    assert peak_bytes(lambda: refusal(tmp_path, words)) < LITTLE


def test_dicom_that_expands(tmp_path, monkeypatch):
    images = [compress(each, "deflate") for each in slices()]
    images[0].PixelData = bytes(ZEROS)
    save_all(tmp_path / "pixels", images)
    assert peak_bytes(lambda: refusal(tmp_path / "pixels", "damaged")) < LITTLE
    images = [compress(each, "deflate") for each in slices()]
    images[0].add_new(0x00091001, "OB", bytes(ZEROS))
    save_all(tmp_path / "tag", images)
    monkeypatch.setattr("nhpgrid.io.volumes.dicom.datasets.MAX_HEADER_BYTES", LITTLE)
    assert peak_bytes(lambda: refusal(tmp_path / "tag", "damaged")) < LITTLE


def test_a_compressed_frame_that_claims_another_size(tmp_path):
    images = [compress(each, "jpeg-ls") for each in slices()]
    size = struct.pack(">HH", images[0].Rows, images[0].Columns)
    images[0].PixelData = images[0].PixelData.replace(size, struct.pack(">HH", 9000, 9000), 1)
    save_all(tmp_path, images)
    assert peak_bytes(lambda: refusal(tmp_path, "damaged")) < LITTLE


def test_zips_and_folders(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "huge.zip", "w") as archive:
        archive.writestr("a", b"")
        archive.filelist[0].file_size = 10**12
    refusal(tmp_path / "huge.zip", "bytes when unpacked; the limit")
    save_all(tmp_path / "a", slices())
    refusal(zipped(tmp_path / "a", zipfile.ZIP_BZIP2), "Unpack it")
    monkeypatch.setattr("nhpgrid.io.volumes.dicom.sources.MAX_DICOM_FILES", 3)
    refusal(tmp_path / "a", "the limit is 3")
    refusal(tmp_path / "a.zip", "the limit is 3")


def test_a_tilted_uneven_scan_is_held_once(tmp_path):
    depths = np.r_[np.arange(60.0), 60 + 1.5 * np.arange(20)]
    save_all(tmp_path, slices(np.zeros((200, 200, 80), "i2"), depths, tilt=15))
    size = read_volume(tmp_path).values.nbytes
    assert peak_bytes(lambda: read_volume(tmp_path)) < 1.3 * size
