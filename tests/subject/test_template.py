"""From a T1 to a plan with regions, on the synthetic head, whose true fit is known."""

import json
import shutil

import nibabel
import numpy as np
import pytest
from brains import only_when_long
from heads import (
    CENTRE,
    MACAQUE,
    RADIUS,
    Planned,
    apart,
    ball,
    columns,
    example_spec,
    grid,
    moved,
    planned,
    pose,
    read_tsv,
    resaved,
    save,
    write_spec,
)
from scipy.stats import norm

import nhpgrid
from nhpgrid.core.surface import Surface
from nhpgrid.core.volume import Volume
from nhpgrid.examples.macaque_template import in_template, lobes_at
from nhpgrid.sites.methods.regions_beneath import regions_beneath
from nhpgrid.subject.methods.regions import Regions
from nhpgrid.subject.methods.template_fit import TemplateFit
from nhpgrid.subject.methods.tissues import Brain

TEMPLATE, T1 = MACAQUE / "synthetic_template", MACAQUE / "t1.nii.gz"
LOBES = np.array(["", "occipital", "parietal", "temporal", "frontal"])
SPHINX = pose([90, 0, 180], [12, -40, 25])
FITTED = {"template": TEMPLATE, "frame": "template", "landmarks": "template"}


def from_t1(t1=T1, **changes):
    return FITTED | {"anatomy": {"brain": "t1", "t1": t1}} | changes


@pytest.fixture(scope="module")
def sphinx(tmp_path_factory):
    """The T1 lies in another pose than the CT."""
    folder = tmp_path_factory.mktemp("sphinx")
    t1 = resaved(T1, folder / "t1.nii", SPHINX)
    spec = nhpgrid.init(folder / "animal", ct=MACAQUE / "ct.nii.gz", t1=t1, template=TEMPLATE).spec
    return Planned(nhpgrid.plan(spec).folder)


@pytest.mark.long
def test_init_with_both_scans_gives_the_sites_of_the_true_mask(sphinx, tmp_path):
    marks = {name: sphinx.record["landmarks_in_scan"][name] for name in ("tf", "fp")}
    truth = planned(tmp_path, example_spec(), landmarks=marks)
    assert apart(sphinx.in_scan, truth.points).mean() < 0.7
    assert apart(marks["tf"], [0, -22.5, 5.5]) < 3 and apart(marks["fp"], [0, 49, 23]) < 3
    assert not any(sphinx.flags.values())


def test_the_frame_is_near_the_true_one_and_is_called_an_estimate(sphinx, refused):
    corners = 30 * np.eye(3)
    assert apart(moved(sphinx.record["scan_to_frame"], corners), corners).max() < 1.5
    assert {row["frame"] for row in sphinx.rows} == {"template"}
    assert not sphinx.record["frame"]["stereotaxic"] and "estimate" in sphinx.warnings
    assert not (sphinx.folder / "stereotax.tsv").exists()
    refused(["stereotax", sphinx.folder], "estimate", "--touched")
    report = (sphinx.folder / "report.html").read_text("utf-8")
    assert all(words in report for words in ("An estimate", "template-fit", "frontal_medial"))


def test_touches_make_the_estimate_usable(sphinx, tmp_path, cli):
    rows = [sphinx.names.index(name) for name in ("17", "18", "31", "1")]
    lines = [" ".join(map(str, [sphinx.names[i], *sphinx.in_scan[i]])) for i in rows]
    (tmp_path / "touched.txt").write_text("\n".join(["name ml ap dv", *lines]), "utf-8")
    result = cli("stereotax", sphinx.folder, "--touched", tmp_path / "touched.txt")
    assert result.status == 0 and "estimate" in result.err


def test_positions_in_the_template(sphinx, cli):
    truth = in_template(sphinx.in_scan)
    result = cli("convert", sphinx.folder, "--in-template")
    assert apart(columns(result.rows, "x", "y", "z"), truth).mean() < 0.7
    assert "template's space" in result.err
    assert apart(moved(sphinx.record["template_to_scan"], truth), sphinx.in_scan).mean() < 1.5


