"""The bone in a CT."""

import numpy as np
from scipy import ndimage

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Bools
from nhpgrid.core.volume import Volume, bounding_box
from nhpgrid.core.warning_log import warn
from nhpgrid.subject.methods.tissues import Brain, Skull
from nhpgrid.subject.methods.voxels import (
    AIR_HU,
    depth,
    isosurface,
    large_parts,
    smoothed,
    two_class_level,
)

REACH = 0.6
"""How far from the brain, in units of Brain.size, bone is kept: brow ridges, arches, posts."""

_LOWEST_THRESHOLD = 0.2
"""Of the way from soft tissue to bone."""

_SPECK = 0.0005
_METAL_OVER_BONE = 1.6
_DENSEST_BONE_HU = 2500


def skull_from_ct(ct: Volume, threshold: float, brain: Brain) -> Skull:
    """The CT and threshold have passed `require_bone`."""
    near = ct.around(brain.surface.vertices, REACH * brain.size)
    if not (near.values > threshold).any():
        raise NhpgridError(
            "The CT does not surround the brain: it has no bone anywhere near the mask.",
            "Check that both scans are of this animal and in one space, or set `align: true` "
            "under `brain` or `skull`.",
        )
    soft, dense = _tissue_levels(near, threshold, brain)
    _check_threshold(threshold, soft, dense, float(near.values.max()))
    bone = large_parts(near.values > threshold, _SPECK)
    first, last = bounding_box(bone)
    background = min(float(near.values.min()), threshold - 1)
    field = np.where(bone | (near.values <= threshold), near.values, np.float32(background))
    box = Volume(field.astype(np.float32, copy=False), near.affine).cropped(first - 2, last + 2)
    surface = _bone_surface(box.padded(2, background), threshold)
    return Skull(surface, _not_bone(surface, near, soft + _METAL_OVER_BONE * (dense - soft)))


def require_bone(ct: Volume, threshold: float) -> None:
    low, high = float(ct.values.min()), float(ct.values.max())
    if not low <= threshold < high:
        raise NhpgridError(
            f"The threshold {threshold:g} finds {'no' if threshold >= high else 'nothing but'} "
            f"bone: the CT's values run from {low:g} to {high:g}.",
            "Set `threshold` between soft tissue and bone, or use `threshold: auto`.",
        )


def _bone_surface(box: Volume, threshold: float) -> Surface:
    low, high = box.values.min(), box.values.max()
    bone = box.values > threshold
    if (box.values[bone] == high).all() and np.ptp(box.values[~bone]) <= max(
        1, 1e-3 * (high - low)
    ):
        # A segmentation: round off its stairs, but never through a plate one voxel thick.
        soft = smoothed(bone.astype(np.float32), 0.9)
        field = np.where(bone, np.maximum(soft, 0.51), np.minimum(soft, 0.49))
        return isosurface(Volume(field, box.affine), 0.5)
    # Off any whole number, so that no voxel lies on the surface itself.
    return isosurface(box, threshold + 1e-5 * float(high - low))


def _tissue_levels(ct: Volume, threshold: float, brain: Brain) -> tuple[float, float]:
    """The CT's value in the brain, and in the densest bone of the vault."""
    rim, air = brain.surface.vertices[::10] - brain.centre, float(ct.values.min())
    shell = brain.centre + np.linspace(1, 1.12, 7)[:, None, None] * rim
    peaks = ct.nearest_values(shell, air).max(axis=0)
    peaks = peaks[peaks > threshold]
    soft = float(np.median(ct.nearest_values(brain.centre + 0.5 * rim, air)))
    return soft, float(np.percentile(peaks, 85) if len(peaks) else ct.values.max())


def _check_threshold(threshold: float, soft: float, dense: float, highest: float) -> None:
    # A filled mask of the skull is solid too, but has nothing denser round its middle.
    if threshold < soft < (threshold + highest) / 2:
        raise NhpgridError(
            f"At the threshold {threshold:g} the brain itself counts as bone.",
            "Raise `threshold`, or use `threshold: auto`.",
        )
    blurred = dense - soft > 1
    if blurred and soft <= threshold < soft + _LOWEST_THRESHOLD * (dense - soft):
        warn(
            f"The threshold {threshold:g} is close to soft tissue ({soft:.0f}), so bone seems "
            f"thicker than it is. Half-way to bone is about {(soft + dense) / 2:.0f}."
        )


def _not_bone(surface: Surface, ct: Volume, metal_level: float) -> Bools:
    index, last = ct.indices_of(surface.vertices), np.array(ct.values.shape) - 1
    foreign = np.asarray(((index < -1e-3) | (index > last + 1e-3)).any(axis=1))
    metal = ct.values > max(metal_level, _DENSEST_BONE_HU if ct.values.min() < AIR_HU else -np.inf)
    if metal.any():
        voxels = np.rint(index).astype(int).clip(0, last)
        foreign |= ndimage.maximum_filter(metal, 5)[tuple(voxels.T)]
    return np.asarray(foreign[surface.faces].any(axis=1))


def auto_threshold(ct: Volume) -> float:
    """Split the values in two, again and again, until what is above is a shell and not a solid."""
    strides = np.maximum(np.array(ct.values.shape) // 100, 1)
    sample = ct.values[:: strides[0], :: strides[1], :: strides[2]].astype(np.float32)
    values = sample[sample < (_DENSEST_BONE_HU if sample.min() < AIR_HU else np.inf)]
    for _ in range(4):
        if len(values) == 0 or np.ptp(values) == 0:
            break
        level = two_class_level(values, clip_percentile=90)
        skin_in_hounsfield_units = sample.min() < AIR_HU and level < 50
        if _is_shell(sample > level) and not skin_in_hounsfield_units:
            return float(f"{level:.4g}")
        values = values[values > level]
        if np.ptp(values) == 0 and sample.min() == 0 and np.isin(sample, (0, values[0])).all():
            return level  # a filled mask
    raise NhpgridError(
        "No threshold sets a skull apart in this image.",
        "Check that it is a CT, or give `threshold` as a number between soft tissue and bone.",
    )


def _is_shell(mask: Bools) -> bool:
    inside = np.pad(mask, 1)
    as_a_ball = (3 * mask.sum() / (4 * np.pi)) ** (1 / 3)
    return bool(np.percentile(depth(inside)[inside], 90) < 0.25 * as_a_ball)
