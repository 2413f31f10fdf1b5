"""NIfTI-1 and NIfTI-2, in one file or a pair, and ANALYZE, whose pairs look the same."""

from pathlib import Path
from typing import Any

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import Floats
from nhpgrid.core.volume import Volume
from nhpgrid.core.warning_log import warn
from nhpgrid.io.volumes.companions import pair_of
from nhpgrid.io.volumes.signatures import NIFTI_HEADERS, NIFTI_SINGLE, NIFTI_VOXELS
from nhpgrid.io.volumes.stored import (
    AGREEMENT_MM,
    Choice,
    Shape,
    StoredVolume,
    checked_shape,
    farthest_apart,
    no_orientation,
)
from nhpgrid.io.volumes.streams import packing_of, unpacked
from nhpgrid.io.volumes.voxel_block import VoxelBlock

_HEADER_UNITS = {1: "m", 3: "um"}


def files(path: Path) -> list[Path]:
    if path.name.lower().endswith(NIFTI_SINGLE):
        return [path]
    return pair_of(path, NIFTI_HEADERS, NIFTI_VOXELS)


def describe(path: Path, choice: Choice) -> StoredVolume:
    parts = files(path)
    header = _header(parts[0], single=len(parts) == 1)
    shape = checked_shape(header.get_data_shape(), path)
    slope, intercept = header.get_slope_inter()
    block = VoxelBlock(
        parts[-1],
        shape,
        header.get_data_dtype(),
        packing_of(parts[-1].name),
        skipped=header.get_data_offset() or (header.single_vox_offset if len(parts) == 1 else 0),
        has_footer=len(parts) == 1,
        slope=slope or 1.0,
        intercept=intercept or 0.0,
    )
    plain = np.diag([*np.abs(header.get_zooms()[:3]), 1.0])
    if "sform_code" not in header:
        fault = no_orientation("it is an ANALYZE image, which has no orientation", path)
        return StoredVolume(shape, plain, block.load, unoriented=fault)
    unit = _HEADER_UNITS.get(int(header["xyzt_units"]) & 7, "mm")
    if (affine := _world_affine(header, shape, path)) is None:
        fault = no_orientation(
            "the codes of both orientations in its header (qform and sform) are 0", path
        )
        return StoredVolume(shape, plain, block.load, unit, fault)
    return StoredVolume(shape, affine, block.load, unit)


def _header(path: Path, single: bool) -> Any:
    from nibabel import Nifti1Header, Nifti2Header, Spm2AnalyzeHeader

    with path.open("rb") as file:
        start = unpacked(file, packing_of(path.name)).read(Nifti2Header.sizeof_hdr)
    for kind in (Nifti1Header, Nifti2Header):
        if kind.may_contain_header(start):
            return kind(start[: kind.sizeof_hdr])
    if single or not Spm2AnalyzeHeader.may_contain_header(start):
        raise ValueError("it does not start with a NIfTI header")
    # Unchecked, as the check would put 1 mm in place of a missing voxel size.
    return Spm2AnalyzeHeader(start[: Spm2AnalyzeHeader.sizeof_hdr], check=False)


def _world_affine(header: Any, shape: Shape, path: Path) -> Floats | None:
    from nibabel import aff2axcodes

    sform, qform = header.get_sform(coded=True)[0], header.get_qform(coded=True)[0]
    if sform is None or qform is None:
        return qform if sform is None else sform
    if np.linalg.det(sform) * np.linalg.det(qform) < 0:
        raise NhpgridError(
            f"This file's header has two orientations, qform ({''.join(aff2axcodes(qform))}) and "
            f"sform ({''.join(aff2axcodes(sform))}), that differ in handedness: one is the mirror "
            "image of the other. So nhpgrid cannot know which side is left.",
            "Find out which orientation is correct, and copy it over the other one. FSL's program "
            "fslorient can do this.",
            path,
        )
    if (apart := farthest_apart(sform, qform, shape)) > AGREEMENT_MM:
        warn(
            f"{path.name}: this file's header gives the scan's position twice, and its qform and "
            f"sform disagree by up to {apart:.1f} mm. nhpgrid uses the sform."
        )
    return sform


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
