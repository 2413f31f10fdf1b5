"""Parcels by nearness, and atlases."""

import subprocess
import sys
from collections import Counter

import nibabel
import numpy as np
import pytest
import trimesh
from heads import HUMAN, apart, columns, example_spec, planned, pose, read_tsv, resaved, write_spec

import nhpgrid
from nhpgrid.coverage.methods.overlap import fewest_electrodes
from nhpgrid.coverage.methods.parcels import agreement, nearest_electrodes


def table(plan, atlas):
    rows = read_tsv(plan.folder / f"coverage/{atlas}.tsv")
    assert " ".join(rows[0]) == "electrode region vertices percent_of_region percent_of_electrode"
    for key in ("region", "electrode"):
        sums = Counter()
        for row in rows:
            sums[row[key]] += float(row[f"percent_of_{key}"])
        assert np.allclose(list(sums.values()), 100, atol=0.01)
    return rows


def main_region(rows, electrode):
    own = [row for row in rows if row["electrode"] == electrode and row["region"] != "unlabelled"]
    return max(own, key=lambda row: int(row["vertices"]))["region"]


def test_proximity_equals_brute_force():
    random = np.random.default_rng(0)
    vertices, electrodes = random.normal(100, 50, (5000, 3)), random.normal(100, 60, (329, 3))
    assert np.array_equal(
        nearest_electrodes(vertices, electrodes),
        apart(vertices[:, None], electrodes).argmin(axis=1),
    )


@pytest.mark.parametrize("weighting", ["vertices", "area"])
def test_labels_and_table_equal_a_naive_count(tmp_path, weighting):
    spec = example_spec(HUMAN)
    plan = planned(tmp_path, spec, coverage=spec["coverage"] | {"weighting": weighting})
    cortex, lobes = (
        trimesh.load(HUMAN / "cortex.ply", process=False),
        np.loadtxt(HUMAN / "lobes.txt"),
    )
    nearest = np.array(plan.names)[apart(cortex.vertices[:, None], plan.points).argmin(axis=1)]
    image = nibabel.load(plan.folder / "coverage/proximity.label.gii")
    assert [image.labeltable.get_labels_as_dict()[key] for key in image.agg_data()] == list(nearest)
    weights = (
        np.bincount(cortex.faces.ravel(), cortex.area_faces.repeat(3))
        if weighting == "area"
        else np.ones(len(lobes))
    )
    for row in table(plan, "lobes"):
        region = lobes == 1 + ["frontal", "parietal", "temporal", "occipital"].index(row["region"])
        parcel = nearest == row["electrode"]
        expected = [
            100 * weights[region & parcel].sum() / weights[whole].sum()
            for whole in (region, parcel)
        ]
        assert columns([row], "percent_of_region", "percent_of_electrode")[0] == pytest.approx(
            expected, abs=1e-3
        )
    chosen = read_tsv(plan.folder / "coverage/targets.tsv")
    shares = columns(chosen, "percent_of_region")[:, 0]
    assert shares.sum() >= 80 > shares.sum() - shares.min()


def test_the_fewest_electrodes_beat_the_greedy_choice():
    shares = np.array([[50, 0], [0, 50], [30, 30], [10, 10], [10, 10.0]])
    assert sorted(fewest_electrodes(shares, 50)) == [0, 1]


def test_agreement_is_over_the_smaller_parcel():
    found = agreement(np.array([0, 0, 0, 0, 1, 1]), np.array([0, 0, 1, 1, 1, 2]), 3)
    assert np.allclose(found, [100, 50, np.nan], equal_nan=True)


