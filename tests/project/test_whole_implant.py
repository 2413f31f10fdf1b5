"""Sizes for each site, screws, wiring and exposure, through every command that uses them."""

import re
import shutil
from pathlib import Path

import mne
import nibabel
import numpy as np
import pytest
import rehearsal
from heads import (
    MACAQUE,
    ROOT,
    XYZ,
    Planned,
    apart,
    columns,
    example_spec,
    jesse_spec,
    planned,
    read_tsv,
    save,
    write_spec,
)  # fmt: skip
from scipy import ndimage
from scipy.spatial.distance import cdist, pdist
from solids import Solid, spokes
from surgeon import read_sheet, titled
from surgeries import Surgery

import nhpgrid
from nhpgrid.io.electrodes.wiring import read_wires

SCREWS = {"count": 8, "diameter": 2, "lengths": [2, 3, 4]}
NORMALS = ("normal_x", "normal_y", "normal_z")
TOP = {f"e{a}{m}": [0.3 + a / 5, m / 2.5] for a in range(3) for m in (-1, 1)}
DEEP = {"ap": 0.5, "ml": 0, "diameter": 2, "hole_depth": 2.5}
CHANNELS = {name: 7 - number for number, name in enumerate(TOP)} | {"deep": {"pin": "A1"}}


def screws_of(plan):
    rows = read_tsv(plan.folder / "screws.tsv")
    return rows, columns(rows, *XYZ), columns(rows, *NORMALS), columns(rows, "length")[:, 0]


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """Six usual electrodes, a deep one that is the reference, and three screws."""
    return planned(
        tmp_path_factory.mktemp("mixed"), example_spec(), report=True,
        layout={"electrodes": TOP | {"deep": DEEP}}, stereotax={"method": "mark"},
        screws={"count": 2, "lengths": [2, 9], "add": {"back": [0.15, -0.4]}},
        wiring={"reference": "deep", "ground": "back", "channels": CHANNELS},
    )  # fmt: skip


def test_eight_screws_on_jesse_against_rays_cast_separately(data, tmp_path):
    plan = planned(
        tmp_path, jesse_spec(data), layout={"channels": 32}, keep_out=rehearsal.ZONES,
        screws=SCREWS, stereotax={"method": "mark"},
    )  # fmt: skip
    rows, points, normals, lengths = screws_of(plan)
    assert len(rows) == 8 and len(plan.names) == 32 and not plan.record["flags"]
    skull, brain, zones = (Solid(plan.folder / f"{n}.ply") for n in ("skull", "brain", "keep_out"))
    voxel = max(nibabel.load(jesse_spec(data)["anatomy"]["skull"]["path"]).header.get_zooms())
    for point, normal, length in zip(points, normals, lengths, strict=True):
        disc = np.vstack([point, point + spokes(normal, 12)]) - 0.8 * normal
        bone = 0.8 + min(each.ray(disc, -normal).min() for each in (skull, brain))
        assert length + 0.5 <= bone, "it leaves the margin"
        assert length == 4 or bone < length + 1 + 0.5 + voxel, "the next has no voxel to spare"
    assert len(set(lengths)) > 1 and np.abs(points[:, 0]).min() > 4
    assert cdist(points, plan.points).min() > 4.9 and zones.distance(points).min() > 5
    assert pdist(points).min() > 12 and (np.ptp(points, axis=0)[:2] > [40, 55]).all()


