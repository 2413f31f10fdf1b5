"""Positions from a file, with what the plan.json beside it knows about them."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import File, NhpgridError
from nhpgrid.core.transform import Space, Transform
from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import listing, warn
from nhpgrid.project.plan_record import PlanRecord, read_plan_record
from nhpgrid.project.row_changes import by_written_name, row_changes
from nhpgrid.sites.methods.flags import Flags
from nhpgrid.sites.methods.positions import Positions
from nhpgrid.sites.position_files import FROM_THE_PLAN, SCREWS, read_position_table
from nhpgrid.surgery.arm.rig_choice import RigChoice, named_rig
from nhpgrid.surgery.arm.spec import RigSettings
from nhpgrid.surgery.operation.methods.correction import DISAGREEMENT, Correction
from nhpgrid.surgery.operation.methods.head_pose import SUSPECT, TOUCH_ERROR_MM, Network
from nhpgrid.surgery.operation.spec import Method, StereotaxSpec

_PLAN_TABLES = ("positions.txt", "positionList_ISI.txt")


@dataclass(frozen=True, eq=False)
class StoredPlan:
    positions: Positions
    record: PlanRecord | None = None
    """Of the plan in the table's folder."""
    belongs: bool = False
    """Whether the table is in that plan's frame."""

    @property
    def correction(self) -> Correction | None:
        """By the touched points that the plan was made with."""
        if not (self.belongs and self.record and (touched := self.record.touched)):
            return None
        to_rig = Transform(Space.PLAN, Space.RIG, np.array(touched.matrix))
        network, doubt = None, touched.doubt
        if touched.points and len(touched.points) == len(touched.errors):
            normals = [(touched.normals or {}).get(name, (np.nan,) * 3) for name in touched.errors]
            points = to_rig.points(np.array(touched.points))
            network = Network(points, to_rig.directions(np.array(normals)), touched.turn_degrees)
        # Earlier releases accepted touches that missed by up to 2 mm.
        if (
            self.record.format_version < 3
            and max(touched.errors.values()) > SUSPECT * TOUCH_ERROR_MM
        ):
            doubt = f"{DISAGREEMENT} Give them again with --touched."
        return Correction(to_rig, touched.errors, touched.shift, touched.source, network, doubt)

    @property
    def method(self) -> Method:
        """The one that the plan's spec names."""
        return (_spec_entry(self.record).method if self.record else None) or "aim"

    def choose_rig(self, given: File | None) -> RigChoice:
        """The rig that is given, or else the plan's."""
        if self.record is None:
            return named_rig(given)
        planned = _planned_rig(self.record)
        if given is None:
            if planned is None:
                name = self.record.spec["stereotax"]["path"]
                raise NhpgridError(
                    f"This plan was made with the rig file {name}, and nhpgrid 1.0 did not keep "
                    "that file's settings in plan.json.",
                    f"Give the rig file with `--rig {name}`, or plan again.",
                )
            return planned
        choice = named_rig(given)
        if planned is None and (lost := _inline_keys(self.record)):
            warn(
                f"The plan's spec changed these settings of its rig file: {listing(lost)}. Those "
                "changes are not used here. Plan again to keep them."
            )
        if planned and "stereotax" in self.record.spec and not choice.same_as(planned):
            warn(
                "This is not the rig that the plan was made with, so these settings may differ "
                "from those in the plan's stereotax.tsv."
            )
        return choice


def _planned_rig(record: PlanRecord) -> RigChoice | None:
    """None for a version 1 plan whose rig was in a file."""
    if record.rig:
        return RigChoice(record.rig.settings, f"the plan's ({record.rig.source})")
    entry = _spec_entry(record)
    return None if entry.path else RigChoice(entry, "the plan's")


def _spec_entry(record: PlanRecord) -> StereotaxSpec:
    try:
        return StereotaxSpec.model_validate(record.spec.get("stereotax", {}))
    except ValueError:
        raise NhpgridError(
            "The rig settings in this plan's plan.json are damaged.", "Run `nhpgrid plan` again."
        ) from None


