"""The part of the spec that names the scans."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, WrapValidator, model_validator

from nhpgrid.io.yaml_model import (
    AxisCode,
    FileName,
    Label,
    Length,
    OneOrMany,
    Section,
    Units,
)

CT_CALLED_T1 = "./t1"


def _one_message(expected: str) -> WrapValidator:
    """Instead of one message for each kind of value that is allowed."""

    def validate(value: Any, handler: Any) -> Any:
        try:
            return handler(value)
        except ValueError:
            raise ValueError(f"It is {value!r:.40}. It should be {expected}.") from None

    return WrapValidator(validate)


Threshold = Annotated[
    Annotated[float, Field(ge=-1e12, le=1e12)] | Literal["auto"], _one_message("a number, or auto")
]
Labels = Annotated[
    OneOrMany[Annotated[int, Field(ge=1, le=1_000_000)]] | None,
    Field(description="In a mask with several labels: the number of this tissue, or a list."),
]
Scale = Annotated[
    Units | Annotated[float, Field(ge=1e-4, le=1e4)],
    _one_message("um, mm, cm or m, or the length of the file's unit in mm"),
]


class Placed(Section):
    """How a file's coordinates are to be read."""

    short_forms = [{"type": "string"}]

    axes: AxisCode | None = Field(
        None,
        description="Where the file's +x, +y and +z point, if they are not right, nose and up "
        "(RAS).",
    )
    units: Scale | None = Field(
        None,
        description="The file's unit of length, if it is not mm. A number is the length of that "
        "unit in mm.",
    )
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

    label: Labels = None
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
    """A CT or a mesh of the skull. `t1` finds it in the MRI, and `offset` estimates it."""

    path: FileName | None = None
    label: Labels = None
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
        return None if self.path == "t1" else self.path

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
        if self.offset and (self.series or self.segment or self.label):
            raise ValueError(
                "A skull that is estimated with `offset` has no file. Remove `series`, `segment` "
                "and `label`."
            )
        return self


class AnatomySpec(Section):
    brain: BrainSource | None = None
    skull: SkullSource | None = None
    scalp: SurfaceSource | None = None
    t1: Source | None = Field(
        None,
        description="A T1-weighted MRI. `brain: t1` and `skull: t1` need it. With any other brain, "
        "it must be in the same coordinates as that brain.",
    )

    @property
    def endocast(self) -> bool:
        return self.brain is not None and self.brain.path == "endocast"

    @property
    def from_t1(self) -> bool:
        return self.brain is not None and self.brain.path == "t1"

    @property
    def skull_from_t1(self) -> bool:
        return self.skull is not None and self.skull.path == "t1"

    @model_validator(mode="before")
    @classmethod
    def _a_ct_may_be_called_t1(cls, given: Any) -> Any:
        """With no MRI, `skull: t1` has always named a folder or a file."""
        if isinstance(given, dict) and given.get("t1") is None:
            skull = given.get("skull")
            skull = skull if isinstance(skull, dict) else {"path": skull}
            if skull.get("path") == "t1":
                return given | {"skull": skull | {"path": CT_CALLED_T1}}
        return given

    @model_validator(mode="after")
    def _t1_is_named(self) -> Self:
        if self.skull_from_t1 and self.skull and self.skull.model_fields_set - {"path"}:
            raise ValueError(
                "`skull: t1` has no file and no settings of its own. Put the settings for the "
                "MRI's file under `t1`."
            )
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
        if self.endocast and (self.skull is None or self.skull.file is None):
            raise ValueError(
                "`brain: endocast` needs a CT or a skull mesh. Name its file under `skull`."
            )
        brain = self.brain
        if self.endocast and brain and (brain.series or brain.segment or brain.label):
            raise ValueError(
                "`brain: endocast` has no file of its own. Put `series`, `segment` or `label` "
                "under `skull`."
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
            if self.skull is None or self.skull.file is None:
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
