"""The faults that other tools' users have reported, and files as people save them."""

import json

import numpy as np
import pytest
from heads import moved, pose
from samples import ELC, SAMPLES

import nhpgrid

EXPECTED = [[0.5, -0.511], [0.7556, 0], [0.5, 0.511]]


def convert(folder, name, text, **settings):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return nhpgrid.convert(folder / name, **settings)


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize(
    ("encoding", "line_end"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r"), ("utf-16-le", "\r\n\r\n")],
)
def test_c3_is_left_and_fz_in_front(tmp_path, name, encoding, line_end):
    result = convert(tmp_path, name, SAMPLES[name].replace("\n", line_end).encode(encoding))
    assert result.names == ("C3", "Fz", "C4")
    assert np.allclose(result.coordinates, EXPECTED, atol=0.002)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.sfp", "EEG 001 -6 0 6\nEEG 002 6 0 6\n"),
        ("b.sfp", "My cap\nEEG 001,-6,0,6\nEEG 002,6,0,6\n"),
        ("c.sfp", "EEG 001 -6,0 0,0 6,0\nEEG 002 6,0 0,0 6,0\n"),
        ("a.xyz", "1 -6 0 6 EEG 001\n2 6 0 6 EEG 002\n"),
        ("a.txt", "name x y z\nEEG 001 -6 0 6\nEEG 002 6 0 6\n"),
        ("a.elp", "EEG EEG 001 -45 0\nEEG EEG 002 45 0\n"),
    ],
)
def test_labels_with_spaces(tmp_path, name, text):
    result = convert(tmp_path, name, text)
    assert result.names == ("EEG 001", "EEG 002")
    assert np.allclose(result.coordinates, [[0.5, -0.5], [0.5, 0.5]])


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.sfp", "C3 -0.7 0 0.7\nC4 0.7 0\n", ["line 2", "3 values"]),
        ("a.sfp", "C3 -0.7 O 0.7\nC4 0.7 0 0.7\n", ["line 1", "'O'"]),
        ("a.sfp", "C3 -0.7 0 0.7 1.0\nC4 0.7 0 0.7 1.0\n", ["line 1", "5 values"]),
        ("a.sfp", "EEG 1 -6 0 6\nEEG 2 6 0\n", ["line 2", "unclear"]),
        ("a.sfp", "C3 -6 0 6\nC3 6 0 6\n", ["line 2", "repeated"]),
        ("a.sfp", "C3 -6 0 6\nC4 1e999 0 6\n", ["line 2", "usable number"]),
        ("a.csv", "name,x,y,z\nC3,-6,1,0,5,9\n", ["line 2", "decimals with a point"]),
        ("a.csv", "name,x,y,z\nC3,-61,,59\n", ["line 2", "coordinates of 'C3' is missing"]),
        ("a.loc", "1 -90 44 C3\n", ["line 1", "radius"]),
        ("a.sxyz", "3\n-61 0 59 C3\n", ["line 1", "says that it has 3"]),
        ("a.elc", ELC + "C3\nFz\n", ["3 positions but 2 labels"]),
        ("a.txt", "0,1\n2,2\n2,x\n0,1\n", ["line 3", "not a shorthand row"]),
        ("a.txt", "#DIV/0!,0\n0,1\n", ["line 1"]),
        ("a.txt", "about 0,0\n0,1\n2,2\n", ["line 1", "not a shorthand row"]),
        ("a.csv", "name,x,y\n1,-61,0\n2,61,0\n", ["line 1", "has no column z"]),
        ("a.csv", 'name,x,y,z\n"C3\nleft",-61,0,59\n', ["line 2", "quote"]),
        ("a.docx", "x", ["not an electrode format", "--from"]),
        ("a.sfp", "", ["no electrodes"]),
    ],
)
def test_faults_are_named_by_line(tmp_path, refused, name, text, words):
    (tmp_path / name).write_text(text, "utf-8")
    refused(["convert", tmp_path / name], name, *words)


