import os
import shutil
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest
from heads import Planned, example_spec, planned
from matplotlib.figure import Figure

import nhpgrid
from nhpgrid.cli.main import main
from nhpgrid.core.solids import sphere

CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


def pytest_configure():
    """One core for each worker, or each one's ray caster starts a thread on every core."""
    if (worker := os.environ.get("PYTEST_XDIST_WORKER")) and CORES:
        os.sched_setaffinity(0, {CORES[int(worker.removeprefix("gw")) % len(CORES)]})


QUICK = ("limits", "core", "io")
"""The folders of the quick set. It leaves out what needs a planned head, real data or a browser."""


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        slow = {"data", "macaque", "browser"} & set(item.fixturenames)
        if item.path.parent.name in QUICK and not (slow or item.get_closest_marker("long")):
            item.add_marker("quick")


@contextmanager
def on_every_core():
    """For starting a program that draws in software."""
    if not CORES:
        yield
        return
    own = os.sched_getaffinity(0)
    os.sched_setaffinity(0, CORES)
    yield
    os.sched_setaffinity(0, own)


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """One for the whole run, so that parallel workers do not make the same surfaces twice."""
    own = tmp_path_factory.getbasetemp()
    run = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NHPGRID_CACHE", str(run / "cache"))
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of real anatomy and other programs' results."""
    folder = os.environ.get("NHPGRID_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real data: set NHPGRID_TEST_DATA to the reference data folder")
    return Path(folder).resolve()


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def rows(self):
        header, *lines = (line.split("\t") for line in self.out.splitlines())
        return [dict(zip(header, line, strict=True)) for line in lines]


@pytest.fixture
def cli(capsys):
    """Runs the program in this process. Any error but our own fails the test."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def refused(cli):
    """Runs a command that must stop with one message holding all these words."""

    def run(arguments, *words):
        result = cli(*arguments)
        assert result.status == 2, result.out + result.err
        assert result.err.count("Error:") == 1
        for word in words:
            assert str(word) in result.err
        return result

    return run


@pytest.fixture(scope="module")
def browser():
    path = (
        os.environ.get("NHPGRID_BROWSER")
        or shutil.which("chromium")
        or shutil.which("google-chrome")
    )
    if path is None:
        pytest.skip("needs Chromium: install it, or set NHPGRID_BROWSER to its path")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    # Only the 3D view goes through the slow imitation of a graphics card, and not the whole page.
    software = [
        "--enable-unsafe-swiftshader",
        "--use-angle=swiftshader",
        "--disable-gpu-compositing",
    ]
    with ExitStack() as running:
        with on_every_core():
            playwright = running.enter_context(sync_playwright())
        yield playwright.chromium.launch(
            executable_path=path,
            args=[*software, *quiet],
        )


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing takes a sixth of a guide's time. Tests without this fixture still draw."""
    monkeypatch.setattr("nhpgrid.surgery.guide.page._figure", lambda *_: Figure())
    monkeypatch.setattr("nhpgrid.surgery.guide.page.exposure_figure", lambda *_: Figure())


@pytest.fixture
def pieces_only(no_pictures, monkeypatch):
    """For tests of what a guide is made from: its practice skull takes most of the time."""
    monkeypatch.setattr("nhpgrid.surgery.guide.build.practice_skull", lambda *_: sphere(20))
    monkeypatch.setattr("nhpgrid.surgery.guide.page.plotly_script", str)


@pytest.fixture(scope="session")
def jesse(data, tmp_path_factory):
    out = tmp_path_factory.mktemp("jesse")
    return Planned(nhpgrid.plan(data / "jesse.yaml", out, report=False).folder)


@pytest.fixture(scope="session")
def macaque(tmp_path_factory):
    return planned(tmp_path_factory.mktemp("macaque"), example_spec())


@pytest.fixture(scope="session")
def fsaverage(data, tmp_path_factory):
    out = tmp_path_factory.mktemp("fsaverage")
    return Planned(nhpgrid.plan(data / "fsaverage.yaml", out, report=False).folder)
