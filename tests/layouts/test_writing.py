"""What is written reads back, here and in MNE; and even grids."""

import csv
import json
import string
from xml.etree import ElementTree

import mne
import numpy as np
import pytest
import trimesh
import yaml
from heads import apart, example_spec, jesse_spec, planned, sphere_direction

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
    (folder / "in.yaml").write_text(yaml.safe_dump(layout, sort_keys=False))
    return tuple(names), places


@pytest.mark.parametrize("name", FILES)
def test_write_then_read_returns_the_layout(tmp_path, name):
    for seed in range(40):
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
    (tmp_path / "a.txt").write_text(text)
    for between in ("b.yaml", "b.sph"):
        nhpgrid.convert(tmp_path / "a.txt", tmp_path / between)
        nhpgrid.convert(tmp_path / between, tmp_path / "c.txt", to_format="shorthand")
        assert (tmp_path / "c.txt").read_text() == text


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
        "name,x,y,z\nNAS,0,95,0\nLPA,-75,0,0\nRPA,76,0,0\nE1,5,9,120\n"
    )
    nhpgrid.convert(tmp_path / "in.csv", tmp_path / name)
    read = mne.channels.read_custom_montage(tmp_path / name, head_size=None).get_positions()
    assert list(read["ch_pos"]) == ["E1"]
    assert np.allclose([read["nasion"], read["lpa"]], [[0, 0.095, 0], [-0.075, 0, 0]])


def test_labels_stay_text(tmp_path):
    labels = ["=cmd()", '</x>"$a_$']
    (tmp_path / "in.yaml").write_text(
        json.dumps({"electrodes": {labels[0]: [0.5, -1], labels[1]: [0.5, 1]}})
    )
    for name in ("a.csv", "a.json", "a.svg"):
        nhpgrid.convert(tmp_path / "in.yaml", tmp_path / name)
    assert [row[0] for row in csv.reader((tmp_path / "a.csv").read_text().splitlines())][1:] == [
        "'=cmd()",
        labels[1],
    ]
    assert [
        p["label"]
        for p in json.loads((tmp_path / "a.json").read_text())["markups"][0]["controlPoints"]
    ] == labels
    assert set(labels) < {
        text.text
        for text in ElementTree.parse(tmp_path / "a.svg").iter("{http://www.w3.org/2000/svg}text")
    }


def test_the_source_is_never_overwritten(tmp_path, refused):
    nhpgrid.convert("default", tmp_path / "a.sfp")
    refused(["convert", tmp_path / "a.sfp", tmp_path / "a.sfp"], "is an input")


def variation(points):
    nearest = np.sort(apart(points[:, None], points), axis=1)[:, 1]
    return nearest.std() / nearest.mean()


def largest_gap(plan):
    """On the brain, above the plane of the circumference."""
    vertices = trimesh.load(plan.folder / "brain.ply").vertices
    oz, fpz = (np.array(plan.record["landmarks"][name]) for name in ("oz", "fpz"))
    above = vertices[(vertices - oz) @ np.cross([1, 0, 0], fpz - oz) > 0]
    return apart(above[:, None], plan.brain).min(axis=1).max()


def assert_symmetric(ap, ml):
    assert sorted(zip(ap, ml, strict=True)) == sorted(zip(ap, -ml, strict=True))


def test_31_even_electrodes_beat_the_default(data, jesse, tmp_path):
    even = planned(tmp_path, jesse_spec(data), layout={"channels": 31})
    assert variation(even.points) < variation(jesse.points)
    assert variation(even.brain) < variation(jesse.brain)
    assert largest_gap(even) <= largest_gap(jesse)
    assert even.record["spacing"]["variation"] == pytest.approx(variation(even.points), abs=1e-3)


@pytest.mark.parametrize("channels", [64, 128])
def test_dense_even_grids(data, tmp_path, channels):
    even = planned(tmp_path, jesse_spec(data), layout={"channels": channels})
    assert len(even.names) == channels
    assert variation(even.points) < 0.12
    assert_symmetric(even.ap, even.ml)


@pytest.mark.parametrize("channels", [1, 2, 3, 20])
def test_an_even_grid_repeats_and_is_saved(tmp_path, channels):
    first, second = (
        planned(tmp_path / n, example_spec(), layout={"channels": channels}) for n in "ab"
    )
    assert len(first.names) == channels
    assert_symmetric(first.ap, first.ml)
    assert (
        first.rows
        == second.rows
        == planned(tmp_path, example_spec(), layout=first.folder / "layout.yaml").rows
    )


@pytest.mark.parametrize("channels", [16, 32, 64, 128])
def test_built_in_even_grids(tmp_path, channels):
    plan = planned(tmp_path, example_spec(), layout=f"even-{channels}")
    assert len(plan.names) == channels
    assert variation(plan.brain) < 0.15
    assert_symmetric(plan.ap, plan.ml)
