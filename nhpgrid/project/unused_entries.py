"""Entries of the spec that are allowed, but change nothing in this plan."""

from collections.abc import Iterator

from pydantic import BaseModel

from nhpgrid.core.warning_log import warn
from nhpgrid.project.spec import Spec
from nhpgrid.subject.methods.fiducials import FIDUCIALS

_OF_A_FILE = ("axes", "units", "scanner", "threshold")
_OF_THE_MODEL = ("conductivities", "vertices", "skull_thickness", "inner_skull", "outer_skull")


def warn_of_unused_entries(spec: Spec) -> None:
    """They are not refused, because specs of earlier releases may have them."""
    for name, section, keys, why in _unused(spec):
        fields = type(section).model_fields
        usual = {key: fields[key].get_default(call_default_factory=True) for key in keys}
        if given := [f"`{key}`" for key in keys if getattr(section, key) != usual[key]]:
            verb, them = ("has", "it") if len(given) == 1 else ("have", "them")
            where = f" under `{name}`" if name else ""
            warn(f"{' and '.join(given)}{where} {verb} no effect. {why} Remove {them}.")


def _unused(spec: Spec) -> Iterator[tuple[str, BaseModel, tuple[str, ...], str]]:
    """Each section's name, the section, its keys that do not count, and the reason."""
    brain, skull = spec.anatomy.brain, spec.anatomy.skull
    if spec.anatomy.endocast and brain and skull:
        aligned = "With `brain: endocast`, the brain is found in the skull, so nothing is moved."
        yield "brain", brain, ("align",), aligned
        yield "skull", skull, ("align",), aligned
        yield "brain", brain, _OF_A_FILE, "`brain: endocast` uses the settings under `skull`."
    if skull and skull.offset:
        yield "skull", skull, _OF_A_FILE, "A skull that is estimated with `offset` has no file."
    if spec.metric.kind == "scalp":
        why = "The scalp metric uses only the landmarks nz, iz, lpa and rpa."
        yield "landmarks", spec.landmarks, ("tf", "fp", "auto", "template"), why
        yield "metric", spec.metric, ("oz", "fpz"), "The scalp metric follows the 10-20 system."
    else:
        why = "The nhp1020 metric uses only the landmarks tf and fp."
        yield "landmarks", spec.landmarks, FIDUCIALS, why
    if spec.metric.kind == "scalp" or not (skull or spec.anatomy.scalp):
        yield "", spec, ("projection",), "This plan takes no points from the brain outwards."
    for zone in spec.keep_out:
        if zone.at and not zone.at.mm:
            yield "keep_out", zone, ("coordinates",), "A place as [ap, ml] is not a point in mm."
    if (model := spec.coverage and spec.coverage.sensitivity) and model.lead_field:
        why = "With `lead_field`, nhpgrid builds no model of the head."
        yield "sensitivity", model, _OF_THE_MODEL, why
