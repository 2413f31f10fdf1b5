"""Full-size CTs for the speed benchmark, made by enlarging the reference scans."""

from pathlib import Path

import nibabel
import numpy as np
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset
from scipy import ndimage

_NOISE_HU = 20


def enlarged(source: Path, shape: tuple[int, int, int], target: Path) -> Path:
    """The same head on a finer grid, with new noise in each voxel. It is made a slice at a time."""
    image, random = nibabel.load(source), np.random.default_rng(0)
    old = np.asarray(image.dataobj, np.float32)
    steps = (np.array(old.shape) - 1) / (np.array(shape) - 1)
    across, along, up = (
        ndimage.zoom(np.eye(n), (m / n, 1), order=1).astype(np.float32)
        for n, m in zip(old.shape, shape, strict=True)
    )
    values, pixels = np.empty(shape, np.int16, "F"), shape[0] * shape[1]
    noise = random.normal(0, _NOISE_HU, 2 * pixels).astype(np.float32)
    for index, weights in enumerate(up):
        used, start = np.flatnonzero(weights), random.integers(pixels)
        plane = across @ (old[..., used] @ weights[used]) @ along.T
        values[..., index] = plane + noise[start : start + pixels].reshape(plane.shape)
    nibabel.Nifti1Image(values, image.affine @ np.diag([*steps, 1])).to_filename(target)
    return target


def as_dicom(source: Path, folder: Path) -> Path:
    """One uncompressed file for each slice."""
    image = nibabel.load(source)
    lps, values = np.diag([-1, -1, 1, 1]) @ image.affine, np.asarray(image.dataobj)
    size = np.linalg.norm(lps[:3, :3], axis=0)
    folder.mkdir()
    shared = {
        "SOPClassUID": uid.CTImageStorage, "Modality": "CT", "SeriesNumber": 1,
        "StudyInstanceUID": uid.generate_uid(), "SeriesInstanceUID": uid.generate_uid(),
        "ImageOrientationPatient": (lps[:3, :2] / size[:2]).T.ravel().round(6).tolist(),
        "PixelSpacing": size[1::-1].round(6).tolist(), "RescaleSlope": 1, "RescaleIntercept": 0,
    }  # fmt: skip
    for index in range(values.shape[2]):
        data = Dataset()
        data.update(shared | {"InstanceNumber": index + 1})
        data.ImagePositionPatient = (lps @ [0, 0, index, 1])[:3].round(4).tolist()
        data.file_meta = FileMetaDataset()
        data.set_pixel_data(np.ascontiguousarray(values[..., index].T), "MONOCHROME2", 16)
        data.save_as(folder / f"{index:04}.dcm", enforce_file_format=True)
    return folder
