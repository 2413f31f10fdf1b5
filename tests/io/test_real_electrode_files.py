"""The catalogue of real electrode files."""

import re

import numpy as np
import pytest
from heads import XYZ, apart, columns, read_tsv

import nhpgrid

# The catalogue's own notes say that these counts take in rows that are not electrodes.
NOT_ELECTRODES = {
    "letswave/10-5-System_Mastoids_EGI129.csd": 3,
    "bids_ieeg_visual/sub-01_ses-01_electrodes.tsv": 1,
}


def read(path, **settings):
    result = nhpgrid.convert(path, **settings)
    return dict(zip(map(str.lower, result.names), result.coordinates, strict=True)), result


@pytest.mark.parametrize("index", range(38))
def test_count_and_sides(data, index):
    listed = [
        row for row in read_tsv(data / "electrodes/CATALOGUE.tsv") if row["electrodes"].isdigit()
    ]
    assert len(listed) == 38
    entry = listed[index]
    places, result = read(data / "electrodes" / entry["file"])
    assert len(result.names) == int(entry["electrodes"]) - NOT_ELECTRODES.get(entry["file"], 0)
    assert np.isfinite(result.coordinates).all()
    if "BioSemi" in entry["quirk"]:
        return
    for name, (ap, ml) in places.items():
        if side := re.fullmatch(r"(fp|f|c|t|p|o)([1-8])(/.*)?", name):
            assert (ml < 0) == (int(side[2]) % 2 == 1), name
        if row := re.fullmatch(r"(fp|f|p|o)[1-8z]", name):
            assert (ap > 0.5) == row[1].startswith("f"), name
    if "cz" in places:
        assert np.abs(places["cz"] - [0.5, 0]).max() < 0.1


def test_the_toolboxs_three_files_agree(data):
    names = ("location.sph", "location.xyz", "Standard-10-20-Cap19.locs")
    sph, xyz, locs = (read(data / "electrodes/nhp1020" / name)[0] for name in names)
    assert len(locs) == 19
    for name, place in locs.items():
        assert np.abs([sph[name] - place, xyz[name] - place]).max() < 0.002


@pytest.mark.parametrize(
    ("file", "name"), [("default_settings.txt", "default"), ("midlineOnly_settings.txt", "midline")]
)
def test_built_in_layouts_are_the_toolboxs(data, file, name):
    assert np.array_equal(
        read(data / "electrodes/nhp1020" / file)[1].coordinates, read(name)[1].coordinates
    )


def test_the_10_5_system_has_the_published_labels_and_angles(data):
    labels = read_tsv(data / "human/fsaverage/labels_1005.tsv")
    for system, column in (("10-5", None), ("10-10", "in_1010"), ("10-20", "in_1020")):
        assert sorted(read(system)[1].names) == sorted(
            r["label"] for r in labels if r.get(column, "1") == "1"
        )
    ours, theirs = (
        read("10-10")[1],
        read(data / "electrodes/letswave/10-5-System_Mastoids_EGI129.csd")[1],
    )
    upper = [n for n, p in zip(ours.names, ours.points, strict=True) if p[2] > -0.01]
    misses = [
        apart(ours.points[ours.names.index(n)], theirs.points[theirs.names.index(n)]) for n in upper
    ]
    assert len(misses) == 61 and max(misses) < 0.04, (
        "2.3 degrees: its rows are spaced by another rule"
    )


def test_slicers_two_formats_agree(data):
    fcsv, json = (
        read(data / f"electrodes/slicermorph/Gorilla_template_LM1.{e}")[1] for e in ("fcsv", "json")
    )
    assert np.allclose(fcsv.points, json.points, atol=1e-3)


@pytest.mark.parametrize(
    ("file", "said"),
    [
        ("bids_ds000117/sub-01_electrodes.tsv", "says mm, but its size is that of a head in m"),
        ("eeglab/GSN-HydroCel-32.sfp", "inferred from the fiducials: RAS"),
        ("eeglab/EGI-sensorplacement2.xyz", "inferred from the size of the head: cm"),
        ("markspan/CA-208.nlr.elc", "inferred from the 10-5 labels: ALS"),
        ("markspan/standard_waveguard64_equidistant.elc", "L and R in the labels: ALS"),
        ("bids_face13/sub-001_electrodes.tsv", "--axes"),
    ],
)
def test_what_was_inferred_is_said(data, cli, file, said):
    result = cli("convert", data / "electrodes" / file)
    assert said in result.err
    assert 130 < np.ptp(columns(result.rows, *XYZ)[:, 0]) < 230, "as wide as a head, in mm"


def test_axes_settle_a_file_that_does_not_say(data):
    places, _ = read(data / "electrodes/bids_face13/sub-001_electrodes.tsv", axes="ALS")
    assert places["c17"][0] > 0.85 and places["d19"][1] < -0.3
