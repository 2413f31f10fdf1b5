"""The head and its implants from a result folder, for `stereotax`, `guide` and `locate`."""

from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.surface import Surface, with_faces
from nhpgrid.core.warning_log import gather_warnings, warn
from nhpgrid.io.files import content_hash
from nhpgrid.io.mesh import from_ply_bytes, read_mesh
from nhpgrid.measured.methods.locate.planned_head import PlannedHead
from nhpgrid.project.plan_record import PlanRecord
from nhpgrid.project.row_changes import unspaced
from nhpgrid.project.stored_plan import StoredPlan
from nhpgrid.subject.methods.tissues import Brain, Skull
from nhpgrid.surgery.arm.methods.surroundings import Surroundings, ZoneSurface
from nhpgrid.surgery.operation.methods.touch_points import TouchPoint

_USE_A_CT = "Give a CT of this animal as the `skull` in the spec, and plan again on that skull."
_PLAN_AGAIN = "Plan again, so that nhpgrid writes new files."


def stored_surroundings(stored: StoredPlan, folder: Path) -> Surroundings:
    record, positions = stored.record, stored.positions
    if record is None or not stored.belongs:
        return Surroundings()
    on_skull = record.electrodes_on == "skull"
    outside = (
        _surface(folder, f"{record.electrodes_on}.ply", record)
        if record.electrodes_on != "brain"
        else None
    )
    brain = (
        _surface(folder, "brain.ply", record) if on_skull and record.skull == "scanned" else None
    )
    recorded = {
        n: np.nan if s.least_thickness is None else s.least_thickness
        for n, s in (record.sites or {}).items()
    }
    least = dict(zip(positions.names, positions.thickness.tolist(), strict=True))
    # The table may be the toolbox's list, which has no spaces in its names.
    least |= {unspaced(name): mm for name, mm in recorded.items()} | recorded
    return Surroundings(
        outside, brain, _zones(folder, record), record.hole if on_skull else None, least
    )


def head_for_a_guide(stored: StoredPlan, folder: Path) -> Surroundings:
    """A guide is cast from the bone, so all of it must be there, and be trusted."""
    record = stored.record
    if record is None or not stored.belongs:
        raise NhpgridError(
            "A guide needs the result folder of a plan, with the plan's own plan.json in it.",
            "Give the path of that folder.",
        )
    if record.electrodes_on != "skull":
        raise NhpgridError(
            f"This plan's electrodes are on the {record.electrodes_on}, but a guide must sit on "
            "bone.",
            _USE_A_CT,
        )
    if record.skull != "scanned":
        raise NhpgridError(
            "This plan's skull is estimated and not scanned, so a guide would not fit the real "
            "skull.",
            _USE_A_CT,
        )
    for flags in stored.positions.flags:
        if "doubtful" in flags:
            raise NhpgridError(
                "This plan is flagged `doubtful`, so nhpgrid makes no guide for it. "
                f"{flags['doubtful']}",
                "Fix that problem, and plan again.",
            )
    around = stored_surroundings(stored, folder)
    if not (around.outside and around.brain) or (record.spec.get("keep_out") and not around.zones):
        raise NhpgridError(
            "The files of the plan's skull, brain or keep-out zones are missing, or were changed.",
            _PLAN_AGAIN,
        )
    return around


def head_for_locating(stored: StoredPlan, folder: Path) -> PlannedHead:
    record = stored.record
    if record is None or not stored.belongs:
        raise NhpgridError(
            "`locate` needs the result folder of a plan, with the plan's own plan.json in it.",
            "Give the path of that folder.",
        )
    if record.electrodes_on != "skull" or record.skull != "scanned":
        raise NhpgridError(
            "This plan's electrodes are not on a skull from a CT, so there is no bone to align "
            "the new CT to.",
            _USE_A_CT,
        )
    with gather_warnings():
        skull, brain = (_surface(folder, name, record) for name in ("skull.ply", "brain.ply"))
    if not (skull and brain):
        raise NhpgridError(
            "The file of the plan's skull or brain is missing, or was changed.", _PLAN_AGAIN
        )
    if doubts := [flags["doubtful"] for flags in stored.positions.flags if "doubtful" in flags]:
        warn(
            "The plan is flagged `doubtful`, so the errors that are measured against it are "
            f"doubtful too. {doubts[0]}"
        )
    return PlannedHead(Skull.all_bone(skull), Brain(brain), record.hole)


def stored_touch_points(stored: StoredPlan) -> tuple[TouchPoint, ...]:
    listed = stored.record.touch_points if stored.record and stored.belongs else None
    return tuple(
        TouchPoint(n, np.array(each.point), each.where) for n, each in (listed or {}).items()
    )


def _zones(folder: Path, record: PlanRecord) -> tuple[ZoneSurface, ...]:
    if record.zones is None and record.spec.get("keep_out"):
        warn(
            "This plan did not store its keep-out zones, so the arm was not checked against them. "
            "Plan again to get this check."
        )
    whole = _surface(folder, "keep_out.ply", record) if record.zones else None
    if whole is None or record.zones is None:
        return ()
    if sum(zone.faces for zone in record.zones) != len(whole.faces):
        warn(
            "keep_out.ply does not match the zones in plan.json, so the arm and the holes were "
            "not checked against the keep-out zones. Plan again to get these checks."
        )
        return ()
    owner = np.repeat(np.arange(len(record.zones)), [zone.faces for zone in record.zones])
    return tuple(
        ZoneSurface(z.name, z.clearance, with_faces(whole, owner == n))
        for n, z in enumerate(record.zones)
    )


def _surface(folder: Path, name: str, record: PlanRecord) -> Surface | None:
    path, expected = folder / name, record.file_hashes.get(name)
    content = path.read_bytes() if path.is_file() else None
    if content is None or (expected and content_hash(content) != expected):
        warn(
            f"{name} is missing or was changed, so the arm and the holes were not checked against "
            "it. Plan again to get these checks."
        )
        return None
    return from_ply_bytes(content) if expected else read_mesh(path)