def test_each_site_has_its_region(sphinx):
    rows = read_tsv(sphinx.folder / "checks.tsv")
    beneath = in_template(
        moved(np.linalg.inv(sphinx.record["scan_to_frame"]), sphinx.brain - 1.5 * sphinx.normals)
    )
    for row, lobe in zip(rows, LOBES[lobes_at(beneath)], strict=True):
        named = [row["region"], row["other_region"]]
        assert any(name.startswith(lobe) for name in named), row
        assert (float(row["region_percent"]) > 85) <= (named[1] == "n/a")
    assert 0 < sum(row["other_region"] != "n/a" for row in rows) < len(rows) / 2


@pytest.mark.parametrize("offset", [0.1, 0.5, 1.5, 4])
def test_how_sure_a_region_is_follows_the_normal_distribution(offset):
    offsets, affine = grid(0.25, 8, CENTRE + [0.125, 0, RADIUS])
    regions = Regions(Volume(1 + (offsets[..., 0] > -0.1), affine), {1: "left", 2: "right"}, {})
    mesh, fit = ball(), TemplateFit(np.eye(4), None, 1)
    brain = Brain(Surface(np.array(mesh.vertices), np.array(mesh.faces)))
    (found,) = regions_beneath(fit, regions, brain, CENTRE + np.array([[offset, 0, RADIUS]]))
    share = norm.cdf(offset / (fit.error / np.sqrt(2)))
    assert found.name == "right" and found.share == pytest.approx(share, abs=0.05)
    assert found.other == ("left" if share < 0.85 else None)


def test_the_saved_mask_can_be_named_in_the_spec(sphinx, tmp_path):
    mask, t1 = sphinx.folder / "brain_mask.nii.gz", sphinx.folder.parents[2] / "t1.nii"
    ours, theirs = nibabel.load(mask), nibabel.as_closest_canonical(nibabel.load(t1))
    assert ours.shape == theirs.shape and np.allclose(ours.affine, theirs.affine, atol=1e-3)
    anatomy = {"brain": {"path": mask, "align": True}, "t1": t1, "skull": MACAQUE / "ct.nii.gz"}
    again = planned(tmp_path, FITTED, anatomy=anatomy)
    assert again.record["template"]["fitted_to"] == "t1"
    assert apart(again.points, sphinx.points).max() < 0.05


@pytest.mark.parametrize("cache", [True, *only_when_long(False)])
def test_a_fit_is_the_same_with_and_without_the_cache(sphinx, tmp_path, cache):
    spec = sphinx.folder.parents[1] / "spec.yaml"
    folder = nhpgrid.plan(spec, tmp_path, report=False, cache=cache).folder
    for name in ("positions.txt", "checks.tsv", "brain_mask.nii.gz"):
        assert (folder / name).read_bytes() == (sphinx.folder / name).read_bytes()


@pytest.mark.parametrize("brain", [MACAQUE / "brain_mask.nii.gz", *only_when_long("endocast")])
def test_electrodes_by_region_and_coverage(tmp_path, brain):
    wanted = {
        "a": ("Frontal medial", "left"),
        "b": ("made-up occipital_lateral region", "right"),
        "c": ("temporal", "left"),
    }
    spec = example_spec() | {"template": TEMPLATE}
    spec["anatomy"]["brain"] = brain
    layout = {"electrodes": {n: {"region": r, "side": side} for n, (r, side) in wanted.items()}}
    plan = planned(tmp_path, spec, layout=layout, coverage={"atlases": {"charm": {"level": 1}}})
    beneath = in_template(plan.brain)
    assert LOBES[lobes_at(beneath)].tolist() == ["frontal", "occipital", "temporal"]
    assert -14 < beneath[0, 0] < 0 and beneath[1, 0] > 14 and beneath[2, 0] < 0
    rows = read_tsv(plan.folder / "coverage/charm.tsv")
    best = max(
        (r for r in rows if r["electrode"] == "a"), key=lambda r: float(r["percent_of_electrode"])
    )
    assert best["region"] == "frontal"
    assert np.allclose(
        nhpgrid.convert(plan.folder / "layout.yaml").coordinates[:, 0],
        plan.ap,
        equal_nan=True,
        atol=1e-4,
    )


