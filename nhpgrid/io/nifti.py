"""NIfTI volumes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.limits import MAX_COORDINATE_MM, MAX_VOXELS, check_limit
from nhpgrid.core.matrices import MM_PER_UNIT, axes_to_ras, transform_points
from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.core.volume import Volume
from nhpgrid.core.warning_log import warn
from nhpgrid.io.files import require_file
from nhpgrid.io.libraries import read_by_library

_SUFFIXES = (".nii", ".nii.gz", ".mgz", ".mgh")
_HEADER_UNITS = {1: "m", 3: "um"}
_BEST_COMPRESSION = 1100


@dataclass(frozen=True, eq=False)
class VolumeHeader:
    shape: tuple[int, ...]
    affine: Floats
    """The file's own voxel indices to RAS mm."""
    proxy: Any


def is_volume(path: Path) -> bool:
    return path.name.lower().endswith(_SUFFIXES)


def read_header(path: Path, axes: str | None = None, units: str | None = None) -> VolumeHeader:
    """`axes` and `units` overrule what the header's world coordinates claim to be."""
    import nibabel

    size = require_file(path)
    with read_by_library(path, "a NIfTI image"):
        image = nibabel.load(path, mmap=False)
        shape = tuple(int(count) for count in image.shape)
        if len(shape) < 3 or min(shape[:3]) < 2 or any(count != 1 for count in shape[3:]):
            raise NhpgridError(
                f"It has the shape {' x '.join(map(str, shape))}, not three dimensions.",
                "Save one 3D volume.",
                path,
            )
        voxels = shape[0] * shape[1] * shape[2]
        check_limit(voxels, MAX_VOXELS, "voxels", path, "Crop it to the head or resample it.")
        stored = image.get_data_dtype()
        if stored.kind not in "iuf":
            raise ValueError("its voxels are not plain numbers")
        packing = _BEST_COMPRESSION if path.suffix.lower().endswith("z") else 1
        if voxels * stored.itemsize > size * packing:
            raise ValueError("it is too short for the voxels that its header lists")
        affine, stated = image.affine, None
        if isinstance(image, nibabel.Nifti1Image):
            affine = _world_affine(image.header, path, axes)
            stated = _HEADER_UNITS.get(int(image.header["xyzt_units"]) & 7)
        affine = np.array(affine, float)
        affine[:3] = axes_to_ras(axes or "RAS") @ affine[:3] * MM_PER_UNIT[units or stated or "mm"]
        voxel = lengths(affine[:3, :3].T)
        sound = np.abs(affine).max() < MAX_COORDINATE_MM and voxel.max() < 50 * voxel.min()
        if not (sound and abs(np.linalg.det(affine[:3, :3])) > 0.3 * voxel.prod()):
            raise ValueError("its header gives no usable voxel size and direction")
    return VolumeHeader(shape[:3], affine, image.dataobj)


def _world_affine(header: Any, path: Path, axes: str | None) -> Floats:
    from nibabel import aff2axcodes

    sform, qform = header.get_sform(coded=True)[0], header.get_qform(coded=True)[0]
    if sform is None and qform is None:
        if axes:
            return np.diag([*header.get_zooms()[:3], 1.0])
        raise NhpgridError(
            "It does not say which side is left: its qform and sform codes are both 0.",
            "Export it again with its orientation, or give `axes` for its three voxel axes.",
            path,
        )
    if sform is None or qform is None:
        return qform if sform is None else sform
    if np.linalg.det(sform) * np.linalg.det(qform) < 0:
        raise NhpgridError(
            f"Its qform ({''.join(aff2axcodes(qform))}) and sform "
            f"({''.join(aff2axcodes(sform))}) differ in handedness, so left and right are unknown.",
            "Find out which is right and copy it over the other (FSL: fslorient).",
            path,
        )
    corners = np.array(header.get_data_shape()[:3]) * np.vstack([np.zeros(3), np.eye(3)])
    apart = lengths(transform_points(sform, corners) - transform_points(qform, corners)).max()
    if apart > 0.1:
        warn(
            f"{path.name}: its qform and sform disagree by up to {apart:.1f} mm; the sform is used."
        )
    return sform


def read_volume(path: Path, axes: str | None = None, units: str | None = None) -> Volume:
    """The image with its voxel axes in RAS order."""
    from nibabel import orientations

    header = read_header(path, axes, units)
    with read_by_library(path, "a NIfTI image"):
        proxy = header.proxy
        narrow = (proxy.slope, proxy.inter) == (1, 0) and proxy.dtype.itemsize <= 4
        values = np.asarray(proxy, None if narrow else np.float32).reshape(header.shape, order="F")
        values = values.astype(values.dtype.newbyteorder("="), copy=False)
        if values.dtype.kind == "f" and not (finite := np.isfinite(values)).all():
            values = np.where(finite, values, values.min(where=finite, initial=0))
        order = orientations.io_orientation(header.affine)
        affine = header.affine @ orientations.inv_ornt_aff(order, header.shape)
        return Volume(orientations.apply_orientation(values, order), affine)


def nifti_bytes(volume: Volume, description: str) -> bytes:
    """A .nii.gz with no time stamp."""
    import gzip

    import nibabel

    image = nibabel.Nifti1Image(volume.values, volume.affine)
    image.set_qform(volume.affine, code=1)
    image.set_sform(volume.affine, code=1)
    image.header.set_xyzt_units("mm")
    image.header["descrip"] = description.encode()
    return gzip.compress(image.to_bytes(), mtime=0)
