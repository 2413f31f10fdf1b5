"""Advice on how to read a file names what the user can give: a key, an option, or neither."""

import nibabel
import numpy as np
import pytest
from heads import ON_EQUATOR, ROOT, write_spec
from volume_files import VALUES, save_all, slices, write_nrrd, write_segments

import nhpgrid

PLAN = ROOT / "tests/fixtures/v1/results/007"


def no_sides(folder):
    nibabel.AnalyzeImage(VALUES, np.eye(4)).to_filename(folder / "a.img")
    return folder / "a.img"


def dicom(folder, images):
    save_all(folder / "ct", images)
    return folder / "ct"


SCANS = {
    "axes": no_sides,
    "axes RIA": lambda folder: dicom(folder, slices(AnatomicalOrientationType="QUADRUPED")),
    "units": lambda folder: write_nrrd(folder / "a.nrrd", space__units=["pixel"] * 3),
    "series 2": lambda folder: dicom(folder, slices() + slices(series=3)),
}


@pytest.mark.parametrize("setting", SCANS)
def test_a_scan_that_needs_a_setting(tmp_path, refused, setting):
    scan, key = SCANS[setting](tmp_path), f"write `{setting.replace(' ', ': ')}` beside"
    said = refused(["locate", PLAN, scan, "-o", tmp_path], f"give --{setting} (in Python: `").err
    assert "spec" not in said.replace(str(tmp_path), "")
    spec = write_spec(tmp_path, ON_EQUATOR, anatomy={"brain": scan.name})
    assert "give --" not in refused(["check", spec], key).err
    assert key in nhpgrid.init(tmp_path / "new", ct=scan).warnings[0]


def test_settings_that_locate_does_not_have_or_cannot_use(tmp_path, refused):
    def said(scan, *options):
        error = refused(["locate", PLAN, scan, "-o", tmp_path, *options]).err
        assert "spec" not in error.replace(str(tmp_path), "")
        return error

    scan = write_nrrd(tmp_path / "a.nrrd")
    assert "Leave out --series" in said(scan, "--series", "2")
    assert "'inch' is not a unit" in said(scan, "--units", "inch")
    (tmp_path / "a.sph").write_text("1 90 44 C3\n", "utf-8")
    assert "Give a file of positions in mm" in said(scan, "--points", tmp_path / "a.sph")
    segments = write_segments(tmp_path, VALUES % 3, [("a", 0, 1), ("b", 0, 2)])
    assert "save only the segment" in said(segments)


@pytest.fixture
def in_cm(tmp_path):
    points = 9 * nhpgrid.convert("10-20").points
    np.savetxt(tmp_path / "cap.txt", points.round(3) + 0.001, header="x y z", comments="")
    return tmp_path / "cap.txt"


def test_an_electrode_file_that_the_options_describe(in_cm):
    for result in (nhpgrid.convert(in_cm), nhpgrid.match(in_cm)):
        said = " ".join(result.warnings)
        assert "give --axes (in Python: `axes`)" in said and "give --units" in said
        assert "spec" not in said


def test_an_electrode_file_that_no_option_describes(in_cm, refused):
    said = " ".join(nhpgrid.match("10-20", in_cm).warnings)
    assert "`nhpgrid convert --axes`" in said and "give --" not in said
    said = " ".join(nhpgrid.compare(in_cm, in_cm, units="cm").warnings)
    assert "`nhpgrid convert --units`" in said and "give --" not in said
    unknown = in_cm.rename(in_cm.with_suffix(".abc"))
    refused(["convert", unknown], "--from")
    assert "--from" not in refused(["match", unknown], "ending of the file's name").err


def test_an_electrode_file_in_a_spec(in_cm):
    anatomy = {"brain": str(PLAN.parents[1] / "brain.ply")}
    spec = write_spec(in_cm.parent, ON_EQUATOR, anatomy=anatomy, layout=in_cm.name)
    said = " ".join(nhpgrid.check(spec).warnings)
    assert "write `axes` beside" in said and "--axes" not in said
