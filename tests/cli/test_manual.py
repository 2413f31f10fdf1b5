"""The commands that the README and the walk-through show, and a machine with no libusb."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import nibabel
import pytest
from heads import MACAQUE, ROOT, Planned, read_tsv
from volume_files import save_all, slices

import nhpgrid
from nhpgrid.cli.main import COMMANDS
from nhpgrid.core import limits
from nhpgrid.sites.methods.flags import FLAGS


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def follow(page, cli):
    """Runs a page's commands in order, and saves its tables and its lines for the spec."""
    for language, text in re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL):
        if language == "tsv":
            Path("touched.tsv").write_text(text)
        elif language == "yaml":
            spec = Path("my-animal/spec.yaml")
            keys = "|".join(re.findall(r"(?m)^\w+", text))
            spec.write_text(re.sub(rf"(?m)^({keys}):.*", "", spec.read_text()) + text)
        for command in re.findall(r"(?m)^nhpgrid (.*)", text):
            result = cli(*shlex.split(command))
            assert result.status == 0, command + result.out + result.err


def instead_of_the_page(operation, *_):
    """The surgery is done with the very readings of the practice before it."""
    if operation.log.name == "practice.jsonl":
        while operation.step.kind != "done":
            operation.answer(**operation.would_read)
        return
    for line in operation.log.with_name("practice.jsonl").read_text().splitlines()[1:]:
        operation.answer(**json.loads(line)["answer"]["readings"])


def test_the_readme_gives_the_report_that_it_names(tmp_path, monkeypatch, cli):
    """.ci/readme-install runs the whole line, and the README's second way to install."""
    (line,) = blocks("README.md", "sh")[0].splitlines()
    monkeypatch.chdir(tmp_path)
    shutil.copytree(MACAQUE, "examples/macaque")
    assert cli(*shlex.split(line.rpartition("bin/nhpgrid ")[2]), "--strict").status == 0
    assert Path(re.search(r"`(\S+\.html)`", (ROOT / "README.md").read_text())[1]).exists()


def test_the_walk_through(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    ct = nibabel.load(MACAQUE / "ct.nii.gz")
    save_all(Path("scanner/CT"), slices(ct.get_fdata().astype("i2"), affine=ct.affine))
    monkeypatch.setattr("nhpgrid.surgery.operation.page.server.run_page", instead_of_the_page)
    follow("docs/walkthrough.md", cli)
    follow("docs/probing.md", cli)
    assert cli("check", "from-scanner/spec.yaml").status == 0
    named = re.findall(r"`(\S+\.html)`", (ROOT / "docs/walkthrough.md").read_text())
    assert len(named) == 4
    assert [page for page in named if not Path(page).exists()] == []
    assert list(Planned(Path("my-animal/results/my-animal")).record["moves"]) == ["20"]
    exported = {row["name"] for row in read_tsv(Path("sub-01_electrodes.tsv"))}
    assert exported == {str(number) for number in range(1, 32)} - {"20"}


def test_help_lists_the_commands_by_when_they_are_used(cli):
    listed = re.findall(r"(?m)^(\w[\w ]+):$|^  (\w+)  +\w", cli("--help").out.split("Options:")[1])
    words = [stage or command for stage, command in listed]
    assert words[:5] == ["Planning", "init", "check", "landmarks", "plan"]
    assert words[words.index("After surgery") + 1] == "locate"
    assert set(COMMANDS) <= set(words)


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
    assert [word for word in FLAGS if f"## `{word}`" not in page("flags.md")] == []
    entries = page("flags.md").split("\n## `")[1:]
    assert [entry.split("`")[0] for entry in entries if "what to do" not in entry.lower()] == []
    assert [
        n
        for n, v in vars(limits).items()
        if n.startswith("MAX_") and f"{v:,.0f}" not in page("limits.md")
    ] == []
    text = "".join(
        page(f"{n}.md") for n in ("spec", "coverage", "stereotax", "template", "guide", "implant")
    )
    keys = set(re.findall(r'"([a-z_0-9]+)": \{\n', (ROOT / "schemas/spec.schema.json").read_text()))
    assert {
        key for key in keys - {"properties", "items"} if not re.search(rf"\b{key}\b", text)
    } == set()


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name}: {file}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {file}#{anchor}"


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
