"""The values of air, soft tissue and bone in a CT, measured on the head itself.

Nothing here knows of Hounsfield units, so the scale and offset of the values do not matter.
"""

from dataclasses import dataclass

import numpy as np

from nhpgrid.core.vectors import Floats, sphere_directions
from nhpgrid.core.volume import Volume, bounding_box, face_of
from nhpgrid.subject.methods.tissues import Brain

_RAYS = 600
"""From the middle of the brain: enough for steady percentiles of the wall's density."""
_INTERIOR = np.linspace(0.1, 0.65, 12)
"""Shares of the way to the wall. They stay clear of the wall's blur and of the skull's base."""
_WALL = np.linspace(-0.02, 0.09, 23)
"""In Brain.size beyond the brain: through the inner table, and seldom out into an implant."""
_SOME_WALL = 0.15
"""Of the densest wall. A ray that finds less has gone through an opening."""
_SAMPLE_SIDE = 100
"""Voxels along each side of the sample that stands for a whole image."""
_PADDING_GAP = 0.15
"""Of the range of values. Noise never leaves such a gap under the air; padding does."""
_SUDDEN_END = 0.25
"""Of the fullest slice's tissue. A head tapers; one that ends with this much was cut off."""
_TISSUE_CONTRAST = 0.03
"""Of the way from air to bone. With less, the skull is dry: its cavity holds air."""


@dataclass(frozen=True)
class Levels:
    air: float
    soft: float
    """What the brain cavity mostly holds."""
    contents: float
    """The most that it holds, with its noise and streaks."""
    bone: float
    """The median density of the wall round the brain."""
    dense: float
    """Its upper quartile."""

    @property
    def contrast(self) -> float:
        return self.bone - self.soft

    @property
    def has_soft_tissue(self) -> bool:
        return self.soft - self.air > _TISSUE_CONTRAST * (self.bone - self.air)

    def at(self, share: float) -> float:
        """The value at this share of the way from soft tissue to bone."""
        return self.soft + share * self.contrast

    def share(self, value: float) -> float:
        return (value - self.soft) / self.contrast

    @property
    def faint_bone(self) -> float:
        """The least that is surely not brain. Bone far thinner than a voxel still reaches it."""
        return self.contents + _SOME_WALL * (self.bone - self.contents)


def sample_of(volume: Volume) -> Floats:
    x, y, z = np.maximum(np.array(volume.values.shape) // _SAMPLE_SIDE, 1)
    return volume.values[::x, ::y, ::z].astype(np.float32)


def is_two_valued(values: Floats) -> bool:
    """Whether it is a mask and not a scan."""
    low, high = values.min(), values.max()
    return bool(((values == low) | (values == high)).all())


def rays_round() -> Floats:
    return sphere_directions(_RAYS)


def levels_round(ct: Volume, brain: Brain) -> Levels:
    rays = rays_round()
    reach = brain.surface.scene.cast(brain.centre, rays).distance
    hit = np.isfinite(reach)
    return measure_levels(ct, brain.centre, rays[hit], reach[hit], brain.size)


def measure_levels(ct: Volume, centre: Floats, rays: Floats, reach: Floats, size: float) -> Levels:
    """`reach` is how far along each ray the cavity's wall begins."""
    air = float(np.percentile(sample_of(ct), 2))
    inside = ct.interpolated(centre + (_INTERIOR[:, None] * reach)[..., None] * rays, np.nan)
    wall = ct.interpolated(centre + (size * _WALL[:, None] + reach)[..., None] * rays, air)
    if np.isnan(inside).all():
        return Levels(air, air, air, air, air)
    inside = np.sort(inside[np.isfinite(inside)])
    soft, contents = _commonest(inside), float(np.percentile(inside, 95))
    peaks = wall.max(axis=0)
    peaks = peaks[peaks >= min(soft + _SOME_WALL * (np.percentile(peaks, 90) - soft), peaks.max())]
    bone, dense = np.percentile(peaks, [50, 75]).tolist()
    return Levels(min(air, soft), soft, min(contents, max(bone, soft)), bone, dense)


def _commonest(ordered: Floats) -> float:
    """The middle of the closest third of the values, which an implant does not move."""
    third = len(ordered) // 3
    start = int((ordered[third:] - ordered[: len(ordered) - third]).argmin())
    return float(ordered[start + third // 2])


def without_padding(image: Volume) -> Volume:
    """Less what was filled in where nothing was scanned, so that the scan ends where it did."""
    sample = sample_of(image)
    low = sample.min()
    if is_two_valued(sample):
        return image
    lowest_real, high = np.percentile(sample[sample > low], [2, 99]).tolist()
    above_gap = np.mean(np.abs(sample - lowest_real) < _PADDING_GAP * (high - lowest_real))
    if lowest_real - low > _PADDING_GAP * (high - low) and above_gap > np.mean(sample == low):
        low = np.asarray(lowest_real).astype(image.values.dtype)
        image = Volume(np.maximum(image.values, low), image.affine, image.sampling)
    first, last = bounding_box(image.values > low)
    box = image.cropped(first, last)
    tissue = sample_of(box) > low + _PADDING_GAP * (high - low)
    for axis in range(3):
        fullest = max(tissue.mean(axis=tuple({0, 1, 2} - {axis})).max(), 1e-9)
        for end, bounds, whole in ((0, first, 0), (-1, last, image.values.shape[axis])):
            face = face_of(box.values, axis, end) > low + _PADDING_GAP * (high - low)
            if face.mean() < _SUDDEN_END * fullest:
                bounds[axis] = whole
    return image.cropped(first, last)
