"""The spec as a whole."""

from typing import Any, Literal, Self

from pydantic import AliasChoices, Field, model_validator

from nhpgrid.spec.anatomy import Anatomy, Frame, Landmarks, Source
from nhpgrid.spec.base import FolderName, FormatVersion, Label, Length, Point, Section
from nhpgrid.spec.coverage import CoverageSpec
from nhpgrid.spec.layout import LayoutSpec
from nhpgrid.spec.rig import StereotaxSpec


class Subject(Section):
    short_forms = [{"type": ["string", "number"]}]

    id: FolderName = Field(description="Names the result folder.")
    name: Label | None = Field(None, description="Shown in reports.")
    species: Label | None = None
    notes: str | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"id": value}


class Metric(Section):
    short_forms = [{"enum": ["nhp1020", "scalp"]}]

    kind: Literal["nhp1020", "scalp"] = "nhp1020"
    oz: float = Field(0.10, ge=0, le=0.4, description="The share of the way from TF to FP.")
    fpz: float = Field(0.95, ge=0.6, le=1, description="The share of the way from TF to FP.")

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"kind": value}


class ElectrodeSpec(Section):
    diameter: float = Field(3, ge=0.05, le=50)
    hole_depth: float = Field(1, ge=0, le=50)
    margin: float = Field(0.5, ge=0, le=50, description="Bone that must stay beneath the hole.")
    surface: Literal["skull", "scalp"] | None = Field(None, description="If there are both.")


class SphereSpec(Section):
    centre: Point = Field(validation_alias=AliasChoices("centre", "center"))
    radius: Length


class CylinderSpec(Section):
    start: Point
    end: Point
    radius: Length

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if self.start == self.end:
            raise ValueError("Its start and end are one point. Give the two ends of its axis.")
        return self


class KeepOut(Section):
    """A head post, a chamber or another place to stay clear of."""

    name: Label | None = None
    sphere: SphereSpec | None = None
    cylinder: CylinderSpec | None = None
    mesh: Source | None = None
    clearance: float = Field(0, ge=0, le=1000, description="mm to keep from an electrode's rim.")
    coordinates: Literal["scan", "frame"] = "scan"

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if sum(map(bool, (self.sphere, self.cylinder, self.mesh))) != 1:
            raise ValueError("Give one of sphere, cylinder and mesh.")
        return self


class Spec(Section):
    """An nhpgrid spec: one subject's scans, landmarks and layout."""

    version: FormatVersion = 1
    subject: Subject
    anatomy: Anatomy
    frame: Frame | None = Field(None, description="Left out: the scan's own coordinates.")
    landmarks: Landmarks = Field(default_factory=Landmarks)
    metric: Metric = Field(default_factory=Metric)
    layout: LayoutSpec = Field(default_factory=LayoutSpec)
    projection: Literal["closest", "normal"] = "closest"
    electrode: ElectrodeSpec = Field(default_factory=ElectrodeSpec)
    keep_out: list[KeepOut] = Field([], max_length=100)
    stereotax: StereotaxSpec | None = None
    coverage: CoverageSpec | None = None

    @property
    def default_layout(self) -> str:
        return "10-20" if self.metric.kind == "scalp" else "default"

    @property
    def wanted_coverage(self) -> CoverageSpec | None:
        """`coverage: {}` asks for nothing."""
        return self.coverage if self.coverage and self.coverage.model_fields_set else None

    @model_validator(mode="after")
    def _has_its_surfaces(self) -> Self:
        needed = {"brain" if self.metric.kind == "nhp1020" else "scalp", self.electrode.surface}
        for part in ("brain", "skull", "scalp"):
            if part in needed and getattr(self.anatomy, part) is None:
                raise ValueError(f"This plan needs `anatomy.{part}`. Add it, or change `metric`.")
        if self.metric.kind == "scalp" and self.electrode.surface == "skull":
            raise ValueError("The scalp metric puts electrodes on the scalp. Remove `surface`.")
        if self.metric.kind == "scalp" and self.layout.channels:
            raise ValueError("`channels` needs the nhp1020 metric. Use 10-20, 10-10 or 10-5.")
        return self