@pytest.mark.long
def test_a_cohort_is_shown_in_the_template(tmp_path):
    specs = []
    for name, scale in (("small", 0.9), ("large", 1.1)):
        mask = resaved(
            MACAQUE / "brain_mask.nii.gz",
            tmp_path / f"{name}.nii",
            pose([20, 5, 0], [scale, 3, 1]) @ np.diag([scale] * 3 + [1]),
        )
        specs.append(
            write_spec(tmp_path, FITTED, f"{name}.yaml", subject=name, anatomy={"brain": mask})
        )
    folder = nhpgrid.plan_cohort(specs).table.parent
    small, large = columns(read_tsv(folder / "cohort.template.tsv"), "x", "y", "z").reshape(
        2, 31, 3
    )
    assert apart(small, large).max() < 0.7, "in their own frames they are 8 mm apart"
    assert "the same electrodes in the template" in (folder / "cohort.html").read_text("utf-8")


def test_afnis_layout_with_all_levels_in_one_file(tmp_path, monkeypatch):
    folder = tmp_path / "NMT" / "made_up_05mm"
    folder.mkdir(parents=True)
    for ours, theirs in (("T1w", ""), ("desc-brain_mask", "_brainmask")):
        shutil.copy(TEMPLATE / f"tpl-Synthetic_{ours}.nii.gz", folder / f"made_up{theirs}.nii.gz")
    levels = [nibabel.load(path) for path in sorted(TEMPLATE.glob("*level*"))]
    stack = np.stack([np.asarray(each.dataobj) for each in levels], -1)[:, :, :, None]
    save(folder / "CHARM_in_made_up.nii.gz", stack, levels[0].affine)
    monkeypatch.setenv("NHPGRID_TEMPLATE", str(folder.parent))
    plan = planned(tmp_path, example_spec(), template="nmt2", coverage={"atlases": ["charm"]})
    assert "shown as numbers" in plan.warnings and str(tmp_path) not in json.dumps(plan.record)
    assert read_tsv(plan.folder / "checks.tsv")[-1]["region"] == "11"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        pytest.param(
            from_t1(MACAQUE / "ct.nii.gz"),
            ["ct.nii.gz", "not a T2 or a CT"],
            marks=pytest.mark.long,
        ),
        (from_t1(template=None, frame="auto"), ["template: nmt2"]),
        ({"anatomy": {"brain": "t1"}}, ["under `t1`"]),
        ({"template": MACAQUE.parent / "human"}, ["human", "NMT_v2.0"]),
        ({"template": "nowhere"}, ["no such folder"]),
        (
            {"layout": {"add": {"a": {"region": "frontal_medal", "side": "left"}}}},
            ["Did you mean 'frontal_medial'"],
        ),
        ({"layout": {"add": {"a": {"region": "frontal"}}}}, ["`side`"]),
        ({"coverage": {"atlases": "d99"}}, ["no D99 atlas"]),
        ({"coverage": {"atlases": {"charm": 5}}}, ["level 5"]),
        ({"template": None, "coverage": {"atlases": "charm"}}, ["template: nmt2"]),
    ],
)
def test_what_is_refused(tmp_path, refused, changes, words):
    spec = {k: v for k, v in (example_spec() | {"template": TEMPLATE} | changes).items() if v}
    refused(["check", write_spec(tmp_path, spec)], *words)


def test_in_template_needs_a_template_and_unchanged_rows(macaque, sphinx, tmp_path, refused):
    refused(["convert", macaque.folder, "--in-template"], "template: nmt2")
    table = shutil.copytree(sphinx.folder, tmp_path / "copy") / "positions.txt"
    table.write_text(table.read_text("utf-8").replace(sphinx.rows[4]["z"], "50.0"), "utf-8")
    refused(["convert", table, "--in-template"], "changed after the plan")


def test_init_with_a_ct_alone_needs_no_template(tmp_path, cli, refused):
    assert cli("init", tmp_path / "a", "--ct", MACAQUE / "ct.nii.gz").status == 0
    assert cli("plan", tmp_path / "a/spec.yaml", "--no-report", "--strict").status == 0
    refused(["init", tmp_path / "b", "--t1", tmp_path / "none.nii"], "none.nii")
    assert not (tmp_path / "b").exists()
