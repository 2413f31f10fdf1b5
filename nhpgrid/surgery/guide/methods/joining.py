"""Joining sleeves by bars, with windows between them."""

from itertools import combinations

import numpy as np

from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.surgery.guide.methods.lifting import HeadView
from nhpgrid.surgery.guide.methods.parts import Pad

_DENSE = 5.5
"""In bar radii. In a triangle with shorter sides, the window would be under 2 mm wide."""


Bars = list[tuple[Pad, ...]]


def joined_groups(
    view: HeadView, sleeves: dict[int, Pad], spots: list[Pad]
) -> list[tuple[dict[int, Pad], Bars]]:
    """Groups of sleeves that bars can join: more than one only if a zone or a step is between."""
    pads = list(sleeves.values())
    points = np.array([pad.point for pad in pads])
    apart = lengths(points - points[:, None])
    group = np.arange(len(pads))
    bars: list[tuple[int, tuple[Pad, ...]]] = []
    for first, second in sorted(combinations(range(len(pads)), 2), key=lambda pair: apart[pair]):
        neighbours = _are_neighbours(apart, first, second, view.sizes.bar_radius)
        if not neighbours and group[first] == group[second]:
            continue
        bar = view.bar(pads[first], pads[second])
        if bar is None and not neighbours and apart[first, second] < 3 * np.sort(apart[first])[1]:
            bar = _detour(view, pads[first], pads[second], spots)
        if bar:
            kept, merged = sorted(group[[first, second]])
            group[group == merged] = kept
            bars.append((first, bar))
    return [
        ({row: pad for (row, pad), g in zip(sleeves.items(), group, strict=True) if g == number},
         [bar for first, bar in bars if group[first] == number])
        for number in np.unique(group)
    ]  # fmt: skip


def _are_neighbours(apart: Floats, first: int, second: int, bar_radius: float) -> bool:
    """Whether no third site is between two (Gabriel's graph). `apart` is (n, n) distances."""
    length = apart[first, second]
    if length < _DENSE * bar_radius:
        # No triangle's longest side, as bars on all three would leave no window.
        return bool(np.maximum(apart[first], apart[second]).min() >= length)
    return bool((apart[first] ** 2 + apart[second] ** 2).min() >= length**2 - 1e-6)


def _detour(view: HeadView, start: Pad, end: Pad, spots: list[Pad]) -> tuple[Pad, ...] | None:
    by_length = sorted(
        spots, key=lambda s: lengths(s.point - start.point) + lengths(s.point - end.point)
    )
    for spot in by_length[:120:4]:
        if (there := view.bar(start, spot)) and (onward := view.bar(spot, end)):
            return there + onward
    return None
