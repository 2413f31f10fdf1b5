"""The brain in a T1, found by fitting a template, and whether that fit can be trusted."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import affine_from, transform_points
from nhpgrid.core.vectors import Bools, Floats, dots, unit
from nhpgrid.core.volume import Volume, bounding_box, voxel_centres
from nhpgrid.core.warning_log import doubt, warn
from nhpgrid.subject.methods.bare_brain import bare_brain
from nhpgrid.subject.methods.contrast import STEP_MM, local_contrast, sampled, softened
from nhpgrid.subject.methods.plausibility import SCALE_ADVICE
from nhpgrid.subject.methods.t1_linear import FOUND, fit_linear
from nhpgrid.subject.methods.t1_warp import fit_warp
from nhpgrid.subject.methods.template_fit import CORRECT_THE_MASK, GOOD_T1_SCORE, TemplateFit
from nhpgrid.subject.methods.voxels import depth

_RIM_MM = 3.0
"""Round the template's brain, compared too: the dark bone there shows where the brain ends."""
_CLOSING_MM, _GROWTH_MM = 3.0, 0.85
"""NMT's mask hugs the cortex. A mask that a lab draws bridges the sulci and takes in the fluid
round the brain. With less growth, all three reference masks lay outside ours."""
_PADDING = 6
"""Voxels round the template's image, so that the warp fades out beyond the brain."""

_LEAST_SCORE = 0.55
"""Far under a good score: the image is then no T1 of a macaque, or the pose is wrong."""
_STRETCHES = (0.75, 1.3)
"""Along any axis. Macaques' brains, from a young long-tailed one to a large rhesus, lie within."""
_WINDOW_MM = 4.0
"""A Gaussian's sigma: the neighbourhood of a local correlation, a little over one gyrus."""
_POOR_MATCH = 0.3
"""A local correlation under which the images have nothing in common."""
_MOST_POOR_SHARE = 0.01
"""Of the upper half's outer layer: about a square centimetre."""
_OUTER_LAYER_MM = 3.0
"""The part of the brain that decides where its surface, and so each site, is."""
_MOST_UNSEEN_SHARE = 0.03
"""Of that layer, beyond the image. The brain's ends may just touch a tight crop."""
_DEEPEST_DENT_MM, _DENT_WIDTH_MM, _TOP_SINE = 1.5, 3.0, 0.4
"""How far the warp may move a patch of that layer in or out, where it faces up. Six real scans have
0.7 to 0.9 mm, and eight spoilt fits that are 3 mm wrong have 2.1 or more. Single voxels, and the
brain's lower edge, differ too much between sound animals."""
_SAME_BRAIN_SHARE = 0.85
"""Of a bare brain, inside the fitted template. A guess; four bare brains pass it."""
_WRONG_SCALES = (0.5, 0.7)
"""Tried after a failure. FreeSurfer's users often call voxels of 0.4 to 0.8 mm "1 mm"."""
_USUAL_STRETCH = 1.05
"""Of NMT, in six real scans: from 1.01 to 1.11."""
_USUAL_BRAIN_MM3 = 110_000


@dataclass(frozen=True, eq=False)
class T1Fit:
    fit: TemplateFit
    mask: Volume
    """On the T1's own voxels."""


def envelope_depth(mask: Volume) -> Volume:
    """mm inside the surface that a lab would draw round a template's brain; negative outside."""
    step = float(mask.voxel_size.mean())
    solid = Volume(mask.values > 0, mask.affine)
    solid = solid.cropped(*bounding_box(solid.values))
    stride = max(int(0.55 / step), 1)
    solid = Volume(
        solid.values[::stride, ::stride, ::stride], solid.affine @ affine_from(stride * np.eye(3))
    )
    step *= stride
    solid = solid.padded(int(2 * _CLOSING_MM / step), False)
    reach = _CLOSING_MM / step
    inside = (depth(depth(~solid.values) <= reach) - reach) * step + _GROWTH_MM
    return Volume(ndimage.gaussian_filter(inside.astype(np.float32), 1), solid.affine)


