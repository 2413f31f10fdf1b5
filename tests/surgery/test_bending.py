"""The frame of beams that stands for a piece of a guide, against a beam's closed form."""

from types import SimpleNamespace

import numpy as np
import pytest

from nhpgrid.surgery.guide.methods.bending import MODULUS, PUSH_NEWTONS, Frame, braced
from nhpgrid.surgery.guide.methods.parts import Pad, Sizes

SIZES = Sizes((3.2,), 1.5, 8, (1,), 1.5, 0.1, 0.3, 8)


def pad(x, y):
    return Pad(np.array([x, y, 0.0]), np.array([0, 0, 1.0]), np.zeros((0, 3)))


def bar(start, end):
    return start, pad(*(start.point + end.point)[:2] / 2), end


def test_an_arm_that_overhangs_two_pins_and_its_brace():
    tip, near, far, side = pad(40, 0), pad(0, 0), pad(-10, 0), pad(10, 30)
    bars = [bar(tip, near), bar(near, far)]
    stiffness = MODULUS * SIZES.bar_height * (2 * SIZES.bar_radius) ** 3 / 12
    (bent,) = Frame([tip, near, far], [near, far], bars, SIZES).bending(1)
    assert bent == pytest.approx(PUSH_NEWTONS * 40**2 * (40 + 10) / (3 * stiffness), rel=0.01)
    nodes, anchors = [tip, near, far, side], [near, far, side]
    more = braced(SimpleNamespace(sizes=SIZES, bar=bar), nodes, 1, anchors, [*bars, bar(far, side)])
    assert len(more) == 4 and Frame(nodes, anchors, more, SIZES).bending(1)[0] < 0.05 * bent
