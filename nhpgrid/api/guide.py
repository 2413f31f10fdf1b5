"""`guide`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from nhpgrid.api.common import working_on
from nhpgrid.core.errors import File, NhpgridError
from nhpgrid.core.progress import Progress, no_progress
from nhpgrid.io.files import positions_file
from nhpgrid.io.ownership import is_ours, require_ours
from nhpgrid.project.result_folder import replace_files
from nhpgrid.project.stored_head import head_for_a_guide
from nhpgrid.project.stored_plan import read_stored_plan
from nhpgrid.surgery.arm.rigs import build_rig
from nhpgrid.surgery.guide.build import make_guide
from nhpgrid.surgery.guide.files import SITE_COLUMNS, guide_files, is_guide_file, site_rows
from nhpgrid.surgery.guide.page import guide_page
from nhpgrid.surgery.guide.spec import GuideSpec
from nhpgrid.surgery.operation.settings import read_correction


@dataclass(frozen=True)
class GuideResult:
    folder: Path
    pieces: tuple[Path, ...]
    table: list[list[str]]
    """guide.tsv, under its row of column names."""
    flagged: tuple[str, ...]
    """Sites and anchors that are not `ok`."""
    summary: tuple[str, ...]
    warnings: tuple[str, ...]


def guide(
    plan: File,
    out: File | None = None,
    *,
    tool: str | None = None,
    bore: float | None = None,
    clearance: float | None = None,
    wall: float | None = None,
    stop: float | None = None,
    fit: float | None = None,
    marking_error: float | None = None,
    exposure: float | None = None,
    include: Sequence[str] | None = None,
    rig: File | None = None,
    touched: File | None = None,
    progress: Progress = no_progress,
) -> GuideResult:
    """Write a drill guide and a practice skull for a plan's result folder.

    By default the files go into the folder `guide` inside it. Sizes that are given here replace
    those in the spec's `guide` section.
    """
    options: dict[str, object] = {
        "tool": tool, "bore": bore, "clearance": clearance, "wall": wall, "stop": stop, "fit": fit,
        "marking_error": marking_error, "exposure": exposure,
        "include": [include] if isinstance(include, str) else include and list(include),
    }  # fmt: skip
    with working_on(plan) as warnings:
        stored = read_stored_plan(table := positions_file(Path(plan)))
        around = head_for_a_guide(stored, table.parent)
        assert stored.record
        spec = _settings(stored.record.spec.get("guide", {}), options)
        choice = stored.choose_rig(rig)
        arms = build_rig(choice.settings, choice.source)
        correction = (
            stored.correction
            if touched is None
            else read_correction(Path(touched), stored.positions, arms)
        )
        made = make_guide(stored.positions, around, spec, arms, correction, progress)
        progress("Drawing the pieces", 0.85)
        files = guide_files(made) | {"guide.html": guide_page(made, warnings)}
        folder = table.parent / "guide" if out is None else Path(out)
        for name in files:
            require_ours(folder / name, is_guide_file)
        earlier = [
            *folder.glob("guide-*.stl"),
            *folder.glob("guide-*.3mf"),
            folder / "anchor-readings.tsv",
        ]
        replace_files(
            folder, files, [path.name for path in earlier if is_ours(path, is_guide_file)]
        )
    rows, anchors = site_rows(made), made.readings.settings if made.readings else ()
    return GuideResult(
        folder,
        tuple(folder / f"guide-{piece.name}.stl" for piece in made.pieces),
        [list(SITE_COLUMNS), *rows],
        (
            *(row[0] for row in rows if row[SITE_COLUMNS.index("flags")] != "ok"),
            *(a.name for a in anchors if a.flags),
        ),
        tuple(made.summary()),
        tuple(warnings),
    )


def _settings(planned: dict[str, object], options: dict[str, object]) -> GuideSpec:
    given = {key: value for key, value in options.items() if value is not None}
    if given.get("tool", planned.get("tool")) != planned.get("tool"):
        planned = {key: value for key, value in planned.items() if key not in ("bore", "clearance")}
    try:
        return GuideSpec.model_validate(planned | given)
    except ValidationError as error:
        fault = error.errors()[0]
        option = "--" + str(fault["loc"][0]).replace("_", "-")
        raise NhpgridError(
            f"{option} cannot be {fault['input']!r:.40}.",
            f"{fault['msg']}.".replace("Input", "The value"),
        ) from None
