"""The spec's meaning, the result folder and the cache."""

import hashlib
import json
import runpy
import shutil

import jsonschema
import nibabel
import numpy as np
import pytest
import trimesh
import yaml
from heads import HUMAN, MACAQUE, ROOT, Planned, apart, example_spec, planned, write_spec

import nhpgrid

schema_texts = runpy.run_path(str(ROOT / "scripts/schema_files.py"))["schema_texts"]


def test_positions_txt_has_the_documented_columns(macaque):
    assert " ".join(macaque.rows[0]) == (
        "name x y z normal_x normal_y normal_z ap ml brain_x brain_y brain_z thickness flags frame"
    )
    assert not any(macaque.flags.values())
    # The holes are sound, but at one pivot height the arm cannot aim at these two.
    flagged = {name: list(flags) for name, flags in macaque.record["flags"].items()}
    assert flagged == {"19": ["unreachable"], "20": ["unreachable"]}
    assert not macaque.warnings


def test_the_toolboxs_list_is_in_its_axes(macaque):
    header, *lines = (macaque.folder / "positionList_ISI.txt").read_text("utf-8").splitlines()
    assert header == "Number   Name   brainX   brainY   brainZ   skullX   skullY   skullZ"
    nose, left, up = np.array([line.split()[5:] for line in lines], float).T
    assert np.allclose(np.c_[-left, nose, up], macaque.points, atol=1e-4)


def test_sites_are_on_the_surfaces_that_are_written(macaque):
    for name, points in (("skull", macaque.points), ("brain", macaque.brain)):
        triangles = trimesh.load(macaque.folder / f"{name}.ply").triangles
        for point in points[::6]:
            near = triangles[apart(triangles[:, 0], point) < 2]
            closest = trimesh.triangles.closest_point(near, np.tile(point, (len(near), 1)))
            assert apart(closest, point).min() < 0.001


def test_the_record_holds_hashes_and_no_absolute_path(macaque):
    expected = hashlib.sha256((MACAQUE / "ct.nii.gz").read_bytes()).hexdigest()
    assert macaque.record["input_hashes"]["ct.nii.gz"] == expected
    assert sorted(path.name for path in macaque.folder.iterdir()) == sorted(macaque.record["files"])
    assert str(ROOT) not in json.dumps(macaque.record)


def test_the_same_bytes_from_anywhere_and_none_from_an_earlier_plans_cache(tmp_path):
    def written(name, cache, changed):
        shutil.copytree(MACAQUE, tmp_path / name, ignore=shutil.ignore_patterns("results"))
        spec = tmp_path / name / "spec.yaml"
        if changed:
            text = spec.read_text("utf-8").replace("hole_depth: 1", "hole_depth: 2")
            spec.write_text(text + "keep_out: [{at: [0.8, 0], diameter: 14}]", "utf-8")
        folder = nhpgrid.plan(spec, cache=cache).folder
        return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}

    written("earlier", True, False)
    cached, fresh = written("a", True, True), written("ü b", False, True)
    assert [name for name in cached | fresh if cached.get(name) != fresh.get(name)] == []


def test_a_new_plan_keeps_the_users_files_and_drops_its_own_stale_ones(tmp_path):
    first = planned(tmp_path, example_spec(), report=True, layout="midline")
    for name in ("notes.txt", "figures/mine.png"):
        (first.folder / name).write_text("mine")
    second = planned(tmp_path, example_spec(), anatomy={"brain": MACAQUE / "brain_mask.nii.gz"})
    left = {path.relative_to(second.folder).as_posix() for path in second.folder.rglob("*.*")}
    assert left == {*second.record["files"], "notes.txt", "figures/mine.png"}
    assert not left & {"skull.ply", "report.html"}


def test_an_input_in_the_result_folder_is_not_overwritten(tmp_path, refused):
    folder = planned(tmp_path, example_spec()).folder
    spec = write_spec(
        tmp_path, example_spec(), layout={"base": folder / "layout.yaml", "drop": [1]}
    )
    refused(["plan", spec, "--no-report"], "layout.yaml", "would overwrite")


def test_a_folder_given_as_input_keeps_its_positions(tmp_path, refused):
    folder = planned(tmp_path, example_spec()).folder
    table = folder / "positions.txt"
    before = table.read_bytes()
    for given in (folder, folder / "plan.json"):
        refused(["stereotax", given, "-o", table], "one of the inputs")
        refused(["convert", given, table], "one of the inputs")
    assert table.read_bytes() == before


def test_the_cache_is_used_keyed_and_repaired(tmp_path, monkeypatch):
    monkeypatch.setenv("NHPGRID_CACHE", str(tmp_path / "cache"))
    spec = example_spec()
    nhpgrid.plan(write_spec(tmp_path, spec), report=False, cache=False)
    assert not (tmp_path / "cache").exists()
    first = planned(tmp_path, spec)
    with monkeypatch.context() as patch:
        patch.setattr("nhpgrid.subject.scan_files.read_volume", None)
        assert len(planned(tmp_path, spec, layout="midline").names) == 7
    brain, skull = sorted((tmp_path / "cache").iterdir())
    whole = skull.read_bytes()
    brain.write_bytes(b"")
    skull.write_bytes(whole[:5000] + bytes([whole[5000] ^ 1]) + whole[5001:])
    assert planned(tmp_path, spec).rows == first.rows
    assert skull.read_bytes() == whole
    spec["anatomy"]["skull"]["threshold"] = 1100
    assert (planned(tmp_path, spec).thickness < first.thickness - 0.2).all()


