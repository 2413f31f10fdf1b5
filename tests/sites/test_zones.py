"""Keep-out zones: the hole as a solid, chambers' bores, standing zones and zones that are lost."""

import nibabel
import numpy as np
import pytest
import trimesh
from heads import (
    CENTRE,
    HUMAN,
    MACAQUE,
    apart,
    columns,
    example_spec,
    moved,
    planned,
    pose,
    read_tsv,
    shell_head,
    sphere_direction,
    write_spec,
)
from scipy.optimize import minimize

from nhpgrid.core.surface import Surface
from nhpgrid.sites.methods.check.keep_out import hole_gaps
from nhpgrid.sites.methods.holes import Holes, HoleSize
from nhpgrid.sites.methods.zones.bores import with_bores_filled
from nhpgrid.sites.methods.zones.shapes import Cylinder, Solid

HOLE = HoleSize(3, 3, 0.5)


def gap(shape, site=(0, 0, 0), normal=(0, 0, 1)):
    hole = Holes.along_normals("a", np.array([site], float), np.array([normal], float), HOLE)
    return hole_gaps(shape, hole)[0]


def solid(mesh):
    return Solid(with_bores_filled(Surface(np.array(mesh.vertices), np.array(mesh.faces))))


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    return shell_head(tmp_path_factory.mktemp("shell"))


@pytest.mark.parametrize("tilt", [0, 17, 45, 80])
@pytest.mark.parametrize(("height", "wall"), [(12, 1), (12, 0), (2, 1), (40, 1)])
def test_a_chambers_bore_is_forbidden(tilt, height, wall):
    tube = trimesh.creation.annulus(8.5, 9.5, height)
    if not wall:
        tube = trimesh.creation.cylinder(9.5, height)
        tube.update_faces(np.abs(tube.face_normals[:, 2]) < 0.5)
    matrix = pose([tilt, 11, 30], [3, -8, 40])
    chamber, axis = solid(tube.apply_transform(matrix)), matrix[:3, 2]
    for across in (0, 5):
        assert gap(chamber, moved(matrix, [across, 0, -height / 2]), axis) < 0
    assert gap(chamber, moved(matrix, [14, 0, -height / 2]), axis) == pytest.approx(3, abs=0.06)
    assert chamber.surface.scene.blocked(moved(matrix, [0, 0, -50]), axis)


