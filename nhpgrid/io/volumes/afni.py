"""AFNI's pairs of .HEAD and .BRIK."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import warn
from nhpgrid.io.volumes.companions import header_lines, pair_of
from nhpgrid.io.volumes.signatures import AFNI_HEADERS, AFNI_VOXELS
from nhpgrid.io.volumes.stored import (
    AGREEMENT_MM,
    FROM_LPS,
    Choice,
    Shape,
    StoredVolume,
    checked_shape,
    farthest_apart,
    no_orientation,
)
from nhpgrid.io.volumes.streams import packing_of
from nhpgrid.io.volumes.voxel_block import VoxelBlock

_TYPES = {0: "u1", 1: "i2", 2: "i4", 3: "f4", 4: "f8"}
_BYTE_ORDERS = {"LSB_FIRST": "<", "MSB_FIRST": ">"}
_DIRECTION_SIGNS = {0: 1, 1: -1, 2: -1, 3: 1, 4: 1, 5: -1}
"""In LPS, for the codes R to L, L to R, P to A, A to P, I to S and S to I."""


def files(path: Path) -> list[Path]:
    return pair_of(path, AFNI_HEADERS, AFNI_VOXELS)


def describe(path: Path, choice: Choice) -> StoredVolume:
    head, brik = files(path)
    fields = _attributes(head)
    shape = checked_shape([*fields["DATASET_DIMENSIONS"][:3], fields["DATASET_RANK"][1]], path)
    kind, order = _TYPES.get(fields.get("BRICK_TYPES", 1)), fields.get("BYTEORDER_STRING", "")
    if kind is None:
        raise ValueError("its voxels are not plain numbers")
    if kind != "u1" and order not in _BYTE_ORDERS:
        raise ValueError("its header gives no byte order")
    dtype = np.dtype(_BYTE_ORDERS.get(order, "") + kind)
    slope = float(fields.get("BRICK_FLOAT_FACS") or 1)
    block = VoxelBlock(brik, shape, dtype, packing_of(brik.name), slope=slope)
    if (affine := _lps_affine(fields, shape, path)) is None:
        fault = no_orientation("its header has no ORIENT_SPECIFIC", path)
        plain = np.diag([*np.abs(fields["DELTA"]), 1.0])
        return StoredVolume(shape, plain, block.load, unoriented=fault)
    return StoredVolume(shape, FROM_LPS @ affine, block.load)


def _attributes(head: Path) -> dict[str, Any]:
    from nibabel.brikhead import AFNIHeaderError, parse_AFNI_header

    with head.open("rb") as stream:
        text = "\n".join(header_lines(stream)).strip()
    try:
        return parse_AFNI_header(io.StringIO(text))
    except AFNIHeaderError:
        # Its message quotes the header, where names and dates are kept.
        raise ValueError("an attribute in its header cannot be read") from None


def _lps_affine(fields: dict[str, Any], shape: Shape, path: Path) -> Floats | None:
    shown = _grid_affine(fields) if "ORIENT_SPECIFIC" in fields else None
    if "IJK_TO_DICOM_REAL" not in fields:
        return shown
    real = np.vstack([np.reshape(fields["IJK_TO_DICOM_REAL"], (3, 4)), [0, 0, 0, 1]])
    if shown is None:
        return real
    if np.linalg.det(real) * np.linalg.det(shown) < 0:
        raise NhpgridError(
            "This file's header has two orientations (ORIENT_SPECIFIC and IJK_TO_DICOM_REAL) that "
            "differ in handedness: one is the mirror image of the other. So nhpgrid cannot know "
            "which side is left.",
            "Find out which orientation is correct, and fix the header with AFNI's program "
            "3drefit.",
            path,
        )
    if (apart := farthest_apart(real, shown, shape)) > AGREEMENT_MM:
        warn(
            f"{path.name}: this scan is oblique (tilted), and nhpgrid uses its true coordinates. "
            f"The coordinates that AFNI's viewer shows differ from these by up to {apart:.1f} mm, "
            "so do not copy points from that viewer."
        )
    return real


def _grid_affine(fields: dict[str, Any]) -> Floats:
    """The axes as AFNI's viewer shows them, with no obliquity."""
    affine = np.diag([0.0, 0, 0, 1])
    axes = zip(fields["ORIENT_SPECIFIC"], fields["DELTA"], fields["ORIGIN"], strict=True)
    for axis, (code, step, origin) in enumerate(axes):
        if np.sign(step) != _DIRECTION_SIGNS.get(code):
            raise ValueError("its ORIENT_SPECIFIC and DELTA disagree about a direction")
        affine[code // 2, [axis, 3]] = step, origin
    return affine
