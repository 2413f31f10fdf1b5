"""The spec's frame: from the scan's coordinates to the plan's."""

from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import affine_from, frame_from_axes, transform_points
from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.core.warning_log import warn
from nhpgrid.io.rows import is_number, read_rows
from nhpgrid.io.spec_file import SpecFile
from nhpgrid.subject.methods.frame import Frame, FrameKind
from nhpgrid.subject.methods.levelling import level_frame
from nhpgrid.subject.methods.subject import Anatomy
from nhpgrid.subject.spec import FrameSpec, MatrixSpec, SubjectSpec

_LEAST_ORBIT_OFFSET = 0.1
"""A guess, of the distance between the ears: an orbit nearer to their line gives no pitch."""
_FARTHEST_EARS = 1.5
"""In Brain.size, from the brain's middle. A wide guess: Jesse and NMT have 0.4."""
_STRETCH_TOLERANCE = 0.005
"""A share of length. By arithmetic, a rotation that is rounded to three decimals stays under it."""
_LAST_ROW_TOLERANCE = 1e-6
"""For rounding only, as 0 0 0 1 is exact however few decimals are written."""

_NEEDS_PROBES = (
    "So the skull must be probed in surgery, before any site is marked. `nhpgrid operate` does "
    "this in its first steps. For a printed sheet, use `nhpgrid stereotax --touched`."
)
_NEEDS_KNOWN_POINTS = (
    "To get settings for the manipulator, touch at least four known points on the head, and use "
    "`nhpgrid stereotax --touched`."
)
_GIVE_RIGID = (
    "Give a matrix that only turns and shifts the head (6 degrees of freedom). It must take RAS "
    "coordinates in mm to RAS coordinates in mm."
)


def resolve_frame(
    source: SpecFile[SubjectSpec], anatomy: Anatomy, fiducial_frame: Floats | None
) -> Frame:
    """`fiducial_frame` is given for the scalp metric, and is what `auto` means there."""
    frame = source.spec.frame
    with source.blame("frame"):
        if frame is None or frame.kind == "stereotaxic":
            unstated = frame is None and fiducial_frame is not None
            return Frame.of(FrameKind.SCAN if unstated else FrameKind.STEREOTAXIC, np.eye(4))
        if frame.matrix:
            return Frame.of(FrameKind.MATRIX, _rigid(source, frame.matrix))
        if frame.kind is None:
            return Frame.of(FrameKind.POINTS, _from_points(frame, anatomy))
        can_be_probed = anatomy.skull_kind in ("scanned", "t1") and fiducial_frame is None
        advice = _NEEDS_PROBES if can_be_probed else _NEEDS_KNOWN_POINTS
        if frame.kind == "template":
            assert anatomy.template and anatomy.mirror_plane
            warn(
                "The frame is an estimate from the template, so its origin may be several "
                f"millimetres from the true ear-bar zero. {advice}"
            )
            return Frame.of(
                FrameKind.TEMPLATE, anatomy.template.stereotaxic_frame(anatomy.mirror_plane)
            )
        warn(
            "The frame was found from the shape of the head, so its origin is not ear-bar zero. "
            f"{advice}"
        )
        if fiducial_frame is not None:
            return Frame.of(FrameKind.AUTO, fiducial_frame)
        assert anatomy.brain and anatomy.mirror_plane
        return Frame.of(FrameKind.AUTO, level_frame(anatomy.brain, anatomy.mirror_plane))


def frame_points(source: SpecFile[SubjectSpec], frame: Frame) -> dict[str, Floats]:
    """The points that the frame was made from, if any, in the frame."""
    names = ("left_ear", "right_ear", "orbit") if frame.kind is FrameKind.POINTS else ()
    return {n: frame.from_scan.points(np.array(getattr(source.spec.frame, n))) for n in names}


def _from_points(frame: FrameSpec, anatomy: Anatomy) -> Floats:
    left, right, orbit = np.array([frame.left_ear, frame.right_ear, frame.orbit], float)
    middle, width = (left + right) / 2, lengths(right - left)
    if not lengths(np.cross(right - left, orbit - middle)) > _LEAST_ORBIT_OFFSET * width**2:
        raise NhpgridError(
            "The two ear canals and the `orbit` point are almost on one line, so they do not show "
            "which way the nose points.",
            "Check all three points. `orbit` is the lowest point of the rim of an eye socket.",
        )
    matrix = frame_from_axes(middle, right - left, orbit - middle)
    if anatomy.brain:
        centre = transform_points(matrix, anatomy.brain.centre)
        if lengths(centre) > _FARTHEST_EARS * anatomy.brain.size:
            raise NhpgridError(
                f"The point between the ear canals is {lengths(centre):.0f} mm from the middle of "
                "the brain, which is too far.",
                "Give the points as [right, nose, up] in the scan's coordinates, in mm. Do not use "
                "voxel indices.",
            )
        if centre[2] < 0:
            raise NhpgridError(
                "With these three points, the head would be upside down.",
                "Exchange `left_ear` and `right_ear`. Left means the animal's own left.",
            )
    return matrix


def _rigid(source: SpecFile[SubjectSpec], given: MatrixSpec) -> Floats:
    path = source.file(given.path) if given.path else None
    matrix = _read_matrix(path) if path else np.array(given.rows, float)
    left, stretch, right = np.linalg.svd(matrix[:3, :3])
    if np.linalg.det(matrix[:3, :3]) < 0:
        raise NhpgridError(
            "The matrix mirrors the head, which would swap left and right.",
            _GIVE_RIGID,
            path,
        )
    if (
        np.abs(stretch - 1).max() > _STRETCH_TOLERANCE
        or np.abs(matrix[3] - [0, 0, 0, 1]).max() > _LAST_ROW_TOLERANCE
    ):
        raise NhpgridError(
            "The matrix is not rigid. It changes the size or the shape of the head, or its last "
            "row is not 0 0 0 1.",
            _GIVE_RIGID,
            path,
        )
    return affine_from(left @ right, matrix[:3, 3])


def _read_matrix(path: Path) -> Floats:
    rows = [row for row in read_rows(path) if any(map(is_number, row.cells[:1]))]
    if [len(row.filled) for row in rows] != [4] * 4:
        raise NhpgridError(
            "This file does not hold a 4 x 4 matrix.", "Give four rows of four numbers.", path
        )
    matrix = np.array([[row.number(cell, "A value") for cell in row.filled] for row in rows])
    if np.isnan(matrix).any():
        raise NhpgridError(
            "A number is missing from the matrix in this file.",
            "Give four rows of four numbers.",
            path,
        )
    return matrix
