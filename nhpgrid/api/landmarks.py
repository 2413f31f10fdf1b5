"""`landmarks`."""

from dataclasses import dataclass
from pathlib import Path

from nhpgrid.api.common import job, refuse_to_overwrite, results_folder
from nhpgrid.errors import File
from nhpgrid.formats.files import write_file
from nhpgrid.formats.tsv import fixed
from nhpgrid.geometry.vectors import Floats
from nhpgrid.planning.picking import prepare_picking
from nhpgrid.planning.source import SpecSource
from nhpgrid.progress import Progress, no_progress
from nhpgrid.report.picker import picker_page


@dataclass(frozen=True, eq=False)
class LandmarksResult:
    tf: Floats
    fp: Floats
    """As suggested, in the scan's coordinates."""
    page: Path
    warnings: tuple[str, ...]

    @property
    def yaml(self) -> str:
        tf, fp = (", ".join(fixed(value, 2) for value in point) for point in (self.tf, self.fp))
        return f"landmarks:  # suggested from the brain's shape\n  tf: [{tf}]\n  fp: [{fp}]"


def suggest_landmarks(
    spec: File, out: File | None = None, *, progress: Progress = no_progress
) -> LandmarksResult:
    """Suggest TF and FP, and write `out/<subject id>/landmarks.html`, or `out` if .html."""
    with job(spec) as warnings:
        source = SpecSource(Path(spec))
        picking = prepare_picking(source, progress)
        page = results_folder(source.path, out)
        if page.suffix.lower() != ".html":
            page = page / source.spec.subject.id / "landmarks.html"
        refuse_to_overwrite(page, *source.paths())
        progress("Drawing the page", 0.8)
        write_file(page, picker_page(picking, warnings))
    return LandmarksResult(
        picking.suggestion["tf"], picking.suggestion["fp"], page, tuple(warnings)
    )
