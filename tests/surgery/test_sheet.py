"""The sheet, followed word for word by a simulated surgeon who has nothing else."""

import re

import numpy as np
import pytest
from arms import rig_file
from heads import XYZ, apart, columns, example_spec, planned, read_tsv
from sheet import plan_jesse, printer
from surgeon import DRIVES, Animal, Arm, Stopped, Surgeon, operate, read_sheet, titled

import nhpgrid

TURN, SHIFT = [2, -2, 1.5], [1, -1.2, 0.8]
ANGLES = ("Arm", "Holder", "Index", "Swivel°", "Tilt°")
POST = {"name": "post", "at": [0.8, 0], "diameter": 14, "clearance": 1}


class Day:
    """One surgery with no slip. Its probes and its two sheets serve for other surgeries."""

    def __init__(self, plan, scratch, signs=(1, 1, 1), **options):
        self.animal, self.signs = Animal(plan).seat(TURN, SHIFT), signs
        print_sheet = printer(plan, scratch, method="mark", **options)
        self.first, self.first_page = print_sheet()
        self.careful = Surgeon(self.animal, np.random.default_rng(0), 0, signs, watch_paths=True)
        operate(self.careful, self.first, print_sheet)
        self.corrected = self.careful.corrected
        self.page = (scratch / "sheet.html").read_text("utf-8")

    def again(self, seed=0, care=0.5, slip=None):
        surgeon = Surgeon(self.animal, np.random.default_rng(seed), care, self.signs, slip)
        surgeon.on_the_bench(self.first)
        surgeon.left_as_it_was, surgeon.zeros["1"] = (
            self.careful.left_as_it_was,
            self.careful.zeros["1"],
        )
        surgeon.mark(self.corrected)
        return surgeon


@pytest.fixture(scope="module")
def implanted(data, tmp_path_factory):
    return plan_jesse(data, tmp_path_factory.mktemp("implanted"))


@pytest.fixture(
    scope="module",
    params=[True, pytest.param(False, marks=pytest.mark.long)],
    ids=["on marks", "from the bench"],
)
def day(request, implanted, tmp_path_factory):
    return Day(implanted, tmp_path_factory.mktemp("day"), zero_on_marks=request.param)


def changed(kind, victim, change):
    return lambda what, name, value: change(value) if (what, name) == (kind, victim) else None


def test_the_sheet_followed_word_for_word(day):
    """One test, as parallel workers would each make the day's sheets again."""
    every_mark_is_on_its_site_and_no_move_touches_anything(day)
    the_set_ups_stay(day)
    no_slip_leaves_a_mark_far_off(day)
    the_stated_error_covers_what_the_hands_add(day)


def every_mark_is_on_its_site_and_no_move_touches_anything(day):
    errors = day.careful.errors()
    assert len(errors) == 32 and max(errors.values()) < 0.6 and not day.careful.redone
    assert day.careful.least_room > 2


def the_set_ups_stay(day):
    before, after = (titled(each, "On the bench")[0] for each in (day.first, day.corrected))
    assert [[row[t] for t in ANGLES] for row in before.rows] == [
        [row[t] for t in ANGLES] for row in after.rows
    ]
    assert [p.title for p in titled(day.first, "Set-up")] == [
        p.title for p in titled(day.corrected, "Set-up")
    ]
    assert re.search(r"Code of these set-ups: \w+", before.text)[0] in after.text
    assert (before.rows[-1]["Set-up"], before.rows[-1]["Tilt°"]) == ("1 and probes", "0.0")
    on_marks = "put the tip on the mark" in day.page
    assert (len(before.rows) == 1) == on_marks
    ids = {re.search(r"Sheet</dt><dd>(\w+)", page)[1] for page in (day.first_page, day.page)}
    assert len(ids) == 2


def no_slip_leaves_a_mark_far_off(day):
    set_ups = titled(day.corrected, "Set-up")
    slips = [changed("mark", "2", lambda _, row=row: row["Site"]) for row in set_ups[0].rows[:4]]
    for number in map(str, range(2, len(set_ups) + 1)):
        for by in np.vstack([np.eye(2) * 4, np.eye(2) * -10]):
            slips.append(changed("angles", number, lambda value, by=by: value + by))
        for by in np.vstack([np.eye(3) * 4, np.eye(3) * -10]):
            slips.append(changed("zero", number, lambda value, by=by: value + by))
    for by in np.vstack([np.eye(3) * 4, np.eye(3) * -4]):
        slips.append(changed("copy", "1", lambda value, by=by: value + by))
    for site in day.animal.sites:
        for drive in np.eye(3)[:2]:
            for change in (lambda v, d=drive: v + 4 * d, lambda v, d=drive: v * (1 - 2 * d)):
                slips.append(changed("row", site, change))
    finished = 0
    for slip in slips:
        try:
            assert max(day.again(care=0, slip=slip).errors().values()) < 3
            finished += 1
        except Stopped:
            assert "a zero from the bench is wrong" in day.page
    assert finished > 0.8 * len(slips)


