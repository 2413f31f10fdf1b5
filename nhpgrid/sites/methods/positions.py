"""Sites as a table holds them, with what their plan adds."""

from dataclasses import dataclass, field, replace

from nhpgrid.core.transform import Transform
from nhpgrid.core.vectors import Floats
from nhpgrid.sites.methods.flags import Flags
from nhpgrid.sites.methods.holes import Holes, HoleSize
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
    sizes: tuple[HoleSize, ...] | None = None
    """Of each hole; None for a table that has no plan."""
    frame_assumed: bool = False
    """True if neither the table nor a plan says what `frame` is."""
    plan_id: str | None = None
    screws: tuple[str, ...] = ()
    """The names of the rows that are screws."""

    @property
    def holes(self) -> Holes:
        """As they were planned. Holes of unknown size are taken to be mere points."""
        sizes = self.sizes or HoleSize(0, 0, 0)
        screws = [name in self.screws for name in self.names]
        return Holes.along_normals(self.names, self.points, self.normals, sizes, screws)

    @property
    def electrodes(self) -> "Positions":
        """Without the screws, which are the last rows."""
        rows = slice(len(self.names) - len(self.screws))
        columns = ("names", "points", "normals", "thickness", "flags")
        kept = {key: getattr(self, key)[rows] for key in columns}
        return replace(self, **kept, sizes=self.sizes and self.sizes[rows], screws=())

    @property
    def electrode_points(self) -> Floats:
        """(n, 3), of those that have a place."""
        holes = self.holes
        return self.points[holes.placed & ~holes.screws]
