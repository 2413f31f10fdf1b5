"""When points count as a sphere, a cap or a frame."""

import numpy as np
import pytest

from nhpgrid import NhpgridError
from nhpgrid.core.matrices import axes_to_ras, fiducial_frame
from nhpgrid.core.sphere import fit_sphere, radius_about_origin
from nhpgrid.core.vectors import sphere_directions

pytestmark = pytest.mark.decides(
    "core/sphere.py", "core/matrices.py::fiducial_frame", "core/matrices.py::axes_to_ras"
)

BALL = sphere_directions(2000)


def test_one_radius():
    assert radius_about_origin(np.diag([90, 90, 88.8])) == 90
    assert radius_about_origin(np.diag([90, 90, 88.5])) is None
    assert radius_about_origin(np.zeros((0, 3))) is None


def test_the_narrowest_cap():
    wide, narrow = (90 * BALL[BALL[:, 2] > np.cos(np.radians(d))] + [5, 6, 7] for d in (39, 35))
    assert fit_sphere(wide).centre == pytest.approx([5, 6, 7]) and fit_sphere(narrow) is None
    assert fit_sphere(wide).radius == pytest.approx(90)


def test_the_flattest_band():
    """The spread of a band is its half-height over the root of 3, and its radius over that of 2."""
    tall, flat = (BALL[np.abs(BALL[:, 2]) < share * 1.5**0.5] for share in (0.056, 0.044))
    assert fit_sphere(tall).radius == pytest.approx(1) and fit_sphere(flat) is None


def test_the_roughest_sphere():
    def shells(spread):
        return np.vstack([90 * BALL[::10] * (1 + step * spread) for step in (-1, 0, 1)])

    assert fit_sphere(shells(0.14)) and fit_sphere(shells(0.17)) is None


def test_a_stray_point_hardly_moves_the_sphere():
    found = fit_sphere(np.vstack([90 * BALL[:1000:25], [0, 0, -300]]))
    assert np.abs(found.centre).max() < 3 and found.radius == pytest.approx(90, abs=2)


def test_the_fewest_points():
    corners = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1.0]])
    assert fit_sphere(corners).radius == pytest.approx(3**0.5) and fit_sphere(corners[:3]) is None


def test_a_nasion_on_the_line_between_the_ears():
    left, right = np.array([[-40, 5, 5], [60, 5, 5.0]])
    assert fiducial_frame(np.array([20, 10.5, 5]), left, right)[:3, 3] == pytest.approx(
        [-20, -5, -5]
    )
    for nasion, other in (([20, 9.5, 5], right), ([0, 80, 0], left)):
        with pytest.raises(NhpgridError, match="straight line"):
            fiducial_frame(np.array(nasion), left, other)


@pytest.mark.parametrize("code", ["RA", "RASS", "RAX", "RLS"])
def test_axis_codes(code):
    assert axes_to_ras("lps").tolist() == np.diag([-1, -1, 1]).tolist()
    with pytest.raises(NhpgridError, match="not an axis code"):
        axes_to_ras(code)
