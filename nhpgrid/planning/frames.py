"""The spec's frame: from the scan's coordinates to the plan's."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nhpgrid.anatomy.levelling import level_frame
from nhpgrid.errors import NhpgridError
from nhpgrid.formats.rows import is_number, read_rows
from nhpgrid.geometry.transforms import affine_from, frame_from_axes, transform_points
from nhpgrid.geometry.vectors import Floats, lengths
from nhpgrid.notes import warn
from nhpgrid.planning.source import SpecSource
from nhpgrid.planning.surfaces import Head
from nhpgrid.spec.anatomy import Frame, Matrix

DESCRIPTIONS = {
    "stereotaxic": "stereotaxic, as the scan is stored",
    "points": "stereotaxic, from the ear canals and the orbit",
    "matrix": "stereotaxic, from the given matrix",
    "auto": "levelled by the head's own shape: not stereotaxic, and its origin is not ear-bar zero",
    "scan": "the scan's own: not stereotaxic",
}


@dataclass(frozen=True, eq=False)
class PlanFrame:
    kind: str
    from_scan: Floats

    @property
    def stereotaxic(self) -> bool:
        return self.kind not in ("auto", "scan")

    @property
    def description(self) -> str:
        return DESCRIPTIONS[self.kind]

    def to_scan(self, points: Floats) -> Floats:
        return transform_points(np.linalg.inv(self.from_scan), points)


def resolve_frame(source: SpecSource, head: Head, fiducial_frame: Floats | None) -> PlanFrame:
    """`fiducial_frame` is given for the scalp metric, and is what `auto` means there."""
    frame = source.spec.frame
    with source.blame("frame"):
        if frame is None or frame.kind == "stereotaxic":
            unstated = frame is None and fiducial_frame is not None
            return PlanFrame("scan" if unstated else "stereotaxic", np.eye(4))
        if frame.matrix:
            return PlanFrame("matrix", _rigid(source, frame.matrix))
        if frame.kind is None:
            return PlanFrame("points", _from_points(frame, head))
        warn(
            "The frame was found from the head's shape, so its origin is not ear-bar zero. "
            "Manipulator settings need `nhpgrid stereotax --touched`."
        )
        if fiducial_frame is not None:
            return PlanFrame("auto", fiducial_frame)
        assert head.brain and head.mirror_plane
        return PlanFrame("auto", level_frame(head.brain, head.mirror_plane))


def _from_points(frame: Frame, head: Head) -> Floats:
    left, right, orbit = np.array([frame.left_ear, frame.right_ear, frame.orbit], float)
    middle, width = (left + right) / 2, lengths(right - left)
    if not lengths(np.cross(right - left, orbit - middle)) > 0.1 * width**2:
        raise NhpgridError("The ear canals and the orbit lie on one line.", "Check all three.")
    matrix = frame_from_axes(middle, right - left, orbit - middle)
    if head.brain:
        centre = transform_points(matrix, head.brain.centre)
        if lengths(centre) > 1.5 * head.brain.size:
            raise NhpgridError(
                f"The ear canals are {lengths(centre):.0f} mm from the middle of the brain.",
                "Give the points in the scan's RAS mm, not as voxel indices.",
            )
        if centre[2] < 0:
            raise NhpgridError(
                "By these points the head is upside down.",
                "Exchange left_ear and right_ear: left is the animal's own left.",
            )
    return matrix


def _rigid(source: SpecSource, given: Matrix) -> Floats:
    path = source.file(given.path) if given.path else None
    matrix = _read_matrix(path) if path else np.array(given.rows, float)
    left, stretch, right = np.linalg.svd(matrix[:3, :3])
    if np.linalg.det(matrix[:3, :3]) < 0:
        raise NhpgridError(
            "The matrix mirrors the head, which would swap left and right.",
            "Give one that only turns and shifts, from RAS mm to RAS mm.",
            path,
        )
    if np.abs(stretch - 1).max() > 0.005 or np.abs(matrix[3] - [0, 0, 0, 1]).max() > 1e-6:
        raise NhpgridError(
            "The matrix is not rigid: it scales or shears, or its last row is not 0 0 0 1.",
            "Give one that only turns and shifts (6 degrees of freedom), from RAS mm to RAS mm.",
            path,
        )
    return affine_from(left @ right, matrix[:3, 3])


def _read_matrix(path: Path) -> Floats:
    rows = [row for row in read_rows(path) if any(map(is_number, row.cells[:1]))]
    if [len(row.filled) for row in rows] != [4] * 4:
        raise NhpgridError("It is not a 4 x 4 matrix.", "Give four rows of four numbers.", path)
    matrix = np.array([[row.number(cell, "A value") for cell in row.filled] for row in rows])
    if np.isnan(matrix).any():
        raise NhpgridError("A value is missing.", "Give four rows of four numbers.", path)
    return matrix
