"""Whether a template's fit to a T1 can be trusted."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import Bools, Floats, dots, unit
from nhpgrid.core.volume import Volume
from nhpgrid.core.warning_log import doubt
from nhpgrid.subject.methods.contrast import STEP_MM, sampled
from nhpgrid.subject.methods.plausibility import SCALE_ADVICE
from nhpgrid.subject.methods.t1_template import TemplateImage
from nhpgrid.subject.methods.template_fit import CORRECT_THE_MASK, GOOD_T1_SCORE, TemplateFit

_LEAST_SCORE = 0.55
"""A guess, far under a good score. In benchmarks/margins.py, a fit in the wrong place has 0.34."""
_LEAST_STRETCH, _MOST_STRETCH = 0.75, 1.3
"""Along any axis. In benchmarks/margins.py, nine T1s have 0.98 to 1.16, and a T2 has 1.39. The
lower limit is a guess for a young long-tailed macaque."""
USUAL_STRETCH = 1.05
"""Of NMT, in six real scans: from 1.01 to 1.11."""

_OUTER_LAYER_MM = 3.0
"""The part of the brain that decides where its surface, and so each site, is."""
_MOST_UNSEEN_SHARE = 0.03
"""Of that layer's upper half. In benchmarks/margins.py, nine T1s show all of it, and one that lacks
the top 3 mm misses 0.11."""
_WINDOW_MM = 4.0
"""A Gaussian's sigma: the neighbourhood of a local correlation, a little over one gyrus."""
_POOR_MATCH = 0.3
"""A guess: the local correlation under which the images have nothing in common."""
_MOST_POOR_SHARE = 0.01
"""Of the same, about a square centimetre. In benchmarks/margins.py, six heads have none, and a dark
ball with a radius of 16 mm gives 0.026 or more."""
_DENT_WIDTH_MM, _TOP_SINE = 3.0, 0.4
"""A dent is averaged with this sigma, and counts where the brain faces up. Single voxels, and the
brain's lower edge, differ too much between sound animals."""
_DEEPEST_DENT_MM = 1.5
"""How far the warp may move a patch in or out. In benchmarks/margins.py, six heads have 0.7 to 1.1
mm, and a dark ball with a radius of 11 mm gives 1.7 or more."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """A template and a T1, laid on each other. The arrays are on the template's voxels."""

    fit: TemplateFit
    template: TemplateImage
    expected: Floats
    """The template's local contrast; zero outside the region that is compared."""
    seen: Floats
    """The same for the T1."""


def stretches_of(linear: Floats) -> Floats:
    """(3,): how much a 4 x 4 map stretches along its own axes."""
    return np.asarray(np.linalg.svd(np.nan_to_num(linear[:3, :3]), compute_uv=False))


def fits_a_macaque(stretches: Floats | float) -> bool:
    """Whether a macaque's brain can be the template, stretched so much."""
    return bool(np.min(stretches) >= _LEAST_STRETCH) & bool(np.max(stretches) <= _MOST_STRETCH)


def require_size(linear: Floats) -> None:
    if not fits_a_macaque(stretches_of(linear)):
        raise _no_brain("The template fits only if it is stretched or shrunk too much.")


def require_score(score: float) -> None:
    if score < _LEAST_SCORE:
        raise _no_brain(
            f"The template's best fit has a score of {score:.2f}, and a good fit has "
            f"{GOOD_T1_SCORE} or more."
        )


def check_fit(t1: Volume, compared: Comparison, envelope: Volume, is_bare: bool) -> None:
    """Doubt a fit for its first fault, as the others often follow from that one.

    The surface of a bare brain is not taken from the template, so local faults do not matter there.
    """
    fit, template = compared.fit, compared.template
    inside, heights = template.inside, template.places[..., 2]
    upper = (inside > 0) & (heights > heights[inside > 0].mean())
    layer = upper & (inside < _OUTER_LAYER_MM) & template.region
    points = template.places[layer]
    if fit.score < GOOD_T1_SCORE:
        doubt(
            f"The template fits the T1 poorly. The score is {fit.score:.2f}, and a good fit has "
            f"{GOOD_T1_SCORE} or more. {CORRECT_THE_MASK}"
        )
    elif (unseen := _unseen_share(t1, fit.to_animal(points))) > _MOST_UNSEEN_SHARE:
        doubt(
            f"The T1 cuts off {unseen:.0%} of the brain's upper surface. Use a scan of the whole "
            "brain."
        )
    elif is_bare:
        return
    elif (poor := _poor_share(compared, layer)) > _MOST_POOR_SHARE:
        doubt(
            f"In the T1, {poor:.0%} of the brain's upper surface does not match the template. An "
            f"implant or a lesion can cause this. {CORRECT_THE_MASK}"
        )
    elif (dent := _deepest_dent(fit, envelope, points, layer)) > _DEEPEST_DENT_MM:
        doubt(
            f"The brain that was found in the T1 has a dent or a bump of {dent:.1f} mm. An implant "
            f"that darkens the image can cause this. {CORRECT_THE_MASK}"
        )


def _unseen_share(t1: Volume, points: Floats) -> float:
    return float(np.isnan(t1.nearest_values(points, np.nan)).mean())


def _poor_share(compared: Comparison, layer: Bools) -> float:
    """By the local correlation. Local contrast has no mean of its own to take off."""
    first, second = compared.expected, compared.seen
    both, one, other = (
        ndimage.gaussian_filter(product, _WINDOW_MM / STEP_MM, truncate=3)[layer]
        for product in (first * second, first**2, second**2)
    )
    return float(np.mean(both / np.sqrt(one * other + 1e-9) < _POOR_MATCH))


def _deepest_dent(fit: TemplateFit, envelope: Volume, points: Floats, layer: Bools) -> float:
    """In mm. The warp follows the edge of a dark patch as readily as that of the brain."""
    assert fit.warp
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


def wrong_voxel_size(t1: Volume, stretch: float) -> NhpgridError:
    """For an image whose brain is `stretch` times as long as the template's."""
    factor = stretch / USUAL_STRETCH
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
