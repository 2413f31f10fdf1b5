"""Entries of a spec that change nothing are named, and no others."""

import pytest
from heads import example_spec, write_spec

import nhpgrid
from nhpgrid.core.warning_log import Doubt, gather_warnings
from nhpgrid.project.spec import read_spec
from nhpgrid.project.unused_entries import warn_of_unused_entries

pytestmark = pytest.mark.decides("project/unused_entries.py")

ZERO = [0, 0, 0]
MARKS = {"nz": [0, 90, 0], "iz": [0, -90, 0], "lpa": [-70, 0, 0], "rpa": [70, 0, 0]}
ENDOCAST = {"brain": "endocast", "skull": "ct.nii"}
ON_A_SCALP = {"anatomy": {"scalp": "s.ply"}, "metric": "scalp", "landmarks": MARKS}
SKULL = {"path": "ct.nii", "align": True, "axes": "LPS", "threshold": 5}
MODEL = {"vertices": 500, "conductivities": {"skull": 0.01}}


def said(folder, keys):
    usual = {"anatomy": {"brain": "b.ply"}, "landmarks": "auto"}
    if "metric" in keys:
        usual["anatomy"]["scalp"] = "s.ply"
    with gather_warnings() as warnings:
        warn_of_unused_entries(read_spec(write_spec(folder, usual | keys)).spec)
    return warnings


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"anatomy": ENDOCAST | {"brain": {"path": "endocast", "align": True}}},
            "`align` under `brain` has",
        ),
        (
            {"anatomy": ENDOCAST | {"skull": {"path": "ct.nii", "align": True}}},
            "`align` under `skull` has",
        ),
        (
            {"anatomy": ENDOCAST | {"brain": {"path": "endocast", "axes": "LPS", "threshold": 0}}},
            "`axes` and `threshold` under `brain` have",
        ),
        (
            {"anatomy": {"brain": "b.ply", "skull": {"offset": 3, "units": "cm", "scanner": True}}},
            "`units` and `scanner` under `skull`",
        ),
        ({"landmarks": {"auto": True, "nz": ZERO}}, "`nz` under `landmarks`"),
        (
            {"metric": "scalp", "landmarks": MARKS | {"tf": ZERO, "auto": True}},
            "`tf` and `auto` under",
        ),
        ({"metric": {"kind": "scalp", "oz": 0.2}, "landmarks": MARKS}, "`oz` under `metric`"),
        ({"projection": "normal"}, "`projection` has"),
        (ON_A_SCALP | {"projection": "normal"}, "`projection` has"),
        (
            {"keep_out": [{"at": [0.5, 0], "diameter": 5, "coordinates": "frame"}]},
            "`coordinates` under `keep_out`",
        ),
        (
            {"coverage": {"sensitivity": MODEL | {"lead_field": "f.npy"}}},
            "`conductivities` and `vertices` under `sensitivity` have",
        ),
    ],
)
def test_an_entry_that_changes_nothing_is_named(tmp_path, keys, words):
    (warning,) = said(tmp_path, keys)
    assert words in warning and "no effect" in warning and not isinstance(warning, Doubt)


@pytest.mark.parametrize(
    "keys",
    [
        {"anatomy": {"brain": {"path": "b.nii", "units": "cm"}, "skull": SKULL}},
        {"anatomy": ENDOCAST | {"skull": SKULL | {"align": False}}, "metric": {"oz": 0}},
        ON_A_SCALP | {"metric": {"kind": "scalp", "oz": 0.1}},
        {"anatomy": ENDOCAST, "projection": "normal"},
        {"anatomy": {"brain": "b.ply", "scalp": "s.ply"}, "projection": "normal"},
        {"keep_out": [{"at": {"mm": ZERO}, "diameter": 5, "coordinates": "frame"}]},
        {"coverage": {"sensitivity": MODEL}},
        {"coverage": {"sensitivity": {"lead_field": "f.npy", "orientation": "normal"}}},
    ],
)
def test_entries_that_count_or_have_their_usual_values_are_not_named(tmp_path, keys):
    assert said(tmp_path, keys) == []


def test_check_gives_the_warning(tmp_path, macaque):
    (spec := example_spec())["landmarks"]["nz"] = ZERO
    assert "`nz` under `landmarks`" in " ".join(nhpgrid.check(write_spec(tmp_path, spec)).warnings)
