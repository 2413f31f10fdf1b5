"""The spec's anatomy as surfaces in the scan's coordinates, through the cache.

The modules that make surfaces are imported late: a cached plan needs no scipy or nibabel.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nhpgrid.anatomy.alignment import CavityFit, check_seating, fit_cavity
from nhpgrid.anatomy.symmetry import MirrorPlane, find_mirror_plane
from nhpgrid.errors import NhpgridError, blame
from nhpgrid.formats.mesh import read_mesh
from nhpgrid.formats.nifti import is_volume, read_volume
from nhpgrid.geometry.surface import Surface, offset, welded
from nhpgrid.geometry.vectors import RIGHT, Floats
from nhpgrid.notes import warn
from nhpgrid.planning.cache import Arrays, Cache
from nhpgrid.planning.source import SpecSource
from nhpgrid.progress import Progress
from nhpgrid.spec.anatomy import Shape, SkullSource, Source
from nhpgrid.values.head import Brain, Skull
from nhpgrid.values.volume import Volume


@dataclass(frozen=True, eq=False)
class Head:
    brain: Brain | None = None
    mirror_plane: MirrorPlane | None = None
    skull: Skull | None = None
    skull_estimated: bool = False
    bone_threshold: float | None = None
    cavity_fit: CavityFit | None = None
    scalp: Surface | None = None

    def transformed(self, matrix: Floats) -> "Head":
        if np.array_equal(matrix, np.eye(4)):
            return self
        parts = ("brain", "mirror_plane", "skull", "scalp")
        moved = {p: part.transformed(matrix) for p in parts if (part := getattr(self, p))}
        return replace(self, **moved)


def load_mesh(source: SpecSource, entry: Source | SkullSource) -> Surface:
    return read_mesh(source.file(entry.path or ""), entry.axes, entry.units, entry.scanner)


def load_volume(source: SpecSource, entry: Source | SkullSource) -> Volume:
    return read_volume(source.file(entry.path or ""), entry.axes, entry.units)


def load_ct(source: SpecSource, head: Head) -> Volume | None:
    """The CT in the brain's scan coordinates, if the skull came from one."""
    entry = source.spec.anatomy.skull
    if entry is None or head.bone_threshold is None:
        return None
    ct = load_volume(source, entry)
    return ct.transformed(head.cavity_fit.skull_to_brain) if head.cavity_fit else ct


def load_head(source: SpecSource, cache: Cache, progress: Progress) -> Head:
    anatomy, head = source.spec.anatomy, Head()
    builder = _Builder(source)
    if anatomy.brain:
        progress("Making the brain's surface", 0.05)
        made_from = builder.key(anatomy.brain, anatomy.skull if anatomy.endocast else None)
        stored = cache.get("brain", made_from, builder.brain_arrays)
        plane = MirrorPlane(stored["point"], stored["normal"], float(stored["asymmetry"]))
        builder.brain = builder.brain or Brain(Surface(stored["vertices"], stored["faces"]))
        head = Head(builder.brain, plane)
    if anatomy.skull and anatomy.skull.offset and head.brain:
        warn(
            f"The skull is estimated, as {anatomy.skull.offset:g} mm outside the brain. Sites may "
            "be millimetres off, and bone thickness is unknown."
        )
        shell = offset(head.brain.surface, anatomy.skull.offset)
        head = replace(head, skull=Skull.all_bone(shell), skull_estimated=True)
    elif anatomy.skull:
        progress("Making the skull's surface", 0.25)
        stored = cache.get("skull", builder.key(anatomy.brain, anatomy.skull), builder.skull_arrays)
        skull = Skull(Surface(stored["vertices"], stored["faces"]), stored["not_bone"])
        head = replace(
            head,
            skull=builder.skull or skull,
            bone_threshold=float(stored["threshold"]) if "threshold" in stored else None,
            cavity_fit=CavityFit(stored["matrix"], *stored["fit"]) if "fit" in stored else None,
        )
    if anatomy.scalp:
        progress("Making the scalp's surface", 0.4)
        stored = cache.get("scalp", builder.key(anatomy.scalp), builder.scalp_arrays)
        head = replace(head, scalp=Surface(stored["vertices"], stored["faces"]))
    return head


