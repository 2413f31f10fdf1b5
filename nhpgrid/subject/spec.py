"""The part of the spec that describes the animal: its scans, frame and landmarks."""

from typing import Any, Literal, Self, get_args

from pydantic import Field, model_validator

from nhpgrid.io.yaml_model import (
    AxisCode,
    FileName,
    FolderName,
    FormatVersion,
    Label,
    Millimetres,
    Point,
    Section,
    Units,
)
from nhpgrid.subject.anatomy_spec import AnatomySpec

_FRAME_CHOICES = (
    "Write `stereotaxic`, `auto` or `template`. Or give the three points `left_ear`, `right_ear` "
    "and `orbit`, or a `matrix`."
)
_FrameWord = Literal["stereotaxic", "auto", "template"]
_MatrixRow = tuple[Millimetres, Millimetres, Millimetres, Millimetres]


class MatrixSpec(Section):
    """A 4 x 4 matrix that turns and shifts the scan's RAS mm into the stereotaxic frame."""

    short_forms = [{"type": "string"}, {"type": "array", "minItems": 4, "maxItems": 4}]

    rows: tuple[_MatrixRow, _MatrixRow, _MatrixRow, _MatrixRow] | None = Field(
        None, description="Its four rows."
    )
    path: FileName | None = Field(None, description="Or a text file that holds them.")

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"path" if isinstance(value, str) else "rows": value}

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.rows is None) == (self.path is None):
            raise ValueError(
                "Give four rows of four numbers, or the path of a file that holds them."
            )
        return self


class FrameSpec(Section):
    """The origin and the axes of the results. Give one word, the three points, or a matrix. If
    you leave `frame` out, the scan is taken to be stereotaxic, except in a plan on a scalp.
    """

    short_forms = [{"enum": list(get_args(_FrameWord))}]

    kind: _FrameWord | None = Field(
        None,
        description="`stereotaxic` says that the scan is already aligned to the ear bars. "
        "`template` estimates that frame with the template. `auto` levels the head by the brain's "
        "shape, or by a scalp's fiducials.",
    )
    left_ear: Point | None = Field(None, description="The middle of the left ear canal.")
    right_ear: Point | None = Field(None, description="The middle of the right ear canal.")
    orbit: Point | None = Field(None, description="The lowest point of an eye socket's rim.")
    matrix: MatrixSpec | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        value = str(value).lower() if isinstance(value, str) else value
        if value not in get_args(_FrameWord):
            raise ValueError(f"It is {value!r:.40}. {_FRAME_CHOICES}")
        return {"kind": value}

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        points = (self.left_ear, self.right_ear, self.orbit)
        if any(points) and not all(points):
            raise ValueError("Give all three points: `left_ear`, `right_ear` and `orbit`.")
        if sum(map(bool, (self.kind, self.orbit, self.matrix))) != 1:
            raise ValueError(f"The frame must be given in exactly one way. {_FRAME_CHOICES}")
        return self


class LandmarksSpec(Section):
    """The points from which the layout is measured: `tf` and `fp`, or the four fiducials for the
    scalp metric. You can also write only `auto`, `template` or a path.
    """

    short_forms = [{"type": "string"}]

    tf: Point | None = Field(None, description="The rear end of the transverse fissure.")
    fp: Point | None = Field(None, description="The frontal pole.")
    nz: Point | None = Field(None, description="The nasion, at the top of the nose.")
    iz: Point | None = Field(None, description="The inion, the bump at the back of the head.")
    lpa: Point | None = Field(None, description="The point just in front of the left ear.")
    rpa: Point | None = Field(None, description="The point just in front of the right ear.")
    path: FileName | None = Field(
        None,
        description="An electrode file that has points with these names, or the YAML that "
        "`nhpgrid landmarks` prints.",
    )
    axes: AxisCode | None = Field(None, description="Where that file's +x, +y and +z point.")
    units: Units | None = Field(None, description="That file's unit of length.")
    auto: bool = Field(
        False, description="With `true`, a missing TF or FP is suggested from the brain's shape."
    )
    template: bool = Field(
        False,
        description="With `true`, it is taken from the template instead. This is better for a "
        "macaque.",
    )

    @property
    def suggests(self) -> bool:
        return self.auto or self.template

    @classmethod
    def expand(cls, value: Any) -> Any:
        if isinstance(value, list):
            raise ValueError(
                "Give each landmark with its name, like this: {tf: [x, y, z], fp: [x, y, z]}."
            )
        return {value.lower(): True} if value.lower() in ("auto", "template") else {"path": value}

    @model_validator(mode="after")
    def _file_settings_need_a_file(self) -> Self:
        if (self.axes or self.units) and self.path is None:
            raise ValueError(
                "`axes` and `units` are only for landmarks in a file. Remove them, and write the "
                "points as [right, nose, up] in mm."
            )
        if self.auto and self.template:
            raise ValueError("Give either `auto` or `template`, not both.")
        return self


class LandmarksFile(Section):
    """What `nhpgrid landmarks` prints, saved as a file."""

    landmarks: LandmarksSpec


class IdentitySpec(Section):
    """The animal."""

    short_forms = [{"type": ["string", "number"]}]

    id: FolderName = Field(description="The name of the result folder.")
    name: Label | None = Field(None, description="The name that is shown in the report.")
    species: Label | None = Field(
        None,
        description="Its Latin or English name. For a common laboratory species, the size of the "
        "brain is then checked.",
    )
    notes: str | None = Field(None, description="Your own notes, which the report shows.")

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"id": value}


class MetricSpec(Section):
    """The rule that turns a layout into places on this head."""

    short_forms = [{"enum": ["nhp1020", "scalp"]}]

    kind: Literal["nhp1020", "scalp"] = Field(
        "nhp1020",
        description="`nhp1020` measures `[ap, ml]` on the brain. `scalp` places electrodes on the "
        "scalp by their 10-5 names.",
    )
    oz: float = Field(
        0.10, ge=0, le=0.4, description="Where Oz is, as a share of the midline from TF to FP."
    )
    fpz: float = Field(0.95, ge=0.6, le=1, description="Where Fpz is, in the same way.")

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"kind": value.lower() if isinstance(value, str) else value}


class SubjectSpec(Section):
    """The keys that a `Subject` is made from. `metric` decides which landmarks it needs."""

    version: FormatVersion = 1
    subject: IdentitySpec
    anatomy: AnatomySpec
    frame: FrameSpec | None = None
    landmarks: LandmarksSpec = Field(default_factory=LandmarksSpec)
    metric: MetricSpec = Field(default_factory=MetricSpec)
    template: FileName | None = Field(
        None, description="The brain template: `nmt2`, or the path of a folder."
    )

    def require_template(self, asked_for: str) -> None:
        if self.template is None:
            raise ValueError(f"{asked_for} needs a template. Add the line `template: nmt2`.")

    @model_validator(mode="after")
    def _template_is_named(self) -> Self:
        if self.anatomy.from_t1:
            self.require_template("`brain: t1`")
        if self.frame and self.frame.kind == "template":
            self.require_template("`frame: template`")
        if self.landmarks.template:
            self.require_template("`landmarks: template`")
        if self.template and self.anatomy.brain is None:
            raise ValueError(
                "The template is fitted to the brain, but the spec has no brain. Add `brain` under "
                "`anatomy`."
            )
        return self
