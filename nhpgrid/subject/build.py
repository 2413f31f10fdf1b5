"""A spec to its `Subject`."""

from dataclasses import replace

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import fiducial_frame
from nhpgrid.core.progress import Progress
from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import Doubt, doubt, gather_warnings, warn
from nhpgrid.io.cache import Cache
from nhpgrid.io.spec_file import SpecFile
from nhpgrid.subject.anatomy_spec import AnatomySpec, SkullSource, Source
from nhpgrid.subject.anatomy_steps import make_anatomy
from nhpgrid.subject.frames import frame_points, resolve_frame
from nhpgrid.subject.landmarks import POLES, given_landmarks, resolve_poles
from nhpgrid.subject.methods.fiducials import FIDUCIALS, snap_fiducials
from nhpgrid.subject.methods.frame import Frame, FrameKind
from nhpgrid.subject.methods.frame_checks import check_ear_bar_zero, check_midline
from nhpgrid.subject.methods.levelling import Bearing, bearing_of
from nhpgrid.subject.methods.plausibility import (
    check_cavity,
    check_pitch,
    check_primate,
    check_scalp,
    check_species,
    describe_pose,
    fixing_axes,
    is_in_another_pose,
)
from nhpgrid.subject.methods.posture import check_which_scan_is_stereotaxic
from nhpgrid.subject.methods.subject import Anatomy, Subject
from nhpgrid.subject.spec import SubjectSpec
from nhpgrid.subject.steps import Scans


def build_subject(source: SpecFile[SubjectSpec], cache: Cache, progress: Progress) -> Subject:
    """Make the surfaces, the frame and the landmarks, and check that they suit each other."""
    spec = source.spec
    on_scalp = spec.metric.kind == "scalp"
    with gather_warnings() as warnings:
        needed = FIDUCIALS if on_scalp else () if spec.landmarks.suggests else POLES
        given = given_landmarks(source, needed)
        in_scan = make_anatomy(Scans(source, cache, progress))
        progress("Finding the frame and the landmarks", 0.5)
        subject = (_with_fiducials if on_scalp else _with_poles)(source, in_scan, given)
    for warning in warnings:
        warn(warning)
    doubts = tuple(str(warning) for warning in warnings if isinstance(warning, Doubt))
    return replace(subject, frame_points=frame_points(source, subject.frame), doubts=doubts)


def _with_poles(
    source: SpecFile[SubjectSpec], in_scan: Anatomy, given: dict[str, Floats]
) -> Subject:
    frame = resolve_frame(source, in_scan, None)
    anatomy = in_scan.transformed(frame.from_scan)
    assert anatomy.brain and anatomy.mirror_plane
    brain, spec = anatomy.brain, source.spec
    check_species(brain, spec.subject.species)
    bearing = None if frame.kind.estimated else bearing_of(brain, anatomy.mirror_plane)
    if bearing and is_in_another_pose(bearing):
        return _in_another_pose(source, anatomy, frame, given, bearing)
    try:
        check_midline(brain, anatomy.mirror_plane)
    except NhpgridError as error:
        assert spec.anatomy.brain
        error.cause = f"{error.cause} The brain comes from `{spec.anatomy.brain.path}`."
        with source.blame("frame"):
            raise
    poles = resolve_poles(source, given, anatomy, frame)
    if poles.suggested or frame.kind is FrameKind.AUTO:
        check_primate(brain)
    fit = in_scan.cavity_fit
    if fit and not fit.brain_moves and frame.kind is FrameKind.STEREOTAXIC:
        check_which_scan_is_stereotaxic(brain, anatomy.mirror_plane, fit)
    if bearing:
        check_ear_bar_zero(brain)
        check_pitch(brain, bearing)
    if anatomy.skull:
        check_cavity(brain, anatomy.mirror_plane, anatomy.skull, spec.anatomy.endocast)
    if anatomy.scalp:
        check_scalp(brain, anatomy.scalp)
    return Subject(anatomy, frame, poles.points, suggested=poles.suggested, unsure=poles.unsure)


def _in_another_pose(
    source: SpecFile[SubjectSpec],
    anatomy: Anatomy,
    frame: Frame,
    given: dict[str, Floats],
    bearing: Bearing,
) -> Subject:
    """The plan is doubtful if it can be made at all. Other faults only follow from this one."""
    assert anatomy.brain and anatomy.mirror_plane
    cause = describe_pose(bearing)
    if frame.kind is FrameKind.STEREOTAXIC:
        mend = _how_to_fix_the_axes(source.spec.anatomy, bearing)
    else:
        mend = "Check the points or the matrix that you gave under `frame`."
    try:
        with gather_warnings():
            check_midline(anatomy.brain, anatomy.mirror_plane)
            poles = resolve_poles(source, given, anatomy, frame)
    except NhpgridError:
        with source.blame("anatomy"):
            raise NhpgridError(cause, mend) from None
    doubt(f"{cause} {mend}")
    return Subject(anatomy, frame, poles.points, suggested=poles.suggested, unsure=poles.unsure)


def _how_to_fix_the_axes(entries: AnatomySpec, bearing: Bearing) -> str:
    """A scan that `align` moves follows the other one, so its own axes do not matter."""
    brain, skull = entries.brain, entries.skull
    assert brain
    fixed: dict[str, Source | SkullSource | None] = {}
    if not brain.align:
        fixed = {"t1": entries.t1} if entries.from_t1 else {"brain": brain}
    if skull and (entries.endocast or not skull.align):  # an endocast never moves its own CT
        fixed["skull"] = skull
    fixes = [
        f"`axes: {fixing_axes(bearing, entry.axes)}` under `{key}`"
        for key, entry in fixed.items()
        if entry and entry.file
    ]
    scalp = " If the file under `scalp` has the same fault, correct its `axes` too."
    return (
        f"Write {' and '.join(fixes)}, and give the spec's points in the corrected axes (right, "
        f"nose, up).{scalp if entries.scalp else ''} Then check left and right in the report, with "
        "a feature whose side you know."
    )


def _with_fiducials(
    source: SpecFile[SubjectSpec], in_scan: Anatomy, given: dict[str, Floats]
) -> Subject:
    assert in_scan.scalp
    with source.blame("landmarks"):
        snapped = snap_fiducials(in_scan.scalp, given)
        upright = fiducial_frame(snapped["nz"], snapped["lpa"], snapped["rpa"])
    frame = resolve_frame(source, in_scan, upright)
    fiducials = {name: frame.from_scan.points(point) for name, point in snapped.items()}
    return Subject(in_scan.transformed(frame.from_scan), frame, fiducials)
