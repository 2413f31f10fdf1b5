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
"""The smallest step of each drive's vernier, in mm."""
AP_TRAVEL = {"kopf-1460": 200.0, "kopf-1760": 200.0, "kopf-960": 80.0}
"""The whole travel, in mm. The presets differ only in this and in their steps."""
MOST_ANGLE_ERROR = 45
"""Degrees. A guess: a drill that leans farther slides off the bone."""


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
    if isinstance(value, str):
        return "word"
    return "list" if isinstance(value, list | tuple) else "map"


Sign = Annotated[int, AfterValidator(_is_a_sign), Field(description="1 or -1.")]
Ends = Annotated[tuple[Millimetres, Millimetres], AfterValidator(_ascends)]
AngleEnds = Annotated[tuple[Millimetres, Millimetres], AfterValidator(_ascends_or_is_fixed)]
DriveTravel = Annotated[Ends | None, Field(description="Default: as far as the arm's size allows.")]
AngleTravel = Annotated[AngleEnds | None, Field(description="`[0, 0]` if the arm lacks the joint.")]
DriveZero = Annotated[Millimetres, Field(description="In mm.")]
AngleZero = Annotated[float, Field(ge=-360, le=360, description="In degrees.")]
AngleStep = Annotated[float, Field(ge=0.01, le=30, description="In degrees.")]
AngleError = Annotated[float, Field(ge=-20, le=20)]
HolderName = Literal["straight", "right-angle"]
Preset = Annotated[Literal["kopf-1460", "kopf-1760", "kopf-960"], BeforeValidator(preset_name)]


class Steps(Section):
    """The smallest step of each scale."""

    drives: float | None = Field(
        None, ge=0.001, le=1, description="For ML, AP and DV. Default: the preset's."
    )
    swivel: AngleStep = 2
    tilt: AngleStep = 2


class Travel(Section):
    """The least and the greatest reading of each scale."""

    ml: DriveTravel = None
    ap: DriveTravel = None
    dv: DriveTravel = None
    swivel: AngleTravel = None
    tilt: AngleTravel = None


class Size(Section):
    """The arm's dimensions. The defaults are second-hand figures for a Kopf 1460, so measure
    yours.
    """

    rails: Length = Field(177.8, description="The distance between the two rails.")
    pivot_height: Millimetres | Ends = Field(
        (19, 94),
        description="The height above ear-bar zero of the pivot, where the swivel and tilt axes "
        "cross. From a range, nhpgrid takes the height that is nearest to 54.",
    )
    pivot_above_rail: Length = Field(53.9, description="Its height above the middle of the rail.")
    ml_reach: Ends = Field(
        (41.5, 121.5),
        description="The least and the greatest distance from the arm's column to the holder.",
    )
    dv_reach: Ends = Field(
        (80, 160),
        description="The same from the pivot up to the ML drive. Where this range starts is a "
        "guess.",
    )
    clamp: Ends | None = Field(
        None,
        description="The same from the ML drive down to the holder's end. Default: from 70, a "
        "guess, to `holder_length`.",
    )
    forward: Millimetres = Field(0, description="How far the holder is in front of the column.")
    holder_diameter: Length = Field(8, description="The thickness of the holder, which is a guess.")


class RightAngle(Section):
    """The holder whose tool points along the ML drive, away from the column."""

    length: Length = Field(
        189.5, description="The greatest distance from the ML drive down to the tool."
    )
    reach: Length = Field(15, description="The distance from the holder's rod to the tool's tip.")


class Directions(Section):
    """Write -1 for each scale that counts against nhpgrid's signs."""

    ml: Sign = 1
    ap: Sign = 1
    dv: Sign = 1
    swivel: Sign = 1
    tilt: Sign = 1
    tilt_fb: Sign | None = Field(None, description="For the tilt with index FB, if it differs.")