def test_screws_that_do_not_fit_or_are_misplaced(tmp_path, refused):
    by_hand = {
        "sinus": [0.4, 0],
        "near": [0.3, 0.43],
        "long": {"ap": 0.6, "ml": 0.6, "hole_depth": 6},
    }
    changes = {"layout": {"electrodes": TOP}, "stereotax": {"method": "mark"}}
    screws = {"count": 3, "lengths": [8], "add": by_hand}
    plan = planned(tmp_path, example_spec(), screws=screws, **changes)
    assert re.search(r"Only 0 of the 3 screws fit.*too thin for a screw of 8 mm", plan.warnings)
    flags = plan.record["flags"]
    assert "sinus" in flags["sinus"]["keep_out"] and "thin" in flags["long"]
    assert "overlap" in flags["near"] and screws_of(plan)[3].tolist() == [8, 8, 6]
    spec = write_spec(
        tmp_path, example_spec(), screws=screws | {"add": {"e01": [0.5, 0.5]}}, **changes
    )
    refused(["check", spec], "both named 'e01'")
    spec = example_spec()
    spec["anatomy"]["skull"] = {"offset": 3}
    refused(["plan", write_spec(tmp_path, spec, screws=SCREWS)], "skull from a scan")


def test_each_site_is_checked_with_its_own_size_and_keeps_it(tmp_path):
    layout = {"electrodes": TOP | {"deep": DEEP}, "sizes": {"e01": {"hole_depth": 4}}}
    plan = planned(tmp_path, example_spec(), layout=layout, stereotax={"method": "mark"})
    assert {name for name, own in plan.flags.items() if own} == {"e01"}
    assert "4 mm deep" in plan.record["flags"]["e01"]["thin"]
    kept = shutil.copy(plan.folder / "layout.yaml", tmp_path / "kept.yaml")
    again = planned(tmp_path, example_spec(), layout=kept, stereotax={"method": "mark"})
    assert again.record["sites"]["deep"]["hole"] == {"diameter": 2, "depth": 2.5, "margin": 0.5}
    assert again.flags == plan.flags


def test_the_sheet_and_operate_take_one_drill_at_a_time(mixed, tmp_path):
    groups = [{"back", "S1", "S2"}, {"deep"}, set(TOP)]
    assert mixed.names == [*TOP, "deep"] and screws_of(mixed)[3].tolist() == [2] * 3
    assert "S2" in (mixed.folder / "report.html").read_text("utf-8")
    nhpgrid.stereotax_settings(mixed.folder, out=tmp_path / "sheet.html")
    parts = titled(read_sheet(tmp_path / "sheet.html"), "Drill on the marks")
    assert [{row["Site"] for row in part.rows} for part in parts] == groups
    assert "2 mm diameter for deep. Drill 2.5 mm deep" in parts[1].text
    operation = nhpgrid.operate(mixed.folder, log=mixed.folder / "day.jsonl")
    twin, steps = nhpgrid.operate(mixed.folder, log=tmp_path / "twin", practice=True), []
    while (step := twin.step).kind != "done":
        steps += [step] * (step.kind == "drill")
        answer = twin.would_read | ({"choice": "skipped"} if step.title == "Drill site e01" else {})
        twin.answer(**answer), operation.answer(**answer)
    assert [step.name for step in steps if "CHANGE" in step.alert] == ["deep", "e0-1"]
    assert steps[0].title.startswith("Drill screw") and dict(steps[3].facts)["Depth"] == "2.5 mm"
    assert len(read_tsv(operation.positions)) == 10
    assert nhpgrid.convert(operation.positions).names == (
        *(n for n in reversed(TOP) if n != "e01"),
        "deep",
    )


def test_each_sleeve_has_its_own_bore_and_stops_at_its_own_depth(mixed, pieces_only):
    result = nhpgrid.guide(mixed.folder)
    rows = {row["name"]: row for row in read_tsv(result.folder / "guide.tsv")}
    screws, points, normals, _ = screws_of(mixed)
    names = mixed.names + [row["name"] for row in screws]
    stop = float(re.search(r"collar (\S+) mm", " ".join(result.summary))[1])
    assert not result.flagged and list(rows) == names
    every = zip(names, [*mixed.points, *points], [*mixed.normals, *normals], strict=True)
    for name, point, normal in every:
        piece = Solid(result.folder / f"guide-{rows[name]['piece']}.stl")
        wide, deep = (3, 1) if name in TOP else (2, 2.5) if name == "deep" else (2, 2)
        around = spokes(normal, 8)
        assert 2 * piece.ray(point + 4 * normal, around) == pytest.approx(wide + 0.2, abs=0.05)
        top = 20 - piece.ray(point + 2.4 * around + 20 * normal, -normal)
        assert stop - top == pytest.approx(deep, abs=0.05)


