"""Moving flagged sites, and even grids that avoid what is in the way."""

import numpy as np
import pytest
import yaml
from heads import (
    CENTRE,
    HUMAN,
    apart,
    columns,
    example_spec,
    jesse_spec,
    moved,
    planned,
    pose,
    read_tsv,
    shell_head,
    sphere_direction,
    turned,
    write_spec,
)

ADJUST = {"max_move": 6}
IMPLANTS = [{"at": [0.8, 0], "diameter": 14}, {"at": [0.45, 0.4], "diameter": 19}]
THIN_SPOT = sphere_direction(0.3, -0.4)


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    """With one patch of thin bone."""

    def thickness(way):
        return 3 - 2 * np.exp(-((apart(way, THIN_SPOT) / 0.25) ** 2))

    return shell_head(tmp_path_factory.mktemp("shell"), thickness)


def brute_force(folder, spec, plan, name, reach, mirrored=False):
    """The least move among a fine grid of (ap, ml), each planned as an ordinary electrode."""
    row, step = plan.names.index(name), 0.0035
    steps = np.arange(-reach, reach, 2 * step)[:, None, None]
    grid = (steps * [1, 0] + steps.swapaxes(0, 1) * [0, 2]).reshape(-1, 2)
    rows = [row, *np.flatnonzero((plan.ap == plan.ap[row]) & (plan.ml == -plan.ml[row]) & mirrored)]

    def distances(places):
        sides = np.vstack([places, places * [1, -1]][: len(rows)])
        tried = planned(folder, spec, layout={"electrodes": dict(enumerate(sides))})
        safe = np.array([own <= {"overlap"} for own in tried.flags.values()])
        safe &= apart(tried.points[:, None], np.delete(plan.points, rows, 0)).min(axis=1) >= 3
        away = apart(tried.points.reshape(len(rows), -1, 3), plan.points[rows, None])
        return np.where(safe.reshape(len(rows), -1), away, np.inf).max(axis=0)

    places = grid[apart(grid * [1, 0.5], 0) < reach] + [plan.ap[row], plan.ml[row]]
    best = places[np.argsort(distances(places))[:4]]
    finer = np.stack(np.meshgrid(*[np.arange(-2, 3)] * 2), -1).reshape(-1, 2) * [1, 2] * step * 0.7
    return distances((best[:, None] + finer).reshape(-1, 2)).min()


def test_a_move_equals_a_brute_force_search(tmp_path, shell):
    """A neighbour stands on the shortest way out of the zone."""
    layout = {"thin": [0.34, -0.38], "zone": [0.6, 0.3], "in the way": [0.6, 0.4]}
    spec = shell | {
        "keep_out": [{"at": [0.6, 0.24], "diameter": 7}],
        "layout": {"electrodes": layout},
    }
    before, after = planned(tmp_path / "a", spec), planned(tmp_path / "b", spec, adjust=ADJUST)
    assert not any(after.flags.values())
    for row, name in enumerate(["thin", "zone"]):
        assert before.flags[name]
        assert apart(after.points[row], before.points[row]) == pytest.approx(
            brute_force(tmp_path, spec, before, name, 0.05), abs=0.3
        ), name


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.long
def test_a_move_on_jesse_equals_a_brute_force_search(data, tmp_path, jesse, symmetric):
    row = jesse.names.index("15")
    zone = {"at": [jesse.ap[row] + 0.05, jesse.ml[row] + 0.07], "diameter": 14}
    spec = jesse_spec(data) | {"keep_out": [zone]}
    after = planned(tmp_path / "a", spec, adjust=ADJUST | {"symmetric": symmetric})
    found = max(after.record["moves"][name]["distance"] for name in ("15", "16")[: 1 + symmetric])
    assert found == pytest.approx(
        brute_force(tmp_path, spec, jesse, "15", 0.055, symmetric), abs=0.3
    )


def test_moves_are_listed_and_the_layout_repeats_them(tmp_path, shell, cli):
    layout = {
        "first": [0.8, 0], "near": [0.5, 0.22], "deep": [0.5, 0], "twin": [0.8, 0.01],
        "fixed": {"mm": CENTRE + 31 * sphere_direction(0.5, -0.2)},
        "far off": {"mm": CENTRE + 36 * sphere_direction(0.7, -0.6).round(2)},
    }  # fmt: skip
    spec = shell | {
        "keep_out": [{"at": [0.5, 0], "diameter": 19}],
        "layout": {"electrodes": layout},
    }
    before, after = planned(tmp_path / "a", spec), planned(tmp_path / "b", spec, adjust=ADJUST)
    shifts = dict(zip(after.names, apart(before.points, after.points), strict=True))
    moves = after.record["moves"]
    assert {name for name in shifts if shifts[name] > 0} == set(moves) == {"first", "near", "fixed"}
    assert {n: own for n, own in after.flags.items() if own} == {
        "deep": {"keep_out"},
        "far off": {"displaced"},
    }
    assert apart(after.points[0], after.points[3]) == pytest.approx(3.1, abs=0.1)
    table = read_tsv(after.folder / "checks.tsv")
    assert list(table[0])[-5:] == ["uncertainty", "moved", "moved_for", "moved_why", "cover"]
    assert columns(table, "moved")[:, 0] == pytest.approx(list(shifts.values()), abs=0.006)
    assert moves["near"]["from_ap_ml"] == [0.5, 0.22] and "zone 1" in moves["near"]["why"]
    assert apart(after.points[1], CENTRE + 31 * sphere_direction(after.ap[1], after.ml[1])) < 0.3
    assert planned(tmp_path, spec, layout=after.folder / "layout.yaml").rows == after.rows
    said = cli("plan", write_spec(tmp_path, spec, adjust=ADJUST), "--no-report")
    assert f"For keep_out: near by {shifts['near']:.1f} mm" in said.out + said.err
    assert "moves" not in before.record and "adjust" not in before.record["spec"]


