"""Drill guides, measured on the written files with trimesh and Open3D."""

import zipfile
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np
import pytest
import trimesh
from heads import (
    AUTO,
    CENTRE,
    HUMAN,
    MACAQUE,
    Planned,
    angles,
    apart,
    ball,
    columns,
    example_spec,
    jesse_spec,
    moved,
    planned,
    read_tsv,
    turned,
    write_spec,
)
from scipy.spatial.transform import Rotation
from solids import Solid, spokes

import nhpgrid
from nhpgrid.core.surface import Surface, joined
from nhpgrid.core.vectors import sphere_directions
from nhpgrid.surgery.guide.methods.lifting import outer_table

POST = {"name": "post", "at": [0.8, 0], "diameter": 14, "clearance": 2.5}


@dataclass
class Made:
    plan: Planned
    result: object

    def __post_init__(self):
        self.rows = read_tsv(self.result.folder / "guide.tsv")
        self.skull = Solid(self.plan.folder / "skull.ply")
        self.pieces = {path.stem[6:]: Solid(path) for path in self.result.pieces}

    def sites_of(self, piece):
        return [i for i, row in enumerate(self.rows) if row["piece"] == piece]


def made(plan, **options):
    return Made(plan, nhpgrid.guide(plan.folder, plan.folder.parent / "guide", **options))


def assert_usable(guide, bore=3.2, wall=1.5, stop=8):
    for name, piece in guide.pieces.items():
        assert piece.mesh.is_watertight and piece.mesh.is_volume and piece.mesh.body_count == 1
        rows = guide.sites_of(name)
        lift = columns([guide.rows[rows[0]]], "lift_x", "lift_y", "lift_z")[0]
        samples, normals = piece.samples()
        points = np.vstack([samples, piece.mesh.vertices])
        # A point with bone on its way out is inside the bone, or under an overhang.
        caught = points[np.isfinite(guide.skull.ray(points, lift))]
        assert guide.skull.distance(caught).max(initial=0) < 0.05
        assert not np.isfinite(guide.skull.ray(points + 0.2 * lift, lift)).any()
        assert (guide.skull.distance(samples) < 0.1).mean() > 0.08, "it rests on the bone"
        # Raised letters are thinner than any wall, and so is the very edge of a corner.
        thin = samples[piece.ray(samples - 0.001 * normals, -normals) < wall]
        assert len(thin) < 0.08 * len(samples)
        for row in rows:
            site, normal = guide.plan.points[row], guide.plan.normals[row]
            out = spokes(normal)
            assert np.isinf(piece.ray(site - normal + 0.49 * bore * out, normal)).all()
            middles = []
            for height in (1.2, stop - 1.1):
                centre = site + height * normal
                radii = piece.ray(centre, out)
                assert np.abs(radii - bore / 2).max() < 0.02
                assert piece.ray(centre + (radii[:, None] + 0.001) * out, out).min() > wall - 0.002
                middles.append(centre + 2 * (radii[:, None] * out).mean(axis=0))
            assert (
                apart(middles[0], site + 1.2 * normal) < 0.1
                and angles(middles[1] - middles[0], normal) < 1
            )
            collar = site + 40 * normal + np.vstack([(bore / 2 + r) * out for r in (0.3, 1.3)])
            assert np.abs(40 - piece.ray(collar, -normal) - stop + 1).max() < 0.1


@pytest.fixture(scope="module")
def example(macaque):
    return made(macaque)


def test_the_example(example):
    assert_usable(example)
    assert len(example.pieces) <= 3 and not example.result.flagged
    assert columns(example.rows, "error").max() <= 0.5
    page = (example.result.folder / "guide.html").read_text("utf-8")
    assert "printed or tried" in page and "<b>8 mm</b>" in page


@pytest.mark.long
def test_jesse(jesse, no_pictures):
    guide = made(jesse)
    assert_usable(guide)
    assert 2 <= len(guide.pieces) <= 3 and not guide.result.flagged
    assert columns(guide.rows, "error").max() <= 0.5


@pytest.mark.long
def test_jesse_with_64_channels_and_a_head_post(data, tmp_path, no_pictures):
    guide = made(planned(tmp_path, jesse_spec(data), layout={"channels": 64}, keep_out=[POST]))
    assert_usable(guide)
    assert {row["flags"] for row in guide.rows} == {"ok"}
    post = Solid(guide.plan.folder / "keep_out.ply")
    for name, piece in guide.pieces.items():
        lift = columns([guide.rows[guide.sites_of(name)[0]]], "lift_x", "lift_y", "lift_z")[0]
        points = piece.samples()[0]
        assert post.distance(points).min() > 0.1 and np.isinf(post.ray(points, lift)).all()


