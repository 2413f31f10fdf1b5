"""The part of the spec that says where electrodes go, and where they must not."""

from typing import Annotated, Literal, Self

from pydantic import AliasChoices, Field, model_validator

from nhpgrid.io.yaml_model import Label, Length, OneOrMany, Point, Section
from nhpgrid.sites.layout_spec import LayoutSpec, Place, SizedPlace
from nhpgrid.sites.methods.exposure import Exposure
from nhpgrid.subject.anatomy_spec import Source
from nhpgrid.subject.spec import SubjectSpec


class ElectrodeSpec(Section):
    diameter: float = Field(3, ge=0.05, le=50, description="The width of the electrode, in mm.")
    hole_depth: float = Field(1, ge=0, le=50, description="The depth of its hole, in mm.")
    margin: float = Field(
        0.5, ge=0, le=50, description="The bone that must stay under the hole, in mm."
    )
    surface: Literal["skull", "scalp"] | None = Field(
        None, description="What the electrodes go on, if the spec has a skull and a scalp."
    )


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
            raise ValueError(
                "The cylinder's `start` and `end` are the same. Give the two ends of its axis."
            )
        return self


class ZoneSpec(Section):
    """A head post, a chamber or another place that the holes must stay away from."""

    name: Label | None = None
    sphere: SphereSpec | None = None
    cylinder: CylinderSpec | None = None
    mesh: Source | None = None
    at: Place | None = Field(None, description="Where a round implant stands on the head.")
    diameter: Length | None = Field(None, description="The width of a zone with `at`, in mm.")
    height: Length | None = Field(
        None, description="The height of a zone with `at` above the head, in mm. The default is 20."
    )
    clearance: float = Field(
        0,
        ge=0,
        le=1000,
        description="The least gap between the zone and an electrode's rim, in mm.",
    )
    coordinates: Literal["scan", "frame"] = Field(
        "scan", description="Whether the points are in the scan's coordinates or the plan's frame."
    )

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if sum(map(bool, (self.sphere, self.cylinder, self.mesh, self.at))) != 1:
            raise ValueError("Give the zone exactly one of `at`, `sphere`, `cylinder` and `mesh`.")
        if self.at and not self.diameter:
            raise ValueError("A zone with `at` needs its `diameter`, in mm.")
        if not self.at and (self.diameter or self.height):
            raise ValueError("`diameter` and `height` can be used only with `at`. Remove them.")
        return self


class AdjustSpec(Section):
    """Moves each flagged site to the nearest place that passes every check."""

    max_move: float = Field(
        gt=0, le=30, description="The longest move, in mm along a straight line."
    )
    symmetric: bool = Field(
        False, description="Keep left and right pairs mirrored, and midline sites on the midline."
    )


class ScrewsSpec(Section):
    """Screws that hold the cap. Sizes are in mm."""

    count: int = Field(0, ge=0, le=40, description="How many screws nhpgrid places.")
    diameter: float = Field(2, ge=0.3, le=10, description="The width of the thread.")
    lengths: OneOrMany[Annotated[float, Field(gt=0, le=50)]] = Field(
        min_length=1, max_length=20, description="How deep each of your screws goes into the bone."
    )
    margin: float = Field(0.5, ge=0, le=50, description="The bone that must stay under a screw.")
    add: dict[Label, SizedPlace] = Field({}, description="More screws, with their places.")

    @model_validator(mode="after")
    def _has_some(self) -> Self:
        if not (self.count or self.add):
            raise ValueError("Give `count`, or place screws under `add`.")
        return self


class ExposureSpec(Section):
    """How much of the bone the surgery may expose, in mm."""

    margin: float | None = Field(
        None, ge=0, le=50, description="How far beyond the outermost electrodes. The default is 8."
    )
    max_cover: float | None = Field(
        None, gt=0, le=50, description="The deepest muscle and skin that may be lifted."
    )


class SitesSpec(SubjectSpec):
    layout: LayoutSpec = Field(default_factory=LayoutSpec)
    projection: Literal["closest", "normal"] = "closest"
    electrode: ElectrodeSpec = Field(default_factory=ElectrodeSpec)
    keep_out: list[ZoneSpec] = Field([], max_length=100)
    adjust: AdjustSpec | None = None
    screws: ScrewsSpec | None = None
    exposure: ExposureSpec | None = None

    @property
    def exposed(self) -> Exposure:
        return Exposure(**self.exposure.model_dump(exclude_none=True) if self.exposure else {})

    @property
    def default_layout(self) -> str:
        return "10-20" if self.metric.kind == "scalp" else "default"

    @model_validator(mode="after")
    def _has_its_surfaces(self) -> Self:
        needs = {
            "metric": "brain" if self.metric.kind == "nhp1020" else "scalp",
            "electrode.surface": self.electrode.surface,
        }
        for key, part in needs.items():
            if part and getattr(self.anatomy, part) is None:
                raise ValueError(f"This plan needs `anatomy.{part}`. Add it, or change `{key}`.")
        if self.metric.kind == "scalp" and self.electrode.surface == "skull":
            raise ValueError(
                "The scalp metric puts electrodes on the scalp, not on the skull. Remove "
                "`surface` under `electrode`."
            )
        if self.metric.kind == "scalp" and self.layout.channels:
            raise ValueError(
                "`channels` needs the nhp1020 metric. With the scalp metric, use the layout 10-20, "
                "10-10 or 10-5."
            )
        if any(
            at.region
            for at in [*(self.layout.electrodes or {}).values(), *self.layout.add.values()]
        ):
            self.require_template("An electrode with a `region`")
            if self.metric.kind == "scalp":
                raise ValueError(
                    "An electrode with a `region` needs the nhp1020 metric. Change `metric`, or "
                    "give the electrode as {mm: [x, y, z]}."
                )
        if self.metric.kind == "scalp" and any(z.at and not z.at.mm for z in self.keep_out):
            raise ValueError(
                "The scalp metric has no [ap, ml]. Give the zone as `at: {mm: [x, y, z]}`."
            )
        return self
