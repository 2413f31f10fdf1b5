"""Tables as people type them: read correctly or refused, and never misread in silence."""

import json

import numpy as np
import pytest

import nhpgrid
from nhpgrid.core.matrices import axes_to_ras
from nhpgrid.core.warning_log import gather_warnings
from nhpgrid.io.electrodes.reading import read_montage

C3, FPZ = [-60.75, 1.25, 62.25], [0.25, 84.25, 9.25]


@pytest.fixture(scope="module")
def cap():
    return nhpgrid.convert("10-20")


def written(path, rows, separator="\t"):
    path.write_text("".join(separator.join(map(str, row)) + "\n" for row in rows), "utf-8")
    return path


@pytest.mark.parametrize(
    "file",
    [
        "id_column.csv", "pandas_index.csv", "limb_emg.sfp", "localite.csv", "brainsight.txt",
        "simnibs.csv", "neuroscan.dat", "chanlocs.csv",
        "bids_inherited/sub-01_run-1_electrodes.tsv",
    ],
)  # fmt: skip
def test_reference_tables(data, file):
    result = nhpgrid.convert(data / "typed" / file)
    name, place = ("E1", FPZ) if file.startswith(("chanlocs", "bids")) else ("C3", C3)
    assert len(result.names) == 11
    assert np.allclose(result.points[result.names.index(name)], place)
    assert ("EMGR, EMGL, HAND" in " ".join(result.warnings)) == (file == "limb_emg.sfp")


@pytest.mark.parametrize("file", ["matlab_theta_phi.csv", "eeglab_polar.txt"])
def test_reference_angles(data, file):
    result = nhpgrid.convert(data / "typed" / file)
    for name, place in (("C3", C3), ("Fpz", FPZ)):
        expected = place / np.linalg.norm(place)
        assert np.allclose(result.points[result.names.index(name)], expected, atol=0.02)
    assert "the angles were read as" in result.warnings[0]


def test_a_flat_drawing(data, refused):
    refused(["convert", data / "typed/flat_2d.dat"], "flat drawing")


@pytest.mark.parametrize(
    "seed", [*range(100), *(pytest.param(n, marks=pytest.mark.long) for n in range(100, 300))]
)
def test_one_cap_written_in_any_way(tmp_path, cap, seed):
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    true = cap.points * pick(16, 33, 90) * [0.9, 1.1, 1] + random.normal(0, 0.3, (19, 3))
    unit, scale = pick(("mm", 1), ("cm", 10), ("m", 1000))
    strays = {}
    if pick(True, False):
        reach = np.abs(true).max()
        strays = {f"EMG{n}": random.normal([0, 0, -7], 1) * reach for n in range(pick(1, 2, 3))}
    if pick(True, False, False):
        strays[pick("Total", "Mean", "all")] = true.sum(axis=0)
    names = [*cap.names, *strays]
    stored = np.vstack([true, *strays.values()]) @ axes_to_ras(pick("RAS", "ALS", "LPS", "ARS"))
    title = pick("{}", "{} (U)", "{}_U", "{} [U]", "pos_{}", "Loc. {}", "{}/U").replace("U", unit)
    columns = [
        (title.format(pick(axis, axis.upper())), (values / scale).round(7))
        for axis, values in zip("xyz", stored.T, strict=True)
    ]
    columns.append((pick("name", "Label", "id", "", "Elektrode", "ch_name"), names))
    extras = [
        (pick("#", "Number", "channel"), range(1, len(names) + 1)),
        (pick("type", "kind"), ["EEG"] * 19 + ["EMG"] * len(strays)),
        ("impedance", random.uniform(1, 20, len(names)).round(1)),
        ("remark", [pick("good", "noisy") for _ in names]),
    ]
    columns += [extra for extra in extras if pick(True, False)]
    columns = [columns[i] for i in random.permutation(len(columns))]
    header = [title for title, _ in columns]
    rows = list(zip(*(values for _, values in columns), strict=True))
    rows = [rows[i] for i in random.permutation(len(rows))]
    header[0] = pick("", "", "# ") + header[0]
    above = pick([], [["Cap of monkey J"]], [["% measured twice"], []])
    titled = pick(True, True, False)
    path = written(tmp_path / "a.txt", [*above, *[header] * titled, *rows], pick("\t", ",", ";"))
    try:
        result = nhpgrid.convert(path)
    except nhpgrid.NhpgridError as error:
        assert not titled and "values" in error.cause, "only more columns than it can distinguish"
        return
    assert sorted(result.names) == sorted(cap.names)
    assert np.allclose([result.points[result.names.index(n)] for n in cap.names], true, atol=1e-3)
    assert all(name in " ".join(result.warnings) for name in strays)


