"""Finding the head from probes and known points, and what one wrong reading can do."""

import numpy as np
import pytest
from arms import chain
from heads import XYZ, apart, columns, example_spec, moved, planned, pose, read_tsv, write_spec
from solids import Solid

import nhpgrid
from nhpgrid.core.warning_log import gather_warnings
from nhpgrid.project.stored_head import stored_head
from nhpgrid.project.stored_plan import read_stored_plan
from nhpgrid.surgery.operation.methods.correction import fit_correction
from nhpgrid.surgery.operation.methods.head_pose import Network, Touches, fit_pose
from nhpgrid.surgery.operation.methods.seat import seat_of

POSE = pose([2, -1.5, 2], [1, -1.2, 0.8])
DOWN = np.array([0, 0, -1.0])


class Probing:
    def __init__(self, plan):
        self.plan, self.skull = plan, Solid(plan.folder / "skull.ply")
        self.rows = read_tsv(plan.folder / "probes.tsv")
        self.names = [row["name"] for row in self.rows]
        stored = read_stored_plan(plan.folder / "positions.txt")
        self.positions, self.head = stored.positions, stored_head(stored, plan.folder)

    def readings(self, matrix=POSE, places=None):
        places = columns(self.rows, "ml", "ap") if places is None else places
        above, back = np.column_stack([places, [99] * len(places)]), np.linalg.inv(matrix)
        return above + self.skull.ray(moved(back, above), back[:3, :3] @ DOWN)[:, None] * DOWN

    def fit(self, readings):
        touches = Touches(tuple(self.names), readings, np.nan * readings)
        return fit_correction(touches, self.positions, self.head.outside.surface, "a test's")

    def table(self, folder, readings, names=None, more=""):
        lines = [
            f"{n} {x} {y} {z}" for n, (x, y, z) in zip(names or self.names, readings, strict=True)
        ]
        (folder / "touched.txt").write_text("\n".join(["name ml ap dv", *lines, more]), "utf-8")
        return folder / "touched.txt"


@pytest.fixture(scope="module")
def example(macaque):
    return Probing(macaque)


def misses(plan, result, matrix=POSE, reference=(0, 0, 0)):
    """For each `ok` row, how far its tip is from the site on the moved head."""
    tips = {
        each.name: chain(vars(each))[0] - chain(vars(each), (0, 0, 0))[0] + reference
        for each in result.settings
        if not each.flags
    }
    return [apart(tip, moved(matrix, plan.points[plan.names.index(n)])) for n, tip in tips.items()]


def marked(plan, touched, **options):
    return nhpgrid.stereotax_settings(plan.folder, touched=touched, method="mark", **options)


def test_probes_are_on_exposed_bone_that_a_pointer_can_meet(tmp_path):
    post = {"at": [0.8, 0], "diameter": 14}
    plan = planned(tmp_path, example_spec(), keep_out=[post])
    probing, zone = Probing(plan), Solid(plan.folder / "keep_out.ply")
    points = columns(probing.rows, "ml", "ap", "expected_dv")
    assert list(probing.rows[0]) == ["name", "ml", "ap", "expected_dv"] and 12 <= len(points) <= 14
    assert apart(probing.readings(np.eye(4)), points).max() < 0.06
    for way in ([1, 0], [0, 1]):
        rises = probing.readings(np.eye(4), points[:, :2] + way)[:, 2] - points[:, 2]
        assert np.abs(rises).max() < np.tan(np.radians(60))
    bumps = columns(read_tsv(plan.folder / "touch_points.tsv"), *XYZ)
    for point in np.vstack([points, bumps]):
        assert point[2] >= plan.points[:, 2].min() and apart(plan.points, point).min() <= 12
        assert zone.distance(point + np.arange(40)[:, None] * -DOWN).min() > 7


def test_probes_correct_every_site(example, tmp_path):
    result = marked(example.plan, example.table(tmp_path, example.readings().round(1)))
    assert len(misses(example.plan, result)) == 31 and max(misses(example.plan, result)) < 0.6
    assert not result.warnings


