"""Steps run once, and come back from the cache with their warnings and doubts."""

from dataclasses import dataclass

import numpy as np
import pytest
from brains import spec_in
from heads import pose, write_spec

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.transform import Space, Transform
from nhpgrid.core.warning_log import Doubt, doubt, gather_warnings, warn
from nhpgrid.io.cache import Cache
from nhpgrid.io.packing import from_arrays, to_arrays
from nhpgrid.io.spec_file import SpecFile
from nhpgrid.subject import anatomy_steps, template_steps
from nhpgrid.subject.spec import SubjectSpec
from nhpgrid.subject.steps import Scans, step

pytestmark = pytest.mark.decides("subject/steps.py")


@dataclass
class Number:
    value: float


class Bench:
    """Steps on files that hold one number each, and a log of those that really ran."""

    def __init__(self, folder):
        self.folder, self.ran, self.shown = folder, [], []
        self.write(brain=2, skull=5)

        def read(scans, entry):
            return float(scans.source.file(entry.path).read_text("utf-8"))

        @step("Brain", 0.1, reads=("brain",))
        def brain(scans) -> Number:
            self.ran.append("brain")
            warn("A warning.")
            doubt("A doubt.")
            if (value := read(scans, scans.spec.brain)) < 0:
                raise NhpgridError("It is negative.", "Fix it.")
            return Number(value)

        @step("Large", 0.2, reads=("skull",), cached=False)
        def large(scans) -> Number:
            self.ran.append("large")
            return Number(read(scans, scans.spec.skull))

        @step("Both", 0.3, reads=("brain", "skull"))
        def both(scans) -> Number:
            self.ran.append("both")
            return Number(brain(scans).value * large(scans).value)

        self.steps = {"brain": brain, "large": large, "both": both}

    def write(self, **values):
        for name, value in values.items():
            (self.folder / f"{name}.txt").write_text(str(value), "utf-8")

    def run(self, *names, cache=True, threshold=500):
        """One run of the program. It keeps the last step's warnings, and which are doubts."""
        anatomy = {"brain": "brain.txt", "skull": {"path": "skull.txt", "threshold": threshold}}
        source = SpecFile(write_spec(self.folder, anatomy=anatomy), SubjectSpec)
        self.ran, self.shown, values = [], [], []
        scans = Scans(source, Cache(cache), lambda *report: self.shown.append(report))
        for name in names:
            with gather_warnings() as warnings:
                values.append(self.steps[name](scans).value)
        self.warnings = {str(each): isinstance(each, Doubt) for each in warnings}
        return values


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.setenv("NHPGRID_CACHE", str(tmp_path / "cache"))
    return Bench(tmp_path)


@pytest.mark.parametrize("cache", [True, False])
def test_a_step_runs_and_is_shown_once_a_run(bench, cache):
    assert bench.run("brain", "both", "large", "both", cache=cache) == [2, 10, 5, 10]
    assert bench.ran == ["brain", "both", "large"]
    assert bench.shown == [("Brain", 0.1), ("Both", 0.3), ("Large", 0.2)]


def test_the_next_run_takes_it_from_the_cache(bench):
    bench.run("both")
    assert (bench.run("both", "brain"), bench.ran) == ([10, 2], [])
    assert (bench.run("large"), bench.ran) == ([5], ["large"])


def test_without_the_cache_nothing_is_written_or_read(bench):
    bench.run("brain", cache=False)
    assert not list(bench.folder.glob("cache/*"))
    bench.run("brain")
    assert (bench.run("brain", cache=False), bench.ran) == ([2], ["brain"])


def test_only_steps_that_read_what_changed_run_again(bench):
    bench.run("both")
    bench.write(skull=7)
    assert (bench.run("both"), bench.ran) == ([14], ["both", "large"])
    assert (bench.run("both", threshold=600), bench.ran) == ([14], ["both", "large"])
    bench.write(brain=3)
    assert (bench.run("both"), bench.ran) == ([21], ["both", "brain", "large"])


@pytest.mark.parametrize(
    "runs",
    [[["brain"]], [["both"]], [["brain", "both"]], [["brain"], ["both"]]],
    ids=["its own", "from a step that it calls", "made earlier in the run", "made in another run"],
)
def test_warnings_and_doubts_come_back_from_the_cache(bench, runs):
    expected = {"A warning.": False, "A doubt.": True}
    for names in runs:
        bench.run(*names)
        assert bench.warnings == expected
    bench.run(runs[-1][-1])
    assert (bench.ran, bench.warnings) == ([], expected)


