"""The spec's `stereotax` section."""

from typing import Any, Literal

from pydantic import Field

from nhpgrid.io.spec_file import SpecFile
from nhpgrid.io.yaml_model import FileName
from nhpgrid.surgery.arm.rig_choice import RigChoice, named_rig
from nhpgrid.surgery.arm.spec import DRIVE_STEPS, RigSettings, preset_name

Method = Literal["aim", "mark"]


class StereotaxSpec(RigSettings):
    """The rig: the name of a preset, the path of a rig file, or the settings themselves.

    Settings that are written here replace those in the rig file.
    """

    short_forms = [{"type": ["string", "integer"]}]

    path: FileName | None = None
    method: Method | None = Field(
        None,
        description="`mark`: the arm marks the sites from a few set-ups. `aim`, the default: it "
        "holds the drill along each site's normal.",
    )
    touched: FileName | None = Field(
        None, description="A table of known points that were measured on the animal with the arm."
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
