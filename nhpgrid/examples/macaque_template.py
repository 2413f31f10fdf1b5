"""A T1 of the synthetic macaque, and a template for it. Its folds and regions are made up."""

import numpy as np

from nhpgrid.core.matrices import affine_from
from nhpgrid.core.vectors import Floats, Ints
from nhpgrid.core.volume import Volume, voxel_centres
from nhpgrid.examples.macaque import bone_of, brain_of, bulge_of
from nhpgrid.examples.solids import inside_share
from nhpgrid.io.tsv import tsv_text
from nhpgrid.io.volumes import nifti_bytes

_VOXEL = 1.0
_CORNER, _SHAPE = np.array([-42.0, -38.0, -20.0]), (85, 102, 70)
_LARGER = np.array([1.05, 1.03, 1.04])
"""The head, beside its template."""
_MASK_INSET = 0.8
"""A template's mask hugs the cortex, as NMT's does."""
_BONE, _MUSCLE, _GREY, _WHITE = 10, 70, 100, 160
_GREY_STEP = 8
"""Fewer shades make smaller files."""
_LOBES = ("occipital", "parietal", "temporal", "frontal")
_START = "synthetic_template/tpl-Synthetic"


def _grid() -> tuple[Floats, Floats]:
    affine = affine_from(_VOXEL * np.eye(3), _CORNER)
    return voxel_centres(affine, _SHAPE), affine


def _bend(points: Floats) -> Floats:
    x, y, z = np.moveaxis(points, -1, 0)
    return np.asarray(0.8 * np.stack([0 * x, np.sin(z / 12), np.sin(y / 14)], -1))


def in_template(points: Floats) -> Floats:
    """Where points of the head are in the template. The bend is slight, so two rounds undo it."""
    scaled = points / _LARGER
    return scaled - _bend(scaled - _bend(scaled))


def _white_matter(points: Floats, brain: Floats) -> Floats:
    x, y, z = np.moveaxis(points, -1, 0)
    folds = np.sin(y / 2.1 + 1.5 * np.sin(np.abs(x) / 7) + z / 9) + 0.6 * np.cos(
        np.abs(x) / 2.6 + z / 3.1
    )
    fissure = np.exp(-((x / 1.5) ** 2))
    return np.asarray(brain + 2.5 + 3 * np.maximum(folds, 0) ** 1.5 + 12 * fissure)


def _t1(points: Floats, brain: Floats, white: Floats) -> Floats:
    outside, bone = bone_of(points, brain)
    head = _MUSCLE * inside_share(outside - 4, _VOXEL) + (_BONE - _MUSCLE) * inside_share(
        bone, _VOXEL
    )
    return (
        head
        + (_GREY - _MUSCLE) * inside_share(brain, _VOXEL)
        + (_WHITE - _GREY) * inside_share(white, _VOXEL)
    )


def lobes_at(points: Floats) -> Ints:
    """1 to 4, for points in the template."""
    _, y, z = np.moveaxis(points, -1, 0)
    return np.select([y < -8, y > 20, z < 16], [1, 4, 3], 2)


def template_files() -> dict[str, str | bytes]:
    points, affine = _grid()

    def image(values: Floats, step: int = 1) -> bytes:
        stored = (step * np.rint(values / step)).astype(np.uint8)
        return nifti_bytes(Volume(stored, affine), "synthetic head made by nhpgrid")

    own = brain_of(points)
    coil = 1 + 0.005 * points[..., 2] - 0.002 * points[..., 0]
    t1 = coil * _t1(points, own, _white_matter(in_template(points), own))
    scaled = (points + _bend(points)) * _LARGER
    brain = (brain_of(scaled) + bulge_of(scaled)) / _LARGER.mean()
    white = _white_matter(points, brain)
    cortex = (brain < -_MASK_INSET) & (white > 0) & ((points[..., 2] > 5) | (points[..., 1] > 0))
    lobes = lobes_at(points) * cortex
    halves = (lobes > 0) * (3 + 2 * lobes + (np.abs(points[..., 0]) > 14))
    names = [*_LOBES, *(f"{lobe}_{half}" for lobe in _LOBES for half in ("medial", "lateral"))]
    rows = [[str(n), name, f"made-up_{name}_region"] for n, name in enumerate(names, 1)]
    return {
        "t1.nii.gz": image(t1, _GREY_STEP),
        f"{_START}_T1w.nii.gz": image(_t1(points, brain, white), _GREY_STEP),
        f"{_START}_desc-brain_mask.nii.gz": image(brain < -_MASK_INSET),
        f"{_START}_desc-GM_mask.nii.gz": image(cortex),
        f"{_START}_atlas-CHARM_desc-level1_dseg.nii.gz": image(lobes),
        f"{_START}_atlas-CHARM_desc-level2_dseg.nii.gz": image(halves),
        f"{_START}_atlas-CHARM_dseg.tsv": tsv_text(("Index", "Abbreviation", "Full_Name"), rows),
    }