def fsaverage_spec(data, **coverage):
    folder = data / "human/fsaverage"
    files = {
        "desikan": "aparc",
        "destrieux": "aparc.a2009s",
        "yeo7": "Yeo2011_7Networks_N1000",
        "yeo17": "Yeo2011_17Networks_N1000",
    }
    atlases = {
        name: [folder / f"{side}.{file}.annot" for side in ("lh", "rh")]
        for name, file in files.items()
    }
    return {
        "anatomy": {"scalp": folder / "head.ply"},
        "landmarks": folder / "fiducials.tsv",
        "metric": "scalp",
        "coverage": {"cortex": [folder / "lh.pial", folder / "rh.pial"], "atlases": atlases}
        | coverage,
    }


@pytest.mark.parametrize(("system", "low", "high"), [("10-20", 60, 90), ("10-10", 70, 92)])
def test_fsaverage_is_as_in_the_paper(data, tmp_path, system, low, high):
    plan = planned(tmp_path, fsaverage_spec(data), layout=system)
    frontal = [row for row in table(plan, "desikan") if row["region"] == "superiorfrontal"]
    assert (
        low
        < next(float(r["percent_of_electrode"]) for r in frontal if r["electrode"] == "Fz")
        < high
    )
    leaders = sorted(frontal, key=lambda row: -float(row["percent_of_region"]))[:2]
    assert system == "10-10" or {row["electrode"] for row in leaders} == {"Fz", "Cz"}
    for atlas, regions in (("desikan", 34), ("destrieux", 74), ("yeo7", 7), ("yeo17", 17)):
        assert len({row["region"] for row in table(plan, atlas)} - {"unlabelled"}) == regions


def test_hemispheres_can_stay_apart(data, tmp_path):
    rows = table(planned(tmp_path, fsaverage_spec(data, hemispheres="separate")), "desikan")
    assert main_region(rows, "C3").startswith("left ") and main_region(rows, "C4").startswith(
        "right "
    )


def test_an_atlas_listed_in_the_wrong_order(data, tmp_path, refused):
    spec = fsaverage_spec(data)
    spec["coverage"]["atlases"]["desikan"].reverse()
    refused(["plan", write_spec(tmp_path, spec)], "rh.aparc.annot", "other hemisphere")


def test_charm_on_nmt2(data, tmp_path):
    folder = data / "macaque/nmt2"
    charm = {"path": folder / "CHARM_level_4_vertices.txt", "names": folder / "CHARM_key_4.txt"}
    plan = planned(
        tmp_path,
        anatomy={"brain": folder / "NMT_v2.0_sym_brainmask.nii.gz"},
        landmarks={"tf": [0, -21, 6.5], "fp": [0, 46.5, 21]},
        coverage={
            "cortex": [folder / "pial_L.surf.gii", folder / "pial_R.surf.gii"],
            "atlases": {"charm": charm},
        },
    )
    rows = table(plan, "charm")
    assert {main_region(rows, name) for name in ("1", "5", "6")} <= {"V1", "V2"}
    for name in ("29", "30", "31"):
        assert any(
            part in main_region(rows, name)
            for part in ("PFC", "area_10", "area_12", "11/13", "area_8")
        )


@pytest.mark.parametrize("cortex", [None, "D99_atlas_1.2a_al2NMT.nii.gz"])
def test_the_d99_volume_on_nmt13(data, tmp_path, refused, cortex):
    folder = data / "macaque/nmt13"
    d99 = {"path": folder / "D99_atlas_1.2a_al2NMT.nii.gz", "names": folder / "D99_labeltable.txt"}
    spec = {
        "anatomy": {"brain": folder / "NMT_brainmask.nii.gz"},
        "frame": "auto",
        "landmarks": "auto",
        "coverage": {"cortex": cortex and folder / cortex, "atlases": {"d99": d99}},
    }
    rows = table(planned(tmp_path, spec), "d99")
    assert main_region(rows, "1") in ("V1", "V2")
    assert main_region(rows, "31")[:2] in ("9d", "9m", "10", "46")
    d99["path"] = resaved(d99["path"], tmp_path / "shifted.nii", pose([0, 0, 0], [0, 19, 12]))
    refused(["plan", write_spec(tmp_path, spec)], "shifted.nii", "not in the subject's space")


