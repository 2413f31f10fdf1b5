"""Whether a brain lies as it does in a head that is held by ear bars."""

import numpy as np

from nhpgrid.core.vectors import RIGHT, degrees_between, lengths
from nhpgrid.core.warning_log import doubt, warn
from nhpgrid.subject.methods.alignment import CavityFit
from nhpgrid.subject.methods.levelling import long_axis
from nhpgrid.subject.methods.symmetry import MirrorPlane
from nhpgrid.subject.methods.tissues import Brain

# The toolbox's animal and the NMT template give 10.6 and 8.7 degrees, and centres of (0.16, 0.37)
# and (0.14, 0.38). The spreads are wider than their difference, to allow for other animals.
_USUAL = np.array([0.0, 10.0, 0.0, 0.15, 0.38])
_SPREAD = np.array([1.5, 2.5, 0.02, 0.06, 0.06])
"""Degrees that the midline is turned and that the long axis rises; the centre, in Brain.size."""

_PLAUSIBLE = 2.5
"""A guess, in spreads: a brain that is this near to the usual posture may well be in ear bars."""
_CLEARLY_WORSE = 1.0
"""In spreads. By geometry, 2.5 degrees of pitch move the farthest sites by about 2 mm."""
_SAME_PLACE = 0.02
"""In Brain.size. By geometry, two scans that agree this well give the same sites within 1 mm."""

_MOVE_THE_BRAIN = (
    "remove `align` under `skull`, write `brain: {path: ..., align: true}`, and give the spec's "
    "points in the CT's coordinates"
)


def _distance_from_usual(brain: Brain, plane: MirrorPlane) -> float:
    """How far, in spreads, the brain is from the usual posture in a stereotaxic frame."""
    right = plane.normal * np.copysign(1, plane.normal[0])
    axis = long_axis(brain, brain.centre, right)
    pitch = np.degrees(np.arctan2(axis[2] * np.copysign(1, axis[1]), abs(axis[1])))
    posture = np.array([degrees_between(right, RIGHT), pitch, *brain.centre / brain.size])
    return float(np.linalg.norm((posture - _USUAL) / _SPREAD))


def check_which_scan_is_stereotaxic(brain: Brain, plane: MirrorPlane, fit: CavityFit) -> None:
    """For a CT that was moved onto a brain whose own coordinates are called stereotaxic."""
    to_ct, surface = fit.ct_to_brain.inverse, brain.surface.vertices
    apart = float(lengths(to_ct.points(surface) - surface).max())
    in_ct = _distance_from_usual(brain.transformed(to_ct.matrix), plane.transformed(to_ct.matrix))
    if apart < _SAME_PLACE * brain.size or in_ct > _PLAUSIBLE:
        return
    differ = (
        f"The two scans differ by {to_ct.turn_degrees:.0f} degrees and by up to {apart:.0f} mm."
    )
    if _distance_from_usual(brain, plane) - in_ct > _CLEARLY_WORSE:
        doubt(
            "The CT looks stereotaxic and the brain's scan does not, but the plan uses the "
            f"coordinates of the brain's scan. {differ} To use the CT's, {_MOVE_THE_BRAIN}."
        )
    else:
        warn(
            "Either the CT or the brain's scan could be the stereotaxic one, and the plan uses the "
            f"brain's scan. {differ} If it is the CT that was made in the ear bars, "
            f"{_MOVE_THE_BRAIN}."
        )
