"""The spec's `stereotax` section."""

from typing import Any, Literal

from pydantic import Field

from nhpgrid.io.spec_file import SpecFile
from nhpgrid.io.yaml_model import FileName
from nhpgrid.surgery.arm.rig_choice import RigChoice, named_rig
from nhpgrid.surgery.arm.spec import DRIVE_STEPS, RigSettings, preset_name

Method = Literal["aim", "mark"]


class StereotaxSpec(RigSettings):
    """Your stereotaxic frame and its arms, which together are called the rig. Give a preset or a
    path, or these keys with any keys of a rig file. Each key in the spec replaces the same key
    in the file, and `arms` also chooses which arms are used.
    """

    short_forms = [{"type": ["string", "integer"]}]

    path: FileName | None = Field(None, description="A rig file.")
    method: Method | None = Field(
        None,
        description="For the sheet: `mark` the sites and then drill by hand, or `aim` the drill "
        "with the arm. `init` writes `mark`. Default: `aim`.",
    )
    touched: FileName | None = Field(
        None, description="A table of the probes or known points that you touched on the animal."
    )

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"preset" if str(preset_name(value)) in DRIVE_STEPS else "path": value}


def rig_of_spec(source: SpecFile[Any], entry: StereotaxSpec | None) -> RigChoice:
    if entry is None:
        return named_rig(None)
    inline = entry.model_dump(exclude_unset=True, exclude={"path", "touched", "method"})
    if entry.path:
        return named_rig(source.file(entry.path)).overruled(inline, "the spec")
    return named_rig(inline.pop("preset", entry.preset)).overruled(inline, "the spec")
