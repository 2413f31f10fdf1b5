"""`compare`."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from nhpgrid.api.common import refuse_to_overwrite, working_on
from nhpgrid.core.errors import File, NhpgridError
from nhpgrid.core.transform import Transform
from nhpgrid.core.vectors import Floats
from nhpgrid.core.warning_log import gather_warnings, warn
from nhpgrid.io.electrodes.drilled import drilled_plans
from nhpgrid.io.electrodes.implanted import RECORD, is_implanted_table, read_implant_record
from nhpgrid.io.electrodes.reading import format_of, read_montage
from nhpgrid.io.file_settings import outside_a_spec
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


@dataclass(frozen=True, eq=False)
class _Plan:
    sites: Montage
    normals: Floats
    """(n, 3), or NaN if the file has none."""
    scan_to_frame: Transform | None = None
    id: str | None = None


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
    """Find how far each measured electrode is from its planned site, and write a table and a page.

    Parameters
    ----------
    planned : path
      A plan's result folder, or any electrode file in mm.
    measured : path
      The real positions: from `locate`, from `operate`, or from a digitiser or a scan.
    out : path, optional
      The folder to write to. By default, that of `measured`.
    fit : bool
      Whether to turn and shift the measured points onto the plan first.
    by_position : bool
      Whether to pair the electrodes by their positions, and not by their names.
    in_scan : bool
      Whether `measured` is in the coordinates of the plan's scan, and not in the plan's frame.
    axes, units : str, optional
      Where the +x, +y and +z of `measured` point, such as "ALS", and the unit: "um", "mm", "cm" or
      "m". They overrule what the file says.

    Returns
    -------
    CompareResult
      The (n,) errors in mm, also split into their parts along and across each site's normal.
    """
    path, plan_path = positions_file(Path(measured)), positions_file(Path(planned))
    with working_on(path) as warnings:
        with outside_a_spec():
            plan = _read_plan(plan_path)
        with outside_a_spec("axes", "units"):
            points = _to_scale(read_montage(path, axes=axes, units=units, infer_axes=False), path)
        points = points.placed()
        if in_scan:
            points = _from_scan(points, path, plan, plan_path)
        else:
            points = _in_frame(points, path, plan, fit)
        result = compare_points(plan.sites, plan.normals, points, fit, by_position)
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


def _from_scan(points: Montage, path: Path, plan: _Plan, plan_path: Path) -> Montage:
    if is_implanted_table(path) or drilled_plans(path) is not None:
        raise NhpgridError(
            "These positions are already in the plan's frame.", "Leave out --in-scan."
        )
    if plan.scan_to_frame is None:
        raise NhpgridError(
            "--in-scan needs the plan's plan.json file.",
            "Give the plan's result folder.",
            plan_path,
        )
    return replace(points, points=plan.scan_to_frame.points(points.points))


def _in_frame(points: Montage, path: Path, plan: _Plan, fit: bool) -> Montage:
    if plan.scan_to_frame is None:
        return points
    if is_implanted_table(path):
        if not path.with_name(RECORD).exists():
            return points
        # By way of the scan, as the plan's frame may have changed since `locate` ran.
        to_frame = read_implant_record(path.parent).scan_to_frame.inverse.then(plan.scan_to_frame)
        return replace(points, points=to_frame.points(points.points))
    if (drilled_from := drilled_plans(path)) is not None:
        if others := sorted(drilled_from - {plan.id}):
            warn(
                f"These holes were drilled from plan {others[0]}, and not from plan {plan.id}. If "
                "the two plans have different frames, the errors are wrong."
            )
    elif not fit and not np.allclose(plan.scan_to_frame.matrix, np.eye(4)):
        warn(
            "The plan's frame differs from the coordinates of its scan. If the measured points "
            "are in the coordinates of the scan, add --in-scan."
        )
    return points


def _read_plan(path: Path) -> _Plan:
    if format_of(path, None) in ("txt", "tsv", "csv") and has_normals(path):
        with gather_warnings():  # they are about surgery, which is past
            sites = read_stored_plan(path).positions
        placed = np.isfinite(sites.points[:, 0])
        montage = Montage(sites.names, sites.points).placed()
        return _Plan(montage, sites.normals[placed], sites.scan_to_frame, sites.plan_id)
    plan = _to_scale(read_montage(path, infer_axes=False), path).placed()
    warn(
        f"{path.name} has no normals (directions straight out of the skull), so the errors are "
        "not split into their parts along and across the normal."
    )
    return _Plan(plan, np.full_like(plan.points, np.nan))


def _to_scale(montage: Montage, path: Path) -> Montage:
    if not montage.to_scale or not montage.placed().names:
        raise NhpgridError(
            "This file has no positions in mm.",
            "Give a file of measured or planned points, not one of angles or (ap, ml).",
            path,
        )
    return montage
