"""What a spec gives in the scan's coordinates must follow the head into the frame."""

import numpy as np
import pytest
import trimesh
from heads import (
    CENTRE,
    EARS,
    ON_EQUATOR,
    RADIUS,
    apart,
    ball,
    columns,
    moved,
    planned,
    pose,
    read_tsv,
)

TO_SCAN = pose([25, -35, 50], [14, -9, 22])
FRAMES = {
    "matrix": {"matrix": np.linalg.inv(TO_SCAN)},
    "points": {name: moved(TO_SCAN, point) for name, point in EARS.items()},
}
OUTER = 31


@pytest.fixture(scope="module")
def turned_head(tmp_path_factory):
    folder = tmp_path_factory.mktemp("turned")
    skull = trimesh.util.concatenate([ball(radius, subdivisions=4) for radius in (28.3, OUTER)])
    for name, mesh in {"brain": ball(RADIUS, subdivisions=4), "skull": skull}.items():
        mesh.apply_transform(TO_SCAN).export(folder / f"{name}.ply")
    return ON_EQUATOR | {
        "anatomy": {"brain": folder / "brain.ply", "skull": folder / "skull.ply"},
        "landmarks": {name: moved(TO_SCAN, at) for name, at in ON_EQUATOR["landmarks"].items()},
        "frame": FRAMES["matrix"],
        "layout": {"electrodes": {"top": [0.5, 0], "side": [0.5, 0.6]}},
    }


@pytest.mark.parametrize("shape", ["sphere", "cylinder", "mesh"])
@pytest.mark.parametrize("coordinates", ["left out", "frame"])
def test_zones_end_up_in_the_frame(tmp_path, turned_head, shape, coordinates):
    """In the frame, each comes within 4 mm of the top electrode's axis."""
    matrix, middle = np.eye(4) if coordinates == "frame" else TO_SCAN, CENTRE + [0, 7, 36]
    post = trimesh.creation.box(bounds=[middle - 3, middle + 3])
    post.apply_transform(matrix).export(tmp_path / "post.stl")
    start, end = moved(matrix, [middle - [0, 0, 5], middle + [0, 0, 5]])
    given = {
        "sphere": {"centre": moved(matrix, middle), "radius": 3},
        "cylinder": {"start": start, "end": end, "radius": 3},
        "mesh": "post.stl",
    }[shape]
    zone = {shape: given, "clearance": 3} | (
        {"coordinates": "frame"} if coordinates == "frame" else {}
    )
    plan = planned(tmp_path, turned_head, keep_out=[zone])
    clearance = columns(read_tsv(plan.folder / "checks.tsv"), "clearance")[0, 0]
    assert clearance == pytest.approx(4 - 1.5, abs=0.15)
    assert plan.flags == {"top": {"keep_out"}, "side": set()}


@pytest.mark.parametrize("frame", FRAMES)
def test_electrodes_fixed_in_mm_end_up_in_the_frame(tmp_path, turned_head, frame):
    expected = CENTRE + OUTER * np.array([[0.48, 0.6, 0.64], [-0.6, 0, 0.8]])
    electrodes = {name: {"mm": at} for name, at in zip("ab", moved(TO_SCAN, expected), strict=True)}
    plan = planned(tmp_path, turned_head, frame=FRAMES[frame], layout={"electrodes": electrodes})
    assert apart(plan.points, expected).max() < 0.1
    assert plan.flags == {"a": set(), "b": set()}


def test_electrodes_fixed_on_a_scalp_end_up_in_the_frame(tmp_path, turned_head):
    ways = {"nz": [0, 1, 0], "iz": [0, -1, 0], "lpa": [-1, 0, 0], "rpa": [1, 0, 0]}
    expected = CENTRE + RADIUS * np.array([0.48, 0.6, 0.64])
    plan = planned(
        tmp_path,
        anatomy={"scalp": turned_head["anatomy"]["brain"]},
        metric="scalp",
        frame=FRAMES["matrix"],
        landmarks={n: moved(TO_SCAN, CENTRE + RADIUS * np.array(way)) for n, way in ways.items()},
        layout={"select": ["Cz"], "add": {"fixed": {"mm": moved(TO_SCAN, expected)}}},
    )
    assert apart(plan.points, [CENTRE + [0, 0, RADIUS], expected]).max() < 0.1
    assert plan.flags == {"Cz": set(), "fixed": set()}
