"""Whether a cortex or an atlas is in the subject's space."""

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Floats, unit

_MEND = "Register it to the subject's own scans, and check its `axes` and `units`."


def check_inside(
    points: Floats, wall: Surface, part: str, up: Floats, what: str, most: float
) -> None:
    """`wall` is the brain or the scalp, perhaps open below; `most` is the share let outside."""
    sample = points[:: max(len(points) // 3000, 1)]
    length = float(np.ptp(wall.vertices, axis=0).max())
    outwards = unit(sample - sample.mean(axis=0))
    level = unit(outwards + np.maximum(-outwards @ up, 0)[:, None] * up + 0.01 * up)
    walled = wall.scene.blocked(sample, level) & wall.scene.blocked(sample, up)
    slack = 0.025 * length if part == "brain" else 0
    outside = np.mean(~walled & (wall.scene.distance(sample) > slack))
    if outside > most:
        raise NhpgridError(
            f"{what} is not in the subject's space: {outside:.0%} of it lies outside the {part}.",
            _MEND,
        )


def check_cortex(cortex: Surface, wall: Surface, part: str, up: Floats) -> None:
    check_inside(cortex.vertices, wall, part, up, "The cortex", 0.03 if part == "brain" else 0.005)
    length, room = (float(np.ptp(each.vertices, axis=0).max()) for each in (cortex, wall))
    drop = (wall.vertices @ up).max() - (cortex.vertices @ up).max()
    if (
        length < (0.75 if part == "brain" else 0.25) * room
        or drop > (0.1 if part == "brain" else 0.3) * length
    ):
        raise NhpgridError(
            f"The cortex is not in the subject's space: it is {length:.0f} mm long and its top is "
            f"{drop:.0f} mm under that of the {part}, which is {room:.0f} mm long.",
            _MEND,
        )
