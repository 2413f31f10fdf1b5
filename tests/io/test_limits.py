"""Files that promise too much are refused from their headers, in a process with little memory."""

import base64
import gzip
import os
import struct
import subprocess
import sys
import zlib

import nibabel
import pytest
from heads import ON_EQUATOR, write_spec

resource = pytest.importorskip("resource", reason="needs POSIX limits")


def capped(*arguments):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (1_500_000_000,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    command = [sys.executable, "-m", "nhpgrid", *map(str, arguments)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return subprocess.run(command, capture_output=True, text=True, preexec_fn=cap, env=environment)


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
    "long.sfp": (lambda: "a 1 2 3\n" * 3_000_000, "bytes; the limit"),
    "many.sfp": (lambda: "".join(f"e{n} 1 2 3\n" for n in range(10_001)), "electrodes; the limit"),
    "wide.sfp": (lambda: " 1," * 60_000, "values"),
    "rows.txt": (lambda: "999999,999999\n", "electrodes; the limit"),
}


@pytest.mark.parametrize("name", ANATOMY)
def test_anatomy(tmp_path, name):
    content, words = ANATOMY[name]
    (tmp_path / name).write_bytes(content())
    result = capped("plan", write_spec(tmp_path, ON_EQUATOR, anatomy={"brain": name}))
    assert (result.returncode, name in result.stderr, words in result.stderr) == (2, True, True), (
        result.stderr
    )


@pytest.mark.parametrize("name", LAYOUTS)
def test_text(tmp_path, name):
    content, words = LAYOUTS[name]
    (tmp_path / name).write_text(content())
    result = capped("convert", tmp_path / name)
    assert (result.returncode, name in result.stderr, words in result.stderr) == (2, True, True), (
        result.stderr
    )


def test_a_device_is_not_read(tmp_path):
    os.mkfifo(tmp_path / "pipe.sfp")
    assert "not a file" in capped("convert", tmp_path / "pipe.sfp").stderr
