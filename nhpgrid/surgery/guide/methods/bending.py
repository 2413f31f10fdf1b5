"""How far a piece bends under the drill, and the braces that stiffen it.

The piece is a frame of straight beams. Its anchors are pinned. Its other joints slide on the bone
with no friction, and lift off it easily.
"""

from collections.abc import Sequence
from itertools import combinations, pairwise

import numpy as np

from nhpgrid.core.vectors import Floats, lengths, tangents, unit
from nhpgrid.surgery.guide.methods.joining import Bars
from nhpgrid.surgery.guide.methods.lifting import HeadView
from nhpgrid.surgery.guide.methods.parts import Pad, Sizes

PUSH_NEWTONS = 1.0
"""Sideways on one sleeve, from a hand-held drill. This is a guess."""
MODULUS = 2000.0
"""N/mm². Cured dental resins are sold with 1,500 to 3,000."""
_SHEAR_MODULUS = MODULUS / 2.7
_PINNED, _HELD_DOWN, _FREE = 1e6, 0.5, 1e-6
"""N/mm: at an anchor, along the bone's normal at another joint, and in every other way."""
_STIFF_ENOUGH_MM = 0.15
"""This adds almost nothing to the error of a seated piece, which is about three times as large."""
_MOST_BRACES, _LONGEST_BRACE_MM, _BRACE_GAIN = 6, 45.0, 0.8
_WEAKEST = 4
"""Joints from which a brace is tried."""


def _beam(way: Floats, sizes: Sizes) -> Floats:
    """(12, 12): the stiffness for a shift and a turn of each end, bending in the bar's width."""
    length, along = float(lengths(way)), unit(way)
    width, height = 2 * sizes.bar_radius, sizes.bar_height
    bend = MODULUS * height * width**3 / 12
    twist = _SHEAR_MODULUS * 0.18 * width * height**3  # of a rectangle of about these proportions
    axial = np.outer(along, along)
    across, cross = np.eye(3) - axial, np.cross(np.eye(3), along)
    shift = MODULUS * width * height / length * axial + 12 * bend / length**3 * across
    lever = -6 * bend / length**2 * cross
    near, far = (
        twist / length * sign * axial + n * bend / length * across for sign, n in ((1, 4), (-1, 2))
    )
    return np.block(
        [
            [shift, lever, -shift, lever],
            [lever.T, near, -lever.T, far],
            [-shift, -lever, shift, -lever],
            [lever.T, far, -lever.T, near],
        ]
    )


class Frame:
    """`nodes` are the pads at which the bars end, and `anchors` are among them."""

    def __init__(self, nodes: Sequence[Pad], anchors: Sequence[Pad], bars: Bars, sizes: Sizes):
        self._nodes, self._sizes = list(nodes), sizes
        points = np.array([pad.point for pad in nodes])
        joints = [*nodes, *(bar[len(bar) // 2] for bar in bars)]
        self._points = np.array([pad.point for pad in joints])
        self._stiffness = _FREE * np.eye(6 * len(joints))
        self.linked: set[frozenset[int]] = set()
        for middle, bar in enumerate(bars, len(nodes)):
            first, last = (int(lengths(points - bar[end].point).argmin()) for end in (0, -1))
            self.linked.add(frozenset((first, last)))
            for pair in pairwise((first, middle, last)):
                self._add(self._stiffness, *pair)
        for place, pad in enumerate(joints):
            held = _HELD_DOWN * np.outer(pad.normal, pad.normal) + _PINNED * np.eye(3) * (
                pad in anchors
            )
            self._stiffness[6 * place : 6 * place + 3, 6 * place : 6 * place + 3] += held

    def _add(self, stiffness: Floats, first: int, second: int) -> None:
        way = self._points[second] - self._points[first]
        rows = np.r_[6 * first : 6 * first + 6, 6 * second : 6 * second + 6]
        stiffness[np.ix_(rows, rows)] += _beam(
            way if lengths(way) > 0.5 else np.full(3, 0.3), self._sizes
        )

    def bending(self, count: int, brace: tuple[int, int] | None = None) -> Floats:
        """(count,) mm that each of the first nodes gives way, in its weakest direction."""
        stiffness = self._stiffness.copy()
        if brace:
            self._add(stiffness, *brace)
        pushes = np.zeros((count, 2, len(stiffness)))
        for place, pad in enumerate(self._nodes[:count]):
            pushes[place, :, 6 * place : 6 * place + 3] = tangents(pad.normal)
        moves = np.linalg.solve(stiffness, pushes.reshape(2 * count, -1).T).T.reshape(pushes.shape)
        return PUSH_NEWTONS * np.linalg.eigvalsh(pushes @ moves.swapaxes(1, 2))[:, -1]


def braced(view: HeadView, nodes: list[Pad], sleeves: int, anchors: list[Pad], bars: Bars) -> Bars:
    """With the further bars that stiffen the piece most. The first `sleeves` nodes are those."""
    bars, points = list(bars), np.array([pad.point for pad in nodes])
    for _ in range(_MOST_BRACES if len(anchors) > 1 else 0):
        frame = Frame(nodes, anchors, bars, view.sizes)
        if (now := frame.bending(sleeves)).max() <= _STIFF_ENOUGH_MM:
            break
        weakest = {*np.argsort(-now)[:_WEAKEST].tolist(), *map(nodes.index, anchors)}
        pairs = [
            pair
            for pair in combinations(range(len(nodes)), 2)
            if weakest & set(pair)
            and frozenset(pair) not in frame.linked
            and lengths(points[pair[0]] - points[pair[1]]) < _LONGEST_BRACE_MM
            and _is_clear(points, *pair, view.sizes)
        ]
        left = {pair: float(np.sum(frame.bending(sleeves, pair) ** 2)) for pair in pairs}
        worth_it = [
            p for p in sorted(left, key=left.__getitem__) if left[p] < _BRACE_GAIN * now @ now
        ]
        found = (view.bar(nodes[first], nodes[second]) for first, second in worth_it)
        if (brace := next(filter(None, found), None)) is None:
            break
        bars.append(brace)
    return bars


def _is_clear(points: Floats, first: int, second: int, sizes: Sizes) -> bool:
    """Of the other joints. A bar that grazes one would leave a thin wedge, and stiffen nothing."""
    line = np.linspace(points[first], points[second], 12)
    others = np.delete(points, [first, second], axis=0)
    room = sizes.sleeve_radius + sizes.bar_radius
    return bool(lengths(line[:, None] - others).min(initial=np.inf) > room)