def test_symmetric_moves_keep_pairs_and_the_midline(tmp_path, shell):
    layout = {"mid": [0.53, 0], "l": [0.5, -0.25], "r": [0.5, 0.25], "far": [0.8, 0.5]}
    spec = shell | {
        "keep_out": [{"at": [0.5, 0.11], "diameter": 12}],
        "layout": {"electrodes": layout},
    }
    free = planned(tmp_path / "a", spec, adjust=ADJUST)
    kept = planned(tmp_path / "b", spec, adjust=ADJUST | {"symmetric": True})
    assert free.ml[0] < 0 and set(free.record["moves"]) == {"mid", "r"}
    assert not any(kept.flags.values())
    assert (kept.ml[0], kept.points[0, 0]) == pytest.approx((0, 0), abs=1e-4)
    assert (kept.ap[1], kept.ml[1]) == (kept.ap[2], -kept.ml[2])
    assert kept.record["moves"]["l"]["why"] == "It was moved to stay the mirror image of r."


def test_a_doubtful_plan_in_a_turned_frame_is_adjusted_too(tmp_path, macaque):
    matrix = pose([20, -15, 30], [9, -4, 12])
    spec = turned(example_spec(), tmp_path, matrix) | {
        "subject": {"id": "s", "species": "marmoset"},
        "frame": {"matrix": np.linalg.inv(matrix)},
        "landmarks": {n: moved(matrix, macaque.record["landmarks"][n]) for n in ("tf", "fp")},
        "layout": {"electrodes": {"a": {"mm": moved(matrix, macaque.points[11])}, "b": [0.8, 0]}},
        "keep_out": [{"at": {"mm": moved(matrix, macaque.points[11] + [0, 2, 0])}, "diameter": 6}],
    }
    plan = planned(tmp_path, spec, adjust=ADJUST)
    assert plan.flags == {"a": {"doubtful"}, "b": {"doubtful"}} and list(plan.record["moves"]) == [
        "a"
    ]
    written = yaml.safe_load((plan.folder / "layout.yaml").read_text("utf-8"))["electrodes"]["a"][
        "mm"
    ]
    assert apart(written, plan.in_scan[0]) < 0.02


def test_a_moved_scalp_position_becomes_a_point(tmp_path):
    spec = example_spec(HUMAN) | {"coverage": None, "layout": "10-20", "electrode": {"diameter": 3}}
    before = planned(tmp_path / "a", spec)
    c3, c4 = before.names.index("C3"), before.names.index("C4")
    spec["keep_out"] = [{"at": {"mm": before.in_scan[c3] + [0, 4, 0]}, "diameter": 10}]
    after = planned(tmp_path / "b", spec, report=True, adjust=ADJUST | {"symmetric": True})
    assert set(after.record["moves"]) == {"C3", "C4"} and not any(after.flags.values())
    assert (after.points - before.points)[[c3, c4], 1] == pytest.approx([-2.5, -2.5], abs=0.5)
    assert planned(tmp_path, spec, layout=after.folder / "layout.yaml").rows == after.rows


def assert_safe_and_even(plan, channels):
    nearest = np.sort(apart(plan.points[:, None], plan.points), axis=1)[:, 1]
    assert len(plan.names) == channels and not any(plan.flags.values())
    assert nearest.std() / nearest.mean() < 0.15
    assert sorted(zip(plan.ap, plan.ml, strict=True)) == sorted(zip(plan.ap, -plan.ml, strict=True))


@pytest.mark.parametrize("channels", [32, 64])
@pytest.mark.long
def test_even_grids_avoid_implants_on_jesse(data, tmp_path, channels):
    plan = planned(tmp_path, jesse_spec(data), keep_out=IMPLANTS, layout={"channels": channels})
    assert_safe_and_even(plan, channels)


def test_an_even_grid_avoids_thin_bone_and_metal(tmp_path):
    plate = sphere_direction(0.7, 0.3)

    def metal(offsets, ct):
        ct[(apart(offsets, 31 * plate) < 8) & (np.abs(apart(offsets, 0) - 31.5) < 0.8)] = 3000

    head = shell_head(
        tmp_path, lambda way: 3 - 2 * np.exp(-((apart(way, THIN_SPOT) / 0.4) ** 4)), metal
    )
    plan = planned(tmp_path, head, layout={"channels": 41})
    assert_safe_and_even(plan, 41)
    assert apart(plan.points[:, None], CENTRE + 31 * np.array([plate, THIN_SPOT])).min() > 8
