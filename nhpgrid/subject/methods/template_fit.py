"""A template brain, and how it lies on an animal's own."""

from dataclasses import dataclass, replace

import numpy as np

from nhpgrid.core.matrices import frame_from_axes, transform_points
from nhpgrid.core.vectors import Floats, Ints
from nhpgrid.subject.methods.symmetry import MirrorPlane

GOOD_T1_SCORE = 0.75
"""A guess. The nine real T1s in benchmarks/margins.py have 0.86 or more."""
GOOD_SHAPE_SCORE = 0.93
"""The 37 macaques' masks in benchmarks/margins.py overlap the fitted template by 0.95 or more."""
CORRECT_THE_MASK = (
    "Look at the brain's outline in the report. If it is wrong, copy brain_mask.nii.gz from the "
    "result folder and correct it in a viewer. Then name your copy under `brain`."
)

_INVERSE_ROUNDS = 6
"""The warp is gentle, so each round at least halves the error of its inverse."""
_T1_ERROR_MM, _SHAPE_ERROR_MM = 1.2, 1.7
"""How far carried landmarks may be from their true places. The means in benchmarks/template.py
are 0.9 and 1.2 mm."""


@dataclass(frozen=True, eq=False)
class Warp:
    """Smooth shifts, in the template's own mm."""

    shifts: Floats
    """(3, i, j, k)"""
    affine: Floats
    """Of that grid."""

    def at(self, points: Floats) -> Floats:
        """(..., 3) points to their shifts. Beyond the grid, they are as at its edge."""
        shape = np.array(self.shifts.shape[1:])[:, None]
        back = np.linalg.inv(self.affine)
        index = (back[:3, :3] @ points.reshape(-1, 3).T + back[:3, 3:]).clip(0.001, shape - 1.001)
        low = index.astype(np.intp)
        shares, flat = (index - low).astype(np.float32), self.shifts.reshape(3, -1)
        steps = np.array([shape[1, 0] * shape[2, 0], shape[2, 0], 1])

        def blend(cells: Ints, axis: int) -> Floats:
            if axis == 3:
                return flat.take(cells, axis=1, mode="clip")
            first = blend(cells, axis + 1)
            return np.asarray(first + shares[axis] * (blend(cells + steps[axis], axis + 1) - first))

        return blend(steps @ low, 0).T.reshape(points.shape)


@dataclass(frozen=True, eq=False)
class TemplateFit:
    linear: Floats
    """(4, 4) from the template to the anatomy's space. It stretches, so it is no `Transform`."""
    warp: Warp | None
    """Applied before the linear part. Only a fit to a T1 has one."""
    score: float
    """With a T1, the correlation of the two images. With a shape, the overlap (Dice) of the two."""
    poles: Floats | None = None
    """(2, 3): the template's own TF and FP."""

    @property
    def error(self) -> float:
        return _T1_ERROR_MM if self.warp else _SHAPE_ERROR_MM

    def transformed(self, matrix: Floats) -> "TemplateFit":
        return replace(self, linear=matrix @ self.linear)

    def to_animal(self, points: Floats) -> Floats:
        return transform_points(self.linear, points + self.warp.at(points) if self.warp else points)

    def to_template(self, points: Floats) -> Floats:
        found = warped = transform_points(np.linalg.inv(self.linear), points)
        for _ in range(_INVERSE_ROUNDS if self.warp else 0):
            assert self.warp
            found = warped - self.warp.at(found)
        return found

    def stereotaxic_frame(self, midline: MirrorPlane) -> Floats:
        """The rigid 4 x 4 into the template's frame, with the animal's own midline as x = 0."""
        left, _, right = np.linalg.svd(self.linear[:3, :3])
        across, nose, _ = (left @ right).T
        origin = self.linear[:3, 3]
        origin = origin - (origin - midline.point) @ midline.normal * midline.normal
        return frame_from_axes(origin, midline.normal * np.sign(midline.normal @ across), nose)

    def describe(self) -> str:
        if self.warp:
            return (
                f"The template was fitted to the T1 with a score of {self.score:.2f}. The score is "
                f"the correlation of the two images, and a good fit has {GOOD_T1_SCORE} or more."
            )
        return (
            f"The template was fitted to the brain's shape with a score of {self.score:.2f}. The "
            f"score is the overlap of the two shapes, and a good fit has {GOOD_SHAPE_SCORE} or "
            "more."
        )
