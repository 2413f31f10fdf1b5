"""The spec as a whole: each feature adds its own keys."""

from pathlib import Path

from nhpgrid.coverage.spec import CoverageSpec
from nhpgrid.io.spec_file import SpecFile
from nhpgrid.sites.spec import SitesSpec
from nhpgrid.surgery.spec import StereotaxSpec


class Spec(SitesSpec):
    """An nhpgrid spec: one subject's scans, landmarks and layout."""

    stereotax: StereotaxSpec | None = None
    coverage: CoverageSpec | None = None

    @property
    def wanted_coverage(self) -> CoverageSpec | None:
        """`coverage: {}` asks for nothing."""
        return self.coverage if self.coverage and self.coverage.model_fields_set else None


def read_spec(path: Path) -> SpecFile[Spec]:
    return SpecFile(path, Spec)
