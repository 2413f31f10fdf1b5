"""The bone in a CT."""

from dataclasses import replace

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import affine_from
from nhpgrid.core.surface import Surface
from nhpgrid.core.vectors import Bools, Floats
from nhpgrid.core.volume import Volume, bounding_box
from nhpgrid.core.warning_log import doubt, warn
from nhpgrid.subject.methods.ct_levels import Levels, is_two_valued, levels_round, sample_of
from nhpgrid.subject.methods.equipment import at_full_size, equipment_in_ct
from nhpgrid.subject.methods.tissues import BYTES_TO_BONE, SOFT_BYTE, Brain, Skull
from nhpgrid.subject.methods.voxels import (
    FINEST_VOXEL,
    grown,
    in_row_order,
    isosurface,
    large_parts,
    no_finer_than_needed,
    resampled,
    smoothed,
)

REACH = 0.6
"""How far from the brain, in units of Brain.size, bone is kept: brow ridges, arches, posts."""

# As shares of the way from soft tissue to the vault's usual bone.
_AUTO_THRESHOLD = 0.5
"""An edge is half-way up, however much the scanner has blurred it."""
_LOWEST_THRESHOLD = 0.2
"""A guess: under this, the blur counts as bone, which adds about a voxel."""
_HIGHEST_THRESHOLD = 0.7
"""Over this, thin bone and parts of the outer table are lost. A guess from one real CT, in which
800 HU is 0.66 and 900 HU is 0.75 (benchmarks/margins.py)."""

DENSER_THAN_ANY_BONE = 1.6
"""Times the vault's dense bone; what is denser is metal. In benchmarks/margins.py, real vaults
reach 1.16. That teeth and the inner ear stay under it is a guess."""
_GLOW = 2
"""A guess, in voxels: metal or a holder is blurred this far, so the surface there is not bone."""
_SPECK = 0.0005
"""Of the largest piece of bone. Smaller pieces are noise, or calcified spots."""
_VOXEL_FOR_HOLES_MM = 0.4
"""Holes are no larger in a large head. Averaging to longer voxels would hide faults under them."""
_STAIRS_BLUR = 0.9
"""In voxels: rounds off the stairs of a segmentation, and keeps its shape."""
_THRESHOLD_DIGITS = 3
"""Of the contrast: a number that can be typed into the spec, and moves no surface."""


def require_bone(ct: Volume, threshold: float) -> None:
    low, high = float(ct.values.min()), float(ct.values.max())
    if not low <= threshold < high:
        raise NhpgridError(
            f"The threshold {threshold:g} finds {'no' if threshold >= high else 'nothing but'} "
            f"bone: the CT's values go from {low:g} to {high:g}.",
            "Set `threshold` between soft tissue and bone, or use `threshold: auto`.",
        )


def without_specks(scan: Volume) -> Volume:
    """A mask less its loose specks, which would fill the brain cavity; a CT as it is."""
    if not is_two_valued(sample := sample_of(scan)) or sample.min() == sample.max():
        return scan
    specks = (bone := scan.values > sample.min()) & ~_large_bones(bone)
    return replace(scan, values=np.where(specks, scan.values.min(), scan.values))


def skull_from_ct(
    ct: Volume, given: float | None, brain: Brain, right: Floats
) -> tuple[Skull, float]:
    """Find the bone around the brain, in a CT or a mask, and the threshold that was used.

    `given` is the spec's threshold, or None for auto. `right` is a unit vector across the head.
    """
    near = ct.around(brain.surface.vertices, REACH * brain.size)
    if min(near.values.shape) < 2 or np.ptp(sample_of(near)) == 0:
        raise _no_bone()
    if not (is_mask := is_two_valued(sample_of(near))):
        near = no_finer_than_needed(near, min(FINEST_VOXEL * brain.size, _VOXEL_FOR_HOLES_MM))
    near = replace(near, values=in_row_order(near.values))
    samples = Volume(np.zeros((1, 1, 1), np.uint8), near.affine, near.sampling)
    if is_mask:
        threshold = (
            (float(near.values.min()) + float(near.values.max())) / 2 if given is None else given
        )
        surface = _mask_surface(Volume(_large_bones(near.values > threshold), near.affine))
        return Skull(
            surface, _on_faces(surface, _at_the_edge(surface, near)), samples=samples
        ), threshold
    levels = levels_round(near, brain)
    if levels.bone <= levels.contents:
        raise _no_bone()
    threshold = _auto_threshold(levels) if given is None else _checked_threshold(given, levels)
    equipment = equipment_in_ct(near, levels, brain, right)
    above = near.values > threshold
    left_out = above & at_full_size(equipment.values, equipment, near)
    surface = _bone_surface(near, _large_bones(above & ~left_out), above, threshold, levels)
    left_out |= near.values > levels.soft + DENSER_THAN_ANY_BONE * (levels.dense - levels.soft)
    not_bone = _at_the_edge(surface, near) | _beside(surface, Volume(left_out, near.affine))
    density = _as_bytes(near, levels, FINEST_VOXEL * brain.size)
    skull = Skull(
        surface,
        _on_faces(surface, not_bone),
        density,
        equipment,
        samples,
        levels.share(levels.dense),
    )
    return skull, threshold


