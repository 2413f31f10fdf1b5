"""Sites as a table holds them, with what their plan adds."""

from dataclasses import dataclass, field

from nhpgrid.core.transform import Transform
from nhpgrid.core.vectors import Floats
from nhpgrid.sites.methods.flags import Flags
from nhpgrid.subject.methods.frame import FrameKind


@dataclass(frozen=True, eq=False)
class Positions:
    names: tuple[str, ...]
    points: Floats
    normals: Floats
    thickness: Floats
    flags: tuple[Flags, ...]
    subject: str | None = None
    frame: FrameKind = FrameKind.STEREOTAXIC
    scan_to_frame: Transform | None = None
    landmarks: dict[str, Floats] = field(default_factory=dict)
    hole_depth: float | None = None
    frame_assumed: bool = False
    """True if neither the table nor a plan says what `frame` is."""
    plan_id: str | None = None
