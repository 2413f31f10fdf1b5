"""NRRD: .nrrd, or .nhdr with a data file.

pynrrd reads the header only: it would unpack the voxels whole, whatever size they come to.
"""

import re
from itertools import islice, takewhile
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import affine_from, axes_to_ras
from nhpgrid.core.vectors import Floats
from nhpgrid.io.volumes import segmentation
from nhpgrid.io.volumes.companions import detached_file, header_lines
from nhpgrid.io.volumes.stored import (
    Choice,
    StoredVolume,
    check_voxels,
    checked_shape,
    no_orientation,
    not_one_volume,
    unit_named,
)
from nhpgrid.io.volumes.streams import Packing
from nhpgrid.io.volumes.voxel_block import VoxelBlock

_TYPES = {
    "i1": "signed char|int8(_t)?",
    "u1": "uchar|unsigned char|uint8(_t)?",
    "i2": "(signed )?short( int)?|int16(_t)?",
    "u2": "ushort|unsigned short( int)?|uint16(_t)?",
    "i4": "(signed )?int|int32(_t)?",
    "u4": "uint|unsigned int|uint32(_t)?",
    "i8": "longlong|(signed )?long long( int)?|int64(_t)?",
    "u8": "ulonglong|unsigned long long( int)?|uint64(_t)?",
    "f4": "float",
    "f8": "double",
}
_BYTE_ORDERS = {"little": "<", "big": ">"}
_PACKINGS: dict[str, Packing] = {"gzip": "gzip", "gz": "gzip", "bzip2": "bzip2", "bz2": "bzip2"}
_TEXT = ("ascii", "text", "txt")
_SPACES = {
    "RAS": "rast?|right.?anterior.?superior(.?time)?",
    "LAS": "last?|left.?anterior.?superior(.?time)?",
    "LPS": "lpst?|left.?posterior.?superior(.?time)?",
}
"""The format's other spaces, such as scanner-xyz, do not say how the subject was placed."""
_SPATIAL_KINDS = ("domain", "space", "???", "none")

Fields = dict[str, Any]


def files(path: Path) -> list[Path]:
    data = _data_file(path, _header(path)[0])
    return [path, data] if data else [path]


def describe(path: Path, choice: Choice) -> StoredVolume:
    fields, end = _header(path)
    sizes = tuple(int(count) for count in fields["sizes"])
    segments = segmentation.segments_in(fields, sizes, path, choice)
    spatial = _spatial_axes(fields, len(sizes))
    others = [count for axis, count in enumerate(sizes) if axis not in spatial]
    if len(spatial) != 3 or min(sizes) < 1 or (prod(others) > 1 and not segments):
        raise not_one_volume(sizes, path)
    shape = checked_shape([sizes[axis] for axis in spatial], path)
    check_voxels(prod(sizes), path)
    block = _block(path, fields, end, sizes)
    affine, fault = _affine(fields, spatial, path)
    volume = StoredVolume(shape, affine, block.load, _unit(fields, spatial), fault)
    if not segments:
        return volume
    return segmentation.chosen_segment(volume, block, spatial, fields, segments, choice, path)


def _header(path: Path) -> tuple[Fields, int]:
    """The fields, and where they end."""
    from nrrd import NRRDError, read_header

    with path.open("rb") as stream:
        lines, end = list(takewhile(bool, header_lines(stream))), stream.tell()
    if not lines or not lines[0].startswith("NRRD"):
        raise ValueError("it does not start with NRRD")
    # The format allows capitals in a field's name (but not in a key before :=), spaces inside a
    # vector, and a list of files as the last lines.
    lines = [re.sub(r"^[A-Za-z ]+:(?!=)", lambda name: name[0].lower(), x) for x in lines]
    lines = [re.sub(r"\s*,\s*", ",", x) if x.startswith("space ") else x for x in lines]
    try:
        return read_header([lines[0], *(line for line in lines[1:] if ":" in line)]), end
    except NRRDError:
        raise ValueError("a field in its header is repeated or cannot be read") from None


def _data_file(path: Path, fields: Fields) -> Path | None:
    name = fields.get("data file", fields.get("datafile"))
    return None if name is None else detached_file(path, name)


def _block(path: Path, fields: Fields, end: int, sizes: tuple[int, ...]) -> VoxelBlock:
    encoding, kind = fields["encoding"].lower(), _matching(_TYPES, fields["type"])
    if encoding not in ("raw", *_PACKINGS, *_TEXT):
        raise NhpgridError(
            f"This file's voxels have the encoding {encoding!r:.20}, which nhpgrid cannot read.",
            "Save the image again with the encoding raw or gzip.",
            path,
        )
    if kind is None:
        raise ValueError("its voxels are not plain numbers")
    order = _BYTE_ORDERS.get(fields.get("endian", "").lower(), "")
    if not (order or kind.endswith("1") or encoding in _TEXT):
        raise ValueError("its header gives no byte order")
    data = _data_file(path, fields)
    with (data or path).open("rb") as stream:
        stream.seek(0 if data else end)
        for _ in islice(header_lines(stream), fields.get("line skip", fields.get("lineskip", 0))):
            pass
        start = stream.tell()
    skipped: Any = fields.get("byte skip", fields.get("byteskip", 0))
    dtype, packing = np.dtype(order + kind), _PACKINGS.get(encoding)
    return VoxelBlock(data or path, sizes, dtype, packing, start, skipped, encoding in _TEXT)


def _spatial_axes(fields: Fields, count: int) -> list[int]:
    if "space directions" in fields:
        # An axis of layers has no direction, and one of time has none in the first three.
        steps = [None if step is None else step[:3] for step in fields["space directions"]]
        spatial = [step is not None and bool(np.nan_to_num(step).any()) for step in steps]
    else:
        spatial = [kind.lower() in _SPATIAL_KINDS for kind in fields.get("kinds", ["none"] * count)]
    if not len(spatial) == fields["dimension"] == count:
        raise ValueError("the fields of its header disagree about the number of axes")
    return [axis for axis in range(count) if spatial[axis]]


def _affine(fields: Fields, spatial: list[int], path: Path) -> tuple[Floats, NhpgridError | None]:
    if "space directions" not in fields:
        plain = affine_from(np.diag(np.abs(fields["spacings"][spatial])))
        return plain, no_orientation("its header has no space directions", path)
    steps = np.array([fields["space directions"][axis][:3] for axis in spatial], float)
    affine = affine_from(steps.T, fields.get("space origin", np.zeros(3))[:3])
    if code := _matching(_SPACES, fields.get("space", "")):
        return affine_from(axes_to_ras(code)) @ affine, None
    reason = "its header names no anatomical space, such as left-posterior-superior"
    return affine, no_orientation(reason, path, "the x, y and z of its space")


def _unit(fields: Fields, spatial: list[int]) -> str:
    per_axis = [unit for axis, unit in enumerate(fields.get("units", [])) if axis in spatial]
    units = {unit_named(word) for word in fields.get("space units", per_axis)[:3]}
    if len(units) > 1:
        raise ValueError("its axes have different units")
    return units.pop() if units else "mm"


def _matching(patterns: dict[str, str], word: str) -> str | None:
    return next((key for key, each in patterns.items() if re.fullmatch(each, word.lower())), None)
