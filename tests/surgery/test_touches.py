"""Points touched on the animal: mistakes in them, and the error that they leave."""

import numpy as np
import pytest
import trimesh
from heads import XYZ, apart, columns, example_spec, moved, planned, pose, read_tsv
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from nhpgrid.surgery.operation.methods.head_pose import Network

NAMES = ("2", "15", "16")


def errors_left(known, sites):
    return Network(known, np.nan * known, None).errors_at(sites)


def touched(folder, plan, change, titles="ml ap dv"):
    points = change(
        moved(pose([2, 1, -1], [0.5, 1, -1]), plan.in_scan[[plan.names.index(n) for n in NAMES]])
    )
    lines = [" ".join([name, *map(str, row)]) for name, row in zip(NAMES, points, strict=True)]
    (folder / "touched.txt").write_text("\n".join([f"name {titles}", *lines]), "utf-8")
    return folder / "touched.txt"


@pytest.fixture(scope="module", params=["stereotaxic", "auto"])
def plan(request, tmp_path_factory):
    if request.param == "stereotaxic":
        return request.getfixturevalue("macaque")
    return planned(tmp_path_factory.mktemp("plan"), example_spec(), frame=request.param)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda p: p * [1, 1, -1], "sign of DV is reversed"),
        (lambda p: p - [0, 20, 45], "--touch-origin"),
    ],
)
def test_a_mistake_is_refused_and_named(tmp_path, plan, refused, change, words):
    refused(
        ["stereotax", plan.folder, "--touched", touched(tmp_path, plan, change)],
        "touched.txt",
        words,
    )


def test_a_stated_unit_or_origin_gives_the_same_settings(tmp_path, plan, cli):
    command, origin = ["stereotax", plan.folder, "--touched"], [0, 20, 50]
    expected = cli(*command, touched(tmp_path, plan, lambda p: p), "--reference", *origin).rows
    shifted = touched(tmp_path, plan, lambda p: p - origin)
    assert cli(*command, shifted, "--touch-origin", *origin).rows == expected
    in_um = touched(tmp_path, plan, lambda p: 1000 * p, "ml_um AP(µm) dv [um]")
    assert cli(*command, in_um, "--reference", *origin).rows == expected


def test_the_sheet_says_where_this_rig_is_zeroed_for_touches(tmp_path, macaque, cli):
    (tmp_path / "rig.yaml").write_text("touch_origin: [0, 20, 50]", "utf-8")
    cli("stereotax", macaque.folder, "--rig", tmp_path / "rig.yaml", "-o", tmp_path / "sheet.html")
    assert "tip on the reference point (0, 20, 50)" in (tmp_path / "sheet.html").read_text("utf-8")


def test_the_files_as_people_typed_them(data, macaque, cli, refused):
    command = ["stereotax", macaque.folder, "--touched"]
    refused([*command, data / "typed/touched_dv_down.tsv"], "sign of DV")
    rows, untouched = (
        cli(*command, data / "typed/touched_um.tsv").rows,
        macaque.folder / "stereotax.tsv",
    )
    assert np.array_equal(
        *(columns(each, "ml", "ap", "dv") for each in (rows, read_tsv(untouched)))
    )
    assert all("doubtful" in row["flags"] for row in rows), "three points cannot check each other"


def test_the_error_at_each_site_is_that_of_simulated_touches(macaque):
    random, known = np.random.default_rng(0), macaque.points[[1, 14, 15, 30]]
    squares = []
    for _ in range(2000):
        found = known + random.normal(0, 0.3, known.shape)
        turned_by = Rotation.align_vectors(found - found.mean(0), known - known.mean(0))[0]
        sites = turned_by.apply(macaque.points - known.mean(0)) + found.mean(0)
        squares.append(apart(sites, macaque.points) ** 2)
    assert errors_left(known, macaque.points) == pytest.approx(
        np.sqrt(np.mean(squares, 0)), rel=0.05
    )


def test_suggested_points_are_on_the_skull_far_apart_and_can_be_used(tmp_path, plan, cli):
    rows = read_tsv(plan.folder / "touch_points.tsv")
    points = columns(rows, *XYZ)
    assert len(points) == 4
    assert KDTree(trimesh.load(plan.folder / "skull.ply").vertices).query(points)[0].max() < 0.6
    assert np.sort(apart(points[:, None], points))[:, 1].min() > 17
    assert errors_left(points, plan.points).max() < 0.7
    found = moved(np.linalg.inv(plan.record["scan_to_frame"]), points)
    for row, point in zip(rows, found, strict=True):
        row.update(zip(("ml", "ap", "dv"), map(str, point), strict=True))
    (tmp_path / "day.tsv").write_text(
        "".join("\t".join(line) + "\n" for line in [rows[0], *(r.values() for r in rows)]), "utf-8"
    )
    result = cli("stereotax", plan.folder, "--touched", tmp_path / "day.tsv")
    assert "largest is 0.00 mm" in result.err
