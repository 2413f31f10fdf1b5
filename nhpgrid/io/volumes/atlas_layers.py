"""What AFNI adds to a NIfTI atlas: several levels in one file, and the labels' names."""

import re
from html import unescape
from pathlib import Path

import numpy as np

from nhpgrid.core.volume import Volume
from nhpgrid.io.libraries import read_by_library
from nhpgrid.io.volumes.stored import check_voxels

_KIND = "a NIfTI atlas"
_LABEL = re.compile(r"&quot;(\d+)&quot; &quot;(.+?)&quot;")
_LINE_BREAK = re.compile(r'~?"\s*\n\s*"')
"""AFNI cuts a long text into quoted lines, anywhere."""


def layer_count(path: Path) -> int:
    import nibabel

    with read_by_library(path, _KIND):
        return int(np.prod(nibabel.load(path).shape[3:]))


def read_layer(path: Path, index: int) -> Volume:
    """One level of the atlas, counted from 0, on the file's own grid."""
    import nibabel

    with read_by_library(path, _KIND):
        image = nibabel.load(path, mmap=False)  # Windows locks a file that is mapped
        check_voxels(int(np.prod(image.shape)), path)
        at = np.unravel_index(index, image.shape[3:]) if image.ndim > 3 else ()
        return Volume(np.asarray(image.dataobj[(..., *map(int, at))]), np.array(image.affine))


def names_in_header(path: Path) -> dict[int, str]:
    import nibabel

    with read_by_library(path, _KIND):
        parts = [each.get_content() for each in nibabel.load(path).header.extensions]
    text = b"".join(part for part in parts if isinstance(part, bytes)).decode("utf-8", "replace")
    return {
        int(number): unescape(name) for number, name in _LABEL.findall(_LINE_BREAK.sub("", text))
    }
