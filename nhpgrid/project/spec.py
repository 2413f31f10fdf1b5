"""The spec as a whole: each feature adds its own keys."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from pydantic import model_validator

from nhpgrid.coverage.spec import CoverageSpec
from nhpgrid.io.spec_file import SpecFile
from nhpgrid.project.wiring_spec import WiringSpec
from nhpgrid.sites.methods.exposure import Exposure
from nhpgrid.sites.spec import SitesSpec
from nhpgrid.surgery.guide.spec import GuideSpec
from nhpgrid.surgery.operation.spec import StereotaxSpec


class Spec(SitesSpec):
    """A spec is a YAML text file that describes one animal and its electrodes. Lengths are in
    mm, and angles in degrees. A path starts from the spec's folder. A point is `[right, nose,
    up]`, in the scan's own coordinates.
    """

    stereotax: StereotaxSpec | None = None
    guide: GuideSpec | None = None
    coverage: CoverageSpec | None = None
    wiring: WiringSpec | None = None

    @model_validator(mode="after")
    def _has_one_margin(self) -> Self:
        margin = self.exposure and self.exposure.margin
        in_guide = self.guide and "exposure" in self.guide.model_fields_set
        if self.guide and in_guide and margin not in (None, self.guide.exposure):
            raise ValueError("`guide.exposure` and `exposure.margin` differ. Give only the second.")
        return self

    @property
    def exposed(self) -> Exposure:
        if self.guide and (self.exposure is None or self.exposure.margin is None):
            return replace(super().exposed, margin=self.guide.exposure)
        return super().exposed

    @model_validator(mode="after")
    def _atlases_have_their_template(self) -> Self:
        for atlas in self.coverage.atlases.values() if self.coverage else ():
            if atlas.of_template:
                self.require_template(f"The atlas `{atlas.of_template}`")
        return self

    @property
    def wanted_coverage(self) -> CoverageSpec | None:
        """`coverage: {}` asks for nothing."""
        return self.coverage if self.coverage and self.coverage.model_fields_set else None


def read_spec(path: Path) -> SpecFile[Spec]:
    return SpecFile(path, Spec)


def resolved_spec(given: Spec) -> dict[str, Any]:
    """With its defaults filled in, as plan.json holds it."""
    spec = given.model_dump(mode="json", exclude_none=True)
    if not {"base", "channels", "shorthand", "electrodes"} & set(spec["layout"]):
        spec["layout"]["base"] = given.default_layout
    if "guide" in spec:
        spec["guide"]["exposure"] = given.exposed.margin
    return _without_unused(spec)


def _without_unused(section: dict[str, Any]) -> dict[str, Any]:
    """Without the switches that are off and the layout's changes that are empty."""
    return {
        key: _without_unused(value) if isinstance(value, dict) else value
        for key, value in section.items()
        if value is not False and (value or key not in ("drop", "rename", "add", "sizes"))
    }
