"""Plane sections against trimesh."""

import numpy as np
import pytest
from heads import CENTRE, lopsided

from nhpgrid.core.section import section
from nhpgrid.core.surface import Surface


@pytest.mark.parametrize("seed", range(5))
def test_a_section_is_as_long_as_trimeshs(seed):
    random, mesh = np.random.default_rng(seed), lopsided()
    point, normal = CENTRE + random.uniform(-9, 9, 3), random.normal(size=3)
    (curve,) = section(Surface(mesh.vertices, mesh.faces), point, normal)
    assert curve.closed
    assert curve.length == pytest.approx(mesh.section(normal, point).length, abs=1e-6)