def _arrays(surface: Surface, **more: Any) -> Arrays:
    named = {"vertices": surface.vertices, "faces": surface.faces.astype(np.int32), **more}
    return {name: np.asarray(value) for name, value in named.items()}


class _Builder:
    """Makes what the cache lacks, reading the CT at most once."""

    def __init__(self, source: SpecSource) -> None:
        self.source = source
        self.anatomy = source.spec.anatomy
        self.brain: Brain | None = None
        self.skull: Skull | None = None

    def key(self, *entries: Shape | SkullSource | None) -> list[Any]:
        return [
            [entry.model_dump(), entry.path == "endocast" or self.source.hash_of(entry.path or "")]
            for entry in entries
            if entry
        ]

    def brain_arrays(self) -> Arrays:
        from nhpgrid.anatomy import envelope

        entry = self.anatomy.brain
        assert entry
        if self.anatomy.endocast:
            self.brain = self._cavity
        else:
            with blame(path := self.source.file(entry.path)):
                if is_volume(path):
                    mask = load_volume(self.source, entry)
                    self.brain = envelope.brain_from_mask(mask, _given(entry.threshold))
                else:
                    self.brain = envelope.brain_from_mesh(welded(load_mesh(self.source, entry)))
        plane = find_mirror_plane(self.brain, RIGHT)
        return _arrays(self.brain.surface, **vars(plane))

    def skull_arrays(self) -> Arrays:
        entry, brain = self.anatomy.skull, self.brain
        assert entry and entry.path and brain
        facts: dict[str, Any] = {}
        with blame(path := self.source.file(entry.path)):
            if is_volume(path) or entry.align:
                from nhpgrid.anatomy.bone import skull_from_ct

                ct, facts["threshold"] = self._ct
                if entry.align and not self.anatomy.endocast:
                    fit = fit_cavity(brain, self._cavity)
                    facts |= {"matrix": fit.skull_to_brain, "fit": [fit.rms, fit.gap, fit.moved]}
                    ct = ct.transformed(fit.skull_to_brain)
                self.skull = skull_from_ct(ct, facts["threshold"], brain)
            else:
                self.skull = Skull.all_bone(welded(load_mesh(self.source, entry)))
            check_seating(brain, self.skull)
        return _arrays(self.skull.surface, not_bone=self.skull.not_bone, **facts)

    def scalp_arrays(self) -> Arrays:
        entry = self.anatomy.scalp
        assert entry
        with blame(path := self.source.file(entry.path)):
            if is_volume(path):
                from nhpgrid.anatomy.scalp import scalp_from_volume

                scalp = scalp_from_volume(load_volume(self.source, entry), _given(entry.threshold))
            else:
                scalp = welded(load_mesh(self.source, entry))
            if not 15 < (width := np.ptp(scalp.vertices, axis=0).max()) < 2500:
                raise NhpgridError(f"The head would be {width:.3g} mm long.", "State its `units`.")
        return _arrays(scalp)

    @cached_property
    def _ct(self) -> tuple[Volume, float]:
        from nhpgrid.anatomy.bone import auto_threshold, require_bone

        entry = self.anatomy.skull
        assert entry and entry.path
        with blame(path := self.source.file(entry.path)):
            if not is_volume(path):
                raise NhpgridError(
                    "`endocast` and `align` need a CT.", "This is a mesh: name the CT."
                )
            ct = load_volume(self.source, entry)
            threshold = auto_threshold(ct) if entry.threshold == "auto" else entry.threshold
            require_bone(ct, threshold)
        return ct, threshold

    @cached_property
    def _cavity(self) -> Brain:
        from nhpgrid.anatomy.endocast import brain_from_ct

        assert self.anatomy.skull and self.anatomy.skull.path
        with blame(self.source.file(self.anatomy.skull.path)):
            return brain_from_ct(*self._ct)


def _given(threshold: float | str) -> float | None:
    return None if isinstance(threshold, str) else threshold