def test_after_surgery_screws_are_known_and_channels_get_their_positions(
    mixed, tmp_path, monkeypatch
):
    """One screw is as wide and as shallow as an electrode, and one electrode was not implanted."""
    rows, points, normals, _ = screws_of(mixed)
    surgery = Surgery(mixed, MACAQUE / "ct.nii.gz")
    for name in [name for name in TOP if name != "e11"]:
        surgery.electrode(name, surgery.near(name, 0.5))
    surgery.rod(surgery.near("deep"), 2, -2.5, 2)
    surgery.rod((points[0], normals[0]), 3, -1.2, 2)
    for place in zip(points[1:], normals[1:], strict=True):
        surgery.screw(place, depth=2)
    found = nhpgrid.locate(mixed.folder, surgery.scanned(tmp_path / "ct.nii"), tmp_path)
    statuses = dict(zip(found.names, found.statuses, strict=True))
    assert statuses == dict.fromkeys(mixed.names, "found") | {"e11": "missing"}
    metal = (tmp_path / "other_metal.tsv").read_text("utf-8")
    assert all(f"planned screw {row['name']}." in metal for row in rows)

    monkeypatch.chdir(tmp_path)
    assert "4 (e11)" in " ".join(nhpgrid.convert(tmp_path, "monkey-dig.fif").warnings)
    info = mne.create_info([f"CH{number}" for number in range(2, 8)], 100, "eeg")
    raw = mne.io.RawArray(np.zeros((6, 9)), info)
    manual = (ROOT / "docs/analysing.md").read_text("utf-8").partition("### Numbered")[2]
    exec(re.search(r"(?s)```python\n(.*?)```", manual)[1], {"raw": raw, "mne": mne})
    assert raw.ch_names == [*reversed(TOP)] and raw.info["bads"] == ["e11"]
    for name, channel in zip(raw.ch_names, raw.info["chs"], strict=True):
        assert name == "e11" or apart(1000 * channel["loc"][:3], surgery.truth[name]) < 0.3
    nhpgrid.convert(tmp_path, "sub-01_space-Other_electrodes.tsv")
    channels = read_tsv(Path("sub-01_channels.tsv"))
    assert [(row["name"], row["status"] == "bad", row["reference"]) for row in channels] == [
        (name, name == "e11", "deep") for name in reversed(TOP)
    ]


def test_the_wiring_files(mixed):
    rows = [list(row.values()) for row in read_tsv(mixed.folder / "wiring.tsv")]
    assert rows[0] == ["e21", "eeg", "2", "n/a"] and "no channel" not in mixed.warnings
    assert rows[-2:] == [["deep", "reference", "n/a", "A1"], ["back", "ground", "n/a", "n/a"]]
    page = re.sub(
        r"(?s)<svg.*?</svg>|<[^>]+>", " ", (mixed.folder / "wiring.html").read_text("utf-8")
    )
    assert re.search(r"A1\s+none\s+deep\s+reference\s+midline", page)
    assert re.search(r"7\s+e0-1\s+eeg\s+left", page)


@pytest.mark.parametrize(
    ("wiring", "words"),
    [
        ({"channels": {"e01": 7, "e11": "07"}}, ["channel 07", "'e01'", "'e11'"]),
        ({"channels": {"e01": {"pin": "a1"}, "e11": {"pin": "A1"}}}, ["pin A1"]),
        ({"channels": {"e99": 1}}, ["'e99'"]),
        ({"reference": "Cz"}, ["'Cz'"]),
        ({"reference": "e01", "ground": "e01"}, ["both the reference and the ground"]),
        ({"channels": "map.csv"}, ["map.csv", "channel 3 is used twice"]),
    ],
)
def test_wrong_wiring_is_named(tmp_path, refused, wiring, words):
    (tmp_path / "map.csv").write_text("Name;Channel;Pin\ne01;3;1\ne11;3,0;2\n")
    spec = write_spec(tmp_path, example_spec(), layout={"electrodes": TOP}, wiring=wiring)
    refused(["plan", spec], *words)