def angles_of(points):
    x, y, z = points.T
    down, from_ear = np.arccos(z), np.arctan2(y, x)
    return {
        "physics": (down, from_ear),
        "mathematics": (from_ear, down),
        "cart2sph of RAS": (from_ear, np.pi / 2 - down),
        "cart2sph of ALS": (np.arctan2(-x, y), np.pi / 2 - down),
        "compass": (np.arctan2(x, y), np.pi / 2 - down),
    }


@pytest.mark.parametrize("convention", angles_of(np.eye(3)))
@pytest.mark.parametrize("unit", [1, 180 / np.pi])
@pytest.mark.parametrize("header", [[["name", "theta", "phi"]], []])
def test_angles_in_any_convention(tmp_path, cap, convention, unit, header):
    first, second = np.round(np.multiply(angles_of(cap.points)[convention], unit), 6)
    path = written(tmp_path / "a.txt", [*header, *zip(cap.names, first, second, strict=True)])
    result = nhpgrid.convert(path)
    assert np.allclose(result.points, cap.points, atol=1e-4)
    assert bool(result.warnings) != bool(convention == "physics" and unit > 1 and header)


def test_angles_that_nothing_settles(tmp_path, cap, refused):
    first, second = np.degrees(angles_of(cap.points)["cart2sph of ALS"]).round(3)
    rows = zip((f"E{n}" for n in range(19)), first, second, strict=True)
    header = ["name", "theta", "phi"]
    refused(["convert", written(tmp_path / "a.txt", [header, *rows])], "not form a cap", "azimuth")
    midline = [header, ["Fz", 0, 45], ["Cz", 0, 90], ["Pz", 180, 45], ["E1", 90, 45]]
    refused(["convert", written(tmp_path / "b.txt", midline)], "several conventions")


def test_labels_that_fit_no_axes(tmp_path, cap):
    shuffled = np.random.default_rng(1).permutation(cap.points * 40)
    rows = ([name, *point] for name, point in zip(cap.names, shuffled, strict=True))
    said = nhpgrid.convert(written(tmp_path / "a.sfp", rows)).warnings
    assert any("are not where their 10-5 labels belong" in each for each in said)


def test_text_that_is_not_used_is_named(tmp_path):
    rows = [["name", "x", "y", "z", "alias"], [1, -61, 0, 59, "C3"], [2, 61, 0, 59, "C4"]]
    assert "'alias' was not used" in nhpgrid.convert(written(tmp_path / "a.txt", rows)).warnings[0]


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("a.csv", "Electrode,61-,0,59,C3\nElectrode,0,61,59,Fz\nElectrode,61,0,59,C4\n", "'61-'"),
        ("a.csv", "name,x (in),y (in),z (in)\nE1,1,0,1\n", "their unit"),
        ("a.csv", "name,my y,my x,my z\nE1,30,0,30\n", "these titles"),
        ("a.csv", "E1,30.5,0.5,30.5,4.2\nE2,0.5,30.5,30.5,7.1\n", "4 numeric values"),
        ("a.dat", "".join(f"{100 + n} {n * n}.5 -{n}.5\n" for n in range(9)), "flat drawing"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, refused, name, text, said):
    (tmp_path / name).write_text(text, "utf-8")
    refused(["convert", tmp_path / name], said)


def test_far_points_stay_in_a_file_that_must_keep_its_coordinates(tmp_path, cap):
    rows = [[name, *point] for name, point in zip(cap.names, cap.points * 3.3, strict=True)]
    path = written(tmp_path / "a.sfp", [*rows, ["arm", 9, 0, -40], ["leg", 5, 0, -60]])
    with gather_warnings() as said:
        montage = read_montage(path, infer_axes=False)
    assert np.allclose(montage.points[-3:], [cap.points[-1] * 33, [90, 0, -400], [50, 0, -600]])
    assert "arm, leg" in said[0]


def test_sidecars_are_inherited(tmp_path, refused):
    (folder := tmp_path / "sub-1/eeg").mkdir(parents=True)
    path = written(folder / "sub-1_acq-a_run-2_electrodes.tsv", [["name", *"xyz"], ["E1", 8, 1, 2]])
    for sidecar, fields in {
        "coordsystem.json": {"EEGCoordinateSystem": "CapTrak", "EEGCoordinateUnits": "cm"},
        "sub-1/eeg/sub-1_acq-a_coordsystem.json": {"EEGCoordinateSystem": "CTF"},
        "sub-1/eeg/sub-1_acq-b_coordsystem.json": {"EEGCoordinateUnits": "m"},
    }.items():
        (tmp_path / sidecar).write_text(json.dumps(fields), "utf-8")
    assert np.allclose(nhpgrid.convert(path).points, [[-10, 80, 20]])
    (folder / "sub-1_run-2_coordsystem.json").write_text("{}", "utf-8")
    refused(["convert", path], "Several coordsystem.json files")


