"""The manual's reference is current and complete, and its links and examples work."""

import re
import runpy

import pytest
import yaml
from heads import ROOT, example_spec, write_spec

import nhpgrid
from nhpgrid.core import limits
from nhpgrid.project.spec import read_spec
from nhpgrid.sites.methods.flags import FLAGS
from nhpgrid.surgery.arm.rig_choice import read_rig

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text_of(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["commands", "spec"])
def test_a_generated_page_is_current(name):
    make = runpy.run_path(str(ROOT / "scripts/reference.py"))[f"{name}_page"]
    assert text_of(f"{name}.md") == make(), "run: python scripts/regenerate.py reference"


def test_every_key_of_the_schemas_is_in_the_page_of_the_spec():
    schemas = "".join(
        (ROOT / f"schemas/{name}.schema.json").read_text(encoding="utf-8")
        for name in ("spec", "rig", "layout")
    )
    keys = set(re.findall(r'"([a-z_0-9]+)": \{\n', schemas)) - {"properties", "items"}
    page = text_of("spec.md")
    assert len(keys) > 100
    assert [key for key in keys if f"`{key}`" not in page and f"## {key}\n" not in page] == []


def test_every_function_flag_and_limit_is_in_the_manual():
    assert [name for name in nhpgrid.__all__ if f"`{name}" not in text_of("python.md")] == []
    entries = dict(re.findall(r"(?s)## `(\w+)`\n(.*?)(?=\n## |$)", text_of("flags.md")))
    assert set(entries) == {*FLAGS, "no_sleeve", "loose"}
    assert [flag for flag, entry in entries.items() if "What to do" not in entry] == []
    stated = re.findall(r"\d[\d,]*\d", text_of("limits.md"))
    sizes = {name: value for name, value in vars(limits).items() if name.startswith("MAX_")}
    assert [name for name, value in sizes.items() if f"{value:,.0f}" not in stated] == []


@pytest.mark.parametrize("page", ["spec.md", "manipulator.md"])
def test_the_examples_of_specs_and_rigs_are_valid(page, tmp_path):
    examples = re.findall(r"(?s)```yaml\n(.*?)```", text_of(page))
    assert examples
    for text in examples:
        keys = yaml.safe_load(text)
        if "arms" in keys:
            (tmp_path / "rig.yaml").write_text(text, encoding="utf-8")
            assert list(read_rig(tmp_path / "rig.yaml").arms) == list(keys["arms"])
        else:
            spec = read_spec(write_spec(tmp_path, example_spec(), **keys)).spec
            assert all(getattr(spec, key) for key in keys)


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere_and_every_page_and_picture_has_one():
    linked = set()
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / file if file else page).resolve()
            assert target.exists(), f"{page.name}: {file}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {file}#{anchor}"
            linked.add(target)
    files = {path.resolve() for path in (ROOT / "docs").rglob("*") if path.is_file()}
    assert files - linked == set()
