"""register, average, match and compare."""

import json
import re

import mne
import numpy as np
import pytest
from heads import HUMAN, ROOT, XYZ, apart, columns, example_spec, moved, planned, pose, read_tsv

import nhpgrid
from nhpgrid.core.matrices import fiducial_frame
from nhpgrid.measured.methods.spline import SplineScalp

NAMES = ["Nz", "Iz", "RPA", "LPA", "Cz"]


def sxyz(path, points, names):
    rows = [
        f"{x:.6f} {y:.6f} {z:.6f} {name}" for (x, y, z), name in zip(points, names, strict=True)
    ]
    path.write_text("\n".join([str(len(rows)), *rows]), "utf-8")
    return path


def points_in(path):
    return np.loadtxt(path, skiprows=1, usecols=(0, 1, 2))


@pytest.fixture(scope="module")
def manual(data):
    """The sLORETA manual's five landmarks and 19 electrodes."""
    text = (data.parent / "papers/sloreta_registration.txt").read_text("utf-8")
    rows = re.findall(r"(?m)^(-?[\d.]+) (-?[\d.]+) (-?[\d.]+) (\w+)$", text)
    assert [row[3] for row in rows[:5]] == NAMES and len(rows) == 24
    points = np.array([row[:3] for row in rows], float)
    return points[:5], points[5:], [row[3] for row in rows[5:]]


@pytest.mark.parametrize("seed", range(2))
def test_any_affine_is_undone(manual, tmp_path, cli, seed):
    marks, points, names = manual
    random = np.random.default_rng(seed)
    matrix = pose(random.uniform(-180, 180, 3), random.uniform(-200, 200, 3))
    matrix[:3, :3] @= np.eye(3) + random.uniform(-0.25, 0.25, (3, 3))
    result = cli(
        "register",
        sxyz(tmp_path / "cap.sxyz", moved(matrix, points), names),
        "--landmarks",
        sxyz(tmp_path / "marks.sxyz", moved(matrix, marks), NAMES),
    )
    partial, final = (
        points_in(tmp_path / f"cap-MNI-{name}.sxyz")
        for name in ("PartialResult", "FinalRegistered")
    )
    assert apart(partial, points).max() < 0.01
    errors = apart(final, partial)
    assert errors.mean() < 2
    goodness = (tmp_path / "cap-GoodnessOfRegistrationInfo.txt").read_text("utf-8")
    for line in (
        f"Mean error: {errors.mean():.2f}"[:-1],
        f"Worst electrode: {names[errors.argmax()]}",
    ):
        assert line in goodness and line in result.out
    assert "LPA\t0.000" in goodness


def test_the_built_in_scalp_is_near_sloretas(data, tmp_path):
    rows = read_tsv(data / "human/mni/sloreta_1005_partial.tsv")
    points = columns(rows, *XYZ)
    result = nhpgrid.register(sxyz(tmp_path / "key.xyz", points, range(len(rows))))
    assert np.allclose(result.partial, points)
    assert apart(result.final, points).mean() < 1.5


def test_the_built_in_table_is_what_the_scalp_metric_gives(data, manual, tmp_path):
    landmarks = dict(zip(("nz", "iz", "rpa", "lpa"), manual[0], strict=False))
    plan = planned(
        tmp_path,
        anatomy={"scalp": data / "human/mni/scalp_2562.surf.gii"},
        metric="scalp",
        layout="10-5",
        landmarks=landmarks,
    )
    assert (
        apart(nhpgrid.convert(ROOT / "layouts/mni-template.tsv").points, plan.points).max() < 0.01
    )


def test_the_spline_interpolates_an_ellipsoid():
    radii = np.array([75, 95, 85])
    knots = nhpgrid.convert("10-5").points * radii
    scalp = SplineScalp(knots)
    assert apart(scalp.project(knots), knots).max() < 1e-4
    between = scalp.project(1.2 * nhpgrid.convert("even-128").points * radii)
    assert np.abs(apart(between / radii, 0) - 1).max() < 0.002


def caps(data):
    found = sorted((data / "human/digitised").glob("*_electrodes.tsv"))
    assert len(found) == 13
    return found


def test_all_digitised_caps_register(data, tmp_path, monkeypatch):
    # Drawing the page takes most of the time, and other tests draw it.
    monkeypatch.setattr("nhpgrid.api.register.registration_page", lambda *_: "")
    for cap in caps(data):
        result = nhpgrid.register(cap, out=tmp_path)
        at = dict(zip(result.names, result.final, strict=True))
        assert at["C3"][0] < -40 and at["Fz"][1] > 30 and apart(at["Cz"], [0.23, -11.28, 99.81]) < 5
        assert list(result.residuals) == NAMES


