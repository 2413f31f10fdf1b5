"""Everything that release 1.0.0 offered is still there. Additions pass; removals and changes fail.

`fixtures/release_1_0.json` is what `describe` found in release 1.0.0 itself (commit 9608efe).
Never edit it to make a test pass. To hold more, extend `describe`, unpack that commit into a
folder OLD, and run this from the project's root:

    PYTHONPATH=OLD python tests/test_release_1_0.py tests/fixtures/release_1_0.json
"""

import inspect
import io
import json
import shutil
import sys
from contextlib import redirect_stdout, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
import trimesh
import yaml
from arms import GOOD_POSES, touches_file
from heads import HUMAN, ROOT, example_spec, planned, shell_head, write_spec
from typer.main import get_command

import nhpgrid
from nhpgrid.cli.main import app, main

STORED = ROOT / "tests/fixtures/release_1_0.json"
V1 = ROOT / "tests/fixtures/v1"
PACKAGE = Path(nhpgrid.__file__).parent
# The keys under these are the user's names for files and electrodes, or are held as spec keys.
NOT_KEYS = ("spec", "input_hashes", "flags")
MEASURED_HEAD = """name x y z
Nz 0 90 0
Iz 0 -90 0
LPA -75 0 0
RPA 75 0 0
Cz 0 0 95
Fz 0 60 70
Pz 0 -60 70
C3 -55 0 70
C4 55 0 70
"""


def describe(folder):
    """The public names of the nhpgrid that is imported, found by using it in an empty folder."""
    results = run_every_function(folder)
    records = folder.rglob("plan.json")
    return {
        "names": sorted(nhpgrid.__all__),
        "functions": {name: arguments(getattr(nhpgrid, name)) for name in results},
        "fields": {name: fields(result) for name, result in (results | parts(results)).items()},
        "commands": commands(),
        "spec_keys": {
            path.name: sorted(set(schema_keys(schema := read_json(path), schema)))
            for path in sorted((PACKAGE.parent / "schemas").glob("*.json"))
        },
        "plan_keys": sorted({key for path in records for key in record_keys(read_json(path))}),
        "flag_words": flag_words(),
        "layouts": sorted(path.stem for path in (PACKAGE.parent / "layouts").glob("*.yaml")),
        "columns": written_columns(folder / "out") | printed_columns(folder),
    }


def read_json(path):
    return json.loads(path.read_text("utf-8"))


def run_every_function(folder):
    """On coarse meshes, with the spec entries that make each table and each key of plan.json."""
    out = folder / "out"
    shutil.copytree(V1, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("results"))
    x = trimesh.load(V1 / "brain.ply", process=False).vertices[:, 0]
    np.savetxt(folder / "halves.txt", 1 + (x > 0), "%d")
    (folder / "names.txt").write_text("1 left\n2 right\n")
    np.save(folder / "field.npy", np.random.default_rng(0).normal(size=(5, len(x))))
    ball = yaml.safe_load((V1 / "spec.yaml").read_text("utf-8"))
    coverage = ball["coverage"] | {
        "atlases": {"halves": {"path": "halves.txt", "names": "names.txt"}},
        "targets": "left",
        "sensitivity": {"lead_field": "field.npy"},
    }
    aligned = shell_head(folder, voxel=1.0)["anatomy"]
    aligned["skull"]["align"] = True
    specs = [
        write_spec(folder, ball, "ball.yaml", subject="ball", coverage=coverage),
        write_spec(folder, ball, "aligned.yaml", subject="aligned", anatomy=aligned),
    ]
    cohort = nhpgrid.plan_cohort(specs, out, report=False)
    assert not cohort.failures, [str(error) for error in cohort.failures.values()]
    scalp = planned(folder / "scalp", example_spec(HUMAN), layout="10-20", coverage=None).folder
    cap, positions = out / "cap.tsv", V1 / "turned/results/turned/positions.txt"
    for name in ("cap.csv", "cap.ced", "bids_electrodes.tsv"):
        nhpgrid.convert(scalp, out / name)
    (folder / "head.tsv").write_text(MEASURED_HEAD)
    return {
        "init": nhpgrid.init(folder / "new"),
        "check": nhpgrid.check(specs[0]),
        "plan": nhpgrid.plan(folder / "turned/spec.yaml", report=False),
        "plan_cohort": cohort,
        "suggest_landmarks": nhpgrid.suggest_landmarks(specs[0], out / "landmarks.html"),
        "convert": nhpgrid.convert(scalp, cap),
        "stereotax_settings": nhpgrid.stereotax_settings(positions, out=out / "settings.csv"),
        "calibrate": nhpgrid.calibrate(touches_file(folder, GOOD_POSES), folder / "fitted.yaml"),
        "register": nhpgrid.register(folder / "head.tsv", out=out),
        "average": nhpgrid.average([folder / "head.tsv"]),
        "match": nhpgrid.match(cap, "10-20", out=out / "match.tsv"),
        "compare": nhpgrid.compare(positions, positions, out=out),
    }


def parts(results):
    """The public values that are not themselves a function's result."""
    return {
        "plan.sites": results["plan"].sites,
        "plan.settings[0]": results["plan"].settings[0],
        "plan_cohort.plans[0]": results["plan_cohort"].plans[0],
        "stereotax_settings.settings[0]": results["stereotax_settings"].settings[0],
        "match.equivalents[0]": results["match"].equivalents[0],
        "NhpgridError": nhpgrid.NhpgridError(cause="Cause.", mend="Fix.", file="a.txt", line=1),
    }


def arguments(function):
    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return "a function" if callable(value) else repr(value)

    return [
        f"{each.name}: {each.kind.description}, {default(each.default)}"
        for each in inspect.signature(function).parameters.values()
    ]


