"""Printed settings, against an independent model of the arm."""

from itertools import pairwise

import numpy as np
import pytest
import yaml
from arms import GOOD_POSES, chain, rig_file, touches_file
from heads import angles, apart, columns, example_spec, moved, planned, pose, read_tsv


def relative_tips(rows, **arm):
    ends = np.array([chain(row, **arm) for row in rows])
    return ends[:, 0] - [chain(row, (0, 0, 0), **arm)[0] for row in rows], ends[:, 1]


def sites_file(folder, points, normals):
    lines = [
        ",".join([str(n), *map(str, row)]) for n, row in enumerate(np.hstack([points, normals]))
    ]
    (folder / "sites.csv").write_text("\n".join(["name,x,y,z,nx,ny,nz", *lines]), "utf-8")
    return folder / "sites.csv"


def long_arm(folder):
    """Travel so wide that the arm's size does not count, which tests the arithmetic alone."""
    return "--rig", rig_file(folder, travel={key: [-250, 250] for key in ("ml", "ap", "dv")})


def random_sites(count, seed=0, lowest=0.0):
    random = np.random.default_rng(seed)
    normals = random.normal(size=(20 * count, 3))
    normals /= apart(normals, 0)[:, None]
    normals = normals[normals[:, 2] > lowest][:count]
    return normals * [30, 38, 26] + [0, 9, 18] + random.normal(0, 2, (count, 3)), normals


def assert_lands(rows, points, normals, tips=relative_tips):
    order = [int(row["name"]) for row in rows]
    assert sorted(order) == list(range(len(points)))
    ends, axes = tips(rows)
    assert apart(ends, points[order]).max() < 0.1
    assert (angles(axes, normals[order]) <= columns(rows, "angle_error")[:, 0] + 1e-3).all()


@pytest.mark.parametrize(
    ("target", "index", "lean", "heading", "expected"),
    [
        ([0.25, 0.7, -6.6], "LR", 20, 90, [2.49, 0.70, -6.12]),
        ([-2, -2, -3.1], "FB", 30, -20, [-2.78, 0.63, -3.58]),
        ([1.2, -1.3, -4.4], "FB", 25, 150, [2.57, -4.36, -4.85]),
    ],
)
def test_target3ds_check_values(tmp_path, cli, target, index, lean, heading, expected):
    lean, heading = np.radians([lean, heading])
    normal = [np.sin(lean) * np.sin(heading), np.sin(lean) * np.cos(heading), np.cos(lean)]
    rig = rig_file(tmp_path, preset="kopf-1760", steps={"tilt": 1, "drives": 0.001})
    (row,) = cli("stereotax", sites_file(tmp_path, [target], [normal]), "--rig", rig).rows
    assert " ".join(row).startswith("name arm index swivel tilt ml ap dv angle_error flags holder")
    assert row["index"] == index
    assert columns([row], "ml", "ap", "dv")[0] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("arm", ["left", "right"])
def test_jesses_sites(jesse, tmp_path, cli, arm):
    sites = sites_file(tmp_path, jesse.points, jesse.normals)
    rows = cli("stereotax", sites, "--arm", arm, *long_arm(tmp_path)).rows
    assert_lands(rows, jesse.points, jesse.normals)
    assert {(row["arm"], row["flags"]) for row in rows} == {(arm, "unchecked")}


@pytest.mark.parametrize("arm", ["left", "right"])
@pytest.mark.parametrize("count", [100, pytest.param(1000, marks=pytest.mark.long)])
def test_random_sites(tmp_path, cli, arm, count):
    points, normals = random_sites(count, lowest=-0.2)
    sites = sites_file(tmp_path, points, normals)
    rows = cli("stereotax", sites, "--arm", arm, *long_arm(tmp_path)).rows
    assert_lands(rows, points, normals)
    assert (columns(rows, "swivel", "tilt") % 2 == 0).all()
    assert np.allclose(columns(rows, "ml", "ap", "dv"), columns(rows, "ml", "ap", "dv").round(1))
    assert (np.abs(columns(rows, "tilt", "ml", "ap", "dv")) <= [90, 250, 250, 250]).all()
    for row in rows:
        _, forward, up = normals[int(row["name"])]
        assert ("unreachable" in row["flags"]) == (float(row["angle_error"]) > 1.43)
        assert row["flags"] == "unchecked" or up < 0 or abs(forward) > 0.85


