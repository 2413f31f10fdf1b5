"""Each size in docs/limits.md is taken, and one more is refused. No large file is made."""

import gzip
import struct
import subprocess
import zipfile
from contextlib import nullcontext
from types import SimpleNamespace

import nibabel
import numpy as np
import openpyxl
import pytest

import nhpgrid
from nhpgrid.core.solids import sphere
from nhpgrid.io.electrodes.interpret import interpret
from nhpgrid.io.electrodes.shorthand import layout_from_rows
from nhpgrid.io.electrodes.stored import Stored
from nhpgrid.io.matlab import read_variables
from nhpgrid.io.mesh import ply_bytes, read_mesh
from nhpgrid.io.rows import split_rows
from nhpgrid.io.table import find_table
from nhpgrid.io.text import read_text
from nhpgrid.io.volumes import read_header
from nhpgrid.io.volumes.dicom.sources import in_folder, in_zip
from nhpgrid.io.volumes.voxel_block import VoxelBlock
from nhpgrid.io.workbook import workbook_text
from nhpgrid.io.yaml_document import read_yaml

pytestmark = pytest.mark.decides(
    "core/limits.py",
    "io/volumes/stored.py::check_voxels",
    "io/volumes/dicom/sources.py::in_zip",
    "io/mesh.py::_check_counts",
    "io/workbook.py::_check_expansion",
    "io/yaml_document.py::_check_depth",
    "io/text.py::read_text",
)


def refusal(action, *arguments, **settings):
    try:
        action(*arguments, **settings)
    except nhpgrid.NhpgridError as error:
        return error.cause
    return ""


def assert_limit(limit, attempt, step=1):
    """At the limit, the file may still be refused for being hollow."""
    assert "the limit is" not in refusal(attempt, limit)
    assert f"the limit is {limit:,}." in refusal(attempt, limit + step)


