"""`locate`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from nhpgrid.api.common import one_or_many, working_on
from nhpgrid.core.errors import File, NhpgridError, blame
from nhpgrid.core.progress import Progress, no_progress
from nhpgrid.core.vectors import Floats, lengths
from nhpgrid.core.warning_log import gather_warnings
from nhpgrid.io.electrodes.drilled import drilled_table
from nhpgrid.io.electrodes.implanted import RECORD, read_implant_record
from nhpgrid.io.electrodes.reading import read_montage
from nhpgrid.io.electrodes.wiring import WIRING
from nhpgrid.io.file_settings import outside_a_spec
from nhpgrid.io.files import positions_file
from nhpgrid.io.volumes import read_volume
from nhpgrid.measured import implant_files
from nhpgrid.measured.implant_page import implant_page, implant_summary
from nhpgrid.measured.methods.locate.implant import ByHand, find_implant
from nhpgrid.montages.montage import Montage
from nhpgrid.project.drilled import plan_as_drilled, warn_of_moved_sites
from nhpgrid.project.replacing import write_keeping_edits
from nhpgrid.project.stored_head import head_for_locating
from nhpgrid.project.stored_plan import read_whole_implant
from nhpgrid.subject.methods.ct_levels import without_padding


@dataclass(frozen=True, eq=False)
class LocateResult:
    """One row an electrode, in the plan's frame and in mm. NaN where a value is not known."""

    folder: Path
    names: tuple[str, ...]
    points: Floats
    statuses: tuple[str, ...]
    errors: Floats
    """From the planned sites."""
    table: list[list[str]]
    """implanted.tsv, under its row of column names."""
    summary: tuple[str, ...]
    warnings: tuple[str, ...]


def locate(
    plan: File,
    ct: File,
    out: File | None = None,
    *,
    points: File | None = None,
    accept: Sequence[str] = (),
    reject: Sequence[str] = (),
    series: str | None = None,
    axes: str | None = None,
    units: str | None = None,
    progress: Progress = no_progress,
) -> LocateResult:
    """Find a plan's electrodes in a CT that was taken after surgery.

    Parameters
    ----------
    plan : path
      A plan's result folder, or the table of positions as drilled in it.
    ct : path
      The CT: a file, or a DICOM folder.
    out : path, optional
      The folder to write to. By default, `implanted` in the plan's folder.
    points : path, optional
      Named points that you corrected or added, in the CT's coordinates. They are in mm, unless the
      file states another unit.
    accept, reject : list of str
      Unsure electrodes whose positions you accept, and electrodes to mark as missing.
    series : str, optional
      Which DICOM series to read, if there are several.
    axes, units : str, optional
      Where the +x, +y and +z of the CT point, such as "ALS", and the unit: "um", "mm", "cm" or "m".
      They overrule what the file says.
    progress : function
      It is called with the name of each step, and the share of the work that is done (0 to 1).

    Returns
    -------
    LocateResult
      The (n, 3) points in the plan's frame, in mm, with each one's status and error.
    """
    with working_on(ct) as warnings, outside_a_spec():
        table = positions_file(Path(plan))
        with blame(plan):
            with gather_warnings():  # they are about the surgery, which is past
                drilled = drilled_table(table)
                stored = plan_as_drilled(table, drilled) if drilled else read_whole_implant(table)
            head, sites = head_for_locating(stored, table.parent), stored.positions.electrodes
        if not drilled:
            warn_of_moved_sites(table.parent, sites.plan_id)
        folder = table.parent / "implanted" if out is None else Path(out)
        earlier = read_implant_record(folder).file_hashes if (folder / RECORD).exists() else {}
        by_hand = ByHand(_own_points(points), one_or_many(accept), one_or_many(reject))
        progress("Reading the CT", 0.0)
        with outside_a_spec("axes", "units", "series"):
            scan = without_padding(read_volume(Path(ct), axes, units, series))
        implant = find_implant(scan, head, Montage(sites.names, sites.points), by_hand, progress)
        progress("Drawing the cuts", 0.85)
        files = implant_files.implant_files(implant, sites)
        if (wiring := table.with_name(WIRING)).is_file():  # so that exports keep the channels
            files[WIRING] = wiring.read_bytes()
        files["comparison.html"] = implant_page(implant, sites, warnings)
        record = implant_files.record_text(implant, sites, files, warnings)
        write_keeping_edits(folder, files, earlier, {RECORD: record})
    return LocateResult(
        folder,
        tuple(each.name for each in implant.electrodes),
        implant.points,
        tuple(each.status.value for each in implant.electrodes),
        lengths(implant.points - implant_files.planned_points(implant, sites)),
        [list(implant_files.COLUMNS), *implant_files.electrode_rows(implant, sites)],
        tuple(implant_summary(implant, sites)),
        tuple(warnings),
    )


def _own_points(file: File | None) -> Montage | None:
    if file is None:
        return None
    points = read_montage(Path(file), usual_units="mm", infer_axes=False).placed()
    if not points.labelled:
        raise NhpgridError(
            "The points in this file have no names.",
            "Give each point the name of its electrode.",
            file,
        )
    return points
