"""Stored pixels to the scan's values: rescaled, bone high, and air outside the field of view."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import Bools
from nhpgrid.core.warning_log import warn
from nhpgrid.io.volumes.dicom.geometry import Stack
from nhpgrid.io.volumes.dicom.images import Image, ImageFile
from nhpgrid.io.volumes.dicom.pixels import check_readable, frames_of
from nhpgrid.io.volumes.dicom.sources import opener_for
from nhpgrid.io.volumes.stored import Allocate

_AIR_HU = -1000
_HOUNSFIELD_BELOW = -500
"""Half-way from water to air. A CT with lower values is in Hounsfield units."""
_PADDING_BELOW_HU = -1100
"""A guess: under air and its noise. Scanners pad with -2000 or -3024, and may not say so."""
_RANGE_PERCENTILES = (0.5, 99.5)
"""A slice's range of values, without a few voxels of metal or noise."""
_AIR_END = 0.2
"""A guess: air is within this share of one end of a slice's range, and soft tissue is not."""

Pixels = NDArray[Any]
Placed = list[tuple[int, Image]]


def load_values(path: Path, label: str, stack: Stack, allocate: Allocate) -> float:
    """Returns the value of air."""
    placed = [(index, image) for index, place in enumerate(stack.places) for image in place]
    files = dict.fromkeys(image.file for _, image in placed)
    for file in files:
        check_readable(file)
    if len({(image.rescale is None, image.file.white_is_low) for _, image in placed}) > 1:
        raise ValueError("its slices disagree about what their values mean")
    if any(file.lossy for file in files):
        warn(
            f"DICOM series {label} was compressed with loss of detail, so the edges of bone may "
            "be less exact."
        )
    inverted = placed[0][1].file.white_is_low and _is_inverted(path, label, placed)
    whole = all(n == round(n) for _, image in placed for n in image.rescale or ())
    # The tags allow far more than a scan holds, so only its values show which type is enough.
    for dtype in (np.int16, np.uint16) if whole else ():
        if (air := _fill(allocate(dtype), path, label, placed, inverted)) is not None:
            return air
    air = _fill(allocate(np.float32), path, label, placed, inverted)
    assert air is not None
    return air


def _fill(values: Pixels, path: Path, label: str, placed: Placed, inverted: bool) -> float | None:
    """None if the values do not fit the array's type."""
    limits = np.iinfo(values.dtype) if values.dtype.kind != "f" else None
    done: dict[int, Image] = {}
    padded: dict[int, Pixels] = {}
    lowest = np.inf
    for index, image, pixels in _decoded(path, placed):
        plane = _rescaled(pixels, image, inverted)
        outside = _outside(pixels, plane, image)
        lowest = min(lowest, plane.min(where=~outside, initial=np.inf))
        plane[outside] = 0
        if limits and not limits.min <= plane.min() <= plane.max() <= limits.max:
            return None
        if index in done:
            same_place = np.allclose(image.position, done[index].position, rtol=0)
            if not (same_place and np.array_equal(values[..., index], plane.astype(values.dtype))):
                raise _repeated(done[index], image, label, path)
            continue
        values[..., index], done[index] = plane, image
        if outside.any():
            padded[index] = np.packbits(outside.T)
    if lowest == np.inf:
        raise ValueError("all its pixels are marked as outside the field of view")
    air = _AIR_HU if placed[0][1].file.modality == "CT" and lowest < _HOUNSFIELD_BELOW else lowest
    for index, bits in padded.items():
        plane = values[..., index].T
        plane[np.unpackbits(bits, count=plane.size).reshape(plane.shape).view(bool)] = air
    return float(air)


def _decoded(path: Path, placed: Placed) -> Iterator[tuple[int, Image, Pixels]]:
    """In the order of the files, so that each is read once and forwards."""
    wanted: dict[ImageFile, dict[int, tuple[int, Image]]] = defaultdict(dict)
    for index, image in placed:
        wanted[image.file][image.frame] = index, image
    with opener_for(path) as open_source:
        for file, frames in wanted.items():
            for frame, pixels in enumerate(frames_of(file, open_source)):
                if frame in frames:
                    yield *frames[frame], pixels


def _stored_bits(pixels: Pixels, file: ImageFile) -> Pixels:
    """The unused high bits may hold anything; shifting there and back also restores a sign."""
    unused = file.layout.bits_allocated - file.layout.bits_stored
    return (pixels << unused) >> unused if unused else pixels


def _rescaled(pixels: Pixels, image: Image, inverted: bool) -> Pixels:
    slope, intercept = image.rescale or (1.0, 0.0)
    return _stored_bits(~pixels if inverted else pixels, image.file) * slope + intercept


def _outside(pixels: Pixels, plane: Pixels, image: Image) -> Bools:
    outside = np.zeros_like(pixels, bool)
    if image.file.padding:
        low, high = image.file.padding
        for each in (pixels, _stored_bits(pixels, image.file)):
            outside |= (each >= low) & (each <= high)
        if outside.any() and plane[outside].max() > plane.min(where=~outside, initial=np.inf):
            outside = _joined_to_the_edge(outside)  # tissue can have this value too
    corners = plane[[0, 0, -1, -1], [0, -1, 0, -1]]
    if image.file.modality == "CT" and corners.max() == corners.min() < _PADDING_BELOW_HU:
        outside |= plane == corners[0]
    return outside


def _edge(plane: Pixels) -> Pixels:
    return np.concatenate([plane[0], plane[-1], plane[:, 0], plane[:, -1]])


def _joined_to_the_edge(mask: Bools) -> Bools:
    from scipy.ndimage import label

    parts = label(mask)[0]
    return mask & np.isin(parts, _edge(parts))


def _is_inverted(path: Path, label: str, placed: Placed) -> bool:
    """By the standard, MONOCHROME1 changes only how values are shown, but some programs invert
    the values too. The air around the head shows which was done."""
    from scipy.ndimage import binary_erosion

    _, image, pixels = next(_decoded(path, [placed[len(placed) // 2]]))
    plane = _rescaled(pixels, image, inverted=False)
    inside = ~_outside(pixels, plane, image)
    if inside.any():
        low, high = np.percentile(plane[inside], _RANGE_PERCENTILES)
        rim = np.median(plane[inside & ~binary_erosion(inside)])
        if rim - low < _AIR_END * (high - low):
            return False
        if high - rim < _AIR_END * (high - low):
            warn(
                f"DICOM series {label} is stored as a negative image (MONOCHROME1). nhpgrid "
                "inverted its values, so that bone has high values. The values may not be "
                "Hounsfield units."
            )
            return True
    raise NhpgridError(
        f"Series {label} may be stored as a negative image (MONOCHROME1). It shows too little air "
        "around the head for nhpgrid to decide this.",
        "Open the series in a viewer such as 3D Slicer, check that bone is bright, and save it as "
        "NRRD.",
        path,
    )


def _repeated(first: Image, second: Image, label: str, path: Path) -> NhpgridError:
    names = [
        image.file.source.path.name + (f" frame {image.frame + 1}" * (image.file.layout.frames > 1))
        for image in (first, second)
    ]
    return NhpgridError(
        f"Series {label} has two different images at one place: {names[0]} and {names[1]}.",
        "Export only one scan of the head, or move the images that you do not want to another "
        "folder.",
        path,
    )
