"""The steps from a spec's scans to its anatomy.

The modules that make surfaces are imported late: a cached plan needs no scipy or nibabel.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError, blame
from nhpgrid.core.surface import offset, welded
from nhpgrid.core.transform import Space, Transform
from nhpgrid.core.vectors import RIGHT
from nhpgrid.core.volume import Volume
from nhpgrid.core.warning_log import warn
from nhpgrid.io.volumes import is_volume
from nhpgrid.subject.anatomy_spec import CT_CALLED_T1, SkullSource, SurfaceSource
from nhpgrid.subject.methods.alignment import CavityFit, check_seating, fit_cavity
from nhpgrid.subject.methods.levelling import bearing_of
from nhpgrid.subject.methods.subject import Anatomy
from nhpgrid.subject.methods.symmetry import MirrorPlane, find_mirror_plane
from nhpgrid.subject.methods.template_fit import CORRECT_THE_MASK, TemplateFit
from nhpgrid.subject.methods.tissues import Brain, Scalp, Skull
from nhpgrid.subject.scan_files import load_mesh, load_tissue
from nhpgrid.subject.steps import Scans, step
from nhpgrid.subject.template_steps import find_brain_in_t1, fit_to_brain, read_t1

_SHORTEST_HEAD_MM, _LONGEST_HEAD_MM = 15, 2500
"""From a mouse's head to a whole person. A macaque's or a person's in m or um is far outside."""
_FILL_THE_HOLLOW = (
    "Fill the hollow in the file under `brain`. Or, if you have a CT, use `brain: endocast`."
)
_CHECK_THE_CAVITY = (
    "Look at the brain's outline in the report. If it is wrong, name a brain mask under `brain`."
)


@dataclass(frozen=True, eq=False)
class FoundBrain:
    brain: Brain
    mirror_plane: MirrorPlane

    @classmethod
    def of(cls, brain: Brain, advice: str) -> "FoundBrain":
        """`advice` says what to do about a hollow in it."""
        from nhpgrid.subject.methods.lesions import bridged

        plane = find_mirror_plane(brain, RIGHT)
        whole = bridged(brain, plane, advice)
        return cls(whole, plane if whole is brain else find_mirror_plane(whole, RIGHT))


@dataclass(frozen=True, eq=False)
class FoundSkull:
    skull: Skull
    threshold: float | None
    """None for a mesh or a T1."""


def make_anatomy(scans: Scans) -> Anatomy:
    """Make the brain, skull, scalp and template fit that the spec asks for, in its scan's space."""
    spec = scans.spec
    if spec.skull and spec.skull.path == CT_CALLED_T1 and not scans.source.locate("t1").exists():
        with scans.source.blame("anatomy"):
            raise NhpgridError("`skull: t1` needs a T1-weighted MRI.", "Name its file under `t1`.")
    anatomy = _seated_brain(scans)
    if scans.source.spec.template:
        in_t1 = find_brain_in_t1(scans) if spec.from_t1 else None
        fit = in_t1.fit if in_t1 else fit_template(scans)
        anatomy = replace(
            anatomy,
            template=fit.transformed(anatomy.from_brain_scan.matrix),
            found_mask=in_t1.mask if in_t1 else None,
        )
    if spec.skull and spec.skull.offset and anatomy.brain:
        warn(
            f"The skull is estimated: it is put {spec.skull.offset:g} mm outside the brain. "
            "Sites may be wrong by several millimetres, and the bone's thickness is unknown."
        )
        shell = offset(anatomy.brain.surface, spec.skull.offset)
        anatomy = replace(anatomy, skull=Skull.all_bone(shell), skull_estimated=True)
    elif spec.skull:
        found = make_skull(scans)
        anatomy = replace(anatomy, skull=found.skull, bone_threshold=found.threshold)
    if spec.scalp:
        to_scan = _motion_of_its_scan(scans, spec.scalp, anatomy)
        scalp = make_scalp(scans)
        surface = scalp.surface.transformed(to_scan.matrix) if to_scan else scalp.surface
        anatomy = replace(anatomy, scalp=surface, scalp_cut=scalp.cut)
    return anatomy


def _motion_of_its_scan(scans: Scans, own: SurfaceSource, anatomy: Anatomy) -> Transform | None:
    """A file that is also the CT or the T1 goes where `align` has taken that scan."""
    spec, locate = scans.spec, scans.source.locate
    scan = locate(own.path), own.series
    for entry, to_scan in ((spec.skull, anatomy.from_ct), (spec.t1, anatomy.from_brain_scan)):
        if (
            anatomy.cavity_fit
            and entry
            and entry.file
            and (locate(entry.file), entry.series) == scan
        ):
            return to_scan
    return None


def _found_brain(scans: Scans) -> FoundBrain:
    return make_endocast(scans) if scans.spec.endocast else make_brain(scans)


def _seated_brain(scans: Scans) -> Anatomy:
    """The brain, and how the two scans are brought together."""
    spec = scans.spec
    if spec.brain is None:
        return Anatomy()
    found = _found_brain(scans)
    anatomy = Anatomy(Space.SCAN, found.brain, found.mirror_plane)
    if spec.endocast or not (spec.brain.align or (spec.skull and spec.skull.align)):
        return anatomy
    fit = align_scans(scans)
    if spec.brain.align:
        to_scan = fit.ct_to_brain.inverse.then(anatomy.from_ct)
        matrix = to_scan.matrix_from(Space.BRAIN_SCAN)
        return replace(
            anatomy,
            brain=found.brain.transformed(matrix),
            mirror_plane=found.mirror_plane.transformed(matrix),
            cavity_fit=replace(fit, brain_moves=True),
            from_brain_scan=to_scan,
        )
    return replace(anatomy, cavity_fit=fit, from_ct=fit.ct_to_brain.then(anatomy.from_brain_scan))


