"""`compare`."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from nhpgrid.api.common import refuse_to_overwrite, working_on
from nhpgrid.core.errors import File, NhpgridError
from nhpgrid.core.transform import Transform
from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import gather_warnings, warn
from nhpgrid.io.electrodes.implanted import RECORD, is_implanted_table, read_implant_record
from nhpgrid.io.electrodes.reading import format_of, read_montage
from nhpgrid.io.files import positions_file, write_file
from nhpgrid.io.ownership import is_our_page, require_ours, starts_with
from nhpgrid.io.tsv import fixed, tsv_text
from nhpgrid.measured.methods.comparison import compare_points
from nhpgrid.measured.pages import comparison_page
from nhpgrid.montages.montage import Montage
from nhpgrid.project.stored_plan import read_stored_plan
from nhpgrid.sites.position_files import has_normals

_COLUMNS = ["name", "measured", "error", "along_normal", "across_normal", "dx", "dy", "dz"]


@dataclass(frozen=True, eq=False)
class CompareResult:
    """One row a pair, in mm."""

    names: tuple[str, ...]
    measured_names: tuple[str, ...]
    errors: Floats
    along_normal: Floats
    """Positive outwards; NaN if the plan has no normals."""
    across_normal: Floats
    table: list[list[str]]
    summary: tuple[str, ...]
    files: tuple[Path, ...]
    warnings: tuple[str, ...]


def compare(
    planned: File,
    measured: File,
    *,
    out: File | None = None,
    fit: bool = False,
    by_position: bool = False,
    in_scan: bool = False,
    axes: str | None = None,
    units: str | None = None,
) -> CompareResult:
    """How far measured electrodes are from a plan. Files go into `out`, or beside `measured`.

    `fit` first moves them rigidly onto it; `by_position` ignores names; `in_scan` says that they
    are in the coordinates of the plan's scan, not of its frame.
    """
    path, plan_path = positions_file(Path(measured)), positions_file(Path(planned))
    with working_on(path) as warnings:
        plan, normals, scan_to_frame = _read_plan(plan_path)
        points = _to_scale(
            read_montage(path, axes=axes, units=units, infer_axes=False), path
        ).placed()
        if is_implanted_table(path):
            points = _implanted_in_frame(points, path, scan_to_frame, in_scan)
        elif in_scan:
            if scan_to_frame is None:
                raise NhpgridError(
                    "--in-scan needs the plan's plan.json file.",
                    "Give the plan's result folder.",
                    plan_path,
                )
            points = replace(points, points=scan_to_frame.points(points.points))
        elif (
            scan_to_frame is not None
            and not fit
            and not np.allclose(scan_to_frame.matrix, np.eye(4))
        ):
            warn(
                "The plan's frame differs from the coordinates of its scan. If the measured "
                "points are in the coordinates of the scan, add --in-scan."
            )
        result = compare_points(plan, normals, points, fit, by_position)
        numbers = np.column_stack(
            [result.errors, result.along, result.across, result.measured - result.planned]
        )
        rows = [
            [a, b, *map(fixed, row)]
            for a, b, row in zip(result.names, result.measured_names, numbers, strict=True)
        ]
        folder = path.parent if out is None else Path(out)
        table, page = (folder / f"{path.stem}-comparison{suffix}" for suffix in (".tsv", ".html"))
        refuse_to_overwrite(table, plan_path)
        require_ours(table, starts_with(tsv_text(_COLUMNS, [])))
        require_ours(page, is_our_page)
        write_file(page, comparison_page(path.stem, result, (_COLUMNS, rows), warnings))
        write_file(table, tsv_text(_COLUMNS, rows))
    return CompareResult(
        result.names, result.measured_names, result.errors, result.along, result.across,
        [_COLUMNS, *rows], tuple(result.summary()), (table, page), tuple(warnings),
    )  # fmt: skip


def _implanted_in_frame(
    points: Montage, path: Path, scan_to_frame: Transform | None, in_scan: bool
) -> Montage:
    """By way of the scan, as the plan's frame may have changed since `locate` ran."""
    if in_scan:
        raise NhpgridError(
            "These positions are already in the plan's frame.", "Leave out --in-scan."
        )
    if scan_to_frame is None or not path.with_name(RECORD).exists():
        return points
    to_frame = read_implant_record(path.parent).scan_to_frame.inverse.then(scan_to_frame)
    return replace(points, points=to_frame.points(points.points))


def _read_plan(path: Path) -> tuple[Montage, Floats, Transform | None]:
    if format_of(path, None) in ("txt", "tsv", "csv") and has_normals(path):
        with gather_warnings():  # they are about surgery, which is past
            sites = read_stored_plan(path).positions
        placed = np.isfinite(sites.points[:, 0])
        return (
            Montage(sites.names, sites.points).placed(),
            sites.normals[placed],
            sites.scan_to_frame,
        )
    plan = _to_scale(read_montage(path, infer_axes=False), path).placed()
    warn(
        f"{path.name} has no normals (directions straight out of the skull), so the errors are "
        "not split into their parts along and across the normal."
    )
    return plan, np.full_like(plan.points, np.nan), None


def _to_scale(montage: Montage, path: Path) -> Montage:
    if not montage.to_scale or not montage.placed().names:
        raise NhpgridError(
            "This file has no positions in mm.",
            "Give a file of measured or planned points, not one of angles or (ap, ml).",
            path,
        )
    return montage
