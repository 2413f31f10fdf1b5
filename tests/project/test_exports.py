"""Exported electrodes say which space they are in, and can be put back on the scan."""

import json

import numpy as np
import pytest
import SimpleITK
from heads import apart, example_spec, moved, planned, pose, turned

import nhpgrid

TURN = pose([12, -7, 9], [20, -15, 25])
LPS = np.array([-1, -1, 1])


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("turned")
    spec = turned(example_spec(), folder, TURN)
    spec["landmarks"] = {name: moved(TURN, point) for name, point in spec["landmarks"].items()}
    layout = {"add": {"fixed": {"mm": moved(TURN, [8, 16, 42])}}}
    return planned(folder, spec, frame={"matrix": np.linalg.inv(TURN)}, layout=layout)


@pytest.mark.parametrize("name", ["a.fcsv", "a.mrk.json", "a.elc", "sub-1_electrodes.tsv"])
def test_in_scan(plan, macaque, tmp_path, cli, name):
    for option, points, words in (
        (["--in-scan"], moved(TURN, macaque.points), "the scan's coordinates"),
        ([], macaque.points, "the plan's frame (stereotaxic)"),
    ):
        result = cli("convert", plan.folder, tmp_path / name, *option)
        assert words in result.out
        assert words in "".join(path.read_text("utf-8") for path in tmp_path.iterdir())
        assert ("add --in-scan" in result.err) == (not option and name in ("a.fcsv", "a.mrk.json"))
        assert apart(nhpgrid.convert(tmp_path / name).points[:31], points).max() < 0.1


def test_a_fixed_electrode_comes_back_to_its_place(plan, tmp_path):
    nhpgrid.convert(plan.folder, tmp_path / "layout.yaml", in_scan=True)
    line = (tmp_path / "layout.yaml").read_text("utf-8").splitlines()[-1]
    assert apart(json.loads(line[line.index("[") : line.index("]") + 1]), plan.in_scan[-1]) < 0.01


def test_in_scan_needs_the_plan(plan, tmp_path, refused):
    (tmp_path / "positions.txt").write_bytes((plan.folder / "positions.txt").read_bytes())
    for source in ("10-20", tmp_path / "positions.txt"):
        refused(["convert", source, "--in-scan"], "plan.json")


def as_slicer_moves(path, points):
    """Slicer moves models by the inverse of what an ITK file holds, in LPS."""
    transform = SimpleITK.ReadTransform(str(path)).GetInverse()
    return LPS * [transform.TransformPoint(point) for point in (LPS * points).tolist()]


def test_itk_reads_the_transform(plan):
    found = as_slicer_moves(plan.folder / "plan_to_scan.tfm", plan.points)
    assert apart(found, moved(TURN, plan.points)).max() < 1e-4


def test_an_aligned_ct_has_a_transform_of_its_own(tmp_path):
    spec = turned(example_spec(), tmp_path, TURN, ["skull"])
    spec["anatomy"]["skull"]["align"] = True
    plan = planned(tmp_path, spec)
    found = as_slicer_moves(plan.folder / "plan_to_ct.tfm", plan.points)
    assert apart(found, moved(TURN, plan.points)).max() < 0.3
