"""FreeSurfer's MGH and MGZ."""

from pathlib import Path

import numpy as np

from nhpgrid.io.volumes.stored import Choice, StoredVolume, checked_shape, no_orientation
from nhpgrid.io.volumes.streams import packing_of, read_exactly, unpacked
from nhpgrid.io.volumes.voxel_block import VoxelBlock


def files(path: Path) -> list[Path]:
    return [path]


def describe(path: Path, choice: Choice) -> StoredVolume:
    from nibabel.freesurfer.mghformat import DATA_OFFSET, MGHHeader, header_dtype

    packing = packing_of(path.name)
    with path.open("rb") as file:
        start = read_exactly(unpacked(file, packing), DATA_OFFSET)[: header_dtype.itemsize]
    # nibabel hides a missing orientation behind a default one, so the fields are read as well.
    header, fields = MGHHeader(start), np.frombuffer(start, header_dtype)[0]
    shape = checked_shape(header.get_data_shape(), path)
    dtype = header.get_data_dtype()
    block = VoxelBlock(path, shape, dtype, packing, skipped=DATA_OFFSET, has_footer=True)
    if fields["goodRASFlag"] > 0:
        return StoredVolume(shape, header.get_affine(), block.load)
    fault = no_orientation("its header marks its orientation as not valid (goodRASFlag)", path)
    return StoredVolume(shape, np.diag([*np.abs(fields["delta"]), 1]), block.load, unoriented=fault)
