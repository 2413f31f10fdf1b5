"""A template's T1 and brain, prepared once for fitting."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from nhpgrid.core.matrices import affine_from
from nhpgrid.core.vectors import Bools, Floats
from nhpgrid.core.volume import Volume, bounding_box, voxel_centres
from nhpgrid.subject.methods.contrast import STEP_MM, local_contrast, sampled
from nhpgrid.subject.methods.voxels import depth

_RIM_MM = 3.0
"""Around the template's brain, compared too: the dark bone there shows where the brain ends."""
_CLOSING_MM, _GROWTH_MM = 3.0, 0.85
"""NMT's mask hugs the cortex. A mask that a lab draws bridges the sulci and takes in the fluid
around the brain. With less growth, all three reference masks lay outside ours."""
_DEEPEST_MM = 10.0
"""Only the brain's outer layer is measured, so greater depths are not told apart."""
_COARSEST_MM = 0.55
"""A finer mask is thinned out to about this."""
_PADDING = 6
"""Voxels around the template's image, so that the warp fades out beyond the brain."""


@dataclass(frozen=True, eq=False)
class TemplateImage:
    """What is compared with a T1. The arrays are on the voxels of `contrast`."""

    contrast: Volume
    places: Floats
    """(i, j, k, 3): where each voxel lies."""
    inside: Floats
    """mm inside the brain; negative outside."""
    region: Bools
    """The voxels that are compared."""


@dataclass(frozen=True, eq=False)
class T1Template:
    t1: Volume
    mask: Volume

    @cached_property
    def envelope(self) -> Volume:
        """mm inside the surface that a lab would draw around the brain; negative outside."""
        step = float(self.mask.voxel_size.mean())
        solid = Volume(self.mask.values > 0, self.mask.affine)
        solid = solid.cropped(*bounding_box(solid.values))
        stride = max(int(_COARSEST_MM / step), 1)
        step *= stride
        solid = Volume(
            solid.values[::stride, ::stride, ::stride],
            solid.affine @ affine_from(stride * np.eye(3)),
        ).padded(int(2 * _CLOSING_MM / step), False)
        reach = _CLOSING_MM / step
        grown = depth(~solid.values, reach) <= reach
        inside = (depth(grown, reach + _DEEPEST_MM / step) - reach) * step + _GROWTH_MM
        return Volume(ndimage.gaussian_filter(inside, 1), solid.affine)

    @cached_property
    def with_head(self) -> TemplateImage:
        return self._image(self.t1)

    @cached_property
    def bare(self) -> TemplateImage:
        """For a T1 that shows only the brain, on whose edge the template's scalp would be laid."""
        places = voxel_centres(self.t1.affine, self.t1.values.shape)
        brain = self.t1.values * (sampled(self.envelope, places, -1) > 0)
        return self._image(Volume(brain, self.t1.affine))

    def _image(self, t1: Volume) -> TemplateImage:
        contrast = local_contrast(t1).padded(_PADDING, np.nan)
        places = voxel_centres(contrast.affine, contrast.values.shape)
        inside, rim = sampled(self.envelope, places, -np.inf), _RIM_MM / STEP_MM
        region = (depth(~(inside > 0), rim) <= rim) & np.isfinite(contrast.values)
        return TemplateImage(contrast, places, inside, region)
