"""What the landmark picker shows, for a spec whose frame or landmarks may be missing or wrong."""

from dataclasses import dataclass

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.progress import Progress
from nhpgrid.core.vectors import Floats
from nhpgrid.core.volume import Volume
from nhpgrid.core.warning_log import warn
from nhpgrid.io.cache import Cache
from nhpgrid.io.spec_file import SpecFile
from nhpgrid.io.volumes import is_volume
from nhpgrid.subject.anatomy_steps import make_anatomy
from nhpgrid.subject.frames import resolve_frame
from nhpgrid.subject.landmarks import (
    PICK_FIDUCIALS,
    POLES,
    given_landmarks,
    resolve_poles,
    suggested_poles,
)
from nhpgrid.subject.methods.frame import Frame, FrameKind
from nhpgrid.subject.methods.frame_checks import check_midline
from nhpgrid.subject.methods.levelling import level_frame
from nhpgrid.subject.methods.subject import Anatomy
from nhpgrid.subject.scan_files import load_ct, load_t1, load_volume
from nhpgrid.subject.spec import SubjectSpec
from nhpgrid.subject.steps import Scans


@dataclass(frozen=True, eq=False)
class Picking:
    spec: SubjectSpec
    frame: Frame
    anatomy: Anatomy
    """In the frame. All else is in the scan's coordinates."""
    suggestion: dict[str, Floats]
    poles: dict[str, Floats]
    """The spec's own where it has them."""
    suggested: tuple[str, ...]
    sagittal: Volume | None
    """The image in which the poles are best seen."""
    ears: Volume | None
    """The same for the ear canals."""


def prepare_picking(source: SpecFile[SubjectSpec], progress: Progress) -> Picking:
    entries = source.spec.anatomy
    if entries.brain is None:
        raise NhpgridError(
            "This command picks TF and FP, which are points on the brain, but the spec has no "
            "brain.",
            f"Add `brain` under `anatomy`. {PICK_FIDUCIALS}",
            source.path,
        )
    in_scan = make_anatomy(Scans(source, Cache(True), progress))
    progress("Suggesting landmarks", 0.6)
    frame = _usable_frame(source, in_scan)
    anatomy = in_scan.transformed(frame.from_scan)
    assert anatomy.brain
    with source.blame("anatomy", "brain"):
        suggestion = suggested_poles(
            anatomy.brain, None if source.spec.landmarks.auto else anatomy.template, frame, POLES
        ).points
    given = {name: point for name, point in given_landmarks(source).items() if name in POLES}
    if len(given) == len(POLES):
        try:
            resolve_poles(source, given, anatomy, frame)
        except NhpgridError as error:
            warn(
                "The landmarks in the spec seem to be wrong, so the page does not show them. "
                f"{error.cause} {error.mend}"
            )
            given = {}
    ct = load_ct(source, in_scan)
    to_scan = in_scan.from_brain_scan.matrix
    t1 = load_t1(source, in_scan)
    has_mask = not (ct or t1) and is_volume(source.locate(entries.brain.path))
    mask = load_volume(source, entries.brain).transformed(to_scan) if has_mask else None
    suggested = tuple(name for name in POLES if name not in given)
    return Picking(
        source.spec,
        frame,
        anatomy,
        suggestion,
        suggestion | given,
        suggested,
        t1 or ct or mask,
        ct or t1 or mask,
    )


def _usable_frame(source: SpecFile[SubjectSpec], anatomy: Anatomy) -> Frame:
    assert anatomy.brain and anatomy.mirror_plane
    try:
        frame = resolve_frame(source, anatomy, None)
        matrix = frame.from_scan.matrix_from(anatomy.space)
        check_midline(anatomy.brain.transformed(matrix), anatomy.mirror_plane.transformed(matrix))
    except NhpgridError as error:
        warn(
            f"{error.cause} The page shows a slice along the brain's own midline instead. "
            f"{error.mend}"
        )
        return Frame.of(FrameKind.AUTO, level_frame(anatomy.brain, anatomy.mirror_plane))
    return frame
