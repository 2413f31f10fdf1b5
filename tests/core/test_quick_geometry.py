"""What is written out for speed, against scipy, trimesh and closed forms."""

import numpy as np
import pytest
import trimesh
from heads import apart
from scipy import ndimage

from nhpgrid.core.solids import sphere
from nhpgrid.core.surface import (
    Surface,
    area_vectors,
    coarsened,
    faces_at_edges,
    joined,
    largest_shell,
    welded,
)
from nhpgrid.core.volume import Volume
from nhpgrid.surgery.guide.methods.practice_skull import _without_spikes

RANDOM = np.random.default_rng(0)
VALUES = RANDOM.normal(0, 500, (9, 8, 7)).astype(np.int16)


@pytest.mark.parametrize(
    "values",
    [
        VALUES,
        np.asfortranarray(VALUES),
        VALUES[::-1, 2:7, ::-2],
        VALUES.transpose(2, 0, 1)[1:, ::-1],
        VALUES[:, 3:4],
        VALUES.astype(">f8"),
        VALUES > 0,
        np.broadcast_to(VALUES[:1], VALUES.shape),
    ],
)
def test_an_image_is_interpolated_however_it_lies_in_memory(values):
    last = np.array(values.shape) - 1
    points = np.vstack([np.random.default_rng(1).uniform(-0.1, 1.1, (300, 3)) * last, last])
    expected = ndimage.map_coordinates(values.astype(float), points.T, order=1, cval=np.nan)
    assert np.isfinite(expected).sum() > 100
    found = Volume(values, np.eye(4)).interpolated(points, np.nan)
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_the_largest_shell_is_found_in_any_order_of_vertices():
    whole = joined([sphere(count) for count in (40, 900, 12, 899)])
    order = RANDOM.permutation(len(whole.vertices))
    found = largest_shell(Surface(whole.vertices[order], np.argsort(order)[whole.faces]))
    assert (len(found.vertices), len(found.faces)) == (900, 2 * 900 - 4)
    assert set(faces_at_edges(found)) == {2}


def test_welding_drops_repeated_and_collapsed_faces():
    ball = sphere(50)
    faces = np.vstack([ball.faces, ball.faces[:9, ::-1], ball.faces[:9, [0, 0, 1]]])
    loose = Surface(ball.vertices[faces].reshape(-1, 3), np.arange(faces.size).reshape(-1, 3))
    assert (len(welded(loose).vertices), len(welded(loose).faces)) == (50, 96)


def test_a_coarse_sphere_keeps_its_size_and_its_area():
    fine = sphere(20_000)
    areas = trimesh.Trimesh(fine.vertices, fine.faces, process=False).area_faces
    np.testing.assert_allclose(apart(area_vectors(fine), 0), areas)
    coarse = coarsened(fine, 0.1)
    assert 1000 < len(coarse.vertices) < 2000
    assert apart(coarse.vertices, 0) == pytest.approx(1, abs=0.002)
    assert apart(area_vectors(coarse), 0).sum() == pytest.approx(4 * np.pi, rel=0.02)


def test_the_practice_skull_is_smoothed_as_scipy_would():
    grid = RANDOM.normal(size=(23, 17))
    expected = ndimage.gaussian_filter(ndimage.grey_opening(grid, 3), 1.5)
    np.testing.assert_allclose(_without_spikes(grid), expected, atol=1e-12)
