"""`stereotax`."""

from dataclasses import dataclass
from pathlib import Path

from nhpgrid.api.common import refuse_to_overwrite, working_on
from nhpgrid.core.errors import File, NhpgridError
from nhpgrid.io.files import positions_file, write_file
from nhpgrid.io.tsv import csv_text, tsv_text
from nhpgrid.project.spec_changes import doubted_if_outdated
from nhpgrid.project.stored_head import stored_head, stored_touch_points
from nhpgrid.project.stored_plan import read_stored_plan
from nhpgrid.surgery.arm.methods.readings import Setting
from nhpgrid.surgery.arm.rig_choice import with_options
from nhpgrid.surgery.arm.rigs import build_rig
from nhpgrid.surgery.operation.methods.touch_points import TouchPoint
from nhpgrid.surgery.operation.settings import Surgery, plan_surgery, read_correction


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
) -> StereotaxResult:
    """Give manipulator settings that aim along each site's normal, or that only mark each site.

    `method` is "aim" or "mark". The default is the plan's, or else "aim".

    `rig` is a rig file or the name of a preset. `arm`, `reference`, `max_angle_error` and
    `touch_origin` replace the rig's own settings. For the positions of a plan, `rig` and `touched`
    are by default the ones that the plan was made with. `out` is a table (.tsv, .txt, .csv) or a
    surgery sheet (.pdf, .html).
    """
    with working_on(positions) as warnings:
        if method is not None and method.lower() not in ("aim", "mark"):
            raise NhpgridError(
                f"There is no method called '{method}'.", "Use --method aim or --method mark."
            )
        stored = read_stored_plan(table := positions_file(Path(positions)))
        stored = doubted_if_outdated(stored, table.parent, unused="guide")
        sites = stored.positions
        choice = with_options(stored.choose_rig(rig), arm, reference, max_angle_error, touch_origin)
        arms = build_rig(choice.settings, choice.source)
        if touched is None and touch_origin is not None:
            raise NhpgridError(
                "--touch-origin can be used only together with --touched.",
                "Give the table of touched points with --touched, or leave out --touch-origin.",
            )
        correction = (
            stored.correction if touched is None else read_correction(Path(touched), sites, arms)
        )
        head = stored_head(stored, table.parent)
        surgery = plan_surgery(
            sites,
            arms,
            correction,
            head,
            "mark" if (method or stored.method).lower() == "mark" else "aim",
        )
        if out is not None:
            refuse_to_overwrite(Path(out), positions, rig, touched)
            subject = sites.subject or Path(positions).stem
            write_file(
                Path(out),
                _content(Path(out), surgery, subject, warnings, stored_touch_points(stored)),
            )
    return StereotaxResult(
        surgery.settings,
        [list(surgery.columns), *surgery.rows],
        tuple(surgery.summary()),
        tuple(warnings),
    )


def _content(
    path: Path,
    surgery: Surgery,
    subject: str,
    warnings: list[str],
    to_touch: tuple[TouchPoint, ...],
) -> str | bytes:
    suffix = path.suffix.lower()
    if suffix in (".tsv", ".txt", ".csv", ""):
        return (csv_text if suffix == ".csv" else tsv_text)(surgery.columns, surgery.rows)
    if suffix not in (".pdf", ".html", ".htm"):
        raise NhpgridError(
            f"nhpgrid cannot write the settings to a {suffix} file.",
            "End the name in .tsv or .csv for a table, or in .pdf or .html for a surgery sheet.",
            path,
        )
    from nhpgrid.surgery.operation.sheet import compose_sheet
    from nhpgrid.surgery.operation.sheet_page import sheet_page
    from nhpgrid.surgery.operation.sheet_pdf import sheet_pdf

    return (sheet_pdf if suffix == ".pdf" else sheet_page)(
        compose_sheet(surgery, subject, warnings, to_touch)
    )
