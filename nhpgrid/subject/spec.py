"""The part of the spec that describes the animal: its scans, frame and landmarks."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, WrapValidator, model_validator

from nhpgrid.io.yaml_model import (
    AxisCode,
    FileName,
    FolderName,
    FormatVersion,
    Label,
    Length,
    Millimetres,
    Point,
    Section,
    Units,
)

_PATH_ALONE = [{"type": "string"}]
_FRAME_CHOICES = (
    "Write `stereotaxic`, `auto` or `template`. Or give the three points `left_ear`, `right_ear` "
    "and `orbit`, or a `matrix`."
)


def _number_or_auto(value: Any, handler: Any) -> Any:
    try:
        return handler(value)
    except ValueError:
        raise ValueError(f"It is {value!r:.40}. It should be a number, or auto.") from None


Threshold = Annotated[
    Annotated[float, Field(ge=-1e12, le=1e12)] | Literal["auto"], WrapValidator(_number_or_auto)
]
MatrixRow = tuple[Millimetres, Millimetres, Millimetres, Millimetres]


class Placed(Section):
    """How a file's coordinates are to be read."""

    short_forms = _PATH_ALONE

    axes: AxisCode | None = Field(
        None,
        description="Where the file's +x, +y and +z point, if they are not right, nose and up "
        "(RAS).",
    )
    units: Units | None = Field(None, description="The file's unit of length, if it is not mm.")
    scanner: bool = Field(
        False, description="Move a FreeSurfer or GIFTI surface to the scan's coordinates."
    )
    series: Label | None = Field(
        None, description="Which DICOM series to read, if the folder has several."
    )
    segment: Label | None = Field(
        None, description="Which segment to read from a 3D Slicer .seg.nrrd file."
    )

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"path": value}


class Source(Placed):
    """A volume or a mesh."""

    path: FileName

    @property
    def file(self) -> str | None:
        """None where `path` is a keyword, such as `endocast`."""
        return None if self.path == "endocast" else self.path


class SurfaceSource(Source):
    """A mask, an image or a mesh."""

    threshold: Threshold = Field("auto", description="Voxels above this value are inside.")


class BrainSource(SurfaceSource):
    """A mask or a mesh of the brain. `endocast` finds it in the CT, and `t1` in the MRI."""

    align: bool = Field(
        False,
        description="Turn and shift the brain into the skull in the CT. Then give the spec's "
        "points in the CT's coordinates.",
    )

    @property
    def file(self) -> str | None:
        return None if self.path == "t1" else super().file


class SkullSource(Placed):
    """A CT or a mesh of the skull, or a skull estimated from the brain."""

    path: FileName | None = None
    threshold: Threshold = Field("auto", description="Voxels above this value are bone.")
    align: bool = Field(
        False, description="Turn and shift the CT until the brain fits inside the skull."
    )
    offset: Length | None = Field(
        None,
        description="If you have no CT: the estimated distance from the brain to the outside of "
        "the skull, in mm.",
    )

    @property
    def file(self) -> str | None:
        return self.path

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.path is None) == (self.offset is None):
            raise ValueError(
                "Give either `path`, to read the skull from a file, or `offset`, to estimate it."
            )
        if self.offset and self.align:
            raise ValueError(
                "A skull that is estimated with `offset` cannot be aligned. Remove `align`."
            )
        if self.offset and (self.series or self.segment):
            raise ValueError(
                "A skull that is estimated with `offset` has no file. Remove `series` and "
                "`segment`."
            )
        return self


class AnatomySpec(Section):
    brain: BrainSource | None = None
    skull: SkullSource | None = None
    scalp: SurfaceSource | None = None
    t1: Source | None = Field(
        None,
        description="A T1-weighted MRI. `brain: t1` needs it. With any other brain, it must be in "
        "the same coordinates as that brain.",
    )

    @property
    def endocast(self) -> bool:
        return self.brain is not None and self.brain.path == "endocast"

    @property
    def from_t1(self) -> bool:
        return self.brain is not None and self.brain.path == "t1"

    @model_validator(mode="after")
    def _t1_is_named(self) -> Self:
        if self.from_t1 and self.t1 is None:
            raise ValueError("`brain: t1` needs a T1-weighted MRI. Name its file under `t1`.")
        if self.from_t1 and self.brain and self.brain.model_fields_set - {"path", "align"}:
            raise ValueError(
                "`brain: t1` has no file of its own. Put the settings for the MRI's file under "
                "`t1`."
            )
        return self

    @model_validator(mode="after")
    def _skull_has_a_brain(self) -> Self:
        if self.endocast and (self.skull is None or self.skull.path is None):
            raise ValueError("`brain: endocast` needs a CT. Name its file under `skull`.")
        if self.endocast and self.brain and (self.brain.series or self.brain.segment):
            raise ValueError(
                "`brain: endocast` has no file of its own. Put `series` or `segment` under `skull`."
            )
        if self.skull and self.brain is None:
            raise ValueError(
                "A plan on the skull also needs the brain. Name a brain mask under `brain`, or "
                "write `brain: endocast` to find the brain in the CT."
            )
        return self

    @model_validator(mode="after")
    def _one_scan_moves(self) -> Self:
        if self.brain and self.brain.align:
            if self.skull is None or self.skull.path is None:
                raise ValueError(
                    "`align` moves the brain onto a CT, but the spec has no CT. Name one under "
                    "`skull`."
                )
            if self.skull.align:
                raise ValueError(
                    "Only one scan can be moved. Keep `align` under `brain` or under `skull`, "
                    "whichever is not stereotaxic."
                )
        return self


