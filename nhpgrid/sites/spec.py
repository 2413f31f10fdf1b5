"""The part of the spec that says where electrodes go, and where they must not."""

from typing import Annotated, Literal, Self

from pydantic import AliasChoices, Field, model_validator

from nhpgrid.io.yaml_model import Label, Length, OneOrMany, Point, Section
from nhpgrid.sites.layout_spec import LayoutSpec, Place, SizedPlace
from nhpgrid.sites.methods.exposure import Exposure
from nhpgrid.subject.anatomy_spec import Source
from nhpgrid.subject.spec import SubjectSpec


class ElectrodeSpec(Section):
    """The sizes of the holes."""

    diameter: float = Field(
        3,
        ge=0.05,
        le=50,
        description="The width of the electrode. The bone is checked under this whole circle.",
    )
    hole_depth: float = Field(1, ge=0, le=50, description="The depth of its hole.")
    margin: float = Field(0.5, ge=0, le=50, description="The bone that must stay under the hole.")
    surface: Literal["skull", "scalp"] | None = Field(
        None,
        description="`skull` or `scalp`: where the electrodes go, if the spec has both. Default: "
        "`skull`.",
    )


class SphereSpec(Section):
    """A ball."""

    centre: Point = Field(
        validation_alias=AliasChoices("centre", "center"), description="The middle of the ball."
    )
    radius: Length = Field(description="Half its width.")


class CylinderSpec(Section):
    """A cylinder in any direction."""

    start: Point = Field(description="One end of its axis.")
    end: Point = Field(description="The other end.")
    radius: Length = Field(description="Half its diameter.")

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if self.start == self.end:
            raise ValueError(
                "The cylinder's `start` and `end` are the same. Give the two ends of its axis."
            )
        return self


class ZoneSpec(Section):
    """A list of zones that the holes and the drill must stay away from, such as head posts and
    chambers. Each has one of `sphere`, `cylinder`, `mesh` and `at`.

    ```yaml
    keep_out:
      - {name: head post, at: [0.8, 0], diameter: 14, clearance: 1}
      - sphere: {centre: [12, -8, 40], radius: 6}
    ```
    """

    name: Label | None = Field(None, description="The name that flags use.")
    sphere: SphereSpec | None = None
    cylinder: CylinderSpec | None = None
    mesh: Source | None = Field(
        None, description="A mesh of the implant. The space inside a chamber is part of the zone."
    )
    at: Place | None = Field(
        None,
        description="The place of a cylinder that stands on the skull, at a right angle to it.",
    )
    diameter: Length | None = Field(None, description="The width of that cylinder.")
    height: Length | None = Field(None, description="Its height above the skull. Default: 20.")
    clearance: float = Field(
        0, ge=0, le=1000, description="The least gap between the zone and an electrode's rim."
    )
    coordinates: Literal["scan", "frame"] = Field(
        "scan",
        description="Whether the points are in the coordinates of the `scan`, or in the plan's "
        "`frame`.",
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
    """Moves each flagged site to the nearest place that passes every check. If there is none,
    the site keeps its place and its flag. A site is never moved if it has `no_site`, or is a
    `displaced` point in mm, or is a scalp position with `ear` or `edge`.
    """

    max_move: float = Field(gt=0, le=30, description="The longest move, along a straight line.")
    symmetric: bool = Field(
        False,
        description="With `true`, left and right pairs move together, and midline sites stay on "
        "the midline.",
    )


class ScrewsSpec(Section):
    """The screws that hold the cap. They need a skull that shows the bone's thickness. They go
    on exposed bone, away from each other, from the electrodes, the zones and the sagittal sinus.
    Each gets the longest length that passes every check. A screw's head is taken to be twice as
    wide as its thread. `adjust` does not move screws, and they are not exported as electrodes.
    To record from a screw, plan it as an electrode with its own sizes.

    ```yaml
    screws: {count: 8, lengths: [2, 3, 4]}
    ```
    """

    count: int = Field(
        0,
        ge=0,
        le=40,
        description="How many screws nhpgrid places. They are named S1, S2 and so on.",
    )
    diameter: float = Field(
        2, ge=0.3, le=10, description="The width of the thread and of its hole."
    )
    lengths: OneOrMany[Annotated[float, Field(gt=0, le=50)]] = Field(
        min_length=1,
        max_length=20,
        description="How deep each of your screws goes **into the bone**. This may be less than "
        "its whole length.",
    )
    margin: float = Field(0.5, ge=0, le=50, description="The bone that must stay under a screw.")
    add: dict[Label, SizedPlace] = Field(
        {}, description="More screws, with their places. A `hole_depth` fixes a screw's length."
    )

    @model_validator(mode="after")
    def _has_some(self) -> Self:
        if not (self.count or self.add):
            raise ValueError("Give `count`, or place screws under `add`.")
        return self


class ExposureSpec(Section):
    """How much bone the surgery may expose. This limits where screws, probes and the parts of a
    guide go. A small exposure gives fewer useful probes, and so a larger error.
    """

    margin: float | None = Field(
        None,
        ge=0,
        le=50,
        description="How far beyond the outermost electrodes the bone is exposed. Default: 8.",
    )
    max_cover: float | None = Field(
        None,
        gt=0,
        le=50,
        description="The deepest muscle and skin that may be lifted. It also limits a `channels` "
        "grid. Other sites stay, with a warning.",
    )


class SitesSpec(SubjectSpec):
    layout: LayoutSpec = Field(default_factory=LayoutSpec)
    projection: Literal["closest", "normal"] = Field(
        "closest",
        description="How a point on the brain is taken out to the skull: to the `closest` place "
        "on the outer table, or along the brain's `normal`.",
    )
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
        return self

    @model_validator(mode="after")
    def _suits_its_metric(self) -> Self:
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
        places = [*(self.layout.electrodes or {}).values(), *self.layout.add.values()]
        if any(place.region for place in places):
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
