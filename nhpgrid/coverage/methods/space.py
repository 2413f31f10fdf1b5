"""Whether a cortex or an atlas is in the subject's space."""

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Floats, unit

_FIX = "Register this file to the subject's own scans, and check its `axes` and `units`."

# A cortex nearly fills the brain. A scalp is much larger, as it may include the face and neck.
_MOST_OUTSIDE = {"brain": 0.03, "scalp": 0.005}  # of the cortex's vertices
_LEAST_LENGTH = {"brain": 0.75, "scalp": 0.25}  # of the brain's or scalp's length
_MOST_DROP = {"brain": 0.1, "scalp": 0.3}  # between the two tops, in lengths of the cortex


def check_inside(
    points: Floats, wall: Surface, part: str, up: Floats, what: str, most: float
) -> None:
    """`wall` is the brain or scalp, perhaps open below; `most` is the share allowed outside."""
    sample = points[:: max(len(points) // 3000, 1)]
    length = float(np.ptp(wall.vertices, axis=0).max())
    outwards = unit(sample - sample.mean(axis=0))
    level = unit(outwards + np.maximum(-outwards @ up, 0)[:, None] * up + 0.01 * up)
    walled = wall.scene.blocked(sample, level) & wall.scene.blocked(sample, up)
    slack = 0.025 * length if part == "brain" else 0
    outside = np.mean(~walled & (wall.scene.distance(sample) > slack))
    if outside > most:
        raise NhpgridError(
            f"{what} is not in the subject's space: {outside:.0%} of it is outside the {part}.",
            _FIX,
        )


def check_cortex(cortex: Surface, wall: Surface, part: str, up: Floats) -> None:
    check_inside(cortex.vertices, wall, part, up, "The cortex", _MOST_OUTSIDE[part])
    length, room = (float(np.ptp(each.vertices, axis=0).max()) for each in (cortex, wall))
    drop = (wall.vertices @ up).max() - (cortex.vertices @ up).max()
    if length < _LEAST_LENGTH[part] * room or drop > _MOST_DROP[part] * length:
        raise NhpgridError(
            f"The cortex is not in the subject's space: it is too small or too low. The cortex is "
            f"{length:.0f} mm long, and the {part} is {room:.0f} mm long. The top of the cortex "
            f"is {abs(drop):.0f} mm {'below' if drop > 0 else 'above'} the top of the {part}.",
            _FIX,
        )