def test_the_stated_error_is_that_of_simulated_probes(example):
    random, squares, stated = np.random.default_rng(0), [], []
    for _ in range(60):
        matrix = pose(random.normal(0, 2, 3), random.normal(0, 1, 3))
        readings = example.readings(matrix)
        beside = [example.readings(matrix, readings[:, :2] + way)[:, 2] for way in np.eye(2) / 2]
        slopes = 2 * apart(np.transpose(beside), readings[:, 2:])
        readings[:, 2] += random.normal(0, 0.2 * np.hypot(1, slopes))
        with gather_warnings():
            found = example.fit(readings)
        sites = moved(found.to_rig.matrix, example.plan.points)
        squares.append(apart(sites, moved(matrix, example.plan.points)) ** 2)
        stated.append(found.network.errors_at(sites) ** 2)
    assert np.sqrt(np.mean(squares)) == pytest.approx(np.sqrt(np.mean(stated)), rel=0.2)
    assert np.sqrt(np.mean(squares)) < 0.7


def test_the_hidden_slip_is_the_largest_that_passes(macaque):
    """Against raising each reading of five known points, step by step, until it is noticed."""
    known, worst = macaque.points[[1, 5, 14, 15, 30]], np.zeros(31)
    seat = seat_of(read_stored_plan(macaque.folder / "positions.txt").positions)
    for slip in np.eye(15).reshape(15, 5, 3):
        for size in np.arange(0.5, 5, 0.04):
            fit = fit_pose(Touches(tuple("abcde"), known + size * slip, known), None, seat, True)
            if not fit.agrees:
                break
            worst = np.maximum(worst, apart(fit.to_rig.points(macaque.points), macaque.points))
    stated = Network(known, np.nan * known, None).slips_at(macaque.points)
    assert stated == pytest.approx(worst, rel=0.06)


