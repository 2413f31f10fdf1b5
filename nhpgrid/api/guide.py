"""`guide`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from nhpgrid.api.common import one_or_many, working_on
from nhpgrid.core.background import in_background
from nhpgrid.core.errors import File, NhpgridError
from nhpgrid.core.progress import Progress, no_progress
from nhpgrid.core.warning_log import warn
from nhpgrid.io.files import positions_file
from nhpgrid.io.ownership import is_ours, require_ours
from nhpgrid.project.result_folder import replace_files
from nhpgrid.project.spec_changes import doubted_if_outdated
from nhpgrid.project.stored_head import head_for_a_guide, stored_probes
from nhpgrid.project.stored_plan import StoredPlan, read_whole_implant
from nhpgrid.surgery.arm.rig_choice import RigChoice
from nhpgrid.surgery.arm.rigs import build_rig
from nhpgrid.surgery.guide.build import make_guide
from nhpgrid.surgery.guide.files import SITE_COLUMNS, guide_files, is_guide_file, site_rows
from nhpgrid.surgery.guide.page import guide_page
from nhpgrid.surgery.guide.record import RECORD, Choices, GuideRecord, earlier_guide, overruled
from nhpgrid.surgery.guide.spec import GuideSpec
from nhpgrid.surgery.operation.touch_files import read_correction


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
    """Make a drill guide and a practice skull to print, for the sites of a plan.

    Choices that are given here replace those in the spec's `guide` section. A guide that is made
    again keeps its choices and its rig, unless they are given again or were changed in the spec.

    Parameters
    ----------
    plan : path
      A plan's result folder.
    out : path, optional
      The folder to write to. By default, `guide` in the plan's folder.
    tool : str, optional
      What goes into the guide's holes: "drill", "pen" or "insert" (a metal tube).
    bore, clearance, wall : float, optional
      In mm: the tool's diameter, how much wider each hole is, and the thinnest wall.
    stop : float, optional
      In mm, from the drill's tip to its collar.
    fit, marking_error : float, optional
      In mm: the expected gap between the guide and the bone, and the expected error in marking an
      anchor. The errors at the sites are predicted from them.
    exposure : float, optional
      In mm, how far beyond the outermost sites the bone is exposed.
    include : list of str, optional
      Sites that get a sleeve although they are flagged.
    rig, touched : path, optional
      The rig and the table of touched points for the anchors' readings. By default, the plan's.
    progress : function
      It is called with the name of each step, and the share of the work that is done (0 to 1).

    Returns
    -------
    GuideResult
      The files of the pieces, the table of sites, and the names that are flagged.
    """
    options: dict[str, object] = {
        "tool": tool, "bore": bore, "clearance": clearance, "wall": wall, "stop": stop, "fit": fit,
        "marking_error": marking_error, "exposure": exposure,
        "include": None if include is None else list(one_or_many(include)),
    }  # fmt: skip
    with working_on(plan) as warnings:
        stored = read_whole_implant(table := positions_file(Path(plan)))
        stored = doubted_if_outdated(stored, table.parent)
        head = head_for_a_guide(stored, table.parent)
        assert stored.record
        plan_id, planned = stored.record.plan_id, stored.record.spec.get("guide", {})
        if (exposed := stored.record.exposure).margin != GuideSpec().exposure:
            planned = planned | {"exposure": exposed.margin}
        folder = table.parent / "guide" if out is None else Path(out)
        before = earlier_guide(folder, planned)
        if before is None and touched is not None:  # readings for pieces that were printed
            before = earlier_guide(table.parent / "guide", planned)
        kept = before.kept_options(plan_id, planned) if before else {}
        given = {key: value for key, value in options.items() if value is not None}
        chosen = overruled(kept, given)
        spec = _validated(overruled(planned, chosen))
        named = _named_rig(stored, rig, before)
        choice = named or stored.choose_rig(None)
        arms = build_rig(choice.settings, choice.source)
        probes, correction = stored_probes(stored, head, arms), stored.correction
        if touched is not None:
            correction = read_correction(Path(touched), stored.positions, arms, head, probes)
        made = make_guide(
            stored.positions, head, spec, arms, correction, probes, exposed.max_cover, progress
        )
        if before and before.id not in (None, made.id):
            warn(
                f"The pieces have changed. Do not use pieces that show the earlier ID, "
                f"{before.id}. Print the new ones, which show {made.id}."
            )
        record = GuideRecord(
            id=made.id, plan=plan_id, spec=planned,
            options=spec.model_dump(include=set(chosen)), rig=named and named.settings,
            rig_source=choice.source,
        )  # fmt: skip
        progress("Drawing the pieces", 0.85)
        to_print = in_background(guide_files, made)
        page = guide_page(made, warnings)
        files = to_print.result() | {"guide.html": page, RECORD: record.text()}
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
        (*_about_kept({key: chosen[key] for key in chosen if key not in given}), *made.summary()),
        tuple(warnings),
    )


def _named_rig(
    stored: StoredPlan, given: File | None, before: GuideRecord | None
) -> RigChoice | None:
    """The one that this command names, or that the earlier guide of this plan was made with."""
    if given is not None:
        return stored.choose_rig(given)
    if before and before.rig and before.plan == stored.positions.plan_id:
        return RigChoice(before.rig, before.rig_source)
    return None


def _about_kept(kept: Choices) -> list[str]:
    listed = ", ".join(
        f"{key} {' '.join(value) if isinstance(value, list) else value}"
        for key, value in kept.items()
    )
    return [f"These choices are kept from the earlier guide: {listed}."] if kept else []


def _validated(choices: Choices) -> GuideSpec:
    try:
        return GuideSpec.model_validate(choices)
    except ValidationError as error:
        fault = error.errors()[0]
        option = "--" + str(fault["loc"][0]).replace("_", "-")
        raise NhpgridError(
            f"{option} cannot be {fault['input']!r:.40}.",
            f"{fault['msg']}.".replace("Input", "The value"),
        ) from None
