"""3D Slicer's .seg.nrrd: named segments, in one layer of labels or several."""

import re
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from nhpgrid.core.errors import NhpgridError, did_you_mean
from nhpgrid.core.matrices import affine_from, transform_points
from nhpgrid.core.vectors import Ints
from nhpgrid.core.warning_log import listing
from nhpgrid.io.file_settings import SettingNeededError, how_to_give
from nhpgrid.io.volumes.stored import Allocate, Choice, StoredVolume
from nhpgrid.io.volumes.voxel_block import VoxelBlock

_MARGIN = 3
"""Empty voxels put around a segment. Slicer crops the file to it, and a mask that touches the
side of its image would look like one that the scan cut off."""
_MOST_NAMES = 40


@dataclass(frozen=True)
class Segment:
    name: str
    layer: int
    label: int | None
    """None in files from before Slicer 4.11, which give each segment a layer of its own."""


def segments_in(
    fields: dict[str, Any], sizes: tuple[int, ...], path: Path, choice: Choice
) -> list[Segment]:
    """An empty list for a plain NRRD."""
    found = (re.fullmatch(r"Segment(\d+)_(?:ID|Name)", key) for key in fields)
    segments = []
    for number in sorted({int(match[1]) for match in found if match}):
        key = f"Segment{number}_"
        label = fields.get(key + "LabelValue")
        layer = int(fields.get(key + "Layer", number if label is None else 0))
        name = fields.get(key + "Name") or fields[key + "ID"]
        segments.append(Segment(name, layer, None if label is None else int(label)))
    if choice.segment and not segments:
        raise NhpgridError(
            "This file has no named segments, but the spec gives a `segment` for it.",
            "Remove `segment` from the spec, or give the path of the .seg.nrrd file that 3D "
            "Slicer saved.",
            path,
        )
    if segments and max(sizes) == 1:
        raise NhpgridError(
            "All of this file's segments are empty.",
            "Draw a segment in 3D Slicer, and save the file again.",
            path,
        )
    sources = (fields.get(f"Segmentation_{word}Representation") for word in ("Source", "Master"))
    if "Fractional labelmap" in sources:
        raise NhpgridError(
            "This segmentation was saved as a fractional labelmap, which nhpgrid cannot read.",
            "In 3D Slicer, save the segmentation as a binary labelmap.",
            path,
        )
    return segments


def chosen_segment(
    whole: StoredVolume,
    block: VoxelBlock,
    spatial: list[int],
    fields: dict[str, Any],
    segments: list[Segment],
    choice: Choice,
    path: Path,
) -> StoredVolume:
    """One segment as a mask of 0 and 1. It is chosen on loading, as all have the same grid."""
    if spatial not in ([0, 1, 2], [1, 2, 3]) or len(block.sizes) > 4:
        raise ValueError("its layers are not its first or last axis")
    interleaved, depth = spatial[0] == 1, whole.shape[2]
    layers = prod(block.sizes) // prod(whole.shape)
    if choice.labels:
        if layers > 1:
            raise NhpgridError(
                "This file's segments are in several layers, so a voxel may have more than one "
                "label.",
                "In 3D Slicer, export the segments to one labelmap, and save that labelmap.",
                path,
            )
        return whole
    before, after = _margins(whole, fields)

    def load(allocate: Allocate) -> None:
        segment = _pick(segments, choice.segment, path)
        if not 0 <= segment.layer < layers or segment.label == 0:
            raise ValueError("one of its segments has a layer or a label that is not valid")
        padded = allocate(np.uint8)
        padded[:] = 0
        mask = padded[tuple(slice(a, a + n) for a, n in zip(before, whole.shape, strict=True))]
        for index, plane in enumerate(block.planes(block.sizes[: 3 if interleaved else 2])):
            if interleaved or index // depth == segment.layer:
                own = plane[segment.layer] if interleaved else plane
                mask[..., index % depth] = (
                    own > 0 if segment.label is None else own == segment.label
                )
        if not mask.any():
            raise NhpgridError(
                f"The segment '{segment.name}' is empty.",
                "Draw this segment in 3D Slicer, or choose another segment.",
                path,
            )

    return replace(
        whole,
        shape=tuple((whole.shape + before + after).tolist()),
        affine=whole.affine @ affine_from(np.eye(3), -before.astype(float)),
        load=load,
        margin=tuple(before.tolist()),
    )


def _pick(segments: list[Segment], wanted: str | None, path: Path) -> Segment:
    names = [segment.name for segment in segments]
    if wanted is None and len(segments) > 1:
        give = how_to_give("segment", names[0])
        raise SettingNeededError(
            f"This file has {len(names)} segments: "
            f"{listing([repr(n) for n in names], _MOST_NAMES)}.",
            f"Choose one of them. For example, {give}."
            if give
            else "In 3D Slicer, save only the segment that you need.",
            path,
        )
    found = [segment for segment in segments if wanted in (None, segment.name)]
    if not found:
        fix = did_you_mean(wanted or "", names)
        raise NhpgridError(f"This file has no segment named '{wanted}'.", fix, path)
    if len(found) > 1:
        raise NhpgridError(
            f"This file has {len(found)} segments named '{wanted}'.",
            "Give the segments different names in 3D Slicer, and save the file again.",
            path,
        )
    return found[0]


def _margins(whole: StoredVolume, fields: dict[str, Any]) -> tuple[Ints, Ints]:
    """Before and after each axis. A side where the scan itself ends gets none, so that a brain
    that is really cut off is still noticed."""
    parameters = fields.get("Segmentation_ConversionParameters", "")
    reference = re.search(r"Reference image geometry\|([^|]+)\|", parameters)
    if not reference:
        return np.full(3, _MARGIN), np.full(3, _MARGIN)
    # The scan's 4 x 4 to RAS, then its first and last index along each axis.
    numbers = np.array(reference[1].strip("; ").split(";"), float)
    to_scan = np.linalg.inv(numbers[:16].reshape(4, 4)) @ whole.affine
    first, last = numbers[16:].reshape(3, 2).T
    middle = (np.array(whole.shape) - 1) / 2
    beyond = middle + np.array([-1, 1])[:, None, None] * np.diag(middle + 1)
    index = transform_points(to_scan, beyond)
    scanned = ((index > first - 0.5) & (index < last + 0.5)).all(axis=-1)
    return _MARGIN * scanned[0], _MARGIN * scanned[1]
