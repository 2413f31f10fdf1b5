"""GIFTI files."""

import base64
import math
import re
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.limits import MAX_FACES, MAX_MESH_BYTES, check_limit
from nhpgrid.core.vectors import Floats, Ints
from nhpgrid.io.files import require_file

SIMPLIFY = "Simplify the mesh, so that it has fewer faces."

_VALUES_PER_FACE = 5
"""A closed mesh has half as many vertices as faces, and each takes three values: 4.5 a face."""
_ARRAY = re.compile(rb"<DataArray\b([^>]*)>")
_DATA = re.compile(rb"<Data>([^<]*)")


def load_gifti(path: Path) -> Any:
    """Checked first for what would exhaust memory or open another file."""
    from nibabel.gifti import GiftiImage

    check_limit(require_file(path), MAX_MESH_BYTES, "bytes", path, SIMPLIFY)
    content = path.read_bytes()
    if b"\0" in content or b"<!ENTITY" in content or b"ExternalFileBinary" in content:
        raise NhpgridError(
            "This file declares XML entities, keeps its data in another file, or is not UTF-8 "
            "text. nhpgrid does not read such GIFTI files.",
            "Save it again as one plain GIFTI file.",
            path,
        )
    total = 0
    for attributes, data in zip(_ARRAY.findall(content), _DATA.findall(content), strict=True):
        values = math.prod(map(int, re.findall(rb"Dim\d\s*=\s*[\"'](\d+)", attributes)))
        total += values
        check_limit(total // _VALUES_PER_FACE, MAX_FACES, "faces", path, SIMPLIFY)
        if b"GZip" in attributes:
            unpacker = zlib.decompressobj()
            unpacker.decompress(base64.b64decode(data), 8 * values + 1)
            if not unpacker.eof:
                raise ValueError("an array is not of the size that it states")
    return GiftiImage.from_bytes(content)


def label_gifti_bytes(
    labels: Ints, names: Sequence[str], colours: Floats, structure: str | None
) -> bytes:
    """Label 0 is `unlabelled`, and label i is names[i - 1] in the RGB colours[i - 1]."""
    from nibabel import gifti

    table = gifti.GiftiLabelTable()
    shades = [(0.0, 0.0, 0.0, 0.0), *((*rgb, 1.0) for rgb in colours.round(4).tolist())]
    for key, (name, shade) in enumerate(zip(["unlabelled", *names], shades, strict=True)):
        entry = gifti.GiftiLabel(key, *shade)
        entry.label = name
        table.labels.append(entry)
    array = gifti.GiftiDataArray(labels.astype(np.int32), "NIFTI_INTENT_LABEL", "NIFTI_TYPE_INT32")
    meta = gifti.GiftiMetaData({"AnatomicalStructurePrimary": structure} if structure else {})
    return bytes(gifti.GiftiImage(labeltable=table, darrays=[array], meta=meta).to_bytes())
