"""Rig files."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag

from nhpgrid.io.yaml_model import (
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
"""The whole travel, in mm. The presets differ only in this and in their verniers."""
MOST_ANGLE_ERROR = 45
"""Degrees. A drill that leans farther slides off the bone."""


def preset_name(given: Any) -> Any:
    """`1760`, `Kopf 1760` and `kopf-1760` name the same preset."""
    name = "kopf-" + str(given).lower().removeprefix("kopf").strip(" _-")
    return name if name in DRIVE_STEPS else given


def _is_a_sign(value: int) -> int:
    if value not in (1, -1):
        raise ValueError("A direction must be 1, or -1 for a scale that counts the other way.")
    return value


def _ascends(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] >= ends[1]:
        raise ValueError(
            "The first number must be smaller than the second. Write the range as [least, "
            "greatest]."
        )
    return ends


def _ascends_or_is_fixed(ends: tuple[float, float]) -> tuple[float, float]:
    return ends if ends[0] == ends[1] else _ascends(ends)


def _form_of_reference(value: Any) -> str:
    return (
        "word" if isinstance(value, str) else "list" if isinstance(value, list | tuple) else "map"
    )


Sign = Annotated[int, AfterValidator(_is_a_sign)]
Ends = Annotated[tuple[Millimetres, Millimetres], AfterValidator(_ascends)]
AngleEnds = Annotated[tuple[Millimetres, Millimetres], AfterValidator(_ascends_or_is_fixed)]
Degrees = Annotated[float, Field(ge=-360, le=360)]
SmallAngle = Annotated[float, Field(ge=-20, le=20)]
HolderName = Literal["straight", "right-angle"]
Preset = Annotated[Literal["kopf-1460", "kopf-1760", "kopf-960"], BeforeValidator(preset_name)]


class Steps(Section):
    """The smallest step that each scale can be set to. Angles are in degrees."""

    drives: float | None = Field(
        None,
        ge=0.001,
        le=1,
        description="The step of the ML, AP and DV drives, in mm. The default is the preset's.",
    )
    swivel: float = Field(2, ge=0.01, le=30)
    tilt: float = Field(2, ge=0.01, le=30)


class Travel(Section):
    """The least and the greatest reading of each scale.

    A scale that is not listed can move as far as the arm's size allows.
    """

    ml: Ends | None = None
    ap: Ends | None = None
    dv: Ends | None = None
    swivel: AngleEnds | None = None
    tilt: AngleEnds | None = Field(None, description="Write [0, 0] for an arm that cannot tilt.")


class Size(Section):
    """The arm's dimensions in mm. The defaults are those of a Kopf 1460, where they are known."""

    rails: Length = Field(177.8, description="The distance between the two rails.")
    pivot_height: Millimetres | Ends = Field(
        (19, 94),
        description="The height of the arm's pivot above ear-bar zero. Give one number, or the "
        "least and the greatest height.",
    )
    pivot_above_rail: Length = Field(
        53.9, description="The height of the pivot above the middle of the rail."
    )
    ml_reach: Ends = Field(
        (41.5, 121.5),
        description="The least and the greatest distance from the arm's column to the holder.",
    )
    dv_reach: Ends = Field(
        (80, 160),
        description="The least and the greatest distance from the pivot up to the ML drive.",
    )
    clamp: Ends | None = Field(
        None,
        description="The least and the greatest distance from the ML drive down to the end of "
        "the holder.",
    )
    forward: Millimetres = Field(0, description="How far the holder is in front of the column.")
    holder_diameter: Length = 8


class RightAngle(Section):
    """A holder whose tool points along the ML drive, away from the column. Lengths are in mm."""

    length: Length = Field(
        189.5, description="The greatest distance from the ML drive down to the tool."
    )
    reach: Length = Field(15, description="The distance from the holder's rod to the tool's tip.")


class Directions(Section):
    """Write -1 for each scale that counts in the opposite direction to nhpgrid's signs."""

    ml: Sign = 1
    ap: Sign = 1
    dv: Sign = 1
    swivel: Sign = 1
    tilt: Sign = 1
    tilt_fb: Sign | None = Field(
        None,
        description="The direction of the tilt scale with index FB, if it differs from `tilt`.",
    )


class Zeros(Section):
    """What each scale reads when nhpgrid's value for it is zero."""

    ml: Millimetres = 0
    ap: Millimetres = 0
    dv: Millimetres = 0
    swivel: Degrees = 0
    tilt: Degrees = 0
    swivel_fb: Degrees | None = Field(
        None, description="The zero of the swivel scale with index FB, if it differs from `swivel`."
    )


class ArmCalibration(Section):
    """The measured geometry of one arm. `nhpgrid calibrate` writes this section."""

    pivot: Point = Field(
        description="The point where the swivel and tilt axes cross, with the AP slide at zero."
    )
    holder: Point = Field(
        description="The top of the straight holder, measured from the pivot, with ML and DV at "
        "zero."
    )
    right_angle: Point | None = Field(
        None, description="The top of the right-angle holder, measured in the same way."
    )
    swivel_error: SmallAngle = 0
    tilt_error: dict[Literal["LR", "FB"], SmallAngle] = Field({"LR": 0, "FB": 0}, min_length=1)


class ArmSpec(Section):
    directions: Directions = Field(default_factory=Directions)
    zero: Zeros = Field(default_factory=Zeros)
    travel: Travel = Field(default_factory=Travel)
    calibration: ArmCalibration | None = None


class OnHead(Section):
    on_head: Point = Field(description="A point on the head, in the plan's frame.")


Reference = Annotated[
    Annotated[Point, Tag("list")]
    | Annotated[OnHead, Tag("map")]
    | Annotated[Literal["marks"], Tag("word")],
    Discriminator(_form_of_reference),
]


class RigSettings(Section):
    name: Label | None = None
    kind: Literal["kopf", "other"] | None = Field(
        None,
        description="`kopf`: the arm has the joints and the `size` of a Kopf arm. `other`: only "
        "its `travel` is known.",
    )
    preset: Preset = "kopf-1460"
    readings: Literal["relative", "absolute"] = "relative"
    reference: Reference = Field(
        (0, 0, 0),
        description="Where relative readings start from: a point that was measured with the arm, "
        "{on_head: point} for one that was picked on the head, or `marks`.",
    )
    max_angle_error: float = Field(
        0,
        ge=0,
        le=MOST_ANGLE_ERROR,
        description="How many degrees the tool may differ from a site's normal, so that several "
        "sites can share the same angles.",
    )
    holder_length: float = Field(189.5, ge=0, le=1000)
    tool_length: float = Field(
        0,
        ge=0,
        le=1000,
        description="The distance from the end of the holder to the tool's tip, in mm.",
    )
    touch_origin: Point | None = Field(
        None,
        description="The point where the arm was zeroed for the touched points, if that was not "
        "ear-bar zero.",
    )
    holders: Annotated[OneOrMany[HolderName], Field(min_length=1)] | None = Field(
        None, description="The holders that you have. The default is the straight holder only."
    )
    size: Size | None = None
    right_angle: RightAngle | None = None
    steps: Steps = Field(default_factory=Steps)
    travel: Travel = Field(default_factory=Travel, description="The travel of both arms.")
    arms: dict[Literal["left", "right"], ArmSpec | None] = Field(
        {"left": None, "right": None}, min_length=1, description="The arms that you have."
    )


class RigFile(RigSettings):
    """An nhpgrid rig file, which describes the manipulator arms of a stereotaxic frame."""

    version: FormatVersion = 1
