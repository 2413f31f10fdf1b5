"""Digitisers' files, MATLAB files, .fif and workbooks, against MNE and scipy."""

import re
import sys
import zipfile

import hdf5storage
import mne
import numpy as np
import openpyxl
import pytest
import scipy.io
from heads import ROOT
from samples import POINTS, SAMPLES

import nhpgrid
from nhpgrid.io.electrodes.reading import read_montage
from nhpgrid.sites.position_files import read_position_table
from nhpgrid.surgery.operation.touch_files import read_touched

NAMES = [name for name, *_ in POINTS]
RAS = np.array([place for _, *place in POINTS], float)
ALS = RAS[:, [1, 0, 2]] * [1, -1, 1]
MARKED = SAMPLES["a.hpts"] + "cardinal 1 -80 0 0\ncardinal 2 0 90 0\ncardinal 3 80 0 0\n"


def by_name(path):
    result = nhpgrid.convert(path)
    return dict(zip(result.names, result.points, strict=True))


def in_mm(montage, scale=1000):
    return {name: scale * p for name, p in montage.get_positions()["ch_pos"].items()}


def assert_same(ours, theirs):
    assert set(ours) == set(theirs)
    assert max(np.linalg.norm(ours[name] - theirs[name]) for name in ours) < 0.1


def from_als(points):
    return np.asarray(points)[..., [1, 0, 2]] * [-1, 1, 1]


@pytest.fixture
def real(data):
    return data / "more_electrodes"


def test_captrak_and_egi(real):
    path = real / "captrak_coords.bvct"
    assert_same(by_name(path), in_mm(mne.channels.read_dig_captrak(path)))
    path = real / "egi_coordinates.xml"
    theirs = list(in_mm(mne.channels.read_dig_egi(path), 10).values())  # MNE leaves it in cm
    assert np.allclose(nhpgrid.convert(path).points, theirs, atol=0.1)


def test_neuroscan(real):
    theirs = in_mm(mne.channels.read_dig_dat(real / "scanned72.dat"), 10)
    for limb in ("REDC", "LEDC", "RFDS", "RAPB", "LAPB"):
        del theirs[limb]
    assert_same(by_name(real / "scanned72.dat"), theirs)


def test_hpts(real, tmp_path):
    text = (real / "biosemi.hpts").read_text("utf-8")
    for word, number in (("lpa", 1), ("nasion", 2), ("rpa", 3)):  # MNE knows only the numbers
        text = text.replace(f"cardinal {word}", f"cardinal {number}")
    (tmp_path / "a.hpts").write_text(text, "utf-8")
    theirs = in_mm(mne.channels.read_dig_hpts(tmp_path / "a.hpts"))
    ours = by_name(real / "biosemi.hpts")
    assert_same(ours, {name: np.array([y, -x, z]) for name, (x, y, z) in theirs.items()})
    assert ours["C3"][0] < 0 < ours["Fz"][1]


def test_polhemus(real):
    rows = np.loadtxt(real / "polhemus.pos", skiprows=4, max_rows=256)
    assert np.allclose(nhpgrid.convert(real / "polhemus.pos").points, 10 * from_als(rows[:, 1:]))


def test_real_matlab_files(real):
    saved = scipy.io.loadmat(real / "monkey_electrodes.mat", simplify_cells=True)
    theirs = dict(zip(saved["labels"], 1000 * from_als(saved["electrodes"]), strict=True))
    assert_same(by_name(real / "monkey_electrodes.mat"), theirs)
    channels = scipy.io.loadmat(real / "eeglab_data.set", simplify_cells=True)["EEG"]["chanlocs"]
    theirs = from_als([[each[axis] for axis in "XYZ"] for each in channels])
    assert np.allclose(nhpgrid.convert(real / "eeglab_data.set").points, theirs)


def test_real_fiducials(real):
    marks = read_montage(real / "fsaverage-fiducials.fif", infer_axes=False).fiducials
    theirs = [
        1000 * each["r"] for each in mne.io.read_fiducials(real / "fsaverage-fiducials.fif")[0]
    ]
    assert np.allclose([marks[key] for key in ("lpa", "nz", "rpa")], theirs)


@pytest.mark.parametrize(
    ("file", "said"),
    [
        ("head_motion.pos", "head motion"),
        ("quik128.DAT", "flat drawing"),
        ("eeglab_hdf5.set", "no channel locations"),
    ],
)
def test_real_files_with_no_electrodes(real, refused, file, said):
    refused(["convert", real / file], said)


def structures(**fields):
    rows = list(zip(*fields.values(), strict=True))
    array = np.empty((1, len(rows)), [(key, object) for key in fields])
    array[0] = rows
    return array


CELLS = np.array(NAMES, object)[:, None]
VARIABLES = {
    "eeglab": {
        "EEG": {"chanlocs": structures(labels=NAMES, X=ALS[:, 0], Y=ALS[:, 1], Z=ALS[:, 2])}
    },
    "fieldtrip": {"e": {"label": CELLS, "elecpos": ALS / 10, "unit": "cm", "coordsys": "ctf"}},
    "brainstorm": {"Channel": structures(Name=NAMES, Type=["EEG"] * 3, Loc=ALS[..., None] / 1000)},
    "array": {"places": RAS, "names": CELLS},
}


@pytest.mark.parametrize("program", VARIABLES)
@pytest.mark.parametrize("version", ["5", "7.3"])
def test_matlab_structures(tmp_path, program, version):
    save = scipy.io.savemat if version == "5" else hdf5storage.savemat
    save(str(tmp_path / "a.mat"), VARIABLES[program])
    assert_same(by_name(tmp_path / "a.mat"), dict(zip(NAMES, RAS, strict=True)))


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


