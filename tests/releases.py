"""Using nhpgrid as the users of each release did, and listing the public names that they meet.

`fixtures/release_1_0.json` and the files beside it are what `describe` found in each release
itself: 1.0.0 is commit 9608efe, and 1.1.0 is dd3d68c. Never edit them to make a test pass. To
list the names of a release, unpack it into a folder OLD, and run this from the project's root:

    PYTHONPATH=OLD python tests/releases.py 1.1 tests/fixtures/release_1_1.json

For a new release, store its files in a new folder in `fixtures/`, and add it to `USES`.
"""

import inspect
import io
import json
import re
import shutil
import sys
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import trimesh
import yaml
from arms import GOOD_POSES, chain, touches_file
from heads import HUMAN, MACAQUE, ROOT, example_spec, planned, shell_head, write_spec
from matplotlib.figure import Figure
from typer.main import get_command

import nhpgrid
from nhpgrid.cli.main import app, main
from nhpgrid.core.solids import sphere

FIXTURES = ROOT / "tests/fixtures"
V1, V1_1, V1_2 = (FIXTURES / name for name in ("v1", "v1.1", "v1.2"))
PACKAGE = Path(nhpgrid.__file__).parent
FUNCTIONS = {
    "stereotax": "stereotax_settings",
    "landmarks": "suggest_landmarks",
    "plan": "plan_cohort",
}
# The keys under these are the user's names for files and electrodes, or are held as spec keys.
NOT_KEYS = {
    "spec", "input_hashes", "file_hashes", "flags", "sites", "moves", "touch_points", "probes",
    "screws", "template.sites", "options",
}  # fmt: skip
NOT_PUBLIC = {"operate.journal", "operate.situation", "operate.step.tour", "operate.step.replaces"}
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


@dataclass
class Run:
    status: int
    out: str
    err: str
    result: object
    """Of the function that the command called, or None."""

    @property
    def rows(self):
        header, *lines = (line.split("\t") for line in self.out.splitlines())
        return [dict(zip(header, line, strict=True)) for line in lines]


@dataclass
class Use:
    """What came of using nhpgrid in a folder."""

    out: Path
    """Every file in here was written by nhpgrid."""
    values: dict = field(default_factory=dict)
    """Results and their parts, by a name that begins with that of their function."""
    printed: dict = field(default_factory=dict)
    """Runs that print a table, by their command."""
    runs: dict = field(default_factory=dict)


def run(command, *words):
    """A command, in this process."""
    name, results = FUNCTIONS.get(command, command), [None]
    function = getattr(nhpgrid, name)

    def kept(*arguments, **options):
        results.append(function(*arguments, **options))
        return results[-1]

    with (
        patch.dict(vars(nhpgrid), {name: kept}),
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as err,
    ):
        try:
            main([command, *map(str, words)])
        except SystemExit as stop:
            status = stop.code or 0
    return Run(status, out.getvalue(), err.getvalue(), results[-1])


@contextmanager
def blank_pictures():
    """Only the names of the pictures and of the practice skull are promised, and they are slow."""
    save, blank = Figure.savefig, Figure(figsize=(0.2, 0.2))
    with ExitStack() as patches:
        saving = patch.object(Figure, "savefig", lambda _, *to, **how: save(blank, *to, **how))
        patches.enter_context(saving)
        with suppress(ImportError, AttributeError):  # release 1.1 has it in another module
            skull = patch("nhpgrid.surgery.guide.build.practice_skull", lambda *_: sphere(20))
            patches.enter_context(skull)
        yield


def rehearse(operation, until="done"):
    """The steps of a practice, up to the first one of the kind `until`."""
    steps = []
    while operation.step.kind not in (until, "done", "stop"):
        steps.append(operation.step)
        operation.answer(**operation.would_read)
    return steps


