"""Whether a brain, and its landmarks, lie where the frame says that they do."""

from collections.abc import Callable

import numpy as np

from nhpgrid.core.curve import Curve
from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import transform_points
from nhpgrid.core.transform import Transform
from nhpgrid.core.vectors import NOSE, RIGHT, UP, Floats, degrees_between, lengths
from nhpgrid.core.warning_log import warn
from nhpgrid.subject.methods.symmetry import MirrorPlane, asymmetry, surface_samples
from nhpgrid.subject.methods.tissues import Brain

_MEND = (
    "Check the spec's `frame`: unless the scan is aligned to the ear bars, give the ear canals "
    "and the orbit, or use `frame: auto`."
)

# In units of Brain.size.
_OFF_CENTRE_WARNING, _OFF_CENTRE_LIMIT = 0.025, 0.06
_OFF_SURFACE_WARNING, _OFF_SURFACE_LIMIT = 0.06, 0.13


def check_midline(brain: Brain, plane: MirrorPlane) -> None:
    """Brain and plane are in the frame."""
    shift = abs(float(brain.centre[0]))
    side = "right" if brain.centre[0] > 0 else "left"
    off_centre = f"The brain is not centred on x = 0: its middle is {shift:.1f} mm to the {side}."
    if shift > _OFF_CENTRE_LIMIT * brain.size:
        raise NhpgridError(off_centre, _MEND)
    if shift > _OFF_CENTRE_WARNING * brain.size:
        warn(f"{off_centre} Midline electrodes stay on x = 0.")
    angle = float(degrees_between(plane.normal * np.copysign(1, plane.normal[0]), RIGHT))
    if angle > 3:
        samples = surface_samples(brain, 1000)
        as_stated = min(asymmetry(brain, samples, at, RIGHT) for at in (brain.centre, np.zeros(3)))
        turned = f"The brain's own midline is turned {angle:.0f} degrees from the plane x = 0."
        if angle > 8 and as_stated > 2.5 * plane.asymmetry + 0.01 * brain.size:
            raise NhpgridError(turned, _MEND)
        if as_stated > 1.5 * plane.asymmetry + 0.002 * brain.size:
            warn(f"{turned} {_MEND}")


def check_ear_bar_zero(brain: Brain) -> None:
    """The ear canals are under the rear half of the brain, never up at its middle."""
    _, forward, up = brain.centre / brain.size
    if not (0.15 < up < 0.9 and -0.25 < forward < 0.7):
        warn(
            f"The brain's middle is at y = {brain.centre[1]:.0f}, z = {brain.centre[2]:.0f} mm, "
            "so the origin does not look like ear-bar zero. Positions are sound relative to the "
            "scan, but take manipulator settings from `nhpgrid stereotax --touched`."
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
                    f"{name} is {away:.1f} mm from the brain's midline; its nearest point is used."
                )
        return
    if _are_poles(brain, midline, poles[::-1]):
        raise NhpgridError(
            "TF and FP are swapped: TF lies at the front of the brain and FP at the back.",
            "Exchange the two under `landmarks`.",
        )
    tf, fp = midline.distances(poles)
    cause = (
        f"TF is {tf:.1f} mm and FP {fp:.1f} mm from the brain's surface on the midline, and they "
        f"are {lengths(poles[1] - poles[0]):.0f} mm apart; they should be at its back and front."
    )
    readings = {
        "are in cm": 10 * given,
        "are in metres": 1000 * given,
        "are in the toolbox's axis order (nose first)": given[:, [1, 0, 2]],
        "are in LPS axes, as DICOM has them": given * [-1, -1, 1],
    }
    indices = [("are voxel indices", transform_points(grid, given)) for grid in voxel_grids()]
    for guess, points in [*readings.items(), *indices]:
        if _are_poles(brain, midline, to_frame.points(points)):
            tf, fp = (str((point.round(1) + 0.0).tolist()) for point in points)
            raise NhpgridError(cause, f"It seems that they {guess}: then write tf: {tf}, fp: {fp}.")
    raise NhpgridError(
        cause,
        "Give them as [right, nose, up] in mm: not voxel indices, cm or the toolbox's axis order. "
        "`nhpgrid landmarks` lets you pick them.",
    )


def _are_poles(brain: Brain, midline: Curve, poles: Floats) -> bool:
    span = poles[1] - poles[0]
    return bool(
        midline.distances(poles).max() < _OFF_SURFACE_LIMIT * brain.size
        and span @ NOSE > 0.55 * np.ptp(midline.points @ NOSE)
        and span @ NOSE > 0.7 * abs(span @ UP)
    )
