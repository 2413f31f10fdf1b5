"""Whether a brain, and its landmarks, lie where the frame says that they do."""

from collections.abc import Callable

import numpy as np

from nhpgrid.core.curve import Curve
from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import transform_points
from nhpgrid.core.transform import Transform
from nhpgrid.core.vectors import NOSE, RIGHT, Floats, degrees_between, lengths
from nhpgrid.core.warning_log import doubt, warn
from nhpgrid.subject.methods.symmetry import MirrorPlane, asymmetry, surface_samples
from nhpgrid.subject.methods.tissues import Brain

_FIX_THE_FRAME = (
    "Check `frame` in the spec. If the scan is not aligned to the ear bars, give the ear canals "
    "and the eye socket there (`nhpgrid landmarks` lets you pick them), or write `frame: auto`."
)

# In units of Brain.size.
_WARNED_OFF_CENTRE = 0.025
"""By geometry, 1 mm in a macaque: the midline's electrodes stay on x = 0, so they are that far
off."""
_DOUBTED_OFF_CENTRE = 0.035
"""By geometry, 1.6 mm in a macaque, which moves the sites on the skull by up to 2 mm. In
benchmarks/margins.py, 37 brains are within 0.004 of their own midline."""
_REFUSED_OFF_CENTRE = 0.06
"""A guess, nearly 3 mm in a macaque: x = 0 then runs through one hemisphere."""
_WARNED_OFF_SURFACE = 0.06
"""A guess: a pole that was picked on the scan may miss the smooth envelope by this much."""
_REFUSED_OFF_SURFACE = 0.13
"""A guess, 6 mm in a macaque: too far for a slip, so other units and axes are tried."""
_LEAST_ASYMMETRY = 0.0015
"""Added to a brain's own, which is nearly zero in a template, before the ratio below is taken."""
_CENTRE_LOWEST, _CENTRE_HIGHEST = 0.15, 0.9
"""The brain's middle above ear-bar zero. A wide guess: in benchmarks/margins.py, Jesse and NMT have
0.38, and an origin at the anterior commissure gives 0.10."""
_CENTRE_REARMOST, _CENTRE_FOREMOST = -0.25, 0.7
"""The same ahead of ear-bar zero, where they have 0.15. An origin at bregma gives about -0.3."""

_DOUBTED_TURN_DEGREES = 3
"""By geometry, a smaller turn moves the ends of a macaque's midline by under 2 mm."""
_REFUSED_TURN_DEGREES = 8
"""By geometry, a larger turn puts those ends 5 mm to the side, clearly on one hemisphere."""
_DOUBTED_ASYMMETRY_RATIO, _REFUSED_ASYMMETRY_RATIO = 1.5, 3.5
"""Guesses, times the best plane's asymmetry. A round brain mirrors about as well in many planes, so
x = 0 must also be clearly worse. In benchmarks/margins.py, a turn of 4 degrees gives 5.8."""
_ASYMMETRY_SAMPLES = 1000
"""Points on the brain: enough for a steady median, as no plane is fitted to them."""
_LEAST_POLE_SPAN = 0.55
"""By geometry, over half of the midline's length, so that TF and FP are in opposite halves."""


def check_midline(brain: Brain, plane: MirrorPlane) -> None:
    """Warn, doubt or refuse if x = 0 is not the brain's midline. Both are in the frame."""
    shift = abs(float(brain.centre[0]))
    side = "right" if brain.centre[0] > 0 else "left"
    off_centre = f"The brain is not centred on x = 0: its middle is {shift:.1f} mm to the {side}."
    if shift > _REFUSED_OFF_CENTRE * brain.size:
        raise NhpgridError(off_centre, _FIX_THE_FRAME)
    beside = (
        f"{off_centre} The midline electrodes are still placed at x = 0, so they are not over the "
        f"middle of the brain. {_FIX_THE_FRAME}"
    )
    if shift > _DOUBTED_OFF_CENTRE * brain.size:
        doubt(beside)
    elif shift > _WARNED_OFF_CENTRE * brain.size:
        warn(beside)
    angle = float(degrees_between(plane.normal * np.copysign(1, plane.normal[0]), RIGHT))
    if angle > _DOUBTED_TURN_DEGREES:
        samples = surface_samples(brain, _ASYMMETRY_SAMPLES)
        as_stated = min(asymmetry(brain, samples, at, RIGHT) for at in (brain.centre, np.zeros(3)))
        turned = f"The brain's own midline is turned {angle:.0f} degrees from the plane x = 0."
        worse = as_stated / (plane.asymmetry + _LEAST_ASYMMETRY * brain.size)
        if angle > _REFUSED_TURN_DEGREES and worse > _REFUSED_ASYMMETRY_RATIO:
            raise NhpgridError(turned, _FIX_THE_FRAME)
        if worse > _DOUBTED_ASYMMETRY_RATIO:
            doubt(f"{turned} {_FIX_THE_FRAME}")


