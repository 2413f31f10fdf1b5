"""`stereotax`."""

from dataclasses import dataclass
from pathlib import Path

from nhpgrid.api.common import refuse_to_overwrite, working_on
from nhpgrid.core.errors import File, NhpgridError
from nhpgrid.io.files import positions_file, write_file
from nhpgrid.io.tsv import csv_text, tsv_text
from nhpgrid.project.spec_changes import doubted_if_outdated
from nhpgrid.project.stored_head import stored_head, stored_probes
from nhpgrid.project.stored_plan import read_whole_implant
from nhpgrid.surgery.arm.methods.readings import Setting
from nhpgrid.surgery.arm.rig_choice import with_options
from nhpgrid.surgery.arm.rigs import build_rig
from nhpgrid.surgery.operation.planning import before_the_head_is_found, plan_surgery
from nhpgrid.surgery.operation.settings import Surgery
from nhpgrid.surgery.operation.touch_files import read_correction

_SHEETS = (".pdf", ".html", ".htm")


@dataclass(frozen=True)
class StereotaxResult:
    settings: tuple[Setting, ...]
    """In working order."""
    table: list[list[str]]
    """The same settings as text, under a row of column names."""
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
    method: str | None = None,
    touch_origin: tuple[float, float, float] | None = None,
    zero_on_marks: bool = False,
) -> StereotaxResult:
    """Find the manipulator's settings that aim along each site's normal, or that mark each site.

    Parameters
    ----------
    positions : path
      A plan's result folder, a table of positions and normals, or a list of the NHP1020 toolbox.
    rig : path or str, optional
      A rig file, or the name of a preset. By default, the plan's rig.
    touched : path, optional
      A table of touched points, which corrects for the head's real position. By default, the
      plan's.
    out : path, optional
      A table (.tsv, .txt or .csv) or a surgery sheet (.pdf or .html) to write.
    arm : str, optional
      "left" or "right": use only that arm.
    reference : (3,) float, optional
      The point that readings are counted from, in stereotaxic mm. By default, the rig's.
    max_angle_error : float, optional
      In degrees, how far the tool may be from a site's normal so that sites can share a set-up.
    method : str, optional
      "aim" or "mark". By default the plan's, or else "aim".
    touch_origin : (3,) float, optional
      Where the arm was zeroed for `touched`, in stereotaxic mm. By default, the rig's.
    zero_on_marks : bool
      Whether each tilted set-up is zeroed on a site that is already marked.

    Returns
    -------
    StereotaxResult
      One setting for each site, in working order: angles in degrees, and drives in mm.
    """
    with working_on(positions) as warnings:
        if method is not None and method.lower() not in ("aim", "mark"):
            raise NhpgridError(
                f"There is no method called '{method}'.", "Use --method aim or --method mark."
            )
        stored = read_whole_implant(table := positions_file(Path(positions)))
        stored = doubted_if_outdated(stored, table.parent, unused="guide")
        sites = stored.positions
        choice = with_options(
            stored.choose_rig(rig), arm, reference, max_angle_error, touch_origin, zero_on_marks
        )
        arms = build_rig(choice.settings, choice.source)
        if touched is None and touch_origin is not None:
            raise NhpgridError(
                "--touch-origin can be used only together with --touched.",
                "Give the table of touched points with --touched, or leave out --touch-origin.",
            )
        head, correction = stored_head(stored, table.parent), stored.correction
        probes = stored_probes(stored, head, arms)
        if touched is not None:
            correction = read_correction(Path(touched), sites, arms, head, probes)
        marks = (method or stored.method).lower() == "mark"
        as_a_sheet = out is not None and Path(out).suffix.lower() in _SHEETS
        if as_a_sheet and probes and not (correction or sites.frame.stereotaxic):
            surgery = before_the_head_is_found(sites, arms, head, probes)
        else:
            surgery = plan_surgery(
                sites, arms, correction, head, "mark" if marks else "aim", probes
            )
        if out is not None:
            refuse_to_overwrite(Path(out), positions, rig, touched)
            subject = sites.subject or Path(positions).stem
            write_file(Path(out), _content(Path(out), surgery, subject, warnings))
    return StereotaxResult(
        surgery.settings,
        [list(surgery.columns), *surgery.rows],
        tuple(surgery.summary()),
        tuple(warnings),
    )


def _content(path: Path, surgery: Surgery, subject: str, warnings: list[str]) -> str | bytes:
    suffix = path.suffix.lower()
    if suffix in (".tsv", ".txt", ".csv", ""):
        return (csv_text if suffix == ".csv" else tsv_text)(surgery.columns, surgery.rows)
    if suffix not in _SHEETS:
        raise NhpgridError(
            f"nhpgrid cannot write the settings to a {suffix} file.",
            "End the name in .tsv or .csv for a table, or in .pdf or .html for a surgery sheet.",
            path,
        )
    from nhpgrid.surgery.operation.sheet.contents import compose_sheet
    from nhpgrid.surgery.operation.sheet.page import sheet_page
    from nhpgrid.surgery.operation.sheet.pdf import sheet_pdf

    return (sheet_pdf if suffix == ".pdf" else sheet_page)(
        compose_sheet(surgery, subject, warnings)
    )
