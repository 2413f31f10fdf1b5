"""The plan's frame: how it was found, and whether it is stereotaxic."""

from dataclasses import dataclass
from enum import StrEnum

from nhpgrid.core.transform import Space, Transform
from nhpgrid.core.vectors import Floats


class FrameKind(StrEnum):
    STEREOTAXIC = "stereotaxic"
    POINTS = "points"
    MATRIX = "matrix"
    AUTO = "auto"
    TEMPLATE = "template"
    SCAN = "scan"

    @classmethod
    def named(cls, word: str) -> "FrameKind":
        """A word that we do not know is never taken for stereotaxic, or even for upright."""
        return next((kind for kind in cls if kind == word.strip().lower()), cls.SCAN)

    @property
    def stereotaxic(self) -> bool:
        """Whether the origin is ear-bar zero and the axes are the manipulator's."""
        return self in (FrameKind.STEREOTAXIC, FrameKind.POINTS, FrameKind.MATRIX)

    @property
    def estimated(self) -> bool:
        """Whether it was found from the head itself."""
        return self in (FrameKind.AUTO, FrameKind.TEMPLATE)

    @property
    def upright(self) -> bool:
        """Whether the axes are at least roughly right, nose and up."""
        return self is not FrameKind.SCAN

    @property
    def word(self) -> str:
        """For the `frame` column, in which all stereotaxic frames are one."""
        return str(FrameKind.STEREOTAXIC if self.stereotaxic else self)

    @property
    def description(self) -> str:
        return _DESCRIPTIONS[self]


_DESCRIPTIONS = {
    FrameKind.STEREOTAXIC: "stereotaxic (the scan's own coordinates are used)",
    FrameKind.POINTS: "stereotaxic (made from the ear canals and the eye socket)",
    FrameKind.MATRIX: "stereotaxic (made from the matrix in the spec)",
    FrameKind.AUTO: (
        "estimated from the shape of the head, so it is not stereotaxic and its origin is not "
        "ear-bar zero"
    ),
    FrameKind.TEMPLATE: (
        "an estimate of the stereotaxic frame from the template, so settings for the "
        "manipulator need touched points"
    ),
    FrameKind.SCAN: "that of the scan, which is not stereotaxic",
}


@dataclass(frozen=True, eq=False)
class Frame:
    kind: FrameKind
    from_scan: Transform

    @classmethod
    def of(cls, kind: FrameKind, scan_to_plan: Floats) -> "Frame":
        return cls(kind, Transform(Space.SCAN, Space.PLAN, scan_to_plan))

    @property
    def to_scan(self) -> Transform:
        return self.from_scan.inverse
