"""Positions from a file, with what the plan.json beside it knows about them."""

from dataclasses import replace
from pathlib import Path

from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import warn
from nhpgrid.project.plan_record import read_plan_record
from nhpgrid.sites.position_files import Positions, read_position_table

_PLAN_TABLES = ("positions.txt", "positionList_ISI.txt")


def read_positions(path: Path) -> Positions:
    positions, ours = read_position_table(path)
    record_path = path.with_name("plan.json")
    if not (record_path.is_file() and (ours or path.name in _PLAN_TABLES)):
        if ours:
            warn(
                f"{path.name} has no plan.json beside it, so its frame is unknown. It is taken to "
                "be stereotaxic, with its origin at ear-bar zero."
            )
        return positions
    record = read_plan_record(record_path)
    for warning in record.warnings:
        warn(f"From the plan: {warning}")
    flags = [
        {word: record.flags.get(name, {}).get(word, why) for word, why in own.items()}
        if ours
        else record.flags.get(name, {})
        for name, own in zip(positions.names, positions.flags, strict=True)
    ]
    return replace(
        positions,
        flags=tuple(flags),
        subject=record.subject_name,
        frame=record.plan_frame.kind,
        scan_to_frame=record.plan_frame.from_scan,
        landmarks=record.landmark_points,
        hole_depth=record.hole_depth,
    )


def planned_landmarks(path: Path) -> dict[str, Floats]:
    """Those of the plan that a positions.txt belongs to; none for any other file."""
    record = path.with_name("plan.json")
    if path.name == "positions.txt" and record.is_file():
        return read_plan_record(record).landmark_points
    return {}
