"""Rig files."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from nhpgrid.io.yaml_model import FileName, FormatVersion, Label, Millimetres, Point, Section

DRIVE_STEPS = {"kopf-1460": 0.1, "kopf-1760": 0.01, "kopf-960": 0.1}
"""The presets differ only in their verniers."""
MOST_ANGLE_ERROR = 45
"""Degrees. A drill that leans farther slides off the bone."""


def preset_name(given: Any) -> Any:
    """`1760`, `Kopf 1760` and `kopf-1760` are one."""
    name = "kopf-" + str(given).lower().removeprefix("kopf").strip(" _-")
    return name if name in DRIVE_STEPS else given


def _is_a_sign(value: int) -> int:
    if value not in (1, -1):
        raise ValueError("It should be 1, or -1 for a scale that counts the other way.")
    return value


def _ascends(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] >= ends[1]:
        raise ValueError("It should be [least, greatest].")
    return ends


Sign = Annotated[int, AfterValidator(_is_a_sign)]
Ends = Annotated[tuple[Millimetres, Millimetres], AfterValidator(_ascends)]
Degrees = Annotated[float, Field(ge=-360, le=360)]
SmallAngle = Annotated[float, Field(ge=-20, le=20)]
Preset = Annotated[Literal["kopf-1460", "kopf-1760", "kopf-960"], BeforeValidator(preset_name)]


class Steps(Section):
    """The finest that each scale can be set to."""

    drives: float | None = Field(None, ge=0.001, le=1, description="mm; the preset's if left out.")
    swivel: float = Field(2, ge=0.01, le=30)
    tilt: float = Field(2, ge=0.01, le=30)


class Travel(Section):
    """The least and greatest reading of each scale. Left out: the preset's, about its zero."""

    ml: Ends | None = None
    ap: Ends | None = None
    dv: Ends | None = None
    swivel: Ends | None = None
    tilt: Ends | None = None


class Directions(Section):
    """-1 for each scale that counts against nhpgrid's signs."""

    ml: Sign = 1
    ap: Sign = 1
    dv: Sign = 1
    swivel: Sign = 1
    tilt: Sign = 1
    tilt_fb: Sign | None = Field(None, description="With index FB, if it differs.")


class Zeros(Section):
    """What each scale reads at nhpgrid's zero."""

    ml: Millimetres = 0
    ap: Millimetres = 0
    dv: Millimetres = 0
    swivel: Degrees = 0
    tilt: Degrees = 0
    swivel_fb: Degrees | None = Field(None, description="With index FB, if it differs.")


class ArmCalibration(Section):
    """Written by `nhpgrid calibrate`."""

    pivot: Point = Field(description="Where the swivel and tilt axes cross, at AP zero.")
    holder: Point = Field(description="The holder's top from the pivot, at ML and DV zero.")
    swivel_error: SmallAngle = 0
    tilt_error: dict[Literal["LR", "FB"], SmallAngle] = Field({"LR": 0, "FB": 0}, min_length=1)


class ArmSpec(Section):
    directions: Directions = Field(default_factory=Directions)
    zero: Zeros = Field(default_factory=Zeros)
    travel: Travel = Field(default_factory=Travel)
    calibration: ArmCalibration | None = None


class RigSettings(Section):
    name: Label | None = None
    preset: Preset = "kopf-1460"
    readings: Literal["relative", "absolute"] = "relative"
    reference: Point = Field((0, 0, 0), description="The point that relative readings start from.")
    max_angle_error: float = Field(
        0, ge=0, le=MOST_ANGLE_ERROR, description="Lets sites share their angles."
    )
    holder_length: float = Field(189.5, ge=0, le=1000)
    tool_length: float = Field(0, ge=0, le=1000, description="From the holder's end to the tip.")
    steps: Steps = Field(default_factory=Steps)
    travel: Travel = Field(default_factory=Travel, description="For both arms.")
    arms: dict[Literal["left", "right"], ArmSpec | None] = Field(
        {"left": None, "right": None}, min_length=1, description="The arms that you have."
    )


class RigFile(RigSettings):
    """An nhpgrid rig: a stereotaxic frame's manipulator arms."""

    version: FormatVersion = 1


class StereotaxSpec(RigSettings):
    """A rig: inline, a preset's name, or a file whose settings those given here overrule."""

    short_forms = [{"type": ["string", "integer"]}]

    path: FileName | None = None
    touched: FileName | None = Field(None, description="Known points measured on the animal.")

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"preset" if str(preset_name(value)) in DRIVE_STEPS else "path": value}
