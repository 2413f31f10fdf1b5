"""Finding the rows of a table that are not the ones that its plan checked."""

from pathlib import Path
from typing import TypeVar

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import degrees_between, lengths
from nhpgrid.core.warning_log import gather_warnings, listing, warn
from nhpgrid.project.plan_record import PlanRecord, SiteRecord
from nhpgrid.sites.methods.positions import Positions
from nhpgrid.sites.position_files import read_position_table

Value = TypeVar("Value")

# Rounding every number to two decimals moves a point by up to 0.009 mm and turns a normal by up to
# 0.5 degrees. A thickness may have been rounded to one decimal.
_SAME_POINT_MM = 0.01
_SAME_NORMAL_DEGREES = 0.5
_SAME_THICKNESS_MM = 0.051

_TOOLBOX_LIST = "positionList_ISI.txt"
_NOT_CHECKED = (
    "The row has not been checked with these values. Make the change in the spec, and plan again."
)


def row_changes(
    positions: Positions, record: PlanRecord, path: Path, ours: bool
) -> list[str | None]:
    """For each row, why it is `edited`, or None. `ours` is false for a table with fewer columns."""
    checked = by_written_name(record.sites, path) if record.sites else _version_1_sites(path)
    if checked is None:
        warn(
            "This plan's folder has no second list of its sites to compare the table with, so "
            "nhpgrid cannot find rows that were changed by hand."
        )
        return [None] * len(positions.names)
    planned_flags, changes = by_written_name(record.site_flags, path), []
    for row, name in enumerate(positions.names):
        site = checked.get(name) or (None if record.sites else checked.get(unspaced(name)))
        change = (
            _change(positions, row, site, path) if site else "The plan has no site with this name."
        )
        deleted = set(planned_flags.get(name, {})) - set(positions.flags[row])
        if change:
            change = f"{change} {_NOT_CHECKED}"
        elif ours and deleted:
            change = f"The flag {listing(sorted(deleted))} was deleted from this row."
        changes.append(change)
    return changes


def by_written_name(by_name: dict[str, Value], path: Path) -> dict[str, Value]:
    """The toolbox's list has no spaces in its names."""
    if path.name != _TOOLBOX_LIST:
        return by_name
    return {unspaced(name): value for name, value in by_name.items()}


def unspaced(name: str) -> str:
    return name.replace(" ", "_")


def _change(positions: Positions, row: int, site: SiteRecord, path: Path) -> str | None:
    point, thickness = positions.points[row], positions.thickness[row]
    if np.isnan(point).any():
        return None
    if site.point is None:
        return "This row has a position, but the plan found no place for this electrode."
    if (moved := lengths(point - site.point)) > _SAME_POINT_MM:
        return f"The position in this row is {moved:.2f} mm from the site that the plan checked."
    # The toolbox's list holds no normals: its directions are only estimates.
    if site.normal and path.name != _TOOLBOX_LIST:
        turned = degrees_between(positions.normals[row], np.array(site.normal))
        if turned > _SAME_NORMAL_DEGREES:
            return (
                f"The normal (the drilling direction) in this row is {turned:.1f} degrees from "
                "the one that the plan checked."
            )
    if site.thickness is not None and abs(thickness - site.thickness) > _SAME_THICKNESS_MM:
        return (
            f"The thickness in this row is {thickness:g} mm, but the plan measured "
            f"{site.thickness:g} mm."
        )
    return None


def _version_1_sites(path: Path) -> dict[str, SiteRecord] | None:
    """Version 1 recorded no sites, but wrote them twice: each list is checked with the other."""
    other = path.with_name("positions.txt" if path.name == _TOOLBOX_LIST else _TOOLBOX_LIST)
    try:
        with gather_warnings():
            listed = read_position_table(other)[0]
    except NhpgridError:
        return None
    return {
        unspaced(name): SiteRecord(point=point.tolist() if np.isfinite(point).all() else None)
        for name, point in zip(listed.names, listed.points, strict=True)
    }
