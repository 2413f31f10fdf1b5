"""The tables of `operate` and `locate` after a spreadsheet, and the numbers that options take."""

import json
import shutil

import numpy as np
import pytest
from heads import ROOT, read_tsv

import nhpgrid
from nhpgrid.io.electrodes.drilled import drilled_plans, drilled_table
from nhpgrid.io.electrodes.implanted import read_implant_record

pytestmark = pytest.mark.decides(
    "io/electrodes/drilled.py",
    "io/electrodes/implanted.py::trusted_electrodes",
    "io/electrodes/implanted.py::check_decimal_points",
    "io/electrodes/implanted.py::read_implant_record",
    "api/compare.py::_from_scan",
    "api/compare.py::_in_frame",
)

DRILLED = """name x y z normal_x normal_y normal_z outcome from_site plan kind
a -10 5 30 0 0 1 done 0.1 12AB34CD electrode
b 10 5 30 0 0 1 moved 2.0 12AB34CD electrode
c n/a n/a n/a n/a n/a n/a skipped n/a 12AB34CD electrode
S1 0 20 28 0 0 1 done 0.1 12AB34CD screw
"""
IMPLANTED = "name x y z status\na -10 5 30 found\nb 10 5 30 manual\nc 0 0 30 unsure\n"
BOTH = [[-10, 5, 30], [10, 5, 30]]


def saved(folder, text, name="operation-drilled.tsv", without=()):
    rows = [line.split() for line in text.splitlines()]
    kept = [at for at, title in enumerate(rows[0]) if title not in without]
    lines = ("\t".join(row[at] for at in kept) + "\n" for row in rows)
    (folder / name).write_text("".join(lines), "utf-8")
    return folder / name


def refusal(action, *arguments, **settings):
    with pytest.raises(nhpgrid.NhpgridError) as caught:
        action(*arguments, **settings)
    return caught.value.cause


@pytest.mark.parametrize("change", [str, str.upper, str.title])
@pytest.mark.parametrize(
    "without", [(), ("from_site", "plan"), ("outcome", "normal_x"), ("normal_z", "from_site")]
)
def test_screws_stay_out_however_the_drilled_table_was_saved(tmp_path, change, without):
    path = saved(tmp_path, change(DRILLED), without=list(map(change, without)))
    assert np.allclose(nhpgrid.convert(path).points, BOTH)
    assert drilled_plans(path) == (set() if "plan" in without else {"12AB34CD"})
    table = drilled_table(path)
    assert table is None if without else table.texts("outcome")[1] == "moved"


def test_a_drilled_table_with_no_kinds_and_another_programs_table(tmp_path):
    result = nhpgrid.convert(saved(tmp_path, DRILLED, without=["kind"]))
    assert result.names == ("a", "b", "S1") and "no column `kind`" in result.warnings[0]
    path = saved(tmp_path, "name x y z outcome\na -10 5 30 good\nb 10 5 30 bad")
    assert drilled_plans(path) is None and np.allclose(nhpgrid.convert(path).points, BOTH)
    assert drilled_table(saved(tmp_path, DRILLED, "a.elc")) is None


@pytest.mark.parametrize("text", [DRILLED, IMPLANTED])
@pytest.mark.parametrize(("unit", "mm"), [("mm", 1), ("cm", 10)])
def test_lost_decimal_points(tmp_path, text, unit, mm):
    def convert(width):
        titled = text.replace(" x y z ", f" x_{unit} y_{unit} z_{unit} ")
        return nhpgrid.convert(saved(tmp_path, titled.replace("b 10", f"b {width / mm - 10}")))

    assert np.ptp(convert(960).points[:, 0]) == pytest.approx(960)
    assert "1040 mm apart" in refusal(convert, 1040)


@pytest.mark.parametrize(
    ("text", "old", "new", "words"),
    [
        (DRILLED, "moved", "skipped", "its outcome is `skipped`"),
        (DRILLED, "moved", "mooved", "outcome of 'b'"),
        (DRILLED, "screw", "bolt", "kind of 'S1'"),
        (IMPLANTED, "manual", "missing", "its status is `missing`"),
        (IMPLANTED, "status", "bone_left", "no column `status`"),
        (IMPLANTED.replace("found", "unsure"), "manual", "unsure", "Every position"),
    ],
)
def test_a_row_that_contradicts_itself(tmp_path, text, old, new, words):
    path = saved(tmp_path, text.replace(old, new))
    assert words in refusal(nhpgrid.convert, path)
    assert text != DRILLED or words in refusal(drilled_table, path)


