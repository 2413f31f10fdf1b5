"""The outside of the head as a table of distances from its middle, for a page to click on.

A page's mesh is too coarse to give a point on the true surface; this is small, and exact.
"""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.vectors import Bools, Floats
from nhpgrid.montages.layout import from_flat
from nhpgrid.subject.methods.tissues import Skull

REACH = 1.35
"""On the flat map, where level is 1: down to 30 degrees below the middle of the head."""
_NODES = 400
"""A side: 0.4 mm apart on a macaque, which is finer than a CT's voxels."""
_STEEPEST = 4.0
"""In widths of a cell, from one corner to another: a slope of over 70 degrees."""
_EXACT_MM = 0.1
"""A cell whose middle is farther than this from the mean of its corners holds an edge."""


@dataclass(frozen=True, eq=False)
class Relief:
    radii: Floats
    """(n, n) mm, by x and y on the flat map; zero where there is no surface."""
    exact: Bools
    """(n, n): whether the cell that starts at each node is smooth, and is bone or skin."""


def relief_of(outside: Skull, centre: Floats, upright: Floats) -> Relief:
    """`centre` is in the plan's frame, and the map is that of the upright head."""
    far = float(np.ptp(outside.surface.vertices, axis=0).sum())

    def seen(steps: Floats) -> tuple[Floats, Bools]:
        flat = np.stack(np.meshgrid(steps, steps, indexing="ij"), -1).reshape(-1, 2)
        ways = from_flat(flat) @ upright[:3, :3]
        ways[np.hypot(*flat.T) > REACH] = np.nan
        hits = outside.surface.scene.cast(centre + far * ways, -ways)
        radii = np.maximum(far - hits.distance, 0).reshape(len(steps), -1)
        return radii, (radii > 0) & ~outside.not_bone[hits.face].reshape(radii.shape)

    steps = np.linspace(-REACH, REACH, _NODES)
    (radii, real), (middles, _) = seen(steps), seen((steps[1:] + steps[:-1]) / 2)
    corners = [(x, y) for x in (slice(-1), slice(1, None)) for y in (slice(-1), slice(1, None))]
    smooth = np.abs(np.mean([radii[each] for each in corners], axis=0) - middles) < _EXACT_MM
    # A cliff through a cell's very middle would pass that, but no drillable slope is this steep.
    width = middles * np.pi / 2 * (steps[1] - steps[0])
    smooth &= np.ptp([radii[each] for each in corners], axis=0) < _STEEPEST * width
    return Relief(radii, np.pad(smooth & np.all([real[each] for each in corners], axis=0), (0, 1)))
