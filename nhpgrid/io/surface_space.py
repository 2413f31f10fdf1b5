"""Where a FreeSurfer or GIFTI surface is in the scan that it was made from."""

from pathlib import Path
from typing import Any

import numpy as np

from nhpgrid.core.matrices import affine_from, transform_points
from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.core.warning_log import warn

_FREESURFER_AXES = np.array([[-1.0, 0, 0], [0, 0, 1], [0, -1, 0]])
"""FreeSurfer's surfaces take every volume's voxel axes to point left, down and forward."""
_SCANNER = 1
"""NIfTI's code for the scanner's coordinates."""
_NOTICEABLE_MM = 0.01
"""A guess: a smaller shift is only the rounding of the header's numbers."""


def freesurfer_to_scan(volume: dict[str, Any]) -> Floats | None:
    """vox2ras after the inverse of vox2ras-tkr; the voxels' size and number cancel."""
    if "cras" not in volume or str(volume.get("valid", "1")).startswith("0"):
        return None
    axes = np.column_stack([volume[key] for key in ("xras", "yras", "zras")])
    return affine_from(axes @ _FREESURFER_AXES.T, np.asarray(volume["cras"], float))


def gifti_to_scan(image: Any) -> Floats | None:
    points = image.get_arrays_from_intent("pointset")[0]
    system, notes = points.coordsys, dict(image.meta) | dict(points.meta)
    if system.dataspace == _SCANNER:
        return np.eye(4)
    matrix = np.array(system.xform, float).reshape(4, 4)
    moves = not np.allclose(matrix, np.eye(4))
    # FreeSurfer's matrix may lead to Talairach space; its notes always describe the scan.
    if "VolGeomC_R" in notes and not (moves and system.xformspace == _SCANNER):
        usual = dict(zip("XYZC", [*_FREESURFER_AXES.T, np.zeros(3)], strict=True))
        volume = {
            f"{key.lower()}ras": [
                float(notes.get(f"VolGeom{key}_{axis}", value))
                for axis, value in zip("RAS", vector, strict=True)
            ]
            for key, vector in usual.items()
        }
        return freesurfer_to_scan(volume)
    return matrix if moves else None


def in_chosen_space(vertices: Floats, to_scan: Floats | None, scanner: bool, path: Path) -> Floats:
    if to_scan is None:
        if scanner:
            warn(
                f"{path.name} does not say where it is in its scan, so `scanner: true` has no "
                "effect."
            )
        return vertices
    if not (np.isfinite(to_scan).all() and abs(np.linalg.det(to_scan[:3, :3])) > 1e-12):
        if scanner:
            raise ValueError("its transform to the scan is not usable")
        return vertices
    moved = transform_points(to_scan, vertices)
    if scanner:
        return moved
    if (apart := lengths(moved - vertices).max()) > _NOTICEABLE_MM:
        warn(
            f"{path.name}: The header says that the coordinates of this surface differ from those "
            f"of its scan by up to {apart:.1f} mm. To use the surface with a volume, set "
            "`scanner: true` beside its path in the spec."
        )
    return vertices
