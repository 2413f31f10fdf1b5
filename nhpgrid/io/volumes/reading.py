"""From any format's header to a `Volume` in RAS mm."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.limits import MAX_COORDINATE_MM
from nhpgrid.core.matrices import MM_PER_UNIT, affine_from, axes_to_ras
from nhpgrid.core.own_process import load_nibabel
from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.core.volume import Volume
from nhpgrid.io.file_settings import SettingNeededError, how_to_give, how_to_remove, mm_per_unit
from nhpgrid.io.files import require_file
from nhpgrid.io.volumes.formats import DICOM, FORMAT_NAMES, NRRD, Format, format_of
from nhpgrid.io.volumes.resampling import EvenGrid
from nhpgrid.io.volumes.stored import Choice, StoredVolume, check_voxels
from nhpgrid.io.volumes.unread import refuse_unread

_MOST_ELONGATION = 50
"""A voxel's longest side over its shortest. A guess: 10 mm slices of 0.25 mm pixels come to 40."""
_LEAST_UPRIGHTNESS = 0.3
"""A voxel's volume over the product of its sides. A guess: this is a shear of 72 degrees, and
a scanner's gantry tilts by about 30 at most."""


@dataclass(frozen=True, eq=False)
class VolumeHeader:
    affine: Floats
    """The file's own voxel indices to RAS mm. Uneven slices are given their mean spacing."""


def read_header(
    path: Path, axes: str | None = None, units: str | float | None = None, series: str | None = None
) -> VolumeHeader:
    """Where `read_volume` would put the file's voxels. No voxel is read."""
    found = _format(path, Choice(series))
    with found.reading(path) as reader:
        stored = _in_ras_mm(reader.describe(path, Choice(series)), path, axes, units)
    return VolumeHeader(stored.affine @ affine_from(np.eye(3), np.array(stored.margin, float)))


def read_volume(
    path: Path,
    axes: str | None = None,
    units: str | float | None = None,
    series: str | None = None,
    segment: str | None = None,
    labels: bool = False,
) -> Volume:
    """The image on perpendicular, evenly spaced axes in RAS order.

    `axes` and `units` overrule what the header's world coordinates claim to be. With `labels`,
    values are never averaged, and a segmentation gives all its segments.
    """
    choice = Choice(series, segment, labels)
    found = _format(path, choice)
    with found.reading(path) as reader:
        load_nibabel()
        stored = _in_ras_mm(reader.describe(path, choice), path, axes, units)
        grid = EvenGrid(stored)
        check_voxels(grid.voxels, path, "voxels once its slices are upright and evenly spaced")
        air = stored.load(grid.allocate)
        _make_finite(grid.stored_values)
        return _in_ras_order(grid.finished(air, nearest=labels))


def _format(path: Path, choice: Choice) -> Format:
    found = format_of(path)
    if not (found and path.is_dir()):
        require_file(path)
    if found is None:
        refuse_unread(path)
        raise NhpgridError(
            "This file is not a volume (a 3D image) that nhpgrid can read.",
            f"Use a file in one of these formats: {FORMAT_NAMES}.",
            path,
        )
    if choice.series and found is not DICOM:
        raise NhpgridError(
            "This file is not DICOM, so it has no series to choose from.",
            str(how_to_remove("series")),
            path,
        )
    if choice.segment and found is not NRRD:
        raise NhpgridError(
            "This file is not a .seg.nrrd file from 3D Slicer, so it has no segments to choose "
            "from.",
            str(how_to_remove("segment")),
            path,
        )
    return found


def _in_ras_mm(
    stored: StoredVolume, path: Path, axes: str | None, units: str | float | None
) -> StoredVolume:
    if stored.unoriented and not axes:
        raise stored.unoriented
    if units is None and stored.unit not in MM_PER_UNIT:
        give = how_to_give("units")
        raise SettingNeededError(
            f"This file gives its lengths in {stored.unit!r:.20}. nhpgrid does not know that unit.",
            "Export the image again with its voxel size in mm."
            + f" Or {give} to say what the unit is." * bool(give),
            path,
        )
    affine = np.array(stored.affine, float)
    scale = mm_per_unit(stored.unit if units is None else units)
    affine[:3] = axes_to_ras(axes or "RAS") @ affine[:3] * scale
    voxel = lengths(affine[:3, :3].T)
    plausible = (
        np.abs(affine).max() < MAX_COORDINATE_MM and voxel.max() < _MOST_ELONGATION * voxel.min()
    )
    if not (plausible and abs(np.linalg.det(affine[:3, :3])) > _LEAST_UPRIGHTNESS * voxel.prod()):
        raise ValueError("its header gives no usable voxel size and direction")
    thickness = None if stored.thickness is None else stored.thickness * scale
    return replace(stored, affine=affine, thickness=thickness, unit="mm")


def _make_finite(values: NDArray[Any]) -> None:
    """A plane at a time, to need no second array."""
    if values.dtype.kind != "f":
        return
    planes = np.moveaxis(values, 2, 0)
    if faulty := [plane for plane in planes if not np.isfinite(plane).all()]:
        lowest = min(plane.min(where=np.isfinite(plane), initial=0) for plane in planes)
        for plane in faulty:
            plane[~np.isfinite(plane)] = lowest


def _in_ras_order(volume: Volume) -> Volume:
    from nibabel import orientations

    order = orientations.io_orientation(volume.affine)
    affine = volume.affine @ orientations.inv_ornt_aff(order, volume.values.shape)
    sampling = volume.sampling and tuple(
        volume.sampling[axis][:: int(order[axis, 1])] for axis in np.argsort(order[:, 0])
    )
    return Volume(_forwards(orientations.apply_orientation(volume.values, order)), affine, sampling)


def _forwards(values: NDArray[Any]) -> NDArray[Any]:
    """The same values, moved within their memory so that its rows do not run backwards.

    numpy is several times as slow along such rows. A plane at a time needs no second array.
    """
    fastest, _, slowest = np.argsort(np.abs(values.strides))
    if values.strides[fastest] >= 0:
        return values
    stored = np.flip(values, fastest)
    for source, target in zip(*(np.moveaxis(x, slowest, 0) for x in (values, stored)), strict=True):
        target[:] = source.copy(order="K")
    return stored