def fields(result):
    """Each field with the kind of its value. Properties count, and methods do not."""
    kinds = (Path, np.ndarray, str, bool, int, float, tuple, list, dict)
    computed = inspect.getmembers(type(result), lambda member: isinstance(member, property))
    values = {name: getattr(result, name) for name in [*vars(result), *dict(computed)]}
    return [
        f"{name}: {next((k.__name__ for k in kinds if isinstance(value, k)), 'object')}"
        for name, value in values.items()
        if not name.startswith("_")
    ]


def commands():
    def takes(parameter):
        if getattr(parameter, "is_flag", False):
            return "a switch"
        count = "many" if parameter.nargs == -1 else parameter.nargs
        return f"takes {count}, {'required' if parameter.required else parameter.default}"

    def of(command):
        found = {"arguments": [], "options": []}
        for each in command.params:
            if each.param_type_name == "argument":
                found["arguments"].append(takes(each))
            else:
                names = each.opts + each.secondary_opts
                found["options"] += [f"{name}: {takes(each)}" for name in names]
        return found

    program = get_command(app)
    context = program.context_class(program, **program.context_settings)
    found = {
        name: of(program.get_command(context, name)) for name in program.list_commands(context)
    }
    found["nhpgrid"] = of(program)
    found["nhpgrid"]["options"] += context.help_option_names
    return found


def schema_keys(node, schema, path=""):
    """Each key's path, and each word that a key accepts, such as `projection = normal`."""
    if not isinstance(node, dict):
        return
    if "$ref" in node:
        yield from schema_keys(schema["$defs"][node["$ref"].split("/")[-1]], schema, path)
    for word in node.get("enum", [node["const"]] if "const" in node else []):
        yield f"{path} = {word}"
    for name, child in node.get("properties", {}).items():
        yield (key := f"{path}.{name}".lstrip("."))
        yield from schema_keys(child, schema, key)
    for child in [*node.get("anyOf", []), *node.get("oneOf", []), node.get("items")]:
        yield from schema_keys(child, schema, path)
    for child in [node.get("additionalProperties"), *node.get("patternProperties", {}).values()]:
        yield from schema_keys(child, schema, f"{path}.NAME")


def record_keys(record, path=""):
    for name, value in record.items():
        yield path + name
        if isinstance(value, dict) and path + name not in NOT_KEYS:
            yield from record_keys(value, f"{path}{name}.")


def flag_words():
    """`FLAGS` is in different modules in the two releases, but planning has imported it."""
    modules = [module for name, module in sys.modules.items() if name.startswith("nhpgrid.")]
    return sorted(next(vars(module)["FLAGS"] for module in modules if "FLAGS" in vars(module)))


def written_columns(out):
    found = {}
    for path in sorted(out.rglob("*")):
        name = path.relative_to(out).as_posix()
        if name.endswith("GoodnessOfRegistrationInfo.txt"):  # two tables, after some sentences
            tables = [part for part in path.read_text("utf-8").split("\n\n") if "\t" in part]
            found |= {f"{name}, table {n}": header(text) for n, text in enumerate(tables, 1)}
        elif path.suffix in (".tsv", ".csv", ".txt", ".ced") and not name.startswith("aligned/"):
            found[name] = header(path.read_text("utf-8"))
    return found


def printed_columns(folder):
    cap, positions = folder / "out/cap.tsv", V1 / "turned/results/turned/positions.txt"
    found = {}
    for command in (
        ["convert", "default"],
        ["stereotax", positions],
        ["calibrate", folder / "touches.tsv", "-o", folder / "fitted_again.yaml"],
        ["average", folder / "head.tsv", "-o", folder / "mean.tsv"],
        ["match", cap, "--to", "10-20"],
        ["compare", positions, positions, "-o", folder],
    ):
        with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
            main([str(word) for word in command])
        found[f"nhpgrid {command[0]}"] = header(printed.getvalue())
    return found


def header(text):
    return text.splitlines()[0].replace(",", " ").split()


def missing(before, after):
    return [each for each in before if each not in after]


@pytest.fixture(scope="module")
def then():
    return read_json(STORED)


@pytest.fixture(scope="module")
def now(tmp_path_factory):
    return describe(tmp_path_factory.mktemp("release"))


@pytest.mark.parametrize("part", ["names", "plan_keys", "flag_words", "layouts"])
def test_every_name_is_kept(then, now, part):
    assert missing(then[part], now[part]) == []


@pytest.mark.parametrize("part", ["fields", "spec_keys"])
def test_every_result_field_and_spec_key_is_kept(then, now, part):
    for name, before in then[part].items():
        assert missing(before, now[part][name]) == [], name


def test_every_call_of_a_function_means_what_it_did(then, now):
    for name, before in then["functions"].items():
        after = now["functions"][name]
        by_position = [each for each in before if "keyword-only" not in each]
        assert after[: len(by_position)] == by_position, name
        assert [each for each in after if each in before] == before, name
        assert [each for each in missing(after, before) if each.endswith("required")] == [], name


def test_every_command_line_means_what_it_did(then, now):
    for name, before in then["commands"].items():
        after = now["commands"][name]
        assert after["arguments"][: len(before["arguments"])] == before["arguments"], name
        assert missing(before["options"], after["options"]) == [], name
        added = after["arguments"][len(before["arguments"]) :]
        added += missing(after["options"], before["options"])
        assert [each for each in added if each.endswith("required")] == [], name


def test_every_table_begins_with_the_columns_that_it_had(then, now):
    for name, before in then["columns"].items():
        assert now["columns"][name][: len(before)] == before, name


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        found = describe(Path(scratch))
    Path(sys.argv[1]).write_text(json.dumps(found, indent=1) + "\n", "utf-8")
