"""Whether a cortex or an atlas is in the subject's space."""

from typing import Literal, NamedTuple

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Floats, unit

_FIX = "Register this file to the subject's own scans, and check its `axes` and `units`."

# A cortex nearly fills the brain. A scalp is much larger, as it may include the face and neck.
# All are guesses, which the real cortices and atlases of tests/coverage pass.
_SLACK = {"brain": 0.025, "scalp": 0}  # of the wall's length: this near to it is not outside
_MOST_OUTSIDE = {"brain": 0.03, "scalp": 0.005}  # of the cortex's vertices
_MOST_ATLAS_OUTSIDE = 0.04  # of an atlas's labelled voxels
_LEAST_LENGTH = {"brain": 0.75, "scalp": 0.25}  # of the wall's length
_MOST_DROP = {"brain": 0.1, "scalp": 0.3}  # between the two tops, in lengths of the cortex


class Wall(NamedTuple):
    """What a cortex must be inside. It may be open below."""

    surface: Surface
    part: Literal["brain", "scalp"]
    up: Floats


def check_atlas(labelled: Floats, wall: Wall) -> None:
    """`labelled` are the (n, 3) places of its voxels that have a label."""
    _check_inside(labelled, wall, "The atlas", _MOST_ATLAS_OUTSIDE)


def check_cortex(cortex: Surface, wall: Wall) -> None:
    surface, part, up = wall
    _check_inside(cortex.vertices, wall, "The cortex", _MOST_OUTSIDE[part])
    length, room = _length(cortex), _length(surface)
    drop = (surface.vertices @ up).max() - (cortex.vertices @ up).max()
    if length < _LEAST_LENGTH[part] * room or drop > _MOST_DROP[part] * length:
        raise NhpgridError(
            f"The cortex is not in the subject's space: it is too small or too low. The cortex is "
            f"{length:.0f} mm long, and the {part} is {room:.0f} mm long. The top of the cortex "
            f"is {abs(drop):.0f} mm {'below' if drop > 0 else 'above'} the top of the {part}.",
            _FIX,
        )


def _check_inside(points: Floats, wall: Wall, what: str, most_outside: float) -> None:
    surface, part, up = wall
    sample = points[:: max(len(points) // 3000, 1)]
    outwards = unit(sample - sample.mean(axis=0))
    level = unit(outwards + np.maximum(-outwards @ up, 0)[:, None] * up + 0.01 * up)
    walled = surface.scene.blocked(sample, level) & surface.scene.blocked(sample, up)
    outside = np.mean(~walled & (surface.scene.distance(sample) > _SLACK[part] * _length(surface)))
    if outside > most_outside:
        raise NhpgridError(
            f"{what} is not in the subject's space: {outside:.0%} of it is outside the {part}.",
            _FIX,
        )


def _length(surface: Surface) -> float:
    return float(np.ptp(surface.vertices, axis=0).max())
