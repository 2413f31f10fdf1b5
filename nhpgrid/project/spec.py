"""The spec as a whole: each feature adds its own keys."""

from pathlib import Path
from typing import Self

from pydantic import model_validator

from nhpgrid.coverage.spec import CoverageSpec
from nhpgrid.io.spec_file import SpecFile
from nhpgrid.sites.spec import SitesSpec
from nhpgrid.surgery.arm.spec import StereotaxSpec
from nhpgrid.surgery.guide.spec import GuideSpec


class Spec(SitesSpec):
    """An nhpgrid spec: one subject's scans, landmarks and layout."""

    stereotax: StereotaxSpec | None = None
    guide: GuideSpec | None = None
    coverage: CoverageSpec | None = None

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
