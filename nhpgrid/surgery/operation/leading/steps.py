"""What the surgeon is asked to do, and what the answer was. Logs store these values."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Kind = Literal[
    "check", "scales", "set_up", "zero", "probe", "found", "mark", "measure", "leave_out", "offer",
    "arcs", "drill", "stop", "done",
]  # fmt: skip
Triple = tuple[float, float, float]

EAR_BAR_ZERO = "ear-bar zero"
AGAIN = "again"
"""The name of a `set_up` step that replaces the one before it."""

DONE, SKIPPED, MOVED = "done", "skipped", "moved"
NO_BONE = "no bone"
PROBE_AGAIN, ZERO_AGAIN, END = "probe again", "zero again", "end the surgery"
LEAVE_THEM_OUT, USE_CALIPERS = "leave them out", "use calipers"
REVERSALS = ("reverse ML", "reverse AP", "reverse DV")


class ArmAngles(NamedTuple):
    """How the arm is mounted and set. The angles are what their scales read, in degrees."""

    arm: str
    holder: str
    index: str  # type: ignore[assignment]  # it hides a method of tuples
    swivel: float
    tilt: float


@dataclass(frozen=True)
class Tour:
    """The places that the arm may visit from one set-up. The ways between them were checked."""

    places: tuple[str, ...]
    marks: tuple[str, ...]
    """The earlier marks that it is zeroed and checked on."""
    lifted: Triple
    """A point at the travel height, in the plan's frame."""
    anywhere: bool
    """Whether that height clears the whole head, and not only what lies between the places."""


@dataclass(frozen=True)
class Step:
    kind: Kind
    name: str
    title: str
    text: str
    setup: ArmAngles | None = None
    dial: dict[str, float] = field(default_factory=dict)
    """What to set the scales to, by drive."""
    asks: tuple[str, ...] = ()
    between: tuple[str, str] | None = None
    travel: float | None = None
    """The travel height: what the drive along the tool must read before the others are moved."""
    choices: tuple[str, ...] = (DONE,)
    """The first is taken if none is given. Only the first needs the readings."""
    alert: str = ""
    """Why this step is a repeat, or what else must not be missed."""
    facts: tuple[tuple[str, str], ...] = ()
    flags: dict[str, str] = field(default_factory=dict)
    place: Triple | None = None
    """In the plan's frame."""
    tour: Tour | None = None
    arcs: dict[str, float] = field(default_factory=dict)
    """mm from each of two marks."""
    replaces: int | None = None
    """The number of an earlier answer that is no longer believed."""


@dataclass(frozen=True)
class Answer:
    step: Step
    readings: dict[str, float]
    choice: str
    note: str = ""
