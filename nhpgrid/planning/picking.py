"""What the landmark picker shows, for a spec whose frame or landmarks may be missing or wrong."""

from dataclasses import dataclass

from nhpgrid.anatomy.frame_checks import check_midline
from nhpgrid.anatomy.levelling import level_frame
from nhpgrid.errors import NhpgridError
from nhpgrid.formats.nifti import is_volume
from nhpgrid.geometry.vectors import Floats
from nhpgrid.notes import warn
from nhpgrid.planning.cache import Cache
from nhpgrid.planning.frames import PlanFrame, resolve_frame
from nhpgrid.planning.landmarks import POLES, given_landmarks, resolve_poles, suggested_poles
from nhpgrid.planning.source import SpecSource
from nhpgrid.planning.surfaces import Head, load_ct, load_head, load_volume
from nhpgrid.progress import Progress
from nhpgrid.spec.models import Spec
from nhpgrid.values.volume import Volume


@dataclass(frozen=True, eq=False)
class Picking:
    spec: Spec
    frame: PlanFrame
    head: Head
    """In the frame. All else is in the scan's coordinates."""
    suggestion: dict[str, Floats]
    poles: dict[str, Floats]
    """The spec's own where it has them."""
    suggested: tuple[str, ...]
    sagittal: Volume | None
    ears: Volume | None


def prepare_picking(source: SpecSource, progress: Progress) -> Picking:
    anatomy = source.spec.anatomy
    if anatomy.brain is None:
        raise NhpgridError(
            "TF and FP are points on the brain, and this spec has none.",
            "Add `anatomy.brain`. Pick a scalp's fiducials in a viewer such as 3D Slicer, and name "
            "its markups file under `landmarks`.",
            source.path,
        )
    in_scan = load_head(source, Cache(True), progress)
    progress("Suggesting landmarks", 0.6)
    frame = _usable_frame(source, in_scan)
    head = in_scan.transformed(frame.from_scan)
    assert head.brain
    with source.blame("anatomy", "brain"):
        suggestion = suggested_poles(head.brain, frame, POLES)
    given = {name: point for name, point in given_landmarks(source).items() if name in POLES}
    if len(given) == 2:
        try:
            resolve_poles(source, given, head.brain, frame)
        except NhpgridError as error:
            warn(f"The spec's landmarks are not shown. {error.cause} {error.mend}")
            given = {}
    ct = load_ct(source, head)
    t1 = load_volume(source, anatomy.t1) if anatomy.t1 else None
    has_mask = not (ct or t1) and is_volume(source.locate(anatomy.brain.path))
    mask = load_volume(source, anatomy.brain) if has_mask else None
    suggested = tuple(name for name in POLES if name not in given)
    return Picking(
        source.spec,
        frame,
        head,
        suggestion,
        suggestion | given,
        suggested,
        t1 or ct or mask,
        ct or t1 or mask,
    )


def _usable_frame(source: SpecSource, head: Head) -> PlanFrame:
    assert head.brain and head.mirror_plane
    try:
        frame = resolve_frame(source, head, None)
        matrix = frame.from_scan
        check_midline(head.brain.transformed(matrix), head.mirror_plane.transformed(matrix))
    except NhpgridError as error:
        warn(f"{error.cause} The slice shown is the brain's own midline. {error.mend}")
        return PlanFrame("auto", level_frame(head.brain, head.mirror_plane))
    return frame
