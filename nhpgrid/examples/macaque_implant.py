"""The synthetic macaque's CT after surgery. The metal is painted in, so it has no streaks."""

from collections.abc import Callable

import numpy as np

from nhpgrid.core.matrices import affine_from, rotation
from nhpgrid.core.vectors import Floats, dots, lengths, unit
from nhpgrid.core.volume import Volume, voxel_centres
from nhpgrid.examples.solids import inside_share

_ELECTRODES = (
    (-1, -28, 26), (0, -20, 35), (-15, -19, 30), (14, -18, 29), (-25, -18, 17), (25, -18, 17),
    (0, -9, 41), (-18, -8, 35), (19, -7, 34), (-30, -7, 19), (29, -6, 19), (1, 3, 45),
    (-14, 5, 41), (13, 5, 40), (-24, 7, 33), (24, 7, 31), (-30, 8, 21), (29, 8, 21), (-33, 10, 8),
    (-1, 17, 44), (-17, 18, 37), (17, 17, 38), (-27, 21, 25), (27, 21, 23), (0, 27, 38),
    (-12, 29, 35), (11, 28, 36), (-19, 32, 26), (20, 32, 25), (0, 38, 36),
)  # fmt: skip
"""Within about 1.5 mm of the example's planned sites. Electrode 20 was left out."""
_SCREWS = ((-8, -11, 40), (8, -11, 40), (-8, 23, 40), (8, 23, 40))
_TITANIUM, _SOLDER, _CLIPPED_AT = 8000, 15_000, 3071
# Rods: width, lower end and upper end in mm from the outer table, and their value.
_ELECTRODE = ((3.0, -1.0, 2.0, _TITANIUM), (1.6, 2.0, 3.2, _SOLDER))
_SCREW = ((1.8, -3.5, 0.0, _TITANIUM), (3.4, 0.0, 1.4, _TITANIUM))
_POSE = affine_from(rotation(np.array([0.3, -0.1, 0.2])), np.array([12.0, -30.0, 55.0]))


def after_surgery(ct: Volume, outside: Callable[[Floats], Floats]) -> Volume:
    """`outside` gives the distance from the skull's outer table."""
    after = Volume(ct.values.astype(np.float32), ct.affine)
    for places, rods in ((_ELECTRODES, _ELECTRODE), (_SCREWS, _SCREW)):
        for point, normal in zip(*_on_surface(np.array(places, float), outside), strict=True):
            box = after.around(point[None], 6.0)
            offsets = voxel_centres(box.affine, box.values.shape) - point
            along, across = dots(offsets, normal), lengths(np.cross(offsets, normal))
            metal = np.zeros(box.values.shape)
            for width, low, high, value in rods:
                ends = np.maximum(low - along, along - high)
                voxel = float(ct.voxel_size.max())
                metal += value * inside_share(across - width / 2, voxel) * inside_share(ends, voxel)
            box.values[:] += metal
    return Volume(after.values.clip(None, _CLIPPED_AT).astype(np.int16), _POSE @ ct.affine)


def _on_surface(points: Floats, outside: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    for _ in range(4):
        normals = unit(
            np.column_stack([outside(points + step) - outside(points - step) for step in np.eye(3)])
        )
        points = points - outside(points)[:, None] * normals
    return points, normals
