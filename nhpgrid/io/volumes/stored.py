"""A volume as its header describes it, before any voxel is read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.limits import MAX_VOXELS, check_limit
from nhpgrid.core.matrices import transform_points
from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.io.file_settings import SettingNeededError, how_to_give

Shape = tuple[int, int, int]
Allocate = Callable[[DTypeLike], NDArray[Any]]
"""Gives the array to fill, of the stored shape. It is a part of the final grid, so that no scan
is held twice. A second call drops the first array."""

FROM_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])
AGREEMENT_MM = 0.1
"""A guess: two matrices in one header that are closer than this differ only by their rounding."""

_UNITS = {
    "um": ("um", "µm", "μm", "micron", "microns", "micrometer", "micrometre"),
    "mm": ("mm", "millimeter", "millimeters", "millimetre", "millimetres", "", "?"),
    "cm": ("cm", "centimeter", "centimetre"),
    "m": ("m", "meter", "metre"),
}


@dataclass(frozen=True)
class Choice:
    """What is wanted from a file that holds several things."""

    series: str | None = None
    segment: str | None = None
    labels: bool = False
    """The values are names of regions: all are wanted, and they must not be averaged."""


@dataclass(frozen=True, eq=False)
class StoredVolume:
    shape: Shape
    affine: Floats
    """Voxel indices to RAS, in `unit`. It may be sheared."""
    load: Callable[[Allocate], float | None]
    """Fills the array. It returns the value of air, or None where that is the lowest value."""
    unit: str = "mm"
    unoriented: NhpgridError | None = None
    """Raised unless `axes` is given: `affine` then leads to the file's own x, y and z."""
    slice_indices: Floats | None = None
    """For uneven slices: where each one is, as a third index for `affine`."""
    thickness: Floats | None = None
    """Of each slice, in `unit`; 0 where it is not known."""
    margin: Shape = (0, 0, 0)
    """Voxels that the reader put before the file's first one."""


def checked_shape(sizes: Sequence[int], path: Path) -> Shape:
    shape = tuple(int(count) for count in sizes)
    if len(shape) < 3 or min(shape[:3]) < 2 or any(count != 1 for count in shape[3:]):
        raise not_one_volume(shape, path)
    check_voxels(prod(shape), path)
    return shape[0], shape[1], shape[2]


def not_one_volume(sizes: Sequence[int], path: Path) -> NhpgridError:
    return NhpgridError(
        f"This image has the shape {' x '.join(map(str, sizes))}, but nhpgrid needs one volume "
        "with three dimensions of space.",
        "Save one 3D volume, with more than one slice, in a file of its own.",
        path,
    )


def check_voxels(count: int, path: Path, what: str = "voxels") -> None:
    fix = "Crop the image to the head, or resample it to larger voxels."
    check_limit(count, MAX_VOXELS, what, path, fix)


def no_orientation(reason: str, path: Path, own: str = "its three voxel axes") -> NhpgridError:
    give = how_to_give("axes")
    return SettingNeededError(
        f"This scan does not say which side is left, because {reason}.",
        "Export the scan again with its orientation."
        + f" Or {give} to say which way {own} point." * bool(give),
        path,
    )


def unit_named(word: str) -> str:
    """nhpgrid's name for a header's unit, or the word itself if the unit is unknown."""
    return next((unit for unit, words in _UNITS.items() if word.lower() in words), word)


def farthest_apart(first: Floats, second: Floats, shape: Shape) -> float:
    """How far two affines disagree over an image."""
    corners = np.array(shape, float) * list(np.ndindex(2, 2, 2))
    apart = transform_points(first, corners) - transform_points(second, corners)
    return float(lengths(apart).max())