TABLE = [["My cap"], [], [None, "Site", "x", "y", "z"], *([None, *row] for row in POINTS)]


def test_workbooks(tmp_path, refused):
    assert_same(by_name(workbook(tmp_path / "a.xlsx", TABLE)), dict(zip(NAMES, RAS, strict=True)))
    refused(["convert", workbook(tmp_path / "b.xlsx", TABLE, TABLE)], "several sheets")


def test_touched_points_in_a_workbook(tmp_path):
    positions, _ = read_position_table(ROOT / "tests/fixtures/v1/results/007/positions.txt")
    name = positions.names[4]
    path = workbook(
        tmp_path / "a.xlsx", [["ID", "ML (cm)", "AP (cm)", "DV (cm)"], [name, 1, 2.5, 3]]
    )
    names, found, known = vars(read_touched(path, positions, {})).values()
    assert names == (name,)
    assert np.allclose(known, positions.points[4]) and np.allclose(found, [10, 25, 30])


def zipped(path, name, content):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return path


def test_an_mff_as_a_folder_and_as_a_zip(tmp_path):
    (tmp_path / "a.mff").mkdir()
    (tmp_path / "a.mff/coordinates.xml").write_text(SAMPLES["coordinates.xml"], "utf-8")
    zipped(tmp_path / "b.mff", "b.mff/coordinates.xml", SAMPLES["coordinates.xml"])
    for name in ("a.mff", "b.mff"):
        assert np.allclose(nhpgrid.convert(tmp_path / name).points, RAS)


def test_expansion_is_refused(tmp_path, refused, monkeypatch):
    entity = '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'
    for name, member in (("a.xlsx", "xl/workbook.xml"), ("a.mff", "coordinates.xml")):
        refused(["convert", zipped(tmp_path / name, member, bytes(60_000_000))], "the limit is")
        refused(["convert", zipped(tmp_path / name, member, entity)], "entities")
    for name in ("a.bvct", "a.xml"):
        (tmp_path / name).write_text(entity, "utf-8")
        refused(["convert", tmp_path / name], "entities")
    monkeypatch.setattr("nhpgrid.io.matlab.MAX_MATLAB_BYTES", 1_000_000)
    scipy.io.savemat(tmp_path / "a.mat", {"a": np.zeros(500_000)}, do_compression=True)
    hdf5storage.savemat(str(tmp_path / "b.mat"), {"a": np.zeros(500_000)})
    for name in ("a.mat", "b.mat"):
        refused(["convert", tmp_path / name], "the limit is")


@pytest.fixture
def marked(tmp_path):
    (tmp_path / "in.hpts").write_text(MARKED, "utf-8")
    return tmp_path / "in.hpts"


def test_writing_fif(tmp_path, marked):
    nhpgrid.convert(marked, path := tmp_path / "a-dig.fif")
    montage = mne.channels.read_dig_fif(path)
    assert_same(in_mm(montage), dict(zip(NAMES, RAS, strict=True)))
    assert np.allclose(montage.get_positions()["lpa"], [-0.08, 0, 0])
    info = mne.create_info(NAMES, 100, "eeg").set_montage(montage)
    mne.io.RawArray(np.zeros((3, 9)), info).save(tmp_path / "a_raw.fif")
    for file in (path, tmp_path / "a_raw.fif"):
        assert_same(by_name(file), in_mm(montage))


def test_fif_without_mne(tmp_path, marked, refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "mne", None)
    refused(["convert", marked, tmp_path / "a.fif"], "pip install mne")


def test_writing_mat(tmp_path, marked):
    nhpgrid.convert(marked, tmp_path / "a.mat")
    saved = scipy.io.loadmat(tmp_path / "a.mat", simplify_cells=True)
    assert np.allclose(saved["elec"]["elecpos"], RAS) and list(saved["elec"]["label"]) == NAMES
    assert np.allclose([[each[axis] for axis in "XYZ"] for each in saved["chanlocs"]], ALS)
    assert saved["chanlocs"][0]["theta"] == -90
    assert np.allclose(read_montage(tmp_path / "a.mat").fiducials["nz"], [0, 90, 0])


@pytest.mark.parametrize(
    ("name", "said"), [("a.csv", "fiducials, which"), ("a.elc", "head_size=None")]
)
def test_what_a_written_file_loses_is_said(tmp_path, marked, name, said):
    assert said in " ".join(nhpgrid.convert(marked, tmp_path / name).warnings)


def test_the_manuals_lines_for_mne(macaque, tmp_path, monkeypatch):
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    monkeypatch.chdir(tmp_path)
    plan = nhpgrid.convert(macaque.folder, "monkey-dig.fif")
    raw = mne.io.RawArray(np.zeros((len(plan.names), 9)), mne.create_info(plan.names, 100, "eeg"))
    left = int(plan.points[:, 0].argmin())
    scope = {"raw": raw, "values": np.eye(len(plan.names))[left]}
    exec(
        re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs/analysing.md").read_text("utf-8"))[0],
        scope,
    )
    assert np.allclose([1000 * each["loc"][:3] for each in raw.info["chs"]], plan.points, atol=1e-3)
    drawn = plt.gca().images[0]
    picture, (low, high, *_) = drawn.get_array(), drawn.get_extent()
    peak = np.unravel_index(np.nanargmax(picture), picture.shape)[1] / picture.shape[1]
    plt.close("all")
    assert 0.02 < scope["sphere"][3] < 0.05 and high - low < 0.15, "a macaque's size"
    assert peak < 0.3, "the leftmost electrode is near the left edge"