def test_travel_decides_the_approach(tmp_path, cli):
    points, normals = np.array([[0.0, 0, 40], [0, 0, 300]]), np.array([[0.0, 0, 1]] * 2)
    result = cli(
        "stereotax",
        sites_file(tmp_path, points, normals),
        "--rig",
        rig_file(tmp_path, travel={"dv": [-10, 38]}),
        "--strict",
    )
    near, far = result.rows
    assert_lands([near], points[:1], normals[:1])
    assert float(near["angle_error"]) == pytest.approx(np.degrees(np.arccos(38 / 40)), abs=2.5)
    assert (near["flags"], far["flags"], far["dv"], result.status) == (
        "unchecked,unreachable",
        "unreachable",
        "n/a",
        1,
    )


def test_shared_settings_and_their_order(tmp_path, macaque, cli):
    sites, counts = sites_file(tmp_path, macaque.points, macaque.normals), []
    for tolerance in (2, 10, 20):
        rows = cli("stereotax", sites, "--max-angle-error", tolerance, *long_arm(tmp_path)).rows
        assert_lands(rows, macaque.points, macaque.normals)
        assert columns(rows, "angle_error").max() <= tolerance
        poses = [tuple(row[key] for key in ("arm", "index", "swivel", "tilt")) for row in rows]
        for depth in (1, 2, 4):
            changes = sum(a[:depth] != b[:depth] for a, b in pairwise(poses))
            assert changes == len({each[:depth] for each in poses}) - 1
        assert all(
            row["arm"] == "left" for row in rows if macaque.normals[int(row["name"]), 0] < -0.1
        )
        counts.append(len(set(poses)))
    assert counts[0] > counts[1] > counts[2]


def test_directions_zeros_and_a_reference_point(tmp_path, cli):
    points, normals = random_sites(60, lowest=0.3)
    arm = {
        "directions": {"ml": -1, "tilt": -1, "tilt_fb": 1},
        "zero": {"dv": 40, "swivel": 90, "swivel_fb": 180},
    }
    rig = rig_file(tmp_path, arms={"right": arm}, reference=[1, 20, 44])

    def tips(rows):
        ours = [
            row
            | {
                "ml": -float(row["ml"]),
                "dv": float(row["dv"]) - 40,
                "tilt": float(row["tilt"]) * (1 if row["index"] == "FB" else -1),
                "swivel": float(row["swivel"]) - (180 if row["index"] == "FB" else 90),
            }
            for row in rows
        ]
        ends, axes = relative_tips(ours)
        return ends + np.array([1, 20, 44]), axes

    assert_lands(
        cli("stereotax", sites_file(tmp_path, points, normals), "--rig", rig).rows,
        points,
        normals,
        tips,
    )


def test_plan_writes_the_same_settings_and_flags_travel_with_them(tmp_path, cli):
    plan = planned(tmp_path, example_spec(), electrode={"hole_depth": 2.2})
    rows = cli("stereotax", plan.folder / "positions.txt").rows
    assert rows == read_tsv(plan.folder / "stereotax.tsv")
    assert (
        {row["name"] for row in rows if "thin" in row["flags"]}
        == {n for n, f in plan.flags.items() if "thin" in f}
        != set()
    )


def test_the_toolboxs_lists(tmp_path, cli):
    new = (
        "Number   Name   brainX   brainY   brainZ   skullX   skullY   skullZ\n1 0 7 17 34 7 20 38\n"
    )
    old = "Number Name ml1 ap1 dv1 ml2 ap2 dv2 use electrodeNr\n1 0 -2 .7 3.8 -2.06 .7 3.88 1 1\n"
    for text in (old, new):
        (tmp_path / "list.txt").write_text(text, "utf-8")
        result = cli("stereotax", tmp_path / "list.txt")
        assert_lands(result.rows, np.array([[-20, 7, 38]]), np.array([[-0.6, 0, 0.8]]))
    assert "brain to skull" in result.err


