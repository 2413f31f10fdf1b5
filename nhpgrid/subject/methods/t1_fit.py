"""The brain in a T1, found by fitting a template, and whether that fit can be trusted."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import affine_from, transform_points
from nhpgrid.core.vectors import Bools, Floats, dots, unit
from nhpgrid.core.volume import Volume, bounding_box, voxel_centres
from nhpgrid.core.warning_log import doubt
from nhpgrid.subject.methods.contrast import STEP_MM, local_contrast, sampled, softened
from nhpgrid.subject.methods.t1_linear import fit_linear
from nhpgrid.subject.methods.t1_warp import fit_warp
from nhpgrid.subject.methods.template_fit import GOOD_T1_SCORE, TemplateFit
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
_DEEPEST_DENT_MM = 2.2
"""How far the warp may move that layer in or out. On good scans it moves by under 1.7 mm."""
_CHECK = (
    "Look at the brain's outline in the report. If it is wrong, copy brain_mask.nii.gz from the "
    "result folder and correct it in a viewer. Then name your copy under `brain`."
)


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


def fit_t1(t1: Volume, template_t1: Volume, envelope: Volume) -> T1Fit:
    template, image = local_contrast(template_t1).padded(_PADDING, np.nan), local_contrast(t1)
    places = voxel_centres(template.affine, template.values.shape)
    inside = sampled(envelope, places, -np.inf)
    region = (depth(~(inside > 0)) * STEP_MM <= _RIM_MM) & np.isfinite(template.values)
    linear = fit_linear(template, region, image)
    _refuse_stretch(linear)
    unscored = TemplateFit(linear, fit_warp(template, region, image, linear), 0)
    carried = unscored.to_animal(places[region])
    ours, theirs = softened(template, 0.5).values * region, np.zeros(region.shape, np.float32)
    theirs[region] = sampled(softened(image, 0.5), carried)
    score = float(np.nan_to_num(np.corrcoef(ours[region], theirs[region])[0, 1]))
    if score < _LEAST_SCORE:
        raise _no_brain(
            f"The template's best fit has a score of {score:.2f}, and a good fit has "
            f"{GOOD_T1_SCORE} or more."
        )
    fit = TemplateFit(linear, unscored.warp, score)
    heights = places[..., 2]
    layer = (
        (inside > 0) & (inside < _OUTER_LAYER_MM) & (heights > heights[inside > 0].mean()) & region
    )
    unseen = np.isnan(t1.nearest_values(fit.to_animal(places[layer]), np.nan)).mean()
    poor = _local_correlation(ours, theirs)[layer] < _POOR_MATCH
    if score < GOOD_T1_SCORE:
        doubt(
            f"The template fits the T1 poorly. The score is {score:.2f}, and a good fit has "
            f"{GOOD_T1_SCORE} or more. {_CHECK}"
        )
    elif unseen > _MOST_UNSEEN_SHARE:
        doubt(
            f"The T1 cuts off {unseen:.0%} of the brain's upper surface. Use a scan of the whole "
            "brain."
        )
    elif poor.mean() > _MOST_POOR_SHARE:
        doubt(
            f"In the T1, {poor.mean():.0%} of the brain's upper surface does not match the "
            f"template. An implant or a lesion can cause this. {_CHECK}"
        )
    elif (dent := _deepest_dent(fit, envelope, places[layer])) > _DEEPEST_DENT_MM:
        doubt(
            f"The brain that was found in the T1 has a dent or a bump of {dent:.1f} mm. An implant "
            f"that darkens the image can cause this. {_CHECK}"
        )
    return T1Fit(fit, _mask_on(t1, fit, envelope))


def _deepest_dent(fit: TemplateFit, envelope: Volume, points: Floats) -> float:
    """The warp follows the edge of a dark patch as gladly as that of the brain."""
    assert fit.warp
    slopes = [
        sampled(envelope, points - step) - sampled(envelope, points + step) for step in np.eye(3)
    ]
    normals = unit(np.stack(slopes, -1))
    # Not the underside, where olfactory bulbs differ from one animal to the next.
    return float(np.abs(dots(fit.warp.at(points), normals))[normals[:, 2] > 0].max())


def _no_brain(why: str) -> NhpgridError:
    return NhpgridError(
        f"nhpgrid did not find a macaque's brain in this image. {why}",
        "Check that it is a T1-weighted MRI, not a T2 or a CT, and that its `units` are right. Or "
        "name a brain mask under `brain`.",
    )


def _refuse_stretch(linear: Floats) -> None:
    stretches = np.linalg.svd(np.nan_to_num(linear[:3, :3]), compute_uv=False)
    if stretches.min() < _STRETCHES[0] or stretches.max() > _STRETCHES[1]:
        raise _no_brain("The template fits only if it is stretched or shrunk too much.")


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
