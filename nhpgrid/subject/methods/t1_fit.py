"""The brain in a T1, found by fitting a template."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import affine_from, transform_points
from nhpgrid.core.vectors import Bools, Floats
from nhpgrid.core.volume import Volume
from nhpgrid.core.warning_log import warn
from nhpgrid.subject.methods import t1_checks
from nhpgrid.subject.methods.bare_brain import bare_brain
from nhpgrid.subject.methods.contrast import STEP_MM, local_contrast, sampled, softened
from nhpgrid.subject.methods.t1_checks import Comparison, fits_a_macaque
from nhpgrid.subject.methods.t1_linear import RIGHT_POSE_MATCH, fit_linear
from nhpgrid.subject.methods.t1_template import T1Template, TemplateImage
from nhpgrid.subject.methods.t1_warp import fit_warp
from nhpgrid.subject.methods.template_fit import GOOD_T1_SCORE, TemplateFit

_SAME_BRAIN_SHARE = 0.85
"""Of a bare brain, inside the fitted template. A guess; three have 0.98 in
benchmarks/margins.py."""
_WRONG_SCALES = (0.5, 0.7)
"""Tried after a failure. FreeSurfer's users often call voxels of 0.4 to 0.8 mm "1 mm"."""
_USUAL_BRAIN_MM3 = 110_000
"""Of a macaque, with the fluid around it. It gives only a first guess of a bare brain's scale."""
_SCORE_BLUR_MM = 0.5


@dataclass(frozen=True, eq=False)
class T1Fit:
    fit: TemplateFit
    mask: Volume
    """On the T1's own voxels."""


@dataclass(frozen=True, eq=False)
class _LinearFit:
    template: TemplateImage
    contrast: Volume
    """The T1's local contrast."""
    linear: Floats
    """(4, 4) from the template to the T1."""
    match: float
    """The correlation of the two, blurred."""
    bare: Volume | None
    """The brain's mask, if the T1 shows nothing else."""


def fit_t1(t1: Volume, template: T1Template) -> T1Fit:
    """Find the brain in a T1 of any pose. A poor fit is doubted, and a hopeless one refused."""
    if bare := bare_brain(t1):  # its volume gives its scale at once, which spares a long search
        scale = float(_USUAL_BRAIN_MM3 / (bare.values.sum() * t1.voxel_size.prod())) ** (1 / 3)
        if not fits_a_macaque(t1_checks.USUAL_STRETCH / scale):
            _refuse_if_it_fits_at(scale, t1, bare, template)
    start = _linear_fit(t1, bare, template, any_turn=True)
    try:
        t1_checks.require_size(start.linear)
        compared = _warped(start)
        t1_checks.require_score(compared.fit.score)
    except NhpgridError:
        for scale in _WRONG_SCALES:
            _refuse_if_it_fits_at(scale, t1, bare, template)
        raise
    t1_checks.check_fit(t1, compared, template.envelope, start.bare is not None)
    if start.bare:
        warn(
            "This T1 shows only the brain: the skull was removed from the image (skull stripping). "
            "The plan uses the brain that it shows, so check in the report that all of it is there."
        )
    return T1Fit(compared.fit, start.bare or _mask_on(t1, compared.fit, template.envelope))


def _linear_fit(
    t1: Volume, bare: Volume | None, template: T1Template, any_turn: bool
) -> _LinearFit:
    """An image that seems bare, but holds more than the fitted brain, is fitted as a head."""
    contrast = local_contrast(t1)

    def fitted(image: TemplateImage, mask: Volume | None) -> _LinearFit:
        linear, match = fit_linear(image.contrast, image.region, contrast, any_turn)
        return _LinearFit(image, contrast, linear, match, mask)

    if bare:
        start = fitted(template.bare, bare)
        to_template = np.linalg.pinv(start.linear) @ bare.affine
        shown = transform_points(to_template, np.argwhere(bare.values)[::50].astype(float))
        if np.mean(sampled(template.envelope, shown, -np.inf) > -1) > _SAME_BRAIN_SHARE:
            return start
    return fitted(template.with_head, None)


def _warped(start: _LinearFit) -> Comparison:
    template, region = start.template, start.template.region
    warp = fit_warp(template.contrast, region, start.contrast, start.linear)
    fit = TemplateFit(start.linear, warp, 0)
    expected = softened(template.contrast, _SCORE_BLUR_MM).values * region
    seen = np.zeros(region.shape, np.float32)
    carried = fit.to_animal(template.places[region])
    seen[region] = sampled(softened(start.contrast, _SCORE_BLUR_MM), carried)
    score = float(np.nan_to_num(np.corrcoef(expected[region], seen[region])[0, 1]))
    return Comparison(replace(fit, score=score), template, expected, seen)


def _refuse_if_it_fits_at(
    scale: float, t1: Volume, bare: Volume | None, template: T1Template
) -> None:
    """An image that the template fits well only at another scale has a wrong voxel size."""
    scaling = affine_from(scale * np.eye(3))
    try:
        scaled_bare = bare and bare.transformed(scaling)
        start = _linear_fit(t1.transformed(scaling), scaled_bare, template, any_turn=False)
    except NhpgridError:
        return
    if start.match > RIGHT_POSE_MATCH and _warped(start).fit.score > GOOD_T1_SCORE:
        stretch = float(t1_checks.stretches_of(start.linear).prod() ** (1 / 3) / scale)
        if not fits_a_macaque(stretch):
            raise t1_checks.wrong_voxel_size(t1, stretch) from None


def _mask_on(t1: Volume, fit: TemplateFit, envelope: Volume) -> Volume:
    """The depth is carried onto a coarse grid first, as undoing the warp at each voxel is slow."""
    corners = transform_points(fit.linear, envelope.corners())
    index = t1.indices_of(corners)
    low, high = (
        np.floor(index.min(axis=0)).clip(0),
        np.ceil(index.max(axis=0) + 1).clip(0, t1.values.shape),
    )
    scale = np.maximum(STEP_MM / t1.voxel_size, 1)
    coarse = np.moveaxis(np.indices(np.ceil((high - low) / scale + 1).astype(int), float), 0, -1)
    points = transform_points(t1.affine, low + coarse * scale)
    outside = float(envelope.values.min())
    depths = sampled(envelope, transform_points(np.linalg.inv(fit.linear), points), outside)
    near: Bools = ndimage.maximum_filter(depths > outside / 2, 5)
    depths[near] = sampled(envelope, fit.to_template(points[near]), outside)
    box = tuple(slice(int(a), int(b)) for a, b in zip(low, high, strict=True))
    mask = np.zeros(t1.values.shape, np.uint8)
    mask[box] = (
        ndimage.affine_transform(depths, 1 / scale, output_shape=mask[box].shape, order=1) > 0
    )
    return Volume(mask, t1.affine)
