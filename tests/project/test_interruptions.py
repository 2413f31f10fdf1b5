"""Earlier results stay whole."""

import ctypes
import errno
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from heads import Planned, example_spec, write_spec

from nhpgrid.project.result_folder import locked, replace_files

OLD = {"plan.json": "old", "positions.txt": "old", "coverage/gone.tsv": "old"}
NEW = {"plan.json": "new", "positions.txt": "new", "figures/map.svg": "new"}


def visible(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {
        p.relative_to(folder).as_posix(): p.read_bytes() for p in files if ".nhpgrid" not in str(p)
    }


def encoded(files):
    return {name: text.encode() for name, text in files.items()}


KILLED = """
import json, shutil, sys
from pathlib import Path
import filelock
from nhpgrid.project.result_folder import replace_files
folder, states, copying = Path(sys.argv[1]), 0, False
def keep_the_state(event, _):
    global states, copying
    if event in ("open", "os.rename", "os.remove", "os.link", "os.mkdir") and not copying:
        states, copying = states + 1, True
        copy = folder.with_name(f"{states:03}")
        shutil.copytree(folder, copy, ignore=shutil.ignore_patterns("*.lock"))
        (copy / ".nhpgrid.lock").touch()
        copying = False
sys.addaudithook(keep_the_state)
replace_files(folder, json.loads(sys.argv[2]), ["coverage/gone.tsv"])
"""


def test_killed_at_every_step_of_writing(tmp_path):
    """The folder is copied before each call to the system, as a kill would leave it."""
    replace_files(tmp_path / "last", OLD)
    subprocess.run([sys.executable, "-c", KILLED, tmp_path / "last", json.dumps(NEW)], check=True)
    outcomes, mixed = [], 0
    for folder in sorted(tmp_path.iterdir()):
        if visible(folder) not in (encoded(OLD), encoded(NEW)):
            assert {
                name: (folder / ".nhpgrid-work/old" / name).read_text("utf-8") for name in OLD
            } == OLD
            mixed += 1
        with locked(folder):
            outcomes.append([encoded(OLD), encoded(NEW)].index(visible(folder)))
    assert outcomes == sorted(outcomes) and set(outcomes) == {0, 1} and mixed > 2


COUNTING = """
import sys, time
from pathlib import Path
from nhpgrid.project.result_folder import locked, replace_files
folder = Path(sys.argv[1])
print(flush=True), input()
for _ in range(25):
    with locked(folder):
        count = int((folder / "count").read_text("utf-8"))
        time.sleep(0.002)
        replace_files(folder, {"count": str(count + 1)})
    time.sleep(0.01)
"""


def test_runs_take_turns_in_one_folder_and_leave_no_lock_behind(tmp_path):
    replace_files(tmp_path, {"count": "0"})
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    runs = [subprocess.Popen([sys.executable, "-c", COUNTING, tmp_path], **pipes) for _ in range(3)]
    for run in runs:
        run.stdout.readline()
    for run in runs:
        run.stdin.write(b"\n"), run.stdin.flush()
    assert [(run.communicate(), run.returncode)[1] for run in runs] == [0] * 3
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"count": b"75"}


def test_stereotax_refuses_a_folder_that_is_half_replaced(tmp_path, macaque, refused):
    shutil.copytree(macaque.folder, tmp_path, dirs_exist_ok=True)
    (tmp_path / ".nhpgrid-work").mkdir()
    (tmp_path / ".nhpgrid-work/journal.json").write_text("{}")
    refused(["stereotax", tmp_path], "was stopped", "nhpgrid plan")


@pytest.mark.parametrize("method", ["write_bytes", "replace"])
@pytest.mark.parametrize(
    "failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()]
)
def test_a_failure_part_way_is_undone(tmp_path, monkeypatch, method, failure):
    replace_files(tmp_path, OLD)
    real, calls = getattr(Path, method), []

    def failing(*arguments):
        calls.append(None)
        if len(calls) == 3:
            raise failure
        return real(*arguments)

    monkeypatch.setattr(Path, method, failing)
    with pytest.raises(BaseException, match=r"No space left|^$"):
        replace_files(tmp_path, NEW, ["coverage/gone.tsv"])
    assert visible(tmp_path) == encoded(OLD)
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "coverage",
        "plan.json",
        "positions.txt",
    ]


def planning(spec, cache, limit=None):
    command = [sys.executable, "-m", "nhpgrid", "plan", spec, "--no-report"]
    environment = os.environ | {"NHPGRID_CACHE": str(cache)}
    return subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=environment,
        preexec_fn=limit,
    )


def small_disk():
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))


def bound_by_permissions():
    """Root too, for this child alone: it gives up CAP_DAC_OVERRIDE."""
    if os.geteuid() == 0:
        ctypes.CDLL(None).prctl(24, 1)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")
@pytest.mark.parametrize("limit", [small_disk, bound_by_permissions])
def test_a_full_or_read_only_disk(tmp_path, macaque, limit):
    folder = shutil.copytree(macaque.folder, tmp_path / "results/synthetic-macaque")
    (tmp_path / "cache").mkdir()
    if limit is bound_by_permissions:
        for each in (folder, tmp_path / "cache"):
            each.chmod(0o555)
    spec = example_spec()
    spec["anatomy"]["skull"]["threshold"] += 20  # so that the large files must be written too
    run = planning(write_spec(tmp_path, spec, layout="midline"), tmp_path / "cache", limit)
    message = run.communicate()[1]
    assert run.returncode == 2, message
    assert (
        f"{folder}: This file or folder cannot be written" in message and "Traceback" not in message
    )
    assert visible(folder) == visible(macaque.folder)
    assert not list((tmp_path / "cache").iterdir())


def test_two_runs_at_once_on_one_cache_and_folder(tmp_path):
    specs = [
        write_spec(tmp_path / "é ü", example_spec(), f"{n}.yaml", layout=n)
        for n in ("default", "midline")
    ]
    runs = [planning(spec, tmp_path / "cache à") for spec in specs]
    assert [(run.communicate()[1], run.returncode) for run in runs] == [("", 0)] * 2
    plan = Planned(tmp_path / "é ü/results/synthetic-macaque")
    assert len(plan.names) == {"default": 31, "midline": 7}[plan.record["spec"]["layout"]["base"]]


def test_nothing_is_written_or_removed_outside_the_result_folder(tmp_path, macaque, cli, refused):
    folder = shutil.copytree(macaque.folder, tmp_path / "results/synthetic-macaque")
    for name in ("precious.tsv", "target"):
        (tmp_path / name).write_text("mine")
    record = macaque.record | {
        "files": ["coverage/../../../precious.tsv", str(tmp_path / "precious.tsv")]
    }
    (folder / "plan.json").write_text(json.dumps(record))
    (folder / "positions.txt").unlink()
    (folder / "positions.txt").symlink_to(tmp_path / "target")
    assert cli("plan", write_spec(tmp_path, example_spec()), "--no-report").status == 0
    assert [(tmp_path / name).read_text("utf-8") for name in ("precious.tsv", "target")] == [
        "mine"
    ] * 2
    coverage = {"atlases": {"../../x": "labels.txt"}}
    refused(["plan", write_spec(tmp_path, example_spec(), coverage=coverage)], "not safe")
