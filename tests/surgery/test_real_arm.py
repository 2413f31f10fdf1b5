"""Every row, dialled on a simulated Kopf 1460 that shares no code with the solver."""

from itertools import product

import numpy as np
import pytest
import trimesh
from arms import GOOD_POSES, Kopf, rig_file
from heads import angles, apart, columns, example_spec, planned, read_tsv, shell_head
from matplotlib.backends.backend_pdf import PdfPages
from scipy.spatial import KDTree
from surgeon import read_sheet, titled

import nhpgrid

BOTH = ["straight", "right-angle"]


def along(start, end):
    return start + np.linspace(0, 1, 300)[:, None] * (end - start)


def assert_touches_nothing(points, axis, height, obstacles):
    pivot, corner, top, foot, tip = points
    rod_end = foot + 16 * axis if apart(foot, tip) < 1 else foot
    for line, radius in (
        (along(pivot, corner), 10), (along(corner, top), 10), (along(top, rod_end), 4),
        (along(tip + 3 * axis, tip + 12 * axis), 0.5),
    ):  # fmt: skip
        x, y, z = line.T
        assert obstacles.query(line, distance_upper_bound=radius + 1)[0].min() > radius
        assert np.hypot(y, z)[np.abs(x) < 88.9].min(initial=99) > radius + 3.5, "an ear bar"
        assert np.hypot(np.abs(x) - 88.9, z - height + 53.9).min() > radius + 9.5, "a rail"


def dial_all(plan, result, height, method, reference=(0, 0, 0)):
    """The number of rows that are ok."""
    header, *cells = result.table
    zones = [trimesh.load(path) for path in plan.folder.glob("keep_out.ply")]
    on_zones = [trimesh.sample.sample_surface(zone, 20_000, seed=0)[0] for zone in zones]
    skull = trimesh.load(plan.folder / "skull.ply", process=False)
    obstacles = KDTree(np.vstack([skull.vertices, *on_zones]), balanced_tree=False)
    rows = [
        (dict(zip(header, row, strict=True)), each)
        for row, each in zip(cells, result.settings, strict=True)
    ]
    rows = [(row, each) for row, each in rows if row["flags"] == "ok"]
    for row, each in rows:
        site, own = plan.names.index(row["name"]), height or 54
        assert each.heights == (None if height else (54, 54)), "one frame must dial every row"
        points, axis = Kopf(row, own).dial(np.array(reference), 1 if method == "aim" else 0)
        assert apart(points[-1], plan.points[site]) < 0.1
        assert angles(axis, plan.normals[site]) <= float(row["angle_error"]) + 0.01
        assert_touches_nothing(points, axis, own, obstacles)
    return len(rows)


EVERY_RIG = [
    pytest.param(*case, marks=() if case[0] == BOTH and case[2] is None else pytest.mark.long)
    for case in product([BOTH[:1], BOTH], ["aim", "mark"], [None, 19, 54, 94])
]


@pytest.mark.parametrize(("holders", "method", "height"), EVERY_RIG)
def test_jesse(jesse, tmp_path, holders, method, height):
    rig = rig_file(tmp_path, holders=holders, size={"pivot_height": height} if height else {})
    result = nhpgrid.stereotax_settings(jesse.folder, rig=rig, method=method)
    good = dial_all(jesse, result, height, method)
    assert {each.holder for each in result.settings} <= {*holders, None}
    assert ("a pivot that is 54 mm above" in " ".join(result.summary)) == (height is None)
    if method == "mark":
        # The room for a correction costs a straight holder two more set-ups at the highest pivot.
        most = 7 if holders != BOTH and height == 94 else 5
        assert len({each.set_up for each in result.settings if each.arm}) <= most
    assert good >= (29 if holders == BOTH and height in (None, 54) else 8)


def test_a_straight_holder_misses_the_sides_and_says_what_would_reach_them(jesse, tmp_path):
    settings = {each.name: each for each in nhpgrid.stereotax_settings(jesse.folder).settings}
    missed = [name for name, each in settings.items() if each.flags]
    assert len(missed) >= 8 and all(jesse.normals[jesse.names.index(n), 2] < 0.6 for n in missed)
    both = nhpgrid.stereotax_settings(jesse.folder, rig=rig_file(tmp_path, holders=BOTH)).settings
    helped = {each.name for each in both if not each.flags}.intersection(missed)
    hinted = {n for n in missed if "right-angle holder would" in settings[n].flags["unreachable"]}
    assert len(hinted) >= 8 and hinted <= helped


def test_the_holder_keeps_clear_of_a_head_post(tmp_path, macaque):
    top = macaque.points[macaque.names.index("12")]
    post = {
        "name": "post",
        "cylinder": {"start": top + [0, 6.5, -3], "end": top + [0, 6.5, 30], "radius": 4},
    }
    plan = planned(tmp_path, example_spec(), keep_out=[post])
    assert not plan.flags["12"], "the hole itself is clear"
    for method in ("mark", "aim"):
        result = nhpgrid.stereotax_settings(plan.folder, method=method)
        assert dial_all(plan, result, None, method) > 24
    stored = read_tsv(plan.folder / "stereotax.tsv")
    assert result.table[1:] == [list(row.values()) for row in stored]
    assert "the holder would hit 'post'" in plan.record["flags"]["12"]["unreachable"]


def test_a_reference_on_the_skull_is_touched_at_each_set_up(macaque, tmp_path):
    top = tuple(macaque.points[macaque.names.index("12")])
    sheet = tmp_path / "sheet.html"
    result = nhpgrid.stereotax_settings(macaque.folder, reference=top, method="mark", out=sheet)
    assert dial_all(macaque, result, None, "mark", top) > 24
    assert [row["Set-up"] for row in titled(read_sheet(sheet), "On the bench")[0].rows] == [
        "probes"
    ]


