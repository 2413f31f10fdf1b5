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
    """Give manipulator settings that aim along each site's normal, or that only mark each site.

    `method` is "aim" or "mark". The default is the plan's, or else "aim".

    `rig` is a rig file or the name of a preset. `arm`, `reference`, `max_angle_error`,
    `touch_origin` and `zero_on_marks` replace the rig's own settings.
    For the positions of a plan, `rig` and `touched`
    are by default the ones that the plan was made with. `out` is a table (.tsv, .txt, .csv) or a
    surgery sheet (.pdf, .html).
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