def test_a_failure_is_not_cached(bench):
    bench.write(brain=-1)
    for _ in range(2):
        with pytest.raises(NhpgridError):
            bench.run("both")
        assert bench.ran == ["both", "brain"]


def test_a_step_sees_only_what_its_key_is_made_from(bench):
    @step("Forgetful", 0.1, reads=("skull",))
    def brain_of_a_skull(scans) -> Number:
        return Number(scans.spec.brain is None and scans.spec.skull is not None)

    @step("Forgetful", 0.1, reads=("skull",))
    def calls_another(scans) -> Number:
        return bench.steps["brain"](scans)

    @step("Forgetful", 0.1, reads=("skull",))
    def uses_the_template(scans) -> Number:
        return scans.template

    bench.steps |= {"sees": brain_of_a_skull, "calls": calls_another, "uses": uses_the_template}
    assert bench.run("sees") == [True]
    for name, forgotten in (("calls", "brain"), ("uses", "template")):
        with pytest.raises(AssertionError, match=forgotten):
            bench.run("brain", name)


class KeysOnly:
    """In place of the cache. It gives a step's key, and runs nothing."""

    def get(self, kind, made_from, build):
        raise StopIteration([kind, made_from])


FILES = {name: {"path": f"{name}.nii"} for name in ("brain", "skull", "scalp", "t1")}
CACHED = {
    "make_brain": {"brain"},
    "make_endocast": {"skull"},
    "align_scans": {"brain", "skull"},
    "make_skull": {"brain", "skull"},
    "make_scalp": {"scalp"},
    "fit_template": {"brain", "t1", "template"},
    "make_template_brain": {"template"},
    "find_brain_in_t1": {"t1", "template"},
}
STEPS = vars(template_steps) | vars(anatomy_steps)


def test_every_step_is_listed_here():
    steps = {name for name, each in STEPS.items() if hasattr(each, "__wrapped__")} - {"blame"}
    too_large = {"read_ct", "read_t1", "read_template_mask"}
    assert steps - {"gather_warnings"} == set(CACHED) | too_large


@pytest.mark.parametrize(
    ("keywords", "made_from"),
    [
        ({}, {}),
        ({"brain": "endocast"}, {"brain": {"skull"}}),
        ({"brain": "t1"}, {"brain": {"t1", "template"}}),
        ({"skull": "t1"}, {"skull": {"t1"}}),
    ],
)
def test_each_key_changes_with_what_its_step_reads_and_no_more(tmp_path, keywords, made_from):
    def keys(changed_file=None, changed_entry=None):
        for name in (*FILES, "NMT", "NMT_brainmask"):
            (tmp_path / f"{name}.nii").write_text(str(name == changed_file), "utf-8")
        entries = {n: e | ({"units": "cm"} if n == changed_entry else {}) for n, e in FILES.items()}
        source, found = spec_in(tmp_path, anatomy=entries | keywords, template="."), {}
        for name in CACHED:
            with pytest.raises(StopIteration) as stop:
                STEPS[name](Scans(source, KeysOnly(), lambda *_: None))
            found[name] = stop.value.value
        return found

    usual = keys()
    changes = [("template", keys(name)) for name in ("NMT", "NMT_brainmask")]
    for entry in FILES.keys() - keywords:
        changes += [(entry, keys(changed_file=entry)), (entry, keys(changed_entry=entry))]
    for name, reads in CACHED.items():
        reads = reads.union(*(made_from.get(entry, ()) for entry in reads))
        for entry, changed in changes:
            assert (changed[name] != usual[name]) == (entry in reads), (name, entry)


@dataclass
class Packed:
    faces: np.ndarray
    move: Transform
    names: tuple[str, ...]
    part: Number | None
    part_two: Number | None
    level: float | None
    count: int
    aligned: bool


@pytest.mark.parametrize(
    "optional",
    [(("tf", "fp"), Number(0.1), None, 0.0), ((), None, Number(-2.5), None)],
)
def test_packing_gives_back_values_and_their_types(optional):
    faces, matrix = np.array([[0, 1, 2]], np.int32), pose([10, 20, 30], [1, 2, 3])
    arrays = to_arrays(Packed(faces, Transform(Space.CT, Space.SCAN, matrix), *optional, 0, False))
    assert not any(array.dtype.hasobject for array in arrays.values())
    back = from_arrays(Packed, arrays)
    assert (back.names, back.part, back.part_two, back.level) == optional
    assert back.move.source is Space.CT and back.move.target is Space.SCAN
    assert back.aligned is False and type(back.count) is int
    np.testing.assert_array_equal(back.faces, faces, strict=True)
    np.testing.assert_array_equal(back.move.matrix, matrix, strict=True)
