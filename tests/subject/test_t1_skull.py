"""`skull: t1` on round heads, on the example, and on real T1s."""

import shutil

import nibabel
import numpy as np
import pytest
import t1_skull
import yaml
from brains import only_when_long
from heads import (
    CENTRE,
    MACAQUE,
    ON_EQUATOR,
    RADIUS,
    angles,
    apart,
    columns,
    example_spec,
    grid,
    moved,
    planned,
    pose,
    read_tsv,
    resaved,
    save,
    soft,
    write_spec,
)

import nhpgrid

VOXEL, SKIN = 0.8, 4.0
TEMPLATE = MACAQUE / "synthetic_template"
UNDER_THE_POST, AT_ITS_RIM = {"12", "13", "21", "22", "23", "26", "27", "28"}, {"14", "31"}


def round_head(folder, band=3.0, change=None, top=None):
    """A bright brain, a dark band and a scalp. `change(offsets, t1)` may alter the image."""
    folder.mkdir(exist_ok=True)
    offsets, affine = grid(VOXEL, 42)
    radius = apart(offsets, 0)
    brain = soft(radius - RADIUS, VOXEL)
    scalp = soft(np.maximum(RADIUS + band - radius, radius - RADIUS - band - SKIN), VOXEL)
    t1 = (100 * brain + 80 * scalp) * (1 + offsets[..., 1] / 150)
    if change:
        change(offsets, t1)
    t1 = np.hypot(t1, np.random.default_rng(0).normal(0, 4, t1.shape)).astype(np.float32)
    kept = offsets[0, 0, :, 2] <= (top or np.inf)
    mask = save(folder / "brain.nii", brain.astype(np.float32), affine)
    t1 = save(folder / "t1.nii", t1[..., kept], affine)
    return {"anatomy": {"brain": mask, "t1": t1, "skull": "t1"}, **ON_EQUATOR}


def post(radius):
    def change(offsets, t1):
        t1[(apart(offsets[..., :2], 0) < radius) & (apart(offsets, 0) > RADIUS + 1)] = 0

    return change


def flagged(plan, word):
    return {name for name, own in plan.flags.items() if word in own}


def test_a_round_head_is_measured_but_never_cleared(tmp_path, refused):
    plan = planned(tmp_path, round_head(tmp_path), report=True, stereotax={"method": "mark"})
    assert np.abs(apart(plan.points, CENTRE) - RADIUS - 3).max() < 0.15
    assert angles(plan.normals, plan.points - CENTRE).max() < 2
    assert plan.is_only_unchecked and np.isnan(plan.thickness).all()
    cover, unsure = columns(read_tsv(plan.folder / "checks.tsv"), "cover", "uncertainty").T
    assert np.abs(cover - SKIN).max() < 0.3 and unsure.min() >= 0.7
    assert (plan.folder / "report.html").read_text("utf-8").count("<image x=") >= 31
    assert len(read_tsv(plan.folder / "probes.tsv")) >= 12
    assert nhpgrid.operate(plan.folder).flags["12"].keys() == {"unchecked"}
    refused(["guide", plan.folder], "MRI", "CT")
    screws = {"count": 2, "lengths": [2]}
    refused(["plan", write_spec(tmp_path, round_head(tmp_path), screws=screws)], "screw", "CT")


@pytest.mark.parametrize(("depth", "is_thin"), [(1.8, True), *only_when_long((1.2, False))])
def test_a_band_that_is_too_thin_for_the_hole(tmp_path, depth, is_thin):
    plan = planned(tmp_path, round_head(tmp_path, band=2), electrode={"hole_depth": depth})
    assert flagged(plan, "thin") == (set(plan.names) if is_thin else set())
    assert flagged(plan, "unchecked") == set(plan.names)


