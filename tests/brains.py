"""Small brains and skulls in closed form, for tests of one check at a time."""

from functools import cache

import numpy as np
import pytest
import trimesh
from heads import moved, write_spec

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.surface import Surface
from nhpgrid.core.volume import Volume
from nhpgrid.core.warning_log import Doubt, gather_warnings
from nhpgrid.io.spec_file import SpecFile
from nhpgrid.subject.methods.symmetry import MirrorPlane
from nhpgrid.subject.methods.tissues import Brain
from nhpgrid.subject.spec import SubjectSpec

SIZE = 50
"""The cube root of each brain's volume, so that a limit of 0.02 Brain.size is 1 mm."""
R = SIZE * (3 / 4 / np.pi) ** (1 / 3)
"""The radius of a ball of that size: 31 mm."""
OK, WARNING, DOUBT, REFUSAL = "ok", "warning", "doubt", "refusal"


def verdict(check, *arguments, about=""):
    """The gravest thing that the check says. Its words must hold `about`."""
    with gather_warnings() as warnings:
        try:
            check(*arguments)
        except NhpgridError as error:
            assert about in str(error)
            return REFUSAL
    doubts = [each for each in warnings if isinstance(each, Doubt)]
    assert not warnings or about in " ".join(doubts or warnings)
    return DOUBT if doubts else WARNING if warnings else OK


@cache
def _unit_ball(subdivisions):
    mesh = trimesh.creation.icosphere(subdivisions)
    return np.array(mesh.vertices), np.array(mesh.faces)


def shell(radius=R, keep=None, subdivisions=4):
    """Around the origin. `radius` may be a function of (n, 3) directions, as `keep` is."""
    ways, faces = _unit_ball(subdivisions)
    radii = radius(ways)[:, None] if callable(radius) else radius
    return Surface(radii * ways, faces[keep(ways[faces].mean(axis=1))] if keep else faces)


def _sized(points, faces, matrix):
    mesh = trimesh.Trimesh(points, faces, process=False)
    points = (points - mesh.center_mass) * SIZE / mesh.volume ** (1 / 3)
    return Brain(Surface(points if matrix is None else moved(matrix, points), faces))


def ellipsoid(matrix=None, axes=(0.8, 1, 0.7)):
    """Centred on the origin, before `matrix` moves it."""
    ways, faces = _unit_ball(3)
    return _sized(ways * axes, faces, matrix)


def monkey(matrix=None):
    """The same with a narrow front and a folded base, so that its shape shows how it lies."""
    ways, faces = _unit_ball(3)
    x, y, z = ways.T
    folds = 1 + 0.3 * np.cos(9 * x) * z.clip(None, 0)
    points = np.column_stack([0.8 * x * (1 - y / 4), y, 0.65 * z * (1 - y / 4) * folds])
    return _sized(points, faces, matrix)


def midline(matrix=None, asymmetry=0.0):
    plane = MirrorPlane(np.zeros(3), np.array([1.0, 0, 0]), asymmetry)
    return plane if matrix is None else plane.transformed(matrix)


def image(values_at, reach, voxel=1.0):
    """A cube around the origin. `values_at` gets each voxel's x, y, z and radius."""
    steps = voxel * np.arange(-round(reach / voxel), round(reach / voxel) + 1)
    x, y, z = np.meshgrid(steps, steps, steps, indexing="ij", sparse=True)
    affine = np.diag([voxel, voxel, voxel, 1.0])
    affine[:3, 3] = steps[0]
    return Volume(np.array(values_at(x, y, z, np.sqrt(x**2 + y**2 + z**2)), np.float32), affine)


def spec_in(folder, **keys):
    return SpecFile(write_spec(folder, **keys), SubjectSpec)


def only_when_long(*cases):
    """Further cases of a test, for which CI has no time. A tuple is a case with several values."""
    rows = (case if isinstance(case, tuple) else (case,) for case in cases)
    return [pytest.param(*row, marks=pytest.mark.long) for row in rows]