def use_1_0(folder):
    """On coarse meshes, with the spec entries that make each table and each key of plan.json."""
    out = folder / "out"
    shutil.copytree(V1, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("results"))
    x = trimesh.load(V1 / "brain.ply", process=False).vertices[:, 0]
    np.savetxt(folder / "halves.txt", 1 + (x > 0), "%d")
    (folder / "names.txt").write_text("1 left\n2 right\n", "utf-8")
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
    (folder / "head.tsv").write_text(MEASURED_HEAD, "utf-8")
    results = {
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
    parts = {
        "plan.sites": results["plan"].sites,
        "plan.settings[0]": results["plan"].settings[0],
        "plan_cohort.plans[0]": results["plan_cohort"].plans[0],
        "stereotax_settings.settings[0]": results["stereotax_settings"].settings[0],
        "match.equivalents[0]": results["match"].equivalents[0],
        "NhpgridError": nhpgrid.NhpgridError(cause="Cause.", mend="Fix.", file="a.txt", line=1),
    }
    tables = (
        ["convert", "default"],
        ["stereotax", positions],
        ["calibrate", folder / "touches.tsv", "-o", folder / "fitted_again.yaml"],
        ["average", folder / "head.tsv", "-o", folder / "mean.tsv"],
        ["match", cap, "--to", "10-20"],
        ["compare", positions, positions, "-o", folder],
    )
    return Use(out, results | parts, {words[0]: run(*words) for words in tables})


def every_command(folder, ct, out, *rig):
    """Each command that takes a result folder, except `operate`. `locate` runs if given a `ct`."""
    with blank_pictures():
        return {
            "convert": run("convert", folder),
            "convert to BIDS": run("convert", folder, out / "sub-1_electrodes.tsv"),
            "convert to the scan": run("convert", folder, out / "in_scan.fcsv", "--in-scan"),
            "match": run("match", folder, "--to", "10-20"),
            "compare": run("compare", folder, folder / "positionList_ISI.txt", "-o", out),
            "aim": run("stereotax", folder, "--method", "aim", *rig),
            "mark": run("stereotax", folder, "--method", "mark", *rig),
            "sheet": run("stereotax", folder, "--method", "mark", "-o", out / "sheet.html", *rig),
            "guide": run("guide", folder, *rig),
        } | ({"locate": run("locate", folder, ct)} if ct else {})


def use_1_1(folder):
    """`stored` is its result folder after each command, and `out` has the same planned again."""
    stored, out = shutil.copytree(V1_1, folder / "stored") / "results/new", folder / "out"
    runs = every_command(stored, MACAQUE / "ct_after_surgery.nii.gz", out)
    spec = yaml.safe_load((V1_1 / "spec.yaml").read_text("utf-8"))
    layout = {"electrodes": {"a": [0.3, 0.3], "b": [0.5, -0.5], "c": [0.7, 0.3]}}
    second = {"subject": "second", "layout": layout, "stereotax": None, "adjust": None}
    second["coverage"] = {"sensitivity": {"vertices": 100}}
    specs = [folder / "stored/spec.yaml", write_spec(folder / "stored", spec, "b.yaml", **second)]
    shutil.copytree(V1_1 / "results", out, dirs_exist_ok=True)
    with blank_pictures():
        runs["plan"] = run("plan", *specs, "-o", out)
    for name in ("guide", "implanted"):
        shutil.copytree(stored / name, out / name)
    values = {name: runs[name].result for name in ("guide", "locate")}
    values["convert, of a plan"] = runs["convert"].result
    return Use(out, values, {"locate": runs["locate"]}, runs)


def use_1_2(folder):
    """As `use_1_1`, and with a surgery that goes on from its log."""
    stored, out = shutil.copytree(V1_2, folder / "stored") / "results/whole", folder / "out"
    runs = every_command(stored, None, out)
    drilled, ct = stored / "operation-drilled.tsv", V1_2 / "ct_after_surgery.nii.gz"
    runs["locate"] = run("locate", drilled, ct)
    operation = nhpgrid.operate(stored, log=shutil.copy(stored / "half-done.jsonl", out))
    practice = nhpgrid.operate(stored, practice=True)
    steps = []
    while operation.step.kind not in ("done", "stop"):
        steps.append(operation.step)
        readings = practice.would_read
        operation.answer(**readings), practice.answer(**readings)
    shutil.copytree(V1_2 / "results", out, dirs_exist_ok=True)
    with blank_pictures():
        runs["plan"] = run("plan", folder / "stored/spec.yaml", "-o", out)
    for name in ("guide", "implanted"):
        shutil.copytree(stored / name, out / name)
    marking = next(step for step in steps if step.kind == "mark")
    values = {"operate": operation, "operate.step": marking, "operate.step.setup": marking.setup}
    return Use(out, values, {}, runs)


def lost_files(before, after, but=()):
    """The files of one folder whose content is nowhere in another, under any name."""
    kept = {path.read_bytes() for path in after.rglob("*") if path.is_file()}
    names = [path.relative_to(before).as_posix() for path in before.rglob("*") if path.is_file()]
    return [name for name in names if name not in but and (before / name).read_bytes() not in kept]


def lost_by_planning_again(before, after):
    """The plan's own files are made again, so they must only keep their names."""
    own = ["plan.json", *read_json(before / "plan.json")["files"]]
    gone = [name for name in own if (before / name).exists() and not (after / name).exists()]
    return gone + lost_files(before, after, but=own)


def tips(rows):
    """Where each row of settings puts the tool's tip, from where it was zeroed."""
    return {row["name"]: chain(row)[0] - chain(row, (0, 0, 0))[0] for row in rows}


def failures(runs):
    return {name: each.err for name, each in runs.items() if each.status}


USES = {"1.0": use_1_0, "1.1": use_1_1, "1.2": use_1_2}


def describe(uses):
    """The public names of the nhpgrid that is imported. `uses` is a `Use` for each release."""
    schemas = {p.name: read_json(p) for p in sorted((PACKAGE.parent / "schemas").glob("*.json"))}
    nodes = {name: list(schema_nodes(schema, schema)) for name, schema in schemas.items()}
    values = {name: value for use in uses.values() for name, value in use.values.items()}
    files = {
        ("" if release == "1.0" else f"{release}: ") + path.relative_to(use.out).as_posix(): path
        for release, use in uses.items()
        for path in sorted(use.out.rglob("*"))
        if path.is_file() and not re.match(r"\.|outdated-|guide-[B-Z]", path.name)
    }
    records = [path for use in uses.values() for path in use.out.parent.rglob("plan.json")]
    functions = [name for name in nhpgrid.__all__ if inspect.isfunction(getattr(nhpgrid, name))]
    return {
        "names": sorted(nhpgrid.__all__),
        "functions": {name: arguments(getattr(nhpgrid, name)) for name in functions}
        | methods(values),
        "fields": {name: fields(value, name) for name, value in values.items()},
        "commands": commands(),
        "spec_keys": {name: sorted(set(schema_keys(own))) for name, own in nodes.items()},
        "spec_defaults": {name: sorted(set(schema_defaults(own))) for name, own in nodes.items()},
        "spec_ranges": {name: schema_ranges(own) for name, own in nodes.items()},
        "plan_keys": sorted({key for path in records for key in record_keys(read_json(path))}),
        "other_keys": other_keys(files),
        "flag_words": sorted(words_with("FLAGS", "thin")),
        "status_words": sorted(words_with("Status", "unsure")),
        "layouts": sorted(path.stem for path in (PACKAGE.parent / "layouts").glob("*.yaml")),
        "files": list(files),
        "columns": written_columns(files)
        | {
            f"nhpgrid {name}": header(each.out)
            for use in uses.values()
            for name, each in use.printed.items()
        },
    }


def read_json(path):
    return json.loads(path.read_text("utf-8"))


def arguments(function):
    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return "a function" if callable(value) else repr(value)

    return [
        f"{each.name}: {each.kind.description}, {default(each.default)}"
        for each in inspect.signature(function).parameters.values()
    ]


def methods(values):
    names = ("answer", "back", "remaining_steps") if "operate" in values else ()
    return {f"operate.{name}": arguments(getattr(values["operate"], name)) for name in names}


def fields(result, called):
    """Each field with the kind of its value. Properties count, and methods do not."""
    kinds = (Path, np.ndarray, str, bool, int, float, tuple, list, dict)
    computed = inspect.getmembers(type(result), lambda member: isinstance(member, property))
    stored = getattr(result, "_fields", None) or vars(result)
    values = {name: getattr(result, name) for name in [*stored, *dict(computed)]}
    return [
        f"{name}: {next((k.__name__ for k in kinds if isinstance(value, k)), 'object')}"
        for name, value in values.items()
        if not name.startswith("_") and f"{called}.{name}" not in NOT_PUBLIC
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


def schema_nodes(node, schema, path=""):
    """Each part of a JSON Schema, with the path of the key that it describes."""
    if not isinstance(node, dict):
        return
    yield path, node
    if "$ref" in node:
        yield from schema_nodes(schema["$defs"][node["$ref"].split("/")[-1]], schema, path)
    for name, child in node.get("properties", {}).items():
        yield from schema_nodes(child, schema, f"{path}.{name}".lstrip("."))
    for child in [*node.get("anyOf", []), *node.get("oneOf", []), node.get("items")]:
        yield from schema_nodes(child, schema, path)
    for child in [node.get("additionalProperties"), *node.get("patternProperties", {}).values()]:
        yield from schema_nodes(child, schema, f"{path}.NAME")


def schema_keys(nodes):
    """Each key's path, and each word that a key accepts, such as `projection = normal`."""
    for path, node in nodes:
        for word in node.get("enum", [node["const"]] if "const" in node else []):
            yield f"{path} = {word}"
        yield from (f"{path}.{name}".lstrip(".") for name in node.get("properties", {}))


def schema_defaults(nodes):
    for path, node in nodes:
        if node.get("default") is not None:
            yield f"{path}: {json.loads(json.dumps(node['default']), parse_int=float)}"


def schema_ranges(nodes):
    """The least and the greatest number that each key takes, or None where it has no bound."""
    return {
        path: [
            node.get(f"{end}imum", node.get(f"exclusive{end.title()}imum"))
            for end in ("min", "max")
        ]
        for path, node in nodes
        if node.get("type") in ("number", "integer")
    }


def record_keys(record, path=""):
    for name, value in record.items():
        yield path + name
        if isinstance(value, dict) and path + name not in NOT_KEYS:
            yield from record_keys(value, f"{path}{name}.")


def other_keys(files):
    return {
        name: sorted(record_keys(read_json(path)))
        for name, path in files.items()
        if path.suffix == ".json" and path.name != "plan.json"
    }


def words_with(name, word):
    """A set of words. It may be in another module in each release, but it has been imported."""
    modules = [module for each, module in sys.modules.items() if each.startswith("nhpgrid.")]
    found = (vars(module).get(name) for module in modules)
    return next(each for each in found if each and word in list(each))


def written_columns(files):
    found = {}
    for name, path in files.items():
        if name.endswith("GoodnessOfRegistrationInfo.txt"):  # two tables, after some sentences
            tables = [part for part in path.read_text("utf-8").split("\n\n") if "\t" in part]
            found |= {f"{name}, table {n}": header(text) for n, text in enumerate(tables, 1)}
        elif path.suffix in (".tsv", ".csv", ".txt", ".ced"):
            found[name] = header(path.read_text("utf-8"))
    return found


def header(text):
    return text.splitlines()[0].replace(",", " ").split()


if __name__ == "__main__":
    release, target = sys.argv[1:]
    with TemporaryDirectory() as scratch:
        earlier = list(USES)[: list(USES).index(release) + 1]
        found = describe({each: USES[each](Path(scratch, each)) for each in earlier})
    Path(target).write_bytes((json.dumps(found, indent=1) + "\n").encode())
