"""A synthetic macaque head in the stereotaxic frame. It is no animal's anatomy.

Its left parietal lobe bulges, its left bone is thicker, and it has a thin patch on the right.
"""

import numpy as np

from nhpgrid.core.matrices import affine_from
from nhpgrid.core.vectors import Floats
from nhpgrid.core.volume import Volume, voxel_centres
from nhpgrid.examples.macaque_implant import after_surgery
from nhpgrid.examples.solids import blend, bump, ellipsoid, inside_share
from nhpgrid.io.volumes import nifti_bytes

_VOXEL = 0.75
_CORNER = np.array([-48.0, -42.0, -24.0])
_SHAPE = (129, 168, 104)
_AIR, _SOFT_TISSUE, _BONE = -1000, 40, 1400


def macaque_volumes() -> tuple[Volume, Volume]:
    """The brain mask (0 to 100) and the CT (Hounsfield units)."""
    affine = affine_from(_VOXEL * np.eye(3), _CORNER)
    points = voxel_centres(affine, _SHAPE)
    brain = brain_of(points)
    outside, bone = bone_of(points, brain)
    ct = (
        _AIR
        + (_SOFT_TISSUE - _AIR) * inside_share(outside - 4, _VOXEL)
        + (_BONE - _SOFT_TISSUE) * inside_share(bone, _VOXEL)
    )
    mask = (100 * inside_share(brain, _VOXEL)).round().astype(np.uint8)
    return Volume(mask, affine), Volume((20 * (ct / 20).round()).astype(np.int16), affine)


def macaque_files() -> dict[str, str | bytes]:
    mask, ct = macaque_volumes()
    about = "synthetic head made by nhpgrid"
    after = after_surgery(ct, lambda points: bone_of(points, brain_of(points))[0])
    volumes = {"brain_mask": mask, "ct": ct, "ct_after_surgery": after}
    return {f"{name}.nii.gz": nifti_bytes(volume, about) for name, volume in volumes.items()}


def _both_sides(points: Floats) -> Floats:
    return np.concatenate([np.abs(points[..., :1]), points[..., 1:]], axis=-1)


def brain_of(points: Floats) -> Floats:
    dome = -blend(
        2.5,
        -ellipsoid(points, (0, 7, 8), (30, 35.5, 32)),
        points[..., 2] - 6 - 0.45 * np.maximum(points[..., 1] - 14, 0),
    )
    cerebrum = blend(
        1.5,
        dome,
        ellipsoid(points, (0, 29, 23), (15, 20, 10.5)),
        ellipsoid(_both_sides(points), (19, 10, 6), (9.5, 16, 9)),
    )
    hindbrain = blend(
        1.5,
        ellipsoid(points, (0, -10, 2), (17, 10.5, 8)),
        ellipsoid(points, (0, -1, -1), (6.5, 8, 11)),
    )
    return blend(0.6, cerebrum, hindbrain) - bulge_of(points)


def bulge_of(points: Floats) -> Floats:
    return 1.6 * bump(points, (-20, -7, 29), (12, 12, 12))


def bone_of(points: Floats, brain: Floats) -> tuple[Floats, Floats]:
    """The skull's outside, and its bone."""
    sides = _both_sides(points)
    thickness = (
        3.1
        - 0.012 * points[..., 0]
        + 0.4 * np.sin(points[..., 1] / 9) * np.cos(points[..., 0] / 11)
        + 1.8 * bump(points, (0, -6, 40), (4.5, 26, 25))  # sagittal crest
        + 3.5 * bump(points, (0, -28, 13), (16, 8, 3))  # nuchal crest
        - 1.7 * bump(points, (25, 1, 26), (4, 3.5, 4))
    )
    arch = ellipsoid(sides, (25, 21, 1), (15, 23, 40))
    outside = blend(
        1.3,
        brain - thickness,
        ellipsoid(sides, (14.5, 47, 12), (14.5, 12, 14)),  # round the eye
        ellipsoid(sides, (12, 52, 24), (15, 5.5, 3)),  # brow
        ellipsoid(points, (0, 55, -3), (15, 18, 12)),  # muzzle
        np.maximum(np.hypot(arch, (points[..., 2] - 1) / 1.5) - 1.8, 27 - sides[..., 0]),
    )
    hollows = blend(
        0.3,
        np.maximum(ellipsoid(sides, (15, 53, 11.5), (11.5, 17, 11.5)), 1.5 - brain),  # orbits
        ellipsoid(points, (0, -4, -15), (5, 5.5, 8)),  # foramen magnum
        ellipsoid(points, (0, 69, 2), (4, 12, 5)),  # nose
        ellipsoid(sides, (29, 0, 0), (7, 1.8, 1.8)),  # ear canals
    )
    return outside, np.maximum(outside, -np.minimum(brain, hollows))
