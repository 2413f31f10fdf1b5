"""Whether a brain, and its landmarks, lie where the frame says that they do."""

from collections.abc import Callable

import numpy as np

from nhpgrid.core.curve import Curve
from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import transform_points
from nhpgrid.core.transform import Transform
from nhpgrid.core.vectors import NOSE, RIGHT, UP, Floats, degrees_between, lengths
from nhpgrid.core.warning_log import doubt, warn
from nhpgrid.subject.methods.symmetry import MirrorPlane, asymmetry, surface_samples
from nhpgrid.subject.methods.tissues import Brain

_FIX_THE_FRAME = (
    "Check `frame` in the spec. If the scan is not aligned to the ear bars, give the ear canals "
    "and the eye socket there (`nhpgrid landmarks` lets you pick them), or write `frame: auto`."
)

# In units of Brain.size.
_OFF_CENTRE_WARNING = 0.025
"""About 1 mm in a macaque: midline electrodes stay on x = 0, so they are off by this much."""
_OFF_CENTRE_DOUBT = 0.035
"""About 1.6 mm in a macaque. The skull is outside the brain, so its sites are 2 mm off."""
_OFF_CENTRE_LIMIT = 0.06
"""Nearly 3 mm in a macaque: x = 0 then runs through one hemisphere, not between the two."""
_OFF_SURFACE_WARNING = 0.06
"""A pole picked on the scan may miss the smoothed envelope a little; more is worth a look."""
_OFF_SURFACE_LIMIT = 0.13
"""About 6 mm in a macaque: too far for a slip in picking, so other units and axes are tried."""
_ASYMMETRY_WARNING_SLACK, _ASYMMETRY_LIMIT_SLACK = 0.002, 0.01
"""Added to the ratios below, which any error would exceed on a perfectly symmetric template."""
_CENTRE_LOWEST, _CENTRE_HIGHEST = 0.15, 0.9
"""The brain's middle above ear-bar zero: wide, but an origin in the middle itself falls outside."""
_CENTRE_REARMOST, _CENTRE_FOREMOST = -0.25, 0.7
"""The same ahead of ear-bar zero: mostly positive, as the ears are under the brain's rear half."""

_TURN_WARNING_DEGREES = 3
"""A smaller turn moves the ends of a macaque's midline by under 2 mm."""
_TURN_LIMIT_DEGREES = 8
"""A larger turn puts those ends about 5 mm to the side, clearly on one hemisphere."""
_ASYMMETRY_WARNING_RATIO, _ASYMMETRY_LIMIT_RATIO = 1.5, 2.5
"""Times the best plane's asymmetry. The angle alone is not enough: a round brain mirrors about as
well in many planes, so x = 0 must also be clearly worse."""
_ASYMMETRY_SAMPLES = 1000
"""Points on the brain: enough for a steady median, as no plane is fitted to them."""
_LEAST_POLE_SPAN = 0.55
"""Of the midline's length from back to front: over half, so TF and FP are in opposite halves."""
_LEAST_RUN_PER_RISE = 0.7
"""From TF to FP, a slope of 55 degrees: a steeper pair is nearer bottom and top than the poles."""


def check_midline(brain: Brain, plane: MirrorPlane) -> None:
    """Brain and plane are in the frame."""
    shift = abs(float(brain.centre[0]))
    side = "right" if brain.centre[0] > 0 else "left"
    off_centre = f"The brain is not centred on x = 0: its middle is {shift:.1f} mm to the {side}."
    if shift > _OFF_CENTRE_LIMIT * brain.size:
        raise NhpgridError(off_centre, _FIX_THE_FRAME)
    if shift > _OFF_CENTRE_WARNING * brain.size:
        report = doubt if shift > _OFF_CENTRE_DOUBT * brain.size else warn
        report(
            f"{off_centre} The midline electrodes are still placed at x = 0, so they are not over "
            f"the middle of the brain. {_FIX_THE_FRAME}"
        )
    angle = float(degrees_between(plane.normal * np.copysign(1, plane.normal[0]), RIGHT))
    if angle > _TURN_WARNING_DEGREES:
        samples = surface_samples(brain, _ASYMMETRY_SAMPLES)
        as_stated = min(asymmetry(brain, samples, at, RIGHT) for at in (brain.centre, np.zeros(3)))
        turned = f"The brain's own midline is turned {angle:.0f} degrees from the plane x = 0."
        limit = _ASYMMETRY_LIMIT_RATIO * plane.asymmetry + _ASYMMETRY_LIMIT_SLACK * brain.size
        if angle > _TURN_LIMIT_DEGREES and as_stated > limit:
            raise NhpgridError(turned, _FIX_THE_FRAME)
        usual = _ASYMMETRY_WARNING_RATIO * plane.asymmetry + _ASYMMETRY_WARNING_SLACK * brain.size
        if as_stated > usual:
            doubt(f"{turned} {_FIX_THE_FRAME}")


def check_ear_bar_zero(brain: Brain) -> None:
    """The ear canals are under the rear half of the brain, never up at its middle."""
    _, forward, up = brain.centre / brain.size
    if not (
        _CENTRE_LOWEST < up < _CENTRE_HIGHEST and _CENTRE_REARMOST < forward < _CENTRE_FOREMOST
    ):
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
    """`given` is TF and FP, (2, 3), in the scan's coordinates."""
    poles = to_frame.points(given)
    if _are_poles(brain, midline, poles):
        for name, away in zip(("TF", "FP"), midline.distances(poles), strict=True):
            if away > _OFF_SURFACE_WARNING * brain.size:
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
        midline.distances(poles).max() < _OFF_SURFACE_LIMIT * brain.size
        and span @ NOSE > _LEAST_POLE_SPAN * np.ptp(midline.points @ NOSE)
        and span @ NOSE > _LEAST_RUN_PER_RISE * abs(span @ UP)
    )