@pytest.mark.parametrize("size", [1, 2, -3, 6, -30])
def test_no_wrong_probe_leaves_an_ok_site_3_mm_off_or_blames_another(example, size):
    truth = moved(POSE, example.plan.points)
    for row in range(size % 3, len(example.names), 3):
        readings = example.readings()
        readings[row, 2 if row % 2 else row // 2 % 2] += size
        with gather_warnings() as warnings:
            found = example.fit(readings)
        sites = found.to_rig.points(example.plan.points)
        trusted = (found.network.slips_at(sites) <= 2) & (found.doubt is None)
        assert apart(sites, truth)[trusted].max(initial=0) < 3
        assert all(f" {example.names[row]} " in each for each in warnings)
        assert warnings or abs(size) < 6 or row % 2 == 0


def test_too_few_probes_are_doubtful_until_those_that_are_asked_for_are_added(example, tmp_path):
    some = example.names[::2]
    result = marked(example.plan, example.table(tmp_path, example.readings()[::2], some))
    (why,) = {each.flags["doubtful"] for each in result.settings if each.flags}
    names = some + why.rpartition(": ")[2].rstrip(".").split(", ")
    assert len(set(names)) == len(names) > len(some)
    places = np.array([example.plan.record["probes"][name]["point"][:2] for name in names])
    result = marked(example.plan, example.table(tmp_path, example.readings(POSE, places), names))
    assert len(misses(example.plan, result)) == 31


def test_a_probe_that_could_not_be_touched_is_not_asked_for_again(example, tmp_path):
    table = example.table(tmp_path, example.readings()[4:], example.names[4:])
    (why,) = {s.flags["doubtful"] for s in marked(example.plan, table).settings if s.flags}
    assert not set(why.rpartition(": ")[2].rstrip(".").split(", ")) & set(example.names)


def test_probes_and_known_points_together(example, tmp_path):
    screws = np.array([[-20, 30, 33], [22, -15, 30.0]])
    rows = [
        [n, "n/a", "n/a", "n/a", *at]
        for n, at in zip(example.names, example.readings(), strict=True)
    ]
    rows += [[f"screw{n}", *at, *moved(POSE, at)] for n, at in enumerate(screws)]
    lines = ["name,x,y,z,ml,ap,dv", *(",".join(map(str, row)) for row in rows)]
    (tmp_path / "both.csv").write_text("\n".join(lines), "utf-8")
    assert max(misses(example.plan, marked(example.plan, tmp_path / "both.csv"))) < 0.25


def test_a_copy_of_probes_tsv_with_a_gap_in_it(example, tmp_path, refused):
    lines = (example.plan.folder / "probes.tsv").read_text("utf-8").splitlines()
    cells = ["dv", "", *map(str, example.readings()[1:, 2])]
    text = (
        "\n".join(map("\t".join, zip(lines, cells, strict=True)))
        .replace("probe-3", "Probe 3")
        .replace("probe-4", "4")
    )
    (tmp_path / "day.tsv").write_text(text, "utf-8")
    result = marked(example.plan, tmp_path / "day.tsv")
    assert f"{len(lines) - 2} touched points" in " ".join(result.summary) and not result.warnings
    refused(
        ["stereotax", example.plan.folder, "--touched", example.plan.folder / "probes.tsv"], "dv"
    )
    flipped = example.table(tmp_path, example.readings() * [1, 1, -1])
    refused(["stereotax", example.plan.folder, "--touched", flipped], "sign of DV")


@pytest.mark.parametrize(
    ("axis", "offset", "noticed"), [(0, 3, False), (1, 3.6, True), (2, -5, True)]
)
def test_a_wrong_zero(example, tmp_path, axis, offset, noticed):
    seen = pose([1, -1, 1], offset * np.eye(3)[axis])
    result = marked(example.plan, example.table(tmp_path, example.readings(seen)))
    assert ("zero of that drive" in " ".join(result.warnings)) == noticed
    assert all("zero of that" in s.flags.get("doubtful", "") for s in result.settings) == noticed


def test_a_row_of_means_is_no_probe(example, tmp_path):
    readings = example.readings().round(1)
    plain = marked(example.plan, example.table(tmp_path, readings))
    total = " ".join(["Ø", *map(str, readings.mean(axis=0).round(1))])
    (tmp_path / "touched.txt").write_text(
        (tmp_path / "touched.txt").read_text("utf-8") + total, "utf-8"
    )
    result = marked(example.plan, tmp_path / "touched.txt")
    assert result.table == plain.table and "Ø" in result.warnings[0]


def test_a_reference_on_the_head_moves_with_it(example, tmp_path):
    plan, table = example.plan, example.table(tmp_path, example.readings())
    top = plan.points[plan.names.index("12")].round(2).tolist()
    (tmp_path / "rig.yaml").write_text(f"reference: {{on_head: {top}}}", "utf-8")
    result = marked(plan, table, rig=tmp_path / "rig.yaml")
    found = misses(plan, result, reference=moved(POSE, top))
    assert len(found) > 24 and max(found) < 0.5
    picked = marked(plan, table, reference=tuple(top))
    assert all("on_head" in each.flags["doubtful"] for each in picked.settings)
    measured = tuple(moved(POSE, top) + [0, 0, 0.01])
    assert max(misses(plan, marked(plan, table, reference=measured), reference=measured)) < 0.6


def test_probes_in_the_spec_are_remembered(example, tmp_path, cli):
    entry = {
        "method": "mark",
        "reference": "marks",
        "touched": example.table(tmp_path, example.readings()),
    }
    plan = planned(tmp_path, example_spec(), stereotax=entry)
    rows = cli("stereotax", plan.folder).rows
    assert rows == read_tsv(plan.folder / "stereotax.tsv")
    assert {row["flags"] for row in rows} == {"ok"} and rows[-1]["zero_on"] in plan.names


@pytest.mark.parametrize(
    ("reference", "words"),
    [
        ("mark", "marks"),
        ({"on_hed": [0, 0, 40]}, "on_head"),
        ([0, 1], "reference"),
        ("marks", "method"),
    ],
)
def test_a_reference_that_cannot_be_used(tmp_path, refused, reference, words):
    spec = write_spec(tmp_path, example_spec(), stereotax={"reference": reference})
    refused(["plan", spec, "--no-report"], "spec.yaml, line", words)


@pytest.mark.parametrize("method", ["aim", "mark"])
def test_good_touches_change_no_set_up(jesse, data, method):
    before, after = (
        nhpgrid.stereotax_settings(jesse.folder, method=method, touched=touched)
        for touched in (None, data / "faults/touched_right.tsv")
    )
    assert {s.name: s.set_up for s in before.settings if not s.flags} == {
        s.name: s.set_up for s in after.settings if "unreachable" not in s.flags
    }
    assert [s.ml for s in before.settings] != [s.ml for s in after.settings]
    assert not after.warnings and sum(not each.flags for each in after.settings) >= 15


@pytest.mark.parametrize("name", ["three", "four"])
def test_a_typo_among_few_known_points_leaves_no_site_ok_and_blames_no_good_one(
    jesse, data, cli, name
):
    result = cli("stereotax", jesse.folder, "--touched", data / f"faults/touched_{name}_typo.tsv")
    assert result.status == 2 or all("doubtful" in row["flags"] for row in result.rows)
    assert "touch-" not in result.err and "doubtful (every site): The touched points" in result.err
