"""Even grids, built in and designed on the animal."""

import numpy as np
import pytest
import trimesh
from heads import apart, example_spec, jesse_spec, planned


def variation(points):
    nearest = np.sort(apart(points[:, None], points), axis=1)[:, 1]
    return nearest.std() / nearest.mean()


def largest_gap(plan):
    """On the brain, above the plane of the circumference."""
    vertices = trimesh.load(plan.folder / "brain.ply").vertices
    oz, fpz = (np.array(plan.record["landmarks"][name]) for name in ("oz", "fpz"))
    above = vertices[(vertices - oz) @ np.cross([1, 0, 0], fpz - oz) > 0]
    return apart(above[:, None], plan.brain).min(axis=1).max()


def assert_symmetric(ap, ml):
    assert sorted(zip(ap, ml, strict=True)) == sorted(zip(ap, -ml, strict=True))


def test_31_even_electrodes_beat_the_default(data, jesse, tmp_path):
    even = planned(tmp_path, jesse_spec(data), layout={"channels": 31})
    assert variation(even.points) < variation(jesse.points)
    assert variation(even.brain) < variation(jesse.brain)
    assert largest_gap(even) <= largest_gap(jesse)
    assert even.record["spacing"]["variation"] == pytest.approx(variation(even.points), abs=1e-3)


@pytest.mark.parametrize("channels", [64, 128])
@pytest.mark.long
def test_dense_even_grids(data, tmp_path, channels):
    even = planned(tmp_path, jesse_spec(data), layout={"channels": channels})
    assert len(even.names) == channels
    assert variation(even.points) < 0.12
    assert_symmetric(even.ap, even.ml)


@pytest.mark.parametrize(
    "channels", [3, *(pytest.param(n, marks=pytest.mark.long) for n in (1, 2, 20))]
)
def test_an_even_grid_repeats_and_is_saved(tmp_path, channels):
    first, second = (
        planned(tmp_path / n, example_spec(), layout={"channels": channels}) for n in "ab"
    )
    assert len(first.names) == channels
    assert_symmetric(first.ap, first.ml)
    assert (
        first.rows
        == second.rows
        == planned(tmp_path, example_spec(), layout=first.folder / "layout.yaml").rows
    )


@pytest.mark.parametrize("channels", [16, 32, 64, 128])
def test_built_in_even_grids(tmp_path, channels):
    plan = planned(tmp_path, example_spec(), layout=f"even-{channels}")
    assert len(plan.names) == channels
    assert variation(plan.brain) < 0.15
    assert_symmetric(plan.ap, plan.ml)
