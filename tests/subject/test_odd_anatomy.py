"""Valid files of impossible shapes give a plan with its report, or our own error."""

import re

import numpy as np
import pytest
import trimesh
from brains import only_when_long
from heads import (
    CENTRE,
    ON_EQUATOR,
    RADIUS,
    apart,
    ball,
    example_spec,
    grid,
    planned,
    save,
    soft,
)

import nhpgrid

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

OFFSETS, AFFINE = grid(1.5)
X, Y, Z = np.moveaxis(OFFSETS, -1, 0)
SHAPES = {
    "one voxel": apart(OFFSETS, 0) < 0.1,
    "plate": (np.abs(X) < 0.1) & (apart(OFFSETS, 0) < 30),
    "rod": np.hypot(X, Z) < 2,
    "cube": np.abs(OFFSETS).max(axis=-1) < 28,
    "all but a corner": X + Y + Z < 110,
    "ring": np.hypot(np.hypot(X, Y) - 25, Z) < 6,
    "two balls": np.sqrt((np.abs(X) - 22) ** 2 + Y**2 + Z**2) < 12,
    "shell": np.abs(apart(OFFSETS, 0) - 27) < 1,
    "noise": np.random.default_rng(0).random(X.shape) < 0.3,
    "specks": np.random.default_rng(0).random(X.shape) < 0.002,
}


def plans_or_refuses(folder, spec, **changes):
    try:
        plan = planned(folder, spec, **changes)
    except nhpgrid.NhpgridError as error:
        assert error.file and error.mend
    else:
        lost = np.isnan(plan.points + plan.normals).any(axis=1)
        assert list(lost) == ["no_site" in flags for flags in plan.flags.values()]


@pytest.mark.parametrize("shape", ["plate", *only_when_long(*sorted(SHAPES.keys() - {"plate"}))])
def test_volumes(tmp_path, shape):
    odd = save(tmp_path / "odd.nii", SHAPES[shape].astype(np.uint8), AFFINE)
    brain = save(tmp_path / "brain.nii", soft(apart(OFFSETS, 0) - 24, 1.5), AFFINE)
    auto = {"frame": "auto", "landmarks": "auto"}
    plans_or_refuses(tmp_path, ON_EQUATOR, anatomy={"brain": odd})
    plans_or_refuses(tmp_path, auto, anatomy={"brain": odd})
    plans_or_refuses(tmp_path, auto, anatomy={"brain": "endocast", "skull": odd})
    for part in ("skull", "scalp"):
        plans_or_refuses(tmp_path, auto, anatomy={"brain": brain, part: odd})


@pytest.mark.parametrize("shape", ["sheet", *only_when_long("tetrahedron", "half", "soup")])
def test_meshes(tmp_path, shape):
    mesh, random = ball(subdivisions=2), np.random.default_rng(0)
    if shape == "tetrahedron":
        mesh = trimesh.Trimesh(
            CENTRE + 40 * np.vstack([np.eye(3), -np.ones(3)]),
            [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]],
        )
    elif shape == "sheet":
        mesh.vertices[:, 2] = 20
    elif shape == "half":
        mesh.update_faces(mesh.triangles_center[:, 0] > 0)
    else:
        mesh.vertices = random.permutation(mesh.vertices)
    mesh.export(tmp_path / "odd.ply")
    ball(24, subdivisions=2).export(tmp_path / "brain.ply")
    marks = dict(
        zip(
            ("nz", "iz", "lpa", "rpa"),
            CENTRE + RADIUS * np.array([[0, 1, 0], [0, -1, 0], [-1, 0, 0], [1, 0, 0]]),
            strict=True,
        )
    )
    plans_or_refuses(tmp_path, ON_EQUATOR, anatomy={"brain": "odd.ply"})
    plans_or_refuses(
        tmp_path, {"landmarks": "auto"}, anatomy={"brain": "brain.ply", "skull": "odd.ply"}
    )
    plans_or_refuses(tmp_path, {"landmarks": marks}, anatomy={"scalp": "odd.ply"}, metric="scalp")


def test_a_filled_mask_of_the_skull_is_its_outer_table(tmp_path):
    brain = save(tmp_path / "brain.nii", soft(apart(OFFSETS, 0) - RADIUS, 1.5), AFFINE)
    skull = save(tmp_path / "skull.nii", (apart(OFFSETS, 0) < 32).astype(np.uint8), AFFINE)
    plan = planned(tmp_path, ON_EQUATOR, anatomy={"brain": brain, "skull": skull})
    assert np.abs(apart(plan.points, CENTRE) - 32).max() < 0.75
    assert np.isnan(plan.thickness).all()


@pytest.mark.parametrize(
    "electrodes",
    [
        {"a": {"mm": [0, 0, 300]}},
        *only_when_long({"a": [0.5, 0]}, {"a": [1, 1], "b": [1, 0], "c": [0.5, 2], "d": [1.5, 0]}),
    ],
)
def test_reports_of_odd_layouts(tmp_path, electrodes):
    plan = planned(tmp_path, example_spec(), report=True, layout={"electrodes": electrodes})
    assert plan.names == list(electrodes)
    page = (plan.folder / "report.html").read_text("utf-8").split("<script>")[0]
    assert not re.findall(r'(?i)[\s,:\[>"-](nan|inf|infinity)[\s,\]<"]', page)
    if (plan.folder / "stereotax.tsv").exists():
        assert len(nhpgrid.stereotax_settings(plan.folder, out=tmp_path / "s.pdf").settings) == len(
            electrodes
        )
