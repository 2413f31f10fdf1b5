"""A head that is not what the spec says."""

import re

import nibabel
import numpy as np
import pytest
from brains import only_when_long
from heads import (
    MACAQUE,
    apart,
    columns,
    example_spec,
    jesse_spec,
    moved,
    planned,
    pose,
    read_tsv,
    resaved,
    save,
)

import nhpgrid

MASK = MACAQUE / "brain_mask.nii.gz"


def doubt_of(plan):
    assert all("doubtful" in flags for flags in plan.flags.values())
    return plan.record["flags"]["1"]["doubtful"]


def doubt_or_error(folder, **spec):
    try:
        return doubt_of(planned(folder, **spec))
    except nhpgrid.NhpgridError as error:
        return str(error)


@pytest.mark.parametrize(
    ("degrees", "cause"),
    [((90, 0, 0), "sphinx"), *only_when_long(((0, 0, 180), "LPS"), ((-90, 180, 0), "sphinx"))],
)
def test_another_pose_names_the_axes_that_fix_it(tmp_path, macaque, degrees, cause):
    matrix, true = pose(degrees, [0, 0, 0]), example_spec()["landmarks"]
    mask, advised = resaved(MASK, tmp_path / "mask.nii", matrix), set()
    for marks in ("auto", true, {name: moved(matrix, point) for name, point in true.items()}):
        said = doubt_or_error(tmp_path, anatomy={"brain": mask}, landmarks=marks)
        assert cause in said and "Exchange" not in said
        advised.add(re.search(r"`axes: (\w+)`", said)[1])
    (axes,) = advised
    plan = planned(tmp_path, anatomy={"brain": {"path": mask, "axes": axes}}, landmarks=true)
    assert plan.is_only_unchecked
    assert apart(plan.brain, macaque.brain).max() < 0.1


@pytest.mark.parametrize(
    ("axes", "doubted"), [("LPS", True), *only_when_long(("RAS", False), ("RSP", True))]
)
def test_a_scalp_in_other_axes_than_the_brain(tmp_path, axes, doubted):
    scalp = {"path": MACAQUE / "ct.nii.gz", "axes": axes}
    plan = planned(tmp_path, example_spec(), anatomy={"brain": MASK, "scalp": scalp})
    if doubted:
        assert "The scalp does not surround the brain" in doubt_of(plan)
    else:
        assert not any("doubtful" in flags for flags in plan.flags.values())


@pytest.mark.parametrize("site", ["17", *only_when_long("6", "29", "15", "12")])
def test_a_lesion_is_bridged_or_flagged(data, jesse, tmp_path, site):
    spec = jesse_spec(data)
    image = nibabel.load(spec["anatomy"]["brain"])
    points = moved(image.affine, np.moveaxis(np.indices(image.shape), 0, -1))
    mask = np.asarray(image.dataobj) * (apart(points, jesse.brain[jesse.names.index(site)]) > 11)
    plan = planned(
        tmp_path, spec, anatomy={"brain": save(tmp_path / "mask.nii", mask, image.affine)}
    )
    if site == "12":
        assert "on its midline" in doubt_of(plan)
    else:
        assert apart(plan.brain, jesse.brain).max() < 0.7
        assert "filled in" in plan.warnings and plan.is_only_unchecked


def test_a_ct_that_ends_inside_the_braincase(tmp_path):
    nibabel.load(MACAQUE / "ct.nii.gz").slicer[:, :, :-22].to_filename(tmp_path / "ct.nii")
    plan = planned(tmp_path, example_spec(), anatomy={"brain": "endocast", "skull": "ct.nii"})
    assert "ends inside the braincase" in doubt_of(plan)


def test_uncertainty_covers_what_is_not_pinned(tmp_path, macaque):
    def uncertainty(plan):
        return columns(read_tsv(plan.folder / "checks.tsv"), "uncertainty")[:, 0]

    auto = planned(tmp_path, example_spec(), landmarks="auto")
    assert uncertainty(macaque).max() < 0.6 and uncertainty(auto).min() > 1
    marks = auto.record["landmarks_in_scan"]
    higher = planned(
        tmp_path / "b",
        example_spec(),
        landmarks={"tf": np.add(marks["tf"], [0, 0, 2]), "fp": marks["fp"]},
    )
    moves = apart(higher.points, auto.points)
    assert (moves < uncertainty(auto)).all() and moves.max() > 0.5 * uncertainty(auto).max()
