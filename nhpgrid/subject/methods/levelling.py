"""A frame for a brain that comes with none: its own mid-sagittal plane and long axis."""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import frame_from_axes, transform_points, turn_degrees
from nhpgrid.core.section import section_segments
from nhpgrid.core.vectors import NOSE, RIGHT, TINY, UP, Bools, Floats, dots, tangents, unit
from nhpgrid.core.warning_log import doubt, warn
from nhpgrid.subject.methods.symmetry import MirrorPlane, surface_samples
from nhpgrid.subject.methods.tissues import Brain

HEMISPHERE_OFFSET = 0.15
"""Cuts this far to the side (in Brain.size) pass through the frontal and occipital poles, and
miss the olfactory bulbs and the spinal cord."""

_NOSE_UP = np.radians(10)
"""In a stereotaxic frame the long axis rises by about this much: 11 degrees in the toolbox's
animal, and 9 in both the NMT macaque template and the RIKEN marmoset's."""

_AXIS_STEP_DEGREES = 0.25
"""Between the directions tried: well under the 2 degrees by which those references differ."""
_NEARLY_LONGEST = 0.01
"""In Brain.size: a direction this much shorter has 1/e of the weight, so no one bump decides."""
ANOTHER_POSE_DEGREES = 45
"""By geometry: beyond this, another axis code is nearer to the truth than the one in use."""
_CLEAR_SHAPE = 0.045
"""Both shape cues have no unit, and are 0 for a ball. In benchmarks/margins.py, 37 macaques have
0.096 or more."""
_ELONGATED = 1.08
"""Length over width, which is 1.17 or more in those brains. A rounder shape has no long axis."""
_BESIDE_THE_END = 0.1
"""Heights are compared within this share of the length from each of the two places below."""
_CUE_SAMPLES = 1500
"""Points on the brain: enough that each end has plenty to give its width."""
_REAR_END, _FRONT_END = 0.2, 0.8
"""Shares of the brain's length: widths are compared in the end fifths, where the taper shows."""


def long_axis(brain: Brain, point: Floats, right: Floats) -> Floats:
    """The direction, either way along it, in which the hemispheres are longest."""
    outline = np.vstack(
        [
            section_segments(brain.surface, point + side * brain.size * right, right)[0][:, 0]
            for side in (-HEMISPHERE_OFFSET, HEMISPHERE_OFFSET)
        ]
    )
    if len(outline) == 0:
        raise NhpgridError(
            "The shape in this file is too flat to be a brain.", "Give a mask of the whole brain."
        )
    plane = np.array(tangents(right))
    turns = np.radians(np.arange(0, 180, _AXIS_STEP_DEGREES))
    length = np.ptp(outline @ plane.T @ [np.cos(turns), np.sin(turns)], axis=0)
    # The middle of the nearly longest directions is steadier than the longest.
    weights = np.exp((length - length.max()) / (_NEARLY_LONGEST * brain.size))
    turn = np.angle(weights @ np.exp(2j * turns)) / 2
    return np.asarray(np.array([np.cos(turn), np.sin(turn)]) @ plane)


def stereotaxic_nose(forward: Floats) -> Floats:
    """Where a stereotaxic frame's y would point, from the long axis of a brain with x across it."""
    return np.asarray(np.cos(_NOSE_UP) * forward - np.sin(_NOSE_UP) * np.cross(RIGHT, forward))


def forward_axis(brain: Brain) -> Floats:
    """The long axis of a brain that is already in its frame, pointing to the nose."""
    axis = long_axis(brain, np.zeros(3), RIGHT)
    return axis * np.copysign(1, axis @ NOSE)


@dataclass(frozen=True, eq=False)
class Bearing:
    """How a brain lies, by its own shape."""

    levelling: Floats
    """The rigid 4 x 4 that holds it as a stereotaxic frame would, about its own centre."""
    clear: bool
    """Whether its shape tells front from back and top from bottom. If not, the header did."""
    against_header: bool
    """Whether its shape points another way than the nearest reading of the header."""

    @property
    def turn(self) -> float:
        return turn_degrees(self.levelling)


def bearing_of(brain: Brain, plane: MirrorPlane) -> Bearing:
    """Find the brain's front and top from its shape, or from the header if that is unclear."""
    origin = brain.centre - (brain.centre - plane.point) @ plane.normal * plane.normal
    axis = long_axis(brain, origin, plane.normal)
    frames = [
        frame_from_axes(origin, side * plane.normal, way * axis)
        for side in (1, -1)
        for way in (1, -1)
    ]
    frame = min(frames, key=turn_degrees)
    front, top, elongation = _shape_cues(brain, frame)
    is_long = elongation > _ELONGATED
    clear = min(abs(front), abs(top)) > _CLEAR_SHAPE and is_long
    against = min(front, top) < -_CLEAR_SHAPE and is_long
    if clear and against:
        way, up = np.sign(front), np.sign(top)
        frame = np.diag([way * up, way, up, 1]) @ frame
    return Bearing(
        frame_from_axes(np.zeros(3), RIGHT, stereotaxic_nose(NOSE)) @ frame, clear, against
    )


def level_frame(brain: Brain, plane: MirrorPlane) -> Floats:
    """`Bearing.levelling`, with a warning or a doubt if the header and the shape disagree."""
    bearing = bearing_of(brain, plane)
    disagree = bearing.turn > ANOTHER_POSE_DEGREES or bearing.against_header
    if disagree and bearing.clear:
        warn(
            f"The brain is turned {bearing.turn:.0f} degrees from the position that its file's "
            "header gives, so nhpgrid found its front and top from its shape. Such a header may "
            "also swap left and right. Check left and right in the report, with a feature whose "
            "side you know."
        )
    elif disagree:
        doubt(
            "The brain's shape does not show clearly where its front and its top are, and it does "
            "not agree with the file's header. Give the ear canals and the eye socket under "
            "`frame`. You can pick them with `nhpgrid landmarks`."
        )
    return bearing.levelling


def _shape_cues(brain: Brain, frame: Floats) -> tuple[float, float, float]:
    """Front, top and elongation. The first two are positive for an upright brain.

    The front is the narrow and shallow end, and the top is the domed side.
    """
    samples = surface_samples(brain, _CUE_SAMPLES)
    points = transform_points(frame, samples)
    along = (points[:, 1] - points[:, 1].min()) / np.ptp(points[:, 1])

    def span(chosen: Bools, axis: Floats) -> float:
        return float(np.ptp(points[chosen] @ axis) if chosen.any() else 0) + TINY

    narrower = np.log(span(along < _REAR_END, RIGHT) / span(along > _FRONT_END, RIGHT))
    rear, fore = (np.abs(along - place) < _BESIDE_THE_END for place in (_REAR_END, _FRONT_END))
    shallower = np.log(span(rear, UP) / span(fore, UP))
    normals = brain.surface.scene.closest(samples)[1] @ frame[:3, :3].T
    # On a dome the surface faces straight away from the middle; the base is all folds.
    width, length, _ = extents = np.ptp(points, axis=0)
    askew = 1 - dots(normals, unit(points / extents**2))
    below = points @ UP < 0
    return (
        float(narrower + shallower) / 2,
        float(askew[below].mean() - askew[~below].mean()),
        float(length / width),
    )
