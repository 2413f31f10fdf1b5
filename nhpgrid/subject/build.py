"""A spec to its `Subject`."""

from dataclasses import replace

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.matrices import fiducial_frame
from nhpgrid.core.progress import Progress
from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import Doubt, gather_warnings, warn
from nhpgrid.io.spec_file import SpecFile
from nhpgrid.subject.anatomy_steps import make_anatomy
from nhpgrid.subject.cache import Cache
from nhpgrid.subject.frames import frame_points, resolve_frame
from nhpgrid.subject.landmarks import POLES, given_landmarks, require_landmarks, resolve_poles
from nhpgrid.subject.methods.fiducials import FIDUCIALS, snap_fiducials
from nhpgrid.subject.methods.frame import FrameKind
from nhpgrid.subject.methods.frame_checks import check_ear_bar_zero, check_midline
from nhpgrid.subject.methods.posture import check_which_scan_is_stereotaxic
from nhpgrid.subject.methods.subject import Anatomy, Subject
from nhpgrid.subject.spec import SubjectSpec
from nhpgrid.subject.steps import Scans


def build_subject(source: SpecFile[SubjectSpec], cache: Cache, progress: Progress) -> Subject:
    spec = source.spec
    on_scalp = spec.metric.kind == "scalp"
    with gather_warnings() as warnings:
        given = given_landmarks(source)
        if on_scalp or not spec.landmarks.auto:
            require_landmarks(source, given, FIDUCIALS if on_scalp else POLES)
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
    try:
        check_midline(anatomy.brain, anatomy.mirror_plane)
    except NhpgridError as error:
        assert source.spec.anatomy.brain
        error.cause = f"{error.cause.rstrip('.')} (brain: {source.spec.anatomy.brain.path})."
        with source.blame("frame"):
            raise
    poles = resolve_poles(source, given, anatomy.brain, frame)
    fit = in_scan.cavity_fit
    if fit and not fit.brain_moves and frame.kind is FrameKind.STEREOTAXIC:
        check_which_scan_is_stereotaxic(anatomy.brain, anatomy.mirror_plane, fit)
    if frame.kind.stereotaxic:
        check_ear_bar_zero(anatomy.brain)
    return Subject(anatomy, frame, poles.points, suggested=poles.suggested)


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
