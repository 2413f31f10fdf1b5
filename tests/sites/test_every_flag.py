"""Each flag, with a head that raises it."""

import re

import numpy as np
import pytest
import trimesh
import yaml
from heads import (
    CENTRE,
    RADIUS,
    ROOT,
    apart,
    ball,
    example_spec,
    pose,
    shell_head,
    turned,
    write_spec,
)

import nhpgrid
from nhpgrid.project.spec import read_spec
from nhpgrid.sites.build import check_layout
from nhpgrid.sites.methods.flags import FLAGS

TOP = {"electrodes": {"top": [0.5, 0]}}


@pytest.fixture
def no_surgery():
    """The flags of the arm are tested here too."""


def shell(folder, thickness=lambda way: 3.0, extra=None, **changes):
    spec = shell_head(folder, thickness, extra, voxel=0.5) | {"layout": TOP} | changes
    return nhpgrid.plan(write_spec(folder, spec), report=False)


def column(radius, low, high, value):
    def change(offsets, ct):
        height = offsets[..., 2]
        ct[
            (np.hypot(offsets[..., 0], offsets[..., 1]) < radius) & (height > low) & (height < high)
        ] = value

    return change


def mound(height, width):
    return lambda way: 3 + height * np.exp(-((apart(way, [0, 0, 1]) / width) ** 2))


def fixed_at(*point):
    return {"electrodes": {"top": {"mm": CENTRE + point}}}


def doubtful(folder):
    spec = turned(example_spec(), folder, pose([9, 0, 0], [0, 0, 0]), ["brain"])
    spec["anatomy"]["skull"]["align"] = True
    return nhpgrid.plan(write_spec(folder, spec, layout=TOP, landmarks="auto"), report=False).flags


def edited(folder):
    table = shell(folder).folder / "positions.txt"
    table.write_text(table.read_text("utf-8").replace("top\t0.0", "top\t2.0"), "utf-8")
    return {each.name: each.flags for each in nhpgrid.stereotax_settings(table).settings}


def no_thickness(folder):
    inner = ball(RADIUS + 0.5)
    inner.update_faces(inner.triangles_center[:, 2] < CENTRE[2] + RADIUS - 0.5)
    trimesh.util.concatenate([inner, ball(RADIUS + 3.5)]).export(folder / "skull.ply")
    ball().export(folder / "brain.ply")
    return shell(folder, anatomy={"brain": "brain.ply", "skull": "skull.ply"}).flags


def ear(folder):
    scalp = ball(90, np.zeros(3), 6)
    scalp.update_faces(apart(scalp.triangles_center, [-63.6, 0, 63.6]) > 9)
    scalp.export(folder / "scalp.ply")
    marks = {"nz": [0, 83, -34], "iz": [0, -83, -34], "lpa": [-83, 0, -34], "rpa": [83, 0, -34]}
    layout = {"base": "10-20", "select": "C3", "rename": {"C3": "top"}}
    spec = {"anatomy": {"scalp": "scalp.ply"}, "landmarks": marks, "metric": "scalp"}
    return nhpgrid.plan(write_spec(folder, spec, layout=layout), report=False).flags


CASES = {
    "doubtful": doubtful,
    "edited": edited,
    "no_site": lambda f: shell(f, layout=fixed_at(0, 0, 70)).flags,
    "foreign": lambda f: shell(f, extra=column(6, 31, 33, 600)).flags,
    "coarse": lambda f: shell(f, lambda way: 1.7).flags,
    "thin": lambda f: shell(f, lambda way: 1.2).flags,
    "no_thickness": no_thickness,
    "unchecked": lambda f: shell(f, anatomy={"brain": "brain.nii", "skull": {"offset": 3}}).flags,
    "keep_out": lambda f: (
        shell(f, keep_out=[{"sphere": {"centre": [0, 8, 60], "radius": 2}}]).flags
    ),
    "displaced": lambda f: shell(f, layout=fixed_at(0, 0, 36)).flags,
    "raised": lambda f: shell(f, mound(7, 0.5), projection="normal").flags,
    "curved": lambda f: shell(f, mound(1.2, 0.05), projection="normal").flags,
    "edge": lambda f: shell(f, extra=column(2, 0, 40, 0), layout=fixed_at(2.5, 0, 31)).flags,
    "blocked": lambda f: shell(f, extra=column(2, 35, 39, 1200), layout=fixed_at(2.4, 0, 31)).flags,
    "overlap": lambda f: shell(f, layout=TOP | {"add": {"near": [0.5, 0.03]}}).flags,
    "ear": ear,
    "unreachable": lambda f: shell(f, layout={"electrodes": {"top": [0, 0]}}).flags,
}


@pytest.mark.parametrize("flag", FLAGS)
def test_the_flag_is_raised(tmp_path, flag):
    assert flag in CASES[flag](tmp_path)["top"]


def test_the_changes_that_the_manual_advises_are_accepted(tmp_path):
    page = (ROOT / "docs/flags.md").read_text("utf-8")
    advice = re.findall(r"`((?:adjust|layout): \{.*?\})`", page)
    layouts = [
        check_layout(read_spec(write_spec(tmp_path, example_spec(), **yaml.safe_load(text))))
        for text in advice
    ]
    assert [len(layout.names) for layout in layouts] == [31, 30, 31, 32]


def test_the_plain_head_has_none(tmp_path):
    assert shell(tmp_path).flags == {}