def test_unsure_positions_are_left_out_with_a_warning(tmp_path):
    result = nhpgrid.convert(saved(tmp_path, IMPLANTED))
    assert np.allclose(result.points, BOTH) and "`unsure`: c." in result.warnings[0]


@pytest.mark.parametrize("text", [DRILLED, IMPLANTED])
def test_a_small_implant_stays_in_mm(tmp_path, text):
    points = nhpgrid.convert(saved(tmp_path, text.replace("10 5 30", "1 2 3"))).points
    assert np.allclose(points, [[-1, 2, 3], [1, 2, 3]])


def record(folder, matrix, version=1):
    content = {"format_version": version, "frame": "scan", "file_hashes": {}}
    text = json.dumps(content | {"scan_to_frame": np.asarray(matrix).tolist()})
    (folder / "implanted.json").write_text(text, "utf-8")
    return folder


def test_the_record_of_an_implant(tmp_path):
    assert "missing" in refusal(read_implant_record, tmp_path)
    for size in (0.991, 1.009):
        assert read_implant_record(record(tmp_path, np.diag([size, 1, 1, 1]))).frame == "scan"
    for size in (0.989, 1.011, -1):
        assert "damaged" in refusal(read_implant_record, record(tmp_path, np.diag([size, 1, 1, 1])))
    assert "newer" in refusal(read_implant_record, record(tmp_path, np.eye(4), version=2))


@pytest.fixture
def turned(tmp_path, monkeypatch):
    """A plan whose frame is not its scan's, its matrix, and its sites."""
    monkeypatch.setattr("nhpgrid.api.compare.comparison_page", lambda *_: "")
    stored = ROOT / "tests/fixtures/v1/turned/results/turned"
    for name in ("plan.json", "positions.txt"):
        shutil.copy(stored / name, tmp_path)
    matrix = np.array(json.loads((stored / "plan.json").read_text("utf-8"))["scan_to_frame"])
    rows = read_tsv(stored / "positions.txt")
    return matrix, {row["name"]: np.array([float(row[axis]) for axis in "xyz"]) for row in rows}


def compared(folder, sites, titles="", cells="", **options):
    rows = [f"{name} {x} {y} {z} {cells}" for name, (x, y, z) in sites.items()]
    (folder / "a-comparison.html").unlink(missing_ok=True)
    path = saved(folder, "\n".join([f"name x y z {titles}", *rows]), "a.tsv")
    result = nhpgrid.compare(folder, path, **options)
    return result.errors.max(), " ".join(result.warnings)


def test_compare_knows_the_frame_of_a_drilled_table(tmp_path, turned):
    error, said = compared(tmp_path, turned[1], "outcome kind", "done electrode")
    assert error < 1e-3 and said == ""
    said = compared(tmp_path, turned[1], "outcome plan kind", "done 12AB34CD electrode")[1]
    assert "drilled from plan 12AB34CD, and not from plan" in said
    own = said.partition("not from plan ")[2][:8]
    assert compared(tmp_path, turned[1], "outcome plan kind", f"done {own} electrode")[1] == ""
    for titles, cells in (("outcome kind", "done electrode"), ("status", "found")):
        cause = refusal(compared, tmp_path, turned[1], titles, cells, in_scan=True)
        assert "already in the plan's frame" in cause


def test_compare_with_points_in_the_scan(tmp_path, turned):
    matrix, sites = turned
    assert "add --in-scan" in compared(tmp_path, sites)[1]
    assert "--in-scan" not in compared(tmp_path, sites, fit=True)[1]
    in_scan = {name: np.linalg.solve(matrix, [*site, 1])[:3] for name, site in sites.items()}
    assert compared(tmp_path, in_scan, in_scan=True)[0] < 1e-3
    assert compared(tmp_path, sites, "status", "found")[0] < 1e-3
    assert compared(record(tmp_path, np.eye(4)), in_scan, "status", "found")[0] < 1e-3
    (tmp_path / "plan.json").unlink()
    assert "needs the plan's plan.json" in refusal(compared, tmp_path, in_scan, in_scan=True)
    assert compared(tmp_path, sites)[0] < 1e-3


def test_the_range_of_an_option():
    for radius in (0.01, 1000):
        assert nhpgrid.convert("midline", radius=radius).names
    for radius in (0, 1001):
        assert "--radius must be" in refusal(nhpgrid.convert, "midline", radius=radius)
    for cm in (1, 100):
        assert nhpgrid.match("10-20", "10-20", circumference=cm).share_within_1_cm == 1
    for cm in (0.99, 101):
        assert "between 1 and 100" in refusal(nhpgrid.match, "10-20", circumference=cm)
