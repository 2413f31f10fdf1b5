"""A layout on one subject, placed and checked."""

from dataclasses import dataclass

from nhpgrid.core.vectors import Floats
from nhpgrid.montages.layout import Electrode, Layout
from nhpgrid.sites.methods.flags import Flags
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.holes import Holes
from nhpgrid.sites.methods.place.brain_metric import BrainMetric
from nhpgrid.sites.methods.place.scalp_metric import ScalpMetric
from nhpgrid.sites.methods.regions_beneath import RegionBeneath
from nhpgrid.sites.methods.sites import Sites, SurfaceName
from nhpgrid.sites.methods.zones.shapes import Zone
from nhpgrid.subject.methods.subject import Subject


@dataclass(frozen=True, eq=False)
class Move:
    """What `adjust` did to an electrode."""

    index: int
    """Its row in the plan's sites."""
    before: Electrode
    """As the spec's layout gives it."""
    start: Floats
    """(3,): the site that it left, in the plan's frame."""
    distance: float
    """In a straight line, mm."""
    flags: tuple[str, ...]
    """Those that it had there. There are none if it only followed its mirror partner."""
    why: str

    @property
    def cause(self) -> str:
        return ",".join(self.flags) or "symmetry"


@dataclass(frozen=True, eq=False)
class SitePlan:
    subject: Subject
    metric: BrainMetric | ScalpMetric
    layout: Layout
    """The spec's, with any moves. Points fixed in mm are in the scan's coordinates."""
    surface: SurfaceName
    holes: Holes
    zones: tuple[Zone, ...]
    sites: Sites
    moves: tuple[Move, ...]
    """What `adjust` did. `layout` and `sites` hold the places that it led to."""
    regions: tuple[RegionBeneath | None, ...]
    """For each site; empty with no template."""
    with_screws: Sites
    """The electrodes, which are `sites`, and after them the screws. `holes` has these rows."""

    @property
    def screws(self) -> Sites:
        return self.with_screws.rows(slice(len(self.sites.names), None))

    @property
    def head(self) -> Head:
        return Head.of(self.subject, self.surface, self.zones)

    @property
    def flags(self) -> dict[str, Flags]:
        """Of the flagged electrodes and screws."""
        pairs = zip(self.with_screws.names, self.with_screws.flags, strict=True)
        return {name: flags for name, flags in pairs if flags}

    @property
    def landmarks(self) -> dict[str, Floats]:
        """As they were used: on the surface, with those that the metric adds."""
        return self.metric.landmarks | self.subject.frame_points

    @property
    def arc_lengths(self) -> dict[str, float]:
        if isinstance(self.metric, ScalpMetric):
            arcs = {name: arc.length for name, arc in self.metric.arcs.items()}
            return arcs | {"circumference": arcs["front_ring"] + arcs["back_ring"]}
        left, right = self.metric.left.length, self.metric.right.length
        return {
            "midline": self.metric.midline.length,
            "oz_fpz": self.metric.meridian.length,
            "circumference": left + right,
            "circumference_left": left,
            "circumference_right": right,
        }
