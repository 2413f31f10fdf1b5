"""Bridging a hollow in the brain, such as a lesion. An arc that dips into it moves every site."""

import numpy as np
from scipy.spatial import ConvexHull

from nhpgrid.core.solids import sphere
from nhpgrid.core.surface import Surface, joined
from nhpgrid.core.vectors import Bools, Floats, degrees_between
from nhpgrid.core.warning_log import doubt, warn
from nhpgrid.subject.methods.envelope import brain_from_mesh
from nhpgrid.subject.methods.levelling import bearing_of
from nhpgrid.subject.methods.symmetry import MirrorPlane
from nhpgrid.subject.methods.tissues import Brain

_DIRECTIONS = 4000
"""From the brain's centre: 1.6 mm apart on a macaque's surface."""
_LOWEST_SINE = -0.45
"""Arcs go down to about 27 degrees under the brain's centre, but no lower."""
_MIDLINE_SINES = (-0.2, 0.3, 0.45)
"""A hollow counts on the midline if it is above the first; in front of the second (a cosine), only
above the third. The brain is hollow by nature at the cerebellum and over the eye sockets."""

# In units of Brain.size.
_DEEP = 0.085
"""3.8 mm in a macaque. In benchmarks/margins.py, 35 of 37 masks have 0.072 or less. The other two,
with 0.10 and 0.11, are filled in with a warning."""
_DEEP_ON_MIDLINE = 0.1
"""There, with no other side to compare, the fissure must pass. It reaches 0.07 in those masks."""
_RIM = 0.015
"""A hollow ends where the two sides differ by no more than this, as they do anywhere."""
_MIDLINE_BAND = 0.05
"""A hollow that is deep within this of the midline spoils its own mirror image."""

_GRAZING = 1.5
"""Times the distance between the two sides: the most that a ray may exaggerate it."""
_PATCH_SLACK = 1.15
"""Times the hollow's angular radius, so that the patch covers its rounded rim."""
_WIDEST_PATCH_DEGREES = 50
"""A guess: a wider hollow is a missing part of the brain, and not a dent in it."""
_UNDER_THE_SURFACE = 0.5
"""Of the way to the surface: where the patch's solid lies away from the hollow."""


def bridged(brain: Brain, plane: MirrorPlane, advice: str) -> Brain:
    """The brain with each deep hollow on one side filled as on the other; or itself, if none."""
    level = bearing_of(brain, plane).levelling
    ball = sphere(_DIRECTIONS)
    ways, centre = ball.vertices, np.linalg.inv(level)[:3, 3]
    own, mirrored = (
        brain.surface.scene.cast(centre, ways * [side, 1, 1] @ level[:3, :3]).distance
        for side in (1, -1)
    )
    if not np.isfinite(own + mirrored).all():
        return brain
    # A ray that grazes the floor of the skull may end far sooner than its mirror image does.
    images = centre + own[:, None] * ways * [-1, 1, 1] @ level[:3, :3]
    lacking = (
        np.minimum(mirrored - own, _GRAZING * brain.surface.scene.distance(images)) / brain.size
    )
    hollow = _under_hull(own[:, None] * ways) / brain.size
    x, y, z = ways.T
    lowest, front, over_the_eyes = _MIDLINE_SINES
    convex_by_nature = (z > lowest) & ((y < front) | (z > over_the_eyes))
    across = convex_by_nature & (np.abs(x * own) < _MIDLINE_BAND * brain.size)
    if (depth := hollow[across].max()) > _DEEP_ON_MIDLINE:
        doubt(
            f"The brain has a hollow {depth * brain.size:.0f} mm deep on its midline. The sites "
            f"are measured along the brain's surface, so the hollow moves all of them. {advice}"
        )
    left = np.where(z > _LOWEST_SINE, np.minimum(lacking, 2 * hollow), 0)
    radii = _UNDER_THE_SURFACE * own
    while left.max() > _DEEP:
        middle = int(left.argmax())
        angles = degrees_between(ways, ways[middle])
        width = (
            _PATCH_SLACK * angles[_connected(ball, lacking > _RIM, middle) & (hollow > _RIM)].max()
        )
        patch = (angles <= min(width, _WIDEST_PATCH_DEGREES)) & (lacking > 0)
        radii[patch], left[patch] = mirrored[patch], 0
        side = "right" if x[middle] > 0 else "left"
        where = f"{lacking[middle] * brain.size:.0f} mm deep on its {side}"
        if (lacking[~patch & (angles < width)] > _DEEP).any():
            doubt(f"A large part of the brain is missing: it has a hollow {where}. {advice}")
        else:
            warn(
                f"The brain has a hollow {where}. It was filled in with the shape of the other "
                "side."
            )
    if (radii < own).all():
        return brain
    filling = Surface(centre + radii[:, None] * ways @ level[:3, :3], ball.faces)
    return brain_from_mesh(joined([brain.surface, filling]))


def _under_hull(points: Floats) -> Floats:
    """(n,): how deep each of (n, 3) points lies under their convex hull."""
    planes = ConvexHull(points).equations.astype(np.float32).T.copy()
    rows = np.column_stack([points, np.ones(len(points))]).astype(np.float32)
    blocks = np.array_split(rows, len(rows) // 32)  # each fits in the processor's cache
    return np.concatenate([-(block @ planes).max(axis=1) for block in blocks])


def _connected(mesh: Surface, allowed: Bools, start: int) -> Bools:
    reached = np.arange(len(allowed)) == start
    while True:
        grown = np.zeros_like(reached)
        grown[mesh.faces[reached[mesh.faces].any(axis=1)]] = True
        if not (grown & allowed & ~reached).any():
            return np.asarray(reached)
        reached |= grown & allowed