@pytest.mark.long
def test_a_real_human_skull(data, tmp_path):
    anatomy = {"brain": "endocast", "skull": data / "ct/cranium.nii.gz"}
    guide = made(planned(tmp_path, AUTO, anatomy=anatomy))
    assert_usable(guide)
    for row in guide.rows:
        assert (row["piece"] == "n/a") == bool(guide.plan.flags[row["name"]])
    assert "no readings yet" in " ".join(guide.result.summary)


def test_the_3mf_is_the_stl_with_its_unit(example):
    with zipfile.ZipFile(example.result.folder / "guide-A.3mf") as archive:
        model = archive.read("3D/3dmodel.model").decode()
    root = ElementTree.fromstring(model)
    vertices = [[float(v.get(a)) for a in "xyz"] for v in root.iterfind(".//{*}vertex")]
    faces = [[int(t.get(f"v{n}")) for n in (1, 2, 3)] for t in root.iterfind(".//{*}triangle")]
    assert root.get("unit") == "millimeter"
    assert trimesh.Trimesh(vertices, faces).volume == pytest.approx(example.pieces["A"].mesh.volume)


def test_the_predicted_errors_are_those_of_a_simulated_seating(example):
    """Random seats, each as likely as its true gaps to the bone and its anchors' misses make it."""
    piece, rows = example.pieces["A"], example.sites_of("A")
    points = piece.samples(8000)[0]
    contact = example.skull.closest(points[example.skull.distance(points) < 0.05][:400])
    listed = [
        row for row in read_tsv(example.result.folder / "anchors.tsv") if "A" in row["pieces"]
    ]
    anchors, sites, middle = (
        columns(listed, "x", "y", "z"),
        example.plan.points[rows],
        contact.mean(axis=0),
    )

    def seated(motion, points):
        return Rotation.from_rotvec(motion[:3] / 30).apply(points - middle) + middle + motion[3:]

    def cost(motion):
        gaps = example.skull.distance(seated(motion, contact))
        return (
            np.mean(gaps**2) / 0.1**2
            + (apart(seated(motion, anchors), anchors) ** 2).sum() / 0.3**2
        )

    random, motion, now, seats = np.random.default_rng(0), np.zeros(6), 0, []
    for step in range(9000):
        stride = seats[random.integers(step)] - seats[random.integers(step)] if step > 500 else 0
        tried = motion + 0.6 * stride + random.normal(0, 0.05, 6)
        if (then := cost(tried)) - now < -2 * np.log(random.random()):
            motion, now = tried, then
        seats.append(motion)
    simulated = np.sqrt(
        np.mean([apart(seated(each, sites), sites) ** 2 for each in seats[::10]], axis=0)
    )
    assert columns(example.rows, "error")[rows, 0] == pytest.approx(simulated, rel=0.2)


def test_anchors_are_marked_upright_and_are_under_their_holes(example):
    listed = {row["name"]: row for row in read_tsv(example.result.folder / "anchors.tsv")}
    for row in read_tsv(example.result.folder / "anchor-readings.tsv"):
        point = columns([listed[row["name"]]], "x", "y", "z")[0]
        assert (row["swivel"], row["tilt"], row["flags"]) == ("0.0", "0.0", "ok")
        assert apart(columns([row], "ml", "ap", "dv")[0], point) < 0.1
        assert example.skull.distance(point[None]) < 0.01 and abs(point[0]) > 4
        for piece in listed[row["name"]]["pieces"].split():
            assert example.pieces[piece].distance(point[None])[0] == pytest.approx(0.6, abs=0.06)


def test_the_practice_skull(example):
    skull = Solid(example.result.folder / "practice-skull.stl")
    assert skull.mesh.is_watertight and skull.mesh.body_count == 1
    points, normals = example.plan.points, example.plan.normals
    assert skull.ray(points + 5 * normals, -normals) == pytest.approx(5.6, abs=0.15), "dimples"
    for piece in example.pieces.values():
        samples = piece.samples()[0]
        assert (
            np.percentile(skull.distance(samples[example.skull.distance(samples) < 0.03]), 95) < 0.1
        )
    for side in (-1, 1):
        across = np.array(
            [[side * 99, y, z] for y, z in ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1))]
        )
        deepest, *around = skull.ray(across, [-side, 0, 0])
        assert np.ptp(around) < 0.01 and deepest > around[0] + 1
    ledge = [14, skull.mesh.bounds[1, 1] - 1, 50]
    assert skull.ray(np.array([ledge]), [0, 0, -1])[0] == pytest.approx(50, abs=0.01)