@dataclass(frozen=True, eq=False)
class _Start:
    """The template, laid on the T1 by a linear map. Both images are local contrast."""

    template: Volume
    image: Volume
    inside: Floats
    """mm inside the brain, at each of the template's voxels."""
    region: Bools
    """Its voxels that are compared."""
    linear: Floats
    match: float
    """The correlation of the two, blurred."""
    bare: Volume | None
    """The brain's mask, if the T1 shows nothing else."""

    @property
    def stretches(self) -> Floats:
        return np.asarray(np.linalg.svd(np.nan_to_num(self.linear[:3, :3]), compute_uv=False))

    @property
    def is_possible(self) -> bool:
        return bool(_STRETCHES[0] <= self.stretches.min() <= self.stretches.max() <= _STRETCHES[1])


def _start(t1: Volume, template_t1: Volume, envelope: Volume, any_turn: bool) -> _Start:
    """A bare brain gets a bare template, whose scalp would else be laid on that brain's edge."""
    image = local_contrast(t1)

    def laid(source: Volume, bare: Volume | None) -> _Start:
        template = local_contrast(source).padded(_PADDING, np.nan)
        inside = sampled(envelope, voxel_centres(template.affine, template.values.shape), -np.inf)
        region = (depth(~(inside > 0)) * STEP_MM <= _RIM_MM) & np.isfinite(template.values)
        return _Start(
            template, image, inside, region, *fit_linear(template, region, image, any_turn), bare
        )

    if bare := bare_brain(t1):
        places = voxel_centres(template_t1.affine, template_t1.values.shape)
        brain = template_t1.values * (sampled(envelope, places, -1) > 0)
        start = laid(Volume(brain, template_t1.affine), bare)
        shown = transform_points(t1.affine, np.argwhere(bare.values)[::50].astype(float))
        depths = sampled(envelope, transform_points(np.linalg.pinv(start.linear), shown), -np.inf)
        if np.mean(depths > -1) > _SAME_BRAIN_SHARE:
            return start
    return laid(template_t1, None)


def _warped(start: _Start) -> tuple[TemplateFit, Floats, Floats]:
    """The fit with its score, and the two images that were compared, on the template's voxels."""
    template, region, image = start.template, start.region, start.image
    fit = TemplateFit(start.linear, fit_warp(template, region, image, start.linear), 0)
    carried = fit.to_animal(voxel_centres(template.affine, region.shape)[region])
    ours, theirs = softened(template, 0.5).values * region, np.zeros(region.shape, np.float32)
    theirs[region] = sampled(softened(image, 0.5), carried)
    score = float(np.nan_to_num(np.corrcoef(ours[region], theirs[region])[0, 1]))
    return replace(fit, score=score), ours, theirs


def fit_t1(t1: Volume, template_t1: Volume, envelope: Volume) -> T1Fit:
    """`envelope` is the `envelope_depth` of the template."""
    if bare := bare_brain(t1):  # its volume gives its scale at once, which spares a long search
        scale = float(_USUAL_BRAIN_MM3 / (bare.values.sum() * t1.voxel_size.prod())) ** (1 / 3)
        if _size_error(t1, 1 / scale) and (error := _wrong_size(t1, template_t1, envelope, scale)):
            raise error
    start = _start(t1, template_t1, envelope, True)
    inside, region = start.inside, start.region
    places = voxel_centres(start.template.affine, region.shape)
    if not start.is_possible:
        why = "The template fits only if it is stretched or shrunk too much."
        raise _wrong_size(t1, template_t1, envelope, *_WRONG_SCALES) or _no_brain(why)
    fit, ours, theirs = _warped(start)
    score = fit.score
    if score < _LEAST_SCORE:
        raise _wrong_size(t1, template_t1, envelope, *_WRONG_SCALES) or _no_brain(
            f"The template's best fit has a score of {score:.2f}, and a good fit has "
            f"{GOOD_T1_SCORE} or more."
        )
    heights = places[..., 2]
    layer = (
        (inside > 0) & (inside < _OUTER_LAYER_MM) & (heights > heights[inside > 0].mean()) & region
    )
    unseen = np.isnan(t1.nearest_values(fit.to_animal(places[layer]), np.nan)).mean()
    poor = _local_correlation(ours, theirs)[layer] < _POOR_MATCH
    if score < GOOD_T1_SCORE:
        doubt(
            f"The template fits the T1 poorly. The score is {score:.2f}, and a good fit has "
            f"{GOOD_T1_SCORE} or more. {CORRECT_THE_MASK}"
        )
    elif unseen > _MOST_UNSEEN_SHARE:
        doubt(
            f"The T1 cuts off {unseen:.0%} of the brain's upper surface. Use a scan of the whole "
            "brain."
        )
    elif start.bare:
        pass  # its surface is not taken from the template
    elif poor.mean() > _MOST_POOR_SHARE:
        doubt(
            f"In the T1, {poor.mean():.0%} of the brain's upper surface does not match the "
            f"template. An implant or a lesion can cause this. {CORRECT_THE_MASK}"
        )
    elif (dent := _deepest_dent(fit, envelope, places, layer)) > _DEEPEST_DENT_MM:
        doubt(
            f"The brain that was found in the T1 has a dent or a bump of {dent:.1f} mm. An implant "
            f"that darkens the image can cause this. {CORRECT_THE_MASK}"
        )
    if start.bare:
        warn(
            "This T1 shows only the brain: the skull was removed from the image (skull stripping). "
            "The plan uses the brain that it shows, so check in the report that all of it is there."
        )
    return T1Fit(fit, start.bare or _mask_on(t1, fit, envelope))


