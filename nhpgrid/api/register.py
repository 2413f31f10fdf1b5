"""`register`."""

from dataclasses import dataclass
from pathlib import Path

from nhpgrid.api.common import refuse_to_overwrite, working_on
from nhpgrid.core.errors import File, NhpgridError
from nhpgrid.core.vectors import Floats
from nhpgrid.io.electrodes.reading import read_montage
from nhpgrid.io.electrodes.xyz import sxyz_text
from nhpgrid.io.file_settings import outside_a_spec
from nhpgrid.io.files import write_file
from nhpgrid.io.ownership import is_our_page, is_ours, require_ours
from nhpgrid.io.tsv import fixed, tsv_text
from nhpgrid.measured.methods.sloreta import Registered, register_points
from nhpgrid.measured.pages import registration_page
from nhpgrid.measured.template_scalps import load_template, measured_landmarks
from nhpgrid.montages.montage import Montage
from nhpgrid.project.stored_plan import planned_landmarks

_ERROR_EXPLAINED = "An error is how far, in mm, the projection onto the scalp moved an electrode.\n"


@dataclass(frozen=True, eq=False)
class RegisterResult:
    names: tuple[str, ...]
    partial: Floats
    """(n, 3) after the affine."""
    final: Floats
    """(n, 3) on the template's scalp."""
    residuals: dict[str, float]
    summary: tuple[str, ...]
    files: tuple[Path, ...]
    warnings: tuple[str, ...]


def register(
    electrodes: File,
    *,
    landmarks: File | None = None,
    template: File | None = None,
    out: File | None = None,
    axes: str | None = None,
    units: str | None = None,
) -> RegisterResult:
    """Find where measured electrodes lie on a template's scalp.

    Five landmarks give an affine transform, and each point is then projected onto the scalp.

    Parameters
    ----------
    electrodes : path
      A file of measured electrodes.
    landmarks : path, optional
      A file with Nz, Iz, RPA, LPA and Cz. By default, they are taken from `electrodes`.
    template : path or str, optional
      "mni" (the default), a table of positions, or the result folder of a scalp plan.
    out : path, optional
      The folder to write to. By default, that of `electrodes`.
    axes, units : str, optional
      Where the +x, +y and +z of `electrodes` and `landmarks` point, such as "ALS", and the unit:
      "um", "mm", "cm" or "m". They overrule what the file says.

    Returns
    -------
    RegisterResult
      The (n, 3) points in the template's mm, before and after the projection.
    """
    path = Path(electrodes)
    with working_on(path) as warnings, outside_a_spec("axes", "units"):
        montage = read_montage(path, axes=axes, units=units, infer_axes=False).placed()
        if not montage.names:
            raise NhpgridError(
                "This file has landmarks but no electrodes.",
                "Give the file of electrodes first, and give the file of landmarks with "
                "--landmarks.",
            )
        marks = measured_landmarks(
            montage, path, None if landmarks is None else Path(landmarks), axes, units
        )
        with outside_a_spec():
            target = load_template(template, planned_landmarks)
        result = register_points(montage.names, montage.points, marks, target)
        worst = int(result.errors.argmax())
        summary = [
            f"Template: {target.name}",
            f"Mean error: {result.errors.mean():.3f} mm",
            f"Worst electrode: {result.names[worst]}",
            f"Worst electrode's error: {result.errors[worst]:.3f} mm",
        ]
        header = ["name", "x", "y", "z", "error"]
        rows = [
            [n, *map(fixed, p), fixed(e)]
            for n, p, e in zip(result.names, result.final, result.errors, strict=True)
        ]
        files = {
            "MNI-PartialResult.sxyz": sxyz_text(Montage(result.names, result.partial)),
            "MNI-FinalRegistered.sxyz": sxyz_text(Montage(result.names, result.final)),
            "GoodnessOfRegistrationInfo.txt": _goodness_text(result, summary, warnings),
            "Registration.html": registration_page(
                path.stem, result, target, summary, (header, rows), warnings
            ),
        }
        folder = path.parent if out is None else Path(out)
        paths = tuple(folder / f"{path.stem}-{name}" for name in files)
        # An .sxyz has no mark and sLORETA writes the same names, so judge by the files beside it.
        earlier_run = is_ours(paths[-1], is_our_page) or is_ours(paths[-2], _is_our_goodness_text)
        for file in paths:
            refuse_to_overwrite(file, landmarks, template)
            require_ours(file, _RECOGNISERS.get(file.suffix, lambda _: earlier_run))
        for file, content in zip(paths, files.values(), strict=True):
            write_file(file, content)
    return RegisterResult(
        result.names, result.partial, result.final, result.residuals,
        tuple(summary), paths, tuple(warnings),
    )  # fmt: skip


def _is_our_goodness_text(content: bytes) -> bool:
    return _ERROR_EXPLAINED.encode() in content


_RECOGNISERS = {".html": is_our_page, ".txt": _is_our_goodness_text}


def _goodness_text(result: Registered, summary: list[str], warnings: list[str]) -> str:
    errors = [[name, fixed(error)] for name, error in zip(result.names, result.errors, strict=True)]
    residuals = [[name, fixed(residual)] for name, residual in result.residuals.items()]
    parts = [
        "".join(f"{line}\n" for line in [*summary, *(f"Warning: {w}" for w in warnings)]),
        _ERROR_EXPLAINED,
        tsv_text(("electrode", "error"), errors),
        tsv_text(("landmark", "residual"), residuals) if residuals else "No landmarks were used.\n",
    ]
    return "\n".join(parts)