@pytest.mark.long
def test_a_mirrored_head_gives_a_mirrored_guide_that_reads_correctly(
    example, tmp_path, no_pictures
):
    mirror = np.diag([-1.0, 1, 1, 1])
    other = made(planned(tmp_path, turned(example_spec(), tmp_path, mirror)))
    assert len(other.pieces) == len(example.pieces)
    for name, piece in other.pieces.items():
        gaps = example.pieces[name].distance(moved(mirror, piece.samples()[0]))
        assert np.percentile(gaps, 98) < 0.6, "the letters are 0.4 mm tall"
    for guide in (example, other):
        row = guide.plan.names.index("17")
        assert reads_17(
            guide.pieces[guide.rows[row]["piece"]], guide.plan.points[row], guide.plan.normals[row]
        )


def reads_17(piece, site, normal):
    """Unrolled as seen from outside, a 7 has its long bar on top, to the right of the 1."""
    out = spokes(normal, 360)
    heights = np.linspace(4.3, 6.5, 12)
    raised = piece.ray(site + heights[:, None, None] * normal + 3.8 * out, -out) < 0.55
    raised = np.roll(
        raised,
        180
        - int(np.degrees(np.angle(raised.sum(axis=0) @ np.exp(1j * np.radians(np.arange(360)))))),
        axis=1,
    )
    left, right = raised[:, :180], raised[:, 180:]
    return left[0].sum() > 1.5 * right[0].sum() and right[-1].sum() > left[-1].sum()


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    layout = {
        "electrodes": {
            "a": [0.5, 0.2],
            "$b <c> a very long name": [0.6, -0.2],
            "c": [0.62, 0.25],
            "d": [0.62, 0.28],
        }
    }
    section = {"tool": "insert", "wall": 2, "marking_error": 3}
    return planned(tmp_path_factory.mktemp("small"), example_spec(), layout=layout, guide=section)


def test_sizes_flags_and_the_users_own_files(small, cli, refused, tmp_path, pieces_only):
    (tmp_path / "guide-Z.stl").write_text("mine")
    result = cli("guide", small.folder, "-o", tmp_path, "--strict", "--fit", 0.5)
    assert result.status == 1 and "do not rely" in result.out
    assert [row["flags"] for row in read_tsv(tmp_path / "guide.tsv")] == [
        "loose",
        "loose",
        "no_sleeve",
        "no_sleeve",
    ]
    assert "<c>" not in (tmp_path / "guide.html").read_text("utf-8").partition("<script")[0]
    guide = Made(
        small,
        nhpgrid.guide(small.folder, tmp_path, include=["c"], stop=10, marking_error=0.2, fit=0.1),
    )
    assert_usable(guide, bore=4.05, wall=2, stop=10)
    assert [row["label"] for row in guide.rows] == ["a", "#2", "c", "n/a"]
    assert (
        guide.rows[2]["flags"] == "overlap"
        and (tmp_path / "guide-Z.stl").read_text("utf-8") == "mine"
    )
    for option, words in (
        (["--wall", 1], "--wall"),
        (["--include", "e"], "'e'"),
        (["--stop", 3], "or more"),
    ):
        refused(["guide", small.folder, *option], words)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"anatomy": {"brain": MACAQUE / "brain_mask.nii.gz", "skull": {"offset": 3}}},
            "estimated",
        ),
        ({"subject": {"id": "s", "species": "human"}}, "doubtful"),
        (None, "on the scalp"),
    ],
)
def test_plans_that_are_refused(tmp_path, refused, changes, words):
    plan = planned(tmp_path, example_spec() | changes if changes else example_spec(HUMAN))
    refused(["guide", plan.folder], words)
    assert not (plan.folder / "guide").exists()


def test_planning_again_warns_of_an_outdated_guide(tmp_path, pieces_only):
    spec = write_spec(tmp_path, example_spec(), layout={"electrodes": {"a": [0.5, 0.2]}})
    nhpgrid.guide(nhpgrid.plan(spec, report=False).folder)
    assert "outdated" not in " ".join(nhpgrid.plan(spec, report=False).warnings)
    write_spec(tmp_path, example_spec(), layout={"electrodes": {"a": [0.5, 0.3]}})
    assert "run `nhpgrid guide` again" in " ".join(nhpgrid.plan(spec, report=False).warnings)


def test_something_dense_in_the_brain_is_not_taken_for_the_outer_table():
    def solid(radius, centre=CENTRE):
        mesh = ball(radius, centre, 4)
        return Surface(np.array(mesh.vertices), np.array(mesh.faces))

    skull = joined([solid(33), solid(30), solid(4), solid(3, CENTRE + [0, 0, 15])])
    reach = outer_table(skull, CENTRE, sphere_directions(500), np.full(500, 30.0), 3)
    assert np.abs(reach - 33).max() < 0.1