def _no_bone() -> NhpgridError:
    return NhpgridError(
        "The CT does not surround the brain: there is no bone around the brain mask.",
        "Check that both scans are of this animal. If they are not aligned with each other, write "
        "`align: true` under the one (`brain` or `skull`) that is not stereotaxic.",
    )


def _auto_threshold(levels: Levels) -> float:
    decimals = _THRESHOLD_DIGITS - int(np.floor(np.log10(levels.contrast)))
    return round(levels.at(_AUTO_THRESHOLD), decimals)


def _checked_threshold(threshold: float, levels: Levels) -> float:
    share, better = levels.share(threshold), _auto_threshold(levels)
    advice = (
        f"Half-way between soft tissue and bone is {better:g}, and `threshold: auto` uses that."
    )
    if share < 0:
        raise NhpgridError(
            f"At the threshold {threshold:g} the brain itself counts as bone.",
            f"Raise `threshold`. {advice}",
        )
    if share < _LOWEST_THRESHOLD:
        warn(
            f"The threshold {threshold:g} is close to soft tissue ({levels.soft:.4g}), so the bone "
            f"seems thicker than it is. {advice}"
        )
    if share > _HIGHEST_THRESHOLD:
        doubt(f"The threshold {threshold:g} is so high that parts of the skull are lost. {advice}")
    return threshold


def _large_bones(bone: Bools) -> Bools:
    if not bone.any():
        raise _no_bone()
    return large_parts(bone, _SPECK)


def _mask_surface(mask: Volume) -> Surface:
    """A segmentation: round off its stairs, but never through a plate one voxel thick."""
    first, last = bounding_box(mask.values)
    box = mask.cropped(first - 2, last + 2).padded(2, False)
    soft = smoothed(box.values.astype(np.float32), _STAIRS_BLUR)
    field = np.where(box.values, np.maximum(soft, 0.51), np.minimum(soft, 0.49))
    return isosurface(Volume(field, box.affine), 0.5)


def _bone_surface(
    ct: Volume, bone: Bools, above: Bools, threshold: float, levels: Levels
) -> Surface:
    first, last = bounding_box(bone)
    box, dropped = (
        Volume(each, ct.affine).cropped(first - 2, last + 2) for each in (ct.values, above & ~bone)
    )
    # As shares, so that float32 is as exact for one scale of values as for another.
    background = min((levels.air - threshold) / levels.contrast, -0.01)
    padded = np.full(np.add(box.values.shape, 4), background, np.float32)
    field = padded[2:-2, 2:-2, 2:-2]
    np.subtract(box.values, np.float32(threshold), out=field, casting="unsafe")
    field /= np.float32(levels.contrast)
    field[dropped.values] = background
    # A little off zero, so that no voxel lies on the surface itself.
    return isosurface(Volume(padded, box.affine @ affine_from(np.eye(3), -2)), 2e-5)


def _at_the_edge(surface: Surface, ct: Volume) -> Bools:
    index, last = ct.indices_of(surface.vertices), np.array(ct.values.shape) - 1
    return np.asarray(((index < -1e-3) | (index > last + 1e-3)).any(axis=1))


def _on_faces(surface: Surface, at_vertices: Bools) -> Bools:
    return np.asarray(at_vertices[surface.corners].any(axis=0))


def _as_bytes(ct: Volume, levels: Levels, finest: float) -> Volume:
    if ct.voxel_size.max() < finest:
        ct = resampled(ct, finest, margin=-finest)
    values = np.empty(ct.values.shape, np.uint8)
    for index, slab in enumerate(ct.values):  # a slab at a time, to spare memory
        share = (slab.astype(np.float32) - np.float32(levels.soft)) / np.float32(levels.contrast)
        values[index] = (SOFT_BYTE + 0.5 + BYTES_TO_BONE * share).clip(0, 255)
    return Volume(values, ct.affine)


def _beside(surface: Surface, mask: Volume) -> Bools:
    if not mask.values.any():
        return np.zeros(len(surface.vertices), bool)
    first, last = bounding_box(mask.values)
    box = mask.cropped(first - _GLOW, last + _GLOW)
    return Volume(grown(box.values, _GLOW), box.affine).nearest_values(surface.vertices, 0) > 0
