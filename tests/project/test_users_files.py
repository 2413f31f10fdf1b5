"""No file is replaced or removed unless nhpgrid wrote it or the user named it."""

import json
import shutil
from pathlib import Path

import pytest
from heads import example_spec, planned, read_tsv, write_spec

import nhpgrid


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", ["skull.ply", "positions.txt", "stereotax.tsv", "plan.json"])
def test_a_folder_of_the_users_own(tmp_path, refused, name):
    spec, folder = write_spec(tmp_path, example_spec(), subject="m"), tmp_path / "m"
    folder.mkdir()
    (folder / name).write_text("{}")
    refused(["plan", spec, "-o", tmp_path, "--no-report"], folder / name, "Move")
    assert contents(folder) == {folder / name: b"{}"}


def test_the_users_report_is_neither_removed_nor_replaced(tmp_path, refused):
    folder = tmp_path / "results/synthetic-macaque"
    folder.mkdir(parents=True)
    (folder / "report.html").write_text("mine")
    for _ in range(2):
        planned(tmp_path, example_spec())
    refused(["plan", tmp_path / "spec.yaml"], "report.html")
    assert (folder / "report.html").read_text("utf-8") == "mine"


def test_a_result_that_the_user_changed_is_kept(tmp_path):
    folder = planned(tmp_path, example_spec()).folder
    for text in ("first", "second"):
        (folder / "checks.tsv").write_text(text)
        warnings = nhpgrid.plan(tmp_path / "spec.yaml", report=False).warnings
        assert "checks.tsv was changed" in warnings[-1]
    kept = [
        (folder / name).read_text("utf-8") for name in ("edited-checks.tsv", "edited-2-checks.tsv")
    ]
    assert kept == ["first", "second"]


def test_sheets_of_an_earlier_plan_are_set_aside(tmp_path, cli):
    folder = planned(tmp_path, example_spec(), layout="midline").folder
    names = ["sheet (1).pdf", "sheet.html", "settings.csv"]
    for name in names:
        assert cli("stereotax", folder, "-o", folder / name).status == 0
    (folder / "paper.pdf").write_bytes(b"%PDF-1.4 mine")
    before = contents(folder)
    planned(tmp_path, example_spec(), layout="midline")
    assert contents(folder) == before, "the same plan again changes nothing"
    result = cli("plan", write_spec(tmp_path, example_spec()), "--no-report")
    for name in names:
        assert not (folder / name).exists() and name in result.err
        assert (folder / f"outdated-{name}").read_bytes() == before[folder / name]
    assert (folder / "paper.pdf").exists()


@pytest.mark.parametrize("name", ["sub-1_coordsystem.json", "sub-1_CoordSystem.json"])
def test_a_bids_sidecar_that_is_not_ours(tmp_path, macaque, cli, refused, name):
    command = ["convert", macaque.folder, tmp_path / "sub-1_electrodes.tsv"]
    assert [cli(*command).status, cli(*command, "--out-units", "mm").status] == [0, 0]
    sidecar = (tmp_path / "sub-1_coordsystem.json").rename(tmp_path / name)
    sidecar.write_text(
        json.dumps(json.loads(sidecar.read_text("utf-8")) | {"IntendedFor": "t1.nii"})
    )
    before = contents(tmp_path)
    assert name.lower() in refused(command).err.lower()
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("compare cap.csv cap.csv", "cap-comparison.tsv"),
        ("compare cap.csv cap.csv", "cap-comparison.html"),
        ("register cap.csv", "cap-MNI-FinalRegistered.sxyz"),
        ("register cap.csv", "cap-GoodnessOfRegistrationInfo.txt"),
        ("landmarks a.yaml", "results/a/landmarks.html"),
        ("plan a.yaml b.yaml --no-report", "results/cohort.tsv"),
    ],
)
def test_files_whose_names_nhpgrid_chooses(tmp_path, monkeypatch, cli, refused, command, name):
    monkeypatch.chdir(tmp_path)
    cli("convert", "10-20", "cap.csv")
    for subject in "ab":
        write_spec(tmp_path, example_spec(), f"{subject}.yaml", subject=subject)
    Path(name).parent.mkdir(exist_ok=True, parents=True)
    Path(name).write_text("mine")
    refused(command.split(), Path(name).name)
    assert Path(name).read_text("utf-8") == "mine"
    Path(name).unlink()
    assert [cli(*command.split()).status for _ in range(2)] == [0, 0], "its own are replaced"


@pytest.mark.parametrize("name", ["checks.tsv", "stereotax.tsv"])
def test_a_file_that_is_open_on_windows(tmp_path, macaque, monkeypatch, cli, refused, name):
    folder = shutil.copytree(macaque.folder, tmp_path / "results/synthetic-macaque")
    before, replace, unlink = contents(folder), Path.replace, Path.unlink

    def unless_open(path):
        if path == folder / name:
            raise PermissionError(13, "The file is being used by another process")
        return path

    monkeypatch.setattr(Path, "replace", lambda path, to: replace(path, unless_open(to)))
    monkeypatch.setattr(Path, "unlink", lambda path, **more: unlink(unless_open(path), **more))
    spec = write_spec(tmp_path, example_spec(), layout="midline", frame="auto")
    refused(["plan", spec, "--no-report"], folder / name, "open in another program")
    assert contents(folder) == before
    spec.unlink()
    assert cli("stereotax", folder).rows == read_tsv(folder / "stereotax.tsv")