def test_a_changed_file_of_the_same_name_is_not_taken_from_the_cache(tmp_path):
    image = nibabel.load(MACAQUE / "brain_mask.nii.gz")
    tops = []
    for lift in (0, 1):
        affine = image.affine + np.outer([0, 0, lift, 0], [0, 0, 0, 1])
        nibabel.Nifti1Image(image.dataobj, affine).to_filename(tmp_path / "mask.nii")
        tops.append(
            planned(tmp_path, example_spec(), anatomy={"brain": "mask.nii"}).points[:, 2].max()
        )
    assert tops[1] - tops[0] == pytest.approx(1, abs=0.1)


def plan_text(folder, text, encoding="utf-8"):
    spec = example_spec()
    base = yaml.safe_dump({key: spec[key] for key in ("anatomy", "landmarks")})
    (folder / "spec.yaml").write_bytes((base + text).replace("\n", "\r\n").encode(encoding))
    return Planned(nhpgrid.plan(folder / "spec.yaml", report=False).folder)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_scalars_keep_their_meaning(tmp_path, encoding):
    text = (
        "subject: {id: 007}\nlayout:\n  electrodes: "
        "{NO: [5e-1, 1e-3], 1: [.25, 0], é: [0.75, 0], =A1: [0.5, 1]}\n"
    )
    plan = plan_text(tmp_path, text, encoding)
    assert plan.folder.name == "007"
    assert plan.names == ["NO", "1", "é", "'=A1"]
    assert (plan.ap[0], plan.ml[0]) == (0.5, 0.001)


@pytest.mark.parametrize(
    "rows",
    [
        "[0,0, 1,2, 0,1]",
        '["0,0", "1,2", "0,1"]',
        "[[0, 0], [1, 2], [0, 1]]",
        "\n    - 0,0\n    - 1,2\n    - 0, 1",
    ],
)
def test_shorthand_however_it_is_typed(tmp_path, rows):
    plan = plan_text(tmp_path, f"subject: s\nlayout:\n  shorthand: {rows}\n")
    assert list(zip(plan.ap, plan.ml, strict=True)) == [(0.5, 0), (0.5, -0.5), (0.5, 0.5), (1, 0)]


def test_select_drop_rename_and_add(tmp_path):
    layout = {
        "base": "10-20",
        "select": ["C4", "Cz", "C3"],
        "drop": "Cz",
        "rename": {"C3": "L"},
        "add": {"X": [0.3, 0]},
    }
    plan = planned(tmp_path, example_spec(), layout=layout)
    assert dict(zip(plan.names, plan.ml, strict=True)) == {"C4": 0.5, "L": -0.5, "X": 0}


def test_the_resolved_spec_plans_the_same(tmp_path, macaque):
    shutil.copytree(MACAQUE, tmp_path, dirs_exist_ok=True)
    assert planned(tmp_path, macaque.record["spec"]).rows == macaque.rows


def test_schemas_are_those_of_the_models():
    assert {p.name: p.read_text("utf-8") for p in (ROOT / "schemas").iterdir()} == schema_texts()


@pytest.mark.parametrize(
    ("schema", "pattern"),
    [
        ("spec", "examples/*/spec.yaml"),
        ("spec", "tests/fixtures/*/spec.yaml"),
        ("layout", "layouts/*.yaml"),
        ("rig", "tests/fixtures/*/rig.yaml"),
    ],
)
def test_files_fit_their_schemas(schema, pattern):
    validator = jsonschema.Draft202012Validator(json.loads(schema_texts()[f"{schema}.schema.json"]))
    documents = [yaml.safe_load(path.read_text("utf-8")) for path in ROOT.glob(pattern)]
    assert documents
    for document in documents:
        validator.validate(document)
        assert not validator.is_valid(document | {"misspelt": 1})


@pytest.mark.parametrize("example", [MACAQUE, HUMAN])
def test_init_makes_the_examples_that_are_kept(tmp_path, example, cli):
    assert cli("init", tmp_path, "--example", example.name).status == 0
    made, kept = (
        Planned(nhpgrid.plan(f / "spec.yaml", tmp_path / n, report=False).folder)
        for n, f in (("a", tmp_path), ("b", example))
    )
    assert apart(made.points, kept.points).max() < 0.01
    assert made.record["spec"] == kept.record["spec"]


def test_init_replaces_nothing_and_its_blank_spec_works(tmp_path, cli, refused):
    assert cli("init", tmp_path).status == 0
    refused(["init", tmp_path, "--example", "macaque"], "spec.yaml", "exists already")
    refused(["check", tmp_path / "spec.yaml"], "brain_mask.nii.gz", "does not exist")
    for name in ("brain_mask.nii.gz", "ct.nii.gz"):
        shutil.copy(MACAQUE / name, tmp_path)
    assert "ok (my-animal, 31 electrodes)" in cli("check", tmp_path / "spec.yaml").out
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("marks.yaml", "landmarks:\n  tf: [0, -22.5, 5.5]\n  fp: [0, 49, 23]\n"),
        ("marks.csv", "label,x,y,z\nFP,0,49,23\nTF,0,-22.5,5.5\n"),
        (
            "marks.fcsv",
            "# CoordinateSystem = LPS\n1,0,22.5,5.5,0,0,0,1,1,1,0,TF,,\n"
            "2,0,-49,23,0,0,0,1,1,1,0,FP,,\n",
        ),
    ],
)
def test_landmarks_from_a_file(tmp_path, macaque, name, text):
    (tmp_path / name).write_text(text)
    assert planned(tmp_path, example_spec(), landmarks=name).rows == macaque.rows
