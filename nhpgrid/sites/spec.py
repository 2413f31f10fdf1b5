"""The part of the spec that says where electrodes go, and where they must not."""

from typing import Literal, Self

from pydantic import AliasChoices, Field, model_validator

from nhpgrid.io.yaml_model import Label, Length, Point, Section
from nhpgrid.sites.layout_spec import LayoutSpec, Place
from nhpgrid.subject.spec import Source, SubjectSpec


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


class ZoneSpec(Section):
    """A head post, a chamber or another place to stay clear of."""

    name: Label | None = None
    sphere: SphereSpec | None = None
    cylinder: CylinderSpec | None = None
    mesh: Source | None = None
    at: Place | None = Field(None, description="Where a round implant stands on the head.")
    diameter: Length | None = Field(None, description="mm; with `at`.")
    height: Length | None = Field(None, description="mm above the head; with `at`. 20 if left out.")
    clearance: float = Field(0, ge=0, le=1000, description="mm to keep from an electrode's rim.")
    coordinates: Literal["scan", "frame"] = "scan"

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if sum(map(bool, (self.sphere, self.cylinder, self.mesh, self.at))) != 1:
            raise ValueError("Give one of at, sphere, cylinder and mesh.")
        if self.at and not self.diameter:
            raise ValueError("A zone with `at` needs its `diameter`, in mm.")
        if not self.at and (self.diameter or self.height):
            raise ValueError("`diameter` and `height` go only with `at`. Remove them.")
        return self


class AdjustSpec(Section):
    """Moves each flagged site to the nearest place that passes every check."""

    max_move: float = Field(gt=0, le=30, description="mm, in a straight line.")
    symmetric: bool = Field(False, description="Pairs stay mirrored, and the midline stays.")


class SitesSpec(SubjectSpec):
    layout: LayoutSpec = Field(default_factory=LayoutSpec)
    projection: Literal["closest", "normal"] = "closest"
    electrode: ElectrodeSpec = Field(default_factory=ElectrodeSpec)
    keep_out: list[ZoneSpec] = Field([], max_length=100)
    adjust: AdjustSpec | None = None

    @property
    def default_layout(self) -> str:
        return "10-20" if self.metric.kind == "scalp" else "default"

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
        if any(
            at.region
            for at in [*(self.layout.electrodes or {}).values(), *self.layout.add.values()]
        ):
            self.require_template("An electrode with a `region`")
            if self.metric.kind == "scalp":
                raise ValueError("An electrode with a `region` needs the nhp1020 metric.")
        if self.metric.kind == "scalp" and any(z.at and not z.at.mm for z in self.keep_out):
            raise ValueError(
                "The scalp metric has no [ap, ml]. Give the zone as `at: {mm: [x, y, z]}`."
            )
        return self
