"""The README and the manual's four lead pages, followed word for word as a new user would."""

import json
import re
import shlex
import shutil
from pathlib import Path

import nibabel
import pytest
from heads import MACAQUE, ROOT, Planned, read_tsv
from volume_files import save_all, slices

LEAD_PAGES = ("plan", "prepare", "operate", "after-surgery")
SPEC = Path("my-animal/spec.yaml")
RESULTS = Path("my-animal/results/my-animal")
THE_CT = "--ct demo/ct.nii.gz"
THE_T1 = "--t1 demo/t1.nii.gz --template demo/synthetic_template"


def stored_example(*_):
    """Making it is slow, and a test of `init` shows that these files give the same plan."""
    files = (path for path in MACAQUE.rglob("*") if path.is_file())
    return {path.relative_to(MACAQUE).as_posix(): path.read_bytes() for path in files}


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page):
    """The language and the text of each block of code."""
    return re.findall(r"(?s)```(\w+)\n(.*?)```", text_of(page))


@pytest.fixture(autouse=True)
def _new_user(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("nhpgrid.examples.catalogue.example_files", stored_example)
    monkeypatch.setattr("nhpgrid.surgery.operation.page.server.run_page", instead_of_the_page)


def instead_of_the_page(operation, *_):
    """The surgery is done with the very readings of the practice. The dry run is only begun."""
    if operation.log.name == "practice.jsonl":
        while operation.step.kind != "done":
            operation.answer(**operation.would_read)
        return
    assert operation.step.name == "plan", "an earlier log was taken for this surgery"
    lines = (RESULTS / "practice.jsonl").read_text(encoding="utf-8").splitlines()[1:]
    for line in lines if operation.log.name == "operation.jsonl" else lines[:5]:
        operation.answer(**json.loads(line)["answer"]["readings"])


def paste_into_the_spec(lines):
    """In place of the spec's sections with the same names."""
    keys = "|".join(re.findall(r"(?m)^\w+", lines))
    kept = re.sub(rf"(?m)^({keys}):.*\n( .*\n)*", "", SPEC.read_text(encoding="utf-8"))
    SPEC.write_text(kept + lines, encoding="utf-8")


def follow(cli, scans=THE_CT):
    """Each command of the four pages with its result, in order.

    To save time, only the last plan draws its report, which would replace the earlier ones.
    """
    steps = [block for page in LEAD_PAGES for block in blocks(f"docs/{page}.md")]
    plans_left, done = sum(text.count("nhpgrid plan ") for _, text in steps), []
    for language, text in steps:
        if language == "yaml":
            paste_into_the_spec(text)
        for line in re.findall(r"(?m)^nhpgrid (.*)", text.replace(THE_CT, scans)):
            command, *arguments = shlex.split(line)
            if command == "plan" and (plans_left := plans_left - 1):
                arguments.append("--no-report")
            done.append((command, cli(command, *arguments)))
    return done


def failed(done):
    return {command: result.err for command, result in done if result.status}


def test_the_four_pages(cli, pieces_only):
    done = follow(cli)
    assert failed(done) == {}
    first_plan, *later_plans = (result.out for command, result in done if command == "plan")
    assert "keep_out (26, 28)" in first_plan
    assert all("none flagged" in summary for summary in later_plans)
    assert sorted(Planned(RESULTS).record["moves"]) == ["26", "28"]

    pages = "".join(text_of(f"docs/{page}.md") for page in LEAD_PAGES)
    named = set(re.findall(r"`([\w-]+/[\w/.-]+)`", pages))
    assert len(named) >= 8
    assert [path for path in named if not Path(path).exists()] == []

    settings = read_tsv(RESULTS / "stereotax.tsv")
    assert {row["flags"] for row in settings} == {"ok"}
    assert {row["zero_on"] for row in settings} - {"n/a"}, "the sheet is zeroed on marks"
    assert {row["outcome"] for row in read_tsv(RESULTS / "operation-drilled.tsv")} == {"done"}
    exported = {row["name"] for row in read_tsv(Path("sub-01_electrodes.tsv"))}
    assert exported == {str(number) for number in range(1, 32)} - {"20"}

    # The way on paper, for a head that sits 0.5 mm higher than planned.
    rows = [
        f"{row['name']}\t{row['ml']}\t{row['ap']}\t{float(row['expected_dv']) + 0.5}\n"
        for row in read_tsv(RESULTS / "probes.tsv")
    ]
    Path("touched.tsv").write_text("name\tml\tap\tdv\n" + "".join(rows), encoding="utf-8")
    (command,) = (text for language, text in blocks("docs/manipulator.md") if language == "sh")
    result = cli(*shlex.split(command)[1:], "--strict")
    assert result.status == 0, result.err


@pytest.mark.long
def test_the_four_pages_with_only_a_t1(cli):
    """The first page says that `guide` and `locate` need a CT. `convert` needs `locate`'s files."""
    done = follow(cli, THE_T1)
    assert [command for command, result in done if result.status] == ["guide", "locate", "convert"]
    assert all("CT" in failed(done)[command] for command in ("guide", "locate"))
    assert {row["flags"] for row in read_tsv(RESULTS / "positions.txt")} == {"unchecked"}
    assert (RESULTS / "operation-record.html").exists()


@pytest.mark.long
def test_the_four_pages_with_a_dicom_folder_and_a_t1(cli):
    ct = nibabel.load(MACAQUE / "ct.nii.gz")
    save_all(Path("scanner/CT"), slices(ct.get_fdata().astype("i2"), affine=ct.affine))
    assert failed(follow(cli, f"--ct scanner/CT {THE_T1}")) == {}
    assert (RESULTS / "guide/practice-skull.stl").exists()
    assert all(row["region"] != "n/a" for row in read_tsv(RESULTS / "checks.tsv"))


def test_the_readme_names_the_folder_that_its_plan_writes(cli):
    """.ci/readme-install runs the whole line with its report, and the second way to install."""
    (line,) = blocks("README.md")[0][1].splitlines()
    shutil.copytree(MACAQUE, "examples/macaque")
    command = shlex.split(line.rpartition("bin/nhpgrid ")[2])
    assert cli(*command, "--strict", "--no-report").status == 0
    report = Path(re.search(r"`(\S+/report\.html)`", text_of("README.md"))[1])
    assert report.with_name("plan.json").exists()


def test_the_python_example_runs(capsys):
    exec(blocks("docs/python.md")[0][1], {})
    assert len(capsys.readouterr().out.splitlines()) >= 31