def test_voxels(tmp_path):
    def attempt(count):
        header = nibabel.Nifti1Header()
        header.set_data_shape((1000, 1000, count // 10**6))
        (tmp_path / "a.nii.gz").write_bytes(gzip.compress(header.binaryblock))
        read_header(tmp_path / "a.nii.gz")

    assert_limit(1_100_000_000, attempt, step=10**6)


def test_bytes_before_the_voxels(tmp_path):
    (path := tmp_path / "a.raw").write_bytes(bytes(8))
    VoxelBlock(path, (2, 2, 2), np.dtype("u1"), skipped=100_000_000)
    with pytest.raises(ValueError, match="where the voxels start"):
        VoxelBlock(path, (2, 2, 2), np.dtype("u1"), skipped=100_000_001)


def test_faces(tmp_path):
    def attempt(count):
        (tmp_path / "a.stl").write_bytes(bytes(80) + struct.pack("<I", count))
        read_mesh(tmp_path / "a.stl")

    assert_limit(20_000_000, attempt)
    assert "too short" in refusal(attempt, 1)


def test_faces_in_a_file_that_does_not_count_them(tmp_path, monkeypatch):
    (tmp_path / "a.obj").write_bytes(b"v 0 0 0\nv 1 0 0\nv 0 1 0\n" + b"f 1 2 3\n" * 5)
    for limit, words in ((5, ""), (4, "There are 5 faces; the limit is 4.")):
        monkeypatch.setattr("nhpgrid.io.mesh.MAX_FACES", limit)
        assert refusal(read_mesh, tmp_path / "a.obj") == words


def test_a_mesh_that_is_as_long_as_it_says(tmp_path):
    (tmp_path / "a.ply").write_bytes(ply_bytes(ball := sphere(20)))
    assert len(read_mesh(tmp_path / "a.ply").faces) == len(ball.faces)


@pytest.mark.parametrize(
    ("module", "read", "limit"),
    [
        ("text", read_text, 20_000_000),
        ("text", read_yaml, 1_000_000),
        ("mesh", read_mesh, 2_000_000_000),
        (
            "volumes.voxel_block",
            lambda p: VoxelBlock(p, (1,), np.dtype("u1"), as_text=True),
            20_000_000,
        ),
    ],
)
def test_bytes_in_a_file(tmp_path, monkeypatch, module, read, limit):
    (path := tmp_path / "a.stl").write_bytes(b"a")

    def attempt(size):
        monkeypatch.setattr(f"nhpgrid.io.{module}.require_file", lambda _: size)
        read(path)

    assert_limit(limit, attempt)


def test_bytes_that_are_not_text(tmp_path):
    (tmp_path / "a.txt").write_bytes(b"a\tb\r\nc\x01")
    with pytest.raises(nhpgrid.NhpgridError, match=r"line 2: This file is damaged"):
        read_text(tmp_path / "a.txt")


@pytest.mark.parametrize(
    ("name", "read", "limit"),
    [
        ("a.zip", in_zip, 20_000_000_000),
        ("a.xlsx", workbook_text, 50_000_000),
        ("a.mff", nhpgrid.convert, 20_000_000),
    ],
)
def test_bytes_when_unpacked(tmp_path, name, read, limit):
    def attempt(size):
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr("coordinates.xml", b"")
            archive.filelist[0].file_size = size
        read(tmp_path / name)

    assert_limit(limit, attempt)


def test_zips_that_are_not_opened(tmp_path):
    def zipped(name, content=b"a", method=zipfile.ZIP_DEFLATED, flags=0):
        with zipfile.ZipFile(tmp_path / name, "w", method) as archive:
            archive.writestr("a", content)
            archive.filelist[0].flag_bits |= flags
        return tmp_path / name

    assert len(in_zip(zipped("a.zip"))) == 1
    assert "password" in refusal(in_zip, zipped("a.zip", flags=1))
    assert "compressed in a way" in refusal(in_zip, zipped("a.zip", method=zipfile.ZIP_BZIP2))
    assert "entities" in refusal(workbook_text, zipped("a.xlsx", b"<!ENTITY"))


def test_dicom_files(tmp_path, monkeypatch):
    def in_a_zip(count):
        members = [SimpleNamespace(is_dir=bool, file_size=0, flag_bits=1)] * count
        monkeypatch.setattr(zipfile.ZipFile, "infolist", lambda _: members)
        in_zip(tmp_path / "a.zip")

    zipfile.ZipFile(tmp_path / "a.zip", "w").close()
    assert_limit(200_000, in_a_zip)
    monkeypatch.setattr("nhpgrid.io.volumes.dicom.sources.MAX_DICOM_FILES", 1)
    assert len(in_folder(tmp_path, nested=True)) == 1
    (tmp_path / "b").touch()
    assert "the limit is 1." in refusal(in_folder, tmp_path, nested=True)


def test_electrodes(tmp_path):
    def in_a_file(count):
        points = np.tile([np.nan, 0, 0], (count, 1))
        interpret(Stored(["a"] * count, points), tmp_path, None, None, False)

    assert_limit(10_000, in_a_file)
    assert_limit(10_000, lambda count: layout_from_rows([(4999, 5000), *[(0, 1)] * (count - 9999)]))


def test_lines_and_their_length(tmp_path):
    assert_limit(100_000, lambda count: split_rows("\n" * count, tmp_path))
    assert split_rows("#" * 200_000, tmp_path) == []
    assert "too long" in refusal(split_rows, "#" * 200_001, tmp_path)


@pytest.mark.parametrize("titles", [29, 30])
def test_lines_above_a_header(tmp_path, titles):
    rows = split_rows("title\n" * titles + "x y z\n1 2 3", tmp_path)
    assert (find_table(rows, [("x", "y", "z")]) is None) == (titles == 30)


@pytest.mark.parametrize("spare", [4, 5])
def test_bytes_after_the_voxels(tmp_path, spare):
    (tmp_path / "a.raw").write_bytes(bytes(8 + spare))
    planes = VoxelBlock(tmp_path / "a.raw", (2, 2, 2), np.dtype("u1")).planes((2, 2))
    with pytest.raises(ValueError, match="more voxels") if spare == 5 else nullcontext():
        assert len(list(planes)) == 2


def test_a_number(tmp_path):
    (row,) = split_rows("0.99e9 -1e9", tmp_path)
    assert row.number(row.cells[0], "x") == 0.99e9
    assert "not a usable number" in refusal(row.number, row.cells[1], "x")


def test_cells_in_a_workbook(tmp_path):
    def attempt(count):
        book = openpyxl.Workbook()
        book.active.append([1, 2])
        book.active.cell(count // 2000, 2000, 3)
        book.save(tmp_path / "a.xlsx")
        workbook_text(tmp_path / "a.xlsx")

    assert_limit(2_000_000, attempt, step=2000)


def test_matlab_files(tmp_path, monkeypatch):
    def attempt(size):
        def worker(command, timeout, **_):
            assert (command[-1], timeout) == ("2000000000", 300)
            return SimpleNamespace(returncode=0, stdout=f'{{"size": {size}, "variables": {{}}}}')

        monkeypatch.setattr(subprocess, "run", worker)
        read_variables(tmp_path)

    assert_limit(2_000_000_000, attempt)


def test_yaml(tmp_path):
    def read(text):
        (tmp_path / "a.yaml").write_text(text, "utf-8")
        return refusal(read_yaml, tmp_path / "a.yaml")

    assert read("[" * 30 + "]" * 30) == read(f"[{'[],' * 40}]") == ""
    assert "more than 30 levels" in read("[" * 31 + "]" * 31)
    thousand = f"&a [{'x,' * 999}],"
    assert read(f"[{thousand}{'*a,' * 98}]") == ""
    assert "more than 100,000 values" in read(f"[{thousand}{'*a,' * 99}]")
