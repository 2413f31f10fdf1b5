"""The commands that the README and the walk-through show, and a machine with no libusb."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from heads import MACAQUE, ROOT

import nhpgrid
from nhpgrid.cli.main import COMMANDS
from nhpgrid.core import limits
from nhpgrid.sites.methods.flags import FLAGS


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.mark.parametrize("page", ["README.md", "docs/walkthrough.md"])
def test_the_commands_run(tmp_path, monkeypatch, cli, page):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for name, text in re.findall(
        r"`(\S+\.tsv)`[^`]*```tsv\n(.*?)```", (ROOT / page).read_text(), re.DOTALL
    ):
        (tmp_path / name).write_text(text)
    commands = re.findall(r"(?m)(?:^|bin/)nhpgrid ([^#\n]*)", "".join(blocks(page, "sh")))
    assert commands
    for command in commands:
        result = cli(*shlex.split(command))
        assert result.status == 0, command + result.err


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(blocks("docs/python.md", "python")[0], {})
    assert len(capsys.readouterr().out.splitlines()) >= 31


def test_the_reference_is_complete(cli):
    def page(name):
        return (ROOT / "docs" / name).read_text()

    for command in COMMANDS:
        options = set(re.findall(r"--[a-z][a-z0-9-]+", cli(command, "--help").out)) - {"--help"}
        assert {
            word for word in (f"## {command}", *options) if word not in page("commands.md")
        } == set()
    assert [name for name in nhpgrid.__all__ if f"`{name}" not in page("python.md")] == []
    assert [word for word in FLAGS if f"`{word}`" not in page("results.md")] == []
    assert [
        n
        for n, v in vars(limits).items()
        if n.startswith("MAX_") and f"{v:,.0f}" not in page("limits.md")
    ] == []
    text = "".join(page(f"{n}.md") for n in ("spec", "coverage", "stereotax", "template", "guide"))
    keys = set(re.findall(r'"([a-z_0-9]+)": \{\n', (ROOT / "schemas/spec.schema.json").read_text()))
    assert {
        key for key in keys - {"properties", "items"} if not re.search(rf"\b{key}\b", text)
    } == set()


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / link).exists(), f"{page.name}: {link}"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux's Open3D needs libusb")
def test_a_plan_needs_no_libusb_from_the_system(tmp_path):
    (tmp_path / "libusb-1.0.so.0").touch()  # found first, and unusable
    environment = os.environ | {"LD_LIBRARY_PATH": str(tmp_path)}

    def status(*arguments):
        return subprocess.run(
            [sys.executable, *arguments], env=environment, capture_output=True
        ).returncode

    assert status("-c", "import open3d") != 0
    assert (
        status("-m", "nhpgrid", "plan", MACAQUE / "spec.yaml", "--no-report", "-o", tmp_path) == 0
    )
