"""A head that is not what the spec says."""

import re
from types import SimpleNamespace

import nibabel
import numpy as np
import pytest
from heads import (
    AUTO,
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
from nhpgrid.core.warning_log import gather_warnings
from nhpgrid.subject.methods.plausibility import check_species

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
    ("degrees", "cause"), [((0, 0, 180), "LPS"), ((90, 0, 0), "sphinx"), ((-90, 180, 0), "sphinx")]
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


@pytest.mark.parametrize(("axes", "doubted"), [("RAS", False), ("LPS", True), ("RSP", True)])
def test_a_scalp_in_other_axes_than_the_brain(tmp_path, axes, doubted):
    scalp = {"path": MACAQUE / "ct.nii.gz", "axes": axes}
    plan = planned(tmp_path, example_spec(), anatomy={"brain": MASK, "scalp": scalp})
    if doubted:
        assert "The scalp does not surround the brain" in doubt_of(plan)
    else:
        assert not any("doubtful" in flags for flags in plan.flags.values())


def test_the_axes_are_named_for_an_endocast_whose_ct_has_align(tmp_path):
    ct = resaved(MACAQUE / "ct.nii.gz", tmp_path / "ct.nii", pose([0, 0, 180], [0, 0, 0]))
    anatomy = {"brain": "endocast", "skull": {"path": ct, "align": True}}
    said = doubt_or_error(tmp_path, anatomy=anatomy, landmarks=example_spec()["landmarks"])
    assert "Write `axes: LPS` under `skull`," in said


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        (pose([12, 0, 0], [0, 0, 0]), "12 degrees higher|13 degrees higher"),
        (pose([0, 0, 0], [0, -20, -14]), "does not look like ear-bar zero"),
        (pose([0, 0, 5], [0.6, 0, 0]), "turned 5 degrees"),
    ],
)
def test_a_scan_that_is_not_stereotaxic(tmp_path, matrix, words):
    mask = resaved(MASK, tmp_path / "mask.nii", matrix)
    assert re.search(words, doubt_of(planned(tmp_path, anatomy={"brain": mask}, landmarks="auto")))


@pytest.mark.parametrize(
    ("species", "scale", "doubted"),
    [
        ("Macaca mulatta", 2, True), ("rhesus", 0.5, True), ("Macaca mulatta", 1, False),
        ("Callithrix jacchus", 0.43, False), ("non-human primate", 1, False),
    ],
)  # fmt: skip
def test_the_size_must_suit_the_species(tmp_path, species, scale, doubted):
    mask = resaved(MASK, tmp_path / "mask.nii", np.diag([scale] * 3 + [1]))
    plan = planned(tmp_path, AUTO, anatomy={"brain": mask}, subject={"id": "s", "species": species})
    assert ("doubtful" in plan.flags["1"]) == doubted == ("voxel size" in plan.warnings)


@pytest.mark.parametrize(
    ("species", "cc", "doubted"),
    [
        ("Callicebus cupreus", 18, False), ("Microcebus murinus", 1.8, False),
        ("pygmy marmoset", 4, False), ("Cebus apella", 18, True), ("common marmoset", 4, True),
    ],
)  # fmt: skip
def test_a_species_is_not_taken_for_one_with_a_similar_name(species, cc, doubted):
    with gather_warnings() as doubts:
        check_species(SimpleNamespace(size=10 * cc ** (1 / 3)), species)
    assert bool(doubts) == doubted


@pytest.mark.parametrize("site", ["17", "6", "29", "15", "12"])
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