def test_a_plans_label_gifti_is_an_atlas_too(tmp_path):
    spec = example_spec(HUMAN)
    first = planned(tmp_path / "a", spec)
    atlases = {"own": first.folder / "coverage/proximity.label.gii"}
    rows = table(
        planned(tmp_path, spec, coverage={"cortex": HUMAN / "cortex.ply", "atlases": atlases}),
        "own",
    )
    assert all(row["electrode"] == row["region"] for row in rows)


@pytest.mark.parametrize("fault", ["shifted", "cm", "count", "shuffled", "target"])
def test_what_does_not_belong_is_named(tmp_path, refused, fault):
    spec, cortex = example_spec(HUMAN), trimesh.load(HUMAN / "cortex.ply", process=False)
    cortex.apply_transform(
        {"shifted": pose([0, 0, 0], [0, 30, 20]), "cm": np.diag([0.1, 0.1, 0.1, 1])}.get(
            fault, np.eye(4)
        )
    )
    cortex.export(tmp_path / "c.ply")
    labels = np.loadtxt(HUMAN / "lobes.txt")
    np.savetxt(
        tmp_path / "l.txt",
        {"count": labels[1:], "shuffled": np.random.default_rng(0).permutation(labels)}.get(
            fault, labels
        ),
    )
    spec["coverage"] |= {"cortex": "c.ply", "targets": ["ocipital"]}
    spec["coverage"]["atlases"]["lobes"]["path"] = "l.txt"
    words = {
        "count": ["l.txt", "2,999 labels"],
        "shuffled": ["l.txt", "scattered"],
        "target": ["Did you mean 'occipital'?"],
    }
    refused(
        ["plan", write_spec(tmp_path, spec)],
        *words.get(fault, ["c.ply", "not in the subject's space"]),
    )


@pytest.mark.parametrize(
    ("names", "targets", "words"),
    [
        (["a"], "ocipital", "Did you mean 'occipital'?"),
        ([], "occipital", "the spec has no atlas"),
        (["a"], {"regions": "occipital", "atlas": "b"}, "no atlas 'b'"),
        (["a", "b"], "occipital", "`atlas: a`"),
    ],
)
def test_check_finds_a_wrong_target(tmp_path, refused, names, targets, words):
    spec = example_spec(HUMAN)
    atlases = dict.fromkeys(names, spec["coverage"]["atlases"]["lobes"])
    spec["coverage"] |= {"atlases": atlases, "targets": targets}
    refused(["check", write_spec(tmp_path, spec)], words)


def test_a_plan_without_coverage_imports_little_of_it():
    code = "import sys, nhpgrid.api.plan; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    heavy = {f"nhpgrid.coverage.{name}" for name in ("cortex", "head_model", "model_file")}
    assert "nhpgrid.coverage.mapping" in loaded and not heavy & set(loaded)


def test_means_and_spreads_over_a_cohort(tmp_path):
    spec = example_spec(HUMAN)
    other = spec | {"landmarks": spec["landmarks"] | {"iz": [0, -96, 14]}}
    result = nhpgrid.plan_cohort(
        [write_spec(tmp_path, s, f"{n}.yaml", subject=n) for n, s in (("a", spec), ("b", other))],
        report=False,
    )
    own = [
        {
            (r["electrode"], r["region"]): float(r["percent_of_region"])
            for r in read_tsv(p.folder / "coverage/lobes.tsv")
        }
        for p in result.plans
    ]
    rows = read_tsv(result.table.with_name("cohort.coverage.lobes.tsv"))
    assert {(row["electrode"], row["region"]) for row in rows} == set(own[0]) | set(own[1])
    for row in rows:
        shares = [each.get((row["electrode"], row["region"]), 0) for each in own]
        assert columns([row], "percent_of_region", "sd_region")[0] == pytest.approx(
            [np.mean(shares), np.std(shares, ddof=1)], abs=0.01
        )