def check_ear_bar_zero(brain: Brain) -> None:
    """The ear canals are under the rear half of the brain, never up at its middle."""
    _, forward, up = brain.centre / brain.size
    height_fits = _CENTRE_LOWEST < up < _CENTRE_HIGHEST
    if not (_CENTRE_REARMOST < forward < _CENTRE_FOREMOST and height_fits):
        doubt(
            f"The middle of the brain is at y = {brain.centre[1]:.0f} mm and z = "
            f"{brain.centre[2]:.0f} mm, so the origin does not look like ear-bar zero. "
            f"{_FIX_THE_FRAME}"
        )


def check_poles(
    brain: Brain,
    midline: Curve,
    given: Floats,
    to_frame: Transform,
    voxel_grids: Callable[[], list[Floats]],
) -> None:
    """Refuse TF and FP, (2, 3) in the scan's coordinates, unless they are at the brain's ends.

    `voxel_grids` gives the affines of the scans, in case the points are voxel indices.
    """
    poles = to_frame.points(given)
    if _are_poles(brain, midline, poles):
        for name, away in zip(("TF", "FP"), midline.distances(poles), strict=True):
            if away > _WARNED_OFF_SURFACE * brain.size:
                warn(
                    f"{name} is {away:.1f} mm from the brain's outline on the midline, so nhpgrid "
                    "uses the nearest point of that outline. Check it with `nhpgrid landmarks`."
                )
        return
    if _are_poles(brain, midline, poles[::-1]):
        raise NhpgridError(
            "TF and FP are swapped. TF should be at the back of the brain and FP at the front.",
            "Exchange the two under `landmarks`.",
        )
    tf, fp = midline.distances(poles)
    cause = (
        "TF and FP should be on the midline, at the back and the front of the brain. But TF is "
        f"{tf:.1f} mm and FP is {fp:.1f} mm from the brain's surface there, and they are "
        f"{lengths(poles[1] - poles[0]):.0f} mm apart."
    )
    readings = {
        "are in cm": 10 * given,
        "are in metres": 1000 * given,
        "are in the NHP1020 toolbox's axis order (nose first)": given[:, [1, 0, 2]],
        "are in DICOM's LPS axes (left, back, up)": given * [-1, -1, 1],
    }
    indices = [("are voxel indices", transform_points(grid, given)) for grid in voxel_grids()]
    for guess, points in [*readings.items(), *indices]:
        if _are_poles(brain, midline, to_frame.points(points)):
            tf, fp = (str((point.round(1) + 0.0).tolist()) for point in points)
            raise NhpgridError(
                cause, f"It seems that they {guess}. If so, write `tf: {tf}` and `fp: {fp}`."
            )
    raise NhpgridError(
        cause,
        "Give them as [right, nose, up] in mm. Do not use voxel indices, cm or the NHP1020 "
        "toolbox's axis order. You can pick them with `nhpgrid landmarks`.",
    )


def _are_poles(brain: Brain, midline: Curve, poles: Floats) -> bool:
    span = poles[1] - poles[0]
    return bool(
        midline.distances(poles).max() < _REFUSED_OFF_SURFACE * brain.size
        and span @ NOSE > _LEAST_POLE_SPAN * np.ptp(midline.points @ NOSE)
    )