@pytest.mark.parametrize(
    ("scale", "flip", "words"), [(0.001, 1, "metres"), (1, -1, "into the head"), (1, 0, "line 2")]
)
def test_implausible_tables(tmp_path, refused, scale, flip, words):
    points, normals = random_sites(10)
    refused(["stereotax", sites_file(tmp_path, scale * points, flip * normals)], "sites.csv", words)


def test_calibration_predicts_unseen_poses(tmp_path, cli):
    rig = rig_file(
        tmp_path, tool_length=20, travel={key: [-250, 250] for key in ("ml", "ap", "dv")}
    )
    for arm, point in (("left", (0, 0, 0)), ("right", (3, 20, 40))):
        result = cli(
            "calibrate",
            touches_file(tmp_path, GOOD_POSES, arm, point),
            "-o",
            rig,
            "--point",
            *point,
        )
        assert len(result.rows) == 10 and columns(result.rows, "residual").max() < 0.12
    fitted = yaml.safe_load(rig.read_text("utf-8"))
    assert fitted["arms"]["left"]["calibration"]["swivel_error"] == pytest.approx(1.6, abs=0.1)
    points, normals = random_sites(60, 1, lowest=0.3)
    for tool in (20, 35):
        rig_file(tmp_path, **fitted | {"tool_length": tool})
        rows = cli("stereotax", sites_file(tmp_path, points, normals), "--rig", rig).rows
        ends = np.array([chain(row, None, 1.6, tool) for row in rows])
        order = [int(row["name"]) for row in rows]
        assert apart(ends[:, 0], points[order]).max() < 0.3
        assert (
            angles(ends[:, 1], normals[order]) < columns(rows, "angle_error")[:, 0] + 0.15
        ).all()
        assert {row["arm"] for row in rows} == {"left", "right"}


def touched_file(folder, header, names, numbers):
    lines = [" ".join([name, *map(str, row)]) for name, row in zip(names, numbers, strict=True)]
    (folder / "touched.txt").write_text("\n".join([header, *lines]), "utf-8")
    return folder / "touched.txt"


HEAD_POSE = pose([1.7, -1.7, 1.7], [1.2, -1.1, 1.15])


def assert_corrected(result, plan, points, normals):
    rows = [row | {"name": plan.names.index(row["name"])} for row in result.rows]
    assert_lands(rows, moved(HEAD_POSE, points), normals @ HEAD_POSE[:3, :3].T)


@pytest.mark.parametrize("names", [("17", "18", "31"), ("17", "18", "31", "1", "12")])
def test_a_turned_head_is_corrected(tmp_path, macaque, cli, refused, names):
    found = moved(HEAD_POSE, macaque.points[[macaque.names.index(name) for name in names]])
    command = ["stereotax", macaque.folder / "positions.txt", *long_arm(tmp_path), "--touched"]
    result = cli(*command, touched_file(tmp_path, "name ml ap dv", names, found))
    assert_corrected(result, macaque, macaque.points, macaque.normals)
    assert "a turn of 3.0 degrees" in result.err and "largest is 0.00 mm" in result.err
    swapped = touched_file(tmp_path, "name x y z", names, found[[1, 0, *range(2, len(names))]])
    refused([*command, swapped], "touched.txt", "Left and right are probably swapped")


def test_an_auto_frame_works_with_touches_of_points_in_the_scan(tmp_path, cli):
    rig = {"path": long_arm(tmp_path)[1]}
    plan = planned(tmp_path, example_spec(), frame="auto", stereotax=rig)
    known = np.array([[-25, 0, 0], [25, 0, 0], [0, 52, 27], [0, -30, 15.0]])
    touched = touched_file(
        tmp_path,
        "name scan_x scan_y scan_z ml ap dv",
        "abcd",
        np.hstack([known, moved(HEAD_POSE, known)]),
    )
    result = cli("stereotax", plan.folder / "positions.txt", "--touched", touched)
    assert_corrected(
        result, plan, plan.in_scan, plan.normals @ np.array(plan.record["scan_to_frame"])[:3, :3]
    )
    within = planned(tmp_path, example_spec(), frame="auto", stereotax=rig | {"touched": touched})
    assert read_tsv(within.folder / "stereotax.tsv") == result.rows
