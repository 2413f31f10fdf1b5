"""Every number in a spec, a rig or a layout is taken at its bounds, and refused beyond them."""

from functools import cache

import pytest
from pydantic import TypeAdapter, ValidationError

from nhpgrid.io.yaml_model import FolderName
from nhpgrid.project.spec import Spec
from nhpgrid.sites.layout_spec import LayoutFile
from nhpgrid.surgery.arm.spec import RigFile

pytestmark = pytest.mark.decides("io/yaml_model.py::_folder_name")

BOUNDS = {
    "[-1e+12, 1e+12]": """
        spec.anatomy.brain.threshold spec.anatomy.skull.threshold spec.anatomy.scalp.threshold
    """,
    "[-100000, 100000]": """
        spec.frame.left_ear.0 spec.frame.right_ear.0 spec.frame.orbit.0 spec.frame.matrix.rows.0.0
        spec.landmarks.tf.0 spec.landmarks.fp.0 spec.landmarks.nz.0 spec.landmarks.iz.0
        spec.landmarks.lpa.0 spec.landmarks.rpa.0 spec.layout.electrodes.*.mm.0
        spec.keep_out.0.sphere.centre.0 spec.keep_out.0.cylinder.start.0
        spec.keep_out.0.cylinder.end.0 spec.keep_out.0.at.mm.0 spec.screws.add.*.mm.0
        spec.stereotax.touch_origin.0 spec.stereotax.size.pivot_height
        spec.stereotax.size.pivot_height.0 spec.stereotax.size.ml_reach.0
        spec.stereotax.size.dv_reach.0 spec.stereotax.size.clamp.0 spec.stereotax.size.forward
        spec.stereotax.travel.ml.0 spec.stereotax.travel.ap.0 spec.stereotax.travel.dv.0
        spec.stereotax.travel.swivel.0 spec.stereotax.travel.tilt.0 spec.stereotax.arms.*.zero.ml
        spec.stereotax.arms.*.zero.ap spec.stereotax.arms.*.zero.dv
        spec.stereotax.arms.*.calibration.pivot.0 spec.stereotax.arms.*.calibration.holder.0
        spec.stereotax.arms.*.calibration.right_angle.0 rig.touch_origin.0
    """,
    "[-360, 360]": """
        spec.stereotax.arms.*.zero.swivel spec.stereotax.arms.*.zero.tilt
        spec.stereotax.arms.*.zero.swivel_fb
    """,
    "[-20, 20]": """
        spec.stereotax.arms.*.calibration.swivel_error
        spec.stereotax.arms.*.calibration.tilt_error.*
    """,
    "[0, 0.4]": "spec.metric.oz",
    "(0, 1]": "spec.coverage.targets.share",
    "[0, 2]": "spec.guide.clearance",
    "(0, 30]": "spec.adjust.max_move",
    "[0, 40]": "spec.screws.count",
    "[0, 45]": "spec.stereotax.max_angle_error rig.max_angle_error",
    "(0, 50]": "spec.screws.lengths.0 spec.screws.lengths spec.exposure.max_cover",
    "[0, 50]": """
        spec.layout.electrodes.*.hole_depth spec.layout.electrodes.*.margin
        spec.layout.sizes.*.hole_depth spec.layout.sizes.*.margin spec.electrode.hole_depth
        spec.electrode.margin spec.screws.margin spec.screws.add.*.hole_depth
        spec.screws.add.*.margin spec.exposure.margin spec.guide.exposure
    """,
    "(0, 60]": "spec.guide.stop",
    "(0, 1000]": """
        spec.anatomy.skull.offset spec.keep_out.0.sphere.radius spec.keep_out.0.cylinder.radius
        spec.keep_out.0.diameter spec.keep_out.0.height spec.stereotax.size.rails
        spec.stereotax.size.pivot_above_rail spec.stereotax.size.holder_diameter
        spec.stereotax.right_angle.length spec.stereotax.right_angle.reach
        spec.coverage.sensitivity.skull_thickness
    """,
    "[0, 1000]": """
        spec.keep_out.0.clearance spec.stereotax.holder_length spec.stereotax.tool_length
        rig.holder_length rig.tool_length
    """,
    "[1e-05, 10]": """
        spec.coverage.sensitivity.conductivities.brain
        spec.coverage.sensitivity.conductivities.skull
        spec.coverage.sensitivity.conductivities.scalp
    """,
    "[0.0001, 10000]": """
        spec.anatomy.brain.units spec.anatomy.skull.units spec.anatomy.scalp.units
        spec.anatomy.t1.units
    """,
    "[0.001, 1]": "spec.stereotax.steps.drives",
    "[0.01, 2]": "spec.guide.fit",
    "[0.01, 5]": "spec.guide.marking_error",
    "[0.01, 30]": "spec.stereotax.steps.swivel spec.stereotax.steps.tilt",
    "[0.05, 50]": """
        spec.layout.electrodes.*.diameter spec.layout.sizes.*.diameter spec.electrode.diameter
        spec.screws.add.*.diameter
    """,
    "[0.3, 10]": "spec.screws.diameter",
    "[0.3, 30]": "spec.guide.bore",
    "[0.6, 1]": "spec.metric.fpz",
    "[1, 1]": "spec.version rig.version layout.version",
    "[1, 6]": "spec.coverage.atlases.*.level",
    "[1, 512]": "spec.layout.channels",
    "[1, 1e+06]": """
        spec.anatomy.brain.label.0 spec.anatomy.brain.label spec.anatomy.skull.label.0
        spec.anatomy.skull.label spec.anatomy.scalp.label.0 spec.anatomy.scalp.label
    """,
    "[1.5, 5]": "spec.guide.wall",
    "[100, 2500]": "spec.coverage.sensitivity.vertices",
}
"""A round bracket leaves its number out. In a key, 0 is a list's first item, and * is any name."""
MODELS = {"spec": Spec, "rig": RigFile, "layout": LayoutFile}
ENDS = {"minimum", "exclusiveMinimum", "maximum", "exclusiveMaximum"}


