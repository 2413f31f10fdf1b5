"""Rig files."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from nhpgrid.io.yaml_model import (
    FileName,
    FormatVersion,
    Label,
    Length,
    Millimetres,
    OneOrMany,
    Point,
    Section,
)

DRIVE_STEPS = {
    "kopf-1460": {"ml": 0.1, "ap": 0.1, "dv": 0.1},
    "kopf-1760": {"ml": 0.01, "ap": 0.1, "dv": 0.01},
    "kopf-960": {"ml": 0.1, "ap": 0.1, "dv": 0.1},
}
AP_TRAVEL = {"kopf-1460": 200.0, "kopf-1760": 200.0, "kopf-960": 80.0}
"""In all. The presets differ only in this and in their verniers."""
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
HolderName = Literal["straight", "right-angle"]
Preset = Annotated[Literal["kopf-1460", "kopf-1760", "kopf-960"], BeforeValidator(preset_name)]


class Steps(Section):
    """The finest that each scale can be set to."""

    drives: float | None = Field(None, ge=0.001, le=1, description="mm; the preset's if left out.")
    swivel: float = Field(2, ge=0.01, le=30)
    tilt: float = Field(2, ge=0.01, le=30)


class Travel(Section):
    """The least and greatest reading of each scale. Left out: as far as the arm's size allows."""

    ml: Ends | None = None
    ap: Ends | None = None
    dv: Ends | None = None
    swivel: Ends | None = None
    tilt: Ends | None = None


class Size(Section):
    """The arm's dimensions in mm. The defaults are a Kopf 1460's, as far as they are known."""

    rails: Length = Field(177.8, description="How far apart they are.")
    pivot_height: Millimetres | Ends = Field(
        (19, 94), description="Above ear-bar zero: a number, or the least and the greatest."
    )
    pivot_above_rail: Length = 53.9
    ml_reach: Ends = Field((41.5, 121.5), description="From the column to the holder.")
    dv_reach: Ends = Field((80, 160), description="From the pivot up to the ML drive.")
    clamp: Ends | None = Field(None, description="From the ML drive down to the holder's end.")
    forward: Millimetres = Field(0, description="How far the holder is ahead of the column.")
    holder_diameter: Length = 8


class RightAngle(Section):
    """A holder whose tool points along the ML drive, away from the column."""

    length: Length = Field(189.5, description="From the ML drive down to the tool, at the most.")
    reach: Length = Field(15, description="From the holder's rod to the tool's tip.")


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
    right_angle: Point | None = Field(None, description="The same for the right-angle holder.")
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
    touch_origin: Point | None = Field(
        None, description="Where the arm was zeroed for touched points, if not on ear-bar zero."
    )
    holders: Annotated[OneOrMany[HolderName], Field(min_length=1)] | None = Field(
        None, description="The holders that you have. Left out: only the straight one."
    )
    size: Size | None = None
    right_angle: RightAngle | None = None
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