@pytest.mark.parametrize("name", ["a.txt", "a.xyz", "a.sxyz"])
@pytest.mark.parametrize("first", [0, 11])
def test_channel_numbers_before_the_coordinates(tmp_path, name, first):
    points = [[-20.5, 1.5, 30.25], [0.5, 20.5, 31.75], [20.5, -1.5, 30.5]]
    numbers = [0, 1, 2] if first == 0 else [11, 13, 15]
    rows = ([number, *point] for number, point in zip(numbers, points, strict=True))
    montage = read_montage(written(tmp_path / name, rows), units="mm")
    assert np.allclose(montage.points, points)
    assert (montage.names, montage.labelled) == (
        (("11", "13", "15"), True) if first else (("1", "2", "3"), False)
    )


@pytest.mark.parametrize(
    ("name", "text", "line"),
    [
        ("a.sfp", "1 -20.5 1.5 30.2\n2 20.5 31.7\n3 20.5 -1.5 30.5\n", 2),
        ("a.sxyz", "-20.5 1.5 30.2 1\n20.5 31.7 2\n20.5 -1.5 30.5 3\n", 2),
        ("a.sfp", "C3 -61.5 0 59.5\nFz 0 61.5 59.5 4.2\nC4 61.5 0 59.5\n", 2),
        ("a.txt", "name x y z\nE1 -61.5 0 59.5\nE2 0 61.5 59.5 4.2\n", 3),
    ],
)
def test_a_lost_or_extra_value_does_not_shift_a_row(tmp_path, refused, name, text, line):
    (tmp_path / name).write_text(text, "utf-8")
    refused(["convert", tmp_path / name], f"line {line}:", "values")


def test_stating_a_files_true_axes_or_unit_changes_nothing(tmp_path):
    markup = {"coordinateSystem": "LPS", "controlPoints": [{"position": [20, -7, 38]}]}
    for name, text, stated in (
        ("a.json", json.dumps({"markups": [markup]}), {"axes": "LPS"}),
        ("a.txt", "Name skullX skullY skullZ\nA 7 20 38\n", {"axes": "ALS"}),
        ("b.txt", "Name ml1 ap1 dv1\nA -2 .7 3.8\n", {"units": "cm"}),
    ):
        (tmp_path / name).write_text(text, "utf-8")
        for settings in ({}, stated):
            assert np.allclose(read_montage(tmp_path / name, **settings).points, [[-20, 7, 38]])


@pytest.mark.parametrize("up", [1, -1])
def test_dv_that_counts_downwards_is_not_read_in_silence(tmp_path, cap, up):
    rows = ([n, *point] for n, point in enumerate(cap.points * [33, 33, 33 * up], 1))
    result = nhpgrid.convert(written(tmp_path / "a.txt", [["name", "ml", "ap", "dv"], *rows]))
    assert any("--axes" in each for each in result.warnings) == (up < 0)


def test_fiducials_that_were_never_measured_do_not_hide_the_axes(tmp_path, cap):
    in_als = zip(cap.names, 90 * cap.points @ axes_to_ras("ALS"), strict=True)
    rows = [*([n, *p] for n, p in in_als), *([n, 0, 0, 0] for n in ("NAS", "LPA", "RPA"))]
    montage = read_montage(written(tmp_path / "a.sfp", rows))
    assert np.allclose(montage.points, 90 * cap.points) and not montage.fiducials


def test_a_layout_with_a_repeated_row(tmp_path, refused):
    rows = [["name", "ap", "ml"], ["A", 0.5, 0.2], ["A", 0.5, 0.2]]
    refused(["convert", written(tmp_path / "a.txt", rows)], "line 3", "repeated")


def test_a_unit_above_the_table(tmp_path):
    rows = [["# units=cm"], ["name", *"xyz"], ["E1", 12, 1, 2]]
    assert np.allclose(read_montage(written(tmp_path / "a.txt", rows)).points, [[120, 10, 20]])


def test_descriptions_that_replace_numbers_are_reported(tmp_path):
    (tmp_path / "a.fcsv").write_text("1,20,7,38,0,0,0,1,1,1,0,12,moved,\n", "utf-8")
    assert "'moved'" in nhpgrid.convert(tmp_path / "a.fcsv").warnings[0]
