"""A simulated CT scanner, whose streaks come from physics. It shares no code with nhpgrid.

Each slice is projected with a parallel beam of six energies. The counts get scatter and noise,
and are corrected for water alone, as scanners do. Filtered back-projection then makes the image.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

SPECTRUM = np.array([0.14, 0.22, 0.24, 0.22, 0.13, 0.05])
"""Shares of a 120 kV beam at 40, 50, 60, 80, 100 and 120 keV."""
ATTENUATION = {
    "water": 0.1 * np.array([0.268, 0.227, 0.206, 0.184, 0.171, 0.161]),
    "bone": 0.192 * np.array([0.67, 0.42, 0.31, 0.22, 0.19, 0.17]),
    "titanium": 0.45 * np.array([2.2, 1.2, 0.77, 0.41, 0.27, 0.21]),
    "steel": 0.79 * np.array([3.6, 2.0, 1.2, 0.6, 0.37, 0.27]),
    "solder": 0.8 * np.array([18.0, 10.0, 6.0, 2.8, 2.9, 1.8]),
}
"""For each mm, at those energies. The figures are rounded: they need only be realistic."""

_SOLID_BONE_HU = 1600
_VIEWS = 240
_SCATTER = 3e-4
"""Of the open beam. It reaches the detector even behind metal, and makes dark bands."""
_FINE = 2
"""Metal is projected from pixels this many times smaller than the image's."""


@dataclass(frozen=True, eq=False)
class MetalPoints:
    material: str
    points: np.ndarray
    volumes: np.ndarray
    """mm3 that each point stands for."""


def scan(
    tissue: np.ndarray,
    affine: np.ndarray,
    metals: list[MetalPoints],
    photons: float,
    blur: float,
    random: np.random.Generator,
) -> np.ndarray:
    """Hounsfield units on the grid of `tissue`, whose slices lie along its last axis.

    `photons` is the open beam's count for each ray. `blur` is the detector's sigma, in pixels.
    """
    shape, voxel = tissue.shape, np.linalg.norm(affine[:3, :3], axis=0)
    bins = int(np.hypot(*shape[:2])) + 6
    shares = {each.material: _fine_shares(each, affine, shape) for each in metals}
    lengths, filled = {}, np.zeros(shape, np.float32)
    for material, (pixels, share) in shares.items():
        rays = _projector((pixels + 0.5) / _FINE - 0.5, shape, bins) / _FINE**2
        lengths[material] = (rays @ share).toarray() * voxel[0]
        each = share.tocoo()
        np.add.at(filled, (*(pixels[each.row] // _FINE).T, each.col), each.data / _FINE**2)
    bone = np.clip((tissue - 60) / _SOLID_BONE_HU, 0, None)
    water = np.clip(1 + np.minimum(tissue, 60) / 1000, 0, None) * (1 - bone)
    inside = np.argwhere(ndimage.binary_dilation((tissue > -900).any(axis=2), iterations=6))
    rays = _projector(inside, shape, bins)
    for material, share in (("water", water), ("bone", bone)):
        kept = (share * (1 - filled.clip(0, 1)))[tuple(inside.T)].astype(np.float32)
        lengths[material] = rays @ kept * voxel[0]
    filtered = _filtered(_water_lengths(lengths, shape[2], bins, photons, blur, random))
    image = np.zeros(shape, np.float32)
    image[tuple(inside.T)] = rays.T @ filtered * np.pi / _VIEWS / voxel[0]
    return 1000 * (image - 1)


def _fine_shares(metal: MetalPoints, affine: np.ndarray, shape: tuple) -> tuple:
    """The fine pixels that hold any of it, and the share of each that it fills in each slice."""
    index = (metal.points - affine[:3, 3]) @ np.linalg.inv(affine[:3, :3]).T
    cells = np.floor((index + 0.5) * [_FINE, _FINE, 1]).astype(int)
    seen = ((cells >= 0) & (cells < np.multiply(shape, [_FINE, _FINE, 1]))).all(axis=1)
    flat, rows = np.unique(cells[seen, 0] * _FINE * shape[1] + cells[seen, 1], return_inverse=True)
    share = metal.volumes[seen] * _FINE**2 / abs(np.linalg.det(affine[:3, :3]))
    table = sparse.csr_array((share, (rows, cells[seen, 2])), (len(flat), shape[2]), np.float32)
    return np.column_stack(np.divmod(flat, _FINE * shape[1])), table


def _projector(pixels: np.ndarray, shape: tuple, bins: int) -> sparse.csc_array:
    """(views x bins, pixels): each pixel is shared between the two bins that it falls between."""
    turns = np.pi * (np.arange(_VIEWS) + 0.3) / _VIEWS
    centred = (pixels - np.array(shape[:2]) / 2).astype(np.float32)
    along = centred @ np.array([np.cos(turns), np.sin(turns)], np.float32) + bins / 2
    low = along.astype(np.int32)
    weight = along - low.astype(np.float32)
    low += np.arange(_VIEWS, dtype=np.int32) * bins
    starts = np.arange(len(pixels) + 1, dtype=np.int32) * 2 * _VIEWS
    entries = np.stack([1 - weight, weight], -1).ravel(), np.stack([low, low + 1], -1).ravel()
    return sparse.csc_array((*entries, starts), (_VIEWS * bins, len(pixels)))


def _water_lengths(
    lengths: dict, slices: int, bins: int, photons: float, blur: float, random: np.random.Generator
) -> np.ndarray:
    """The mm of water that would give each ray's count."""
    passed = np.zeros((_VIEWS * bins, slices), np.float32)
    for energy, share in enumerate(SPECTRUM.tolist()):
        loss = sum(
            np.float32(ATTENUATION[name][energy]) * mm.astype(np.float32)
            for name, mm in lengths.items()
        )
        passed += share * np.exp(-loss)
    passed = ndimage.gaussian_filter(passed.reshape(_VIEWS, bins, slices), (0, blur, 0.4))
    counts = (passed + _SCATTER) * np.float32(photons)
    counts += np.sqrt(counts) * random.standard_normal(counts.shape, np.float32)
    loss = -np.log(np.maximum(counts, 1) / photons)
    mm = np.arange(-20.0, 900.0, 4)
    in_water = -np.log(np.exp(-mm[:, None] * ATTENUATION["water"]) @ SPECTRUM)
    return np.interp(loss, in_water, mm).astype(np.float32)


def _filtered(views: np.ndarray) -> np.ndarray:
    """By Ram and Lak's ramp, as a matrix."""
    apart = np.abs(np.subtract.outer(*[np.arange(views.shape[1])] * 2))
    ramp = np.where(apart == 0, 0.25, -(apart % 2) / (np.pi * np.maximum(apart, 1)) ** 2)
    return (ramp.astype(np.float32) @ views).reshape(-1, views.shape[2])
