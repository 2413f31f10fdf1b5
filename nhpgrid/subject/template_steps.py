"""The steps that fit the spec's template to its scans."""

from dataclasses import dataclass, replace

import numpy as np

from nhpgrid.core.errors import NhpgridError, blame
from nhpgrid.core.matrices import transform_points
from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.core.volume import Volume, bounding_box
from nhpgrid.core.warning_log import Doubt, gather_warnings, warn
from nhpgrid.io.volumes import is_volume
from nhpgrid.subject.methods.poles import suggest_poles
from nhpgrid.subject.methods.symmetry import MirrorPlane, surface_samples
from nhpgrid.subject.methods.template_fit import TemplateFit
from nhpgrid.subject.methods.tissues import Brain
from nhpgrid.subject.scan_files import load_volume
from nhpgrid.subject.steps import Scans, step

_NMT_POLES = np.array([[0, -21, 6.5], [0, 46.5, 21]])
"""TF and FP in NMT v2, model-labelled from its mid-sagittal outline."""
_USUAL_CENTRE = np.array([0, 8, 18])
"""Of a macaque's brain, in mm from ear-bar zero, as in NMT v2."""
_FARTHEST_CENTRE_MM = 8.0
"""A guess. NMT 1.3, whose origin is the anterior commissure, is 20 mm off."""
_SAME_BRAIN_MM = 2.0
"""A guess: the median distance between a mask and the brain in a T1 of the same space."""


@dataclass(frozen=True, eq=False)
class BrainInT1:
    fit: TemplateFit
    cropped_mask: Volume
    margins: Floats
    """(3, 2): the T1's voxels before and after the mask, which would only fill the cache."""

    @property
    def mask(self) -> Volume:
        """On the T1's own voxels, as an editor needs it."""
        values, affine = self.cropped_mask.values, self.cropped_mask.affine.copy()
        affine[:3, 3] -= affine[:3, :3] @ self.margins[:, 0]
        return Volume(np.pad(values, self.margins.astype(int)), affine)


@step("Reading the template", 0.05, reads=("template",), cached=False)
def read_template_mask(scans: Scans) -> Volume:
    mask = scans.template.volume("mask")
    inside = np.argwhere(mask.values[::2, ::2, ::2] > 0)
    centre = transform_points(mask.affine, 2 * inside.mean(axis=0)) if len(inside) else np.inf
    if lengths(centre - _USUAL_CENTRE) > _FARTHEST_CENTRE_MM:
        raise NhpgridError(
            "This template's brain does not lie as a macaque's does around ear-bar zero.",
            "Use version 2 or later of the NMT template.",
            scans.template.file("mask"),
        )
    return mask


@step("Making the template's surface", 0.05, reads=("template",))
def make_template_brain(scans: Scans) -> Brain:
    from nhpgrid.subject.methods.envelope import brain_from_mask

    with blame(scans.template.file("mask")):
        return brain_from_mask(read_template_mask(scans), None)


def _template_poles(scans: Scans) -> Floats:
    if "NMT" in scans.template.name:
        return _NMT_POLES
    with blame(scans.template.file("mask")):
        return np.array(list(suggest_poles(make_template_brain(scans)).points.values()))


@step("Reading the T1", 0.06, reads=("t1",), cached=False)
def read_t1(scans: Scans) -> Volume:
    assert scans.spec.t1
    with blame(path := scans.source.file(scans.spec.t1.path)):
        if not is_volume(path):
            raise NhpgridError("This file is not an image.", "Name a T1-weighted MRI under `t1`.")
        return load_volume(scans.source, scans.spec.t1)


@step("Finding the brain in the T1", 0.07, reads=("t1", "template"))
def find_brain_in_t1(scans: Scans) -> BrainInT1:
    from nhpgrid.subject.methods.t1_fit import fit_t1
    from nhpgrid.subject.methods.t1_template import T1Template

    assert scans.spec.t1
    template = T1Template(scans.template.volume("t1"), read_template_mask(scans))
    poles, t1 = _template_poles(scans), read_t1(scans)
    with blame(scans.source.file(scans.spec.t1.path)):
        found = fit_t1(t1, template)
    low, high = bounding_box(found.mask.values > 0)
    margins = np.column_stack([low, t1.values.shape - high])
    return BrainInT1(replace(found.fit, poles=poles), found.mask.cropped(low, high), margins)


def fit_to_brain(scans: Scans, brain: Brain, midline: MirrorPlane) -> TemplateFit:
    """In the space of the brain's own scan. A T1 gives the better fit, if it shows this brain."""
    from nhpgrid.subject.methods.shape_fit import fit_shape

    template = make_template_brain(scans)
    if scans.spec.t1:
        try:
            return _fit_beside_a_mask(scans, template, brain)
        except NhpgridError as error:
            warn(
                "The T1 is not used, and the template is fitted to the brain's shape instead. "
                f"{error.cause} {error.mend}"
            )
    with scans.source.blame("template"):
        return replace(fit_shape(template, brain, midline), poles=_template_poles(scans))


def _fit_beside_a_mask(scans: Scans, template: Brain, brain: Brain) -> TemplateFit:
    with gather_warnings() as warnings:
        fit = find_brain_in_t1(scans).fit
    # Remarks on the T1's file say nothing about the fit. A doubted fit is dropped with its doubts.
    remarks = [each for each in warnings if not isinstance(each, Doubt)]
    for remark in remarks:
        warn(remark)
    if len(remarks) < len(warnings):
        raise NhpgridError(
            "The template does not match the T1 well enough.",
            "Look at the template's fit in the report.",
        )
    apart = np.median(brain.surface.scene.distance(fit.to_animal(surface_samples(template))))
    if apart > _SAME_BRAIN_MM:
        raise NhpgridError(
            f"The brain in the T1 is {apart:.0f} mm away from the one under `brain`.",
            "Give a T1 that is in the same coordinates as that brain.",
        )
    return fit
