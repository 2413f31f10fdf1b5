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
"""The path of a skull whose file or folder has the name of the keyword `t1`."""


def _one_message(expected: str) -> WrapValidator:
    """Instead of one message for each kind of value that is allowed."""

    def validate(value: Any, handler: Any) -> Any:
        try:
            return handler(value)
        except ValueError:
            raise ValueError(f"It is {value!r:.40}. It should be {expected}.") from None

    return WrapValidator(validate)


Threshold = Annotated[
    Annotated[float, Field(ge=-1e12, le=1e12)] | Literal["auto"],
    _one_message("a number, or auto"),
    Field(description="Voxels above this value are inside. With `auto`, nhpgrid finds the value."),
]
Labels = Annotated[
    OneOrMany[Annotated[int, Field(ge=1, le=1_000_000)]] | None,
    Field(description="In a mask with several labels: the number of this tissue, or a list."),
]
Align = Annotated[
    bool,
    Field(
        description="If the two scans are not aligned, write `true` under the one that is **not** "
        "stereotaxic. That scan is moved, so give the spec's points and zones in the coordinates "
        "of the other. The `t1`, the cortex and the atlases move with the brain, and a `scalp` "
        "moves with the scan whose file it shares."
    ),
]
_PATH = "The file, or the DICOM folder."
Scale = Annotated[
    Units | Annotated[float, Field(ge=1e-4, le=1e4)],
    _one_message("um, mm, cm or m, or the length of the file's unit in mm"),
]


class FileSettings(Section):
    """How a volume or a mesh is to be read."""

    short_forms = [{"type": "string"}]

    axes: AxisCode | None = Field(
        None,
        description="Where the file's +x, +y and +z point after its header is applied, such as "
        "`ARS`. Give it only if the header is wrong or says nothing.",
    )
    units: Scale | None = Field(
        None,
        description="`um`, `mm`, `cm` or `m`, if the file does not say it. If its voxel size is "
        "wrong, give a number: the true size divided by the size in the file.",
    )
    scanner: bool = Field(
        False,
        description="With `true`, a FreeSurfer or GIFTI surface is moved into its scan, as its "
        "header says. Do not use it if another program has moved the surface.",
    )
    series: Label | None = Field(
        None, description="Which DICOM series to read, such as `3` or `3-1`, if there are several."
    )
    segment: Label | None = Field(
        None, description="The name of a segment in a 3D Slicer .seg.nrrd file."
    )

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"path": value}


class Source(FileSettings):
    """A volume or a mesh."""

    path: FileName = Field(description=_PATH)

    @property
    def file(self) -> str | None:
        """None where `path` is a keyword, such as `endocast`."""
        return None if self.path == "endocast" else self.path


class SurfaceSource(Source):
    """A mask, an image or a mesh."""

    label: Labels = None
    threshold: Threshold = "auto"


class BrainSource(SurfaceSource):
    """A mask or a mesh. Or `endocast`, for the cavity in the skull's CT or mesh. Or `t1`, to
    find the brain in the MRI.
    """

    align: Align = False

    @property
    def file(self) -> str | None:
        return None if self.path == "t1" else super().file


class SkullSource(FileSettings):
    """A CT, a mask or a mesh. Or `t1`, to find its surface in the MRI. With no skull, the sites
    are on the scalp, or else on the brain.
    """

    path: FileName | None = Field(None, description=_PATH)
    label: Labels = None
    threshold: Threshold = "auto"
    align: Align = False
    offset: Length | None = Field(
        None,
        description="If no scan shows the skull, estimate it at this distance outside the brain, "
        "such as 2.",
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
    """The scans. Write each as a path, or as `{path: ...}` with more keys."""

    brain: BrainSource | None = None
    skull: SkullSource | None = None
    scalp: SurfaceSource | None = Field(
        None, description="A mesh, a mask, a CT or a T1 of the head."
    )
    t1: Source | None = Field(
        None,
        description="A T1-weighted MRI, in the same coordinates as the brain. The template is "
        "fitted to it, and `nhpgrid landmarks` shows it.",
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