def _deepest_dent(fit: TemplateFit, envelope: Volume, places: Floats, layer: Bools) -> float:
    """The warp follows the edge of a dark patch as gladly as that of the brain."""
    assert fit.warp
    points = places[layer]
    slopes = [
        sampled(envelope, points - step) - sampled(envelope, points + step) for step in np.eye(3)
    ]
    normals, moves = unit(np.stack(slopes, -1)), np.zeros(layer.shape)
    moves[layer] = dots(fit.warp.at(points), normals)
    sums, weights = (
        ndimage.gaussian_filter(each, _DENT_WIDTH_MM / STEP_MM)[layer]
        for each in (moves, 1.0 * layer)
    )
    return float(np.abs(sums / weights)[normals[:, 2] > _TOP_SINE].max())


def _wrong_size(
    t1: Volume, template_t1: Volume, envelope: Volume, *scales: float
) -> NhpgridError | None:
    """The error for an image that the template fits well at one of these scales; else None."""
    for scale in scales:
        start = None
        with suppress(NhpgridError):
            scaled = t1.transformed(affine_from(scale * np.eye(3)))
            start = _start(scaled, template_t1, envelope, False)
        if start and start.match > FOUND and _warped(start)[0].score > GOOD_T1_SCORE:
            return _size_error(t1, start.stretches.prod() ** (1 / 3) / scale / _USUAL_STRETCH)
    return None


def _size_error(t1: Volume, factor: float) -> NhpgridError | None:
    """For a brain that is `factor` times as long as usual; None if a macaque's can be."""
    if _STRETCHES[0] < factor * _USUAL_STRETCH < _STRETCHES[1]:
        return None
    voxel, units = t1.voxel_size.min(), float(f"{1 / factor:.1g}")
    return NhpgridError(
        f"The brain in this image is about {factor:.2g} times as long as a macaque's. If it is a "
        f"macaque's, then the voxel size of {voxel:.3g} mm is wrong.",
        f"Look up the true voxel size in the scan's protocol. {SCALE_ADVICE} For example, write "
        f"`units: {units:g}` if the voxels are truly {voxel * units:.3g} mm. Do not guess, because "
        "an error of 5% moves the sites by 2 mm.",
    )


def _no_brain(why: str) -> NhpgridError:
    return NhpgridError(
        f"nhpgrid did not find a macaque's brain in this image. {why}",
        "Check that it is a T1-weighted MRI, not a T2 or a CT, and that its `units` are right. Or "
        "name a brain mask under `brain`.",
    )


def _local_correlation(first: Floats, second: Floats) -> Floats:
    """Local contrast has no mean of its own to take off."""
    both, one, other = (
        ndimage.gaussian_filter(product, _WINDOW_MM / STEP_MM, truncate=3)
        for product in (first * second, first**2, second**2)
    )
    return np.asarray(both / np.sqrt(one * other + 1e-9))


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
