"""`stereotax`."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from nhpgrid.api.common import refuse_to_overwrite, working_on
from nhpgrid.core.errors import File, NhpgridError
from nhpgrid.core.limits import MAX_COORDINATE_MM
from nhpgrid.io.files import positions_file, write_file
from nhpgrid.io.tsv import csv_text, tsv_text
from nhpgrid.project.stored_plan import read_positions
from nhpgrid.surgery.methods.rig import Rig
from nhpgrid.surgery.methods.solver import Setting
from nhpgrid.surgery.rigs import build_rig, read_rig
from nhpgrid.surgery.settings import COLUMNS, Surgery, plan_surgery


@dataclass(frozen=True)
class StereotaxResult:
    settings: tuple[Setting, ...]
    """In working order."""
    table: list[list[str]]
    """The same as text, under a row of column names."""
    summary: tuple[str, ...]
    warnings: tuple[str, ...]


def stereotax_settings(
    positions: File,
    *,
    rig: File | None = None,
    touched: File | None = None,
    out: File | None = None,
    arm: str | None = None,
    reference: tuple[float, float, float] | None = None,
    max_angle_error: float | None = None,
) -> StereotaxResult:
    """Manipulator settings for a normal approach to each site.

    `rig` is a rig file or a preset's name; the last three arguments overrule it. `out` is a
    table (.tsv, .txt, .csv) or a surgery sheet (.pdf, .html).
    """
    with working_on(positions) as warnings:
        arms = _overruled(build_rig(read_rig(rig)), arm, reference, max_angle_error)
        sites = read_positions(positions_file(Path(positions)))
        surgery = plan_surgery(sites, arms, None if touched is None else Path(touched))
        if out is not None:
            refuse_to_overwrite(Path(out), positions, rig, touched)
            subject = sites.subject or Path(positions).stem
            write_file(Path(out), _content(Path(out), surgery, subject, warnings))
    return StereotaxResult(
        surgery.settings, [list(COLUMNS), *surgery.rows], tuple(surgery.summary()), tuple(warnings)
    )


def _overruled(
    rig: Rig, arm: str | None, reference: tuple[float, float, float] | None, tolerance: float | None
) -> Rig:
    if arm is not None:
        if not (arms := tuple(each for each in rig.arms if each.side == arm.lower())):
            sides = " or ".join(each.side for each in rig.arms)
            raise NhpgridError(f"The rig has no arm '{arm}'.", f"Use --arm {sides}.")
        rig = replace(rig, arms=arms)
    if reference is not None:
        if rig.absolute or not np.abs(reference).max() <= MAX_COORDINATE_MM:
            raise NhpgridError(
                "--reference is for relative readings.", "Give it in mm, or drop it."
            )
        rig = replace(rig, reference=np.array(reference, float))
    if tolerance is not None:
        if not 0 <= tolerance <= 45:
            raise NhpgridError(f"--max-angle-error is {tolerance:g}.", "Give 0 to 45 degrees.")
        rig = replace(rig, max_angle_error=tolerance)
    return rig


def _content(path: Path, surgery: Surgery, subject: str, warnings: list[str]) -> str | bytes:
    suffix = path.suffix.lower()
    if suffix in (".tsv", ".txt", ".csv", ""):
        return (csv_text if suffix == ".csv" else tsv_text)(COLUMNS, surgery.rows)
    if suffix not in (".pdf", ".html", ".htm"):
        raise NhpgridError(
            f"nhpgrid writes no {suffix} here.", "Use .tsv, .csv, .pdf or .html.", path
        )
    from nhpgrid.surgery.sheet import compose_sheet, sheet_page
    from nhpgrid.surgery.sheet_pdf import sheet_pdf

    return (sheet_pdf if suffix == ".pdf" else sheet_page)(
        surgery, compose_sheet(surgery, subject, warnings)
    )