class MatrixSpec(Section):
    """A 4 x 4 matrix that turns and shifts the scan into the stereotaxic frame, or its file."""

    short_forms = [{"type": "string"}, {"type": "array", "minItems": 4, "maxItems": 4}]

    rows: tuple[MatrixRow, MatrixRow, MatrixRow, MatrixRow] | None = None
    path: FileName | None = None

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
    """How the scan's coordinates become the plan's."""

    short_forms = [{"enum": ["stereotaxic", "auto", "template"]}]

    kind: Literal["stereotaxic", "auto", "template"] | None = None
    left_ear: Point | None = Field(None, description="The middle of the left ear canal.")
    right_ear: Point | None = Field(None, description="The middle of the right ear canal.")
    orbit: Point | None = Field(None, description="The lowest point of an eye socket's rim.")
    matrix: MatrixSpec | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        value = str(value).lower() if isinstance(value, str) else value
        if value not in ("stereotaxic", "auto", "template"):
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
    """Give points in the scan's coordinates, a file of named points, `auto` or `template`."""

    short_forms = _PATH_ALONE

    tf: Point | None = Field(
        None,
        description="The rear end of the transverse fissure, between the occipital lobes and the "
        "cerebellum.",
    )
    fp: Point | None = Field(
        None, description="The frontal pole, which is the front tip of the cerebrum."
    )
    nz: Point | None = Field(None, description="The nasion, at the top of the nose.")
    iz: Point | None = Field(None, description="The inion, the bump at the back of the head.")
    lpa: Point | None = Field(None, description="The point just in front of the left ear.")
    rpa: Point | None = Field(None, description="The point just in front of the right ear.")
    path: FileName | None = None
    axes: AxisCode | None = Field(None, description="Where the file's +x, +y and +z point.")
    units: Units | None = Field(None, description="The file's unit of length.")
    auto: bool = Field(
        False, description="If TF or FP is not given, suggest it from the brain's shape."
    )
    template: bool = Field(
        False, description="If TF or FP is not given, take it from the template."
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


class Identity(Section):
    short_forms = [{"type": ["string", "number"]}]

    id: FolderName = Field(description="The name of the result folder.")
    name: Label | None = Field(None, description="The name that is shown in reports.")
    species: Label | None = None
    notes: str | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"id": value}


class MetricSpec(Section):
    short_forms = [{"enum": ["nhp1020", "scalp"]}]

    kind: Literal["nhp1020", "scalp"] = "nhp1020"
    oz: float = Field(
        0.10, ge=0, le=0.4, description="Where Oz is, as a fraction of the midline from TF to FP."
    )
    fpz: float = Field(
        0.95, ge=0.6, le=1, description="Where Fpz is, as a fraction of the midline from TF to FP."
    )

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"kind": value.lower() if isinstance(value, str) else value}


class SubjectSpec(Section):
    """The metric is here too, as it decides which landmarks are needed."""

    version: FormatVersion = 1
    subject: Identity
    anatomy: AnatomySpec
    frame: FrameSpec | None = Field(
        None, description="If you leave it out, the plan uses the scan's own coordinates."
    )
    landmarks: LandmarksSpec = Field(default_factory=LandmarksSpec)
    metric: MetricSpec = Field(default_factory=MetricSpec)
    template: FileName | None = Field(
        None, description="`nmt2`, or the path of a template's folder."
    )

    def require_template(self, user: str) -> None:
        if self.template is None:
            raise ValueError(f"{user} needs a template. Add the line `template: nmt2`.")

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
