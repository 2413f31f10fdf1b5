"""Transforms move things rigidly, and refuse spaces that do not meet."""

import numpy as np
import pytest
from heads import moved, pose

from nhpgrid.core.transform import Space, SpaceMismatchError, Transform

CT_TO_SCAN = Transform(Space.CT, Space.SCAN, pose([0, 0, 90], [10, 0, 0]))
SCAN_TO_PLAN = Transform(Space.SCAN, Space.PLAN, pose([90, 0, 0], [0, 0, 5]))
POINT = np.array([1.0, 2, 3])


def test_points_turn_and_shift_and_directions_only_turn():
    assert CT_TO_SCAN.points(POINT) == pytest.approx([8, 1, 3])
    assert CT_TO_SCAN.directions(np.array([0.6, 0, 0.8])) == pytest.approx([0, 0.6, 0.8])
    assert CT_TO_SCAN.rotation @ POINT == pytest.approx([-2, 1, 3])
    many = np.random.default_rng(0).normal(size=(4, 5, 3))
    assert SCAN_TO_PLAN.points(many) == pytest.approx(moved(SCAN_TO_PLAN.matrix, many))


def test_then_applies_the_first_one_first():
    both = CT_TO_SCAN.then(SCAN_TO_PLAN)
    assert (both.source, both.target) == (Space.CT, Space.PLAN)
    assert both.points(POINT) == pytest.approx([8, -3, 6])
    assert (CT_TO_SCAN.turn_degrees, both.turn_degrees) == pytest.approx((90, 120))


def test_the_inverse_goes_back():
    back = CT_TO_SCAN.inverse
    assert (back.source, back.target) == (Space.SCAN, Space.CT)
    assert back.points(np.array([8.0, 1, 3])) == pytest.approx(POINT)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (SCAN_TO_PLAN, CT_TO_SCAN),
        (SCAN_TO_PLAN, SCAN_TO_PLAN),
        (CT_TO_SCAN, SCAN_TO_PLAN.inverse),
        (CT_TO_SCAN, Transform.identity(Space.PLAN, Space.RIG)),
    ],
    ids=["wrong order", "twice", "wrong way", "a space left out"],
)
def test_transforms_that_do_not_meet_are_refused(first, second):
    with pytest.raises(SpaceMismatchError):
        first.then(second)


@pytest.mark.parametrize("space", [space for space in Space if space != Space.SCAN])
def test_the_matrix_is_only_for_its_own_source(space):
    with pytest.raises(SpaceMismatchError):
        SCAN_TO_PLAN.matrix_from(space)


def test_only_no_motion_at_all_is_the_identity():
    same = Transform.identity(Space.SCAN, Space.PLAN)
    assert same.is_identity and same.points(POINT).tolist() == [1, 2, 3]
    assert not Transform(Space.SCAN, Space.PLAN, pose([0, 0, 0], [0, 0, 0.001])).is_identity