@pytest.fixture(scope="module")
def human(tmp_path_factory):
    return planned(tmp_path_factory.mktemp("human"), example_spec(HUMAN), layout="10-5")


def own_marks(human):
    return np.array([human.record["landmarks"][name.lower()] for name in NAMES])


def test_a_scalp_plan_as_the_template(human, tmp_path):
    matrix = pose([20, 40, -70], [9, 9, 9]) @ np.diag([1.1, 0.9, 1, 1])
    cap = sxyz(tmp_path / "a.sxyz", moved(matrix, human.points[5::9]), range(36))
    marks = sxyz(tmp_path / "m.sxyz", moved(matrix, own_marks(human))[::-1], NAMES[::-1])
    assert (
        apart(
            nhpgrid.register(cap, landmarks=marks, template=human.folder).final, human.points[5::9]
        ).max()
        < 0.01
    )


@pytest.mark.parametrize("fault", ["coplanar", "mirrored", "units", "missing: Iz"])
def test_bad_landmarks_are_named(human, tmp_path, refused, fault):
    marks, names = own_marks(human), list(NAMES)
    options = ["--units", "mm"] if fault == "units" else []
    if fault == "coplanar":
        marks[4] = marks[:4].mean(axis=0)
    marks = marks[[0, 1, 3, 2, 4]] if fault == "mirrored" else marks / 10 if options else marks
    names[1] = "X" if fault == "missing: Iz" else "Iz"
    cap = sxyz(tmp_path / "a.sxyz", human.points[5::9], range(36))
    refused(
        ["register", cap, "--landmarks", sxyz(tmp_path / "m.sxyz", marks, names), *options], fault
    )
    assert not list(tmp_path.glob("a-*"))


@pytest.mark.parametrize("seed", range(5))
def test_the_fiducial_frame_is_rigid_and_mnes(seed):
    points = np.random.default_rng(seed).normal(0, 80, (20, 3))
    matrix = fiducial_frame(*points[:3])
    after = moved(matrix, points)
    assert np.allclose(apart(after[:, None], after), apart(points[:, None], points))
    assert np.allclose(matrix, mne.transforms.get_ras_to_neuromag_trans(*points[:3]))


def test_the_average_of_13_caps_is_exactly_symmetric(data, tmp_path, cli):
    result = cli("average", *caps(data), "-o", tmp_path / "mean.sfp")
    mean = nhpgrid.convert(tmp_path / "mean.sfp")
    at = dict(zip(mean.names, mean.points, strict=True))
    for name, point in at.items():
        twin = re.sub(r"\d+", lambda n: str(int(n[0]) + (1 if int(n[0]) % 2 else -1)), name)
        assert (at[twin] * [-1, 1, 1] == point).all()
    # These files are in their fiducial frames already.
    raw = np.array(
        [columns([r for r in read_tsv(cap) if r["y"] != "n/a"][:64], *XYZ) for cap in caps(data)]
    )
    plain = (raw / apart(raw, 0)[..., None]).mean(axis=0)
    assert apart(mean.points[:64], plain).max() < 0.12
    assert 1 < np.median(columns(result.rows, "spread")) < 8


def test_numbered_nets_are_paired_by_geometry(tmp_path):
    ideal, random, files = nhpgrid.convert("even-64"), np.random.default_rng(0), []
    for head in range(4):
        points = np.vstack(
            [ideal.points + random.normal(0, 0.02, (64, 3)), [[0, 1, 0], [-1, 0, 0], [1, 0, 0]]]
        )
        points = moved(pose(random.uniform(-180, 180, 3), [5, 6, 7]), (85 + 3 * head) * points)
        files.append(
            sxyz(
                tmp_path / f"{head}.txt",
                points,
                [*(f"E{n}" for n in ideal.names), "Nz", "LPA", "RPA"],
            )
        )
    mean = nhpgrid.average(files).points
    assert apart(mean, ideal.points).max() < 4 * 0.02 / np.sqrt(4), "four standard errors"
    assert apart(mean[:, None] * [-1, 1, 1], mean).min(axis=1).max() == 0


def egi_table(data, channels):
    text = (data.parent / "papers/egi_hydrocel_equivalents.txt").read_text("utf-8")
    part = text.split(f"{channels}-Channel HCGSN 58 Centimeters")[1].split("-Channel HCGSN 58")[0]
    table = {}
    for label, sensor in re.findall(
        r"(?:^|\t)(?:T\d-)?([A-Za-z]+\d*)\t(\d+)(?=\t)", part, re.MULTILINE
    ):
        table.setdefault(label.lower(), set()).add("Cz" if sensor == "129" else f"E{sensor}")
    return table