def test_marrow_and_a_sinus_do_not_pass_for_scalp(tmp_path):
    def brighten(offsets, t1):
        height = apart(offsets, 0) - RADIUS
        t1[(np.abs(height - 2.6) < 0.9) & (offsets[..., 1] > 0)] = 90
        t1[(height < 1.8) & (height > 0.6) & (np.abs(offsets[..., 0]) < 1.5)] = 120

    plan = planned(tmp_path, round_head(tmp_path, band=5, change=brighten))
    assert np.abs(apart(plan.points, CENTRE) - RADIUS - 5).max() < 0.4 and plan.is_only_unchecked


def from_the_axis(points):
    return apart(points[:, :2], CENTRE[:2])


@pytest.fixture(scope="module")
def with_post(tmp_path_factory):
    return round_head(tmp_path_factory.mktemp("post"), change=post(12))


def test_an_implant_is_flagged(with_post, tmp_path):
    plan = planned(tmp_path, with_post, stereotax={"method": "mark"})
    reach = dict(zip(plan.names, from_the_axis(plan.points), strict=True))
    assert {n for n in reach if reach[n] < 13} <= flagged(plan, "foreign")
    assert len(flagged(plan, "foreign")) > 2 and "keep_out" in plan.warnings
    assert flagged(plan, "foreign") <= {n for n in reach if reach[n] < 16.5}
    assert from_the_axis(columns(read_tsv(plan.folder / "probes.tsv"), "ml", "ap")).min() > 14


@pytest.mark.parametrize(
    "changes", [{"adjust": {"max_move": 20}}, *only_when_long({"layout": {"channels": 16}})]
)
def test_an_implant_is_avoided(with_post, tmp_path, changes):
    plan = planned(tmp_path, with_post, **changes)
    assert plan.is_only_unchecked and from_the_axis(plan.points).min() > 13.5


def test_a_site_outside_the_image_says_so(tmp_path):
    plan = planned(tmp_path, round_head(tmp_path, top=RADIUS + 1))
    heights = dict(zip(plan.names, plan.points[:, 2] - CENTRE[2] - RADIUS, strict=True))
    assert {n for n in heights if heights[n] > 1} <= flagged(plan, "edge") != set()
    assert flagged(plan, "edge") <= {n for n in heights if heights[n] > -1.5}
    assert not flagged(plan, "foreign") and "outside the image" in str(plan.record)


def test_what_skull_t1_needs(tmp_path, refused):
    def strip(offsets, t1):
        t1[apart(offsets, 0) > RADIUS + 1] = 0

    spec = round_head(tmp_path, change=strip)
    given = spec["anatomy"]
    far = resaved(given["t1"], tmp_path / "far.nii", pose([0, 0, 0], [200, 0, 0]))
    for anatomy, words in (
        (given, ["t1.nii", "skull stripping", "offset"]),
        (given | {"t1": far}, ["far.nii", "same coordinates"]),
        (given | {"t1": None}, ["under `t1`"]),
        (given | {"skull": {"path": "t1", "threshold": 5}}, ["no settings"]),
        (given | {"brain": "endocast"}, ["needs a CT"]),
    ):
        refused(["check", write_spec(tmp_path, spec, anatomy=anatomy)], *words)