def test_a_fallback_approach_is_checked_too(tmp_path):
    spec = shell_head(tmp_path, lambda way: 1.9, voxel=0.4)
    rig = {"travel": {"tilt": [-2, 2]}}
    plan = planned(tmp_path, spec, layout={"electrodes": {"a": [0.5, 0.4]}}, stereotax=rig)
    assert not plan.flags["a"] and set(plan.record["flags"]["a"]) == {"thin", "unreachable"}
    (setting,) = nhpgrid.stereotax_settings(plan.folder, rig="kopf-1460").settings
    assert not setting.flags, "with another rig, that flag goes"


def test_the_reading_at_full_depth(macaque, tmp_path):
    rig = rig_file(tmp_path, holders=BOTH, arms={"left": {"directions": {"dv": -1}}, "right": {}})
    changes = {
        (
            each.arm,
            each.holder,
            round(each.at_depth - (each.dv if each.holder == "straight" else each.ml), 3),
        )
        for each in nhpgrid.stereotax_settings(macaque.folder, rig=rig).settings
    }
    assert changes == {
        ("left", "straight", 1),
        ("right", "straight", -1),
        ("left", "right-angle", 1),
        ("right", "right-angle", -1),
    }


def test_the_presets(tmp_path):
    (tmp_path / "a.csv").write_text(
        "name,x,y,z,nx,ny,nz\na,-1.234,5.678,40.456,0,0,1\nb,0,60,40,0,0,1", "utf-8"
    )
    fine, short = (
        {
            each.name: each
            for each in nhpgrid.stereotax_settings(tmp_path / "a.csv", rig=name).settings
        }
        for name in ("1760", "960")
    )
    assert (fine["a"].ml, fine["a"].ap, fine["a"].dv) == (-1.23, 5.7, 40.46)
    assert fine["b"].swivel == 0 and abs(short["b"].ap) <= 80
    assert short["b"].swivel != 0, "60 mm is beyond its AP slide, so the swivel must help"


def test_both_holders_are_calibrated(tmp_path, macaque, cli):
    def tip(row, drives):
        return Kopf(row, 61).parts(*np.add(drives, [45, 3, 70]), 150)[0][-1]

    lines = ["arm holder index swivel tilt ml ap dv"]
    for holder in BOTH:
        for index, swivel, tilt in GOOD_POSES:
            row = {"arm": "left", "holder": holder, "index": index, "swivel": swivel, "tilt": tilt}
            zero, *ends = (tip(row, drives) for drives in np.vstack([np.zeros(3), np.eye(3)]))
            drives = np.linalg.solve((np.array(ends) - zero).T, -zero).round(1)
            lines.append(" ".join(map(str, [*row.values(), *drives])))
    (tmp_path / "touches.txt").write_text("\n".join(lines), "utf-8")
    rig = rig_file(tmp_path, travel={"ml": [0, 80], "dv": [0, 80]})
    assert cli("calibrate", tmp_path / "touches.txt", "-o", rig).status == 0
    rows = [
        row for row in cli("stereotax", macaque.folder, "--rig", rig).rows if row["flags"] == "ok"
    ]
    assert {row["holder"] for row in rows} == set(BOTH)
    for row in rows:
        drives = columns([row], "ml", "ap", "dv")[0]
        assert apart(tip(row, drives), macaque.points[macaque.names.index(row["name"])]) < 0.2
        assert 0 <= drives[0] <= 80 and 0 <= drives[2] <= 80


@pytest.mark.parametrize("method", ["aim", "mark"])
def test_the_sheet(macaque, tmp_path, method):
    result = nhpgrid.stereotax_settings(macaque.folder, method=method, out=tmp_path / "sheet.html")
    sheet = read_sheet(tmp_path / "sheet.html")
    titles = [part.title for part in sheet if not part.title.startswith("Set-up")]
    assert titles[:3] == ["Check which way each scale counts", "On the bench", "Find the head"]
    assert titles[3:] == (
        ["Aim and drill", "Check with calipers"]
        if method == "aim"
        else ["Mark the sites", "Check with calipers", "Drill on the marks"]
    )
    set_ups = len({each.set_up for each in result.settings})
    assert len(sheet[1].rows) == set_ups + (method == "aim"), "a pointer is needed for the probes"
    assert "probes" in sheet[1].rows[-1]["Set-up"]
    (drilling,) = titled(sheet, "Aim and" if method == "aim" else "Drill on")
    assert {row["Site"] for row in drilling.rows if "SINUS" in row["Flags"]} == set(
        np.array(macaque.names)[macaque.ml == 0]
    )
    assert "SINUS: the site" in drilling.text and "What was done" in drilling.rows[0]
    page = (tmp_path / "sheet.html").read_text("utf-8")
    assert macaque.record["id"] in page and page.count('<p class="loud">Use a drill') == 2


@pytest.mark.parametrize("method", ["aim", "mark"])
def test_the_pdfs_pictures_and_words_stay_on_their_pages(macaque, tmp_path, monkeypatch, method):
    pages = []
    monkeypatch.setattr(PdfPages, "savefig", lambda _, figure: pages.append(figure))
    nhpgrid.stereotax_settings(macaque.folder, method=method, out=tmp_path / "sheet.pdf")
    assert sum(len(page.axes) for page in pages) == 5
    for page in pages:
        footer = page.texts[-1].get_window_extent()
        assert all(axes.get_window_extent().y0 > footer.y1 for axes in page.axes)
        for line in (text for text in page.texts if len(text.get_text()) > 40):
            box = line.get_window_extent()
            assert box.x1 < 0.98 * page.bbox.x1
            assert not any(box.overlaps(axes.get_window_extent()) for axes in page.axes)