@pytest.mark.parametrize(("net", "first", "three"), [(129, 42, 68), (257, 25, 52)])
def test_hydrocel_equivalents(data, fsaverage, cli, net, first, three):
    table = egi_table(data, net - 1)
    rows = cli(
        "match",
        data / f"human/egi/GSN-HydroCel-{net}.sfp",
        "--to",
        fsaverage.folder / "positions.txt",
    ).rows
    assert list(rows[0])[:3] == ["position", "sensor", "distance"]
    rows = [row for row in rows if row["position"].lower() in table]
    chosen = sum(row["sensor"] in table[row["position"].lower()] for row in rows)
    near = sum(
        bool({row[f"nearest_{n}"] for n in "123"} & table[row["position"].lower()]) for row in rows
    )
    print(f"HydroCel {net}: first choice {chosen}, among three {near}, of {len(rows)}")
    assert chosen >= first and near >= three
    assert len(rows) == (71 if net == 129 else 70)


def test_the_rules_of_a_match(tmp_path):
    net = {"off": [0.5, 0.03], "on": [0.54, 0], "far": [0.5, 0.64], "left": [0.5, -0.55]}
    (tmp_path / "net.yaml").write_text(json.dumps({"electrodes": net}), "utf-8")
    result = nhpgrid.match(tmp_path / "net.yaml", "10-20", circumference=20)
    found = {each.position: each for each in result.equivalents}
    assert (found["Cz"].sensor, found["Cz"].nearest[0][0]) == ("on", "off")
    assert found["Cz"].distance == pytest.approx(0.04 * 10, abs=1e-4)
    assert (found["C3"].sensor, found["C3"].distance) == ("left", pytest.approx(0.05 * 5, abs=1e-4))
    assert found["C4"].sensor is None
    assert result.share_within_1_cm == 2 / 19


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("fit", [True, False])
def test_compare(macaque, tmp_path, named, fit):
    across = np.cross(macaque.normals, [0, 1, 0.3])
    measured = macaque.points.copy()
    measured[6] += 0.6 * macaque.normals[6] + 0.8 * across[6] / apart(across[6], 0)
    order = np.random.default_rng(0).permutation(31)[:30]
    measured = moved(pose([30, -20, 140], [50, 0, 9]) if fit else np.eye(4), measured)[order]
    file = sxyz(tmp_path / "m.txt", measured, [macaque.names[i] if named else "" for i in order])
    result = nhpgrid.compare(macaque.folder / "positions.txt", file, fit=fit)
    worst, slack = result.errors.argmax(), 0.1 if fit else 1e-3
    assert result.names[worst] == "7" and len(result.names) == 30
    assert [result.along_normal[worst], result.across_normal[worst]] == pytest.approx(
        [0.6, 0.8], abs=slack
    )
    assert np.sort(result.errors)[-2] < slack
    assert "were not measured" in " ".join(result.warnings)
    figures = r"mean error is 0\.03 mm.*RMS\) is 0\.18 mm.*worst is 1\.00 mm, at electrode 7\."
    assert fit or re.search(figures, result.summary[1])


@pytest.mark.parametrize(
    ("name", "header", "row"),
    [
        ("m.sxyz", "31", "{} {} {}"),
        ("m.sfp", "", "{} {} {}"),
        ("m.csv", "r,a,s", "{},{},{}"),
        ("m.fcsv", "# CoordinateSystem = RAS", "p,{},{},{},0,0,0,1,1,1,0,,,"),
        ("m.mrk.json", None, None),
    ],
)
def test_compare_does_not_take_row_numbers_for_names(macaque, tmp_path, name, header, row):
    points = macaque.points[::-1].tolist()
    if row:
        text = "\n".join([header, *(row.format(*point) for point in points)])
    else:
        markup = {"coordinateSystem": "RAS", "controlPoints": [{"position": p} for p in points]}
        text = json.dumps({"markups": [markup]})
    (tmp_path / name).write_text(text, "utf-8")
    errors = nhpgrid.compare(macaque.folder, tmp_path / name).errors
    assert len(errors) == 31 and errors.max() < 1e-3


def test_compare_names_swapped_sides(macaque, tmp_path):
    file = sxyz(tmp_path / "m.txt", macaque.points * [-1, 1, 1], macaque.names)
    assert "left and right seem to be swapped" in " ".join(
        nhpgrid.compare(macaque.folder, file).warnings
    )
