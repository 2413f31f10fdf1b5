"""The head that holes are checked against, from the scans or from a result folder."""

from collections.abc import Sequence
from dataclasses import dataclass

from nhpgrid.core.transform import Transform
from nhpgrid.sites.methods.holes import Holes
from nhpgrid.sites.methods.place.projector import is_scanned_bone, outside_of
from nhpgrid.sites.methods.sites import SurfaceName
from nhpgrid.sites.methods.zones.shapes import Zone
from nhpgrid.subject.methods.subject import Subject
from nhpgrid.subject.methods.tissues import Brain, Skull

_T1_FIT_ERROR_MM = 0.35
"""Along the bone, where errors of a T1's surface show only through the fitted pose. A guess: with
it, 97% of simulated holes are within their stated error (benchmarks/t1_skull.py)."""


@dataclass(frozen=True, eq=False)
class Head:
    """In the plan's frame."""

    surface: SurfaceName
    """What the electrodes are on."""
    outside: Skull | None = None
    """That skull or scalp."""
    brain: Brain | None = None
    scanned: bool = False
    """Whether `outside` is bone from a scan, and not an estimate or a scalp."""
    zones: tuple[Zone, ...] = ()
    lacking: str | None = None
    """A sentence that says what is missing from a stored head, if anything is."""
    planned_holes: Holes | None = None
    """For a folder from a release that did not store its CT or its zones: the holes that were
    checked against them. No other hole can be."""
    upright: Transform | None = None
    """To a space with the midline at x = 0 and the top up; None if that is not known."""

    @classmethod
    def of(cls, subject: Subject, surface: SurfaceName, zones: Sequence[Zone] = ()) -> "Head":
        anatomy = subject.anatomy
        outside, scanned = outside_of(anatomy, surface), is_scanned_bone(anatomy, surface)
        return cls(surface, outside, anatomy.brain, scanned, tuple(zones), upright=subject.upright)

    @property
    def bone(self) -> tuple[Skull, Brain] | None:
        """The scanned skull and the brain in it, if there is bone to measure."""
        return (self.outside, self.brain) if self.scanned and self.outside and self.brain else None

    @property
    def fit_error(self) -> float:
        """mm by which a fit to this surface may be off, with no reading to show it."""
        return _T1_FIT_ERROR_MM if self.outside and self.outside.t1 else 0.0
