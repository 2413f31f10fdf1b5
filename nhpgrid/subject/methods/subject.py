"""One animal, as all later steps see it."""

from dataclasses import dataclass, field, replace
from typing import Literal

from nhpgrid.core.matrices import fiducial_frame
from nhpgrid.core.surface import Surface
from nhpgrid.core.transform import Space, Transform
from nhpgrid.core.vectors import Bools, Floats
from nhpgrid.core.volume import Volume
from nhpgrid.subject.methods.alignment import CavityFit
from nhpgrid.subject.methods.frame import Frame
from nhpgrid.subject.methods.symmetry import MirrorPlane
from nhpgrid.subject.methods.template_fit import TemplateFit
from nhpgrid.subject.methods.tissues import Brain, Skull

SkullKind = Literal["scanned", "t1", "estimated", "none"]


@dataclass(frozen=True, eq=False)
class Anatomy:
    """Surfaces that are all in one space."""

    space: Space = Space.SCAN
    brain: Brain | None = None
    mirror_plane: MirrorPlane | None = None
    skull: Skull | None = None
    skull_estimated: bool = False
    bone_threshold: float | None = None
    cavity_fit: CavityFit | None = None
    scalp: Surface | None = None
    scalp_cut: Bools | None = None
    """For each face of the scalp, whether it is only the place where the scan ends."""
    template: TemplateFit | None = None
    found_mask: Volume | None = None
    """The brain that was found in a T1. It stays in that scan's own space."""
    from_brain_scan: Transform = field(default=Transform.identity(Space.BRAIN_SCAN, Space.SCAN))
    from_ct: Transform = field(default=Transform.identity(Space.CT, Space.SCAN))
    """Both end in `space`: they bring the two scans, and what was made from them, to here."""

    @property
    def skull_kind(self) -> SkullKind:
        if self.skull is None:
            return "none"
        return "estimated" if self.skull_estimated else "t1" if self.skull.t1 else "scanned"

    def transformed(self, transform: Transform) -> "Anatomy":
        matrix = transform.matrix_from(self.space)
        # Surfaces that stay where they are keep the search trees that were built for them.
        parts = (
            () if transform.is_identity else ("brain", "mirror_plane", "skull", "scalp", "template")
        )
        return replace(
            self,
            space=transform.target,
            from_brain_scan=self.from_brain_scan.then(transform),
            from_ct=self.from_ct.then(transform),
            **{name: part.transformed(matrix) for name in parts if (part := getattr(self, name))},
        )


@dataclass(frozen=True, eq=False)
class Subject:
    """The anatomy and the landmarks are in the plan's frame."""

    anatomy: Anatomy
    frame: Frame
    landmarks: dict[str, Floats]
    """TF and FP, or a scalp's four fiducials."""
    frame_points: dict[str, Floats] = field(default_factory=dict)
    """The ear canals and the orbit, if the frame was made from them."""
    suggested: tuple[str, ...] = ()
    """The landmarks that were not given."""
    unsure: tuple[str, ...] = ()
    """Those of them for which the brain's shape gave no clear place."""
    doubts: tuple[str, ...] = ()
    """Reasons to trust none of its sites."""

    def __post_init__(self) -> None:
        self.frame.to_scan.matrix_from(self.anatomy.space)

    @property
    def upright(self) -> Transform:
        if self.frame.kind.upright:
            return Transform.identity(Space.PLAN, Space.UPRIGHT)
        marks = (self.landmarks[name] for name in ("nz", "lpa", "rpa"))
        return Transform(Space.PLAN, Space.UPRIGHT, fiducial_frame(*marks))
