"""Which space a plan's exported electrodes are in, and moving them to the scan's."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from nhpgrid.core.errors import NhpgridError
from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.core.warning_log import gather_warnings, listing, warn
from nhpgrid.io.electrodes.drilled import drilled_table
from nhpgrid.io.electrodes.implanted import RECORD, is_implanted_table, read_implant_record
from nhpgrid.io.electrodes.reading import format_of
from nhpgrid.montages.layout import Layout
from nhpgrid.montages.montage import Montage
from nhpgrid.project.drilled import plan_as_drilled
from nhpgrid.project.plan_record import PlanRecord
from nhpgrid.project.row_changes import by_written_name
from nhpgrid.project.stored_plan import StoredPlan, read_stored_plan
from nhpgrid.sites.position_files import has_normals
from nhpgrid.subject.methods.frame import FrameKind

_VIEWER_FORMATS = ("fcsv", "markups")
_NOTICEABLE_MM = 0.05
"""A tenth of a usual voxel. Less between the plan's frame and the scan cannot be seen."""


def in_named_space(montage: Montage, path: Path, in_scan: bool, to_format: str | None) -> Montage:
    """The electrodes from `path`, in the plan's frame or, with `in_scan`, in its scan's."""
    if is_implanted_table(path) and (in_scan or path.with_name(RECORD).exists()):
        return _implanted_in_named_space(montage, path, in_scan, to_format)
    stored = _plan_of(path, required=in_scan)
    if stored is None:
        return montage
    positions, record = stored.positions, stored.record
    if not (stored.belongs and record and positions.scan_to_frame):
        if in_scan:
            raise _no_plan(path)
        return montage if positions.frame_assumed else _in_plan_frame(montage, positions.frame)
    moved = positions.scan_to_frame.inverse.points(montage.points)
    if not in_scan:
        return _left_in_plan_frame(montage, positions.frame, moved, to_format)
    if all("edited" in flags for flags in positions.flags):
        raise _no_plan(path)
    _warn_of_corrected_files(record)
    return replace(
        montage, points=moved, layout=_with_points(montage, moved), space="the scan's coordinates"
    )


def _implanted_in_named_space(
    montage: Montage, path: Path, in_scan: bool, to_format: str | None
) -> Montage:
    record = read_implant_record(path.parent)
    moved = record.scan_to_frame.inverse.points(montage.points)
    if in_scan:
        return replace(montage, points=moved, space="the scan's coordinates")
    return _left_in_plan_frame(montage, FrameKind.named(record.frame), moved, to_format)


def _left_in_plan_frame(
    montage: Montage, frame: FrameKind, in_scan: Floats, to_format: str | None
) -> Montage:
    apart = np.nan_to_num(lengths(in_scan - montage.points)).max()
    if apart <= _NOTICEABLE_MM:
        return _in_plan_frame(montage, frame, " and the scan's coordinates")
    if to_format in _VIEWER_FORMATS:
        warn(
            f"These points are in the plan's frame, up to {apart:.0f} mm from their places in the "
            "scan. To see them on the scan, add --in-scan."
        )
    return _in_plan_frame(montage, frame)


def in_template_space(montage: Montage, path: Path) -> Montage:
    if is_implanted_table(path):
        raise NhpgridError(
            "--in-template needs a plan, but this file holds the positions of implanted "
            "electrodes.",
            "Give this file as the `layout` of a spec that has a template. Plan that spec, and "
            "then convert the new plan.",
            path,
        )
    stored = _plan_of(path, required=False)
    template = stored.record.template if stored and stored.belongs and stored.record else None
    if not (stored and template):
        raise NhpgridError(
            "--in-template needs the positions of a plan that was made with a template.",
            "Add `template: nmt2` to the spec, and plan again. Then give the path of the result "
            "folder.",
            path,
        )
    rows = zip(stored.positions.names, stored.positions.flags, strict=True)
    if edited := [name for name, flags in rows if "edited" in flags]:
        raise NhpgridError(
            "These rows were changed after the plan was made, so their places in the template are "
            f"unknown: {listing(edited)}.",
            "Make the change in the spec, and plan again.",
            path,
        )
    recorded = by_written_name(template.sites, path)
    points = np.array([recorded.get(name, (np.nan,) * 3) for name in montage.names])
    return replace(
        montage, points=points, layout=_with_points(montage, points), space="the template's space"
    )


def _plan_of(path: Path, required: bool) -> StoredPlan | None:
    try:
        with gather_warnings():  # they are about surgery
            is_table = path.is_file() and format_of(path, None) in ("txt", "tsv", "csv")
            if required and (drilled := drilled_table(path)):
                return plan_as_drilled(path, drilled)
            if is_table and has_normals(path):
                return read_stored_plan(path)
    except NhpgridError:
        if required:
            raise
    if required:
        raise _no_plan(path)
    return None


def _no_plan(path: Path) -> NhpgridError:
    return NhpgridError(
        "--in-scan needs the positions of a plan, and the plan.json of the same plan must be in "
        "their folder.",
        "Give the path of the plan's result folder.",
        path,
    )


def _in_plan_frame(montage: Montage, frame: FrameKind, also: str = "") -> Montage:
    return replace(montage, space=f"the plan's frame ({frame.word}){also}")


def _with_points(montage: Montage, points: Floats) -> Layout | None:
    """The layout, with its electrodes that are fixed in mm moved as well."""
    if montage.layout is None:
        return None
    by_name = dict(zip(montage.names, map(tuple, points.tolist()), strict=True))
    electrodes = montage.layout.electrodes
    return Layout(tuple(replace(e, point=by_name[e.name]) if e.point else e for e in electrodes))


def _warn_of_corrected_files(record: PlanRecord) -> None:
    anatomy = record.spec.get("anatomy")
    for entry in anatomy.values() if isinstance(anatomy, dict) else ():
        given = entry if isinstance(entry, dict) else {}
        if given.get("axes", "RAS") != "RAS" or given.get("units", "mm") != "mm":
            warn(
                f"The spec corrects the axes or the unit of {given.get('path')}. A viewer does "
                "not make this correction, so that file will not line up with these points in the "
                "viewer."
            )
