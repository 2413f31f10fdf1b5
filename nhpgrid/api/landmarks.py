"""`landmarks`."""

from dataclasses import dataclass
from pathlib import Path

from nhpgrid.api.common import refuse_to_overwrite, results_folder, working_on
from nhpgrid.core.errors import File
from nhpgrid.core.progress import Progress, no_progress
from nhpgrid.core.vectors import Floats
from nhpgrid.io.files import write_file
from nhpgrid.io.ownership import is_our_page, require_ours
from nhpgrid.io.tsv import fixed
from nhpgrid.project.spec import read_spec
from nhpgrid.subject.picker import picker_page
from nhpgrid.subject.picking import prepare_picking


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
        return f"landmarks:  # suggested: check them\n  tf: [{tf}]\n  fp: [{fp}]"


def suggest_landmarks(
    spec: File, out: File | None = None, *, progress: Progress = no_progress
) -> LandmarksResult:
    """Suggest the two landmarks TF and FP, and write a page on which to check and correct them.

    Parameters
    ----------
    spec : path
      The spec, a YAML file.
    out : path, optional
      The page itself, if the name ends in .html. Otherwise the page is `out/<subject
      id>/landmarks.html`. By default, `out` is `results` beside the spec.
    progress : function
      It is called with the name of each step, and the share of the work that is done (0 to 1).

    Returns
    -------
    LandmarksResult
      The two (3,) points in the scan's coordinates, in mm, and the same as lines for the spec.
    """
    with working_on(spec) as warnings:
        source = read_spec(Path(spec))
        picking = prepare_picking(source, progress)
        page = results_folder(source.path, out)
        if page.suffix.lower() != ".html":
            page = page / source.spec.subject.id / "landmarks.html"
            require_ours(page, is_our_page)
        refuse_to_overwrite(page, *source.paths())
        progress("Drawing the page", 0.8)
        write_file(page, picker_page(picking, warnings))
    return LandmarksResult(
        picking.suggestion["tf"], picking.suggestion["fp"], page, tuple(warnings)
    )