@step("Making the brain's surface", 0.05, reads=("brain",))
def make_brain(scans: Scans) -> FoundBrain:
    from nhpgrid.subject.methods import envelope

    entry = scans.spec.brain
    assert entry
    if scans.spec.from_t1 and scans.spec.t1:
        with blame(scans.source.file(scans.spec.t1.path)):
            brain = envelope.brain_from_mask(find_brain_in_t1(scans).mask, None)
            return FoundBrain.of(brain, CORRECT_THE_MASK)
    with blame(path := scans.source.file(entry.path)):
        if is_volume(path):
            brain = envelope.brain_from_mask(
                load_tissue(scans.source, entry, "brain"), _level(entry)
            )
        else:
            brain = envelope.brain_from_mesh(welded(load_mesh(scans.source, entry)))
        return FoundBrain.of(brain, _FILL_THE_HOLLOW)


@step("Fitting the template", 0.08, reads=("brain", "t1", "template"))
def fit_template(scans: Scans) -> TemplateFit:
    found = _found_brain(scans)
    return fit_to_brain(scans, found.brain, found.mirror_plane)


@step("Reading the CT", 0.1, reads=("skull",), cached=False)
def read_ct(scans: Scans) -> Volume:
    from nhpgrid.subject.methods.bone import require_bone
    from nhpgrid.subject.methods.ct_levels import without_padding

    entry = scans.spec.skull
    assert entry
    with blame(_skull_file(scans)):
        ct = load_tissue(scans.source, entry, "skull")
        if entry.threshold != "auto":
            require_bone(ct, entry.threshold)
    return without_padding(ct)


@step("Finding the brain cavity", 0.15, reads=("skull",))
def make_endocast(scans: Scans) -> FoundBrain:
    from nhpgrid.subject.methods.bone import without_specks
    from nhpgrid.subject.methods.braincase import find_braincase
    from nhpgrid.subject.methods.endocast import brain_from_ct
    from nhpgrid.subject.methods.mesh_endocast import brain_from_skull_mesh

    assert scans.spec.skull
    with blame(path := _skull_file(scans)):
        if is_volume(path):
            ct = without_specks(read_ct(scans))
            brain = brain_from_ct(ct, find_braincase(ct))
        else:
            brain = brain_from_skull_mesh(welded(load_mesh(scans.source, scans.spec.skull)))
        return FoundBrain.of(brain, _CHECK_THE_CAVITY)


@step("Aligning the brain and the CT", 0.2, reads=("brain", "skull"))
def align_scans(scans: Scans) -> CavityFit:
    with blame(_skull_file(scans)):
        return fit_cavity(make_brain(scans).brain, make_endocast(scans).brain)


@step("Making the skull's surface", 0.25, reads=("brain", "skull"))
def make_skull(scans: Scans) -> FoundSkull:
    entry, seated = scans.spec.skull, _seated_brain(scans)
    assert entry and seated.brain and seated.mirror_plane
    if scans.spec.skull_from_t1:
        from nhpgrid.subject.methods.t1_skull import skull_from_t1

        assert scans.spec.t1
        up = bearing_of(seated.brain, seated.mirror_plane).levelling[2, :3]
        with blame(scans.source.file(scans.spec.t1.path)):
            return FoundSkull(skull_from_t1(read_t1(scans), seated.brain, up), None)
    with blame(path := _skull_file(scans)):
        if is_volume(path):
            from nhpgrid.subject.methods.bone import skull_from_ct

            ct = read_ct(scans).transformed(seated.from_ct.matrix_from(Space.CT))
            right = seated.mirror_plane.normal
            found = FoundSkull(*skull_from_ct(ct, _level(entry), seated.brain, right))
        else:
            found = FoundSkull(Skull.all_bone(welded(load_mesh(scans.source, entry))), None)
        if not scans.spec.endocast:
            check_seating(seated.brain, found.skull)
    return found


@step("Making the scalp's surface", 0.4, reads=("scalp",))
def make_scalp(scans: Scans) -> Scalp:
    entry = scans.spec.scalp
    assert entry
    with blame(path := scans.source.file(entry.path)):
        if is_volume(path):
            from nhpgrid.subject.methods.scalp import scalp_from_volume

            scalp = scalp_from_volume(load_tissue(scans.source, entry, "scalp"), _level(entry))
        else:
            scalp = Scalp.of_mesh(welded(load_mesh(scans.source, entry)))
        length = np.ptp(scalp.surface.vertices, axis=0).max()
        if not _SHORTEST_HEAD_MM < length < _LONGEST_HEAD_MM:
            raise NhpgridError(
                f"With these units, the head would be {length:.3g} mm long.",
                "Give the right `units` (um, mm, cm or m) under `scalp`.",
            )
    return scalp


def _skull_file(scans: Scans) -> Path:
    assert scans.spec.skull and scans.spec.skull.path
    return scans.source.file(scans.spec.skull.path)


def _level(entry: SurfaceSource | SkullSource) -> float | None:
    return None if entry.threshold == "auto" else entry.threshold