@pytest.mark.parametrize("stripped", [True, *only_when_long(False)])
def test_init_and_plan_from_a_t1_alone(tmp_path, stripped):
    image, mask = (nibabel.load(MACAQUE / name) for name in ("t1.nii.gz", "brain_mask.nii.gz"))
    values, turn = image.get_fdata(dtype=np.float32), pose([-90, 0, 180], [4, -9, 20])
    places = np.moveaxis(np.indices(values.shape), 0, -1)
    index = moved(np.linalg.inv(mask.affine) @ image.affine, places).round().astype(int)
    brain = (
        mask.get_fdata()[tuple(np.moveaxis(index.clip(0, np.array(mask.shape) - 1), -1, 0))] > 50
    )
    t1 = save(tmp_path / "t1.nii", values * brain if stripped else values, turn @ image.affine)
    spec = yaml.safe_load(nhpgrid.init(tmp_path, t1=t1, template=TEMPLATE).spec.read_text("utf-8"))
    assert spec["anatomy"]["skull"] == ({"offset": 2} if stripped else "t1")
    plan = planned(tmp_path, spec)
    assert plan.is_only_unchecked and ("skull stripping" in plan.warnings) == stripped
    if stripped:
        found = nibabel.load(plan.folder / "brain_mask.nii.gz").get_fdata().sum()
        assert abs(found / brain.sum() - 1) < 0.03
    else:
        places = moved(np.linalg.inv(turn), plan.in_scan).round(3)
        fixed = {name: {"mm": at} for name, at in zip(plan.names, places, strict=True)}
        on_ct = planned(tmp_path / "ct", example_spec(), layout={"electrodes": fixed})
        assert (
            apart(on_ct.in_scan, places).mean() < 0.25 and apart(on_ct.in_scan, places).max() < 0.8
        )


def midline_lean(plan):
    return np.degrees(np.arcsin(np.abs(plan.normals[plan.ml == 0, 0]))).max()


def test_an_animal_with_a_head_post(data, tmp_path):
    plan = planned(tmp_path, t1_skull.real_spec(data, "eddy"))
    assert UNDER_THE_POST <= flagged(plan, "foreign") <= UNDER_THE_POST | AT_ITS_RIM
    assert not flagged(plan, "doubtful") and flagged(plan, "edge") and midline_lean(plan) < 5


@pytest.mark.long
def test_two_scans_of_an_animal_with_a_head_post(data, tmp_path):
    first, second = (
        planned(tmp_path / name, t1_skull.real_spec(data, name)) for name in ("eddy", "eddy0511")
    )
    assert UNDER_THE_POST <= flagged(second, "foreign") <= UNDER_THE_POST | AT_ITS_RIM
    assert not flagged(second, "doubtful") and flagged(second, "edge") and midline_lean(second) < 5
    clear = [name not in UNDER_THE_POST | AT_ITS_RIM for name in first.names]
    assert apart(first.points, second.points)[clear].max() < 0.5
    assert angles(first.normals, second.normals)[clear].max() < 5


@pytest.mark.long
def test_a_faint_scalp_is_no_implant(data, tmp_path):
    plan = planned(tmp_path, t1_skull.real_spec(data, "mebrains"))
    assert plan.is_only_unchecked and midline_lean(plan) < 5


@pytest.mark.long
def test_a_bare_brain_of_twice_its_size(data, tmp_path, refused):
    path, spec = data / "macaque/t1/stripped/wooster.mgz", t1_skull.real_spec(data, "eddy")
    image = nibabel.load(path).slicer[::2, ::2, ::2]
    t1 = save(tmp_path / "t1.nii", np.asarray(image.dataobj), image.affine)
    anatomy = {"brain": "t1", "t1": t1}
    refused(["check", write_spec(tmp_path, spec, anatomy=anatomy)], "t1.nii", "`units: 0.5`")
    plan = planned(tmp_path, spec, anatomy=anatomy | {"t1": {"path": t1, "units": 0.5}})
    found = nibabel.load(plan.folder / "brain_mask.nii.gz").get_fdata().sum()
    assert plan.is_only_unchecked and abs(found / np.count_nonzero(image.dataobj) - 1) < 0.05


def test_with_no_mri_a_folder_called_t1_is_read_as_a_ct(tmp_path):
    spec = example_spec()
    (tmp_path / "t1").mkdir()
    spec["anatomy"]["skull"] = "t1"
    with pytest.raises(nhpgrid.NhpgridError, match="DICOM"):
        planned(tmp_path, spec)
    shutil.rmtree(tmp_path / "t1")
    with pytest.raises(nhpgrid.NhpgridError, match="under `t1`"):
        planned(tmp_path, spec)
