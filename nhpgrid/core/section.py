"""Cutting a surface with a plane."""

import numpy as np

from nhpgrid.core.curve import Curve
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Floats, Ints


def section_segments(surface: Surface, point: Floats, normal: Floats) -> tuple[Floats, Ints]:
    """The cut as loose segments (k, 2, 3), and an id (k, 2) of the mesh edge at each end.

    A vertex on the plane counts as above it, so every cut face has exactly two cut edges.
    """
    height = surface.vertices @ normal - point @ normal
    above = (height >= 0).view(np.uint8)
    first, second, third = surface.corners
    count = above.take(first) + above.take(second) + above.take(third)
    start = surface.corners[:, np.flatnonzero((count == 1) | (count == 2))].T
    end = start[:, [1, 2, 0]]
    cut = above[start] != above[end]
    low, high = np.minimum(start, end)[cut], np.maximum(start, end)[cut]
    share = (height[low] / (height[low] - height[high]))[:, None]
    points = surface.vertices[low] * (1 - share) + surface.vertices[high] * share
    return points.reshape(-1, 2, 3), (low * len(height) + high).reshape(-1, 2)


def section(surface: Surface, point: Floats, normal: Floats) -> list[Curve]:
    """The exact cut of a welded surface, as closed loops and open chains, in any winding."""
    segments, edges = section_segments(surface, point, normal)
    points = segments.reshape(-1, 3)
    partner = _partners(edges.ravel())
    seen = bytearray(len(segments))
    curves = []
    loose_ends = [end for end, other in enumerate(partner) if other < 0]
    for end in (*loose_ends, *range(0, len(partner), 2)):
        if seen[end >> 1]:
            continue
        chain = [end]
        while end >= 0 and not seen[end >> 1]:
            seen[end >> 1] = True
            chain.append(end ^ 1)
            end = partner[end ^ 1]
        curves.append(Curve(points[chain], closed=end >= 0))
    return curves


def nearest_curve(curves: list[Curve], points: Floats) -> Curve | None:
    """The curve that comes nearest to all of (n, 3) points."""
    if len(curves) == 1:
        return curves[0]
    return min(curves, key=lambda curve: curve.distances(points).sum(), default=None)


def _partners(edges: Ints) -> list[int]:
    """For each segment end, the other end on the same mesh edge, or -1."""
    order = np.argsort(edges, kind="stable")
    ranked = edges[order]
    rank_in_group = np.arange(len(edges)) - np.searchsorted(ranked, ranked)
    second = np.flatnonzero(rank_in_group % 2 == 1)
    partner = np.full(len(edges), -1)
    partner[order[second]], partner[order[second - 1]] = order[second - 1], order[second]
    return list(partner.tolist())
