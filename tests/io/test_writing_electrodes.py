"""What is written reads back, here and in MNE; and even grids."""

import csv
import json
import string
from xml.etree import ElementTree

import mne
import numpy as np
import pytest
import yaml
from heads import apart, sphere_direction

import nhpgrid

FILES = [
    "a.sph", "a.loc", "a.xyz", "a.ced", "a.sfp", "a.elc", "a.sxyz", "sub-1_electrodes.tsv",
    "a.fcsv", "a.mrk.json", "a.csv", "a.tsv", "a.yaml",
]  # fmt: skip
AWKWARD = [
    "007",
    "NO",
    "1e3",
    "EEG 001",
    "a,b",
    "=1+1",
    "<b>&",
    "#3",
    'q"q',
    "Ünï",
    "x;y",
    "-5a",
    "A.1",
    "Labels",
]


def random_layout(folder, seed):
    random = np.random.default_rng(seed)
    count = int(random.integers(1, 40))
    places = np.c_[random.uniform(0.02, 0.98, count), random.uniform(-1.6, 1.6, count)].round(4)
    beyond = random.random(count) < 0.2
    places[beyond] = np.c_[random.uniform(-0.3, 1.3, count), np.zeros(count)].round(4)[beyond]
    names = [f"e{''.join(random.choice(list(string.ascii_letters), 2))}{n}" for n in range(count)]
    for index, name in zip(
        random.permutation(count)[:3], random.permutation(AWKWARD), strict=False
    ):
        names[index] = str(name)
    layout = {"electrodes": dict(zip(names, places.tolist(), strict=True))}
    (folder / "in.yaml").write_text(yaml.safe_dump(layout, sort_keys=False), "utf-8")
    return tuple(names), places


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("seeds", [range(10), pytest.param(range(10, 40), marks=pytest.mark.long)])
def test_write_then_read_returns_the_layout(tmp_path, name, seeds):
    for seed in seeds:
        names, places = random_layout(tmp_path, seed)
        nhpgrid.convert(tmp_path / "in.yaml", tmp_path / name)
        back = nhpgrid.convert(tmp_path / name)
        assert back.names == names, seed
        assert np.abs(back.coordinates - places).max() < 1e-4, seed


@pytest.mark.parametrize("name", FILES)
def test_the_10_5_system_comes_back_whole(tmp_path, name):
    ours = nhpgrid.convert("10-5", tmp_path / name)
    back = nhpgrid.convert(tmp_path / name)
    assert back.names == ours.names
    assert np.abs(back.coordinates - ours.coordinates).max() < 1e-4


@pytest.mark.parametrize("seed", range(10))
def test_shorthand_comes_back_even_through_angles(tmp_path, seed):
    random = np.random.default_rng(seed)
    inner = [
        (int(random.integers(1, m + 2)), int(m))
        for m in random.integers(2, 6, random.integers(1, 8))
    ]
    text = "".join(f"{n},{m}\n" for n, m in [(0, 0), *inner, (0, 0)])
    (tmp_path / "a.txt").write_text(text, "utf-8")
    for between in ("b.yaml", "b.sph"):
        nhpgrid.convert(tmp_path / "a.txt", tmp_path / between)
        nhpgrid.convert(tmp_path / between, tmp_path / "c.txt", to_format="shorthand")
        assert (tmp_path / "c.txt").read_text("utf-8") == text


def test_other_layouts_have_no_shorthand(tmp_path, refused):
    refused(["convert", "10-20", tmp_path / "a.txt", "--to", "shorthand"], "no shorthand", ".yaml")


@pytest.mark.parametrize("name", [f for f in FILES if f not in ("a.sph", "a.loc", "a.yaml")])
def test_a_plan_keeps_its_millimetres(tmp_path, macaque, name):
    nhpgrid.convert(macaque.folder / "positions.txt", tmp_path / name)
    assert apart(nhpgrid.convert(tmp_path / name).points, macaque.points).max() < 1e-3


@pytest.mark.parametrize(
    "name", ["a.xyz", "a.sfp", "a.elc", "a.csv", "a.tsv", "sub-1_electrodes.tsv", "a.loc"]
)
def test_mne_reads_a_plan_with_its_sides_and_scale(tmp_path, macaque, name):
    nhpgrid.convert(macaque.folder / "positions.txt", tmp_path / name)
    angular = name.endswith(".loc")
    read = mne.channels.read_custom_montage(tmp_path / name, head_size=1.0 if angular else None)
    points = np.array([read.get_positions()["ch_pos"][label] for label in macaque.names])
    expected = sphere_direction(macaque.ap, macaque.ml) if angular else macaque.points / 1000
    assert apart(points, expected).max() < 1e-5


@pytest.mark.parametrize("name", ["a.sfp", "a.elc"])
def test_mne_finds_the_fiducials_that_we_write(tmp_path, name):
    (tmp_path / "in.csv").write_text(
        "name,x,y,z\nNAS,0,95,0\nLPA,-75,0,0\nRPA,76,0,0\nE1,5,9,120\n", "utf-8"
    )
    nhpgrid.convert(tmp_path / "in.csv", tmp_path / name)
    read = mne.channels.read_custom_montage(tmp_path / name, head_size=None).get_positions()
    assert list(read["ch_pos"]) == ["E1"]
    assert np.allclose([read["nasion"], read["lpa"]], [[0, 0.095, 0], [-0.075, 0, 0]])


def test_labels_stay_text(tmp_path):
    labels = ["=cmd()", '</x>"$a_$']
    (tmp_path / "in.yaml").write_text(
        json.dumps({"electrodes": {labels[0]: [0.5, -1], labels[1]: [0.5, 1]}}), "utf-8"
    )
    for name in ("a.csv", "a.json", "a.svg"):
        nhpgrid.convert(tmp_path / "in.yaml", tmp_path / name)
    assert [row[0] for row in csv.reader((tmp_path / "a.csv").read_text("utf-8").splitlines())][
        1:
    ] == [
        "'=cmd()",
        labels[1],
    ]
    assert [
        p["label"]
        for p in json.loads((tmp_path / "a.json").read_text("utf-8"))["markups"][0]["controlPoints"]
    ] == labels
    assert set(labels) < {
        text.text
        for text in ElementTree.parse(tmp_path / "a.svg").iter("{http://www.w3.org/2000/svg}text")
    }


def test_the_source_is_never_overwritten(tmp_path, refused):
    nhpgrid.convert("default", tmp_path / "a.sfp")
    refused(["convert", tmp_path / "a.sfp", tmp_path / "a.sfp"], "one of the inputs")