def test_a_corrected_table_of_channels_changes_no_hole(tmp_path):
    (table := tmp_path / "map.csv").write_text("site,channel\ne01,1\ne11,2\n")
    changes = {"layout": {"electrodes": TOP}, "wiring": {"channels": "map.csv"}}
    first = planned(tmp_path, example_spec(), stereotax={"method": "mark"}, **changes)
    assert "no channel under `wiring`: e0-1, e1-1, e2-1, e21." in first.warnings
    table.write_text("site,channel\ne01,2\ne11,1\n")
    assert not any(each.flags for each in nhpgrid.stereotax_settings(first.folder).settings)
    again = planned(tmp_path, example_spec(), stereotax={"method": "mark"}, **changes)
    assert again.record["id"] == first.record["id"]
    assert read_wires(again.folder / "wiring.tsv")[0].name == "e11"


def test_cover_and_its_limit_with_muscle_on_the_sides(tmp_path, pieces_only):
    """Tissue is added to the example, from 4 mm deep at x = 12 to 12 mm at x = 28."""
    image = nibabel.load(MACAQUE / "ct.nii.gz")
    values = np.pad(np.asarray(image.dataobj), ((8, 8), (0, 0), (0, 0)), constant_values=-1000)
    affine = image.affine @ nibabel.affines.from_matvec(np.eye(3), [-8, 0, 0])
    x = affine[0, 3] + 0.75 * np.arange(len(values))[:, None, None]
    depth = 4 + (np.abs(x) - 12).clip(0, 16) / 2
    values[(ndimage.distance_transform_edt(values < 720, 0.75) < depth) & (values < 40)] = 40
    spec = example_spec()
    spec["anatomy"]["skull"]["path"] = save(tmp_path / "ct.nii", values, affine)
    limited = {"exposure": {"margin": 6, "max_cover": 7}, "stereotax": {"method": "mark"}}
    plan = planned(tmp_path, spec, layout={"channels": 10}, screws=SCREWS | {"count": 3}, **limited)
    cover = columns(read_tsv(plan.folder / "checks.tsv"), "cover")[:, 0]
    skin = np.abs(plan.points[:, 0] + cover * plan.normals[:, 0])
    assert cover == pytest.approx(4 + (skin - 12).clip(0, 16) / 2, abs=0.6) and cover.max() <= 7
    guide = nhpgrid.guide(plan.folder)
    places = [
        screws_of(plan)[1], columns(read_tsv(guide.folder / "anchors.tsv"), *XYZ),
        np.array([each["point"] for each in plan.record["probes"].values()]),
    ]  # fmt: skip
    assert min(map(len, places)) >= 3 and np.abs(np.vstack(places)[:, 0]).max() < 18
    assert "under more than 7 mm" in planned(tmp_path, spec, **limited).warnings


def test_the_papers_implant(tmp_path):
    plan = Planned(nhpgrid.plan(MACAQUE / "paper_implant.yaml", tmp_path, report=False).folder)
    wires = read_tsv(plan.folder / "wiring.tsv")
    (reference,) = (plan.names.index(row["name"]) for row in wires if row["role"] == "reference")
    assert (plan.ap[reference], plan.ml[reference]) == (2 / 8, 0)
    assert [row["channel"] for row in wires[:32]] == [str(n) for n in range(1, 33)]
    assert len(plan.names) == 33 and len(screws_of(plan)[0]) == 8 and not plan.warnings
    assert plan.record["flags"].keys() == {"brow-left", "brow-right"}
