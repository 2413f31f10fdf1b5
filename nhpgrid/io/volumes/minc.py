"""MINC 1 and MINC 2, read by nibabel."""

from pathlib import Path

import numpy as np

from nhpgrid.io.volumes.stored import Allocate, Choice, StoredVolume, checked_shape, unit_named


def files(path: Path) -> list[Path]:
    return [path]


def describe(path: Path, choice: Choice) -> StoredVolume:
    import h5py
    from nibabel import Minc1Image, Minc2Image

    if is_second := h5py.is_hdf5(path):
        with h5py.File(path) as file:
            voxels = file["minc-2.0/image/0/image"]
            if voxels.external or voxels.is_virtual or voxels.file != file:
                raise ValueError("it keeps its voxels in another file")
    image = (Minc2Image if is_second else Minc1Image).from_filename(path)
    shape = checked_shape(image.shape, path)
    # nibabel has no public way to the axes' units.
    axes = image.dataobj.minc_file._dims
    words = [getattr(axis, "units", "") for axis in axes]
    units = {unit_named(w.decode() if isinstance(w, bytes) else str(w)) for w in words}
    if len(units) > 1:
        raise ValueError("its axes have different units")

    def load(allocate: Allocate) -> None:
        values = allocate(np.float32)
        for index in range(shape[0]):
            values[index] = image.dataobj[index]

    return StoredVolume(shape, np.array(image.affine), load, units.pop())