def the_stated_error_covers_what_the_hands_add(day):
    """The head's own share is tested with the probes. Here it is the same in every run."""
    runs = []
    for seed in range(30):
        try:
            runs.append(day.again(seed, care=1))
        except Stopped:
            continue
    # From the bench, the angles' own error is so large that the checks stop some good runs.
    assert len(runs) == 30 if "put the tip on the mark" in day.page else len(runs) > 15
    for name, (stated, _) in runs[0].stated.items():
        spread = np.sqrt(np.mean([run.errors()[name] ** 2 for run in runs]))
        assert spread < 1.2 * stated


def test_the_error_includes_an_angle_that_is_set_again(macaque):
    """From the bench, it turns the arm about its pivot. On a mark, it turns it about that mark."""
    bench, marks = (
        nhpgrid.stereotax_settings(macaque.folder, method="mark", zero_on_marks=own).settings
        for own in (False, True)
    )
    on_marks = {each.name: each for each in marks}
    tilted = [s for s in bench if s.tilt and s.set_up == on_marks[s.name].set_up]
    assert len(tilted) > 5
    for each in tilted:
        assert 0.6 < np.sqrt(each.error**2 - on_marks[each.name].error ** 2) < 2
    assert min(each.error for each in bench) > 1.7, "the head was not found"


@pytest.fixture(scope="module")
def with_a_post(tmp_path_factory):
    folder = tmp_path_factory.mktemp("post")
    return planned(folder, example_spec(), keep_out=[POST], adjust={"max_move": 9})


def test_reversed_scales_with_their_own_zeros(with_a_post, tmp_path):
    arm = {"directions": {"ml": -1, "dv": -1}, "zero": {"ap": 30, "dv": 40}}
    rig = rig_file(tmp_path, holders=["straight", "right-angle"], arms={"left": arm, "right": arm})
    day = Day(with_a_post.folder, tmp_path, (-1, 1, -1), rig=rig, zero_on_marks=True)
    assert max(day.careful.errors().values()) < 0.7 and day.careful.least_room > 2
    scales = titled(day.first, "Check which way")[0]
    assert [row["Left arm: the number"] for row in scales.rows[:3]] == [
        "goes DOWN",
        "goes UP",
        "goes DOWN",
    ]
    assert "dry run" in scales.text and "3 mm diameter. Drill 1 mm deep" in day.page
    assert ">post</text>" in day.page, "the zone is on the map"


def test_a_holder_that_is_clamped_again_for_the_probes_is_not_left_as_it_was(macaque, tmp_path):
    rig = rig_file(tmp_path, reference=[0, 0, 5])
    sheet = printer(macaque.folder, tmp_path, method="mark", rig=rig)()[0]
    bench = titled(sheet, "On the bench")[0]
    assert bench.rows[-1]["Set-up"] == "probes" and "stop collar" in bench.text
    assert "Clamp the holder as it was" in titled(sheet, "Set-up 1")[0].text


def test_an_arm_that_cannot_tilt(macaque, tmp_path):
    travel = {"ml": [-60, 60], "ap": [-60, 60], "dv": [-10, 90], "swivel": [0, 0], "tilt": [0, 0]}
    rig = rig_file(tmp_path, kind="other", travel=travel, arms={"left": {}})
    day = Day(macaque.folder, tmp_path, rig=rig)
    by_calipers = day.careful.errors(["calipers"])
    assert len(titled(day.corrected, "Set-up")) == 1 and len(by_calipers) >= 10
    assert len(by_calipers) + len(day.careful.errors()) == 31
    assert max(by_calipers.values()) < 1.2
    assert "use the method `mark`" in " ".join(
        nhpgrid.stereotax_settings(macaque.folder, rig=rig).summary
    )


def test_the_kind_of_a_rig_is_what_it_states(macaque, tmp_path, refused):
    def result(**more):
        rig = rig_file(tmp_path, travel={d: [-250, 250] for d in ("ml", "ap", "dv")}, **more)
        return nhpgrid.stereotax_settings(macaque.folder, rig=rig)

    kopf, other, unstated = result(kind="kopf"), result(kind="other"), result()
    assert any("a rail" in each.flags.get("unreachable", "") for each in kopf.settings)
    assert sum(bool(s.flags) for s in other.settings) < sum(bool(s.flags) for s in kopf.settings)
    assert unstated.table == other.table
    assert ["kind: other" in " ".join(each.summary) for each in (other, unstated)] == [False, True]
    refused(["stereotax", macaque.folder, "--rig", rig_file(tmp_path, kind="other")], "`travel`")


