"""The head and its implants from a result folder, for `stereotax`, `guide` and `locate`."""

from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.surface import Surface, with_faces
from nhpgrid.core.transform import Space, Transform
from nhpgrid.core.warning_log import gather_warnings, warn
from nhpgrid.io.files import content_hash
from nhpgrid.io.mesh import from_ply_bytes, read_mesh
from nhpgrid.measured.methods.locate.planned_head import PlannedHead
from nhpgrid.project.bone_file import with_bone
from nhpgrid.project.plan_record import BONE_FILE, PlanRecord, ZoneRecord
from nhpgrid.project.stored_plan import StoredPlan
from nhpgrid.sites.methods.head import Head
from nhpgrid.sites.methods.zones.shapes import Ball, Cylinder, Solid, Zone, ZoneShape
from nhpgrid.subject.methods.tissues import Brain, Skull
from nhpgrid.surgery.arm.methods.rig import Rig
from nhpgrid.surgery.operation.methods.probes import Probe, probes_for

_USE_A_CT = "Give a CT of this animal as the `skull` in the spec, and plan again on that skull."
_PLAN_AGAIN = "Plan again, so that nhpgrid writes new files."


def stored_head(stored: StoredPlan, folder: Path) -> Head:
    """What the plan checked its holes against, or as much of it as the folder still has."""
    record = stored.record
    if record is None or not stored.belongs:
        why = (
            "These positions have no plan.json and no skull beside them, so the holes and the arm "
            "were not checked against the head. To have them checked, give a plan's result folder."
        )
        return Head("skull", lacking=why)
    surface = record.electrodes_on
    scanned = surface == "skull" and record.skull in ("scanned", "t1")
    with gather_warnings() as lacking:
        mesh = _surface(folder, f"{surface}.ply", record) if surface != "brain" else None
        brain = _surface(folder, "brain.ply", record) if scanned else None
        bone = _content(folder, BONE_FILE, record) if BONE_FILE in record.file_hashes else None
        zones = _zones(folder, record)
    for warning in lacking:
        warn(warning)
    outside = None if mesh is None else with_bone(mesh, bone) if bone else Skull.all_bone(mesh)
    without_its_ct = scanned and not bone and record.bone_threshold is not None
    if without_its_zones := record.zones is None and bool(record.spec.get("keep_out")):
        warn(
            "This plan did not store its keep-out zones, so the arm was not checked against them. "
            "Plan again to get this check."
        )
    return Head(
        surface, outside, Brain(brain) if brain else None, scanned, zones,
        " ".join(lacking) or None,
        stored.positions.holes if without_its_ct or without_its_zones else None,
        Transform.identity(Space.PLAN, Space.UPRIGHT) if stored.positions.frame.upright else None,
    )  # fmt: skip


def head_for_a_guide(stored: StoredPlan, folder: Path) -> Head:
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
        origin = "from an MRI" if record.skull == "t1" else "estimated and not scanned"
        raise NhpgridError(
            f"This plan's skull is {origin}, so a guide would not fit the real skull.",
            _USE_A_CT,
        )
    for flags in stored.positions.flags:
        if "doubtful" in flags:
            raise NhpgridError(
                "This plan is flagged `doubtful`, so nhpgrid makes no guide for it. "
                f"{flags['doubtful']}",
                "Fix that problem, and plan again.",
            )
    if record.zones is None and record.spec.get("keep_out"):
        raise NhpgridError("Release 1.0 did not store this plan's keep-out zones.", _PLAN_AGAIN)
    head = stored_head(stored, folder)
    if head.lacking:
        raise NhpgridError(
            "The files of the plan's skull, brain or keep-out zones are missing, or were changed.",
            _PLAN_AGAIN,
        )
    return head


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
    return PlannedHead(Skull.all_bone(skull), Brain(brain), record.hole, stored.positions.holes)


def stored_probes(stored: StoredPlan, head: Head, rig: Rig) -> tuple[Probe, ...]:
    """The plan's own. For a plan from an earlier release, they are chosen now."""
    if not (stored.record and head.bone):
        return ()
    if stored.record.format_version < 3:
        return probes_for(head, stored.positions, rig, stored.record.exposure)[0]
    return tuple(
        Probe(name, np.array(each.point), np.array(each.normal), each.spare)
        for name, each in (stored.record.probes or {}).items()
    )


def _zones(folder: Path, record: PlanRecord) -> tuple[Zone, ...]:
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
        Zone(z.name, _shape(z, with_faces(whole, owner == n)), z.clearance)
        for n, z in enumerate(record.zones)
    )


def _shape(zone: ZoneRecord, mesh: Surface) -> ZoneShape:
    if zone.axis is None or zone.radius is None:
        return Solid(mesh)
    start, *end = np.array(zone.axis)
    return Cylinder(start, end[0], zone.radius) if end else Ball(start, zone.radius)


def _surface(folder: Path, name: str, record: PlanRecord) -> Surface | None:
    if (content := _content(folder, name, record)) is None:
        return None
    return from_ply_bytes(content) if name in record.file_hashes else read_mesh(folder / name)


def _content(folder: Path, name: str, record: PlanRecord) -> bytes | None:
    path, expected = folder / name, record.file_hashes.get(name)
    content = path.read_bytes() if path.is_file() else None
    if content is None or (expected and content_hash(content) != expected):
        warn(
            f"{name} is missing or was changed, so the arm and the holes were not checked against "
            "it. Plan again to get these checks."
        )
        return None
    return content