@pytest.mark.parametrize("joined", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_every_ring_in_one_mesh_is_forbidden(seed, joined):
    random = np.random.default_rng(seed)
    sizes = [(9, 1.5), (4, 1), (6, 3), (9, 12)]
    places = [pose(random.uniform(-50, 50, 3), [45 * n, 0, 0]) for n in range(4)]
    parts = [
        trimesh.creation.annulus(radius, radius + 1, height).apply_transform(matrix)
        for (radius, height), matrix in zip(sizes, places, strict=True)
    ]
    bar = [trimesh.creation.box(bounds=[[0, 9, -1], [135, 11, 1]])] * joined
    zone = solid(trimesh.util.concatenate(parts + bar))
    for matrix in places:
        assert gap(zone, matrix[:3, 3], matrix[:3, 2]) < 0
        assert gap(zone, matrix[:3, 3] + [22, -3, 0]) > 3, "between two rings"


def test_two_shallow_chambers_on_the_example(tmp_path, data):
    plan = planned(tmp_path, example_spec(), keep_out=[{"mesh": data / "faults/two_chambers.stl"}])
    assert "keep_out" in plan.flags["8"] and "keep_out" in plan.flags["9"]


def test_the_room_between_a_posts_legs_and_between_two_implants_is_free():
    legs = [trimesh.creation.box(size) for size in ([36, 4, 2], [4, 36, 2])]
    stem = trimesh.creation.cylinder(4, 20).apply_translation([0, 0, 10])
    tube = trimesh.creation.annulus(8.5, 9.5, 12).apply_translation([0, 40, 5])
    both = solid(trimesh.util.concatenate([*legs, stem, tube]))
    assert gap(both, [8, 8, 0]) == pytest.approx(4.5, abs=0.05)
    assert gap(both, [0, 24, 0]) == pytest.approx(4.5, abs=0.05)
    assert gap(both, [0, 40, 0]) < 0


def test_gaps_to_slanting_rods_are_those_of_an_optimiser():
    random = np.random.default_rng(1)
    for _ in range(40):
        matrix, half, radius = pose(random.uniform(0, 180, 3), random.normal([0, 0, -4], 4)), 5, 1.2
        inside = [
            lambda x: 1.5**2 - x[0] ** 2 - x[1] ** 2,
            lambda x, r=radius: r**2 - x[3] ** 2 - x[4] ** 2,
        ]
        least = minimize(
            lambda x, m=matrix: np.sum((x[:3] - moved(m, x[3:])) ** 2),
            np.zeros(6),
            bounds=[(None, None)] * 2 + [(-3, None)] + [(None, None)] * 2 + [(-half, half)],
            constraints=[{"type": "ineq", "fun": each} for each in inside],
            tol=1e-10,
        ).fun
        found = gap(Cylinder(*moved(matrix, [[0, 0, -half], [0, 0, half]]), radius))
        assert found < 0 if least < 1e-6 else found == pytest.approx(least**0.5, abs=0.02)


@pytest.mark.parametrize("form", ["metric", "mm"])
def test_a_standing_zone_reaches_the_skull_all_around(tmp_path, shell, form):
    """On a ball, a hole that leans away from the zone is nearest to it at its floor."""
    angles = np.array([0, 0.3, 0.45])
    at = [0.5, 0.3] if form == "metric" else {"mm": CENTRE + 31 * sphere_direction(0.5, 0.3)}
    layout = {"electrodes": {str(a): [0.5, 0.3 - a / (np.pi / 2)] for a in angles}}
    plan = planned(tmp_path, shell, layout=layout, keep_out=[{"at": at, "diameter": 19}])
    assert [bool(own) for own in plan.flags.values()] == [True, True, False]
    beside = 30 * np.sin(0.45) - 1.5 * np.cos(0.45) - 9.5
    clearance = columns(read_tsv(plan.folder / "checks.tsv"), "clearance")[2, 0]
    assert clearance == pytest.approx(beside, abs=0.25)


def test_a_standing_zone_stays_over_an_opening_in_the_bone(tmp_path):
    def craniotomy(offsets, ct):
        ct[(apart(offsets[..., :2], [2, 0]) < 7) & (offsets[..., 2] > 0)] = 0

    layout = {"electrodes": {"l": [0.5, -0.4], "r": [0.5, 0.4]}}
    zone = {"at": [0.5, 0], "diameter": 19}
    plan = planned(tmp_path, shell_head(tmp_path, extra=craniotomy), layout=layout, keep_out=[zone])
    left, right = columns(read_tsv(plan.folder / "checks.tsv"), "clearance")[:, 0]
    assert left == pytest.approx(right, abs=0.3)


def test_zones_that_are_not_on_the_head_are_refused_with_their_cause(tmp_path, macaque, refused):
    point = macaque.points[11]
    indices = moved(np.linalg.inv(nibabel.load(MACAQUE / "brain_mask.nii.gz").affine), point)
    trimesh.creation.box(bounds=[(point - 3) / 1000, (point + 3) / 1000]).export(tmp_path / "m.stl")
    for zone, words in (
        ({"at": {"mm": indices}, "diameter": 9}, "were voxel indices"),
        ({"sphere": {"centre": point / 10, "radius": 0.7}}, "in cm"),
        ({"mesh": "m.stl"}, "in metres"),
        ({"cylinder": {"start": [0, 0, 220], "end": [0, 0, 240], "radius": 7}}, "voxel indices"),
        ({"at": [0.5, 0]}, "needs its `diameter`"),
        ({"sphere": {"centre": point, "radius": 2}, "height": 3}, "only with `at`"),
    ):
        refused(["check", write_spec(tmp_path, example_spec(), keep_out=[zone])], words)
    scalp = write_spec(tmp_path, example_spec(HUMAN), keep_out=[{"at": [0.5, 0], "diameter": 9}])
    refused(["check", scalp], "at: {mm")