def test_each_aimed_row_has_a_clear_way(with_a_post, tmp_path):
    plan = with_a_post
    nhpgrid.stereotax_settings(plan.folder, out=tmp_path / "sheet.html")
    sheet, animal = read_sheet(tmp_path / "sheet.html"), Animal(plan.folder).seat([0] * 3, [0] * 3)
    rows = [row for row in titled(sheet, "Aim and")[0].rows if row["Flags"].startswith("ok")]
    assert len(rows) > 18 and sum("*" not in row["Travel"] for row in rows) > 9
    for row in rows:
        arm = Arm(*(row[t] for t in ANGLES[:3]), *(float(row[t]) for t in ANGLES[3:]))
        zero = arm.readings(np.zeros(3))
        above = zero + [float(row[name]) for name in DRIVES]
        above[arm.feed] = zero[arm.feed] + float(row["Travel"].split()[1].rstrip("*"))
        drop = animal.everything.ray(arm.tip(above), -arm.tool)[0]
        assert drop > 4.5
        assert apart(arm.tip(above) - drop * arm.tool, animal.sites[row["Site"]]) < 0.2
        for way in np.delete(np.eye(3), arm.feed, 0) if "*" not in row["Travel"] else ():
            assert arm.room(above - 60 * way, above + 60 * way, animal.everything) > 2
    order = [row["Site"] for row in titled(sheet, "Aim and")[0].rows]
    checks = titled(sheet, "Check with")[0].rows
    assert all(order.index(row["From"]) < order.index(row["To"]) for row in checks)
    assert {row["Site"] for row in rows[3:]} <= {row["To"] for row in checks}


def test_a_post_too_tall_to_travel_over_is_never_crossed(tmp_path):
    tall = POST | {"at": [0.55, 0], "height": 60}
    plan = planned(tmp_path, example_spec(), keep_out=[tall], layout={"channels": 16})
    first, page = printer(plan.folder, tmp_path, method="mark")()
    surgeon = Surgeon(Animal(plan.folder).seat([0] * 3, [0] * 3), np.random.default_rng(0), 0)
    surgeon.watch_paths = True
    surgeon.on_the_bench(first)
    surgeon.probe(first)
    surgeon.mark(first)
    assert surgeon.least_room > 2 and max(surgeon.errors().values()) < 0.3
    assert "safe only between the rows" in page


def test_a_plan_with_an_estimated_frame_first_gets_a_sheet_of_probes(tmp_path):
    plan = planned(tmp_path, example_spec(), frame="auto")
    print_sheet = printer(plan.folder, tmp_path, method="mark", zero_on_marks=True)
    first = print_sheet()[0]
    assert [part.title.split()[0] for part in first] == ["Check", "On", "Find"]
    animal, to_scan = Animal(plan.folder), np.linalg.inv(plan.record["scan_to_frame"])
    animal.skull.pose = animal.everything.pose = to_scan
    animal.sites = dict(zip(plan.names, plan.in_scan, strict=True))
    surgeon = Surgeon(animal, np.random.default_rng(0), 0)
    surgeon.on_the_bench(first)
    lines = surgeon.probe(first) + surgeon.probe(
        first, [f"probe-{n}" for n in range(1, 21)][len(plan.record["probes"]) - 6 :]
    )
    surgeon.zeros["1"] = surgeon.zeros["probes"]
    corrected = print_sheet("\n".join(["name\tml\tap\tdv", *lines]))[0]
    code = re.search(r"Code of these set-ups: \w+", titled(first, "On the bench")[0].text)[0]
    assert code in titled(corrected, "On the bench")[0].text
    surgeon.mark(corrected)
    assert len(surgeon.errors()) == 31 and max(surgeon.errors().values()) < 0.7


def test_a_guides_anchors_are_placed_from_probes(tmp_path, pieces_only):
    layout = {"base": "default", "select": ["2", "3", "12", "13", "14", "23", "24", "28"]}
    plan = planned(tmp_path, example_spec(), layout=layout)

    def print_guide(table=None):
        (tmp_path / "touched.tsv").write_text(table or "", "utf-8")
        page = nhpgrid.guide(plan.folder, touched=table and tmp_path / "touched.tsv").folder
        return read_sheet(page / "guide.html"), (page / "guide.html").read_text("utf-8")

    first, page = print_guide()
    assert "over the sagittal sinus" in page and ", SINUS" in page
    animal = Animal(plan.folder)
    anchors = read_tsv(plan.folder / "guide/anchors.tsv")
    animal.planned = {row["name"]: columns([row], *XYZ)[0] for row in anchors}
    surgeon = Surgeon(animal.seat(TURN, SHIFT), np.random.default_rng(0), 0, watch_paths=True)
    operate(surgeon, first, print_guide)
    assert len(surgeon.errors()) == len(anchors) and max(surgeon.errors().values()) < 0.8
    assert surgeon.least_room > 2
