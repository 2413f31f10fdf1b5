"""What Windows and macOS do differently. It is imitated where this system does not do it."""

from pathlib import Path

import nibabel
import pytest
from volume_files import AFFINE, VALUES, assert_holds, save_all, slices

from nhpgrid import NhpgridError
from nhpgrid.io.files import as_on_disk, positions_file, write_file
from nhpgrid.io.volumes import read_volume, volume_files
from nhpgrid.io.volumes.atlas_layers import read_layer


@pytest.mark.parametrize("refusals", [3, 4])
def test_a_file_that_another_program_holds(tmp_path, monkeypatch, refusals):
    (path := tmp_path / "a.txt").write_bytes(b"old")
    replace, waits = Path.replace, []

    def held(source, target):
        if len(waits) < refusals:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr("time.sleep", waits.append)
    if refusals == 3:
        write_file(path, "new")
    else:
        with pytest.raises(NhpgridError, match="close any program"):
            write_file(path, "new")
    assert path.read_bytes() == (b"new" if refusals == 3 else b"old")
    assert list(tmp_path.iterdir()) == [path]


def test_a_name_that_is_typed_in_another_letter_case(tmp_path, monkeypatch):
    for name in ("plan.json", "positions.txt"):
        (tmp_path / name).touch()
    nibabel.Nifti1Pair(VALUES, AFFINE).to_filename(tmp_path / "head.hdr")
    is_file = Path.is_file
    monkeypatch.setattr(Path, "is_file", lambda path: is_file(path.with_name(path.name.lower())))
    for typed in ("Positions.TXT", "PLAN.json"):
        assert positions_file(tmp_path / typed).name == "positions.txt"
    assert as_on_disk(tmp_path / "Other.txt").name == "Other.txt"
    assert [path.name for path in volume_files(tmp_path / "HEAD.hdr")] == ["head.hdr", "head.img"]


def test_the_folders_of_the_system_on_a_usb_stick(tmp_path):
    save_all(tmp_path, slices())
    for name in ("$RECYCLE.BIN", "System Volume Information"):
        save_all(tmp_path / name, slices(-VALUES, series=3))
    assert_holds(read_volume(tmp_path))


def test_an_atlas_is_not_kept_open(tmp_path):
    nibabel.Nifti1Image(VALUES, AFFINE).to_filename(path := tmp_path / "a.nii")
    layer = read_layer(path, 0)
    with path.open("r+b") as file:
        file.write(bytes(path.stat().st_size))
    assert (layer.values == VALUES).all()