def test_labels_that_contradict_the_stated_axes(tmp_path):
    result = convert(tmp_path, "a.xyz", SAMPLES["als.xyz"], axes="RAS")
    assert "given as RAS, but the 10-5 labels suggest ALS" in result.warnings[0]
    assert result.coordinates[0, 0] > 0.7


def cap_text(points, names):
    return "".join(
        f"{name}\t{x}\t{y}\t{z}\n" for name, (x, y, z) in zip(names, points, strict=True)
    )


@pytest.fixture(scope="module")
def standard():
    return nhpgrid.convert("10-20")


@pytest.mark.parametrize("radius", [14, 33, 90])
@pytest.mark.parametrize("mm_per_unit", [1, 10, 1000])
def test_units_of_marmosets_macaques_and_people(tmp_path, standard, radius, mm_per_unit):
    result = convert(
        tmp_path, "a.sfp", cap_text(standard.points * radius / mm_per_unit, standard.names)
    )
    assert np.allclose(result.points, standard.points * radius)


@pytest.mark.parametrize("mm_per_unit", [10, 1000])
def test_a_sidecar_that_is_wrong_about_its_units(tmp_path, standard, mm_per_unit):
    sidecar = {"EEGCoordinateSystem": "CapTrak", "EEGCoordinateUnits": "mm"}
    (tmp_path / "sub-1_coordsystem.json").write_text(json.dumps(sidecar), "utf-8")
    points = standard.points * 95 + [0, 0, 40]
    result = convert(
        tmp_path,
        "sub-1_electrodes.tsv",
        "name\tx\ty\tz\n" + cap_text(points / mm_per_unit, standard.names),
    )
    assert np.allclose(result.points, points)
    assert "says mm" in result.warnings[0]


@pytest.mark.parametrize("named", [True, False])
def test_a_measured_cap_is_centred(tmp_path, standard, named):
    names = standard.names if named else [f"E{n}" for n in range(19)]
    centred, shifted = (
        convert(
            tmp_path, "a.sfp", cap_text(standard.points * [80, 97, 90] + shift, names)
        ).coordinates
        for shift in ([0, 0, 0], [4, -15, 45])
    )
    assert np.allclose(centred, shifted, atol=1e-6)
    assert np.abs(shifted[9] - [0.5, 0]).max() < 0.001
    assert np.abs(shifted - standard.coordinates).max() < 0.06


def test_a_cap_in_a_digitisers_pose_is_stood_up_by_its_fiducials(tmp_path, standard):
    names = [*(f"E{n}" for n in range(19)), "NAS", "LPA", "RPA"]
    points = 90 * np.vstack(
        [standard.points, [[0, 0.92, -0.38], [-0.92, 0, -0.38], [0.92, 0, -0.38]]]
    )
    result = convert(
        tmp_path, "a.sfp", cap_text(moved(pose([50, -130, 20], [200, 30, -90]), points), names)
    )
    assert np.allclose(result.coordinates, standard.coordinates, atol=1e-4)


def test_the_toolboxs_lists(tmp_path):
    new = (
        "Number   Name   brainX   brainY   brainZ   skullX   skullY   skullZ\n1 C3 7 17 35 7 20 "
        "38\n"
    )
    old = "Number Name ml1 ap1 dv1 ml2 ap2 dv2 use electrodeNr\n1 C3 -2 .7 3.8 -2.06 .7 3.88 1 1\n"
    for text in (new, old):
        assert np.allclose(convert(tmp_path, "list.txt", text).points, [[-20, 7, 38]])


def test_one_file_is_not_taken_for_a_list_of_letters(tmp_path):
    text = SAMPLES["a.sfp"] + "NAS 0 1 -.3\nLPA -1 0 -.3\nRPA 1 0 -.3\n"
    (tmp_path / "a.sfp").write_text(text, "utf-8")
    assert nhpgrid.average(str(tmp_path / "a.sfp")).names == ("C3", "Fz", "C4")
    assert list(nhpgrid.plan_cohort(tmp_path / "no.yaml").failures) == [tmp_path / "no.yaml"]