class Zeros(Section):
    """What each scale reads when nhpgrid's value is 0. A printed reading is `zero` plus the
    direction times that value. Relative readings leave out the zeros of the drives.
    """

    ml: DriveZero = 0
    ap: DriveZero = 0
    dv: DriveZero = 0
    swivel: AngleZero = 0
    tilt: AngleZero = 0
    swivel_fb: AngleZero | None = Field(
        None, description="For the swivel with index FB, if it differs."
    )


class ArmCalibration(Section):
    """The arm's measured geometry. `nhpgrid calibrate` writes it."""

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
    swivel_error: AngleError = Field(0, description="The error of the swivel scale.")
    tilt_error: dict[Literal["LR", "FB"], AngleError] = Field(
        {"LR": 0, "FB": 0}, min_length=1, description="The error of the tilt scale, for each index."
    )


class ArmSpec(Section):
    directions: Directions = Field(default_factory=Directions)
    zero: Zeros = Field(default_factory=Zeros)
    travel: Travel = Field(default_factory=Travel)
    calibration: ArmCalibration | None = None


class OnHead(Section):
    on_head: Point = Field(
        description="Or a point that you can find on the head, such as a screw, in the plan's "
        "frame. It moves with the head."
    )


Reference = Annotated[
    Annotated[Point, Tag("list")]
    | Annotated[OnHead, Tag("map")]
    | Annotated[Literal["marks"], Tag("word")],
    Discriminator(_form_of_reference),
]


class RigSettings(Section):
    name: Label | None = Field(None, description="A name for this rig, which the sheet shows.")
    kind: Literal["kopf", "other"] | None = Field(
        None,
        description="`kopf`, or `other` for a frame of which only the `travel` is known. Default: "
        "`kopf`, unless `travel` is too long for one and there is no `size`.",
    )
    preset: Preset = Field(
        "kopf-1460",
        description="`kopf-1460`, `kopf-1760` (ML and DV in steps of 0.01, not 0.1) or `kopf-960` "
        "(AP travel of 80, not 200).",
    )
    readings: Literal["relative", "absolute"] = Field(
        "relative", description="`relative` to a zero point, or `absolute` on a calibrated arm."
    )
    reference: Reference = Field(
        (0, 0, 0),
        description="The zero point of the sheet's relative readings. We recommend `marks`. Or "
        "give a point that you measured with the upright arm from ear-bar zero.",
    )
    max_angle_error: float = Field(
        0,
        ge=0,
        le=MOST_ANGLE_ERROR,
        description="With `aim`: how far the tool may lean from a site's normal, so that sites "
        "can share a set-up.",
    )
    holder_length: float = Field(
        189.5,
        ge=0,
        le=1000,
        description="The greatest distance from the ML drive to the straight holder's end.",
    )
    tool_length: float = Field(
        0,
        ge=0,
        le=1000,
        description="The distance from that end to the tool's tip. With 0, collisions are checked "
        "for 12.",
    )
    touch_origin: Point | None = Field(
        None,
        description="Where the arm is zeroed for probing, from ear-bar zero. Give it before you "
        "plan. Relative readings then start there too, unless you give a `reference`.",
    )
    holders: Annotated[OneOrMany[HolderName], Field(min_length=1)] | None = Field(
        None,
        description="Those that you have: `straight`, `right-angle` or both. Default: `straight`.",
    )
    size: Size | None = None
    right_angle: RightAngle | None = None
    steps: Steps = Field(default_factory=Steps)
    travel: Travel = Field(default_factory=Travel)
    arms: dict[Literal["left", "right"], ArmSpec | None] = Field(
        {"left": None, "right": None},
        min_length=1,
        description="Those that you have: `left`, `right` or both. Each may have its own keys. "
        "Default: both.",
    )


class RigFile(RigSettings):
    """A rig file describes your stereotaxic frame and its arms, for all your animals. Every key
    is optional.

    ```yaml
    version: 1
    size: {pivot_height: 60}
    arms:
      left:
        directions: {ml: -1}
    ```
    """

    version: FormatVersion = 1