def _inline_keys(record: PlanRecord) -> list[str]:
    entry, usual = _spec_entry(record), RigSettings()
    return [key for key in RigSettings.model_fields if getattr(entry, key) != getattr(usual, key)]


def read_whole_implant(path: Path) -> StoredPlan:
    """For a plan's own positions.txt, with the plan's screws after the electrodes."""
    stored = read_stored_plan(path)
    if not (
        stored.belongs and stored.record and stored.record.screws and path.name == _PLAN_TABLES[0]
    ):
        return stored
    if not (table := path.with_name(SCREWS)).is_file():
        warn(f"{SCREWS} is missing, so the plan's screws are left out. Plan again to get them.")
        return stored
    own, screws = stored.positions, read_stored_plan(table).positions
    if screws.plan_id != own.plan_id or set(own.names) & set(screws.names):
        raise NhpgridError(
            "These screws do not belong to the plan in their folder.", "Plan again.", table
        )
    points, normals, thickness = (
        np.concatenate([getattr(each, key) for each in (own, screws)])
        for key in ("points", "normals", "thickness")
    )
    both = replace(
        own, names=own.names + screws.names, points=points, normals=normals, thickness=thickness,
        flags=own.flags + screws.flags, sizes=(*(own.sizes or ()), *(screws.sizes or ())),
        screws=screws.names,
    )  # fmt: skip
    return replace(stored, positions=both)


def read_stored_plan(path: Path) -> StoredPlan:
    positions, ours = read_position_table(path)
    record_path = path.with_name("plan.json")
    if not (record_path.is_file() and (ours or path.name in _PLAN_TABLES)):
        if ours:
            warn(
                f"{path.name} has no plan.json beside it. So nhpgrid does not know the plan's rig "
                "and touched points, and it cannot find rows that were changed by hand."
            )
        return StoredPlan(positions)
    record = read_plan_record(record_path)
    frame, changes = record.plan_frame, row_changes(positions, record, path, ours)
    some_match = not all(changes)
    if not (some_match or positions.frame_assumed or positions.frame.word == frame.kind.word):
        other = {"edited": "This row is from a different plan than the plan.json beside the table."}
        flags = tuple(other | own for own in positions.flags)
        return StoredPlan(replace(positions, flags=flags), record)
    for warning in record.warnings:
        warn(FROM_THE_PLAN + warning)
    rows = zip(positions.names, positions.flags, changes, strict=True)
    planned = by_written_name(record.site_flags, path)
    sizes = by_written_name(record.hole_sizes, path)
    positions = replace(
        positions,
        flags=tuple(_flags(own, planned.get(name, {}), change) for name, own, change in rows),
        subject=record.subject_name,
        frame=frame.kind,
        scan_to_frame=frame.from_scan,
        landmarks=record.landmark_points
        | {n: np.array(each.point) for n, each in (record.touch_points or {}).items()},
        sizes=tuple(sizes.get(name, record.hole) for name in positions.names),
        frame_assumed=positions.frame_assumed and not some_match,
        plan_id=record.plan_id,
        screws=tuple(name for name in positions.names if name in record.screws),
    )
    return StoredPlan(positions, record, belongs=True)


def _flags(in_table: Flags, planned: Flags, change: str | None) -> Flags:
    """The plan's flags stay, even if they were deleted from the table."""
    return (
        ({"edited": change} if change else {})
        | planned
        | {word: why for word, why in in_table.items() if word not in planned}
    )


def planned_landmarks(path: Path) -> dict[str, Floats]:
    """Those of the plan that a positions.txt belongs to; none for any other file."""
    record = path.with_name("plan.json")
    if path.name == "positions.txt" and record.is_file():
        return read_plan_record(record).landmark_points
    return {}