def bounded_keys(node, schema, path, seen):
    """A group of keys that is used in several places is listed at the first one."""
    if not isinstance(node, dict):
        return
    if ENDS & set(node):
        yield path, node
    if "$ref" in node and (name := node["$ref"].split("/")[-1]) not in seen:
        seen.add(name)
        yield from bounded_keys(schema["$defs"][name], schema, path, seen)
    inner = [*node.get("properties", {}).items(), ("*", node.get("additionalProperties"))]
    inner += [("0", node.get("items") or node.get("prefixItems", [None])[0])]
    for key, child in inner:
        yield from bounded_keys(child, schema, f"{path}.{key}", seen)
    for child in node.get("anyOf", []):
        yield from bounded_keys(child, schema, path, seen)


def every_bounded_key():
    seen = set()
    for name, model in MODELS.items():
        schema = model.model_json_schema()
        yield from bounded_keys(schema, schema, name, seen)


@cache
def whole_numbers():
    return {key for key, node in every_bounded_key() if node.get("type") == "integer"}


def faults(key, value):
    """Of a file that has only this key."""
    model, *path = key.split(".")
    for part in reversed(path):
        value = [value] if part == "0" else {part.replace("*", "a"): value}
    try:
        MODELS[model].model_validate(value)
    except ValidationError as error:
        return {(each["loc"], each["msg"]) for each in error.errors()}
    return set()


def test_every_bound_is_listed():
    listed = {key for keys in BOUNDS.values() for key in keys.split()}
    assert {key for key, _ in every_bounded_key()} == listed


@pytest.mark.parametrize("bounds", BOUNDS)
def test_both_sides_of_each_bound(bounds):
    low, high = map(float, bounds[1:-1].split(", "))
    for key in BOUNDS[bounds].split():
        step = 1 if key in whole_numbers() else max(1e-6, abs(high) * 1e-12)
        for end, outwards, is_open in (
            (low, -step, bounds[0] == "("),
            (high, step, bounds[-1] == ")"),
        ):
            if abs(end) < float("inf"):
                last = end - outwards * is_open
                added = faults(key, last + outwards) - faults(key, last)
                assert any(where[:1] == (key.split(".")[1],) for where, _ in added), key


@pytest.mark.parametrize(
    ("taken", "refused"),
    [
        ("a" * 120, "a" * 121),
        ("console", "Con.1"),
        ("com", "COM1"),
        ("a.b", "a."),
        ("a+", "a/b"),
        ("cohort", "cohort.tsv"),
    ],
)
def test_a_subjects_id_must_be_safe_as_the_name_of_a_folder(taken, refused):
    assert TypeAdapter(FolderName).validate_python(taken) == taken
    with pytest.raises(ValidationError, match="not safe"):
        TypeAdapter(FolderName).validate_python(refused)
