"""ITK's MetaImage: .mha, or .mhd with a data file."""

from pathlib import Path

import numpy as np

from nhpgrid.core.matrices import affine_from, axes_to_ras
from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import warn
from nhpgrid.io.volumes.companions import detached_file, header_lines
from nhpgrid.io.volumes.stored import (
    FROM_LPS,
    Choice,
    StoredVolume,
    checked_shape,
    no_orientation,
    unit_named,
)
from nhpgrid.io.volumes.voxel_block import AT_THE_END, VoxelBlock

_TYPES = {
    "MET_CHAR": "i1", "MET_UCHAR": "u1", "MET_SHORT": "i2", "MET_USHORT": "u2", "MET_INT": "i4",
    "MET_UINT": "u4", "MET_LONG": "i4", "MET_ULONG": "u4", "MET_LONG_LONG": "i8",
    "MET_ULONG_LONG": "u8", "MET_FLOAT": "f4", "MET_DOUBLE": "f8",
}  # fmt: skip
_SYNONYMS = {
    "Position": "Offset", "Origin": "Offset", "Rotation": "TransformMatrix",
    "Orientation": "TransformMatrix", "ElementByteOrderMSB": "BinaryDataByteOrderMSB",
}  # fmt: skip
_PLAIN_CODE = "RAI"
"""The letters say where each axis comes from, so this is the code of the unturned LPS."""

Fields = dict[str, str]


def files(path: Path) -> list[Path]:
    data = _data_file(path, _header(path)[0])
    return [path, data] if data else [path]


def describe(path: Path, choice: Choice) -> StoredVolume:
    fields, end = _header(path)
    shape = checked_shape([int(word) for word in fields["DimSize"].split()], path)
    kind = _TYPES.get(fields["ElementType"])
    if kind is None or int(fields.get("ElementNumberOfChannels", 1)) != 1:
        raise ValueError("its voxels are not plain numbers")
    data, before = _data_file(path, fields), int(fields.get("HeaderSize", 0))
    block = VoxelBlock(
        data or path,
        shape,
        np.dtype((">" if _is_true(fields, "BinaryDataByteOrderMSB") else "<") + kind),
        "zlib" if _is_true(fields, "CompressedData") else None,
        start=before if before > 0 else 0 if data else end,
        skipped=AT_THE_END if before == AT_THE_END else 0,
        as_text="BinaryData" in fields and not _is_true(fields, "BinaryData"),
        slope=float(fields.get("ElementToIntensityFunctionSlope", 1)),
        intercept=float(fields.get("ElementToIntensityFunctionOffset", 0)),
    )
    count = len(fields["DimSize"].split())
    spacing = _numbers(fields.get("ElementSpacing") or fields["ElementSize"], count)[:3]
    origin = _numbers(fields.get("Offset", "0 " * count), count)[:3]
    directions: Floats = np.eye(3)
    if "TransformMatrix" in fields:
        directions = _numbers(fields["TransformMatrix"], count, count)[:3, :3].T
    affine = affine_from(directions * spacing, origin)
    unit = unit_named(fields.get("DistanceUnits", ""))
    if reason := _doubt_about_sides(fields, directions, path):
        return StoredVolume(shape, affine, block.load, unit, no_orientation(reason, path))
    return StoredVolume(shape, FROM_LPS @ affine, block.load, unit)


def _doubt_about_sides(fields: Fields, directions: Floats, path: Path) -> str | None:
    if "TransformMatrix" not in fields:
        return "its header has no TransformMatrix"
    code = fields.get("AnatomicalOrientation", "").upper()
    if np.array_equal(directions, np.eye(3)):
        # Programs that know no orientation write this matrix too, so the code must agree.
        agrees = code in ("", _PLAIN_CODE)
        return None if agrees else "its AnatomicalOrientation does not confirm its TransformMatrix"
    if len(code) == 3 and all(set(code) & set(pair) for pair in ("RL", "AP", "SI")):
        stated = -FROM_LPS[:3, :3] @ axes_to_ras(code)
        if np.linalg.det(stated) * np.linalg.det(directions) < 0:
            warn(
                f"{path.name}: in this file's header, the AnatomicalOrientation is the mirror "
                "image of the TransformMatrix. nhpgrid uses the matrix, as 3D Slicer does. Check "
                "that left and right are correct."
            )
    return None


def _header(path: Path) -> tuple[Fields, int]:
    """The fields, and where they end."""
    fields: Fields = {}
    with path.open("rb") as stream:
        for line in header_lines(stream):
            key, _, value = (part.strip() for part in line.partition("="))
            fields[_SYNONYMS.get(key, key)] = value
            if key == "ElementDataFile":
                return fields, stream.tell()
    raise ValueError("its header has no ElementDataFile")


def _data_file(path: Path, fields: Fields) -> Path | None:
    name = fields["ElementDataFile"]
    return None if name.upper() == "LOCAL" else detached_file(path, name)


def _is_true(fields: Fields, key: str) -> bool:
    return fields.get(key, "").lower().startswith(("t", "1"))


def _numbers(text: str, *shape: int) -> Floats:
    return np.array(text.split(), float).reshape(shape)
